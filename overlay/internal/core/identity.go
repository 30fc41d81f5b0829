package core

import (
	"strings"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/access"
	"github.com/ubidir/ubidir/overlay/internal/validity"
	"github.com/ubidir/ubidir/schema"
)

// An Identity is who a connection has bound as. The zero value is anonymous.
// It holds no rights: every request gets those that the account has then.
type Identity struct {
	dn   string
	root bool

	id   uint64
	uuid string // a new entry can take over the id of a deleted one

	bound *backend.Memo[boundAccount]

	mustChange bool
}

// DN returns the name that was bound, or "" for anonymous.
func (who Identity) DN() string { return who.dn }

// IsRoot reports whether who is the root DN. Like the functions below it is no
// method, because Identity is part of the released API.
func IsRoot(who Identity) bool { return who.root }

// MustChange reports whether who bound with a password that has to be changed first.
func MustChange(who Identity) bool { return who.mustChange }

// IdentityOf returns who a bind as e would be.
func (v *View) IdentityOf(e *backend.Entry, mustChange bool) Identity {
	return Identity{
		dn: strings.Clone(v.Tx.Name(e)), id: uint64(e.ID), uuid: strings.Clone(e.Value(v.EntryUUID)),
		bound: new(backend.Memo[boundAccount]), mustChange: mustChange,
	}
}

// Root returns the root DN's identity.
func (d *Directory) Root() Identity { return Identity{dn: d.RootDN, root: true} }

// ViewAs goes by the account as it is now, so one that was deleted, disabled or taken
// out of a group after its bind loses its rights at once.
func (d *Directory) ViewAs(tx *backend.Tx, who Identity) (*View, error) {
	v, self, err := d.ViewForPasswordChange(tx, who)
	if err == nil && who.mustChange {
		if account := v.Account(self); account.MustChange() {
			return nil, ErrMustChange
		}
	}
	return v, err
}

// ErrMustChange refuses all but a change of password.
var ErrMustChange = schema.Errorf(gldap.ResultInsufficientAccessRights, "the password must be changed first; use the Password Modify operation")

// ViewForPasswordChange is ViewAs that also lets in an account whose password must
// be changed. self is nil for root and anonymous.
func (d *Directory) ViewForPasswordChange(tx *backend.Tx, who Identity) (v *View, self *backend.Entry, err error) {
	v = d.RootView(tx)
	if who.root {
		return v, nil, nil
	}
	if who.id == 0 {
		v.Rights = d.Access.For(v.Judge(), v.Table, nil)
		return v, nil, nil
	}
	b := who.bound.Get(tx, func(tx *backend.Tx) (b boundAccount) {
		if e := tx.Kept(backend.ID(who.id)); e != nil && e.Value(v.EntryUUID) == who.uuid {
			judge := v.Judge().In(tx)
			rights := d.Access.For(judge, v.Table, e)
			b = boundAccount{e, judge.Of(e), rights.In(nil)}
		}
		return b
	})
	// Asking for the time costs as much as the rest, and most accounts have no limits.
	if b.entry == nil || b.terms != (validity.Terms{}) && !v.Judge().Holds(b.terms) {
		return nil, nil, schema.Errorf(gldap.ResultInsufficientAccessRights, "the account that this connection bound as is no longer usable; bind again")
	}
	if v.Rights = b.rights.In(tx); v.Rights.IsTimed() {
		v.Rights = d.Access.For(v.Judge(), v.Table, b.entry)
	}
	return v, b.entry, nil
}

// A boundAccount is what a connection remembers between requests, until a write touches it.
type boundAccount struct {
	entry  *backend.Entry // nil if it is gone
	terms  validity.Terms
	rights access.Rights
}
