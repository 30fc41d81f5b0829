package read

import (
	"context"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/core"
	"github.com/ubidir/ubidir/schema"
)

// Export sends what is stored, from one snapshot: parents first, siblings by
// name, DN values sorted, and nothing computed.
func Export(ctx context.Context, d *core.Directory, send func(*schema.Entry) error) error {
	return d.Store.View(func(tx *backend.Tx) error {
		for id := range tx.Tree(tx.Lookup(tx.Suffix())) {
			if err := ctx.Err(); err != nil {
				return err
			}
			if err := send(tx.Whole(id)); err != nil {
				return err
			}
		}
		return nil
	})
}
