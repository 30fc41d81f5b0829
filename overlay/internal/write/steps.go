package write

import (
	"slices"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/core"
	"github.com/ubidir/ubidir/schema"
)

// steps is what every write goes through, in this order, which is also the order in
// which its faults are reported. Nothing is stored before all the checks have passed.
var steps = [...]func(*change) error{
	(*change).parse,
	(*change).findEntry,
	(*change).checkRightsBefore,
	(*change).readBefore,
	(*change).makeDraft,
	only((*change).checkSchema, schema.Add, schema.Modify),
	(*change).checkRightsAfter,
	(*change).checkPlace,
	only((*change).checkSchema, schema.Rename), // as in OpenLDAP, a name that is taken comes first
	(*change).checkUsable,
	(*change).keepOnePassword,
	(*change).store,
	(*change).readAfter,
}

func only(step func(*change) error, kinds ...schema.ChangeKind) func(*change) error {
	return func(c *change) error {
		if !slices.Contains(kinds, c.req.Kind) {
			return nil
		}
		return step(c)
	}
}

// A change is one write on its way through the steps.
type change struct {
	*writer
	from, to schema.DN // the entry's name before and after; an Add has no from, a Delete no to
	edits    []edit    // what the request writes
	naming   []edit    // the values of a new RDN, which the entry gets if it lacks them

	old     core.Subject   // the entry as it is, unless it is being added
	id      backend.ID     // zero until a new entry is stored
	draft   *backend.Draft // the entry as it will be, unless it is being deleted
	outline *schema.Entry  // of draft
	twin    *backend.Draft // another entry that holds the same password
}

func (w *writer) runSteps() error {
	c := change{writer: w}
	for _, step := range steps {
		if err := step(&c); err != nil {
			return err
		}
	}
	return nil
}

func (c *change) is(kind schema.ChangeKind) bool { return c.req.Kind == kind }

func (c *change) touches(t *schema.AttributeType) bool {
	return slices.ContainsFunc(c.edits, func(e edit) bool { return e.Type == t })
}

func (c *change) findEntry() (err error) {
	if !c.is(schema.Add) {
		if c.old, err = Existing(c.View, c.from); err == nil {
			c.id = c.old.ID
		}
	}
	return err
}

// readBefore applies the assertion and pre-read controls.
func (c *change) readBefore() error {
	if c.is(schema.Add) {
		return nil
	}
	if err := c.Assert(&c.old, c.req.Assert); err != nil {
		return err
	}
	if c.req.PreRead != nil {
		c.result.Before = c.Render(&c.old, c.Project(c.req.PreRead))
	}
	return nil
}

// checkPlace makes sure that the tree stays a tree.
func (c *change) checkPlace() error {
	switch c.req.Kind {
	case schema.Add:
		if c.isOrphan() && c.orphan == nil {
			return c.NoSuchObject(c.to.Parent())
		}
		if c.Tx.Lookup(c.to) != c.id {
			return schema.Errorf(gldap.ResultEntryAlreadyExists, "the entry exists already")
		}
	case schema.Rename:
		if _, err := Existing(c.View, c.to.Parent()); err != nil {
			return err
		}
		if taken := c.Tx.Lookup(c.to); taken != 0 && taken != c.id {
			return schema.Errorf(gldap.ResultEntryAlreadyExists, "there is already an entry %q", c.to)
		}
	case schema.Delete:
		if !c.req.Subtree && c.Tx.HasChildren(c.id) {
			return schema.Errorf(gldap.ResultNotAllowedOnNonLeaf, "the entry has children; delete them first, or use the tree delete control")
		}
	case schema.Modify:
	}
	return nil
}

func (c *change) isOrphan() bool {
	return len(c.to) > len(c.Tx.Suffix()) && c.Tx.Lookup(c.to.Parent()) == 0
}

// store makes the change, and whatever follows from it for other entries.
func (c *change) store() error {
	if c.touches(c.MemberURL) || c.touches(c.UbiloginMemberURL) {
		c.valueTypesOf = nil
	}
	switch c.req.Kind {
	case schema.Delete:
		return c.references().Delete(c.id)
	case schema.Rename:
		if err := c.Tx.Move(c.id, c.to); err != nil {
			return err
		}
		c.save(c.draft)
		if stored, err := c.Schema.ParseDN(c.Tx.DN(c.id)); err == nil {
			c.to = stored // spelled as the parents are
		}
		return c.references().Renamed(c.id, c.from, c.to)
	default:
		isOrphan := c.orphan != nil && c.is(schema.Add) && c.isOrphan()
		c.stamp(c.draft, c.is(schema.Add), c.edits)
		if c.id = c.draft.Save(); isOrphan {
			c.orphan(c.id)
		}
		if c.twin != nil {
			c.save(c.twin)
		}
	}
	return nil
}

// readAfter applies the post-read control, and the assertion of an Add, whose
// target is the new entry (RFC 4528).
func (c *change) readAfter() error {
	asserts := c.is(schema.Add) && c.req.Assert != nil
	if c.is(schema.Delete) || !asserts && c.req.PostRead == nil {
		return nil
	}
	c.Forget()
	s := c.Subject(c.Tx.Entry(c.id))
	if c.req.PostRead != nil && s.Visible() {
		c.result.After = c.Render(&s, c.Project(c.req.PostRead))
	}
	if asserts {
		return c.Assert(&s, c.req.Assert)
	}
	return nil
}
