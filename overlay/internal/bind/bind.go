// Package bind checks passwords and changes them.
package bind

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/core"
	"github.com/ubidir/ubidir/overlay/internal/validity"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// ErrInvalidCredentials is what every failed bind gets, so that it tells nothing about the account.
var ErrInvalidCredentials = schema.Errorf(gldap.ResultInvalidCredentials, "")

// Bind checks a name and password. Both empty is an anonymous bind.
func Bind(ctx context.Context, d *core.Directory, req core.BindRequest) (core.BindResult, error) {
	dn, err := d.Names().Schema.ParseDN(req.DN)
	switch {
	case err != nil:
		return core.BindResult{}, err
	case len(dn) == 0 && req.Password == "":
		return core.BindResult{}, nil
	case req.Password == "": // RFC 4513 section 5.1.2
		return core.BindResult{}, schema.Errorf(gldap.ResultUnwillingToPerform, "a bind with a name needs a password")
	}
	name := dn.Norm()
	if name == d.RootNorm {
		if err := verifyThrottled(ctx, d, name, req.Peer, d.RootHash, req.Password); err != nil {
			return core.BindResult{}, err
		}
		return core.BindResult{Identity: d.Root()}, nil
	}

	c, err := authenticate(ctx, d, dn, name, req)
	if err != nil {
		return core.BindResult{}, err
	}
	result := core.BindResult{Identity: c.identity}
	switch left := c.expiry.Sub(c.now); {
	case core.MustChange(c.identity):
		result.Policy.Problem = core.PasswordMustChange
	case c.expiry.IsZero():
	case left <= 0:
		return core.BindResult{Policy: core.PasswordPolicy{Problem: core.PasswordExpired}}, ErrInvalidCredentials
	default:
		result.Policy.ExpiresIn = left
	}
	return result, nil
}

// A claim is what a password check needs of an account. It is read first, so
// that no snapshot is held while a slow hash is computed.
type claim struct {
	identity core.Identity
	entry    backend.ID
	hashes   []string // none if the account cannot be used
	service  bool
	locks    bool // failures are counted
	failures int
	expiry   time.Time
	now      time.Time
}

// spareEntries halves the garbage of a bind. So a claim may keep no slice of its entry.
var spareEntries = sync.Pool{New: func() any { return new(backend.Entry) }}

func readClaim(d *core.Directory, dn schema.DN) (c claim, err error) {
	e := spareEntries.Get().(*backend.Entry)
	defer spareEntries.Put(e)
	err = d.Store.View(func(tx *backend.Tx) error {
		v := d.RootView(tx)
		if id := tx.Find(dn); id == 0 || !tx.Load(id, e) {
			return nil
		}
		account := v.Account(e)
		// Or whoever may write a link or an SSO session could make accounts.
		if account.Status() != validity.Active || account.Terms.InSessions || v.Is(e, vocabulary.NodeData) {
			return nil
		}
		c = claim{
			identity: v.IdentityOf(e, account.MustChange()), entry: e.ID,
			hashes: slices.Clone(account.Hashes()), service: account.IsService(), failures: account.Failures(), now: v.Now(),
		}
		c.locks = len(c.hashes) > 0 && account.Policy.Threshold > 0
		if expiry, ages := account.Expiry(); ages {
			c.expiry = expiry
		}
		return nil
	})
	return c, err
}

// authenticate checks the password of an entry, and keeps its failure counter.
func authenticate(ctx context.Context, d *core.Directory, dn schema.DN, name string, req core.BindRequest) (claim, error) {
	c, err := verifyLockable(ctx, d, dn, name, req.Password)
	if err == nil && c.service {
		err = verifyThrottled(ctx, d, name, req.Peer, c.hashes, req.Password)
	}
	return c, err
}

// verifyLockable leaves the password of a service account unchecked.
func verifyLockable(ctx context.Context, d *core.Directory, dn schema.DN, name, plain string) (claim, error) {
	d.Guard.TakeTurn(name)
	defer d.Guard.EndTurn(name)
	c, err := readClaim(d, dn)
	if err != nil || c.service {
		return c, err
	}
	ok, err := d.Guard.Verify(ctx, c.hashes, plain)
	if err != nil {
		return c, err
	}
	if ok && c.failures != 0 || !ok && c.locks {
		// Hanging up must not spare a guess from being counted.
		if err := countBind(context.WithoutCancel(ctx), d, c.entry, ok); err != nil {
			d.Log.Warn("cannot update the count of failed binds", "dn", c.identity.DN(), "error", err)
		}
	}
	if !ok {
		return c, ErrInvalidCredentials
	}
	return c, nil
}

// countBind leaves the modification stamps alone: nobody edited the entry.
func countBind(ctx context.Context, d *core.Directory, id backend.ID, ok bool) error {
	return d.Store.Update(ctx, func(tx *backend.Tx) error {
		v := d.RootView(tx)
		e := tx.Entry(id)
		if e == nil {
			return nil
		}
		if account := v.Account(e); account.Holder != nil {
			holder := tx.Edit(account.Holder.ID)
			if ok {
				account.ClearFailures(holder)
			} else {
				account.CountFailure(holder, v.Now())
			}
			holder.Save()
		}
		return nil
	})
}

func verifyThrottled(ctx context.Context, d *core.Directory, name, peer string, hashes []string, plain string) error {
	if delay := d.Guard.Delay(name, peer, d.Now()); delay > 0 {
		select {
		case <-time.After(delay):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	ok, err := d.Guard.Verify(ctx, hashes, plain)
	if err != nil {
		return err
	}
	if d.Guard.Record(name, peer, ok, d.Now()); !ok {
		return ErrInvalidCredentials
	}
	return nil
}

// WhoAmI returns the account's present name, or "" for anonymous.
func WhoAmI(d *core.Directory, who core.Identity) (dn string, err error) {
	if core.IsRoot(who) || who.DN() == "" {
		return who.DN(), nil
	}
	err = d.Store.View(func(tx *backend.Tx) error {
		_, self, err := d.ViewForPasswordChange(tx, who)
		if err == nil {
			dn = tx.Name(self)
		}
		return err
	})
	return dn, err
}
