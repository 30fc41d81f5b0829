package backend

import (
	"cmp"
	"fmt"
	"iter"
	"slices"

	"github.com/ubidir/ubidir/backend/internal/kv"
	"github.com/ubidir/ubidir/schema"
)

// rootID is the node of the empty DN. It has no record.
const rootID ID = 1

func (tx *Tx) node(id ID) node {
	var b keyBuffer
	return decodeNode(tx.kv.Get(b.of(keyNode, id)))
}

// An ancestor is a node above entries. A request reads the same few again and again.
type ancestor struct {
	id, parent ID
	rdn        string
}

func (tx *Tx) ancestor(id ID) *ancestor {
	a := &tx.ancestors[id%ID(len(tx.ancestors))]
	if a.id != id || tx.writes > 0 {
		n := tx.node(id)
		*a = ancestor{id, n.parent, n.rdn}
	}
	return a
}

func (tx *Tx) childNode(parent ID, rdnNorm string) ID {
	var b keyBuffer
	return decodeID(tx.kv.Get(b.name(parent, rdnNorm)))
}

// Find returns the node of that name, or zero. A node need not have an entry:
// it may be only a name that some value refers to.
func (tx *Tx) Find(dn schema.DN) ID {
	if suffix := tx.Suffix(); dn.Within(suffix) {
		return tx.walk(tx.Top(), dn[:len(dn)-len(suffix)])
	}
	return tx.walk(rootID, dn)
}

func (tx *Tx) walk(id ID, dn schema.DN) ID {
	for i := len(dn) - 1; i >= 0 && id != 0; i-- {
		id = tx.childNode(id, dn[i].Norm)
	}
	return id
}

// Top returns the node of the suffix, or zero.
func (tx *Tx) Top() ID {
	if tx.top == 0 || tx.writes > 0 {
		tx.top = tx.walk(rootID, tx.Suffix())
	}
	return tx.top
}

// Exists reports whether the node has an entry.
func (tx *Tx) Exists(id ID) bool { return id != 0 && tx.node(id).body != "" }

// Lookup returns the entry of that name, or zero.
func (tx *Tx) Lookup(dn schema.DN) ID {
	if id := tx.Find(dn); tx.Exists(id) {
		return id
	}
	return 0
}

// Child returns the node below parent with that normalised RDN, or zero.
func (tx *Tx) Child(parent ID, rdnNorm string) ID { return tx.childNode(parent, rdnNorm) }

// Parent returns the node above id, or zero at the root.
func (tx *Tx) Parent(id ID) ID {
	if id <= rootID {
		return 0
	}
	return tx.ancestor(id).parent
}

// Children returns the entries directly below id.
func (tx *Tx) Children(id ID) Set {
	var b keyBuffer
	return tx.set(b.of(setChildren, id))
}

// Entries returns every entry.
func (tx *Tx) Entries() Set { return tx.set([]byte{setEntries}) }

// Within reports whether id is base or lies below it.
func (tx *Tx) Within(id, base ID) bool {
	for id != 0 && id != base {
		id = tx.Parent(id)
	}
	return id != 0
}

// A dnCache holds the DNs of parents, which a result repeats over and over.
type dnCache struct {
	last   ID
	lastDN string
	byID   map[ID]string
	misses int
}

// DN returns the node's name, spelled as stored.
func (tx *Tx) DN(id ID) string {
	a := tx.ancestor(id)
	return tx.dnOf(node{parent: a.parent, rdn: a.rdn})
}

func (tx *Tx) dnOf(n node) string {
	if n.parent <= rootID {
		return n.rdn
	}
	return n.rdn + "," + tx.parentDN(n.parent)
}

func (tx *Tx) parentDN(id ID) string {
	c := &tx.dns
	if c.last == id {
		return c.lastDN
	}
	dn, ok := c.byID[id]
	if !ok {
		var room [256]byte
		b := room[:0]
		for at := id; at > rootID; {
			n := tx.ancestor(at)
			b, at = append(append(b, ','), n.rdn...), n.parent
		}
		dn = string(b[1:])
		const few, many = 4, 4096 // a map does not pay for one entry, and must not grow without end
		if c.misses++; c.misses > few {
			if c.byID == nil || len(c.byID) == many {
				c.byID = map[ID]string{}
			}
			c.byID[id] = dn
		}
	}
	c.last, c.lastDN = id, dn
	return dn
}

func (tx *Tx) parseStored(name string) schema.DN {
	dn, err := tx.Schema().ParseDN(name)
	if err != nil {
		kv.Fail(fmt.Errorf("%w: the stored name %q does not parse", errDamaged, name))
	}
	return dn
}

func (tx *Tx) rdnNorm(n node) string {
	dn := tx.parseStored(n.rdn)
	if len(dn) != 1 {
		kv.Fail(errDamaged)
	}
	return dn[0].Norm
}

// Tree yields top and the entries below it, parents first and siblings by name.
// So the order depends on the contents alone, not on how they came about.
func (tx *Tx) Tree(top ID) iter.Seq[ID] {
	type named struct {
		id   ID
		name string
	}
	var walk func(id ID, yield func(ID) bool) bool
	walk = func(id ID, yield func(ID) bool) bool {
		if !yield(id) {
			return false
		}
		var children []named
		for child := range Each(tx.Children(id)) {
			// The sum is a copy, which does not pin the cache.
			children = append(children, named{child, tx.rdnNorm(tx.node(child)) + "\x00"})
		}
		slices.SortFunc(children, func(a, b named) int { return cmp.Compare(a.name, b.name) })
		for _, child := range children {
			if !walk(child.id, yield) {
				return false
			}
		}
		return true
	}
	return func(yield func(ID) bool) {
		if top != 0 {
			walk(top, yield)
		}
	}
}
