package write

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/core"
	"github.com/ubidir/ubidir/overlay/internal/references"
	"github.com/ubidir/ubidir/schema"
)

// ImportOptions configure Import.
type ImportOptions struct {
	// DryRun checks everything and stores nothing.
	DryRun bool
	// Continue passes bad records to Reject, and stores the rest.
	Continue bool
	// NoBaseTree leaves an empty directory without the base tree.
	NoBaseTree bool

	// Warn hears each warning once, at the first record that it is about.
	Warn   func(at Position, message string)
	Reject func(at Position, err error)
}

// A Position is where a record is.
type Position struct {
	File string
	Line int
	DN   string
}

// An ImportRecord is a change and where it came from.
type ImportRecord struct {
	schema.Change
	File string
	Line int
}

// An ImportError is the bad record that stopped an import.
type ImportError struct {
	Position
	Err error
}

func (e *ImportError) Error() string {
	return fmt.Sprintf("%s:%d: %s: %v", e.File, e.Line, e.DN, e.Err)
}

func (e *ImportError) Unwrap() error { return e.Err }

var errDryRun = errors.New("dry run")

// Import applies records in one transaction, as overlay.Directory.Import describes.
func Import(ctx context.Context, d *core.Directory, records iter.Seq2[*ImportRecord, error], o ImportOptions) (applied int, err error) {
	err = d.Store.Bulk(ctx, func(tx *backend.Tx) error {
		im := newImporter(d.RootView(tx), o)
		for record, err := range records {
			if err == nil {
				err = ctx.Err()
			}
			if err == nil {
				err = im.take(record)
			}
			if err != nil {
				return err
			}
		}
		if err := im.finish(); err != nil {
			return err
		}
		if applied = im.applied; o.DryRun {
			return errDryRun
		}
		return nil
	})
	if err != nil && !errors.Is(err, errDryRun) {
		return 0, err
	}
	return applied, nil
}

type importer struct {
	*writer
	options      ImportOptions
	at           Position
	applied      int
	warned       map[string]bool
	orphans      []orphan
	needBaseTree bool
}

type orphan struct {
	id   backend.ID
	file string
	line int
}

func newImporter(v *core.View, o ImportOptions) *importer {
	im := &importer{options: o, warned: map[string]bool{}, needBaseTree: !o.NoBaseTree && v.Tx.Entries().Estimate() == 0}
	im.writer = newWriter(v, func(message string) {
		if !im.warned[message] && o.Warn != nil {
			im.warned[message] = true
			o.Warn(im.at, message)
		}
	})
	im.req.Restore = true
	im.orphan = func(id backend.ID) { im.orphans = append(im.orphans, orphan{id, im.at.File, im.at.Line}) }
	return im
}

func (im *importer) take(record *ImportRecord) error {
	im.at = Position{File: record.File, Line: record.Line, DN: record.DN}
	if record.Kind != schema.Add { // it may be aimed at the base tree
		if err := im.settleBaseTree(); err != nil {
			return err
		}
	}
	im.req.Change = record.Change
	writes := im.Tx.Writes()
	err := learning(im.Dir, im.Tx, &record.Change, im.warn, func() error {
		im.Names = im.Dir.NamesOf(im.Tx.Schema())
		im.Forget()
		return im.runSteps()
	})
	im.Names = im.Dir.NamesOf(im.Tx.Schema()) // a refused record takes its names back
	switch {
	case err == nil:
		im.applied++
		return nil
	case im.Tx.Writes() != writes: // half of it is stored, so there is no going on
		return &ImportError{im.at, err}
	}
	return im.reject(im.at, err)
}

func (im *importer) reject(at Position, err error) error {
	if !im.options.Continue {
		return &ImportError{at, err}
	}
	if im.options.Reject != nil {
		im.options.Reject(at, err)
	}
	return nil
}

// settleBaseTree is put off for as long as possible, because the suffix entry may still come.
func (im *importer) settleBaseTree() error {
	need := im.needBaseTree && im.Tx.Lookup(im.Tx.Suffix()) == 0
	im.needBaseTree = false
	if need {
		return completeBaseTree(im.View)
	}
	return nil
}

// finish rejects the entries whose parent never came, with all that is below them.
func (im *importer) finish() error {
	if err := im.settleBaseTree(); err != nil {
		return err
	}
	tx := im.Tx
	for _, o := range im.orphans {
		if !tx.Exists(o.id) || tx.Exists(tx.Parent(o.id)) {
			continue
		}
		cause := schema.Errorf(gldap.ResultNoSuchObject, "the entry %q above it is neither in the directory nor in the input", tx.DN(tx.Parent(o.id)))
		lost := references.Subtree(tx, o.id)
		for _, id := range lost {
			if err := im.reject(Position{File: o.file, Line: o.line, DN: tx.DN(id)}, cause); err != nil {
				return err
			}
		}
		for _, id := range slices.Backward(lost) {
			tx.Delete(id)
		}
		im.applied -= len(lost)
	}
	return nil
}
