package validity

import (
	"time"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
)

// A Cache keeps the terms of the entries that many requests need: configuration,
// and whatever lies above accounts and groups. The zero Cache is ready for use.
type Cache struct {
	terms backend.Memos[backend.ID, Terms]
}

// A Judge gives the terms of entries in one transaction. It is not valid after a write.
type Judge struct {
	Tx  *backend.Tx
	V   *vocabulary.Vocabulary
	Now time.Time

	cache  *Cache
	lastID backend.ID
	last   Terms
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
func (j *Judge) Of(e *backend.Entry) Terms { return j.Own(e).And(j.Kept(e.Parent)) }

// Kept is Of for an entry that many requests need. A node with no entry restricts nothing.
func (j *Judge) Kept(id backend.ID) Terms {
	if id != j.lastID {
		j.lastID, j.last = id, j.cache.terms.Of(id).Get(j.Tx, func(tx *backend.Tx) (t Terms) {
			if e := tx.Entry(id); e != nil {
				t = j.In(tx).Of(e)
				t.InSessions = t.InSessions || j.V.Is(e, vocabulary.SessionStore)
			}
			return t
		})
	}
	return j.last
}

// Holds reports whether terms are met now.
func (j *Judge) Holds(t Terms) bool { return t.At(j.Now) == Active }
