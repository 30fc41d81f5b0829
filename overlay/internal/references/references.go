// Package references keeps references right when entries are deleted or renamed.
// Links follow a rename by themselves; this is the rest.
package references

import (
	"slices"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/grants"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// A Keeper works in one write transaction.
type Keeper struct {
	Tx    *backend.Tx
	Table *grants.Table
	// Save stores an entry that changed because of another.
	Save func(*backend.Draft)
}

// Delete removes an entry and all below it, with the memberships, grants and
// federation links that name them, so that a new entry of the same name inherits
// nothing. Other references stay, and wait for the name to come back.
func (k Keeper) Delete(top backend.ID) error {
	tx, v := k.Tx, k.Table
	for doomed := []backend.ID{top}; len(doomed) > 0; doomed = doomed[1:] {
		if !tx.Exists(doomed[0]) {
			continue // a link that went with its subtree
		}
		subtree := Subtree(tx, doomed[0])
		for _, id := range slices.Backward(subtree) {
			tx.Delete(id)
		}
		// Only now, so that no group is mended just to be deleted.
		for _, id := range subtree {
			if err := k.revoke(id); err != nil {
				return err
			}
			for link := range backend.Each(tx.Sources(id, v.UserDN)) {
				if v.Is(tx.Entry(link), vocabulary.FederationEntry) {
					doomed = append(doomed, link)
				}
			}
		}
	}
	return nil
}

// Subtree returns top and the entries below it, parents first.
func Subtree(tx *backend.Tx, top backend.ID) []backend.ID {
	ids := []backend.ID{top}
	for i := 0; i < len(ids); i++ {
		ids = slices.AppendSeq(ids, backend.Each(tx.Children(ids[i])))
	}
	return ids
}

func (k Keeper) revoke(id backend.ID) error {
	tx := k.Tx
	for _, t := range tx.LinkTypes() {
		if k.Table.Row(t).OnDelete != grants.IsRevoked {
			continue
		}
		for _, source := range slices.Collect(backend.Each(tx.Sources(id, t))) {
			draft := tx.Edit(source)
			draft.Unlink(t, id)
			// A group that must have a member and has none lists itself, as the vendor's do.
			if attribute := (schema.Description{Type: t}); !draft.Present(attribute) && k.requires(source, t) {
				if _, err := draft.Add(attribute, tx.DN(source)); err != nil {
					return err
				}
			}
			k.Save(draft)
		}
	}
	return nil
}

func (k Keeper) requires(id backend.ID, t *schema.AttributeType) bool {
	v := k.Table
	return t == v.Member && v.Is(k.Tx.Entry(id), vocabulary.GroupOfNames) ||
		t == v.UniqueMember && v.Is(k.Tx.Entry(id), vocabulary.GroupOfUniqueNames)
}

// Renamed carries the URLs that name a renamed entry, or one below it, along.
func (k Keeper) Renamed(from, to schema.DN) {
	for _, draft := range k.Tx.MoveURLs(from, to) {
		k.Save(draft)
	}
}
