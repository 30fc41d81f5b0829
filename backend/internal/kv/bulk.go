package kv

import (
	"fmt"
	"hash/maphash"
	"maps"
	"runtime/debug"
)

// spilled is the state of a Bulk transaction that has outgrown memory.
type spilled struct {
	*spill
	writing map[string]string // the changes on their way to the file, or nil
	done    chan error        // gets the outcome of that
	recent  map[string]string // values read back from the file
}

// CanSpill reports whether the transaction came from Bulk.
func (t *Txn) CanSpill() bool { return t.bulk }

// Spill moves the changes so far out of memory. They are sorted and written in
// the background, while the transaction goes on.
func (t *Txn) Spill() {
	if t.spilled == nil {
		file, err := newSpill(t.db.dir, t.db.seed)
		if err != nil {
			Fail(err)
		}
		t.spilled = &spilled{spill: file, done: make(chan error, 1)}
	}
	s := t.spilled
	empty := s.wait()
	if err := t.db.checkSpace(int64(t.size)); err != nil {
		Fail(err)
	}
	if empty == nil {
		empty = make(map[string]string, len(t.changes))
	}
	s.writing, s.recent, t.changes, t.size = t.changes, map[string]string{}, empty, 0
	go func() { s.done <- catch(func() error { s.add(s.writing); return nil }) }()
}

// wait returns when the file has all changes, with their map emptied for reuse.
func (s *spilled) wait() map[string]string {
	changes := s.writing
	if changes == nil {
		return nil
	}
	err := <-s.done
	if s.writing = nil; err != nil {
		Fail(err)
	}
	clear(changes)
	return changes
}

func (t *Txn) getSpilled(key []byte) (value string, ok bool) {
	s := t.spilled
	if value, ok = s.writing[string(key)]; ok {
		return value, true
	}
	if value, ok = s.recent[string(key)]; ok {
		return value, true
	}
	if value, ok = s.get(maphash.Bytes(s.seed, key), key); ok {
		s.recent[string(key)] = value
		t.size += len(key) + len(value) + changeOverhead
	}
	return value, ok
}

func (t *Txn) changeSet() changeSet {
	if t.spilled == nil {
		return changeSet{memory: t.changes}
	}
	t.Spill()
	t.spilled.wait()
	t.changes = nil
	return changeSet{spill: t.spilled.spill}
}

func (t *Txn) closeSpill() {
	if s := t.spilled; s != nil {
		if s.writing != nil {
			<-s.done //nolint:errcheck // the transaction has ended either way
		}
		for _, part := range s.parts() {
			_ = part.file.Close() // it has no name, and is not read again
		}
	}
}

// A Side is part of a Bulk transaction that runs on another goroutine.
type Side struct {
	main, txn *Txn
	done      chan error
}

// Beside starts work with a Txn of its own, which sees none of t's changes. From
// then on, the keys that work reads and writes are not for t to read or write.
func (t *Txn) Beside(work func(*Txn)) *Side {
	s := &Side{main: t, txn: &Txn{db: t.db, version: t.version, changes: map[string]string{}, bulk: true}, done: make(chan error, 1)}
	go func() {
		defer func() {
			if p := recover(); p != nil {
				s.done <- fmt.Errorf("panic: %v\n%s", p, debug.Stack())
			}
		}()
		s.done <- s.txn.run(func(txn *Txn) error {
			if work(txn); txn.spilled != nil {
				txn.changeSet()
			}
			return nil
		})
	}()
	return s
}

// Join waits for the work, and makes its changes part of the transaction.
func (s *Side) Join() {
	defer s.txn.closeSpill()
	if err := <-s.done; err != nil {
		Fail(err)
	}
	if s.txn.spilled == nil {
		maps.Copy(s.main.changes, s.txn.changes)
		return
	}
	s.main.Spill()
	s.main.spilled.adopted, s.txn.spilled = append(s.main.spilled.adopted, s.txn.spilled.spill), nil
}
