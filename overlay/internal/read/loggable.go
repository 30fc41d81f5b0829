package read

import (
	"crypto/sha256"
	"fmt"
	"slices"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/core"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// Loggable returns a client's DN as a log may hold it. The name of an SSO session
// or a refresh token may be the secret itself, so such an RDN is replaced by a
// digest. Text that is no DN is often a password in the wrong field.
func Loggable(d *core.Directory, text string) string {
	n := d.Names()
	dn, err := n.Schema.ParseDN(text)
	if err != nil {
		return "(not a DN)"
	}
	hidden := len(dn) // so many RDNs from the leaf, and all if the store cannot tell
	_ = d.Store.View(func(tx *backend.Tx) error {
		found := 0
		if n.Is(tx.Entry(tx.Lookup(dn)), vocabulary.RefreshTokenEntry) {
			found = 1
		}
		for i := 1; i < len(dn)-len(tx.Suffix()); i++ {
			// An ancestor that is missing may be a table's old name.
			if above := tx.Entry(tx.Lookup(dn[i:])); above == nil || n.Is(above, vocabulary.SessionStore|vocabulary.RefreshTokenTable) {
				found = i
			}
		}
		hidden = found
		return nil
	})
	isSecret := func(a schema.AVA) bool { return n.IsKey(a.Type) || n.IsCredential(a.Type) }
	dn = slices.Clone(dn)
	for i, rdn := range dn {
		if i < hidden || slices.ContainsFunc(rdn.AVAs, isSecret) {
			dn[i].Text = fmt.Sprintf("%s=(hidden %.4x)", rdn.AVAs[0].Type.Name, sha256.Sum256([]byte(rdn.Norm)))
		}
	}
	return dn.String()
}
