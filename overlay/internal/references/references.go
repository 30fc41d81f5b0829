// Package references keeps references right when entries are deleted or renamed.
// Links follow a rename by themselves; this is the rest.
package references

import (
	"slices"
	"strings"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/grants"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// A Keeper works in one write transaction.
type Keeper struct {
	Tx    *backend.Tx
	Table *grants.Table
	// MakesMembers reports whether a member URL makes members of an attribute's values.
	MakesMembers func(*schema.AttributeType) bool
	// Save stores an entry that changed because of another.
	Save func(*backend.Draft)
	// Warn tells the writer of a change that they would not expect.
	Warn func(message string)
}

// Delete removes an entry and all below it, with whatever would grant something to a
// later entry of the same name. The table of grants says which values those are.
func (k Keeper) Delete(top backend.ID) error {
	tx := k.Tx
	for doomed := []backend.ID{top}; len(doomed) > 0; doomed = doomed[1:] {
		if !tx.Exists(doomed[0]) {
			continue // a link that went with its subtree
		}
		subtree := Subtree(tx, doomed[0])
		named, err := k.namedByURLs(subtree)
		if err != nil {
			return err
		}
		types, methods := k.revokedTypes(subtree), k.methodNames(subtree)
		for _, id := range slices.Backward(subtree) {
			tx.Delete(id)
		}
		// Only now, so that no group is changed just to be deleted.
		for _, id := range subtree {
			ended, err := k.revoke(id, types)
			if err != nil {
				return err
			}
			doomed = append(doomed, ended...)
		}
		for _, dn := range named {
			k.dropURLs(dn)
		}
		for _, name := range methods {
			k.disallowMethod(name)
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

// revokedTypes returns the attributes that name one of the entries, and must not outlive it.
func (k Keeper) revokedTypes(ids []backend.ID) []*schema.AttributeType {
	return slices.DeleteFunc(k.Tx.LinkTypes(), func(t *schema.AttributeType) bool {
		isNamed := func(id backend.ID) bool { return k.Tx.Sources(id, t).Estimate() > 0 }
		return !slices.ContainsFunc(ids, isNamed) || k.Table.Row(t).OnDelete == grants.Waits && !k.MakesMembers(t)
	})
}

// revoke removes the values that name a deleted entry, and returns the entries that end with it.
func (k Keeper) revoke(id backend.ID, types []*schema.AttributeType) (ended []backend.ID, err error) {
	tx := k.Tx
	for _, t := range types {
		for _, source := range slices.Collect(backend.Each(tx.Sources(id, t))) {
			if k.Table.Row(t).OnDelete == grants.EndsItsEntry && k.Table.Is(tx.Entry(source), vocabulary.NodeData) {
				ended = append(ended, source)
				continue
			}
			draft := tx.Edit(source)
			draft.Unlink(t, id)
			// A group that must have a member and has none lists itself, as the vendor's do.
			if attribute := (schema.Description{Type: t}); !draft.Present(attribute) && k.requires(source, t) {
				if _, err := draft.Add(attribute, tx.DN(source)); err != nil {
					return nil, err
				}
			}
			k.Save(draft)
		}
	}
	return ended, nil
}

func (k Keeper) requires(id backend.ID, t *schema.AttributeType) bool {
	v := k.Table
	return t == v.Member && v.Is(k.Tx.Entry(id), vocabulary.GroupOfNames) ||
		t == v.UniqueMember && v.Is(k.Tx.Entry(id), vocabulary.GroupOfUniqueNames)
}

// namedByURLs returns the names of the accounts and groups in a subtree that some URL
// mentions. A URL whose base is a site describes a place, and waits for it to come back.
func (k Keeper) namedByURLs(subtree []backend.ID) (named []schema.DN, err error) {
	for i, id := range subtree {
		e := k.Tx.Entry(id)
		isMember := k.Table.IsAccount(e) || k.Table.Is(e, vocabulary.AnyGroup|vocabulary.Application)
		if !isMember && (i > 0 || len(subtree) == 1) {
			continue
		}
		dn, err := k.Table.Schema.ParseDN(k.Tx.Name(e))
		if err != nil {
			return nil, err
		}
		switch mentioned := k.Tx.Mentioning(dn).Estimate() > 0; {
		case mentioned && isMember:
			named = append(named, dn)
		case !mentioned && i == 0:
			return nil, nil // nor is anything below it
		}
	}
	return named, nil
}

// dropURLs removes the member and mapping URLs whose base is dn.
func (k Keeper) dropURLs(dn schema.DN) {
	isAt := func(text string) bool {
		url, err := schema.ParseURL(strings.TrimSpace(text))
		if err != nil || url.Host != "" {
			return false
		}
		base, err := k.Table.Schema.ParseDN(url.DN)
		return err == nil && base.Equal(dn)
	}
	for _, id := range slices.Collect(backend.Each(k.Tx.Mentioning(dn))) {
		draft, changed := k.Tx.Edit(id), false
		for _, a := range k.Tx.Entry(id).Attributes {
			for _, text := range a.Values {
				if a.Type.Reference == schema.URLReference && isAt(text) {
					changed, _ = draft.Remove(a.Description, text) // a stored URL always normalises
				}
			}
		}
		if changed {
			k.Save(draft)
		}
	}
}
