package overlay

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/google/uuid"
	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/access"
	"github.com/ubidir/ubidir/overlay/internal/references"
	"github.com/ubidir/ubidir/schema"
)

// Write applies one change. When it returns nil, the change and all that follows
// from it are on disk.
func (d *Directory) Write(ctx context.Context, who Identity, req *WriteRequest) (result WriteResult, err error) {
	if who == (Identity{}) {
		return result, errAnonymousWrite
	}
	if req.Restore && !who.root {
		return result, schema.Errorf(gldap.ResultInsufficientAccessRights, "only the root DN may use the relax control")
	}
	if change, ok := d.asOwnPasswordChange(who, req); ok {
		err = d.changePassword(ctx, who, change)
		result.Policy.Problem, err = passwordProblem(err)
		return result, err
	}
	if err := d.screen(who, &req.Change); err != nil {
		return result, err
	}
	update := d.store.Update
	if req.Subtree {
		update = d.store.Bulk
	}
	var warnings []string
	err = update(ctx, func(tx *backend.Tx) error {
		v, err := d.viewAs(tx, who)
		if err != nil {
			return err
		}
		warnings = nil
		w := v.writer(func(message string) { warnings = append(warnings, message) })
		w.req = req
		if err = w.apply(); err == nil {
			result = w.result
		}
		return err
	})
	if err != nil {
		result = WriteResult{}
		if errors.Is(err, errMustChange) {
			result.Policy.Problem = PasswordMustChange
		}
		return result, err
	}
	for _, warning := range warnings {
		d.log.Warn(warning, "dn", req.DN)
	}
	return result, nil
}

var errAnonymousWrite = schema.Errorf(gldap.ResultStrongAuthRequired, "changes need authentication; bind first")

// A writer applies changes in one transaction. It checks all of a change before
// it stores any of it, so that an import can go on after a refusal.
type writer struct {
	*view
	req    *WriteRequest
	result WriteResult
	warn   func(message string)

	// orphan, if set, lets an entry come before its parent, and is told of it.
	orphan func(backend.ID)

	author, timestamp string
}

func (v *view) writer(warn func(message string)) *writer {
	w := &writer{view: v, req: &WriteRequest{}, warn: warn, author: v.d.rootDN, timestamp: v.now().UTC().Format("20060102150405Z")}
	if self := v.rights.Self(); self != 0 {
		w.author = v.tx.DN(self)
	}
	return w
}

func (w *writer) apply() error {
	unknown := w.Schema.Unknown(&w.req.Change)
	if w.d.options.StrictSchema || len(unknown.Attributes)+len(unknown.Classes) == 0 {
		return w.dispatch()
	}
	if len(unknown.Attributes)+len(unknown.Classes) > maxLearnedNames {
		return schema.Errorf(gldap.ResultAdminLimitExceeded, "the change has more than %d names that are not in the schema; load their schema with --schema", maxLearnedNames)
	}
	known := w.names
	undo := w.tx.Learn(unknown)
	w.names = w.d.namesOf(w.tx.Schema())
	if err := w.dispatch(); err != nil {
		undo()
		w.names = known
		return err
	}
	for _, name := range slices.Concat(unknown.Attributes, unknown.Classes) {
		w.warn(fmt.Sprintf("%s is not in the schema, and is stored as given; the nearest known name is %s", name, known.Schema.Nearest(name)))
	}
	return nil
}

func (w *writer) dispatch() error {
	dn, err := w.Schema.ParseDN(w.req.DN)
	if err != nil {
		return err
	}
	if !dn.Within(w.tx.Suffix()) {
		return schema.Errorf(gldap.ResultUnwillingToPerform, "the name is not below the suffix %q", w.d.suffix)
	}
	switch w.req.Kind {
	case schema.Add:
		return w.add(dn)
	case schema.Modify:
		return w.modify(dn)
	case schema.Delete:
		return w.delete(dn)
	}
	return w.rename(dn)
}

func denied(format string, args ...any) error {
	return schema.Errorf(gldap.ResultInsufficientAccessRights, "this account may not "+format, args...)
}

// existing returns the entry that a write is aimed at.
func (w *writer) existing(dn schema.DN) (subject, error) {
	s, err := w.find(dn)
	if err == nil {
		return s, nil
	}
	// Where the account sees nothing, it gets the same answer whatever is there.
	above := dn.Parent()
	for len(above) > 0 && w.tx.Lookup(above) == 0 {
		above = above.Parent()
	}
	if there := w.rights.At(0, w.tx.Find(above), dn, &schema.Entry{}); !there.Visible() {
		return s, denied("write there")
	}
	return s, err
}

// mayClaim refuses a name that memberships or grants are waiting for, unless
// the account could hand those out anyway.
func (w *writer) mayClaim(dn schema.DN) error {
	id := w.tx.Find(dn)
	if w.rights.Has(access.Management) || id != 0 && w.tx.Exists(id) {
		return nil
	}
	if w.rights.GrantsByName(dn) || id != 0 && w.awaitsRights(id) {
		return denied("take a name that a group, a grant or an access rule already lists")
	}
	return nil
}

func (w *writer) awaitsRights(id backend.ID) bool {
	return slices.ContainsFunc(references.Grants(w.Vocabulary), func(t *schema.AttributeType) bool {
		return w.tx.Sources(id, t).Estimate() > 0
	}) || slices.ContainsFunc(w.tx.VacantChildren(id), w.awaitsRights)
}

// before applies the assertion and pre-read controls.
func (w *writer) before(s *subject) error {
	if err := w.assert(s, w.req.Assert); err != nil {
		return err
	}
	if w.req.PreRead != nil {
		w.result.Before = w.render(s, w.project(w.req.PreRead))
	}
	return nil
}

// after applies the post-read control.
func (w *writer) after(id backend.ID) {
	if w.req.PostRead == nil {
		return
	}
	w.groups, w.targets = nil, nil
	if s := w.subject(w.tx.Entry(id)); s.Visible() {
		w.result.After = w.render(&s, w.project(w.req.PostRead))
	}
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
	return references.Keeper{Tx: w.tx, Vocabulary: w.Vocabulary, Save: w.save}
}

func (w *writer) delete(dn schema.DN) error {
	s, err := w.existing(dn)
	if err != nil {
		return err
	}
	if s.Target.Entry() < access.Write {
		return denied("delete this entry")
	}
	if err := w.before(&s); err != nil {
		return err
	}
	if w.tx.HasChildren(s.ID) {
		if !w.req.Subtree {
			return schema.Errorf(gldap.ResultNotAllowedOnNonLeaf, "the entry has children; delete them first, or use the tree delete control")
		}
		if !w.mayWriteSubtree(s.ID) {
			return denied("delete all that is below this entry")
		}
	}
	return w.references().Delete(s.ID)
}

func (w *writer) mayWriteSubtree(top backend.ID) bool {
	return w.rights.IsRoot() || !slices.ContainsFunc(references.Subtree(w.tx, top), func(id backend.ID) bool {
		s := w.subject(w.tx.Entry(id))
		return s.Target.Entry() < access.Write
	})
}
