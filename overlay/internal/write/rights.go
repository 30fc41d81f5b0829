package write

import (
	"slices"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/access"
	"github.com/ubidir/ubidir/overlay/internal/core"
	"github.com/ubidir/ubidir/overlay/internal/grants"
	"github.com/ubidir/ubidir/overlay/internal/references"
	"github.com/ubidir/ubidir/schema"
)

// checkRightsBefore judges the change by the entry as it is.
func (c *change) checkRightsBefore() error {
	switch {
	case c.Rights.IsRoot() || c.is(schema.Add):
	case c.is(schema.Modify) && len(c.edits) > 0:
		return mayEdit(&c.old.Target, c.edits)
	case c.old.Target.Entry() < grants.Write:
		return core.Denied("%s this entry", map[schema.ChangeKind]string{schema.Modify: "write", schema.Delete: "delete", schema.Rename: "move"}[c.req.Kind])
	case c.req.Subtree && !c.mayWriteSubtree(c.id):
		return core.Denied("delete all that is below this entry")
	}
	return nil
}

// checkRightsAfter judges the change by what the entry becomes, and where.
func (c *change) checkRightsAfter() error {
	if c.Rights.IsRoot() || c.is(schema.Delete) || c.is(schema.Modify) && !c.touches(c.ObjectClass) {
		return nil
	}
	var parent backend.ID
	switch {
	case c.is(schema.Modify):
		parent = c.old.Parent
	case len(c.to) > len(c.Tx.Suffix()):
		s, err := Existing(c.View, c.to.Parent())
		if err != nil {
			return err
		}
		parent = s.ID
	}
	there := c.Rights.At(c.id, parent, c.to, c.outline)
	switch {
	case c.is(schema.Rename):
		return c.mayRename(&c.old, c.from, c.to, there, c.edits)
	case c.is(schema.Add) && !there.MayAdd():
		return core.Denied("add such an entry there")
	case c.is(schema.Modify) && there.Exceeds(&c.old.Target):
		return core.Denied("change classes in a way that widens its rights")
	}
	if err := mayEdit(&there, c.edits); err != nil {
		return err
	}
	return c.mayClaim(c.to)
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

func (w *writer) mayRename(s *core.Subject, from, to schema.DN, there access.Target, touched []edit) error {
	if w.Rights.IsRoot() {
		return nil
	}
	for _, target := range []*access.Target{&s.Target, &there} {
		if target.Entry() < grants.Write {
			return core.Denied("move this entry there")
		}
		if err := mayEdit(target, touched); err != nil {
			return err
		}
	}
	if !w.Rights.MayRename(from) || !w.Rights.MayRename(to) {
		return core.Denied("rename to or from a name that an access rule depends on")
	}
	if !w.Rights.Has(grants.Management) && !w.mayWriteSubtree(s.ID) {
		return core.Denied("move all that is below this entry")
	}
	if there.Exceeds(&s.Target) || w.gainsBelow(s.ID, from, to) {
		return core.Denied("move an entry to where it has more rights to it")
	}
	return w.mayClaim(to)
}

// gainsBelow reports whether a move would widen the rights to an entry below top.
// No rule starts inside either name, so the rules of to hold for all of them.
func (w *writer) gainsBelow(top backend.ID, from, to schema.DN) bool {
	return w.Rights.RulesDiffer(from, to) && slices.ContainsFunc(references.Subtree(w.Tx, top)[1:], func(id backend.ID) bool {
		s := w.Subject(w.Tx.Entry(id))
		there := w.Rights.At(id, s.Parent, to, &s.Entry.Entry)
		return there.Exceeds(&s.Target)
	})
}

func (w *writer) mayWriteSubtree(top backend.ID) bool {
	return w.Rights.IsRoot() || !slices.ContainsFunc(references.Subtree(w.Tx, top), func(id backend.ID) bool {
		s := w.Subject(w.Tx.Entry(id))
		return s.Target.Entry() < grants.Write
	})
}

// mayClaim refuses a name that memberships or grants are waiting for, unless
// the account could hand those out anyway.
func (w *writer) mayClaim(dn schema.DN) error {
	id := w.Tx.Find(dn)
	if w.Rights.Has(grants.Management) || id != 0 && w.Tx.Exists(id) {
		return nil
	}
	if w.Rights.GrantsByName(dn) || id != 0 && w.awaitsRights(id) {
		return core.Denied("take a name that a group, a grant or an access rule already lists")
	}
	return nil
}

func (w *writer) awaitsRights(id backend.ID) bool {
	return slices.ContainsFunc(w.Tx.LinkTypes(), func(t *schema.AttributeType) bool {
		return w.Row(t).Grants == grants.Membership && w.Tx.Sources(id, t).Estimate() > 0
	}) || slices.ContainsFunc(w.Tx.VacantChildren(id), w.awaitsRights)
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
