package overlay

import (
	"context"
	"strings"

	"github.com/ubidir/ubidir/backend"
)

// A Finding is something wrong in the directory, with how to mend it.
type Finding struct {
	Severity string `json:"severity"` // error, warning or note
	Kind     string `json:"kind"`
	DN       string `json:"dn"`
	Problem  string `json:"problem"`
	Mend     string `json:"mend"`
}

// Check verifies the store, holds every entry to the schema and looks for
// configuration that names a missing entry, in one snapshot.
func (d *Directory) Check(ctx context.Context, report func(Finding)) error {
	return d.store.View(func(tx *backend.Tx) error {
		sound := true
		err := tx.Verify(ctx, func(dn, problem string) {
			sound = false
			report(Finding{"error", "store", dn, problem, "restore a backup, or export and import into a new folder"})
		})
		if err != nil || !sound {
			return err
		}
		v := d.rootView(tx)
		var e backend.Entry
		for id := range backend.Each(tx.Entries()) {
			if err := ctx.Err(); err != nil {
				return err
			}
			tx.Load(id, &e)
			if _, err := v.CheckEntry(&e.Entry); err != nil {
				report(Finding{"error", "schema", tx.Name(&e), err.Error(), "change the entry, or the schema files"})
			}
		}
		reportDangling(tx, report)
		return nil
	})
}

// reportDangling lists the ubilogin*DN values that name no entry. A delete
// leaves them, so that a script can add the entry again.
func reportDangling(tx *backend.Tx, report func(Finding)) {
	for _, t := range tx.LinkTypes() {
		if !strings.HasPrefix(t.Key, "ubilogin") || !strings.HasSuffix(t.Key, "dn") {
			continue
		}
		for target := range backend.Each(tx.Linked(t)) {
			if tx.Exists(target) {
				continue
			}
			problem := t.Name + " names " + tx.DN(target) + ", which does not exist"
			for id := range backend.Each(tx.Sources(target, t)) {
				report(Finding{"warning", "reference", tx.DN(id), problem, "add that entry, or change the value"})
			}
		}
	}
}
