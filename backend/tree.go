package backend

import (
	"slices"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/backend/internal/idset"
	"github.com/ubidir/ubidir/schema"
)

func (tx *Tx) putNode(id ID, n node) {
	var b keyBuffer
	tx.kv.Set(string(b.of(keyNode, id)), n.encode())
}

func (tx *Tx) putName(parent ID, rdnNorm, id string) {
	var b keyBuffer
	tx.kv.Set(string(b.name(parent, rdnNorm)), id)
}

func (tx *Tx) newID(parent ID, rdnNorm string) ID {
	id := max(decodeID(tx.kv.Get([]byte{keyLastID})), rootID) + 1
	encoded := encodeID(id)
	tx.kv.Set(string(keyLastID), encoded)
	tx.putName(parent, rdnNorm, encoded)
	return id
}

// ensure returns the node of that name, making vacant ones as needed.
func (tx *Tx) ensure(dn schema.DN) ID {
	var b keyBuffer
	id := rootID
	for _, rdn := range slices.Backward(dn) {
		parent := id
		if id = tx.childNode(parent, rdn.Norm); id == 0 {
			id = tx.newID(parent, rdn.Norm)
			tx.putNode(id, node{parent: parent, rdn: rdn.Text})
			tx.change(b.of(setVacant, parent), idset.Add(id))
		}
	}
	return id
}

// occupy returns the id and node for a new entry. A vacant node of that name
// keeps its id, so the references that waited for the entry now reach it.
func (tx *Tx) occupy(dn schema.DN) (ID, node) {
	var b keyBuffer
	n := node{parent: tx.ensure(dn.Parent()), rdn: dn[0].Text}
	id := tx.childNode(n.parent, dn[0].Norm)
	if id == 0 {
		id = tx.newID(n.parent, dn[0].Norm)
	} else {
		tx.change(b.of(setVacant, n.parent), idset.Remove(id))
		tx.dns = dnCache{} // the entry may spell the name another way
	}
	tx.change([]byte{setEntries}, idset.Add(id))
	tx.attach(id, n.parent)
	return id, n
}

func (tx *Tx) attach(id, parent ID) {
	var b keyBuffer
	tx.change(b.of(setChildren, parent), idset.Add(id))
	tx.change(b.of(setBranches, tx.Parent(parent)), idset.Add(parent))
}

func (tx *Tx) detach(id, parent ID) {
	var b keyBuffer
	tx.change(b.of(setChildren, parent), idset.Remove(id))
	if !tx.HasChildren(parent) {
		tx.change(b.of(setBranches, tx.Parent(parent)), idset.Remove(parent))
	}
}

// HasChildren reports whether there is an entry directly below id.
func (tx *Tx) HasChildren(id ID) bool {
	var b keyBuffer
	return tx.head(b.of(setChildren, id)) != ""
}

// HasGrandchildren reports whether any entry directly below id has children. It
// reads one key for all of them, which is more likely cached than a key for each.
func (tx *Tx) HasGrandchildren(id ID) bool {
	var b keyBuffer
	return tx.head(b.of(setBranches, id)) != ""
}

// Delete removes an entry and its values. Its name stays, vacant, for as long
// as a value refers to it or something lies below it.
func (tx *Tx) Delete(id ID) {
	var b keyBuffer
	draft := tx.Overwrite(id)
	tx.writes++
	tx.reindex(id, draft.before, nil)
	unlinked := draft.saveLinks()

	n := tx.node(id)
	tx.putNode(id, node{parent: n.parent, rdn: n.rdn})
	tx.change([]byte{setEntries}, idset.Remove(id))
	tx.change(b.of(setVacant, n.parent), idset.Add(id))
	tx.detach(id, n.parent)
	tx.prune(append(unlinked, id)...)
	tx.relieve()
}

// prune removes those of the nodes, and of their ancestors, that nothing needs.
func (tx *Tx) prune(ids ...ID) {
	var b keyBuffer
	for _, id := range ids {
		for n := tx.node(id); n.parent != 0 && n.body == "" && !tx.needed(id); n = tx.node(id) {
			tx.kv.Set(string(b.of(keyNode, id)), "")
			tx.putName(n.parent, tx.rdnNorm(n), "")
			tx.change(b.of(setVacant, n.parent), idset.Remove(id))
			id = n.parent
		}
	}
}

func (tx *Tx) needed(id ID) bool {
	var b keyBuffer
	return tx.HasChildren(id) || tx.head(b.of(setVacant, id)) != "" || tx.isNamed(id)
}

// Move gives an entry another name, which no other entry may have. The parent
// of the new name must not lie below the entry. The cost does not depend on
// what is below the entry or refers to it.
func (tx *Tx) Move(id ID, dn schema.DN) error {
	var b keyBuffer
	vacant := tx.Find(dn)
	if vacant == id {
		vacant = 0 // only the spelling changes
	}
	if vacant != 0 && tx.shelters(vacant) {
		return schema.Errorf(gldap.ResultEntryAlreadyExists, "there are already entries below the new name")
	}
	tx.writes++
	n := tx.node(id)
	from, to := n.parent, tx.ensure(dn.Parent())
	if vacant != 0 {
		tx.merge(vacant, id)
	}
	tx.putName(from, tx.rdnNorm(n), "")
	tx.putName(to, dn[0].Norm, encodeID(id))
	tx.putNode(id, node{parent: to, rdn: dn[0].Text, body: n.body})
	if from != to {
		tx.detach(id, from)
		tx.attach(id, to)
		if tx.HasChildren(id) {
			tx.change(b.of(setBranches, from), idset.Remove(id))
			tx.change(b.of(setBranches, to), idset.Add(id))
		}
		tx.prune(from)
	}
	tx.dns = dnCache{}
	return nil
}

// VacantChildren returns the nodes directly below id that have no entry.
func (tx *Tx) VacantChildren(id ID) []ID {
	var b keyBuffer
	return slices.Collect(Each(tx.set(b.of(setVacant, id))))
}

// shelters reports whether entries lie below a vacant node, as they do in an
// import that lists children before their parent.
func (tx *Tx) shelters(id ID) bool {
	return tx.HasChildren(id) || slices.ContainsFunc(tx.VacantChildren(id), tx.shelters)
}

// merge hands what refers to a vacant node, and to the names below it, over to
// the node that takes its name.
func (tx *Tx) merge(vacant, into ID) {
	var b keyBuffer
	tx.redirectLinks(vacant, into)
	for _, child := range tx.VacantChildren(vacant) {
		n := tx.node(child)
		norm := tx.rdnNorm(n)
		if twin := tx.childNode(into, norm); twin != 0 {
			tx.merge(child, twin)
			continue
		}
		tx.putName(vacant, norm, "")
		tx.change(b.of(setVacant, vacant), idset.Remove(child))
		tx.putName(into, norm, encodeID(child))
		tx.change(b.of(setVacant, into), idset.Add(child))
		tx.putNode(child, node{parent: into, rdn: n.rdn})
	}
	n := tx.node(vacant)
	tx.kv.Set(string(b.of(keyNode, vacant)), "")
	tx.putName(n.parent, tx.rdnNorm(n), "")
	tx.change(b.of(setVacant, n.parent), idset.Remove(vacant))
}
