package backend

import (
	"strings"
	"sync"
	"sync/atomic"

	"github.com/ubidir/ubidir/backend/internal/kv"
	"github.com/ubidir/ubidir/schema"
)

// A Memo keeps a value computed from the store until a write changes something
// that the computation read. The zero Memo is ready for use.
type Memo[T any] struct{ kept kv.Memo[memoized[T]] }

type memoized[T any] struct {
	value  T
	schema *schema.Schema
}

// Get returns what compute would return in tx. The value is shared, so nobody
// may change it, and compute must read only through the Tx that it is given.
func (m *Memo[T]) Get(tx *Tx, compute func(*Tx) T) T {
	if tx.writes > 0 {
		return compute(tx)
	}
	r := m.kept.Get(tx.kv, func(txn *kv.Txn) memoized[T] {
		txn.Get([]byte{keySettings}) // the value depends on the layout
		return memoized[T]{compute(&Tx{store: tx.store, kv: txn, layout: tx.layout}), tx.Schema()}
	})
	if r.schema != tx.Schema() {
		// An equal schema was built again, and types are compared by address.
		m.kept.Forget()
		return compute(tx)
	}
	return r.value
}

// Memos is a Memo for each of a bounded number of keys. The zero value is ready for use.
type Memos[K comparable, T any] struct {
	mu    sync.Mutex
	byKey map[K]*Memo[T]
}

const maxMemos = 4096

// Of returns the Memo for key.
func (ms *Memos[K, T]) Of(key K) *Memo[T] {
	ms.mu.Lock()
	defer ms.mu.Unlock()
	m := ms.byKey[key]
	if m == nil {
		if ms.byKey == nil || len(ms.byKey) == maxMemos {
			ms.byKey = map[K]*Memo[T]{}
		}
		m = new(Memo[T])
		ms.byKey[key] = m
	}
	return m
}

// An EntryMemo keeps what a function makes of single entries. It compares the record
// itself, so unlike a Memo it costs the same however many writes there have been since,
// which suits many entries that are each read seldom. The zero value is ready for use.
type EntryMemo[T any] struct {
	slots [1 << 14]atomic.Pointer[entryResult[T]]
}

type entryResult[T any] struct {
	id     ID
	body   string
	schema *schema.Schema
	value  T
}

// maxKeptRecord bounds the memory of an EntryMemo.
const maxKeptRecord = 1 << 10

// Get returns what compute makes of an entry, or false if there is none. compute may
// use only the entry's id and attributes, and must keep none of its strings.
func (m *EntryMemo[T]) Get(tx *Tx, id ID, compute func(*Entry) T) (value T, exists bool) {
	n := tx.node(id)
	if n.body == "" {
		return value, false
	}
	tx.ancestors[id%ID(len(tx.ancestors))] = ancestor{id, n.parent, n.rdn} // its parent or name is usually asked for next
	slot := &m.slots[id%ID(len(m.slots))]
	if r := slot.Load(); r != nil && r.id == id && r.schema == tx.Schema() && r.body == n.body {
		return r.value, true
	}
	if value = compute(tx.Entry(id)); len(n.body) <= maxKeptRecord {
		slot.Store(&entryResult[T]{id, strings.Clone(n.body), tx.Schema(), value})
	}
	return value, true
}
