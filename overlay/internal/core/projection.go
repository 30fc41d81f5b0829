package core

import (
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// A Projection cuts entries down to what a client asked for and may read.
type Projection struct {
	selection schema.Selection
	computed  []*computed
	// member is a user attribute, but only groupOfURLs gives it for "*".
	allMembers bool
	out        schema.Entry
}

// Project returns the projection for the attribute list of a search.
func (v *View) Project(attributes []string) *Projection {
	return v.ProjectInto(new(Projection), attributes)
}

// ProjectInto reuses the memory of p.
func (v *View) ProjectInto(p *Projection, attributes []string) *Projection {
	p.selection, p.computed = v.Schema.Select(attributes), p.computed[:0]
	p.allMembers = p.selection.AllOperational() || p.selection.Names(v.Member)
	for i := range v.computed {
		if c := &v.computed[i]; p.selection.Wants(c.Description) || c.Type == v.Member && p.allMembers {
			p.computed = append(p.computed, c)
		}
	}
	return p
}

// Render returns the entry for the client. It is valid until the next call.
func (v *View) Render(s *Subject, p *Projection) *schema.Entry {
	out := p.out.Attributes[:0]
	if out == nil {
		out = make([]schema.Attribute, 0, len(s.Attributes))
	}
	for _, a := range s.Attributes {
		if !p.selection.Wants(a.Description) || !s.CanRead(a.Description) {
			continue
		}
		if len(a.Values) == 0 {
			a.Values = v.Tx.LinkValues(s.ID, a.Description)
		}
		out = append(out, a)
	}
	for _, c := range p.computed {
		if c.Type == v.Member && !p.allMembers && !v.Is(s.Entry, vocabulary.GroupOfURLs) || !s.CanRead(c.Description) {
			continue
		}
		if values := v.computedValues(s, c); len(values) > 0 {
			out = append(out, schema.Attribute{Description: c.Description, Values: values})
		}
	}
	p.out = schema.Entry{DN: v.Tx.Name(s.Entry), Attributes: out}
	return &p.out
}
