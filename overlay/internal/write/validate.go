package write

import (
	"fmt"
	"slices"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/core"
	"github.com/ubidir/ubidir/overlay/internal/grants"
	"github.com/ubidir/ubidir/overlay/internal/login"
	"github.com/ubidir/ubidir/overlay/internal/validity"
	"github.com/ubidir/ubidir/schema"
)

// checkSchema holds the draft to the rules of RFC 4512.
func (c *change) checkSchema() error {
	for _, ava := range c.to[0].AVAs {
		if c.is(schema.Modify) && c.touches(ava.Type) {
			if kept, _ := c.draft.Has(schema.Description{Type: ava.Type}, ava.Value); !kept {
				return schema.Errorf(gldap.ResultNamingViolation, "that value of %s names the entry; rename the entry instead", ava.Type.Name)
			}
		}
	}
	storesMembers := slices.ContainsFunc(c.outline.Attributes, func(a schema.Attribute) bool { return a.Type == c.Member })
	if storesMembers && c.KindOf(c.outline)&core.ComputesMembers != 0 {
		return errComputed(c.Member)
	}
	class, err := c.CheckEntry(c.outline)
	// This comes first, since fixing the rest would not help.
	if class != nil && !c.is(schema.Add) && c.touches(c.ObjectClass) {
		if old, _ := c.CheckEntry(&c.old.Entry.Entry); old != nil && old != class {
			return schema.Errorf(gldap.ResultObjectClassModsProhibited, "the structural class cannot change from %s to %s; add a new entry instead", old.Name, class.Name)
		}
	}
	return err
}

// unusable refuses the change. A dump only gets a warning, since it must load as it is.
func (c *change) unusable(code int, problem, effect string) error {
	if !c.req.Restore {
		return schema.Errorf(code, "%s", problem)
	}
	c.warn(problem + "; " + effect)
	return nil
}

// checkUsable refuses what the schema allows but a login could not safely work with.
// What was wrong with the entry before does not stop a change to something else.
func (c *change) checkUsable() error {
	if c.is(schema.Delete) {
		return nil
	}
	denies := func(code int, problem string) error {
		return c.unusable(code, problem, "logins that reach "+c.req.DN+" will be denied")
	}
	for _, doubt := range validity.Doubts(c.Vocabulary, c.outline) {
		if c.is(schema.Add) || !slices.Contains(validity.Doubts(c.Vocabulary, &c.old.Entry.Entry), doubt) {
			if err := denies(doubt.Code, doubt.Problem+"; "+doubt.Fix); err != nil {
				return err
			}
		}
	}
	for _, e := range c.edits {
		if e.Type == c.UserPassword && e.Options != "" && e.op != schema.DeleteValues {
			c.warn("a bind reads only userPassword without an option, so this sets no password")
		}
		if code, problem := c.faultOf(e); code != 0 {
			if err := denies(code, problem); err != nil {
				return err
			}
		}
	}
	if c.touches(c.EntryUUID) {
		return c.checkUUID(c.outline, c.id)
	}
	return nil
}

// faultOf finds a second reference where one is allowed, and a condition, expression,
// template or XPath that does not parse.
func (c *change) faultOf(e edit) (code int, problem string) {
	switch {
	case e.op == schema.DeleteValues:
	case login.IsRule(c.Vocabulary, e.Type):
		for _, value := range e.Values {
			if err := c.Dir.Logins.Validate(c.Vocabulary, c.KindOf(c.outline), e.Type, value); err != nil {
				return gldap.ResultInvalidAttributeSyntax, fmt.Sprintf("%s: %v", e.Type.Name, err)
			}
		}
	case backend.IsLink(e.Type) && c.Row(e.Type).Single && c.KindOf(c.outline)&^grants.InSessions != 0:
		count := 0
		for _, a := range c.outline.Attributes {
			if a.Type == e.Type {
				count += len(a.Values)
			}
		}
		if count > 1 {
			return gldap.ResultConstraintViolation, e.Type.Name + " takes only one value; replace the one that is there"
		}
	}
	return 0, ""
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
