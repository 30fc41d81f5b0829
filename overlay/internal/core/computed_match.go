package core

import (
	"slices"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/schema"
)

// shows reports whether a computed attribute of s may name another entry. An
// Account is told its own groups even if it may not read them.
func (v *View) shows(s *Subject, c *computed, value backend.ID) bool {
	return v.Rights.SeesAll() || s.IsOwn() && c.Type == v.MemberOf || v.Sees(value)
}

func (v *View) computedValues(s *Subject, c *computed) []string {
	if c.text != nil {
		return c.text(v, s)
	}
	ids := c.entries(v, s.Entry)
	values := make([]string, 0, len(ids))
	for _, id := range ids {
		if v.shows(s, c, id) {
			values = append(values, v.Tx.DN(id))
		}
	}
	return values
}

func (v *View) computedFor(term *schema.Matcher) *computed {
	if term.Type == nil || !term.Type.Computed && term.Type != v.Member || term.Options != "" {
		return nil
	}
	for i := range v.computed {
		if v.computed[i].Type == term.Type {
			return &v.computed[i]
		}
	}
	return nil
}

// An assertion is the entry that a filter term names, looked up once.
type assertion struct {
	entry   *backend.Entry // nil if there is none
	visible bool
	groups  []backend.ID // for the in-chain rule on member: all that it is in
}

func (v *View) assertionOf(term *schema.Matcher) *assertion {
	a := v.targets[term]
	if a != nil {
		return a
	}
	a = &assertion{entry: v.Tx.Entry(v.Tx.Find(term.DN))}
	if a.entry != nil {
		a.visible = v.Sees(a.entry.ID)
		if term.InChain && term.Type == v.Member {
			a.groups = v.Graph().MemberOf(a.entry)
			slices.Sort(a.groups)
		}
	}
	if v.targets == nil {
		v.targets = map[*schema.Matcher]*assertion{}
	}
	v.targets[term] = a
	return a
}

func namesEntry(c *computed, term *schema.Matcher) bool {
	return c.entries != nil && (term.Op == schema.Equal || term.InChain)
}

func (v *View) matchComputed(s *Subject, c *computed, term *schema.Matcher) schema.Truth {
	if !namesEntry(c, term) {
		if values := v.computedValues(s, c); len(values) > 0 {
			return term.MatchValues(&schema.Attribute{Description: c.Description, Values: values})
		}
		return schema.False
	}
	var holds bool
	switch a := v.assertionOf(term); {
	case a.entry == nil || !a.visible && !v.shows(s, c, a.entry.ID):
	case term.InChain && c.Type == v.Member:
		_, holds = slices.BinarySearch(a.groups, s.ID)
	case c.has != nil:
		holds = c.has(v, s.Entry, a.entry.ID)
	default:
		holds = slices.Contains(c.entries(v, s.Entry), a.entry.ID)
	}
	if holds {
		return schema.True
	}
	return schema.False
}

// Computes is part of backend.Computed.
func (v *View) Computes(term *schema.Matcher) bool { return v.computedFor(term) != nil }

// Candidates is part of backend.Computed.
func (v *View) Candidates(term *schema.Matcher) backend.Set {
	c := v.computedFor(term)
	if term.DNAttributes {
		return nil
	}
	if !namesEntry(c, term) {
		if c.Type == v.Member {
			return v.Graph().Groups()
		}
		return nil
	}
	var sets []backend.Set
	if c.Type == v.Member {
		sets = append(sets, v.Tx.Indexed(term)) // a stored value may name a missing entry
	}
	if a := v.assertionOf(term); a.entry != nil {
		holders := c.holders(v, a.entry)
		if holders == nil {
			return nil
		}
		sets = append(sets, holders, backend.SetOf(slices.Clone(a.groups)...))
	}
	return backend.Union(sets...)
}
