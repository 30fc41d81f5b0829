package overlay

import (
	"context"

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

// Check verifies the store and holds every entry to the schema, in one snapshot.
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
		return nil
	})
}
