package bind

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/accounts"
	"github.com/ubidir/ubidir/overlay/internal/core"
	"github.com/ubidir/ubidir/overlay/internal/grants"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/overlay/internal/write"
	"github.com/ubidir/ubidir/schema"
)

// ChangePassword is the Password Modify operation (RFC 3062). The new hash goes
// where a bind looks for it.
func ChangePassword(ctx context.Context, d *core.Directory, who core.Identity, req *core.PasswordRequest) (result core.PasswordResult, err error) {
	if who == (core.Identity{}) {
		return result, core.ErrAnonymousWrite
	}
	change := &passwordChange{PasswordRequest: *req}
	if err = changePassword(ctx, d, who, change); err == nil && req.New == "" {
		result.Generated = change.New
	}
	result.Policy.Problem, err = passwordProblem(err)
	return result, err
}

type passwordChange struct {
	core.PasswordRequest
	// asGiven is set for a Modify, which stores userPassword without hashing it.
	asGiven bool

	// What plan found.
	account accounts.Account
	hasTwo  bool // the account has a userPassword as well as the hash in its child
	dn      schema.DN
}

// ModifyOwnPassword carries out a Modify that asOwnPasswordChange recognises, and
// reports false for any other write.
func ModifyOwnPassword(ctx context.Context, d *core.Directory, who core.Identity, req *core.WriteRequest) (result core.WriteResult, handled bool, err error) {
	change, handled := asOwnPasswordChange(d, who, req)
	if handled {
		result.Policy.Problem, err = passwordProblem(changePassword(ctx, d, who, change))
	}
	return result, handled, err
}

// asOwnPasswordChange recognises a Modify by which an account that may not write
// passwords changes its own, so that it is held to the password policy. It takes
// the two usual forms: replace, or delete the old value and add the new. With a
// control that reads the entry it is an ordinary Modify, and is refused as one.
func asOwnPasswordChange(d *core.Directory, who core.Identity, req *core.WriteRequest) (*passwordChange, bool) {
	n, mods := d.Names(), req.Modifications
	if core.IsRoot(who) || who.DN() == "" || req.Restore || req.Kind != schema.Modify || len(mods) == 0 || req.Assert != nil || req.PreRead != nil || req.PostRead != nil ||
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
	err := d.Store.View(func(tx *backend.Tx) error {
		v, self, err := d.ViewForPasswordChange(tx, who)
		if err != nil {
			return err
		}
		dn, err := v.Schema.ParseDN(req.DN)
		s := v.Subject(self)
		own = err == nil && tx.Find(dn) == self.ID && (core.MustChange(who) || s.Attribute(v.UserPassword) < grants.Write)
		return nil
	})
	return change, own && err == nil
}

// changePassword works in three steps, because hashing is slow and must not hold
// up other writes: read the account, check and hash, and write if it is unchanged.
func changePassword(ctx context.Context, d *core.Directory, who core.Identity, c *passwordChange) error {
	if err := d.Store.View(func(tx *backend.Tx) error { _, err := c.plan(d, tx, who); return err }); err != nil {
		return err
	}
	seen := c.account.Stored()
	if c.Old != "" {
		_, err := authenticate(ctx, d, c.dn, c.dn.Norm(), core.BindRequest{Password: c.Old, Peer: who.DN()})
		if errors.Is(err, ErrInvalidCredentials) {
			err = schema.Errorf(gldap.ResultUnwillingToPerform, "the old password is wrong, or the account cannot be used")
		}
		if err != nil {
			return err
		}
	}
	stored, retired, err := hashNew(ctx, d, c)
	if err != nil {
		return err
	}
	if c.account.UsesChild() && !utf8.ValidString(stored) {
		return schema.Errorf(gldap.ResultInvalidAttributeSyntax, "this password is kept as text, so it must be UTF-8")
	}
	return d.Store.Update(ctx, func(tx *backend.Tx) error {
		v, err := c.plan(d, tx, who)
		if err != nil {
			return err
		}
		if !slices.Equal(seen, c.account.Stored()) {
			return schema.Errorf(gldap.ResultBusy, "the password was changed meanwhile; try again")
		}
		holder, err := c.holder(v)
		if err != nil {
			return err
		}
		c.account.SetPassword(holder, stored, retired, v.Now())
		write.Save(v, holder)
		if e := c.account.Entry; c.hasTwo || e.Value(v.PwdReset) != "" {
			draft := tx.Edit(e.ID)
			if draft.Set(v.PwdReset); c.hasTwo {
				draft.Set(v.UserPassword, stored)
			}
			write.Save(v, draft)
		}
		return nil
	})
}

