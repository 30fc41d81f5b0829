package kv

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/ubidir/ubidir/backend/internal/badgerfiles"
)

// Create makes dir a folder in which Open starts an empty store. The folder is
// never empty afterwards, so one that is has lost its files.
func Create(dir string) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	return errors.Join(os.WriteFile(filepath.Join(dir, loadingFile), nil, 0o600), syncFolder(dir))
}

// IsUnused reports whether dir holds no more than Create makes.
func IsUnused(dir string) bool {
	files, err := os.ReadDir(dir)
	return errors.Is(err, fs.ErrNotExist) || err == nil && (len(files) == 0 || len(files) == 1 && files[0].Name() == loadingFile)
}

// prepare readies the folder for Badger. It reports whether the store starts
// empty; then loadingFile stays until Badger has made its files.
func prepare(dir string) (fresh bool, err error) {
	if IsUnused(dir) {
		return true, Create(dir)
	}
	if _, err := os.Stat(filepath.Join(dir, loadingFile)); err == nil {
		return true, undoLoad(dir)
	}
	acknowledged, err := readReceipt(dir)
	if err != nil {
		return false, err
	}
	leftover, err := badgerfiles.Verify(dir, acknowledged)
	if err != nil {
		return false, err
	}
	spills, err := fs.Glob(os.DirFS(dir), spillPrefix+"*")
	for _, name := range append(leftover, spills...) {
		err = errors.Join(err, os.Remove(filepath.Join(dir, name)))
	}
	return false, err
}
