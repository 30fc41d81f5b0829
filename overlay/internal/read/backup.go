package read

import (
	"bufio"
	"context"
	"io"
	"strings"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/core"
	"github.com/ubidir/ubidir/schema"
)

// Backup writes a consistent copy of the store, for backend.Restore.
func Backup(ctx context.Context, d *core.Directory, w io.Writer) error {
	return d.Store.View(func(tx *backend.Tx) error {
		return tx.Backup(writerFunc(func(p []byte) (int, error) {
			if err := ctx.Err(); err != nil {
				return 0, err
			}
			return w.Write(p)
		}))
	})
}

// Over LDAP a backup is a search of this base by root. Each entry has the next
// piece of the file, so it streams, waits for the client and can be abandoned as
// any search does.
const backupBase = "cn=Backup"

func isBackup(who core.Identity, req *core.SearchRequest) bool {
	return core.IsRoot(who) && strings.EqualFold(req.Base, backupBase)
}

func sendBackup(ctx context.Context, d *core.Directory, send func(*schema.Entry) error) error {
	const pieceSize = 256 << 10
	data := schema.Description{Type: d.Names().Schema.AttributeType("ubidirBackupData")}
	pieces := bufio.NewWriterSize(writerFunc(func(p []byte) (int, error) {
		return len(p), send(&schema.Entry{DN: backupBase, Attributes: []schema.Attribute{{Description: data, Values: []string{string(p)}}}})
	}), pieceSize)
	if err := Backup(ctx, d, pieces); err != nil {
		return err
	}
	return pieces.Flush()
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }
