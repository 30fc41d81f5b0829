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

// ErrNoAnswer marks the write during which the connection was lost.
var ErrNoAnswer = errors.New("the server did not answer, so this record may or may not be applied")

// Import applies records one by one, and returns how many the server took. Of the
// options it follows Continue, Warn and Reject; the rest are for a store.
func (c *Client) Import(_ context.Context, records iter.Seq2[*overlay.ImportRecord, error], o overlay.ImportOptions) (int, error) {
	s, err := c.Schema()
	if err != nil {
		return 0, err
	}
	w := &writer{Client: c, options: o, warned: map[string]bool{}}
	im := &importer{schema: s, write: w.write}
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
	write   func(overlay.Position, *schema.Change) error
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
	err := im.write(position(s), &s.Change)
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
