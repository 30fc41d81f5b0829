package overlay

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/access"
	"github.com/ubidir/ubidir/overlay/internal/accounts"
	"github.com/ubidir/ubidir/schema"
)

// ChangePassword is the Password Modify operation (RFC 3062). The new hash goes
// where a bind looks for it.
func (d *Directory) ChangePassword(ctx context.Context, who Identity, req *PasswordRequest) (result PasswordResult, err error) {
	if who == (Identity{}) {
		return result, errAnonymousWrite
	}
	change := &passwordChange{PasswordRequest: *req}
	if err = d.changePassword(ctx, who, change); err == nil && req.New == "" {
		result.Generated = change.New
	}
	result.Policy.Problem, err = passwordProblem(err)
	return result, err
}

type passwordChange struct {
	PasswordRequest
	// asGiven is set for a Modify, which stores userPassword without hashing it.
	asGiven bool

	// What plan found.
	account accounts.Account
	dn      schema.DN
}

// asOwnPasswordChange recognises a Modify by which an account that may not write
// passwords changes its own, so that it is held to the password policy. It takes
// the two usual forms: replace, or delete the old value and add the new. With a
// control that reads the entry it is an ordinary Modify, and is refused as one.
func (d *Directory) asOwnPasswordChange(who Identity, req *WriteRequest) (*passwordChange, bool) {
	n, mods := d.names.Load(), req.Modifications
	if who.root || req.Kind != schema.Modify || len(mods) == 0 || req.Assert != nil || req.PreRead != nil || req.PostRead != nil ||
		slices.ContainsFunc(mods, func(m schema.Modification) bool { return n.Schema.AttributeType(m.Name) != n.UserPassword }) {
		return nil, false
	}
	change := &passwordChange{asGiven: true}
	first, last := mods[0], mods[len(mods)-1]
	switch {
	case len(last.Values) != 1 || last.Values[0] == "":
		return nil, false
	case len(mods) == 1 && first.Op == schema.ReplaceValues:
	case len(mods) == 2 && first.Op == schema.DeleteValues && len(first.Values) <= 1 && last.Op == schema.AddValues:
		change.Old = strings.Join(first.Values, "")
	default:
		return nil, false
	}
	change.New = last.Values[0]
	own := false
	err := d.store.View(func(tx *backend.Tx) error {
		v, self, err := d.viewForPasswordChange(tx, who)
		if err != nil {
			return err
		}
		dn, err := v.Schema.ParseDN(req.DN)
		s := v.subject(self)
		own = err == nil && tx.Find(dn) == self.ID && (who.mustChange || s.Attribute(v.UserPassword) < access.Write)
		return nil
	})
	return change, own && err == nil
}

// changePassword works in three steps, because hashing is slow and must not hold
// up other writes: read the account, check and hash, and write if it is unchanged.
func (d *Directory) changePassword(ctx context.Context, who Identity, c *passwordChange) error {
	if err := d.store.View(func(tx *backend.Tx) error { _, err := c.plan(d, tx, who); return err }); err != nil {
		return err
	}
	seen := c.account.Stored()
	if c.Old != "" {
		_, err := d.authenticate(ctx, c.dn, c.dn.Norm(), BindRequest{Password: c.Old, Peer: who.dn})
		if errors.Is(err, errInvalidCredentials) {
			err = schema.Errorf(gldap.ResultUnwillingToPerform, "the old password is wrong, or the account cannot be used")
		}
		if err != nil {
			return err
		}
	}
	stored, retired, err := d.hashNew(ctx, c)
	if err != nil {
		return err
	}
	if c.account.UsesChild() && !utf8.ValidString(stored) {
		return schema.Errorf(gldap.ResultInvalidAttributeSyntax, "this password is kept as text, so it must be UTF-8")
	}
	return d.store.Update(ctx, func(tx *backend.Tx) error {
		w, err := c.plan(d, tx, who)
		if err != nil {
			return err
		}
		if !slices.Equal(seen, c.account.Stored()) {
			return schema.Errorf(gldap.ResultBusy, "the password was changed meanwhile; try again")
		}
		holder, err := w.passwordHolder(c)
		if err == nil {
			c.account.SetPassword(holder, stored, retired, w.now())
			w.save(holder)
		}
		return err
	})
}

