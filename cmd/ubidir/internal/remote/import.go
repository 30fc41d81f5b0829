package remote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"

	"github.com/go-ldap/ldap/v3"

	"github.com/ubidir/ubidir/overlay"
	"github.com/ubidir/ubidir/schema"
)

const (
	relaxRulesOID       = "1.3.6.1.4.1.4203.666.5.12"
	permissiveModifyOID = "1.2.840.113556.1.4.1413"
)

// ErrNoAnswer marks the write during which the connection was lost.
var ErrNoAnswer = errors.New("the server did not answer, so this record may or may not be applied")

// Import applies records one by one, and returns how many the server took. Of the
// options it follows Continue and Reject; the rest are for a store.
func (c *Client) Import(_ context.Context, records iter.Seq2[*overlay.ImportRecord, error], o overlay.ImportOptions) (int, error) {
	s, err := c.Schema()
	if err != nil {
		return 0, err
	}
	im := &importer{schema: s, write: c.write}
	if o.Continue {
		im.reject = o.Reject
	}
	err = im.run(records)
	return im.applied, err
}

// An importer holds back an entry whose parent is missing, and the later
// changes to that entry, until the parent comes.
type importer struct {
	schema  *schema.Schema
	write   func(*schema.Change) error
	reject  func(overlay.Position, error)
	applied int

	waiting map[string][]step // by the parent's normal form
	held    map[string]bool   // the entries in waiting
}

type step struct {
	*overlay.ImportRecord
	number int // its place in the input
}

func (im *importer) run(records iter.Seq2[*overlay.ImportRecord, error]) error {
	im.waiting, im.held = map[string][]step{}, map[string]bool{}
	number := 0
	for record, err := range records {
		if err != nil {
			return err
		}
		number++
		if err := im.apply(step{record, number}); err != nil {
			return err
		}
	}
	return im.refuseOrphans()
}

func (im *importer) apply(s step) error {
	name, parent := im.names(s)
	if im.held[name] {
		im.waiting[parent] = append(im.waiting[parent], s)
		return nil
	}
	err := im.write(&s.Change)
	refusal, refused := errors.AsType[*schema.Error](err)
	switch {
	case err != nil && !refused:
		return &overlay.ImportError{Position: position(s),
			Err: fmt.Errorf("%w: %w", ErrNoAnswer, err)}
	case refused && refusal.Code == ldap.LDAPResultUnavailable:
		return &overlay.ImportError{Position: position(s), Err: err} // no fault of this record, so the next would fail too
	case refused && refusal.Code == ldap.LDAPResultNoSuchObject && s.Kind == schema.Add && parent != "":
		im.held[name] = true
		im.waiting[parent] = append(im.waiting[parent], s)
		return nil
	case refused:
		return im.refuse(s, err)
	}
	im.applied++
	switch s.Kind {
	case schema.Add:
		return im.retry(im.release(name))
	case schema.Rename: // a whole subtree has new names
		return im.retry(im.release(slices.Collect(maps.Keys(im.waiting))...))
	}
	return nil
}

// names returns the normal forms of a record's DN and its parent, or "" if the
// DN is bad: the server will say why.
func (im *importer) names(s step) (name, parent string) {
	dn, err := im.schema.ParseDN(s.DN)
	if err != nil {
		im.schema = im.schema.Learn(im.schema.Unknown(&s.Change)) // as the server is about to
		dn, err = im.schema.ParseDN(s.DN)
	}
	if err != nil || len(dn) == 0 {
		return "", ""
	}
	return dn.Norm(), dn.Parent().Norm()
}

// release takes out the records that wait for these parents, in input order.
func (im *importer) release(parents ...string) []step {
	var steps []step
	for _, parent := range parents {
		steps = append(steps, im.waiting[parent]...)
		delete(im.waiting, parent)
	}
	for _, s := range steps {
		name, _ := im.names(s)
		delete(im.held, name)
	}
	slices.SortFunc(steps, func(a, b step) int { return cmp.Compare(a.number, b.number) })
	return steps
}

func (im *importer) retry(steps []step) error {
	for _, s := range steps {
		if err := im.apply(s); err != nil {
			return err
		}
	}
	return nil
}

// refuseOrphans reports what still waits at the end, starting with the entries
// that are the cause: those whose parent is not itself waiting.
func (im *importer) refuseOrphans() error {
	var causes, others []string
	for parent := range im.waiting {
		if im.held[parent] {
			others = append(others, parent)
		} else {
			causes = append(causes, parent)
		}
	}
	for _, s := range append(im.release(causes...), im.release(others...)...) {
		err := schema.Errorf(ldap.LDAPResultNoSuchObject, "its parent does not exist on the server, and the input did not add it")
		if err := im.refuse(s, err); err != nil {
			return err
		}
	}
	return nil
}

func (im *importer) refuse(s step, err error) error {
	if im.reject == nil {
		return &overlay.ImportError{Position: position(s), Err: err}
	}
	im.reject(position(s), err)
	return nil
}

func position(s step) overlay.Position { return overlay.Position{File: s.File, Line: s.Line, DN: s.DN} }

// write sends one change. Relax Rules lets a dump keep its entryUUID and
// timestamps; it is not critical, so that accounts other than root can import.
func (c *Client) write(change *schema.Change) error {
	controls := []ldap.Control{ldap.NewControlString(relaxRulesOID, false, "")}
	switch change.Kind {
	case schema.Add:
		request := ldap.NewAddRequest(change.DN, controls)
		for _, a := range change.Attributes {
			request.Attribute(a.Name, a.Values)
		}
		return plain(c.conn.Add(request))
	case schema.Modify:
		if change.Permissive {
			controls = append(controls, ldap.NewControlString(permissiveModifyOID, true, ""))
		}
		request := ldap.NewModifyRequest(change.DN, controls)
		for _, m := range change.Modifications {
			request.Changes = append(request.Changes,
				ldap.Change{Operation: uint(m.Op), Modification: ldap.PartialAttribute{Type: m.Name, Vals: m.Values}})
		}
		return plain(c.conn.Modify(request))
	case schema.Delete:
		if change.Subtree {
			controls = append(controls, ldap.NewControlString(ldap.ControlTypeSubtreeDelete, true, ""))
		}
		return plain(c.conn.Del(ldap.NewDelRequest(change.DN, controls)))
	}
	var superior string
	if change.NewSuperior != nil {
		// go-ldap would leave an empty one out, and so rename in place.
		if superior = *change.NewSuperior; superior == "" {
			return schema.Errorf(ldap.LDAPResultUnwillingToPerform, "newsuperior is empty, and an entry cannot move out of the suffix")
		}
	}
	return plain(c.conn.ModifyDN(ldap.NewModifyDNWithControlsRequest(change.DN, change.NewRDN, change.DeleteOldRDN, superior, controls)))
}
