package write

import (
	"fmt"
	"slices"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/core"
	"github.com/ubidir/ubidir/overlay/internal/login"
	"github.com/ubidir/ubidir/schema"
)

// checkSchema holds the draft to the rules of RFC 4512.
func (c *change) checkSchema() error {
	if c.is(schema.Delete) {
		return nil
	}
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

// checkUsable refuses what the schema allows but the directory could not work with.
func (c *change) checkUsable() error {
	if err := c.checkLoginRules(c.outline, c.edits); err != nil {
		return err
	}
	if c.touches(c.EntryUUID) {
		return c.checkUUID(c.outline, c.id)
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
