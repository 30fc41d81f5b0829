package kv

import (
	"errors"
	"fmt"
	"hash/maphash"
	"iter"
	"unsafe"

	"github.com/dgraph-io/badger/v4"
)

// A Txn reads one version of the store, and in Update and Bulk collects changes
// to it. It belongs to one goroutine, and ends when its closure returns.
//
// An empty value is the same as no value. Returned strings are the caller's to
// keep, though a kept one pins a block of the cache.
//
// A read that fails does not return: it unwinds to View, Update or Bulk, which
// return the error. So no decision ever rests on a value that was not read.
type Txn struct {
	db      *DB
	version uint64
	badger  *badger.Txn // opened at the first cache miss

	changes map[string]string // nil in a View
	earlier map[string]string // changes of the transactions that share our sync
	size    int

	bulk    bool
	spilled *spilled

	reads map[uint64]struct{} // non-nil while a Memo is computed
}

type failure struct{ err error }

// Fail ends the running transaction with err. It does not return.
func Fail(err error) { panic(failure{err}) }

func (t *Txn) run(fn func(*Txn) error) error {
	defer t.closeBadger()
	return catch(func() error { return fn(t) })
}

// catch returns the error of fn, or the one that it gave to Fail.
func catch(fn func() error) (err error) {
	defer func() {
		if r := recover(); r != nil {
			f, ok := r.(failure)
			if !ok {
				panic(r)
			}
			err = f.err
		}
	}()
	return fn()
}

// Get returns the value of key, or "".
func (t *Txn) Get(key []byte) string {
	if t.changes != nil {
		if value, ok := t.changes[string(key)]; ok {
			return value
		}
		if value, ok := t.earlier[string(key)]; ok {
			return value
		}
		if t.spilled != nil {
			if value, ok := t.getSpilled(key); ok {
				return value
			}
		}
	}
	hash := maphash.Bytes(t.db.seed, key)
	if t.reads != nil {
		t.reads[hash] = struct{}{}
	}
	if t.version == 0 {
		return "" // and Badger may be busy with load
	}
	if value, ok := t.db.cache.get(hash, key, t.version); ok {
		return value
	}
	name := string(key) // a copy, so that the caller's buffer can stay on its stack
	value := t.read(name)
	t.db.cache.fill(hash, name, value, t.version)
	return value
}

func (t *Txn) read(key string) string {
	item, err := t.openBadger().Get(bytesOf(key))
	if errors.Is(err, badger.ErrKeyNotFound) {
		return ""
	}
	if err != nil {
		Fail(fmt.Errorf("reading the store: %w", err))
	}
	return valueOf(item)
}

func valueOf(item *badger.Item) (value string) {
	err := item.Value(func(borrowed []byte) error {
		value = string(borrowed)
		return nil
	})
	if err == nil && value == "" {
		// We store no empty value, but Badger returns one when its value log
		// cannot be read.
		err = errors.New("a value is missing from the value log")
	}
	if err != nil {
		Fail(fmt.Errorf("reading the store: %w", err))
	}
	return value
}

// changeOverhead is about what a map entry costs beyond its bytes.
const changeOverhead = 64

// Badger refuses a longer key, or a value that outgrows a file of its value log. It
// does so only at the commit, which fails other requests too and which etcd has by
// then accepted, and its error quotes the value.
const (
	maxKey   = 65000
	MaxValue = 120 << 20
)

// Set gives key a value, or deletes it if the value is empty.
func (t *Txn) Set(key, value string) {
	if len(key) > maxKey || len(value) > MaxValue {
		Fail(fmt.Errorf("a key of %d bytes with a value of %d is more than the store holds", len(key), len(value)))
	}
	t.changes[key] = value
	t.size += len(key) + len(value) + changeOverhead
}

// Size is about how much memory the transaction holds.
func (t *Txn) Size() int { return t.size }

// Scan yields the keys with the prefix, and their values, in order. It does not
// see the transaction's own changes.
func (t *Txn) Scan(prefix string) iter.Seq2[string, string] { return t.scanFrom(prefix, prefix) }

func (t *Txn) scanFrom(prefix, from string) iter.Seq2[string, string] {
	return func(yield func(key, value string) bool) {
		if t.version == 0 {
			return
		}
		txn := t.db.badger.NewTransactionAt(t.version, false)
		defer txn.Discard()
		it := txn.NewIterator(badger.IteratorOptions{Prefix: []byte(prefix)})
		defer it.Close()
		for it.Seek([]byte(from)); it.Valid(); it.Next() {
			if key := string(it.Item().Key()); !isOwnKey(key) && !yield(key, valueOf(it.Item())) {
				return
			}
		}
	}
}

func (t *Txn) openBadger() *badger.Txn {
	if t.badger == nil {
		t.badger = t.db.badger.NewTransactionAt(t.version, false)
	}
	return t.badger
}

func (t *Txn) closeBadger() {
	if t.badger != nil {
		t.badger.Discard()
		t.badger = nil
	}
}

// bytesOf lends s to code that only reads it.
func bytesOf(s string) []byte { return unsafe.Slice(unsafe.StringData(s), len(s)) }

// stringOf takes over b, which nobody may change afterwards.
func stringOf(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }
