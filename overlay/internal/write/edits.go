package write

import (
	"math/big"
	"slices"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/core"
	"github.com/ubidir/ubidir/schema"
)

// An edit is a modification whose name is resolved and whose values are valid.
type edit struct {
	op schema.ModifyOp
	schema.Attribute
}

// makeDraft works out what the entry will be.
func (c *change) makeDraft() error {
	switch c.req.Kind {
	case schema.Delete:
		return nil
	case schema.Add:
		c.draft = c.Tx.NewDraft(c.to)
		if c.Rights.IsRoot() { // so that the vendor's first load works through ldapmodify too
			if taken := c.Tx.Lookup(c.to); taken != 0 && isUntouchedBaseEntry(c.View, taken, c.to) {
				c.id, c.draft = taken, c.Tx.Overwrite(taken)
			}
		}
	default:
		c.draft = c.Tx.Edit(c.id)
	}
	for _, e := range c.edits {
		if e.Type == c.Member && c.Is(c.old.Entry, core.ComputesMembers) {
			return errComputed(e.Type)
		}
		if err := c.applyEdit(c.draft, e); err != nil {
			return err
		}
	}
	if c.is(schema.Rename) && c.req.DeleteOldRDN {
		for _, ava := range c.from[0].AVAs {
			old := edit{schema.DeleteValues, schema.Attribute{Description: schema.Description{Type: ava.Type}}}
			if _, err := c.draft.Remove(old.Description, ava.Value); err != nil {
				return err
			}
			c.edits = append(c.edits, old)
		}
	}
	for _, e := range c.naming {
		if _, err := c.draft.Add(e.Description, e.Values[0]); err != nil {
			return err
		}
	}
	c.edits = append(c.edits, c.naming...)
	c.outline = c.draft.Outline()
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
