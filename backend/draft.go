package backend

import (
	"slices"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/backend/internal/kv"
	"github.com/ubidir/ubidir/schema"
)

// A Draft is an entry being written. Nothing is stored until Save, so a draft
// that turns out to break a rule can simply be dropped. Values are compared by
// their attribute's equality rule.
type Draft struct {
	tx     *Tx
	id     ID        // zero for a new entry
	dn     schema.DN // only for a new entry
	before []schema.Attribute
	fields []field
	// dropped is the fields from before Overwrite, whose order is not kept.
	dropped []field
}

// A field is one attribute of a draft.
type field struct {
	schema.Attribute
	shared bool           // Values is still the stored entry's slice
	places map[string]int // of Values, by normal form; made on demand
	holes  map[int]bool   // places in Values that were removed
	links  *linkEdit      // instead of Values, for a DN-valued attribute
}

// NewDraft starts an entry under a name that has none. Its parent need not exist.
func (tx *Tx) NewDraft(dn schema.DN) *Draft {
	return &Draft{tx: tx, dn: dn, fields: make([]field, 0, 16)}
}

// Edit starts a change to an existing entry.
func (tx *Tx) Edit(id ID) *Draft {
	d := &Draft{tx: tx, id: id, before: tx.Entry(id).Attributes}
	d.fields = make([]field, len(d.before), len(d.before)+2)
	for i, a := range d.before {
		d.fields[i] = field{Attribute: a, shared: true}
		if IsLink(a.Type) {
			d.fields[i].links = &linkEdit{stored: true}
		}
	}
	return d
}

// Overwrite starts an existing entry again from nothing.
func (tx *Tx) Overwrite(id ID) *Draft {
	d := tx.Edit(id)
	for _, a := range d.before {
		d.Clear(a.Description)
	}
	d.dropped, d.fields = d.fields, nil
	return d
}

func (d *Draft) field(description schema.Description) *field {
	for i := range d.fields {
		if d.fields[i].Description == description {
			return &d.fields[i]
		}
	}
	f := field{Attribute: schema.Attribute{Description: description}}
	if IsLink(description.Type) {
		f.links = &linkEdit{}
	}
	d.fields = append(d.fields, f)
	return &d.fields[len(d.fields)-1]
}

// Add adds a value, and reports false if it was there already.
func (d *Draft) Add(description schema.Description, value string) (bool, error) {
	f := d.field(description)
	if f.links != nil {
		return d.addLink(f, value)
	}
	if len(f.Values) > 0 {
		norm, at, err := d.find(f, value)
		if err != nil || at >= 0 {
			return false, err
		}
		if f.places != nil {
			f.places[norm] = len(f.Values)
		}
	}
	if f.shared {
		f.Values, f.shared = slices.Clip(f.Values), false
	}
	f.Values = append(f.Values, value)
	return true, nil
}

// Remove removes a value, and reports false if it was not there.
func (d *Draft) Remove(description schema.Description, value string) (bool, error) {
	f := d.field(description)
	if f.links != nil {
		return d.removeLink(f, value)
	}
	norm, at, err := d.find(f, value)
	if err != nil || at < 0 {
		return false, err
	}
	if f.holes == nil {
		f.holes = map[int]bool{}
	}
	f.holes[at] = true
	delete(f.places, norm)
	return true, nil
}

// Has reports whether the draft has a value.
func (d *Draft) Has(description schema.Description, value string) (bool, error) {
	f := d.field(description)
	if f.links != nil {
		ref, err := d.tx.parseReference(f.Type, value)
		return err == nil && d.hasLink(f, ref), err
	}
	_, at, err := d.find(f, value)
	return at >= 0, err
}

// Present reports whether the attribute has any value.
func (d *Draft) Present(description schema.Description) bool {
	return d.count(d.field(description)) > 0
}

