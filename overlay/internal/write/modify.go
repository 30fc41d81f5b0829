package write

import (
	"slices"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/access"
	"github.com/ubidir/ubidir/overlay/internal/core"
	"github.com/ubidir/ubidir/schema"
)

func (w *writer) modify(dn schema.DN) error {
	edits := make([]edit, len(w.req.Modifications))
	for i, m := range w.req.Modifications {
		var err error
		if edits[i], err = w.parseEdit(m.Op, m.RawAttribute); err != nil {
			return err
		}
	}
	s, err := Existing(w.View, dn)
	if err != nil {
		return err
	}
	if err := mayEdit(&s.Target, edits); err != nil {
		return err
	}
	if len(edits) == 0 && s.Target.Entry() < access.Write {
		return core.Denied("write this entry")
	}
	if err := w.before(&s); err != nil {
		return err
	}

	draft := w.Tx.Edit(s.ID)
	for _, e := range edits {
		if e.Type == w.Member && w.Is(s.Entry, core.ComputesMembers) {
			return errComputed(e.Type)
		}
		if err := w.applyEdit(draft, e); err != nil {
			return err
		}
	}
	if err := w.checkModified(&s, dn, draft, edits); err != nil {
		return err
	}
	w.stamp(draft, false, edits)
	w.after(draft.Save())
	return nil
}

func (w *writer) checkModified(s *core.Subject, dn schema.DN, draft *backend.Draft, edits []edit) error {
	touches := func(t *schema.AttributeType) bool {
		return slices.ContainsFunc(edits, func(e edit) bool { return e.Type == t })
	}
	for _, ava := range dn[0].AVAs {
		if !touches(ava.Type) {
			continue
		}
		if kept, _ := draft.Has(schema.Description{Type: ava.Type}, ava.Value); !kept {
			return schema.Errorf(gldap.ResultNamingViolation, "that value of %s names the entry; rename the entry instead", ava.Type.Name)
		}
	}
	outline := draft.Outline()
	class, err := w.checkEntry(outline)
	if class != nil && touches(w.ObjectClass) { // this comes first, since mending the rest would not help
		if old, _ := w.CheckEntry(&s.Entry.Entry); old != nil && old != class {
			return schema.Errorf(gldap.ResultObjectClassModsProhibited, "the structural class cannot change from %s to %s; add a new entry instead", old.Name, class.Name)
		}
	}
	if err != nil {
		return err
	}
	if err := w.checkLoginRules(outline, edits); err != nil {
		return err
	}
	if touches(w.EntryUUID) {
		if err := w.checkUUID(outline, s.ID); err != nil {
			return err
		}
	}
	if !touches(w.ObjectClass) {
		return nil
	}
	// Rights depend on classes, so they must hold for what the entry becomes too.
	target := w.Rights.At(s.ID, s.Parent, dn, outline)
	if target.Exceeds(&s.Target) {
		return core.Denied("change classes in a way that widens its rights")
	}
	return mayEdit(&target, edits)
}
