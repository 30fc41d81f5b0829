// Package membership computes who is in which group. Nothing is stored for it:
// it walks links and URL rules, upward from an entry or downward from a group.
package membership

import (
	"iter"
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
	scratch backend.Entry
	reaches map[[2]backend.ID]bool // whether one group is in another

	lastParent backend.ID
	inherited  []*Rule // the rules that reach the children of lastParent
}

// Graph returns the graph of groups in the judge's transaction.
func (r *Rules) Graph(j *validity.Judge) *Graph {
	v := j.V
	return &Graph{tx: j.Tx, v: v, judge: j, rules: r.memo.Get(j.Tx, func(tx *backend.Tx) *ruleSet { return loadRules(tx, v) })}
}

// direct yields the groups that list an entry, in force or not and some perhaps twice,
// each with the rule that puts it there or nil. e is the entry, if the caller has it.
func (g *Graph) direct(id backend.ID, e *backend.Entry) iter.Seq2[backend.ID, *Rule] {
	return func(yield func(backend.ID, *Rule) bool) {
		tx, v := g.tx, g.v
		for _, listing := range [...]backend.Set{tx.Sources(id, v.Member), tx.Sources(id, v.UniqueMember)} {
			for group := listing.Seek(1); group != 0; group = listing.Seek(group + 1) {
				if !yield(group, nil) {
					return
				}
			}
		}
		for group := range backend.Each(tx.Targets(id, v.StaticMemberOf)) {
			if !yield(group, nil) {
				return
			}
		}
		if len(g.rules.byBase) > 0 && !g.byRule(id, e, yield) {
			return
		}
		for _, r := range g.rules.byValue {
			if g.namedThrough(r, id) && g.mayHold(r, g.tx.Entry(id)) && !yield(r.group, r) {
				return
			}
		}
	}
}

func (g *Graph) byRule(id backend.ID, e *backend.Entry, yield func(backend.ID, *Rule) bool) bool {
	var parent backend.ID
	if e != nil {
		parent = e.Parent
	} else {
		parent = g.tx.Parent(id)
	}
	test := func(r *Rule) bool {
		if e == nil {
			e = g.tx.Entry(id)
		}
		return !g.holds(r, e) || yield(r.group, r)
	}
	for _, r := range g.rules.byBase[id] {
		if r.Reaches(0) && !test(r) {
			return false
		}
	}
	for _, r := range g.rulesBelow(parent) {
		if !test(r) {
			return false
		}
	}
	return true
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
	parents []backend.ID // the groups that list it
}

func (g *Graph) group(id backend.ID) knownGroup {
	known, ok := g.known[id]
	if !ok {
		if known.inForce = g.tx.Load(id, &g.scratch) && g.judge.Holds(g.judge.Of(&g.scratch)); known.inForce {
			for parent := range g.direct(id, &g.scratch) {
				known.parents = append(known.parents, parent)
			}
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
	for group := range g.direct(e.ID, e) {
		if g.group(group).inForce {
			groups = append(groups, group)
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
	steps := make([]Step, 0, 8)
	for group, rule := range g.direct(e.ID, e) {
		steps = append(steps, Step{Group: group, From: -1, Rule: rule})
	}
	return steps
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
		for _, group := range g.group(steps[i].Group).parents {
			if counts(group) {
				steps = append(steps, Step{Group: group, From: i})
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
	for direct := range g.direct(e.ID, e) {
		if g.groupIsIn(direct, group) {
			return true
		}
	}
	return false
}

// groupIsIn counts a group that is in force as being in itself.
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
