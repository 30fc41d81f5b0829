// Package kv makes of Badger what the directory needs: snapshots, change sets
// of any size that commit atomically, one sync shared by concurrent writers,
// and a cache that is never stale.
//
// Badger runs in managed mode, so versions are ours to choose. Readers see the
// published version. A change set is written above it and then published.
package kv

import (
	"cmp"
	"errors"
	"fmt"
	"hash/maphash"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"
)

// ErrClosed is returned by transactions that start after Close.
var ErrClosed = errors.New("the store is closed")

// Options configure Open.
type Options struct {
	Dir        string
	CacheBytes int64 // zero lets the size of the store decide
	Logger     *slog.Logger
}

// A DB is an open store. It is safe for concurrent use.
type DB struct {
	badger  *badger.DB
	dir     string
	disk    *disk
	log     *slog.Logger
	seed    maphash.Seed
	cache   *cache
	journal Journal // nil for a single node

	mu        sync.Mutex
	snapshots []*snapshot // oldest first; the last is the published one
	history   history
	closed    bool
	users     sync.WaitGroup // open transactions

	// Only the writer goroutine touches these.
	written    uint64 // the highest version given to Badger
	unfinished bool   // Badger holds part of a change set; see rollBack
	receipt    receipt

	broken atomic.Pointer[error] // why no more can be written

	requests   chan *request
	stop       chan struct{}
	background sync.WaitGroup
}

// A snapshot is a published version that Badger must keep while it has readers.
type snapshot struct {
	version uint64
	readers atomic.Int64
}

// Open opens or creates the store in o.Dir, and undoes a change set that a
// crash cut short. It leaves a damaged store as it is. The caller must keep other
// processes out of the folder.
func Open(o Options) (*DB, error) {
	fresh, err := prepare(o.Dir)
	if err != nil {
		return nil, err
	}
	disk := newDisk(o.Dir)
	b, err := disk.openBadger(badgerOptions(o))
	if err != nil {
		return nil, err
	}
	db := &DB{
		badger:   b,
		dir:      o.Dir,
		disk:     disk,
		log:      o.Logger,
		seed:     maphash.MakeSeed(),
		cache:    newCache(cmp.Or(o.CacheBytes, cacheSizeFor(b))),
		written:  b.MaxVersion(),
		requests: make(chan *request, maxGroup),
		stop:     make(chan struct{}),
	}
	if err := db.rollBack(); err != nil {
		return nil, errors.Join(fmt.Errorf("undoing an unfinished write: %w", err), db.closeBadger())
	}
	if fresh {
		err = endLoad(o.Dir)
	}
	if err == nil {
		db.receipt, err = openReceipt(o.Dir, db.written)
	}
	if err != nil {
		return nil, errors.Join(err, db.closeBadger())
	}
	db.settle()
	db.publish(nil)
	db.background.Go(db.runWriter)
	db.background.Go(db.collectValueLog)
	db.background.Go(db.watchDisk)
	return db, nil
}

func badgerOptions(o Options) badger.Options {
	settings := badger.DefaultOptions(o.Dir)
	settings.TableSizeMultiplier = 1 // a table is built in memory, so all stay small
	return settings.
		WithBaseTableSize(4 << 20).
		WithLogger(badgerLog{o.Logger}).
		WithSyncWrites(true).
		WithVerifyValueChecksum(true).
		WithDetectConflicts(false). // there is one writer
		WithMetricsEnabled(false).
		// Our cache holds what is hot, so a second one of blocks would only
		// cost memory. Without it, blocks must be readable in place.
		WithCompression(options.None).
		WithBlockCacheSize(0).
		// Badger pools eight table builders, each of twice the table size. A
		// larger memtable would make every one of them grow threefold.
		WithMemTableSize(8 << 20).
		WithNumMemtables(2).
		WithNumCompactors(2).
		WithValueLogFileSize(128 << 20)
}

// Close waits for open transactions and closes the store.
func (db *DB) Close() error {
	db.mu.Lock()
	wasClosed := db.closed
	db.closed = true
	db.mu.Unlock()
	if wasClosed {
		return nil
	}
	db.users.Wait()
	close(db.stop)
	db.background.Wait()
	return errors.Join(db.closeBadger(), db.receipt.close())
}

// VerifyFiles checks the checksum of every block of Badger's tables.
func (db *DB) VerifyFiles() error {
	if err := db.badger.VerifyChecksum(); err != nil {
		return fmt.Errorf("a file is damaged: %w", err)
	}
	return nil
}

// WasNeverWritten reports whether the store has had no commit. Call it after Close.
func (db *DB) WasNeverWritten() bool { return db.written == 0 }

// View runs fn on a snapshot of the published state.
func (db *DB) View(fn func(*Txn) error) error {
	s, err := db.enter()
	if err != nil {
		return err
	}
	defer db.leave(s)
	t := Txn{db: db, version: s.version}
	return t.run(fn)
}

func (db *DB) enter() (*snapshot, error) {
	db.mu.Lock()
	defer db.mu.Unlock()
	if db.closed {
		return nil, ErrClosed
	}
	db.users.Add(1)
	s := db.snapshots[len(db.snapshots)-1]
	s.readers.Add(1)
	return s, nil
}

func (db *DB) leave(s *snapshot) {
	s.readers.Add(-1)
	db.users.Done()
}

func (db *DB) published() uint64 {
	db.mu.Lock()
	defer db.mu.Unlock()
	return db.snapshots[len(db.snapshots)-1].version
}

// publish shows new readers everything written so far. changes is what was
// written since the last call, or nil if that is too much to list.
func (db *DB) publish(changes map[string]string) {
	version := db.written
	var hashes []uint64
	if changes == nil {
		db.cache.clear(version)
	} else {
		hashes = make([]uint64, 0, len(changes))
		for key, value := range changes {
			hash := maphash.String(db.seed, key)
			db.cache.update(hash, key, value, version)
			hashes = append(hashes, hash)
		}
	}

	db.mu.Lock()
	db.history.add(version, hashes)
	inUse := db.snapshots[:0]
	for _, s := range db.snapshots {
		if s.readers.Load() > 0 {
			inUse = append(inUse, s)
		}
	}
	inUse = append(inUse, &snapshot{version: version})
	db.snapshots = inUse
	oldest := inUse[0].version
	db.mu.Unlock()
	db.badger.SetDiscardTs(oldest)
}

// collectValueLog reclaims the space of large values, which Badger leaves to
// its caller.
func (db *DB) collectValueLog() {
	tick := time.NewTicker(time.Minute)
	defer tick.Stop()
	for {
		select {
		case <-db.stop:
			return
		case <-tick.C:
			if db.checkSpace(db.badger.Opts().ValueLogFileSize) != nil {
				continue
			}
			if err := db.badger.RunValueLogGC(0.5); err != nil && !errors.Is(err, badger.ErrNoRewrite) {
				db.log.Warn("cannot reclaim disk space", "error", err)
			}
		}
	}
}

// badgerLog passes on Badger's complaints and drops its chatter.
type badgerLog struct{ log *slog.Logger }

func (l badgerLog) Errorf(format string, args ...any) {
	l.log.Error("storage error", "detail", strings.TrimSpace(fmt.Sprintf(format, args...)))
}

func (l badgerLog) Warningf(format string, args ...any) {
	l.log.Warn("storage warning", "detail", strings.TrimSpace(fmt.Sprintf(format, args...)))
}
func (badgerLog) Infof(string, ...any)  {}
func (badgerLog) Debugf(string, ...any) {}
