package kv

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ubidir/ubidir/backend/internal/badgerfiles"
)

func setAll(t *testing.T, db *DB, changes map[string]string) {
	t.Helper()
	must(t, db.Update(t.Context(), func(txn *Txn) error {
		maps.Copy(txn.changes, changes)
		return nil
	}))
}

func wantDamaged(t *testing.T, dir, file string) {
	t.Helper()
	db, err := Open(Options{Dir: dir, Logger: slog.Default()})
	if err == nil {
		must(t, db.Close())
	}
	if !errors.Is(err, badgerfiles.ErrDamaged) || !strings.Contains(err.Error(), file) {
		t.Fatalf("want damage in %s, got %v", file, err)
	}
}

// Collection deletes a value log to which old versions still point.
func TestOnlyALiveValueNeedsItsValueLog(t *testing.T) {
	dir, large := t.TempDir(), strings.Repeat("v", 1<<20)
	for _, changes := range []map[string]string{{"replaced": large, "deleted": large}, {"replaced": large + "2", "deleted": ""}} {
		db := open(t, dir, 1<<20)
		setAll(t, db, changes)
		must(t, db.Close())
	}
	must(t, os.Remove(filepath.Join(dir, "000001.vlog")))
	db := open(t, dir, 1<<20)
	wantContents(t, db, map[string]string{"replaced": large + "2"})
	must(t, db.Close())
	must(t, os.Remove(filepath.Join(dir, "000002.vlog")))
	wantDamaged(t, dir, "000002.vlog")
}

func TestLogThatBecameATableIsNotReplayed(t *testing.T) {
	dir := t.TempDir()
	db := open(t, dir, 1<<20)
	setAll(t, db, map[string]string{"deleted": "old"})
	log, err := os.ReadFile(filepath.Join(dir, "00001.mem"))
	must(t, err)
	for range db.badger.Opts().NumLevelZeroTables {
		must(t, db.Close())
		db = open(t, dir, 1<<20)
		setAll(t, db, map[string]string{"deleted": ""})
	}
	for _, compacting := db.disk.measure(db.badger); compacting; _, compacting = db.disk.measure(db.badger) {
		time.Sleep(10 * time.Millisecond)
	}
	must(t, db.Close())
	must(t, os.WriteFile(filepath.Join(dir, "00001.mem"), log, 0o600))
	// The table with the last deletion would hide the old value, so look at every version.
	db = open(t, dir, 1<<20)
	wantContents(t, db, map[string]string{})
	if value := (&Txn{db: db, version: 1}).read("deleted"); value != "" {
		t.Errorf("a value that was compacted away is back: %q", value)
	}
}

func TestManifestThatLostATableOfALoad(t *testing.T) {
	dir := t.TempDir()
	db := open(t, dir, 1<<20)
	must(t, db.Bulk(t.Context(), func(txn *Txn) error {
		for n := range 1000 {
			txn.Set(fmt.Sprint("key", n), strings.Repeat("v", 10_000))
		}
		txn.Spill()
		return nil
	}))
	must(t, db.Close())
	manifest := filepath.Join(dir, "MANIFEST")
	info, err := os.Stat(manifest)
	must(t, err)
	must(t, os.Truncate(manifest, info.Size()-1))
	wantDamaged(t, dir, "does not list")
}

// BenchmarkOpen opens 700 MB, the size of a million users.
func BenchmarkOpen(b *testing.B) {
	o, value := Options{Dir: b.TempDir(), Logger: slog.Default()}, strings.Repeat("v", 680)
	reopen := func(use func(*DB) error) {
		db, err := Open(o)
		if err == nil {
			err = errors.Join(use(db), db.Close())
		}
		if err != nil {
			b.Fatal(err)
		}
	}
	reopen(func(db *DB) error {
		return db.load(func(yield func(key, value string) bool) {
			for n := range 1_000_000 {
				if !yield(fmt.Sprintf("%07d", n), value) {
					return
				}
			}
		})
	})
	for b.Loop() {
		reopen(func(*DB) error { return nil })
	}
}
