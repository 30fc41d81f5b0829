package overlay

import (
	"context"
	"strings"
	"time"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/accounts"
	"github.com/ubidir/ubidir/schema"
)

// Every failed bind gets this, so that it tells nothing about the account.
var errInvalidCredentials = schema.Errorf(gldap.ResultInvalidCredentials, "")

// Bind checks a name and password. Both empty is an anonymous bind.
func (d *Directory) Bind(ctx context.Context, req BindRequest) (BindResult, error) {
	dn, err := d.names.Load().Schema.ParseDN(req.DN)
	switch {
	case err != nil:
		return BindResult{}, err
	case len(dn) == 0 && req.Password == "":
		return BindResult{}, nil
	case req.Password == "": // RFC 4513 section 5.1.2
		return BindResult{}, schema.Errorf(gldap.ResultUnwillingToPerform, "a bind with a name needs a password")
	}
	name := dn.Norm()
	if name == d.rootNorm {
		if err := d.verifyThrottled(ctx, name, req.Peer, d.rootHash, req.Password); err != nil {
			return BindResult{}, err
		}
		return BindResult{Identity: Identity{dn: d.rootDN, root: true}}, nil
	}

	c, err := d.authenticate(ctx, dn, name, req)
	if err != nil {
		return BindResult{}, err
	}
	result := BindResult{Identity: c.identity}
	result.Identity.bound = new(backend.Memo[boundAccount])
	switch left := c.expiry.Sub(c.now); {
	case c.identity.mustChange:
		result.Policy.Problem = PasswordMustChange
	case c.expiry.IsZero():
	case left <= 0:
		return BindResult{Policy: PasswordPolicy{Problem: PasswordExpired}}, errInvalidCredentials
	default:
		result.Policy.ExpiresIn = left
	}
	return result, nil
}

// A claim is what a password check needs of an account. It is read first, so
// that no snapshot is held while a slow hash is computed.
type claim struct {
	identity Identity
	hashes   []string // none if the account cannot be used
	service  bool
	locks    bool // failures are counted
	failures int
	expiry   time.Time
	now      time.Time
}

func (d *Directory) readClaim(dn schema.DN) (c claim, err error) {
	err = d.store.View(func(tx *backend.Tx) error {
		v := d.rootView(tx)
		e := tx.Entry(tx.Find(dn))
		if e == nil {
			return nil
		}
		account := v.account(e)
		if account.Status(v.now()) != accounts.Active {
			return nil
		}
		c = claim{
			identity: Identity{dn: strings.Clone(tx.Name(e)), id: uint64(e.ID), uuid: strings.Clone(e.Value(v.EntryUUID)), mustChange: account.MustChange()},
			hashes:   account.Hashes(), service: account.IsService(), failures: account.Failures(), now: v.now(),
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
func (d *Directory) authenticate(ctx context.Context, dn schema.DN, name string, req BindRequest) (claim, error) {
	c, err := d.verifyLockable(ctx, dn, name, req.Password)
	if err == nil && c.service {
		err = d.verifyThrottled(ctx, name, req.Peer, c.hashes, req.Password)
	}
	return c, err
}

// verifyLockable leaves the password of a service account unchecked.
func (d *Directory) verifyLockable(ctx context.Context, dn schema.DN, name, plain string) (claim, error) {
	d.guard.TakeTurn(name)
	defer d.guard.EndTurn(name)
	c, err := d.readClaim(dn)
	if err != nil || c.service {
		return c, err
	}
	ok, err := d.guard.Verify(ctx, c.hashes, plain)
	if err != nil {
		return c, err
	}
	if ok && c.failures != 0 || !ok && c.locks {
		// Hanging up must not spare a guess from being counted.
		if err := d.countBind(context.WithoutCancel(ctx), backend.ID(c.identity.id), ok); err != nil {
			d.log.Warn("cannot update the count of failed binds", "dn", c.identity.dn, "error", err)
		}
	}
	if !ok {
		return c, errInvalidCredentials
	}
	return c, nil
}

// countBind leaves the modification stamps alone: nobody edited the entry.
func (d *Directory) countBind(ctx context.Context, id backend.ID, ok bool) error {
	return d.store.Update(ctx, func(tx *backend.Tx) error {
		v := d.rootView(tx)
		e := tx.Entry(id)
		if e == nil {
			return nil
		}
		if account := v.account(e); account.Holder != nil {
			holder := tx.Edit(account.Holder.ID)
			if ok {
				account.ClearFailures(holder)
			} else {
				account.CountFailure(holder, v.now())
			}
			holder.Save()
		}
		return nil
	})
}

func (d *Directory) verifyThrottled(ctx context.Context, name, peer string, hashes []string, plain string) error {
	if delay := d.guard.Delay(name, peer, d.options.Now()); delay > 0 {
		select {
		case <-time.After(delay):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	ok, err := d.guard.Verify(ctx, hashes, plain)
	if err != nil {
		return err
	}
	if d.guard.Record(name, peer, ok, d.options.Now()); !ok {
		return errInvalidCredentials
	}
	return nil
}

// WhoAmI returns the account's present name, or "" for anonymous.
func (d *Directory) WhoAmI(_ context.Context, who Identity) (dn string, err error) {
	if who.id == 0 {
		return who.dn, nil
	}
	err = d.store.View(func(tx *backend.Tx) error {
		_, self, err := d.viewForPasswordChange(tx, who)
		if err == nil {
			dn = tx.Name(self)
		}
		return err
	})
	return dn, err
}
