package validity

import (
	"time"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
)

// A Cache keeps the terms of the entries that many requests need: configuration,
// and whatever lies above accounts and groups. The zero Cache is ready for use.
type Cache struct {
	own   backend.EntryMemo[Terms]
	whole backend.Memos[backend.ID, Terms]
}

// A Judge gives the terms of entries in one transaction. It is not valid after a write.
type Judge struct {
	Tx  *backend.Tx
	V   *vocabulary.Vocabulary
	Now time.Time

	cache      *Cache
	lastParent backend.ID
	inherited  Terms // from lastParent
}

// Judge returns a Judge for tx.
func (c *Cache) Judge(tx *backend.Tx, v *vocabulary.Vocabulary, now time.Time) Judge {
	return Judge{Tx: tx, V: v, Now: now, cache: c}
}

// In returns a Judge for the transaction of a memo. It has no time, since what a
// memo keeps must not depend on that.
func (j *Judge) In(tx *backend.Tx) *Judge { return &Judge{Tx: tx, V: j.V, cache: j.cache} }

// Own returns the terms of an entry, leaving those above it aside.
func (j *Judge) Own(e *backend.Entry) Terms {
	t := Stated(j.V, e)
	if doubts := Doubts(j.V, &e.Entry); doubts != nil {
		t.Doubt, t.By = &doubts[0], e.ID
		t.Doubt.Entry = e.ID
	}
	return t
}

// Of returns the terms of an entry.
func (j *Judge) Of(e *backend.Entry) Terms { return j.Own(e).And(j.Below(e.Parent)) }

// OfID is Of for an entry that need not be read whole. It reports false if there is none.
func (j *Judge) OfID(id backend.ID) (Terms, bool) {
	own, exists := j.cache.own.Get(j.Tx, id, j.ownAsParent)
	if !exists {
		return own, false
	}
	return own.And(j.Below(j.Tx.Parent(id))), true
}

func (j *Judge) ownAsParent(e *backend.Entry) Terms {
	t := j.Own(e)
	t.InSessions = j.V.Is(e, vocabulary.SessionStore)
	return t
}

// Below returns the terms that the children of an entry inherit. There can be as many
// parents as sites, but the entries above those are few, and are kept whole.
func (j *Judge) Below(parent backend.ID) Terms {
	if parent != j.lastParent {
		own, _ := j.cache.own.Get(j.Tx, parent, j.ownAsParent)
		j.lastParent, j.inherited = parent, own.And(j.Kept(j.Tx.Parent(parent)))
	}
	return j.inherited
}

// Kept is Of for an entry that many requests need. A node with no entry restricts nothing.
func (j *Judge) Kept(id backend.ID) Terms {
	return j.cache.whole.Of(id).Get(j.Tx, func(tx *backend.Tx) (t Terms) {
		for at := id; at != 0; at = tx.Parent(at) {
			own, _ := j.cache.own.Get(tx, at, j.ownAsParent)
			t = t.And(own)
		}
		return t
	})
}

// Holds reports whether terms are met now.
func (j *Judge) Holds(t Terms) bool { return t.At(j.Now) == Active }