// Clear removes all values of the attribute.
func (d *Draft) Clear(description schema.Description) {
	f := d.field(description)
	if f.links != nil {
		*f.links = linkEdit{stored: f.links.stored, cleared: true}
	}
	f.Values, f.places, f.holes = nil, nil, nil
}

// Set replaces the values of an attribute that is not DN-valued. They must differ.
func (d *Draft) Set(t *schema.AttributeType, values ...string) {
	*d.field(schema.Description{Type: t}) = field{
		Attribute: schema.Attribute{Description: schema.Description{Type: t}, Values: values},
		shared:    true,
	}
}

// Values returns the values of an attribute that is not DN-valued.
func (d *Draft) Values(description schema.Description) []string {
	return d.field(description).values()
}

func (f *field) values() []string {
	if len(f.holes) == 0 {
		return f.Values
	}
	kept := make([]string, 0, len(f.Values)-len(f.holes))
	for i, value := range f.Values {
		if !f.holes[i] {
			kept = append(kept, value)
		}
	}
	return kept
}

// find returns the normal form of value, and its place in f.Values or -1.
func (d *Draft) find(f *field, value string) (norm string, at int, err error) {
	s := d.tx.Schema()
	if norm, err = s.Normalize(f.Type, value); err != nil {
		return "", -1, err
	}
	const few = 8
	if f.places == nil && len(f.Values) <= few {
		for i, other := range f.Values {
			if !f.holes[i] && normalForm(s, f.Type, other) == norm {
				return norm, i, nil
			}
		}
		return norm, -1, nil
	}
	if f.places == nil {
		f.places = make(map[string]int, len(f.Values))
		for i, other := range f.Values {
			if !f.holes[i] {
				f.places[normalForm(s, f.Type, other)] = i
			}
		}
	}
	if at, ok := f.places[norm]; ok {
		return norm, at, nil
	}
	return norm, -1, nil
}

// normalForm is Normalize for a value that is stored whether it has one or not.
func normalForm(s *schema.Schema, t *schema.AttributeType, value string) string {
	if norm, err := s.Normalize(t, value); err == nil {
		return norm
	}
	return value
}

// count returns how many values f has, or 2 for a DN-valued one that has more.
func (d *Draft) count(f *field) int {
	if f.links != nil {
		return d.countLinks(f)
	}
	return len(f.Values) - len(f.holes)
}

// Outline returns the entry as it would be stored, for checking against the
// schema. A DN-valued attribute has empty strings for values, and two at most.
func (d *Draft) Outline() *schema.Entry {
	e := &schema.Entry{Attributes: make([]schema.Attribute, 0, len(d.fields))}
	for i := range d.fields {
		f := &d.fields[i]
		switch n := d.count(f); {
		case n > 0 && f.links != nil:
			e.Attributes = append(e.Attributes, schema.Attribute{Description: f.Description, Values: make([]string, n)})
		case n > 0:
			e.Attributes = append(e.Attributes, schema.Attribute{Description: f.Description, Values: f.values()})
		}
	}
	return e
}

// maxEntryBytes does not count links, which are stored apart.
const maxEntryBytes = kv.MaxValue - 20<<20

// Save stores the entry and returns its id. The draft is spent.
func (d *Draft) Save() ID {
	tx := d.tx
	tx.writes++
	after := d.Outline().Attributes
	for i := range after {
		if IsLink(after[i].Type) {
			after[i].Values = nil
		}
	}
	var n node
	if d.id == 0 {
		d.id, n = tx.occupy(d.dn)
	} else {
		n = tx.node(d.id)
	}
	n.body = tx.layout.encodeBody(after)
	if len(n.body) > maxEntryBytes {
		kv.Fail(schema.Errorf(gldap.ResultAdminLimitExceeded, "%s would hold more than %d MiB, the limit for one entry", tx.dnOf(n), maxEntryBytes>>20))
	}
	tx.putNode(d.id, n)
	tx.reindex(d.id, d.before, after)
	tx.prune(d.saveLinks()...)
	tx.relieve()
	return d.id
}
