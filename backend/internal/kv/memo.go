package kv

import (
	"maps"
	"sort"
	"sync"
	"sync/atomic"
)

// A Memo keeps a value computed from the store until a commit changes a key
// that the computation read. The zero Memo is ready for use.
type Memo[T any] struct {
	computing sync.Mutex
	kept      atomic.Pointer[result[T]]
}

type result[T any] struct {
	value T
	reads map[uint64]struct{}
	from  uint64
	until atomic.Uint64 // the newest version at which value is known to hold
}

// Get returns what compute would return in t. The value is shared, so nobody
// may change it, and compute must read only through the Txn that it is given.
func (m *Memo[T]) Get(t *Txn, compute func(*Txn) T) T {
	if len(t.changes) > 0 || len(t.earlier) > 0 || t.spilled != nil {
		return compute(t)
	}
	r := m.kept.Load()
	if !r.holds(t) {
		r = m.refresh(t, compute)
	}
	if t.reads != nil {
		maps.Copy(t.reads, r.reads) // one memo is computed from another
	}
	return r.value
}

// Forget drops the kept value.
func (m *Memo[T]) Forget() { m.kept.Store(nil) }

func (m *Memo[T]) refresh(t *Txn, compute func(*Txn) T) *result[T] {
	m.computing.Lock()
	defer m.computing.Unlock()
	kept := m.kept.Load()
	if kept.holds(t) {
		return kept
	}
	r := &result[T]{reads: map[uint64]struct{}{}, from: t.version}
	r.until.Store(t.version)
	watched := &Txn{db: t.db, version: t.version, reads: r.reads}
	defer watched.closeBadger()
	r.value = compute(watched)
	if kept == nil || kept.from < r.from {
		m.kept.Store(r)
	}
	return r
}

func (r *result[T]) holds(t *Txn) bool {
	if r == nil || t.version < r.from {
		return false
	}
	until := r.until.Load()
	if t.version <= until {
		return true
	}
	t.db.mu.Lock()
	h := t.db.history
	t.db.mu.Unlock()
	if h.touches(r.reads, until, t.version) {
		return false
	}
	r.until.CompareAndSwap(until, t.version)
	return true
}

// history lists the hashes of the keys that recent commits changed. A copy of
// it stays valid, because its slice is only appended to and cut at the front.
type history struct {
	start   uint64 // every commit after this version is listed
	commits []commitKeys
	keys    int
}

type commitKeys struct {
	version uint64
	hashes  []uint64
}

const maxHistoryKeys = 1 << 17

// add records a commit. Nil hashes say that anything may have changed.
func (h *history) add(version uint64, hashes []uint64) {
	if hashes == nil {
		*h = history{start: version}
		return
	}
	h.commits = append(h.commits, commitKeys{version, hashes})
	for h.keys += len(hashes); h.keys > maxHistoryKeys; h.commits = h.commits[1:] {
		h.start = h.commits[0].version
		h.keys -= len(h.commits[0].hashes)
	}
}

// touches reports whether one of keys may have changed in (after, upTo].
func (h *history) touches(keys map[uint64]struct{}, after, upTo uint64) bool {
	if after < h.start {
		return true
	}
	first := sort.Search(len(h.commits), func(i int) bool { return h.commits[i].version > after })
	budget := 64 * len(keys) // beyond this, computing again is cheaper than looking
	for _, c := range h.commits[first:] {
		if c.version > upTo {
			break
		}
		if budget -= len(c.hashes); budget < 0 {
			return true
		}
		for _, hash := range c.hashes {
			if _, ok := keys[hash]; ok {
				return true
			}
		}
	}
	return false
}
