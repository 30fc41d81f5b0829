// Package badgerfiles finds damage in Badger's files before Badger opens them.
// Badger itself verifies little, panics on some damage, and answers the rest by
// cutting logs short and deleting tables. All that ubidir knows of the formats
// that Badger does not export is in format.go.
package badgerfiles

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/table"
	"github.com/dgraph-io/badger/v4/y"
)

// LoadVersion is the version of every key in the tables that a load writes directly.
const LoadVersion = 1

// ErrDamaged is wrapped by every error that Damaged makes.
var ErrDamaged = errors.New("the store is damaged")

// Damaged reports a problem with one of the store's files.
func Damaged(file, problem string) error {
	return fmt.Errorf("%w: %s %s; nothing was changed; restore a backup", ErrDamaged, file, problem)
}

type verifier struct {
	dir      fs.FS
	buffer   bytes.Buffer
	leftover []string

	writeLogs []fs.FileInfo    // oldest first
	valueLogs map[string]int64 // how much of each is sound
	tables    map[uint64]badger.TableManifest
	flushed   uint64             // the highest version in the tables
	pointers  map[string]pointer // the newest of each key that has one
}

// A pointer stands for a large value, which lies in a value log.
type pointer struct {
	version  uint64
	lostFrom string // the value log, if the value is not in it
}

// Verify checks all checksums in dir, and that no version up to the acknowledged
// one is lost. It changes nothing. It returns the files that a crash left behind,
// which the caller must remove before Badger opens the folder.
func Verify(dir string, acknowledged uint64) (leftover []string, err error) {
	if _, err := badger.OpenKeyRegistry(badger.KeyRegistryOptions{Dir: dir, ReadOnly: true}); err != nil {
		return nil, Damaged(badger.KeyRegistryFileName, fmt.Sprintf("cannot be read (%v)", err))
	}
	v := verifier{dir: os.DirFS(dir), valueLogs: map[string]int64{}, pointers: map[string]pointer{}}
	if err := v.readFolder(); err != nil {
		return nil, err
	}
	if err := v.readTables(dir); err != nil {
		return nil, err
	}
	if err := v.readWriteLogs(acknowledged); err != nil {
		return nil, err
	}
	return v.leftover, v.checkPointers()
}

// readFolder verifies the value logs and lists the write logs.
func (v *verifier) readFolder() error {
	entries, err := fs.ReadDir(v.dir, ".")
	for _, entry := range entries {
		file, err := entry.Info()
		switch name, ext := entry.Name(), filepath.Ext(entry.Name()); {
		case err != nil:
		case name == discardFile && file.Size()%discardUnit != 0:
			err = Damaged(name, "is cut short")
		case file.Size() == 0 && (ext == WriteLogExt || ext == valueLogExt):
			// The process was killed while it created or deleted this log. Badger refuses an empty one.
			v.leftover = append(v.leftover, name)
		case ext == WriteLogExt:
			v.writeLogs = append(v.writeLogs, file)
		case ext == valueLogExt:
			v.valueLogs[name], err = readLog(v.dir, file, func(record) {})
		}
		if err != nil {
			return err
		}
	}
	// The names are numbers, and so far they are sorted as text.
	slices.SortStableFunc(v.writeLogs, func(a, b fs.FileInfo) int { return cmp.Compare(len(a.Name()), len(b.Name())) })
	return err
}

func (v *verifier) readTables(dir string) error {
	file, err := os.Open(filepath.Join(dir, badger.ManifestFilename))
	if err != nil {
		return missing(badger.ManifestFilename, err)
	}
	defer file.Close()
	manifest, _, err := badger.ReplayManifestFile(file, 0, badger.Options{})
	if err != nil {
		reason, _, _ := strings.Cut(err.Error(), "\n")
		return Damaged(badger.ManifestFilename, fmt.Sprintf("cannot be read (%s)", reason))
	}
	v.tables = manifest.Tables
	for _, id := range slices.Sorted(maps.Keys(v.tables)) {
		t, it, err := v.readTable(id)
		if err != nil {
			return err
		}
		v.flushed = max(v.flushed, t.MaxVersion())
		// The recorded size includes the large values, so only such a table has pointers.
		for it.Rewind(); int64(t.OnDiskSize()) > t.Size() && it.Valid(); it.Next() {
			v.notePointer(record{it.Key(), it.Value()})
		}
	}
	// A manifest that has lost its end lacks the newest version, which readWriteLogs
	// notices. The exception is the tables of a load, which all have the same version.
	names, err := fs.Glob(v.dir, "*")
	for _, name := range names {
		id, isTable := table.ParseFileID(name)
		if _, listed := v.tables[id]; isTable && !listed && v.flushed == LoadVersion {
			if t, _, err := v.readTable(id); err == nil && t.MaxVersion() == LoadVersion {
				return Damaged(badger.ManifestFilename, "is cut short: it does not list "+name)
			}
		}
	}
	return err
}

