// Package membership computes who is in which group. Nothing is stored for it:
// it walks links and URL rules, upward from an entry or downward from a group.
package membership

import (
	"slices"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/validity"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
)

// A Graph answers for one transaction, and remembers what it learns about
// groups. It is not valid after a write.
type Graph struct {
	tx    *backend.Tx
	v     *vocabulary.Vocabulary
	judge *validity.Judge
	rules *ruleSet

	known   map[backend.ID]knownGroup
	reaches map[[2]backend.ID]bool // whether one group is in another

	lastParent backend.ID
	inherited  []*Rule // the rules that reach the children of lastParent
}

// Graph returns the graph of groups in the judge's transaction.
func (r *Rules) Graph(j *validity.Judge) *Graph {
	v := j.V
	return &Graph{tx: j.Tx, v: v, judge: j, rules: r.memo.Get(j.Tx, func(tx *backend.Tx) *ruleSet { return loadRules(tx, v) })}
}

// appendDirect appends the groups that list an entry or hold it by a URL, in force or
// not and some perhaps twice. e is the entry, if the caller has it.
func (g *Graph) appendDirect(steps []Step, id backend.ID, e *backend.Entry) []Step {
	return g.appendByRule(g.appendStatic(steps, id), id, e)
}

func (g *Graph) appendStatic(steps []Step, id backend.ID) []Step {
	tx, v := g.tx, g.v
	for _, groups := range [...]backend.Set{tx.Sources(id, v.Member), tx.Sources(id, v.UniqueMember), tx.Targets(id, v.StaticMemberOf)} {
		for group := groups.Seek(1); group != 0; group = groups.Seek(group + 1) {
			steps = append(steps, Step{Group: group, From: -1})
		}
	}
	return steps
}

func (g *Graph) appendByRule(steps []Step, id backend.ID, e *backend.Entry) []Step {
	entry := func() *backend.Entry {
		if e == nil {
			e = g.tx.Entry(id)
		}
		return e
	}
	if len(g.rules.byBase) > 0 {
		for _, r := range g.rules.byBase[id] {
			if r.Reaches(0) && g.holds(r, entry()) {
				steps = append(steps, Step{r.group, -1, r})
			}
		}
		var parent backend.ID
		if e != nil {
			parent = e.Parent
		} else {
			parent = g.tx.Parent(id)
		}
		for _, r := range g.rulesBelow(parent) {
			if g.holds(r, entry()) {
				steps = append(steps, Step{r.group, -1, r})
			}
		}
	}
	for _, r := range g.rules.byValue {
		if g.namedThrough(r, id) && g.mayHold(r, entry()) {
			steps = append(steps, Step{r.group, -1, r})
		}
	}
	return steps
}

func (g *Graph) rulesBelow(parent backend.ID) []*Rule {
	if parent != g.lastParent {
		g.lastParent, g.inherited = parent, nil
		for at, depth := parent, 1; at != 0; at, depth = g.tx.Parent(at), depth+1 {
			for _, r := range g.rules.byBase[at] {
				if r.Reaches(depth) {
					g.inherited = append(g.inherited, r)
				}
			}
		}
	}
	return g.inherited
}

// namedThrough reports whether an entry that r finds has id among its values.
func (g *Graph) namedThrough(r *Rule, id backend.ID) bool {
	for _, t := range r.via {
		for source := range backend.Each(g.tx.Sources(id, t)) {
			if g.reachesEntry(r, source) && g.takesValues(r, g.tx.Entry(source), t) {
				return true
			}
		}
	}
	return false
}

// reachesEntry reports whether an entry lies in the scope of r.
func (g *Graph) reachesEntry(r *Rule, id backend.ID) bool {
	depth := 0
	for ; id != 0 && id != r.base; depth++ {
		id = g.tx.Parent(id)
	}
	return id != 0 && r.Reaches(depth)
}

// A knownGroup is what a Graph has read of a group.
type knownGroup struct {
	inForce bool
	parents []Step
}

