package write

import (
	"slices"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/access"
	"github.com/ubidir/ubidir/overlay/internal/core"
	"github.com/ubidir/ubidir/overlay/internal/references"
	"github.com/ubidir/ubidir/schema"
)

func (w *writer) rename(from schema.DN) error {
	to, err := w.newName(from)
	if err == nil {
		err = checkNewName(w.Dir, to)
	}
	if err != nil {
		return err
	}
	edits, err := w.nameEdits(to[0])
	if err != nil {
		return err
	}
	s, err := Existing(w.View, from)
	if err != nil {
		return err
	}
	parent, err := Existing(w.View, to.Parent())
	if err != nil {
		return err
	}

	draft := w.Tx.Edit(s.ID)
	touched := slices.Clone(edits)
	if w.req.DeleteOldRDN {
		for _, ava := range from[0].AVAs {
			old := schema.Description{Type: ava.Type}
			if _, err := draft.Remove(old, ava.Value); err != nil {
				return err
			}
			touched = append(touched, edit{Attribute: schema.Attribute{Description: old}})
		}
	}
	if err := addMissing(draft, edits); err != nil {
		return err
	}
	outline := draft.Outline()
	if err := w.mayRename(&s, from, to, w.Rights.At(s.ID, parent.ID, to, outline), touched); err != nil {
		return err
	}
	if err := w.before(&s); err != nil {
		return err
	}
	if taken := w.Tx.Lookup(to); taken != 0 && taken != s.ID {
		return schema.Errorf(gldap.ResultEntryAlreadyExists, "there is already an entry %q", to)
	}
	if _, err := w.checkEntry(outline); err != nil {
		return err
	}
	return w.move(s.ID, draft, from, to)
}

func (w *writer) newName(from schema.DN) (schema.DN, error) {
	rdn, err := w.Schema.ParseDN(w.req.NewRDN)
	if err == nil && len(rdn) != 1 {
		err = schema.Errorf(gldap.ResultInvalidDNSyntax, "the new RDN must be one name, such as cn=x; give a new parent as the new superior")
	}
	parent := from.Parent()
	if err == nil && w.req.NewSuperior != nil {
		parent, err = w.Schema.ParseDN(*w.req.NewSuperior)
	}
	if err != nil {
		return nil, err
	}
	to := slices.Concat(rdn, parent)
	switch {
	case parent.Within(from):
		return nil, schema.Errorf(gldap.ResultUnwillingToPerform, "an entry cannot be put below itself")
	case from.Within(to) && !from.Equal(to):
		return nil, schema.Errorf(gldap.ResultUnwillingToPerform, "an entry cannot take the name of one above it")
	case !parent.Within(w.Tx.Suffix()):
		return nil, schema.Errorf(gldap.ResultAffectsMultipleDSAs, "the new name must lie below the suffix %q", w.Dir.Suffix)
	}
	return w.Schema.ParseDN(to.String()) // the limits on a name hold for the new one too
}

func (w *writer) mayRename(s *core.Subject, from, to schema.DN, there access.Target, touched []edit) error {
	if w.Rights.IsRoot() {
		return nil
	}
	for _, target := range []*access.Target{&s.Target, &there} {
		if target.Entry() < access.Write {
			return core.Denied("move this entry there")
		}
		if err := mayEdit(target, touched); err != nil {
			return err
		}
	}
	if !w.Rights.MayRename(from) || !w.Rights.MayRename(to) {
		return core.Denied("rename to or from a name that an access rule depends on")
	}
	if !w.Rights.Has(access.Management) && !w.mayWriteSubtree(s.ID) {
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

func (w *writer) move(id backend.ID, draft *backend.Draft, from, to schema.DN) error {
	if err := w.Tx.Move(id, to); err != nil {
		return err
	}
	w.save(draft)
	if stored, err := w.Schema.ParseDN(w.Tx.DN(id)); err == nil {
		to = stored // spelled as the parents are
	}
	w.references().Renamed(from, to)
	w.after(id)
	return nil
}