// readTable verifies a table. The results need no closing, and are valid until the next call.
func (v *verifier) readTable(id uint64) (*table.Table, *table.Iterator, error) {
	name := table.IDToFilename(id)
	file, err := v.dir.Open(name)
	if err != nil {
		return nil, nil, missing(name, err)
	}
	defer file.Close()
	v.buffer.Reset()
	if _, err := v.buffer.ReadFrom(file); err != nil {
		return nil, nil, err
	}
	if t := parseTable(slices.Clip(v.buffer.Bytes())); t != nil {
		return t, t.NewIterator(table.NOCACHE), nil
	}
	return nil, nil, Damaged(name, "is cut short or fails its checksum")
}

func missing(name string, err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return Damaged(name, "is missing")
	}
	return err
}

// readWriteLogs requires every version from the last in the tables to the acknowledged one.
func (v *verifier) readWriteLogs(acknowledged uint64) error {
	last, gap, suspects := v.flushed, false, badger.ManifestFilename
	for _, log := range v.writeLogs {
		stale := false
		suspects += " or " + log.Name()
		_, err := readLog(v.dir, log, func(r record) {
			switch version := y.ParseTs(r.key); {
			case r.value.Meta&metaCommit == 0:
				v.notePointer(r)
				v.noteVersion(r.key)
			case version <= v.flushed:
				stale = true
			default:
				last, gap = version, gap || version != last+1
			}
		})
		if err != nil {
			return err
		}
		if stale {
			// A long scan keeps a log after it has become a table. Replaying it would
			// bring back keys whose deletion has since been compacted away.
			v.leftover = append(v.leftover, log.Name())
		}
	}
	if gap || last < acknowledged {
		return Damaged(suspects, "is corrupt or cut short, or a "+WriteLogExt+" file is missing: acknowledged writes are not there")
	}
	return nil
}

// notePointer keeps the newest pointer of each key. Badger collects a value log by
// copying the live values under their old versions, so any sound copy will do.
func (v *verifier) notePointer(r record) {
	if r.value.Meta&metaPointer == 0 {
		return
	}
	key, p := string(y.ParseKey(r.key)), pointer{version: y.ParseTs(r.key)}
	if file, end := parsePointer(r.value.Value); end > v.valueLogs[file] {
		p.lostFrom = file
	}
	if known := v.pointers[key]; p.version > known.version || p.version == known.version && p.lostFrom == "" {
		v.pointers[key] = p
	}
}

// noteVersion excuses the loss of a value that has since been replaced or deleted.
func (v *verifier) noteVersion(versioned []byte) {
	key, version := y.ParseKey(versioned), y.ParseTs(versioned)
	if known, ok := v.pointers[string(key)]; ok && version > known.version {
		v.pointers[string(key)] = pointer{version: version}
	}
}

// checkPointers reports a lost value, unless a table has a later version of its key.
func (v *verifier) checkPointers() error {
	for id := range v.tables {
		if maps.DeleteFunc(v.pointers, func(_ string, p pointer) bool { return p.lostFrom == "" }); len(v.pointers) == 0 {
			break
		}
		_, it, err := v.readTable(id)
		if err != nil {
			return err
		}
		for key := range v.pointers {
			if it.Seek(y.KeyWithTs([]byte(key), math.MaxUint64)); it.Valid() {
				v.noteVersion(it.Key())
			}
		}
	}
	for _, p := range v.pointers {
		if p.lostFrom != "" {
			return Damaged(p.lostFrom, "is missing, cut short or corrupt")
		}
	}
	return nil
}
