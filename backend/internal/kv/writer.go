package kv

import (
	"context"
	"fmt"
	"maps"
	"runtime/debug"
)

// A group of transactions shares one sync. These bound how long its first
// member waits for the rest.
const (
	maxGroup      = 256
	maxGroupBytes = 1 << 20
)

type request struct {
	ctx   context.Context
	fn    func(*Txn) error
	bulk  bool
	alone func() error // instead of fn: work for the writer that is no transaction

	done     chan struct{}
	err      error
	panicked string
}

// Update runs fn after every earlier write, and commits its changes if it
// returns nil. They are on disk and visible when Update returns nil. All other
// writes wait while fn runs, so it must not wait for anything itself. With a
// Journal fn may run again, and only its last run counts.
func (db *DB) Update(ctx context.Context, fn func(*Txn) error) error {
	return db.submit(&request{ctx: ctx, fn: fn})
}

// Bulk is Update for changes that may not fit in memory: fn can call Spill.
// It runs once.
func (db *DB) Bulk(ctx context.Context, fn func(*Txn) error) error {
	return db.submit(&request{ctx: ctx, fn: fn, bulk: true})
}

func (db *DB) submit(r *request) error {
	s, err := db.enter()
	if err != nil {
		return err
	}
	defer db.leave(s)
	r.done = make(chan struct{})
	db.requests <- r
	<-r.done
	if r.panicked != "" {
		panic(r.panicked) // on the caller's goroutine, where it ends one connection
	}
	return r.err
}

func (db *DB) runWriter() {
	for {
		select {
		case <-db.stop:
			return
		case r := <-db.requests:
			if !r.bulk {
				r = db.writeGroup(r)
			}
			if r != nil {
				db.writeBulk(r)
			}
		}
	}
}

// writeGroup runs first and what queues up behind it, and commits them
// together. It returns the bulk request that ended the group, if one did.
func (db *DB) writeGroup(first *request) (bulk *request) {
	group, open := []*request{first}, true
	run := func() changeSet {
		var changes map[string]string
		version, size := db.published(), 0
		for i := 0; i < len(group); i++ {
			t := &Txn{db: db, version: version, changes: map[string]string{}, earlier: changes}
			if group[i].run(t) {
				if changes == nil {
					changes = t.changes
				} else {
					maps.Copy(changes, t.changes)
				}
				size += t.size
			}
			if open && len(group) < maxGroup && size < maxGroupBytes {
				if next := db.queued(); next != nil && next.bulk {
					bulk, open = next, false
				} else if next != nil {
					group = append(group, next)
				}
			}
		}
		open = false // if it has to run again, it is the same group
		return changeSet{memory: changes}
	}
	err := catch(func() error { return db.agree(false, run) })
	for _, r := range group {
		if err != nil {
			r.err = err // a refusal too may rest on changes that are now lost
		}
		close(r.done)
	}
	return bulk
}

func (db *DB) queued() *request {
	select {
	case r := <-db.requests:
		return r
	default:
		return nil
	}
}

func (db *DB) writeBulk(r *request) {
	defer close(r.done)
	if r.alone != nil {
		r.err = catch(r.alone)
		return
	}
	t := new(Txn)
	defer func() { t.closeSpill() }()
	err := catch(func() error {
		return db.agree(true, func() changeSet {
			if t = db.writerTxn(); !r.run(t) {
				return changeSet{}
			}
			return t.changeSet()
		})
	})
	if err != nil {
		r.err = err
	}
}

// run reports whether the request's changes are to be committed.
func (r *request) run(t *Txn) bool {
	defer func() {
		if p := recover(); p != nil {
			r.panicked = fmt.Sprintf("%v\n%s", p, debug.Stack())
		}
	}()
	r.panicked = ""
	if r.err = r.ctx.Err(); r.err == nil {
		r.err = t.run(r.fn)
	}
	return r.err == nil
}
