package backend

import (
	"slices"
	"strings"

	"github.com/ubidir/ubidir/schema"
)

// An Entry is a stored entry as its record has it: DN is empty until Name is
// called, and DN-valued attributes are there but have no values. Both cost more
// reads, which most callers do not need.
type Entry struct {
	schema.Entry
	ID     ID
	Parent ID

	rdn    string
	values []string // the memory behind the attributes' values
}

// Load reads an entry into e, reusing its memory, and reports whether it exists.
func (tx *Tx) Load(id ID, e *Entry) bool {
	n := tx.node(id)
	if n.body == "" {
		return false
	}
	e.ID, e.Parent, e.rdn, e.DN = id, n.parent, n.rdn, ""
	tx.layout.decodeBody(n.body, e)
	return true
}

// Entry returns an entry, or nil if the node has none.
func (tx *Tx) Entry(id ID) *Entry {
	if e := new(Entry); id != 0 && tx.Load(id, e) {
		return e
	}
	return nil
}

// Kept is Entry for a Memo: the entry has its name and its own memory, so it can
// be kept, and read by many goroutines.
func (tx *Tx) Kept(id ID) *Entry {
	n := tx.node(id)
	if n.body == "" {
		return nil
	}
	e := &Entry{ID: id, Parent: n.parent, rdn: strings.Clone(n.rdn)}
	tx.layout.decodeBody(strings.Clone(n.body), e)
	tx.Name(e)
	return e
}

// Name sets e.DN and returns it.
func (tx *Tx) Name(e *Entry) string {
	if e.DN == "" {
		e.DN = tx.dnOf(node{parent: e.Parent, rdn: e.rdn})
	}
	return e.DN
}

// RDN returns the first part of the entry's name.
func (tx *Tx) RDN(e *Entry) schema.RDN { return tx.parseStored(e.rdn)[0] }

// Whole returns all that is stored of an existing entry, with DN values sorted.
func (tx *Tx) Whole(id ID) *schema.Entry {
	e := tx.Entry(id)
	tx.Name(e)
	for i := range e.Attributes {
		if a := &e.Attributes[i]; IsLink(a.Type) {
			a.Values = tx.LinkValues(id, a.Description)
			slices.Sort(a.Values)
		}
	}
	return &e.Entry
}

// Match evaluates one term of a filter on what is stored of e. It looks only at
// attributes that readable allows, or at all if that is nil.
func (tx *Tx) Match(e *Entry, term *schema.Matcher, readable func(schema.Description) bool) schema.Truth {
	result := schema.False
	for i := range e.Attributes {
		a := &e.Attributes[i]
		if !term.Applies(a.Description) || readable != nil && !readable(a.Description) {
			continue
		}
		truth := tx.matchAttribute(e.ID, a, term)
		if truth == schema.True {
			return truth
		}
		if truth == schema.Undefined {
			result = truth
		}
	}
	if term.DNAttributes && term.MatchDN(tx.Name(e), readable) == schema.True {
		return schema.True
	}
	return result
}

func (tx *Tx) matchAttribute(id ID, a *schema.Attribute, term *schema.Matcher) schema.Truth {
	switch {
	case !IsLink(a.Type) || term.Op == schema.Present:
		return term.MatchValues(a)
	case term.Op != schema.Equal && !term.InChain:
		return term.MatchValues(&schema.Attribute{Description: a.Description, Values: tx.LinkValues(id, a.Description)})
	case tx.hasLink(id, tx.layout.linkKind(a.Description, term.UID), tx.Find(term.DN)):
		return schema.True
	}
	return schema.False
}
