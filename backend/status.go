package backend

import (
	"cmp"
	"time"

	"github.com/ubidir/ubidir/backend/internal/kv"
)

// A Status is what an operator watches of a store.
type Status struct {
	// Unreadable and Unwritable say why a request would be refused now, or are nil.
	Unreadable, Unwritable error
	// Staleness is how long ago a cluster's node was last known to be in step.
	Staleness time.Duration
	// DiskBytes leaves out the room that is kept in reserve.
	DiskBytes int64
	// CountEntries takes about 10 ms for a million.
	CountEntries func() (int, error)
}

// Status reports on the store, also when it serves nothing.
func (s *Store) Status() Status {
	status := Status{Unreadable: s.readable(), DiskBytes: s.db.DiskBytes(), CountEntries: s.countEntries}
	status.Unwritable = cmp.Or(status.Unreadable, s.writable(), s.db.Writable())
	if s.node != nil {
		status.Staleness, status.Unwritable = s.node.Staleness(), cmp.Or(status.Unwritable, s.node.Full())
	}
	return status
}

func (s *Store) countEntries() (n int, err error) {
	err = s.db.View(func(txn *kv.Txn) error {
		for range Each(s.begin(txn).Entries()) {
			n++
		}
		return nil
	})
	return n, err
}
