package write

import (
	"fmt"
	"math/big"
	"slices"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/access"
	"github.com/ubidir/ubidir/overlay/internal/core"
	"github.com/ubidir/ubidir/overlay/internal/login"
	"github.com/ubidir/ubidir/overlay/internal/membership"
	"github.com/ubidir/ubidir/schema"
)

// An edit is a modification whose name is resolved and whose values are valid.
type edit struct {
	op schema.ModifyOp
	schema.Attribute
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

// checkLoginRules refuses a new condition, expression, template or XPath that does
// not parse. A dump only gets a warning, since it must load as it is.
func (w *writer) checkLoginRules(outline *schema.Entry, edits []edit) error {
	for _, e := range edits {
		if e.op == schema.DeleteValues || !login.IsRule(w.Vocabulary, e.Type) {
			continue
		}
		for _, value := range e.Values {
			switch err := w.Dir.Logins.Validate(w.Vocabulary, w.KindOf(outline), e.Type, value); {
			case err == nil:
			case w.req.Restore:
				w.warn(fmt.Sprintf("%s: %v; logins that reach %s will be denied", e.Type.Name, err, w.req.DN))
			default:
				return schema.Errorf(gldap.ResultInvalidAttributeSyntax, "%s: %v", e.Type.Name, err)
			}
		}
	}
	return nil
}

// mayEdit checks the rights to every attribute that the edits touch.
func mayEdit(target *access.Target, edits []edit) error {
	for _, e := range edits {
		if target.Attribute(e.Type) < access.Write {
			return core.Denied("write %s of this entry", e.Type.Name)
		}
	}
	return nil
}

// applyEdit follows RFC 4511 section 4.6. Its errors count values and do not
// quote them, because one may be a password.
func (w *writer) applyEdit(draft *backend.Draft, e edit) error {
	strict := !w.req.Permissive
	switch e.op {
	case schema.IncrementValue:
		if strict || draft.Present(e.Description) { // else it counts from 0, as in OpenLDAP
			return increment(draft, e)
		}
	case schema.ReplaceValues:
		draft.Clear(e.Description)
	case schema.DeleteValues:
		return deleteValues(draft, e, strict)
	default:
		if e.Type.Equality == nil && w.req.Kind == schema.Modify && draft.Present(e.Description) {
			return errNoEquality(e)
		}
	}
	for i, value := range e.Values {
		added, err := draft.Add(e.Description, value)
		if err != nil {
			return err
		}
		if !added && strict {
			return schema.Errorf(gldap.ResultAttributeOrValueExists, "%s: value %d is there already", e.Description, i+1)
		}
	}
	return nil
}

func errNoEquality(e edit) error {
	return schema.Errorf(gldap.ResultInappropriateMatching, "%s has no equality rule; replace all its values instead", e.Description)
}

func errAbsent(e edit) error {
	return schema.Errorf(gldap.ResultNoSuchAttribute, "the entry has no %s", e.Description)
}

func deleteValues(draft *backend.Draft, e edit, strict bool) error {
	switch {
	case len(e.Values) > 0 && e.Type.Equality == nil:
		return errNoEquality(e)
	case len(e.Values) == 0 && strict && !draft.Present(e.Description):
		return errAbsent(e)
	case len(e.Values) == 0:
		draft.Clear(e.Description)
	}
	for i, value := range e.Values {
		removed, err := draft.Remove(e.Description, value)
		if err != nil {
			return err
		}
		if !removed && strict {
			return schema.Errorf(gldap.ResultNoSuchAttribute, "%s: value %d is not there", e.Description, i+1)
		}
	}
	return nil
}

// increment adds to every value (RFC 4525).
func increment(draft *backend.Draft, e edit) error {
	values := draft.Values(e.Description)
	if len(values) == 0 {
		return errAbsent(e)
	}
	tooLong := func(number string) bool { return len(number) > maxIncrementedDigits }
	if len(values) > maxIncrementedValues || tooLong(e.Values[0]) || slices.ContainsFunc(values, tooLong) {
		return schema.Errorf(gldap.ResultAdminLimitExceeded, "%s: an increment works on at most %d values of %d digits; replace them instead",
			e.Description, maxIncrementedValues, maxIncrementedDigits)
	}
	draft.Clear(e.Description)
	for _, value := range values {
		sum, isNumber := new(big.Int).SetString(value, 10)
		step, isStep := new(big.Int).SetString(e.Values[0], 10)
		if !isNumber || !isStep {
			return schema.Errorf(gldap.ResultInvalidAttributeSyntax, "%s: a value is not an integer", e.Description)
		}
		if _, err := draft.Add(e.Description, sum.Add(sum, step).String()); err != nil {
			return err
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

func addMissing(draft *backend.Draft, edits []edit) error {
	for _, e := range edits {
		if _, err := draft.Add(e.Description, e.Values[0]); err != nil {
			return err
		}
	}
	return nil
}

// checkEntry holds a draft to the schema, and returns its structural class.
func (w *writer) checkEntry(outline *schema.Entry) (*schema.ObjectClass, error) {
	storesMembers := slices.ContainsFunc(outline.Attributes, func(a schema.Attribute) bool { return a.Type == w.Member })
	if storesMembers && w.KindOf(outline)&core.ComputesMembers != 0 {
		return nil, errComputed(w.Member)
	}
	return w.CheckEntry(outline)
}
