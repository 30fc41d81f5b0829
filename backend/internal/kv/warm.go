package kv

import (
	"errors"
	"hash/maphash"

	"github.com/dgraph-io/badger/v4"
)

// cacheSizeFor is half the store, within bounds. That is about what names,
// records and the indexes in use take.
func cacheSizeFor(b *badger.DB) (size int64) {
	for _, table := range b.Tables() {
		size += int64(table.OnDiskSize)
	}
	return min(max(size/2, 96<<20), 448<<20)
}

// Warm reads the keys with the prefixes into the cache, in the background, until
// it is nearly full. In order they cost a tenth of what each would on its first use.
func (db *DB) Warm(prefixes ...string) {
	db.background.Go(func() {
		for _, prefix := range prefixes {
			for from := prefix; from != ""; {
				err := db.View(func(t *Txn) error {
					from = t.warm(prefix, from)
					return nil
				})
				if err != nil {
					if !errors.Is(err, ErrClosed) {
						db.log.Error("cannot read the store", "error", err)
					}
					return
				}
			}
		}
	})
}

// warm offers the cache some keys, and returns where to go on, or "". It takes
// few at a time, because the cache refuses what was read before the last write.
func (t *Txn) warm(prefix, from string) string {
	n := 0
	for key, value := range t.scanFrom(prefix, from) {
		if n++; n > 4096 {
			return key
		}
		if !t.db.cache.offer(maphash.String(t.db.seed, key), key, value, t.version) {
			break
		}
	}
	return ""
}
