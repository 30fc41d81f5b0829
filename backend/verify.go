package backend

import (
	"context"
	"encoding/binary"
	"fmt"
	"hash/maphash"
	"maps"
	"slices"

	"github.com/ubidir/ubidir/backend/internal/idset"
)

// Verify checks that names, links and indexes agree with the records, and
// reports each fault with the DN that it concerns, if one does.
//
// It needs little memory: every set is derived from the records, so it compares
// a checksum of what they imply with one of what the sets hold. Only if those
// differ does it look for the entries concerned.
func (tx *Tx) Verify(ctx context.Context, report func(dn, problem string)) error {
	if err := tx.store.db.VerifyFiles(); err != nil {
		report("", err.Error())
		return nil
	}
	v := verifier{tx: tx, report: report, seed: maphash.MakeSeed(), sums: map[byte]uint64{}}
	for key, value := range tx.kv.Scan("") {
		if err := ctx.Err(); err != nil {
			return err
		}
		v.checkKey(key, value)
	}
	if v.names != 0 {
		report("", "the numbers of names and of records differ")
	}
	if v.chunks != 0 {
		report("", "parts of large sets are missing or belong to no set")
	}
	for _, kind := range slices.Sorted(maps.Keys(v.sums)) {
		if v.sums[kind] != 0 {
			v.explain(kind)
		}
	}
	return nil
}

var setNames = map[byte]string{
	setEntries: "list of entries", setChildren: "list of children", setVacant: "list of vacant names",
	setBranches: "list of branches", setTargets: "links", setSources: "backward links",
	setLinking: "list of linking entries", setLinked: "list of linked names",
	setEqual: "equality index", setTrigram: "substring index", setMentions: "URL index",
	setExternal: "list of external URLs",
}

type verifier struct {
	tx     *Tx
	report func(dn, problem string)
	seed   maphash.Seed
	entry  Entry
	hashes []uint64

	// Each of these comes to zero in a sound store.
	sums          map[byte]uint64 // by kind of set
	names, chunks int
}

// hash keeps the set's kind in its lowest byte.
func (v *verifier) hash(key []byte, id ID) uint64 {
	return maphash.Comparable(v.seed, [2]uint64{maphash.Bytes(v.seed, key), uint64(id)})<<8 | uint64(key[0])
}

func (v *verifier) checkKey(key, value string) {
	switch kind := key[0]; {
	case kind == keySettings || kind == keySources || kind == keyLastID:
	case kind == keyName:
		v.names--
	case kind == keyChunk:
		v.chunks--
	case kind == keyNode && len(key) == 9:
		v.names++
		v.checkNode(nodeID(key), decodeNode(value))
	case setNames[kind] != "":
		v.chunks += idset.Chunks(v.tx.kv, key, value)
		name := []byte(key)
		for id := range Each(idset.Open(v.tx.kv, name, value)) {
			v.sums[kind] -= v.hash(name, id)
		}
	default:
		v.report("", fmt.Sprintf("the key %q is of no known kind", key))
	}
}

func nodeID(key string) ID { return ID(binary.BigEndian.Uint64([]byte(key[1:]))) }

func (v *verifier) checkNode(id ID, n node) {
	tx := v.tx
	depth := 0
	for at := id; at != rootID; at = tx.Parent(at) {
		if depth++; at == 0 || depth > 1<<16 {
			v.report(n.rdn, "its parents do not lead to the root")
			return
		}
	}
	fault := func(problem string) { v.report(tx.DN(id), problem) }
	switch {
	case id > decodeID(tx.kv.Get([]byte{keyLastID})):
		fault("its id has not been given out")
	case tx.childNode(n.parent, tx.rdnNorm(n)) != id:
		fault("it cannot be found by its name")
	case n.body == "" && !tx.needed(id):
		fault("the name has no entry, and nothing refers to it")
	case n.body != "" && !tx.Exists(n.parent) && id != tx.Find(tx.Suffix()):
		fault("its parent does not exist")
	}
	v.hashes = v.hashes[:0]
	v.implied(id, n, fault, func(key []byte, member ID) { v.hashes = append(v.hashes, v.hash(key, member)) })
	slices.Sort(v.hashes)
	for _, hash := range slices.Compact(v.hashes) {
		v.sums[byte(hash)] += hash
	}
}

// implied lists the members of sets that one node accounts for.
func (v *verifier) implied(id ID, n node, fault func(string), visit func(key []byte, member ID)) {
	tx := v.tx
	var b keyBuffer
	if n.parent == rootID && n.body != "" {
		visit(b.of(setBranches, 0), rootID) // only the suffix can be here
	}
	if tx.HasChildren(id) {
		visit(b.of(setBranches, n.parent), id)
	}
	for _, kind := range tx.layout.links {
		if tx.head(b.link(setSources, id, kind)) != "" {
			visit(b.text(setLinked, kind.key), id)
		}
	}
	if !tx.Load(id, &v.entry) {
		visit(b.of(setVacant, n.parent), id)
		return
	}
	visit([]byte{setEntries}, id)
	visit(b.of(setChildren, n.parent), id)
	for _, a := range v.entry.Attributes {
		tx.layout.indexKeys(a, allIndexes, func(key []byte) { visit(key, id) })
		values := len(a.Values)
		for _, kind := range tx.layout.links {
			if kind.Description == a.Description {
				values += v.impliedByLinks(id, kind, fault, visit)
			}
		}
		if values == 0 {
			fault(a.String() + " has no values")
		}
	}
}

func (v *verifier) impliedByLinks(id ID, kind *linkKind, fault func(string), visit func(key []byte, member ID)) (links int) {
	tx := v.tx
	var b keyBuffer
	for target := range Each(tx.set(b.link(setTargets, id, kind))) {
		links++
		visit(b.link(setTargets, id, kind), target)
		visit(b.link(setSources, target, kind), id)
		visit(b.text(setLinking, kind.key), id)
		switch {
		case target == rootID && tx.set(b.link(setSources, rootID, kind)).Seek(1) == id:
			visit(b.text(setLinked, kind.key), rootID) // the root has no record to account for it
		case target != rootID && tx.Parent(target) == 0:
			fault("a value of " + kind.String() + " points at nothing")
		}
	}
	return links
}

// explain names the entries that are missing from one kind of set.
func (v *verifier) explain(kind byte) {
	const enough = 100
	found := 0
	for key, value := range v.tx.kv.Scan(string(keyNode)) {
		missing := false
		v.implied(nodeID(key), decodeNode(value), func(string) {}, func(key []byte, member ID) {
			missing = missing || key[0] == kind && v.tx.set(key).Seek(member) != member
		})
		if missing {
			v.report(v.tx.DN(nodeID(key)), "it is missing from the "+setNames[kind])
			if found++; found == enough {
				return
			}
		}
	}
	if found == 0 {
		v.report("", "something that no entry accounts for is in the "+setNames[kind])
	}
}
