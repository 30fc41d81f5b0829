package kv

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/ubidir/ubidir/backend/internal/badgerfiles"
)

// Badger takes a damaged or shortened log for the torn end that a crash leaves,
// and drops the rest in silence. To tell them apart, the receipt holds the last
// acknowledged version. It is written after the commit's sync and has none of its
// own: after a power cut it may be behind, but it is never ahead.
const receiptFile = "COMMITTED"

// stampKey is set by every Badger transaction, so that the highest version
// outlives the compaction of a transaction that only deletes.
const stampKey = "\x00stamp"

type receipt struct{ file *os.File }

func openReceipt(dir string, version uint64) (receipt, error) {
	file, err := os.OpenFile(filepath.Join(dir, receiptFile), os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return receipt{}, err
	}
	r := receipt{file}
	if err := r.write(version); err != nil {
		return receipt{}, errors.Join(err, file.Close())
	}
	return r, nil
}

func (r receipt) write(version uint64) error {
	_, err := r.file.WriteAt(encodeReceipt(version), 0)
	return err
}

func (r receipt) close() error { return errors.Join(r.file.Sync(), r.file.Close()) }

func encodeReceipt(version uint64) []byte {
	b := binary.BigEndian.AppendUint64(make([]byte, 0, 12), version)
	return binary.BigEndian.AppendUint32(b, crc32.ChecksumIEEE(b))
}

// readReceipt returns zero if there is none. It holds no data, and removing it is
// how an operator with no backup accepts the loss of the last writes.
func readReceipt(dir string) (uint64, error) {
	b, err := os.ReadFile(filepath.Join(dir, receiptFile))
	switch {
	case errors.Is(err, fs.ErrNotExist) || err == nil && len(b) == 0:
		return 0, nil
	case err != nil:
		return 0, err
	case len(b) < 8 || string(b) != string(encodeReceipt(binary.BigEndian.Uint64(b))):
		return 0, badgerfiles.Damaged(receiptFile, "fails its checksum")
	}
	return binary.BigEndian.Uint64(b), nil
}
