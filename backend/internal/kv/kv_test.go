package kv

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/maphash"
	"log/slog"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func open(t *testing.T, dir string, cacheBytes int64) *DB {
	t.Helper()
	db, err := Open(Options{Dir: dir, CacheBytes: cacheBytes, Logger: slog.Default()})
	must(t, err)
	t.Cleanup(func() { must(t, db.Close()) })
	return db
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantContents(t *testing.T, db *DB, want map[string]string) {
	t.Helper()
	must(t, db.View(func(txn *Txn) error {
		if got := maps.Collect(txn.Scan("")); !maps.Equal(got, want) {
			return fmt.Errorf("the store has %d keys that are not the %d expected", len(got), len(want))
		}
		for key, value := range want {
			if got := txn.Get([]byte(key)); got != value {
				return fmt.Errorf("%s is %q, want %q", key, got, value)
			}
		}
		return nil
	}))
}

// Writers move units between accounts. Whatever the cache and the memo hold,
// every snapshot must add up, and a writer must see its own commit.
func TestSnapshotsAddUp(t *testing.T) {
	const accounts = 40
	number := func(txn *Txn, key string) int {
		n, _ := strconv.Atoi(txn.Get([]byte(key)))
		return n
	}
	sum := func(txn *Txn, from, to int) (total int) {
		for i := from; i < to; i++ {
			total += number(txn, strconv.Itoa(i))
		}
		return total
	}
	for _, cacheBytes := range []int64{1, 32 << 10, 8 << 20} {
		db := open(t, t.TempDir(), cacheBytes)
		var firstFew Memo[int]
		var workers sync.WaitGroup
		for worker := range uint64(6) {
			workers.Go(func() {
				random := rand.New(rand.NewPCG(worker, 0))
				own := fmt.Sprint("worker", worker)
				for round := 1; round <= 150; round++ {
					from, to := strconv.Itoa(random.IntN(accounts)), strconv.Itoa(random.IntN(accounts))
					err := db.Update(t.Context(), func(txn *Txn) error {
						txn.Set(from, strconv.Itoa(number(txn, from)-1))
						txn.Set(to, strconv.Itoa(number(txn, to)+1))
						txn.Set(own, strconv.Itoa(round))
						return nil
					})
					err = errors.Join(err, db.View(func(txn *Txn) error {
						total := firstFew.Get(txn, func(txn *Txn) int { return sum(txn, 0, 3) }) + sum(txn, 3, accounts)
						if total != 0 || number(txn, own) != round {
							return fmt.Errorf("total %d, round %d; want 0, %d", total, number(txn, own), round)
						}
						return nil
					}))
					if err != nil {
						t.Error(err)
						return
					}
				}
			})
		}
		workers.Wait()
	}
}

func TestBulkSpills(t *testing.T) {
	if testing.Short() {
		t.Skip("it writes enough to spill to disk, which takes seconds")
	}
	db := open(t, t.TempDir(), 1<<20)
	random := rand.New(rand.NewPCG(1, 0))
	giveUp := errors.New("give up")
	stored := map[string]string{}
	// The first commit builds the tables directly, and the second goes through the log.
	for _, outcome := range []error{giveUp, nil, giveUp, nil} {
		model := maps.Clone(stored)
		err := db.Bulk(t.Context(), func(txn *Txn) error {
			for i := range 90_000 {
				key := strconv.Itoa(random.IntN(100_000))
				if got := txn.Get([]byte(key)); got != model[key] {
					return fmt.Errorf("%s is %q, want %q", key, got, model[key])
				}
				model[key] = strings.Repeat(strconv.Itoa(i), []int{0, 1, 2, 2, 2, 2, 2, 2, 2, 140}[random.IntN(10)])
				if txn.Set(key, model[key]); i%15_000 == 0 {
					txn.Spill()
				}
			}
			return outcome
		})
		if !errors.Is(err, outcome) {
			t.Fatalf("got %v, want %v", err, outcome)
		}
		if outcome == nil {
			maps.DeleteFunc(model, func(_, value string) bool { return value == "" })
			stored = model
		}
		wantContents(t, db, stored)
	}
}

// crashed opens a copy of the folder as it is now, with some more empty files.
func crashed(t *testing.T, dir string, files ...string) *DB {
	t.Helper()
	copied := filepath.Join(t.TempDir(), "copy")
	must(t, os.CopyFS(copied, os.DirFS(dir)))
	for _, name := range files {
		must(t, os.WriteFile(filepath.Join(copied, name), nil, 0o600))
	}
	return open(t, copied, 1<<20)
}

func TestHalfWrittenChangeSetIsUndone(t *testing.T) {
	dir := t.TempDir()
	db := open(t, dir, 1<<20)
	before := map[string]string{"changed": "old", "deleted": "old", "kept": "old"}
	must(t, db.Update(t.Context(), func(txn *Txn) error {
		maps.Copy(txn.changes, before)
		return nil
	}))
	must(t, db.Update(t.Context(), func(*Txn) error { // the first piece of a commit that gets no further
		db.unfinished = true
		p := pieces{db: db}
		p.set(unfinishedKey, string(binary.BigEndian.AppendUint64(nil, db.published())))
		p.set("changed", "new")
		p.set("deleted", "")
		p.set("added", "new")
		return p.flush()
	}))
	wantContents(t, db, before)
	wantContents(t, crashed(t, dir, "00099.mem"), before)
	wantContents(t, crashed(t, dir, loadingFile), map[string]string{})

	must(t, db.Update(t.Context(), func(txn *Txn) error {
		txn.Set("later", "new")
		return nil
	}))
	before["later"] = "new"
	wantContents(t, db, before)
}

func TestChangeSetLargerThanBadgerAllows(t *testing.T) {
	dir := t.TempDir()
	db := open(t, dir, 1<<20)
	want := map[string]string{"huge": strings.Repeat("x", 5<<20)}
	for i := range 2 * db.badger.MaxBatchCount() {
		want[fmt.Sprint(i)] = "value"
	}
	must(t, db.Update(t.Context(), func(txn *Txn) error {
		maps.Copy(txn.changes, want)
		return nil
	}))
	must(t, db.Close())
	wantContents(t, open(t, dir, 1<<20), want)
}

func TestPanicReachesOnlyItsCaller(t *testing.T) {
	db := open(t, t.TempDir(), 1<<20)
	func() {
		defer func() {
			if recover() == nil {
				t.Error("the panic was lost")
			}
		}()
		must(t, db.Update(t.Context(), func(txn *Txn) error {
			txn.Set("half", "done")
			panic("bug")
		}))
	}()
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if err := db.Update(cancelled, func(*Txn) error { return nil }); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want the context's error", err)
	}
	wantContents(t, db, map[string]string{})
}

