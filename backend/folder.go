package backend

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"github.com/ubidir/ubidir/backend/internal/kv"
)

// Errors of Open.
var (
	ErrLocked  = errors.New("the store is in use by another process")
	ErrNoStore = errors.New("there is no store")
)

// The format version is in a plain file, so that a store of a later release is
// refused before Badger has touched it.
const (
	formatVersion = 1
	formatFile    = "FORMAT"
	formatText    = "ubidir store format %d\n"
	badgerFolder  = "badger"
)

// A folder is a data folder that this process has locked.
type folder struct{ lock *os.File }

func openFolder(dir string, mustExist bool) (*folder, error) {
	if mustExist {
		if _, err := os.Stat(filepath.Join(dir, formatFile)); errors.Is(err, fs.ErrNotExist) && kv.IsUnused(filepath.Join(dir, badgerFolder)) {
			return nil, fmt.Errorf("%w in %s", ErrNoStore, dir)
		}
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	lock, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	err = unix.Flock(int(lock.Fd()), unix.LOCK_EX|unix.LOCK_NB)
	if errors.Is(err, unix.EWOULDBLOCK) {
		err = fmt.Errorf("%s: %w", dir, ErrLocked)
	}
	if err == nil {
		err = checkFormat(dir, lock)
	}
	if err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	return &folder{lock}, nil
}

func (f *folder) close() error {
	if err := f.lock.Close(); !errors.Is(err, os.ErrClosed) {
		return err
	}
	return nil
}

// checkFormat accepts a store that this release can read, or prepares a new one.
// The format file comes last, so a store that has one must have the rest.
func checkFormat(dir string, open *os.File) error {
	name, files := filepath.Join(dir, formatFile), filepath.Join(dir, badgerFolder)
	if text, _ := os.ReadFile(name); len(text) == 0 && kv.IsUnused(files) {
		if err := errors.Join(kv.Create(files), open.Sync()); err != nil {
			return err
		}
		return errors.Join(writeFormat(name), open.Sync())
	}
	text, err := os.ReadFile(name)
	var version int
	if err == nil {
		_, err = fmt.Sscanf(string(text), formatText, &version)
	}
	switch {
	case err != nil:
		return fmt.Errorf("the store in %s is damaged: cannot read its version from %s: %w; restore a backup", dir, formatFile, err)
	case version != formatVersion:
		return fmt.Errorf("the store in %s has format %d, and this ubidir reads format %d; use a newer ubidir", dir, version, formatVersion)
	}
	if list, err := os.ReadDir(files); len(list) == 0 && (err == nil || errors.Is(err, fs.ErrNotExist)) {
		return fmt.Errorf("the store in %s is damaged: its folder %s is missing or empty; restore a backup", dir, badgerFolder)
	}
	return nil
}

func writeFormat(name string) error {
	file, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(file, formatText, formatVersion)
	return errors.Join(err, file.Sync(), file.Close())
}
