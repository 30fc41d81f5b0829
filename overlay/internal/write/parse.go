package write

import (
	"fmt"
	"slices"
	"strings"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/core"
	"github.com/ubidir/ubidir/overlay/internal/membership"
	"github.com/ubidir/ubidir/schema"
)

// parse resolves the names in the request, and checks the syntax of its values.
func (c *change) parse() error {
	dn, err := c.Schema.ParseDN(c.req.DN)
	if err != nil {
		return err
	}
	if !dn.Within(c.Tx.Suffix()) {
		return schema.Errorf(gldap.ResultUnwillingToPerform, "the name is not below the suffix %q", c.Dir.Suffix)
	}
	switch c.req.Kind {
	case schema.Delete:
		c.from = dn
		return nil
	case schema.Modify:
		c.from, c.to = dn, dn
		c.edits, err = c.parseModifications()
		return err
	case schema.Rename:
		c.from = dn
		c.to, err = c.newName(dn)
	case schema.Add:
		c.to = dn
	}
	if err == nil {
		err = checkNewName(c.Dir, c.to)
	}
	if err == nil && c.is(schema.Add) {
		c.edits, err = c.parseAttributes()
	}
	if err == nil {
		c.naming, err = c.nameEdits(c.to[0])
	}
	return err
}

func (w *writer) parseModifications() (edits []edit, err error) {
	edits = make([]edit, len(w.req.Modifications))
	for i, m := range w.req.Modifications {
		if edits[i], err = w.parseEdit(m.Op, m.RawAttribute); err != nil {
			return nil, err
		}
	}
	return edits, nil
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
	case t == w.PwdLockedTime:
		w.warn("an account with pwdAccountLockedTime stays locked until that attribute is deleted")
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

func (w *writer) parseEdit(op schema.ModifyOp, raw schema.RawAttribute) (edit, error) {
	description, err := w.Schema.Describe(raw.Name)
	if err == nil {
		err = description.CheckStorable()
	}
	if err != nil {
		return edit{}, err
	}
	e, t := edit{op, schema.Attribute{Description: description, Values: raw.Values}}, description.Type
	switch {
	case op == schema.AddValues && len(e.Values) == 0:
		return e, schema.Errorf(gldap.ResultProtocolError, "%s: there are no values to add", description)
	case op == schema.IncrementValue && len(e.Values) != 1:
		return e, schema.Errorf(gldap.ResultProtocolError, "%s: an increment takes one value", description)
	case op == schema.IncrementValue && (t.Equality == nil || t.Equality.Name != "integerMatch"):
		return e, schema.Errorf(gldap.ResultConstraintViolation, "%s is not an integer, so it cannot be incremented", description)
	case t.Computed:
		return e, errComputed(t)
	case t.NoUserModification && !w.req.Restore:
		return e, schema.Errorf(gldap.ResultConstraintViolation, "%s is kept by the server; leave it out, or load dumps with ubidir import", description)
	case backend.IsLink(t):
		return e, nil // the draft parses them, and once is enough
	}
	shared := true
	for i, value := range raw.Values {
		clean, err := w.Schema.Clean(t, value)
		if err == nil && op != schema.DeleteValues {
			err = w.checkRule(t, clean)
		}
		if err != nil {
			return e, err
		}
		if clean != value {
			if shared {
				e.Values, shared = slices.Clone(raw.Values), false
			}
			e.Values[i] = clean
		}
	}
	return e, nil
}

func errComputed(t *schema.AttributeType) error {
	hint := "leave it out"
	if t.Key == "memberof" || t.Key == "member" {
		hint = "write ubiloginMemberOf on the member, member on a groupOfNames, or a member URL on the group"
	}
	return schema.Errorf(gldap.ResultConstraintViolation, "%s is computed here and cannot be written; %s", t.Name, hint)
}

// checkRule refuses a value that the directory would have to evaluate and could not.
func (w *writer) checkRule(t *schema.AttributeType, value string) error {
	if t == w.MemberURL || t == w.UbiloginMemberURL {
		if _, err := membership.ParseRule(w.Vocabulary, value); err != nil {
			return schema.Errorf(gldap.ResultInvalidAttributeSyntax, "%s: %v", t.Name, err)
		}
	}
	return nil
}

// nameEdits returns the edits that give an entry the values of its RDN.
func (w *writer) nameEdits(rdn schema.RDN) (edits []edit, err error) {
	for _, ava := range rdn.AVAs {
		if ava.Type.Operational || ava.Type.Equality == nil {
			return nil, schema.Errorf(gldap.ResultNamingViolation, "%s cannot name an entry", ava.Type.Name)
		}
		e, err := w.parseEdit(schema.AddValues, schema.RawAttribute{Name: ava.Type.Name, Values: []string{ava.Value}})
		if err != nil {
			return nil, err
		}
		edits = append(edits, e)
	}
	return edits, nil
}
