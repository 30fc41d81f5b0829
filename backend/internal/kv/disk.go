package kv

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// ErrDiskFull is returned by a write that would leave too little free space.
var ErrDiskFull = errors.New("the disk is full")

// spaceReserve is what Badger may need for flushing and compacting. It writes
// through memory maps, where running out of space is a crash, not an error.
const spaceReserve = 48 << 20

func (db *DB) checkSpace(need int64) error {
	var stat unix.Statfs_t
	if err := unix.Statfs(db.dir, &stat); err != nil {
		return fmt.Errorf("measuring free space: %w", err)
	}
	free := stat.Bavail * uint64(stat.Bsize)
	if want := uint64(need + spaceReserve); free < want {
		return fmt.Errorf("%w: %d MiB are free, and writes resume when %d MiB are", ErrDiskFull, free>>20, want>>20+1)
	}
	return nil
}

// removeEmptyLogs deletes the logs of length zero that a kill leaves when it
// comes while Badger creates or deletes one. Badger refuses to open them.
func removeEmptyLogs(dir string) error {
	files, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	for _, file := range files {
		if ext := filepath.Ext(file.Name()); ext != ".mem" && ext != ".vlog" {
			continue
		}
		info, err := file.Info()
		if err == nil && info.Size() == 0 {
			err = os.Remove(filepath.Join(dir, file.Name()))
		}
		if err != nil {
			return err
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
