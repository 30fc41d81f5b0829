package write

import (
	"fmt"
	"slices"
	"strings"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/core"
	"github.com/ubidir/ubidir/schema"
)

func (w *writer) add(dn schema.DN) error {
	if err := checkNewName(w.Dir, dn); err != nil {
		return err
	}
	edits, err := w.parseAttributes()
	if err != nil {
		return err
	}
	naming, err := w.nameEdits(dn[0])
	if err != nil {
		return err
	}
	taken := w.Tx.Lookup(dn)
	replaces := taken != 0 && w.req.Restore && isUntouchedBaseEntry(w.View, taken, dn)
	draft := w.Tx.NewDraft(dn)
	if replaces {
		draft = w.Tx.Overwrite(taken)
	}
	for _, e := range edits {
		if err := w.applyEdit(draft, e); err != nil {
			return err
		}
	}
	if err := addMissing(draft, naming); err != nil {
		return err
	}
	outline := draft.Outline()
	if _, err := w.checkEntry(outline); err != nil {
		return err
	}

	parent := w.Tx.Lookup(dn.Parent())
	isOrphan := parent == 0 && len(dn) > len(w.Tx.Suffix())
	if !w.Rights.IsRoot() {
		if err := w.mayAdd(dn, outline, slices.Concat(edits, naming)); err != nil {
			return err
		}
	}
	switch {
	case isOrphan && w.orphan == nil:
		return w.NoSuchObject(dn.Parent())
	case taken != 0 && !replaces:
		return schema.Errorf(gldap.ResultEntryAlreadyExists, "the entry exists already")
	}
	if err := w.checkLoginRules(outline, edits); err != nil {
		return err
	}
	if err := w.checkUUID(outline, taken); err != nil {
		return err
	}
	w.stamp(draft, true, edits)
	id := draft.Save()
	if isOrphan {
		w.orphan(id)
	}
	if w.req.Assert != nil { // RFC 4528: for an Add, the target is the new entry
		s := w.Subject(w.Tx.Entry(id))
		if err := w.Assert(&s, w.req.Assert); err != nil {
			return err
		}
	}
	w.after(id)
	return nil
}

func (w *writer) mayAdd(dn schema.DN, outline *schema.Entry, edits []edit) error {
	var parent backend.ID
	if len(dn) > len(w.Tx.Suffix()) {
		s, err := Existing(w.View, dn.Parent())
		if err != nil {
			return err
		}
		parent = s.ID
	}
	target := w.Rights.At(0, parent, dn, outline)
	if !target.MayAdd() {
		return core.Denied("add such an entry there")
	}
	if err := mayEdit(&target, edits); err != nil {
		return err
	}
	return w.mayClaim(dn)
}

func (w *writer) parseAttributes() ([]edit, error) {
	edits := make([]edit, 0, len(w.req.Attributes))
	for _, raw := range w.req.Attributes {
		if w.req.Restore && w.dropsFromDump(raw) {
			continue
		}
		e, err := w.parseEdit(schema.AddValues, raw)
		if err != nil {
			return nil, err
		}
		edits = append(edits, e)
	}
	return edits, nil
}

// dropsFromDump reports whether an attribute of a dumped entry is not stored:
// what is computed here, and another server's replication state.
func (w *writer) dropsFromDump(raw schema.RawAttribute) bool {
	t := w.Schema.AttributeType(raw.Name)
	switch {
	case t == nil:
		return false
	case t == w.MemberOf || t == w.Member && w.addsComputedGroup():
		w.warn(fmt.Sprintf("%s is computed here, so the values in the input are left out", t.Name))
		return true
	case t.Key == "pwdaccountlockedtime":
		w.warn("pwdAccountLockedTime is stored but locks nobody; set ubiloginEnabled to FALSE instead")
	case t.Key == "pwdstarttime" || t.Key == "pwdendtime":
		w.warn(t.Name + " is stored but stops nobody; set ubiloginNotBefore or ubiloginNotOnOrAfter instead")
	case t.Key == "pwdreset":
		w.warn("pwdReset is stored but forces no change; set ubiloginPasswordLastSet to 0 instead")
	case t.Key == "pwdattribute":
		w.warn("a pwdPolicy entry is stored but not enforced; set the policy.* keys of the password method instead")
	}
	return t.Computed || t.Key == "entrycsn" || t.Key == "contextcsn"
}

func (w *writer) addsComputedGroup() bool {
	var classes []string
	for _, raw := range w.req.Attributes {
		if w.Schema.AttributeType(raw.Name) == w.ObjectClass {
			for _, class := range raw.Values {
				classes = append(classes, strings.TrimSpace(class))
			}
		}
	}
	e := schema.Entry{Attributes: []schema.Attribute{{Description: schema.Description{Type: w.ObjectClass}, Values: classes}}}
	return w.KindOf(&e)&core.ComputesMembers != 0
}

// checkUUID keeps a restored entryUUID unique.
func (w *writer) checkUUID(outline *schema.Entry, self backend.ID) error {
	given := outline.Value(w.EntryUUID)
	if given == "" {
		return nil
	}
	term := w.Schema.Compile(&schema.Filter{Op: schema.Equal, Attribute: w.EntryUUID.Name, Value: given})
	if other := w.Tx.Indexed(term).Seek(1); other != 0 && other != self {
		return schema.Errorf(gldap.ResultConstraintViolation, "%q has this entryUUID already; remove entryUUID from a copied record", w.Tx.DN(other))
	}
	return nil
}
