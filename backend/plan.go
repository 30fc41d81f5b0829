package backend

import (
	"strings"

	"github.com/ubidir/ubidir/backend/internal/idset"
	"github.com/ubidir/ubidir/schema"
)

// A Query says which entries a search may match.
type Query struct {
	Base   ID
	Scope  schema.Scope
	Filter *schema.Matcher

	// Computed, if set, plans the terms that the store cannot judge alone.
	Computed Computed
}

// Computed plans filter terms on attributes that are not, or not only, stored.
type Computed interface {
	// Computes reports whether the term is one of those.
	Computes(term *schema.Matcher) bool
	// Candidates returns at least the entries that match it, or nil for all.
	Candidates(term *schema.Matcher) Set
}

// handful is so few entries that testing them costs less than planning further.
const handful = 16

// Candidates returns the entries in the query's scope that the indexes cannot
// rule out. The caller still has to test the filter on each.
func (tx *Tx) Candidates(q Query) Set {
	if q.Scope == schema.ScopeBase {
		return SetOf(q.Base)
	}
	found := tx.plan(q.Filter, q.Computed)
	if q.Scope == schema.ScopeOne {
		return narrow(tx.Children(q.Base), found)
	}
	if found == nil {
		found = tx.Entries()
	}
	if q.Scope == schema.ScopeSub && q.Base == tx.Top() {
		return found
	}
	if found.Estimate() > handful {
		// Listing the subtree costs a read for each of its branches, and again
		// for every page. That must stay well below testing the candidates.
		if subtree := tx.subtree(q, found.Estimate()/64+handful); subtree != nil {
			return Intersection(subtree, found)
		}
	}
	return &scoped{Set: found, tx: tx, base: q.Base, self: q.Scope == schema.ScopeSub}
}

// narrow is Intersection where nil stands for every entry.
func narrow(a, b Set) Set {
	switch {
	case a == nil:
		return b
	case b == nil:
		return a
	}
	return Intersection(a, b)
}

// plan returns at least the entries for which m is true, or nil for all.
func (tx *Tx) plan(m *schema.Matcher, computed Computed) Set {
	switch m.Op {
	case schema.And:
		return tx.planAnd(m.Children, computed)
	case schema.Or:
		sets := make([]Set, len(m.Children))
		for i, child := range m.Children {
			if sets[i] = tx.plan(child, computed); sets[i] == nil {
				return nil
			}
		}
		return Union(sets...)
	case schema.Not:
		return nil
	}
	switch {
	case m.Invalid:
		return idset.None{}
	case computed != nil && computed.Computes(m):
		return computed.Candidates(m)
	}
	return tx.Indexed(m)
}

// planAnd plans plain terms first, and stops as soon as little is left. So
// (&(uid=a)(memberOf=G)) never looks at the members of G.
func (tx *Tx) planAnd(terms []*schema.Matcher, computed Computed) (found Set) {
	for _, plainPass := range [...]bool{true, false} {
		for _, term := range terms {
			plain := len(term.Children) == 0 && (computed == nil || !computed.Computes(term))
			if plain != plainPass {
				continue
			}
			if found = narrow(found, tx.plan(term, computed)); found != nil && found.Estimate() <= handful {
				return found
			}
		}
	}
	return found
}

// Indexed returns at least the entries whose stored values match the term, or
// nil if no index tells.
func (tx *Tx) Indexed(term *schema.Matcher) Set {
	var b keyBuffer
	if term.Type == nil || term.DNAttributes {
		return nil
	}
	if IsLink(term.Type) {
		return tx.planLinks(term)
	}
	if tx.indexer != nil && tx.layout.partOf(term.Type) == valueIndexes {
		return nil
	}
	ix := tx.layout.indexes[term.Type]
	switch {
	case term.Op == schema.Equal && term.Type == tx.layout.objectClass && term.Norm == "top":
		return nil
	case term.Op == schema.Equal && ix.equality:
		return tx.set(b.index(setEqual, term.Type.Key, term.Norm))
	case term.Op == schema.Substrings && ix.substring:
		return tx.planTrigrams(term)
	}
	return nil
}

func (tx *Tx) planLinks(term *schema.Matcher) Set {
	var b keyBuffer
	var sets []Set
	var target ID
	if term.Op == schema.Equal || term.InChain {
		target = tx.Find(term.DN)
	}
	for _, kind := range tx.layout.links {
		switch {
		case !term.Applies(kind.Description):
		case term.Op != schema.Equal && !term.InChain:
			sets = append(sets, tx.set(b.text(setLinking, kind.key)))
		case target != 0 && kind.uid == term.UID:
			sets = append(sets, tx.set(b.link(setSources, target, kind)))
		}
	}
	return Union(sets...)
}

func (tx *Tx) planTrigrams(term *schema.Matcher) Set {
	const enough = 32
	var b keyBuffer
	var sets []Set
	for _, fragment := range term.Fragments() {
		for i := 0; i+3 <= len(fragment) && len(sets) < enough; i++ {
			sets = append(sets, tx.set(b.index(setTrigram, term.Type.Key, fragment[i:i+3])))
		}
	}
	if len(sets) == 0 {
		return nil
	}
	found := Union(Intersection(sets...), tx.set(b.index(setTrigram, term.Type.Key, longValues)))
	if isHex(strings.Join(term.Fragments(), "")) {
		return Union(found, tx.set(b.index(setTrigram, term.Type.Key, hexValues)))
	}
	return found
}

// subtree returns the entries in the query's scope, or nil if it has more than budget branches.
func (tx *Tx) subtree(q Query, budget int) Set {
	var b keyBuffer
	var sets []Set
	if q.Scope == schema.ScopeSub {
		sets = append(sets, SetOf(q.Base))
	}
	for queue := []ID{q.Base}; len(queue) > 0; queue = queue[1:] {
		branches := tx.set(b.of(setBranches, queue[0]))
		if len(sets)+len(queue)+branches.Estimate()/2 > budget {
			return nil
		}
		for branch := range Each(branches) {
			queue = append(queue, branch)
		}
		sets = append(sets, tx.Children(queue[0]))
	}
	return Union(sets...)
}

// scoped leaves out of a set what does not lie below base.
type scoped struct {
	Set
	tx   *Tx
	base ID
	self bool

	current ID
	parent  ID // of the entry tested last, with the answer for it
	within  bool
}

func (s *scoped) Seek(from ID) ID {
	if s.current >= from {
		return s.current
	}
	for s.current = s.Set.Seek(from); s.current != 0 && !s.contains(s.current); {
		s.current = s.Set.Seek(s.current + 1)
	}
	return s.current
}

func (s *scoped) contains(id ID) bool {
	if id == s.base {
		return s.self
	}
	if parent := s.tx.Parent(id); parent != s.parent {
		s.parent, s.within = parent, s.tx.Within(parent, s.base)
	}
	return s.within
}
