package kv

import (
	"errors"
	"iter"
	"os"
	"path/filepath"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/pb"
	"github.com/dgraph-io/ristretto/v2/z"

	"github.com/ubidir/ubidir/backend/internal/badgerfiles"
)

// loadingFile exists while a store is created, and while load writes its first
// change set. The store was empty before, so undoing either means emptying the folder.
const loadingFile = "LOADING"

// load builds Badger's tables straight from sorted changes, several times faster
// than through its log, and with no compaction to follow. It is only for a store
// that was never written: no reader touches Badger at version zero.
func (db *DB) load(changes iter.Seq2[string, string]) error {
	if err := Create(db.dir); err != nil {
		return err
	}
	err := catch(func() error { return db.writeTables(changes) })
	if err != nil {
		if dropErr := db.badger.DropAll(); dropErr != nil {
			db.setBroken(errors.Join(errors.New("a failed load could not be undone; restart"), dropErr))
			return err
		}
	}
	if markErr := endLoad(db.dir); markErr != nil {
		db.setBroken(errors.Join(errors.New("a load could not be completed; restart"), markErr))
		return db.whyBroken()
	}
	if err == nil {
		db.written = badgerfiles.LoadVersion
	}
	return err
}

func (db *DB) writeTables(changes iter.Seq2[string, string]) error {
	writer := db.badger.NewStreamWriter()
	flushed := false
	defer func() {
		if !flushed {
			writer.Cancel()
		}
	}()
	if err := writer.Prepare(); err != nil {
		return err
	}
	if err := feed(writer, changes); err != nil {
		return err
	}
	flushed = true
	return writer.Flush()
}

// feed fills one buffer while Badger takes the other.
func feed(writer *badger.StreamWriter, changes iter.Seq2[string, string]) (err error) {
	filling, taken := z.NewBuffer(2<<20, "load"), z.NewBuffer(2<<20, "load")
	done := make(chan error, 1)
	done <- nil
	defer func() { err = errors.Join(err, <-done, filling.Release(), taken.Release()) }()
	send := func() error {
		err := <-done
		taken.Reset()
		filling, taken = taken, filling
		go func(full *z.Buffer) { done <- writer.Write(full) }(taken)
		return err
	}
	kv := &pb.KV{Version: badgerfiles.LoadVersion}
	for key, value := range changes {
		if value == "" {
			continue
		}
		kv.Key, kv.Value = bytesOf(key), bytesOf(value)
		if badger.KVToBuffer(kv, filling); filling.LenNoPadding() > 1<<20 {
			if err := send(); err != nil {
				return err
			}
		}
	}
	return send()
}

// undoLoad empties the folder if a crash cut a load short.
func undoLoad(dir string) error {
	files, err := os.ReadDir(dir)
	for _, file := range files {
		if err == nil && file.Name() != loadingFile {
			err = os.Remove(filepath.Join(dir, file.Name()))
		}
	}
	return errors.Join(err, syncFolder(dir))
}

func endLoad(dir string) error {
	return errors.Join(os.Remove(filepath.Join(dir, loadingFile)), syncFolder(dir))
}

func syncFolder(dir string) error {
	folder, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}
