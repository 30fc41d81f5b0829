package backend

import (
	"context"
	"fmt"

	"github.com/ubidir/ubidir/backend/internal/kv"
	"github.com/ubidir/ubidir/schema"
)

// adopt makes wanted the store's layout, at the start of a Bulk. A schema can
// change which names are equal and which values are links, so every entry is
// stored anew. That is slower than updating single indexes, and always right.
func (tx *Tx) adopt(ctx context.Context, wanted *layout) error {
	if tx.kv.Get([]byte{setEntries}) == "" {
		tx.startLayout(wanted)
		return nil
	}
	// Another node may have got here first.
	switch current := tx.store.layoutAt(tx.kv); {
	case !current.suffix.Equal(wanted.suffix):
		return fmt.Errorf("the directory has the suffix %q, not %q; leave --suffix out", current.Suffix, wanted.Suffix)
	case current.Definition == wanted.Definition:
		tx.layout = current
		return nil
	}
	tx.store.log.Info("the schema or the indexes have changed; rebuilding the store")
	return tx.store.db.View(func(txn *kv.Txn) error {
		tx.kv.Clear()
		return tx.rebuild(ctx, tx.store.begin(txn), wanted)
	})
}

// startLayout stores wanted, without the names that were learned before it.
func (tx *Tx) startLayout(wanted *layout) {
	tx.kv.Set(string(keySources), wanted.base.definition)
	tx.setLayout(wanted.with(settings{Suffix: wanted.Suffix, Definition: wanted.Definition, SchemaModified: later(wanted.SchemaModified)}))
}

// rebuild fills tx, which must be empty, with the entries of old in the wanted layout.
func (tx *Tx) rebuild(ctx context.Context, old *Tx, wanted *layout) error {
	tx.rebuilding = true
	tx.kv.Set(string(keyLastID), old.kv.Get([]byte{keyLastID})) // so an id that a connection holds names nobody else
	tx.startLayout(wanted)
	for id := range old.Tree(old.Lookup(old.Suffix())) {
		if err := ctx.Err(); err != nil {
			return err
		}
		e := old.Whole(id)
		if err := tx.copyEntry(e); err != nil {
			return fmt.Errorf("the new schema does not fit the entry %q: %w; nothing was changed", e.DN, err)
		}
	}
	return nil
}

func (tx *Tx) copyEntry(e *schema.Entry) error {
	add := schema.Change{DN: e.DN}
	for _, a := range e.Attributes {
		add.Attributes = append(add.Attributes, schema.RawAttribute{Name: a.String(), Values: a.Values})
	}
	if unknown := tx.Schema().Unknown(&add); len(unknown.Attributes)+len(unknown.Classes) > 0 {
		tx.Learn(unknown)
	}
	dn, err := tx.Schema().ParseDN(e.DN)
	if err != nil {
		return err
	}
	if tx.Lookup(dn) != 0 {
		return fmt.Errorf("its name now equals that of %q", tx.DN(tx.Lookup(dn)))
	}
	draft := tx.NewDraft(dn)
	for _, a := range add.Attributes {
		description, err := tx.Schema().Describe(a.Name)
		if err != nil {
			return err
		}
		for _, value := range a.Values {
			added, err := draft.Add(description, value)
			if err != nil {
				return err
			}
			if !added {
				return fmt.Errorf("two values of %s are now equal", a.Name)
			}
		}
	}
	draft.Save()
	return nil
}
