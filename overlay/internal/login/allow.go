package login

import (
	"cmp"
	"slices"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/accounts"
	"github.com/ubidir/ubidir/overlay/internal/validity"
)

// These steps look for anything that forbids the login: in the method, the application and the account.

// inForce denies with the reason given unless an entry is in force.
func (r *run) inForce(what string, e *backend.Entry, terms validity.Terms, reason string) error {
	status := terms.At(r.Now)
	switch status {
	case validity.Active:
		return nil
	case validity.Unusable:
		return r.doubted(terms.Doubt)
	}
	because := ""
	if terms.By != e.ID {
		because = ", because of " + r.tx.DN(terms.By)
	}
	return deny(cmp.Or(reason, "account-"+string(status)), "the %s %s is %s%s", what, r.tx.Name(e), status.Words(), because)
}

func (r *run) allowMethod() error {
	if err := r.inForce("method", r.method, r.methodTerms, methodNotAllowed); err != nil {
		return err
	}
	r.note("method: %s is enabled", r.method)
	return nil
}

// methodChild returns the child of e that is named as the method, or nil.
func (r *run) methodChild(e *backend.Entry) *backend.Entry {
	if child := r.tx.Entry(r.tx.Child(e.ID, r.methodRDN.Norm)); r.isMethod(child) {
		return child
	}
	return nil
}

// allowedBy denies unless the method child of an application or a user is there and in force.
func (r *run) allowedBy(what string, owner, child *backend.Entry) error {
	name := r.methodRDN.AVAs[0].Value
	if child != nil {
		switch terms := r.Judge.Own(child); terms.At(r.Now) {
		case validity.Active:
			return nil
		case validity.Unusable:
			return r.doubted(terms.Doubt)
		}
	}
	return deny(methodNotAllowed, "the %s %s has no enabled child for the method %s", what, r.tx.Name(owner), name)
}

func (r *run) allowApplication() error {
	app := r.application
	if app == nil {
		return nil
	}
	if err := r.inForce("application", app, r.Judge.Kept(app.ID), applicationDisabled); err != nil {
		return err
	}
	if err := r.allowedBy("application", app, r.methodChild(app)); err != nil {
		return err
	}
	if site := r.siteMethods(app); !site.allows(r.method.ID) {
		return deny(methodNotAllowed, "the site %s does not list the method %s in %s", r.tx.DN(site.id), r.methodRDN.AVAs[0].Value, r.v.AuthMethodDN.Name)
	}
	if r.req.Explain {
		r.note("method: the application %s is enabled, and allows %s", app, r.methodRDN.AVAs[0].Value)
	}
	return nil
}

// A site lists the methods that its applications may use. The zero site allows all.
type site struct {
	id      backend.ID
	methods []backend.ID
}

func (s site) allows(method backend.ID) bool { return s.id == 0 || slices.Contains(s.methods, method) }

// siteMethods returns the nearest entry at or above the application that lists methods.
func (r *run) siteMethods(app *backend.Entry) site {
	return r.config.sites.Of(app.ID).Get(r.tx, func(tx *backend.Tx) site {
		for id := app.ID; id != 0; id = tx.Parent(id) {
			if methods := slices.Collect(backend.Each(tx.Targets(id, r.v.AuthMethodDN))); methods != nil {
				return site{id, methods}
			}
		}
		return site{}
	})
}

// allowGivenUser needs a method child of a local user whom the request names.
func (r *run) allowGivenUser() error {
	if r.account == nil || r.account.local == nil {
		return nil
	}
	r.userMethod = r.methodChild(r.account.local)
	if err := r.allowedBy("user", r.account.local, r.userMethod); err != nil {
		return err
	}
	r.note("method: the user %s allows %s", r.account.dn, r.methodRDN.AVAs[0].Value)
	return nil
}

// allowMappedUser needs no child, but one that forbids the method still holds.
func (r *run) allowMappedUser() error {
	if r.req.User != "" || r.account == nil || r.account.local == nil || !r.tx.HasGrandchildren(r.account.local.Parent) {
		return nil
	}
	if r.userMethod = r.methodChild(r.account.local); r.userMethod == nil {
		if doubt := accounts.MisnamedChild(r.Judge, r.account.local, r.methodRDN.AVAs[0].Value); doubt != nil {
			return r.doubted(doubt)
		}
		return nil
	}
	return r.allowedBy("user", r.account.local, r.userMethod)
}

func (r *run) checkAccount() error {
	a := r.account
	if a == nil {
		r.note("account: none, so the person is unregistered")
		return nil
	}
	r.response.User = a.dn
	var status validity.Status
	if a.local == nil {
		var err error
		if status, err = r.remoteStatus(a); err != nil {
			return err
		}
	} else {
		local := r.Directory.Account(a.local)
		if err := r.inForce("account", a.local, local.Terms, ""); err != nil {
			return err
		}
		switch status = local.Status(); {
		case status == validity.Unusable:
			return r.doubted(local.Doubt())
		case r.userMethod != nil && local.IsLockedAt(r.userMethod):
			status = validity.Locked
		}
	}
	if status != validity.Active {
		return deny("account-"+string(status), "the account %s is %s", a.dn, status.Words())
	}
	r.note("account: %s is active", a.dn)
	return nil
}
