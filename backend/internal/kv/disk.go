package kv

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dgraph-io/badger/v4"
	"golang.org/x/sys/unix"

	"github.com/ubidir/ubidir/backend/internal/badgerfiles"
)

// ErrDiskFull is returned by a write that would leave too little free space.
var ErrDiskFull = errors.New("the disk is full")

const (
	ballastFile = "BALLAST"
	ballastStep = 4 << 20

	// slack covers what is written between two measurements.
	slack = 4 << 20
	// startRoom covers the few pages that Badger writes when it opens and closes.
	startRoom = 512 << 10
	// mergeRoom is what two compactions rewrite beyond level 0: a table of 4 MiB
	// each, and the ten or so below it.
	mergeRoom = 96 << 20
)

// A disk keeps Badger away from the end of the file system. Badger writes through
// memory maps, where running out of space is a crash, not an error.
//
// A write is refused unless it leaves the workspace free: what Badger may need to
// flush its logs and compact its tables. Other programs can take that too, so a
// ballast file holds as much again. It is released only while Badger has such work
// to do, or whatever filled the disk would take it as well.
type disk struct {
	dir       string
	workspace atomic.Int64
	writing   sync.Mutex // held by a write from its check on, so the ballast cannot take its room

	mu      sync.Mutex
	ballast int64
}

func newDisk(dir string) *disk {
	return &disk{dir: dir, ballast: allocated(filepath.Join(dir, ballastFile))}
}

func (d *disk) free() (int64, error) {
	var stat unix.Statfs_t
	if err := unix.Statfs(d.dir, &stat); err != nil {
		return 0, fmt.Errorf("measuring free space: %w", err)
	}
	return int64(stat.Bavail * uint64(stat.Bsize)), nil
}

// require returns ErrDiskFull unless want bytes are free.
func (d *disk) require(want int64) error {
	free, err := d.free()
	if err == nil && free < want {
		err = fmt.Errorf("%w: %d MiB are free, and %d MiB are needed", ErrDiskFull, free>>20, want>>20+1)
	}
	return err
}

// checkSpace requires room for need bytes, the workspace and a whole ballast.
func (db *DB) checkSpace(need int64) error {
	d := db.disk
	d.mu.Lock()
	defer d.mu.Unlock()
	whole := d.wholeBallast()
	if err := d.require(need + d.workspace.Load() + max(whole-d.ballast, 0)); err != nil {
		return err
	}
	if whole > d.ballast {
		d.setBallast(whole)
	}
	return nil
}

func (d *disk) wholeBallast() int64 {
	return (d.workspace.Load() + ballastStep - 1) / ballastStep * ballastStep
}

// setBallast does what it can: a store works without a ballast, and some file
// systems cannot set room aside.
func (d *disk) setBallast(size int64) {
	file, err := os.OpenFile(filepath.Join(d.dir, ballastFile), os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return
	}
	defer func() { _ = file.Close() }() // it holds no data
	if size <= d.ballast {
		err = file.Truncate(size)
	} else {
		err = allocate(file, size)
	}
	if err == nil || errors.Is(err, errors.ErrUnsupported) {
		d.ballast = size
	} else {
		d.ballast = allocated(file.Name())
	}
}

// release gives up the ballast unless want bytes are free without that.
func (d *disk) release(want int64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.ballast > 0 && d.require(want) != nil {
		d.setBallast(0)
	}
}

// reclaim takes back as much of the ballast as there is room for. Badger must be idle.
func (d *disk) reclaim() {
	d.mu.Lock()
	defer d.mu.Unlock()
	free, err := d.free()
	size := min(d.wholeBallast(), d.ballast+free-startRoom)
	if err == nil && (size > d.ballast || size > 0 && size < d.ballast/2) {
		d.setBallast(size)
	}
}

