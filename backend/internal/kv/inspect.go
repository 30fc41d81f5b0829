package kv

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/table"
	"github.com/dgraph-io/badger/v4/y"
)

// ErrDamaged is returned by Open, which has then changed nothing.
var ErrDamaged = errors.New("the store is damaged")

func damaged(file, problem string) error {
	return fmt.Errorf("%w: %s %s; nothing was changed; restore a backup", ErrDamaged, file, problem)
}

// An inspection reads all of Badger's files before Badger does. Badger itself
// verifies little when it opens, panics on some damage, and answers the rest by
// cutting logs short and deleting tables.
type inspection struct {
	dir    string
	files  []fs.FileInfo // by name
	buffer bytes.Buffer

	tables   []string // those that the manifest lists
	flushed  uint64   // the highest version in them
	logs     []string // the write logs that hold more
	leftover []string // files that a crash left, and that Badger must not see

	valueLogs map[uint32]int64  // how much of each is sound
	lost      map[string]string // by key and version: the value log that lacks its value
	found     map[string]bool   // the keys and versions whose value is in a value log
}

// inspect verifies the store in dir, and changes nothing. It returns the files to
// remove before Badger opens it.
func inspect(dir string) (leftover []string, err error) {
	in := inspection{dir: dir, valueLogs: map[uint32]int64{}, lost: map[string]string{}, found: map[string]bool{}}
	for _, step := range []func() error{in.list, in.checkSmallFiles, in.readValueLogs, in.readTables, in.readWriteLogs, in.checkLostValues} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	return in.leftover, nil
}

func (in *inspection) path(name string) string { return filepath.Join(in.dir, name) }

func (in *inspection) list() error {
	entries, err := os.ReadDir(in.dir)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		info, err := entry.Info()
		if err != nil {
			return err
		}
		ext := filepath.Ext(info.Name())
		if info.Size() == 0 && (ext == writeLogExt || ext == valueLogExt) || strings.HasPrefix(info.Name(), spillPrefix) {
			// Killed while it was created or deleted. Badger refuses an empty log.
			in.leftover = append(in.leftover, info.Name())
		} else {
			in.files = append(in.files, info)
		}
	}
	return nil
}

func (in *inspection) checkSmallFiles() error {
	// DISCARD holds only hints, but Badger relies on its length.
	if info, err := os.Stat(in.path("DISCARD")); err == nil && info.Size()%(1<<20) != 0 {
		return damaged(info.Name(), "is cut short")
	}
	_, err := badger.OpenKeyRegistry(badger.KeyRegistryOptions{Dir: in.dir, ReadOnly: true})
	if err != nil {
		return damaged(badger.KeyRegistryFileName, fmt.Sprintf("cannot be read (%v)", err))
	}
	return nil
}

func (in *inspection) readManifest() (badger.Manifest, error) {
	file, err := os.Open(in.path(badger.ManifestFilename))
	if errors.Is(err, fs.ErrNotExist) {
		err = damaged(badger.ManifestFilename, "is missing")
	}
	if err != nil {
		return badger.Manifest{}, err
	}
	defer func() { _ = file.Close() }() // only read
	manifest, _, err := badger.ReplayManifestFile(file, 0, badger.Options{})
	if err != nil {
		reason, _, _ := strings.Cut(err.Error(), "\n")
		return manifest, damaged(badger.ManifestFilename, fmt.Sprintf("cannot be read (%s)", reason))
	}
	return manifest, nil
}

func (in *inspection) readTables() error {
	manifest, err := in.readManifest()
	if err != nil {
		return err
	}
	for _, id := range slices.Sorted(maps.Keys(manifest.Tables)) {
		name := table.IDToFilename(id)
		t, err := in.readTable(name)
		if err != nil {
			return err
		}
		in.tables, in.flushed = append(in.tables, name), max(in.flushed, t.MaxVersion())
		// The recorded size includes values in the value log, each of a megabyte or more.
		if int64(t.OnDiskSize()) > t.Size() {
			eachInTable(t, in.notePointer)
		}
	}
	if in.flushed != loadVersion {
		return nil
	}
	// A manifest that has lost its end lacks the newest version, which readWriteLogs
	// notices. The exception is the tables of a load, which all have the same.
	for _, file := range in.files {
		if id, ok := table.ParseFileID(file.Name()); ok && !slices.Contains(in.tables, table.IDToFilename(id)) {
			if t, err := in.readTable(file.Name()); err == nil && t.MaxVersion() == loadVersion {
				return damaged(badger.ManifestFilename, "is cut short: it does not list "+file.Name())
			}
		}
	}
	return nil
}

// readWriteLogs requires every version from the tables' last to the receipt's.
func (in *inspection) readWriteLogs() error {
	acknowledged, err := readReceipt(in.dir)
	if err != nil {
		return err
	}
	last, gap := in.flushed, false
	suspects := []string{badger.ManifestFilename}
	for _, file := range in.logsByAge(writeLogExt) {
		name, stale := file.Name(), false
		suspects = append(suspects, name)
		_, err := in.readLog(name, func(key []byte, value y.ValueStruct) {
			switch version := y.ParseTs(key); {
			case value.Meta&metaCommit == 0:
				in.notePointer(key, value)
			case version <= in.flushed:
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
			in.leftover = append(in.leftover, name)
		} else {
			in.logs = append(in.logs, name)
		}
	}
	if gap || last < acknowledged {
		return damaged(strings.Join(suspects, " or "),
			"is corrupt or cut short, or a "+writeLogExt+" file is missing: acknowledged writes are not there")
	}
	return nil
}

// notePointer looks whether a value that lies in the value log is there.
func (in *inspection) notePointer(key []byte, value y.ValueStruct) {
	if value.Meta&metaPointer == 0 {
		return
	}
	if file, end := decodePointer(value.Value); end <= in.valueLogs[file] {
		in.found[string(key)] = true
	} else {
		in.lost[string(key)] = fmt.Sprintf("%06d%s", file, valueLogExt)
	}
}

// checkLostValues accepts the loss of a value that was moved or replaced, since
// that is how the value log is collected.
func (in *inspection) checkLostValues() error {
	maps.DeleteFunc(in.lost, func(key, _ string) bool { return in.found[key] })
	if len(in.lost) == 0 {
		return nil
	}
	newest := map[string]uint64{}
	for key := range in.lost {
		newest[string(y.ParseKey(bytesOf(key)))] = 0
	}
	note := func(key []byte, _ y.ValueStruct) {
		if version, ok := newest[string(y.ParseKey(key))]; ok {
			newest[string(y.ParseKey(key))] = max(version, y.ParseTs(key))
		}
	}
	for _, name := range in.tables {
		t, err := in.readTable(name)
		if err != nil {
			return err
		}
		seekInTable(t, maps.Keys(newest), note)
	}
	for _, name := range in.logs {
		if _, err := in.readLog(name, note); err != nil {
			return err
		}
	}
	for key, file := range in.lost {
		if y.ParseTs(bytesOf(key)) >= newest[string(y.ParseKey(bytesOf(key)))] {
			return damaged(file, "is missing, cut short or corrupt")
		}
	}
	return nil
}

// VerifyFiles checks the checksum of every block of Badger's tables.
func (db *DB) VerifyFiles() error {
	if err := db.badger.VerifyChecksum(); err != nil {
		return fmt.Errorf("a file is damaged: %w", err)
	}
	return nil
}