// plan finds the account, and checks that who may change its password.
func (c *passwordChange) plan(d *Directory, tx *backend.Tx, who Identity) (*writer, error) {
	v, e, err := d.viewForPasswordChange(tx, who)
	if err != nil {
		return nil, err
	}
	w := v.writer(func(string) {})
	name := strings.TrimPrefix(c.User, "dn:")
	if name == "" {
		name = w.author
	}
	if c.dn, err = v.Schema.ParseDN(name); err != nil {
		return nil, err
	}
	if c.dn.Norm() == d.rootNorm && who.root {
		return nil, schema.Errorf(gldap.ResultUnwillingToPerform, "the root password is a setting; change UBIDIR_ROOT_PASSWORD or its file, and restart")
	}
	if e != nil && tx.Find(c.dn) == e.ID {
		c.account = v.account(e)
		return w, c.account.CheckOwnChange(v.now())
	}

	if _, err := d.viewAs(tx, who); err != nil {
		return nil, err
	}
	s, err := w.existing(c.dn)
	if err != nil {
		return nil, err
	}
	c.account = v.account(s.Entry)
	attribute := v.UserPassword
	if c.account.UsesChild() {
		if attribute = v.ConfString; c.account.Holder != nil {
			s = v.subject(c.account.Holder)
		} else if s.Target.Entry() < access.Write {
			return nil, denied("give this user the method %s", c.account.Policy.Method)
		}
	}
	if s.Attribute(attribute) < access.Write {
		return nil, denied("change the passwords of others")
	}
	if c.Old != "" { // an SSO node passes on the user's own change
		return w, c.account.CheckOwnChange(v.now())
	}
	return w, nil
}

// hashNew holds the new password to the policy. It returns the value to store,
// and the history, in which nothing stays in clear text.
func (d *Directory) hashNew(ctx context.Context, c *passwordChange) (stored string, retired []string, err error) {
	policy := c.account.Policy
	if c.New == "" {
		for c.New = "aZ7-"; len(c.New) < max(policy.Length, 20); {
			c.New += rand.Text()
		}
	}
	plain, isClear := c.New, true
	if c.asGiven {
		plain, isClear = accounts.ClearText(c.New)
	}
	if !isClear {
		return c.New, nil, c.account.CheckHash(c.New)
	}
	if err := policy.CheckQuality(plain); err != nil {
		return "", nil, err
	}
	retired = c.account.Recent()
	used, err := d.guard.Verify(ctx, retired, plain)
	if used {
		err = &accounts.Refusal{Reason: accounts.InHistory, Message: "that password was used before; choose another"}
	}
	for i := 0; i < len(retired) && err == nil; i++ {
		if old, isClear := accounts.ClearText(retired[i]); isClear && old != "" {
			retired[i], err = d.guard.Hash(ctx, "ARGON2", old)
		}
	}
	if err != nil || c.asGiven && !c.account.UsesChild() {
		return c.New, retired, err
	}
	if stored, err = d.guard.Hash(ctx, c.account.Scheme(), plain); err != nil && ctx.Err() == nil {
		err = schema.Errorf(gldap.ResultUnwillingToPerform, "cannot hash the password: %v", err)
	}
	return stored, retired, err
}

// passwordHolder returns a draft of the entry that takes the hash. A user with
// no method child gets one.
func (w *writer) passwordHolder(c *passwordChange) (*backend.Draft, error) {
	switch a := &c.account; {
	case a.Holder != nil:
		return w.tx.Edit(a.Holder.ID), nil
	case !a.UsesChild():
		draft := w.tx.Edit(a.Entry.ID)
		draft.Set(w.UserPassword, "")
		_, err := w.CheckEntry(draft.Outline())
		return draft, err
	}
	w.req = &WriteRequest{Change: schema.Change{
		DN: "cn=" + schema.EscapeDNValue(c.account.Policy.Method) + "," + c.dn.String(),
		Attributes: []schema.RawAttribute{
			{Name: "objectClass", Values: []string{"top", "ubiloginAuthMethod"}},
			{Name: "ubiloginEnabled", Values: []string{"TRUE"}},
		},
	}}
	if err := w.apply(); err != nil {
		return nil, err
	}
	return w.tx.Edit(w.tx.Child(c.account.Entry.ID, w.Named(c.account.Policy.Method))), nil
}

// passwordProblem turns a refusal by the password policy into its result code,
// and the code of the response control.
func passwordProblem(err error) (PasswordProblem, error) {
	refusal, ok := errors.AsType[*accounts.Refusal](err)
	switch {
	case errors.Is(err, errMustChange):
		return PasswordMustChange, err
	case !ok:
		return 0, err
	case refusal.Reason == accounts.CannotBeSet:
		return PasswordCannotBeSet, schema.Errorf(gldap.ResultInsufficientAccessRights, "%s", refusal.Message)
	}
	return PasswordProblem(refusal.Reason + 1), schema.Errorf(gldap.ResultConstraintViolation, "%s", refusal.Message)
}
