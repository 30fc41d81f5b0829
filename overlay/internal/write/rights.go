package write

import (
	"cmp"
	"slices"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/access"
	"github.com/ubidir/ubidir/overlay/internal/accounts"
	"github.com/ubidir/ubidir/overlay/internal/core"
	"github.com/ubidir/ubidir/overlay/internal/grants"
	"github.com/ubidir/ubidir/overlay/internal/references"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// A change is judged by everything that the entry is and holds, before it and after it.

// checkRightsBefore judges the change by the entry as it is.
func (c *change) checkRightsBefore() error {
	switch {
	case c.Rights.IsRoot() || c.is(schema.Add):
		return nil
	case c.is(schema.Modify) && len(c.edits) == 0 && c.old.Target.Entry() < grants.Write:
		return core.Denied("write this entry")
	case c.is(schema.Modify):
		return mayEdit(&c.old.Target, c.edits)
	case c.is(schema.Delete) && !c.Rights.Has(grants.Management) && c.Rights.NamesWho(c.from):
		return core.Denied("delete an entry that an access rule depends on")
	case c.is(schema.Rename) && !c.Rights.Has(grants.Management) && c.Is(c.old.Entry, vocabulary.Method) && c.Is(c.Tx.Entry(c.old.Parent), vocabulary.Server):
		return core.Denied("rename a method, since the children that name it follow")
	}
	if err := c.mayTake(&c.old.Target, &c.old.Entry.Entry, "this entry"); err != nil {
		return err
	}
	if c.is(schema.Delete) && !c.req.Subtree || c.is(schema.Rename) && c.Rights.IsPlainManagement() {
		return nil // so a large site is renamed in constant time
	}
	for _, id := range references.Subtree(c.Tx, c.id)[1:] {
		s := c.Subject(c.Tx.Entry(id))
		if err := c.mayTake(&s.Target, &s.Entry.Entry, "all that is below this entry"); err != nil {
			return err
		}
	}
	return nil
}

// mayTake checks the right to delete or move an entry. A deleted one can be added again
// with other values, so that takes the right to all of them. A moved one keeps its
// values, so only those count that grant something by where they stand.
func (c *change) mayTake(target *access.Target, e *schema.Entry, what string) error {
	verb := "move"
	if c.is(schema.Delete) {
		verb = "delete"
	}
	if target.Entry() < grants.Write {
		return core.Denied("%s %s", verb, what)
	}
	if c.is(schema.Delete) && c.KindOf(e)&vocabulary.NodeData != 0 && c.IsOnlyNodeData(e) && c.Rights.IsService() {
		return nil // revoking a token must not depend on what an SSO node keeps in it
	}
	everything := c.is(schema.Delete) && !c.Rights.Has(grants.Management) // which has nothing to gain
	for _, a := range e.Attributes {
		row := c.Row(a.Type)
		counts := row.IsSecret() || row.Grants == grants.Membership || everything && !a.Type.NoUserModification
		if counts && target.Attribute(a.Type) < grants.Write {
			name := "a password or a hidden attribute"
			if target.CanRead(a.Description) {
				name = a.Type.Name
			}
			return core.Denied("%s %s, because it may not write %s, which goes with it; a rule can allow that by naming the attribute", verb, what, name)
		}
	}
	return nil
}

// checkRightsAfter judges the change by what the entry becomes, and where.
func (c *change) checkRightsAfter() error {
	if c.Rights.IsRoot() || c.is(schema.Delete) {
		return nil
	}
	var parent *backend.Entry
	switch {
	case c.is(schema.Modify):
		parent = c.Tx.Entry(c.old.Parent)
	case len(c.to) > len(c.Tx.Suffix()):
		s, err := Existing(c.View, c.to.Parent())
		if err != nil {
			return err
		}
		parent = s.Entry
	}
	var above backend.ID
	if parent != nil {
		above = parent.ID
	}
	there := c.Rights.At(c.id, above, c.to, c.outline)
	switch {
	case c.is(schema.Add) && !there.MayAdd():
		return core.Denied("add such an entry there")
	case c.is(schema.Modify) && there.Exceeds(&c.old.Target):
		return core.Denied("change classes in a way that widens its rights")
	case c.is(schema.Rename):
		if err := c.mayMove(&there); err != nil {
			return err
		}
	}
	if err := mayEdit(&there, c.edits); err != nil {
		return err
	}
	if owner := c.passwordOwner(parent); owner != nil {
		if err := MaySetPassword(c.View, owner); err != nil {
			return err
		}
	}
	return c.mayClaim()
}

// mayEdit checks the rights to every attribute that the edits touch.
func mayEdit(target *access.Target, edits []edit) error {
	for _, e := range edits {
		if target.Attribute(e.Type) < grants.Write {
			return core.Denied("write %s of this entry", e.Type.Name)
		}
	}
	return nil
}

func (c *change) mayMove(there *access.Target) error {
	if err := cmp.Or(c.mayTake(there, c.outline, "this entry there"), mayEdit(&c.old.Target, c.edits)); err != nil {
		return err
	}
	if !c.Rights.MayRename(c.from) || !c.Rights.MayRename(c.to) {
		return core.Denied("rename to or from a name that an access rule depends on")
	}
	if there.Exceeds(&c.old.Target) {
		return errGainsByMove
	}
	return c.mayMoveBelow()
}

var errGainsByMove = core.Denied("move an entry to where it has more rights to it")

// mayMoveBelow judges the entries below a moved one where they will be. No rule starts
// inside either name, so the rules of the new name hold for all of them.
func (c *change) mayMoveBelow() error {
	if !c.Rights.RulesDiffer(c.from, c.to) {
		return nil
	}
	for _, id := range references.Subtree(c.Tx, c.id)[1:] {
		s := c.Subject(c.Tx.Entry(id))
		there := c.Rights.At(id, s.Parent, c.to, &s.Entry.Entry)
		if there.Exceeds(&s.Target) {
			return errGainsByMove
		}
		if err := c.mayTake(&there, &s.Entry.Entry, "all that is below this entry there"); err != nil {
			return err
		}
	}
	return nil
}

// passwordOwner returns the existing account that the change may give a password, or nil.
func (c *change) passwordOwner(parent *backend.Entry) *backend.Entry {
	if parent != nil && c.KindOf(c.outline)&vocabulary.Method != 0 && c.Dir.Passwords.IsPasswordChild(c.Judge(), parent, c.to[0]) {
		hashes := accounts.ChildHashes(c.Vocabulary, &backend.Entry{Entry: *c.outline})
		if hashes != nil && (!c.is(schema.Modify) || !slices.Equal(hashes, accounts.ChildHashes(c.Vocabulary, c.old.Entry))) {
			return parent
		}
	}
	if c.touches(c.UserPassword) {
		return c.old.Entry
	}
	return nil
}

// MaySetPassword refuses to let an account take over one that has more rights.
func MaySetPassword(v *core.View, owner *backend.Entry) error {
	if v.Rights.IsOutrankedBy(owner) {
		return core.Denied("set the password of an account that has more rights than its own")
	}
	return nil
}

// mayClaim refuses a name that something is waiting for. A group can list a DN that has
// no entry yet. Whoever created that entry would join the group, so only Management may.
func (c *change) mayClaim() error {
	id := c.Tx.Find(c.to)
	if c.Rights.Has(grants.Management) || c.Tx.Exists(id) {
		return nil
	}
	if c.Rights.GrantsByName(c.to) || c.Tx.Mentioning(c.to).Estimate() > 0 || id != 0 && c.isAwaited(id) {
		return core.Denied("take a name that a group, a grant or an access rule already lists")
	}
	return nil
}

func (c *change) isAwaited(id backend.ID) bool {
	return slices.ContainsFunc(c.Tx.LinkTypes(), func(t *schema.AttributeType) bool {
		return c.Tx.Sources(id, t).Estimate() > 0 && (c.Row(t).Grants != grants.Nothing || c.makesMembers(t))
	}) || slices.ContainsFunc(c.Tx.VacantChildren(id), c.isAwaited)
}

// Existing returns the entry that a write is aimed at.
func Existing(v *core.View, dn schema.DN) (core.Subject, error) {
	s, err := v.Find(dn)
	if err == nil {
		return s, nil
	}
	// Where the account sees nothing, it gets the same answer whatever is there.
	above := dn.Parent()
	for len(above) > 0 && v.Tx.Lookup(above) == 0 {
		above = above.Parent()
	}
	if there := v.Rights.At(0, v.Tx.Find(above), dn, &schema.Entry{}); !there.Visible() {
		return s, core.Denied("write there")
	}
	return s, err
}
