package write

import (
	"slices"
	"unicode/utf8"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/accounts"
	"github.com/ubidir/ubidir/overlay/internal/core"
	"github.com/ubidir/ubidir/overlay/internal/grants"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// keepOnePassword deals with an account that has a userPassword and a hash in its password
// child. A bind goes by the first and SSO nodes by the second, so a reset that reached only
// one would leave the old password working. A Modify of either therefore sets both.
func (c *change) keepOnePassword() error {
	var owner, child *backend.Entry
	after := &backend.Entry{ID: c.id}
	switch {
	case c.is(schema.Delete):
		return nil
	case c.touches(c.UserPassword) && c.old.Entry != nil && c.Tx.HasChildren(c.id):
		after.Entry, after.Parent = *c.outline, c.old.Parent
		account := c.Account(after)
		owner, child = after, account.SecondHolder()
	case (c.touches(c.ConfString) || c.is(schema.Rename)) && c.KindOf(c.outline)&vocabulary.Method != 0:
		after.Entry, owner = *c.outline, c.Tx.Entry(c.Tx.Find(c.to.Parent()))
		if owner != nil && owner.Value(c.UserPassword) != "" && c.Dir.Passwords.IsPasswordChild(c.Judge(), owner, c.to[0]) {
			child = after
		}
	}
	if child == nil || !accounts.HasTwoPasswords(c.Vocabulary, owner, child) {
		return nil
	}
	other, t := child, c.ConfString
	values := accounts.WithHash(child.Values(t), owner.Value(c.UserPassword))
	if child == after {
		other, t, values = owner, c.UserPassword, accounts.ChildHashes(c.Vocabulary, child)
		if c.is(schema.Modify) && slices.Equal(values, accounts.ChildHashes(c.Vocabulary, c.old.Entry)) {
			return nil // only a setting changes
		}
	}
	if !c.is(schema.Modify) || !utf8.ValidString(values[len(values)-1]) {
		return c.unusable(gldap.ResultConstraintViolation,
			"the account would have two passwords, in userPassword and in its method child; remove one",
			"a bind goes by userPassword, and ubidir check lists such accounts")
	}
	if s := c.Subject(other); s.Attribute(t) < grants.Write {
		return core.Denied("set this password, because it may not write %s, which holds it too", t.Name)
	}
	c.twin = c.Tx.Edit(other.ID)
	c.twin.Set(t, values...)
	c.warn("the account keeps its password in userPassword and in its method child, so both are set")
	return nil
}
