package kv

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
	"math"

	"github.com/dgraph-io/badger/v4"
)

// unfinishedKey exists while Badger holds only part of a change set that is too
// large for one of its transactions. Its value is the last whole version.
const unfinishedKey = "\x00unfinished"

// A changeSet is what one commit writes: the changes in memory, or else those in a spill.
type changeSet struct {
	memory map[string]string
	spill  *spill
}

func (c changeSet) isEmpty() bool { return len(c.memory) == 0 && c.spill == nil }

func (c changeSet) size() (size int64) {
	if c.spill != nil {
		for _, part := range c.spill.parts() {
			size += part.size + int64(part.used)*changeOverhead/2
		}
	}
	for key, value := range c.memory {
		size += int64(len(key) + len(value) + changeOverhead)
	}
	return size
}

// sorted yields the changes in order of key, in which Badger takes them fastest.
func (c changeSet) sorted() iter.Seq2[string, string] {
	if c.spill != nil {
		return c.spill.merged()
	}
	return func(yield func(key, value string) bool) {
		for _, change := range sorted(c.memory) {
			if !yield(change.key, change.value) {
				return
			}
		}
	}
}

// commit is the one place where changes become durable and visible.
func (db *DB) commit(c changeSet) error {
	if c.isEmpty() {
		return nil
	}
	if err := catch(func() error { return db.write(c) }); err != nil {
		db.abandon()
		return err
	}
	if err := db.receipt.write(db.written); err != nil {
		db.log.Warn("cannot note the last commit", "error", err) // the commit stands
	}
	if len(c.memory) > maxHistoryKeys {
		c.memory = nil
	}
	db.publish(c.memory)
	return nil
}

func (db *DB) write(c changeSet) error {
	if err := db.whyBroken(); err != nil {
		return err
	}
	db.disk.writing.Lock()
	defer db.disk.writing.Unlock()
	size := c.size()
	if err := db.checkSpace(2 * size); err != nil {
		return err
	}
	defer db.disk.grow(db.badger, size)
	if db.unfinished {
		if err := db.rollBack(); err != nil {
			return fmt.Errorf("undoing an earlier failed write: %w", err)
		}
	}
	if c.spill != nil && db.written == 0 {
		return db.load(c.sorted())
	}

	p := pieces{db: db}
	defer p.discard()
	if c.spill == nil && size < db.badger.MaxBatchSize()/2 && int64(len(c.memory)) < db.badger.MaxBatchCount()/2 {
		for key, value := range c.memory {
			p.set(key, value)
		}
		return p.flush()
	}
	db.unfinished = true
	p.set(unfinishedKey, string(binary.BigEndian.AppendUint64(nil, db.published())))
	for key, value := range c.sorted() {
		if p.set(key, value); p.err != nil {
			break
		}
	}
	return p.finish()
}

func (db *DB) setBroken(why error) { db.broken.Store(&why) }

func (db *DB) whyBroken() error {
	if why := db.broken.Load(); why != nil {
		return *why
	}
	return nil
}

// Writable says why a small write would be refused now, or returns nil.
func (db *DB) Writable() error { return cmp.Or(db.whyBroken(), db.checkSpace(0)) }

// abandon undoes what was written of a change set that will not commit. If
// that fails, the next write or start tries again.
func (db *DB) abandon() {
	if !db.unfinished {
		return
	}
	if err := db.rollBack(); err != nil {
		db.log.Error("cannot undo a failed write yet", "error", err)
	}
}

// rollBack gives every key that an unfinished change set touched its old value
// again. Those values are still there, because Badger is never allowed to
// discard the published version. A rollBack that is cut short can be repeated.
func (db *DB) rollBack() error {
	newest := Txn{db: db, version: math.MaxUint64}
	return newest.run(func(newest *Txn) error {
		mark := newest.read(unfinishedKey)
		if mark == "" {
			db.unfinished = false
			return nil
		}
		db.unfinished = true
		whole := Txn{db: db, version: binary.BigEndian.Uint64([]byte(mark))}
		defer whole.closeBadger()
		txn := db.badger.NewTransactionAt(db.written, false)
		defer txn.Discard()
		it := txn.NewIterator(badger.IteratorOptions{AllVersions: true, SinceTs: whole.version})
		defer it.Close()
		p := pieces{db: db}
		defer p.discard()
		previous := ""
		for it.Rewind(); it.Valid() && p.err == nil; it.Next() {
			if key := string(it.Item().Key()); key != previous && key != unfinishedKey && key != stampKey {
				p.set(key, whole.read(key))
				previous = key
			}
		}
		return p.finish()
	})
}

// pieces writes any number of keys as a row of Badger transactions, each synced
// and of a version of its own. The first error sticks.
type pieces struct {
	db  *DB
	txn *badger.Txn
	err error
}

func (p *pieces) set(key, value string) {
	if p.err != nil {
		return
	}
	err := p.add(key, value)
	if errors.Is(err, badger.ErrTxnTooBig) {
		if err = p.flush(); err == nil {
			err = p.add(key, value)
		}
	}
	p.err = err
}

func (p *pieces) add(key, value string) error {
	if p.txn == nil {
		p.txn = p.db.badger.NewTransactionAt(p.db.written, true)
		if err := p.txn.Set([]byte(stampKey), []byte{1}); err != nil {
			return err
		}
	}
	if value == "" {
		return p.txn.Delete(bytesOf(key))
	}
	return p.txn.Set(bytesOf(key), bytesOf(value))
}

func (p *pieces) flush() error {
	if p.err == nil {
		p.err = p.db.whyBroken()
	}
	if p.err == nil && p.db.unfinished {
		p.err = p.db.disk.require(p.db.disk.workspace.Load()) // the disk may fill during a long write
	}
	if p.err == nil && p.txn != nil {
		p.db.written++
		if err := p.txn.CommitAt(p.db.written, nil); err != nil {
			p.err = fmt.Errorf("writing the store: %w", err)
			// Badger may hold the transaction or not, and versions must have no gap.
			p.db.setBroken(fmt.Errorf("an earlier write failed; restart: %w", err))
		}
		p.txn = nil
	}
	return p.err
}

// finish writes the last piece, which makes the state on disk whole again.
func (p *pieces) finish() error {
	p.set(unfinishedKey, "")
	if p.flush() == nil {
		p.db.unfinished = false
	}
	return p.err
}

func (p *pieces) discard() {
	if p.txn != nil {
		p.txn.Discard()
	}
}
