package kv

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"
)

// A Journal puts the change sets of several stores in one order, and keeps them.
// A position in it is text that only the journal understands; "" is its start.
type Journal interface {
	// Append adds what write gives, provided that the journal still ends at the
	// position. If not, it returns ErrBehind, or ErrReserved.
	Append(at string, write func(io.Writer) error) (next string, err error)
	// Read passes on all that came after the position, up to the end at the time of
	// the call or further. whole says that the changes replace the store's contents.
	Read(at string, apply func(next string, whole bool, changes io.Reader) error) error
	// Reserve waits until the other stores' appends are held back. It calls
	// meanwhile now and then if that takes long.
	Reserve(meanwhile func()) (release func(), err error)
}

// Errors of a Journal.
var (
	ErrBehind   = errors.New("another node has written first")
	ErrReserved = errors.New("another node is about to write")
	// ErrUnavailable is wrapped by the failures that pass.
	ErrUnavailable = errors.New("the cluster is unavailable")
)

// ErrInCluster is returned by a write to a cluster's store that is opened alone.
var ErrInCluster = errors.New("the store belongs to a cluster; open it with --etcd, or make a single node of it with backup and restore")

// positionKey holds how far the store has followed its journal. It changes in
// the same commit as the data.
const positionKey = "\x00position"

// Position returns how far t's state is in the journal, or "" if it is in none.
func (t *Txn) Position() string { return t.Get([]byte(positionKey)) }

// Position returns how far the published state is in the journal. It is not for use after Close.
func (db *DB) Position() (position string) {
	_ = db.View(func(t *Txn) error { // a store that cannot be read is nowhere
		position = t.Position()
		return nil
	})
	return position
}

// SetJournal makes every later write go through j. Call it before the first.
func (db *DB) SetJournal(j Journal) { db.journal = j }

// CatchUp applies what other stores have written. It runs in turn with the
// writes, and does nothing if by then the position is enough.
func (db *DB) CatchUp(enough func(position string) bool) error {
	return db.submit(&request{ctx: context.Background(), bulk: true, alone: func() error {
		if enough(db.writerPosition()) {
			return nil
		}
		_, err := db.catchUp()
		return err
	}})
}

// Found starts an empty journal with the store's contents.
func (db *DB) Found() error {
	return db.submit(&request{ctx: context.Background(), bulk: true, alone: func() error {
		t := db.writerTxn()
		return t.run(func(t *Txn) error {
			next, err := db.journal.Append("", t.Dump)
			if err != nil {
				return err
			}
			return db.commit(changeSet{memory: map[string]string{positionKey: next}})
		})
	}})
}

func (db *DB) writerTxn() *Txn {
	return &Txn{db: db, version: db.published(), changes: map[string]string{}, bulk: true}
}

func (db *DB) writerPosition() string {
	t := Txn{db: db, version: db.published()}
	defer t.closeBadger()
	return t.Position()
}

func (db *DB) catchUp() (moved bool, err error) {
	err = db.journal.Read(db.writerPosition(), func(next string, whole bool, changes io.Reader) error {
		moved = true
		t := db.writerTxn()
		defer t.closeSpill()
		return t.run(func(t *Txn) error {
			if whole {
				t.Clear()
			}
			t.Apply(changes)
			t.Set(positionKey, next)
			return db.commit(t.changeSet())
		})
	})
	return moved, err
}

// agree commits the changes that run makes of the published state. With a journal
// that is a bet that no other store writes meanwhile. A lost bet means catching up
// and running again, so conflicts are decided before anyone has an answer. What
// cannot run twice, or keeps losing, reserves the journal first.
func (db *DB) agree(once bool, run func() changeSet) error {
	if db.journal == nil {
		c := run()
		if !c.isEmpty() && db.writerPosition() != "" {
			return ErrInCluster
		}
		return db.commit(c)
	}
	const cheap = 20 * time.Millisecond // a lost bet that took longer is not made again
	reserve, reserved, current := once, false, false
	for lost := 0; ; lost++ {
		if reserve && !reserved {
			// Reads must stay fresh during the wait. A fault that lasts is met again below.
			release, err := db.journal.Reserve(func() { _ = catch(func() error { _, err := db.catchUp(); return err }) })
			if err != nil {
				return err
			}
			defer release()
			reserved = true
		}
		if lost > 0 || reserved {
			if _, err := db.catchUp(); err != nil {
				return err
			}
			current = true
		}
		start := time.Now()
		err := db.propose(run(), current)
		if !errors.Is(err, ErrBehind) && !errors.Is(err, ErrReserved) {
			return err
		}
		if once || lost == 10 {
			return fmt.Errorf("%w: %w; nothing was changed, so try again", ErrUnavailable, err)
		}
		reserve = lost > 0 || errors.Is(err, ErrReserved) || time.Since(start) > cheap
	}
}

// propose commits c to the journal and then here. current says that the store
// has caught up since the requests came.
func (db *DB) propose(c changeSet, current bool) error {
	if c.isEmpty() {
		if current {
			return nil
		}
		// A refusal must not rest on an old state either.
		moved, err := db.catchUp()
		if err == nil && moved {
			return ErrBehind
		}
		return err
	}
	if err := db.checkSpace(2 * c.size()); err != nil {
		return err
	}
	next, err := db.journal.Append(db.writerPosition(), func(w io.Writer) error { return writeChanges(w, c.sorted()) })
	if err != nil {
		return err
	}
	if c.spill != nil {
		c.spill.add(map[string]string{positionKey: next})
	} else {
		c.memory[positionKey] = next
	}
	if err := db.commit(c); err != nil {
		return fmt.Errorf("%w: the cluster has the change, but this node cannot apply it: %w", ErrUnavailable, err)
	}
	return nil
}
