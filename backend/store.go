// Package backend stores the directory: names as a tree of ids, entries as
// records, DN values as links between ids, and indexes over the rest. It knows
// no LDAP rules. docs/reference/architecture.md explains the model.
package backend

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync/atomic"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/backend/internal/cluster"
	"github.com/ubidir/ubidir/backend/internal/kv"
	"github.com/ubidir/ubidir/schema"
)

const defaultSuffix = "cn=Ubilogin,dc=localhost"

// Options configure Open. The store remembers Suffix, Schema, Names and
// Indexes, and an empty one means "as remembered".
type Options struct {
	Dir    string
	Suffix string
	// Schema is added to the remembered files. One of the same base name is replaced.
	Schema []schema.Source
	// Names is schema.Options.Names.
	Names map[string]string
	// Indexes lists "equality" and "substring" by attribute, beyond the built-in indexes.
	Indexes map[string][]string

	// CacheBytes defaults to half the size of the store, from 96 to 448 MiB.
	CacheBytes int64
	// MustExist makes Open return ErrNoStore instead of creating one.
	MustExist bool
	// Tentative leaves the settings to the first Bulk that commits, so that a
	// failed import changes nothing. Until then View and Update follow the
	// remembered settings; Preview gives a store that follows the new ones.
	Tentative bool
	// Cluster, if set, makes the store a node of one.
	Cluster *Cluster
	Logger  *slog.Logger
}

// A Store is an open directory store. It is safe for concurrent use.
type Store struct {
	db        *kv.DB
	node      *cluster.Node // nil for a single node
	folder    *folder
	log       *slog.Logger
	temporary string // the folder of a preview, which Close removes

	layout  atomic.Pointer[layout] // the one used last
	pending atomic.Pointer[layout] // what Options asked for, until it is stored
}

// Open opens the store in o.Dir, or creates it. If the schema or the indexes
// have changed, it rebuilds the store for them first, atomically.
func Open(ctx context.Context, o Options) (*Store, error) {
	if o.Logger == nil {
		o.Logger = slog.New(slog.DiscardHandler)
	}
	folder, err := openFolder(o.Dir, o.MustExist)
	if err != nil {
		return nil, err
	}
	db, err := kv.Open(kv.Options{Dir: filepath.Join(o.Dir, badgerFolder), CacheBytes: o.CacheBytes, Logger: o.Logger})
	if err != nil {
		return nil, errors.Join(fmt.Errorf("cannot open the store in %s: %w", o.Dir, err), folder.close())
	}
	s := &Store{db: db, folder: folder, log: o.Logger}
	if err = s.join(ctx, o); err == nil {
		err = s.db.View(func(txn *kv.Txn) error { return s.plan(txn, o) })
	}
	if err == nil && s.pending.Load() != nil && !o.Tentative {
		err = s.Bulk(ctx, func(*Tx) error { return nil })
	}
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// Warm fills the cache in the background with what most requests start from.
func (s *Store) Warm() {
	var b keyBuffer
	s.db.Warm(string(keyName), string(b.index(setEqual, "uid", "")), string(setSources),
		string(b.index(setEqual, "ubidirnameidvalue", "")), string(keyNode))
}

// Close waits for open transactions and releases the store.
func (s *Store) Close() error {
	if s.node != nil {
		s.node.Close()
	}
	err := errors.Join(s.db.Close(), s.folder.close())
	if s.temporary != "" {
		err = errors.Join(err, os.RemoveAll(s.temporary))
	}
	return err
}

// Schema returns the current schema and the suffix.
func (s *Store) Schema() (current *schema.Schema, suffix schema.DN, err error) {
	if l := s.pending.Load(); l != nil {
		return l.schema, l.suffix, nil
	}
	err = s.View(func(tx *Tx) error {
		current, suffix = tx.Schema(), tx.Suffix()
		return nil
	})
	return current, suffix, err
}

// View runs fn on a snapshot. It waits for no write, unless reads are strict.
func (s *Store) View(fn func(*Tx) error) error {
	if err := s.readable(); err != nil {
		return err
	}
	return unavailable(s.db.View(func(txn *kv.Txn) error { return fn(s.begin(txn)) }))
}

// Update runs fn after every earlier write, and commits if it returns nil. The
// changes are then on disk. Other writes wait while fn runs, so it must not
// wait for anything itself. fn may be run again, and only its last run counts.
func (s *Store) Update(ctx context.Context, fn func(*Tx) error) error {
	if err := s.writable(); err != nil {
		return err
	}
	return unavailable(s.db.Update(ctx, func(txn *kv.Txn) error { return s.begin(txn).write(fn) }))
}

// Bulk is Update for a change of any size, in bounded memory. It shares its
// sync with no other write.
func (s *Store) Bulk(ctx context.Context, fn func(*Tx) error) error {
	if err := s.writable(); err != nil {
		return err
	}
	err := s.db.Bulk(ctx, func(txn *kv.Txn) error {
		wanted := s.pending.Load()
		if wanted == nil {
			return s.begin(txn).write(fn)
		}
		tx := &Tx{store: s, kv: txn}
		return tx.write(func(tx *Tx) error {
			if err := tx.adopt(ctx, wanted); err != nil {
				return err
			}
			return fn(tx)
		})
	})
	if err == nil {
		s.pending.Store(nil)
	}
	return unavailable(err)
}

// unavailable gives result 52 to the failures that pass.
func unavailable(err error) error {
	if err != nil && (errors.Is(err, kv.ErrDiskFull) || errors.Is(err, kv.ErrClosed) || errors.Is(err, kv.ErrUnavailable)) {
		return schema.Errorf(gldap.ResultUnavailable, "%v", err)
	}
	return err
}
