package login

import "github.com/ubidir/ubidir/backend"

// localAccounts returns e as an account, or nothing if it is not one of d's.
func (r *run) localAccounts(d *directory, e *backend.Entry) []*account {
	if e == nil || !r.v.IsAccount(e) || r.Judge.Below(e.Parent).InSessions {
		return nil
	}
	if d.service != 0 && !r.tx.Within(e.ID, d.baseID) {
		return nil
	}
	return []*account{{dn: r.tx.Name(e), directory: d, local: e}}
}