func (g *Graph) group(id backend.ID) knownGroup {
	known, ok := g.known[id]
	if !ok {
		terms, exists := g.judge.OfID(id)
		if known.inForce = exists && g.judge.Holds(terms); known.inForce {
			known.parents = g.appendDirect(nil, id, nil)
		}
		if g.known == nil {
			g.known = map[backend.ID]knownGroup{}
		}
		g.known[id] = known
	}
	return known
}

// Direct returns the groups that an entry is directly in, some perhaps twice.
func (g *Graph) Direct(e *backend.Entry) (groups []backend.ID) {
	for _, step := range g.DirectSteps(e) {
		if g.group(step.Group).inForce {
			groups = append(groups, step.Group)
		}
	}
	return groups
}

// A Step is one group that was reached, and how.
type Step struct {
	Group backend.ID
	From  int   // the place of the step that led here, or -1 for a direct group
	Rule  *Rule // for a direct group, the URL that holds the entry; nil if it is static
}

// DirectSteps returns the groups that list e, for Close.
func (g *Graph) DirectSteps(e *backend.Entry) []Step {
	return g.appendDirect(make([]Step, 0, 8), e.ID, e)
}

// Close drops repeats from direct groups, and adds all the groups above them, each by
// a shortest path. A group that is missing or not in force has no members, so the
// walk stops there, and it is returned among skipped.
func (g *Graph) Close(direct []Step) (steps []Step, skipped []backend.ID) {
	var seen seenSet
	counts := func(group backend.ID) bool {
		isNew := seen.add(group)
		if isNew && !g.group(group).inForce {
			skipped, isNew = append(skipped, group), false
		}
		return isNew
	}
	steps = slices.DeleteFunc(direct, func(s Step) bool { return !counts(s.Group) })
	for i := 0; i < len(steps); i++ {
		for _, above := range g.group(steps[i].Group).parents {
			if counts(above.Group) {
				steps = append(steps, Step{Group: above.Group, From: i})
			}
		}
	}
	return steps, skipped
}

// MemberOf returns every group that e is in. A group in a cycle is in itself.
func (g *Graph) MemberOf(e *backend.Entry) []backend.ID {
	steps, _ := g.Close(g.DirectSteps(e))
	groups := make([]backend.ID, len(steps))
	for i, step := range steps {
		groups[i] = step.Group
	}
	return groups
}

// IsIn reports whether group is among MemberOf(e).
func (g *Graph) IsIn(e *backend.Entry, group backend.ID) bool {
	if g.tx.Sources(e.ID, g.v.Member).Seek(group) == group { // the usual case, in one read
		return g.group(group).inForce
	}
	var room [8]Step
	leadsThere := func(s Step) bool { return s.Group == group || g.groupIsIn(s.Group, group) }
	return g.group(group).inForce &&
		(slices.ContainsFunc(g.appendStatic(room[:0], e.ID), leadsThere) || slices.ContainsFunc(g.appendByRule(room[:0], e.ID, e), leadsThere))
}

func (g *Graph) groupIsIn(inner, outer backend.ID) bool {
	pair := [2]backend.ID{inner, outer}
	in, ok := g.reaches[pair]
	if !ok {
		steps, _ := g.Close([]Step{{Group: inner, From: -1}})
		in = slices.ContainsFunc(steps, func(s Step) bool { return s.Group == outer })
		if g.reaches == nil {
			g.reaches = map[[2]backend.ID]bool{}
		}
		g.reaches[pair] = in
	}
	return in
}

// A seenSet is a set of ids that is cheap while it is small, as most are.
type seenSet struct {
	few  [16]backend.ID
	n    int
	more map[backend.ID]bool
}

// add reports whether id is new.
func (s *seenSet) add(id backend.ID) bool {
	if slices.Contains(s.few[:s.n], id) || s.more[id] {
		return false
	}
	if s.n < len(s.few) {
		s.few[s.n] = id
		s.n++
		return true
	}
	if s.more == nil {
		s.more = map[backend.ID]bool{}
	}
	s.more[id] = true
	return true
}
