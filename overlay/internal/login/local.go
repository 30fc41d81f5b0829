package login

import (
	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
)

// localAccounts returns e as an account, or nothing if it is not one of d's.
func (r *run) localAccounts(d *directory, e *backend.Entry) []*account {
	if e == nil || r.Judge.Below(e.Parent).InSessions {
		return nil
	}
	if !r.v.IsAccount(e) {
		if r.v.Is(e, vocabulary.Person|vocabulary.User) {
			r.mixedPerson = e.ID
		}
		return nil
	}
	if d.service != 0 && !r.tx.Within(e.ID, d.baseID) {
		return nil
	}
	return []*account{{dn: r.tx.Name(e), directory: d, local: e}}
}

// checkMixedPerson denies if the mapping passed a person by for having a class that no
// account can have. They would go on as a stranger, although they may be disabled.
func (r *run) checkMixedPerson() error {
	if r.mixedPerson == 0 || r.account != nil {
		return nil
	}
	return r.misconfigured(r.mixedPerson, "remove that class", "it is a person, but also has the class of something else, so it cannot be an account")
}
