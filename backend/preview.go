package backend

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/ubidir/ubidir/backend/internal/kv"
)

// Pending reports whether a store that was opened as Tentative was given settings
// that it has not yet stored.
func (s *Store) Pending() bool { return s.pending.Load() != nil }

// Preview returns a copy of the store as it will be once its pending settings are
// stored, and leaves the store itself as it is. The copy lies in the folder for
// temporary files until it is closed. Making it takes about as long as an import.
func (s *Store) Preview(ctx context.Context) (*Store, error) {
	wanted := s.pending.Load()
	if wanted == nil {
		return nil, errors.New("the store has no pending settings to preview")
	}
	dir, err := os.MkdirTemp("", "ubidir-*")
	if err != nil {
		return nil, fmt.Errorf("%w; set TMPDIR to a folder that can be written", err)
	}
	preview, err := Open(ctx, Options{Dir: dir, Tentative: true, Logger: s.log})
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%w; set TMPDIR to a folder with room for a copy of the store", err), os.RemoveAll(dir))
	}
	preview.temporary = dir
	preview.pending.Store(nil)
	err = preview.db.Bulk(ctx, func(txn *kv.Txn) error {
		return s.View(func(old *Tx) error {
			if err := old.requireSound(ctx); err != nil {
				return err
			}
			tx := &Tx{store: preview, kv: txn}
			return tx.write(func(tx *Tx) error { return tx.rebuild(ctx, old, wanted) })
		})
	})
	if errors.Is(err, kv.ErrDiskFull) {
		err = fmt.Errorf("%w; set TMPDIR to a folder with room for a copy of the store", err)
	}
	if err != nil {
		return nil, errors.Join(err, preview.Close())
	}
	return preview, nil
}

// requireSound fails on damage. A copy is always sound, so it would hide that from a check.
func (tx *Tx) requireSound(ctx context.Context) error {
	var damage error
	err := tx.Verify(ctx, func(_, problem string) {
		if damage == nil {
			damage = fmt.Errorf("the store is damaged: %s; run ubidir check without the changed settings to see all of it", problem)
		}
	})
	return errors.Join(err, damage)
}