// A cache may forget, but what it gives must be the latest value, and it must keep to its budget.
func TestCacheAgreesWithMap(t *testing.T) {
	const budget = 512 << 10
	c, seed, model := newCache(budget), maphash.MakeSeed(), map[string]string{}
	random := rand.New(rand.NewPCG(1, 0))
	hits := 0
	for version := uint64(1); version < 300_000; version++ {
		key := strconv.Itoa(random.IntN(1 + int(version)/30))
		hash := maphash.String(seed, key)
		if got, ok := c.get(hash, []byte(key), version); ok && got != model[key] {
			t.Fatalf("%s is %q, want %q", key, got, model[key])
		} else if ok {
			hits++
		}
		model[key] = strings.Repeat(fmt.Sprint(version), random.IntN(20))
		c.update(hash, key, model[key], version)
	}
	size := 0
	for i := range c {
		size += c[i].overhead() + len(c[i].blocks)*c[i].blockSize()
	}
	if hits < 100_000 || size > budget {
		t.Errorf("%d hits in %d bytes, want most of 300,000 in %d", hits, size, budget)
	}
}

func TestWhatBadgerCannotHoldFailsOnlyItsOwnWrite(t *testing.T) {
	db := open(t, t.TempDir(), 1<<20)
	set := func(key, value string) error {
		return db.Update(context.Background(), func(txn *Txn) error { txn.Set(key, value); return nil })
	}
	longest := strings.Repeat("k", maxKey)
	for key, value := range map[string]string{longest + "k": "secret", "key": strings.Repeat("secret", MaxValue/6+1)} {
		if err := set(key, value); err == nil || !strings.Contains(err.Error(), "more than the store holds") {
			t.Errorf("a key of %d bytes and a value of %d gave %.200v", len(key), len(value), err)
		}
	}
	must(t, set(longest, "v"))
	wantContents(t, db, map[string]string{longest: "v"})
}
