package backend

import (
	"slices"

	"github.com/ubidir/ubidir/backend/internal/idset"
	"github.com/ubidir/ubidir/schema"
)

// A linkKind is everything of a DN value but the DN: the attribute, its options,
// and the optional UID of a uniqueMember. Links of one kind are sets of ids.
type linkKind struct {
	schema.Description
	uid string
	key string
}

// IsLink reports whether values of t are stored as links. Operational ones, such
// as creatorsName, record the past and stay text.
func IsLink(t *schema.AttributeType) bool {
	return (t.Reference == schema.DNReference || t.Reference == schema.DNWithUID) && !t.Operational
}

func (l *layout) linkKind(d schema.Description, uid string) *linkKind {
	for _, kind := range l.links {
		if kind.Description == d && kind.uid == uid {
			return kind
		}
	}
	return nil
}

func (tx *Tx) ensureLinkKind(d schema.Description, uid string) *linkKind {
	if kind := tx.layout.linkKind(d, uid); kind != nil {
		return kind
	}
	next := tx.layout.settings
	next.LinkKinds = append(slices.Clip(next.LinkKinds), d.Type.Key+d.Options+" "+uid)
	tx.setLayout(tx.layout.with(next))
	return tx.layout.linkKind(d, uid)
}

// linkSets returns the union of one set for each link kind of type t. Only the sets
// of targets and of sources belong to an id.
func (tx *Tx) linkSets(t *schema.AttributeType, prefix byte, id ID) Set {
	var b keyBuffer
	var first Set = idset.None{}
	var more []Set
	for _, kind := range tx.layout.links {
		if kind.Type != t {
			continue
		}
		var key []byte
		if prefix == setTargets || prefix == setSources {
			key = b.link(prefix, id, kind)
		} else {
			key = b.text(prefix, kind.key)
		}
		if set := tx.set(key); first.Estimate() == 0 {
			first = set
		} else {
			more = append(more, set)
		}
	}
	if more == nil {
		return first
	}
	return Union(append(more, first)...)
}

// Targets returns the nodes that the entry's values of t name. Some may be vacant.
func (tx *Tx) Targets(id ID, t *schema.AttributeType) Set {
	return tx.linkSets(t, setTargets, id)
}

// Sources returns the entries with a value of t that names the node.
func (tx *Tx) Sources(id ID, t *schema.AttributeType) Set {
	return tx.linkSets(t, setSources, id)
}

// Linking returns the entries that have a value of t.
func (tx *Tx) Linking(t *schema.AttributeType) Set {
	return tx.linkSets(t, setLinking, 0)
}

// Linked returns the nodes that some value of t names.
func (tx *Tx) Linked(t *schema.AttributeType) Set {
	return tx.linkSets(t, setLinked, 0)
}

// LinkTypes returns the DN-valued attribute types that the store has held.
func (tx *Tx) LinkTypes() (types []*schema.AttributeType) {
	for _, kind := range tx.layout.links {
		if !slices.Contains(types, kind.Type) {
			types = append(types, kind.Type)
		}
	}
	return types
}

// LinkValues returns the values of one DN-valued attribute of an entry.
func (tx *Tx) LinkValues(id ID, d schema.Description) (values []string) {
	var b keyBuffer
	for _, kind := range tx.layout.links {
		if kind.Description != d {
			continue
		}
		for target := range Each(tx.set(b.link(setTargets, id, kind))) {
			values = append(values, tx.DN(target)+kind.uid)
		}
	}
	return values
}

func (tx *Tx) hasLink(source ID, kind *linkKind, target ID) bool {
	var b keyBuffer
	return kind != nil && target != 0 && tx.set(b.link(setTargets, source, kind)).Seek(target) == target
}

func (tx *Tx) isNamed(id ID) bool {
	var b keyBuffer
	return slices.ContainsFunc(tx.layout.links, func(kind *linkKind) bool {
		return tx.head(b.link(setSources, id, kind)) != ""
	})
}

func (tx *Tx) link(source ID, kind *linkKind, target ID) {
	var b keyBuffer
	tx.change(b.link(setTargets, source, kind), idset.Add(target))
	tx.change(b.link(setSources, target, kind), idset.Add(source))
	tx.change(b.text(setLinking, kind.key), idset.Add(source))
	tx.change(b.text(setLinked, kind.key), idset.Add(target))
}

func (tx *Tx) unlink(source ID, kind *linkKind, targets ...ID) {
	var b keyBuffer
	for _, target := range targets {
		tx.change(b.link(setTargets, source, kind), idset.Remove(target))
		tx.change(b.link(setSources, target, kind), idset.Remove(source))
		if tx.head(b.link(setSources, target, kind)) == "" {
			tx.change(b.text(setLinked, kind.key), idset.Remove(target))
		}
	}
	if tx.head(b.link(setTargets, source, kind)) == "" {
		tx.change(b.text(setLinking, kind.key), idset.Remove(source))
	}
}

func (tx *Tx) redirectLinks(from, to ID) {
	var b keyBuffer
	for _, kind := range tx.layout.links {
		for _, source := range slices.Collect(Each(tx.set(b.link(setSources, from, kind)))) {
			tx.link(source, kind, to)
			tx.unlink(source, kind, from)
		}
	}
}
