package login

import (
	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
)

// localAccounts returns e as an account, or nothing if it is not one of d's.
// Otherwise a service that answered with a group's DN would hand out its memberships.
func (r *run) localAccounts(d *directory, e *backend.Entry) []*account {
	if e == nil {
		return nil
	}
	const person = vocabulary.User | vocabulary.Person | vocabulary.Account
	kind := r.v.KindOf(&e.Entry)
	if kind&^person != 0 || kind == 0 && e.Value(r.v.UID) == "" {
		return nil
	}
	if d.service != 0 && !r.tx.Within(e.ID, d.baseID) {
		return nil
	}
	return []*account{{dn: r.tx.Name(e), directory: d, local: e}}
}