// plan finds the account, and checks that who may change its password.
func (c *passwordChange) plan(d *core.Directory, tx *backend.Tx, who core.Identity) (*core.View, error) {
	v, e, err := d.ViewForPasswordChange(tx, who)
	if err != nil {
		return nil, err
	}
	name := strings.TrimPrefix(c.User, "dn:")
	switch {
	case name != "":
	case e == nil:
		name = d.RootDN
	default:
		name = tx.Name(e)
	}
	if c.dn, err = v.Schema.ParseDN(name); err != nil {
		return nil, err
	}
	if c.dn.Norm() == d.RootNorm && core.IsRoot(who) {
		return nil, schema.Errorf(gldap.ResultUnwillingToPerform, "the root password is a setting; change UBIDIR_ROOT_PASSWORD or its file, and restart")
	}
	if e != nil && tx.Find(c.dn) == e.ID {
		c.account = v.Account(e)
		c.hasTwo = c.account.PreferChild()
		return v, c.account.CheckOwnChange(v.Now())
	}

	if _, err := d.ViewAs(tx, who); err != nil {
		return nil, err
	}
	s, err := write.Existing(v, c.dn)
	if err != nil {
		return nil, err
	}
	if owner := tx.Entry(s.Parent); v.Is(s.Entry, vocabulary.Method) && owner != nil && v.IsAccount(owner) {
		return nil, schema.Errorf(gldap.ResultUnwillingToPerform, "that is a user's method child; name the user above it")
	}
	c.account = v.Account(s.Entry)
	if c.hasTwo = c.account.PreferChild(); c.hasTwo && s.Attribute(v.UserPassword) < grants.Write {
		return nil, core.Denied("change the passwords of others")
	}
	attribute := v.UserPassword
	if c.account.UsesChild() {
		if attribute = v.ConfString; c.account.Holder != nil {
			s = v.Subject(c.account.Holder)
		} else if s.Target.Entry() < grants.Write {
			return nil, core.Denied("give this user the method %s", c.account.Policy.Method)
		}
	}
	if s.Attribute(attribute) < grants.Write {
		return nil, core.Denied("change the passwords of others")
	}
	if c.Old != "" { // an SSO node passes on the user's own change
		return v, c.account.CheckOwnChange(v.Now())
	}
	return v, write.MaySetPassword(v, c.account.Entry)
}

// hashNew holds the new password to the policy. It returns the value to store,
// and the history, in which nothing stays in clear text.
func hashNew(ctx context.Context, d *core.Directory, c *passwordChange) (stored string, retired []string, err error) {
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
	used, err := d.Guard.Verify(ctx, retired, plain)
	if used {
		err = &accounts.Refusal{Reason: accounts.InHistory, Message: "that password was used before; choose another"}
	}
	for i := 0; i < len(retired) && err == nil; i++ {
		if old, isClear := accounts.ClearText(retired[i]); isClear && old != "" {
			retired[i], err = d.Guard.Hash(ctx, "ARGON2", old)
		}
	}
	if err != nil || c.asGiven && !c.account.UsesChild() {
		return c.New, retired, err
	}
	if stored, err = d.Guard.Hash(ctx, c.account.Scheme(), plain); err != nil && ctx.Err() == nil {
		err = schema.Errorf(gldap.ResultUnwillingToPerform, "cannot hash the password: %v", err)
	}
	return stored, retired, err
}

// holder returns a draft of the entry that takes the hash. A user with
// no method child gets one.
func (c *passwordChange) holder(v *core.View) (*backend.Draft, error) {
	switch a := &c.account; {
	case a.Holder != nil:
		return v.Tx.Edit(a.Holder.ID), nil
	case !a.UsesChild():
		draft := v.Tx.Edit(a.Entry.ID)
		draft.Set(v.UserPassword, "")
		_, err := v.CheckEntry(draft.Outline())
		return draft, err
	}
	child := schema.Change{
		DN: "cn=" + schema.EscapeDNValue(c.account.Policy.Method) + "," + c.dn.String(),
		Attributes: []schema.RawAttribute{
			{Name: "objectClass", Values: []string{"top", "ubiloginAuthMethod"}},
			{Name: "ubiloginEnabled", Values: []string{"TRUE"}},
		},
	}
	if err := write.Apply(v, v.Rights.Self(), child); err != nil {
		return nil, err
	}
	return v.Tx.Edit(v.Tx.Child(c.account.Entry.ID, v.Named(c.account.Policy.Method))), nil
}

// passwordProblem turns a refusal by the password policy into its result code,
// and the code of the response control.
func passwordProblem(err error) (core.PasswordProblem, error) {
	refusal, ok := errors.AsType[*accounts.Refusal](err)
	switch {
	case errors.Is(err, core.ErrMustChange):
		return core.PasswordMustChange, err
	case !ok:
		return 0, err
	case refusal.Reason == accounts.CannotBeSet:
		return core.PasswordCannotBeSet, schema.Errorf(gldap.ResultInsufficientAccessRights, "%s", refusal.Message)
	}
	return core.PasswordProblem(refusal.Reason + 1), schema.Errorf(gldap.ResultConstraintViolation, "%s", refusal.Message)
}
