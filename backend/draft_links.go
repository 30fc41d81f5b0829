package backend

import (
	"slices"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/schema"
)

// A linkEdit is the changes to one DN-valued attribute. The stored values are
// never loaded, so one more member costs the same in a group of any size.
type linkEdit struct {
	stored  bool // the stored entry has this attribute
	cleared bool // and none of its values are kept
	removed map[storedLink]bool

	added  []reference          // in order, so that ids are given out the same way each time
	adding map[referenceID]bool // which of added still stand
}

type storedLink struct {
	uid    string
	target ID
}

// A reference is a DN value. Most name a node that exists, and then the parsed
// DN, which is large, is not kept.
type reference struct {
	referenceID
	dn schema.DN
}

type referenceID struct {
	storedLink
	norm string // if target is zero
}

func (tx *Tx) parseReference(t *schema.AttributeType, value string) (reference, error) {
	var ref reference
	if t.Reference == schema.DNWithUID {
		value, ref.uid = schema.SplitUID(value)
	}
	dn, err := tx.Schema().ParseDN(value)
	if err != nil {
		return ref, schema.Errorf(gldap.ResultInvalidAttributeSyntax, "%s: a value is not a DN: %v", t.Name, err)
	}
	if ref.target = tx.Find(dn); ref.target == 0 {
		ref.dn, ref.norm = dn, dn.Norm()
	}
	return ref, nil
}

func (d *Draft) storedLinkStands(f *field, link storedLink) bool {
	e := f.links
	return e.stored && !e.cleared && !e.removed[link] &&
		d.tx.hasLink(d.id, d.tx.layout.linkKind(f.Description, link.uid), link.target)
}

func (d *Draft) hasLink(f *field, ref reference) bool {
	return f.links.adding[ref.referenceID] || d.storedLinkStands(f, ref.storedLink)
}

func (d *Draft) addLink(f *field, value string) (bool, error) {
	ref, err := d.tx.parseReference(f.Type, value)
	if err != nil || d.hasLink(f, ref) {
		return false, err
	}
	if f.links.adding == nil {
		f.links.adding = map[referenceID]bool{}
	}
	f.links.adding[ref.referenceID] = true
	f.links.added = append(f.links.added, ref)
	return true, nil
}

func (d *Draft) removeLink(f *field, value string) (bool, error) {
	ref, err := d.tx.parseReference(f.Type, value)
	switch {
	case err != nil || !d.hasLink(f, ref):
		return false, err
	case f.links.adding[ref.referenceID]:
		delete(f.links.adding, ref.referenceID)
	default:
		f.links.remove(ref.storedLink)
	}
	return true, nil
}

func (e *linkEdit) remove(link storedLink) {
	if e.removed == nil {
		e.removed = map[storedLink]bool{}
	}
	e.removed[link] = true
}

// Unlink removes the stored values of t that name target, whatever their
// options and UID.
func (d *Draft) Unlink(t *schema.AttributeType, target ID) {
	for _, kind := range d.tx.layout.links {
		link := storedLink{kind.uid, target}
		if kind.Type != t {
			continue
		}
		if f := d.field(kind.Description); d.storedLinkStands(f, link) {
			f.links.remove(link)
		}
	}
}

// countLinks counts no further than 2, which is all that the schema asks.
func (d *Draft) countLinks(f *field) int {
	var b keyBuffer
	n := len(f.links.adding)
	if !f.links.stored || f.links.cleared {
		return min(n, 2)
	}
	for _, kind := range d.tx.layout.links {
		if kind.Description != f.Description {
			continue
		}
		for target := range Each(d.tx.set(b.link(setTargets, d.id, kind))) {
			if n >= 2 {
				break
			}
			if !f.links.removed[storedLink{kind.uid, target}] {
				n++
			}
		}
	}
	return min(n, 2)
}

// saveLinks stores the changes, and returns the nodes that lost a reference.
// They are pruned only afterwards, because a value may have been added again.
func (d *Draft) saveLinks() (unlinked []ID) {
	tx := d.tx
	fields := d.fields
	if d.dropped != nil {
		fields = slices.Concat(d.dropped, d.fields)
	}
	for i := range fields {
		f := &fields[i]
		if f.links == nil {
			continue
		}
		if f.links.stored && (f.links.cleared || len(f.links.removed) > 0) {
			unlinked = d.saveRemovals(f, unlinked)
		}
		for _, ref := range f.links.added {
			if !f.links.adding[ref.referenceID] {
				continue
			}
			if ref.target == 0 {
				ref.target = tx.ensure(ref.dn)
			}
			tx.link(d.id, tx.ensureLinkKind(f.Description, ref.uid), ref.target)
		}
	}
	return unlinked
}

func (d *Draft) saveRemovals(f *field, unlinked []ID) []ID {
	var b keyBuffer
	for _, kind := range d.tx.layout.links {
		if kind.Description != f.Description {
			continue
		}
		start := len(unlinked)
		if f.links.cleared {
			for target := range Each(d.tx.set(b.link(setTargets, d.id, kind))) {
				unlinked = append(unlinked, target)
			}
		}
		for link := range f.links.removed {
			if link.uid == kind.uid {
				unlinked = append(unlinked, link.target)
			}
		}
		d.tx.unlink(d.id, kind, unlinked[start:]...)
	}
	return unlinked
}
