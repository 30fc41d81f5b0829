package backend

import (
	"bufio"
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/ubidir/ubidir/backend/internal/kv"
)

// A backup is a line with the format, every key and value as kv's frames, a frame
// of length zero, and the SHA-256 of all that.
const backupHeader = "ubidir backup format %d\n"

// Backup writes one snapshot of the store, with its settings. Writes go on meanwhile.
func (tx *Tx) Backup(w io.Writer) error {
	sum := sha256.New()
	both := io.MultiWriter(w, sum)
	if _, err := fmt.Fprintf(both, backupHeader, formatVersion); err != nil {
		return err
	}
	if err := tx.kv.Dump(both); err != nil {
		return err
	}
	if _, err := both.Write(make([]byte, 4)); err != nil {
		return err
	}
	_, err := w.Write(sum.Sum(nil))
	return err
}

// Restore makes a store from a backup, in a folder that holds none. If the backup
// is not whole, the folder holds none afterwards either.
func Restore(ctx context.Context, dir string, backup io.Reader) (err error) {
	folder, err := openFolder(dir, false)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, folder.close()) }()
	files := filepath.Join(dir, badgerFolder)
	db, err := kv.Open(kv.Options{Dir: files, CacheBytes: 1 << 20, Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		return err
	}
	taken := fmt.Errorf("%s holds a store already; restore into an empty folder", dir)
	err = db.Bulk(ctx, func(txn *kv.Txn) error {
		if txn.Get([]byte{keySettings}) != "" || txn.Position() != "" {
			return taken
		}
		return readBackup(txn, &untilDone{ctx, backup})
	})
	closeErr := db.Close()
	if errors.Is(err, io.ErrUnexpectedEOF) {
		err = errCutShort
	} else if errors.Is(err, kv.ErrMalformed) {
		err = fmt.Errorf("the backup is damaged: %w; nothing was restored", err)
	}
	if err != nil && !errors.Is(err, taken) && db.WasNeverWritten() {
		return errors.Join(err, os.RemoveAll(files), os.Remove(filepath.Join(dir, formatFile)))
	}
	return errors.Join(err, closeErr)
}

var errCutShort = errors.New("the backup is truncated or damaged: it ends too early; nothing was restored")

func readBackup(txn *kv.Txn, backup io.Reader) error {
	in, sum := bufio.NewReaderSize(backup, 1<<16), sha256.New()
	line, err := in.ReadSlice('\n')
	var version int
	if _, scanErr := fmt.Sscanf(string(line), backupHeader, &version); scanErr != nil {
		if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, bufio.ErrBufferFull) {
			return err
		}
		return errors.New("this is not a ubidir backup; LDIF is loaded with ubidir import")
	}
	if version != formatVersion {
		return fmt.Errorf("the backup has format %d, and this ubidir reads format %d; use a newer ubidir", version, formatVersion)
	}
	sum.Write(line)
	txn.Apply(io.TeeReader(in, sum))
	trailer, err := io.ReadAll(io.LimitReader(in, sha256.Size+1))
	switch {
	case err != nil:
		return err
	case len(trailer) < sha256.Size:
		return errCutShort
	case !bytes.Equal(trailer, sum.Sum(nil)):
		return errors.New("the backup is damaged: its checksum does not match; nothing was restored")
	}
	return nil
}

type untilDone struct {
	ctx context.Context
	io.Reader
}

func (r *untilDone) Read(p []byte) (int, error) {
	if err := r.ctx.Err(); err != nil {
		return 0, err
	}
	return r.Reader.Read(p)
}
