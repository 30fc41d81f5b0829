// Package write applies changes: those of LDAP clients, imports and the base tree.
package write

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/google/uuid"
	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/core"
	"github.com/ubidir/ubidir/overlay/internal/references"
	"github.com/ubidir/ubidir/schema"
)

// Write applies one change. When it returns nil, the change and all that follows
// from it are on disk.
func Write(ctx context.Context, d *core.Directory, who core.Identity, req *core.WriteRequest) (result core.WriteResult, err error) {
	if who == (core.Identity{}) {
		return result, core.ErrAnonymousWrite
	}
	if req.Restore && !core.IsRoot(who) {
		return result, schema.Errorf(gldap.ResultInsufficientAccessRights, "only the root DN may use the relax control")
	}
	if err := screen(d, who, &req.Change); err != nil {
		return result, err
	}
	update := d.Store.Update
	if req.Subtree || renamesMethod(d, &req.Change) {
		update = d.Store.Bulk
	}
	var warnings []string
	err = update(ctx, func(tx *backend.Tx) error {
		warnings = nil
		warn := func(message string) { warnings = append(warnings, message) }
		return learning(d, tx, &req.Change, warn, func() error {
			v, err := d.ViewAs(tx, who)
			if err != nil {
				return err
			}
			w := newWriter(v, warn)
			w.req = req
			err = w.runSteps()
			result = w.result
			return err
		})
	})
	if err != nil {
		result = core.WriteResult{}
		if errors.Is(err, core.ErrMustChange) {
			result.Policy.Problem = core.PasswordMustChange
		}
		return result, err
	}
	for _, warning := range warnings {
		d.Log.Warn(warning, "dn", req.DN)
	}
	result.Warning = strings.Join(warnings, "\n")
	return result, nil
}

// renamesMethod reports whether a change may rename a child of every user.
func renamesMethod(d *core.Directory, c *schema.Change) bool {
	if c.Kind != schema.Rename {
		return false
	}
	dn, err := d.Names().Schema.ParseDN(c.DN)
	return err == nil && len(dn) > 1 && dn[1].Norm == d.Names().Named("Server")
}

// A writer applies changes in one transaction. It checks all of a change before
// it stores any of it, so that an import can go on after a refusal.
type writer struct {
	*core.View
	req    *core.WriteRequest
	result core.WriteResult
	warn   func(message string)

	// orphan, if set, lets an entry come before its parent, and is told of it.
	orphan func(backend.ID)

	author, timestamp string

	// An import keeps these from one record to the next, until one writes a URL.
	valueTypes   []*schema.AttributeType
	valueTypesOf *core.Names
}

func newWriter(v *core.View, warn func(message string)) *writer {
	w := &writer{View: v, req: &core.WriteRequest{}, warn: warn, author: v.Dir.RootDN, timestamp: v.Now().UTC().Format("20060102150405Z")}
	if self := v.Rights.Self(); self != 0 {
		w.author = v.Tx.DN(self)
	}
	return w
}

// learning teaches the schema the unknown ubilogin names in a change, and then calls
// apply. That makes all learned types anew, so rights must be worked out only afterwards.
func learning(d *core.Directory, tx *backend.Tx, c *schema.Change, warn func(string), apply func() error) error {
	known := tx.Schema()
	unknown := known.Unknown(c)
	names := slices.Concat(unknown.Attributes, unknown.Classes)
	if d.StrictSchema || len(names) == 0 {
		return apply()
	}
	if len(names) > maxLearnedNames {
		return schema.Errorf(gldap.ResultAdminLimitExceeded, "the change has more than %d names that are not in the schema; load their schema with --schema", maxLearnedNames)
	}
	undo := tx.Learn(unknown)
	if err := apply(); err != nil {
		undo()
		return err
	}
	for _, name := range names {
		warn(fmt.Sprintf("%s is not in the schema, and is stored as given; the nearest known name is %s", name, known.Nearest(name)))
	}
	return nil
}

// stamp sets the operational attributes of a draft, but not those that the change itself gave.
func (w *writer) stamp(draft *backend.Draft, isNew bool, given []edit) {
	set := func(t *schema.AttributeType, value string) {
		if !w.req.Restore || !slices.ContainsFunc(given, func(e edit) bool { return e.Type == t }) {
			draft.Set(t, value)
		}
	}
	if isNew {
		set(w.EntryUUID, uuid.NewString())
		set(w.CreatorsName, w.author)
		set(w.CreateTimestamp, w.timestamp)
	}
	set(w.ModifiersName, w.author)
	set(w.ModifyTimestamp, w.timestamp)
}

func (w *writer) save(draft *backend.Draft) {
	w.stamp(draft, false, nil)
	draft.Save()
}

func (w *writer) references() references.Keeper {
	return references.Keeper{Tx: w.Tx, Table: w.Table, Save: w.save, Warn: w.warn, MakesMembers: w.makesMembers}
}

// makesMembers reports whether a member URL makes members of the values of t.
func (w *writer) makesMembers(t *schema.AttributeType) bool {
	if w.valueTypesOf != w.Names {
		w.valueTypes, w.valueTypesOf = w.Dir.Rules.ValueTypes(w.Tx, w.Vocabulary), w.Names
	}
	return slices.Contains(w.valueTypes, t)
}

// Apply makes one change in the view's transaction, with the view's rights. It is
// for the operations that write on their own behalf, such as link. author is
// recorded as the entry's modifier, and zero stands for the root DN.
func Apply(v *core.View, author backend.ID, change schema.Change) error {
	w := newWriter(v, func(string) {})
	if w.req.Change = change; author != 0 {
		w.author = v.Tx.DN(author)
	}
	return w.runSteps()
}

// Save stores a draft that the caller has checked, as modified by the view's account.
func Save(v *core.View, draft *backend.Draft) { newWriter(v, nil).save(draft) }