// logs returns the number and the size of the logs that are not yet tables.
func (d *disk) logs() (count int, size int64) {
	files, _ := os.ReadDir(d.dir) // what cannot be listed now is counted next time
	for _, file := range files {
		if filepath.Ext(file.Name()) == badgerfiles.WriteLogExt {
			count++
			size += allocated(filepath.Join(d.dir, file.Name()))
		}
	}
	return count, size
}

// DiskBytes returns the room that the store takes, without its ballast.
func (db *DB) DiskBytes() (size int64) {
	files, _ := os.ReadDir(db.dir) // as in logs
	for _, file := range files {
		if file.Name() != ballastFile {
			size += allocated(filepath.Join(db.dir, file.Name()))
		}
	}
	return size
}

// measure updates the workspace, and reports the work that Badger has before it.
func (d *disk) measure(b *badger.DB) (flushing, compacting bool) {
	logs, logSize := d.logs()
	levels := b.Levels()
	compacting = levels[0].NumTables+logs-1 >= b.Opts().NumLevelZeroTables
	var tableSize int64
	for i, level := range levels {
		tableSize += level.Size
		compacting = compacting || i > 0 && i < len(levels)-1 && level.Size >= level.TargetSize
	}
	d.workspace.Store(slack + logSize + min(tableSize, levels[0].Size+mergeRoom))
	return logs > 1, compacting
}

// grow accounts for a write. Measuring costs too much to do after each small one.
func (d *disk) grow(b *badger.DB, size int64) {
	if size < slack {
		d.workspace.Add(size)
	} else {
		d.measure(b)
	}
}

// openBadger opens Badger if the disk has room for what it does at a start.
func (d *disk) openBadger(o badger.Options) (*badger.DB, error) {
	_, logSize := d.logs()
	d.release(d.ballast + logSize + startRoom)
	if err := d.require(logSize + startRoom); err != nil {
		return nil, err
	}
	b, err := badger.OpenManaged(o)
	if err != nil {
		return nil, err
	}
	if _, compacting := d.measure(b); compacting {
		// Compactions begin after a delay, so closing at once forestalls them.
		want := d.workspace.Load() - slack - logSize
		d.release(want)
		if err := d.require(want); err != nil {
			return nil, errors.Join(err, b.Close())
		}
	}
	return b, nil
}

// closeBadger closes Badger if there is room to turn its logs into tables. If not,
// they stay as after a crash: every commit is in them.
func (db *DB) closeBadger() error {
	d := db.disk
	d.measure(db.badger)
	d.release(d.workspace.Load())
	_, logSize := d.logs()
	if err := d.require(logSize + startRoom/2); errors.Is(err, ErrDiskFull) {
		db.log.Warn("leaving the store's logs for the next start; nothing is lost", "error", err)
		return nil
	}
	err := db.badger.Close()
	d.reclaim()
	return err
}

// settle ends a start. On a full disk it waits for the logs to become tables, to
// have the ballast back at once.
func (db *DB) settle() {
	for range 1000 {
		if flushing, _ := db.disk.measure(db.badger); !flushing || db.checkSpace(0) == nil {
			break
		}
		time.Sleep(5 * time.Millisecond)
	}
	db.tendBallast()
}

func (db *DB) watchDisk() {
	tick := time.NewTicker(200 * time.Millisecond)
	defer tick.Stop()
	for {
		select {
		case <-db.stop:
			return
		case <-tick.C:
			db.tendBallast()
		}
	}
}

func (db *DB) tendBallast() {
	d := db.disk
	idle := d.writing.TryLock()
	if idle {
		defer d.writing.Unlock()
	}
	if flushing, compacting := d.measure(db.badger); flushing || compacting {
		d.release(d.workspace.Load() - slack)
	} else if idle {
		d.reclaim()
	}
}

// allocated is the room that a file takes, which for a sparse one is less than its length.
func allocated(name string) int64 {
	var stat unix.Stat_t
	if unix.Stat(name, &stat) != nil {
		return 0
	}
	return min(stat.Blocks*512, stat.Size)
}
