package overlay

import (
	"context"
	"iter"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// Search streams the matching entries to send, from one snapshot. Each has only
// the attributes that were asked for and may be read, and is valid during the call.
func (d *Directory) Search(ctx context.Context, who Identity, req *SearchRequest, send func(*schema.Entry) error) (result SearchResult, err error) {
	if isBackup(who, req) {
		return result, d.sendBackup(ctx, send)
	}
	err = d.store.View(func(tx *backend.Tx) error {
		v, err := d.viewAs(tx, who)
		if err != nil {
			return err
		}
		s := search{view: v, ctx: ctx, req: req, scratch: d.scratch.Get().(*scratch)}
		defer d.scratch.Put(s.scratch)
		err = s.run(send)
		result = s.result
		return err
	})
	return result, err
}

// scratch is the memory that one search leaves to the next.
type scratch struct {
	entry      backend.Entry
	current    subject
	projection projection
}

type search struct {
	*view
	*scratch
	ctx    context.Context
	req    *SearchRequest
	query  backend.Query
	result SearchResult
	err    error // why matching stopped early
}

func (s *search) run(send func(*schema.Entry) error) error {
	if err := s.prepare(); err != nil {
		return err
	}
	order, err := s.sortOrder()
	if err != nil {
		return err
	}
	var at position
	if page := s.req.Page; page != nil {
		if at, err = decodePosition(page.Cookie, s.req); err != nil || page.Size <= 0 {
			return err // a size of zero ends a paged search
		}
	}
	limit := s.req.SizeLimit
	if most := s.d.options.SizeLimit; most > 0 && !s.rights.IsService() && (limit <= 0 || limit > most) {
		limit = most
	}

	found := s.matching(max(at.id, 1))
	if order != nil {
		found = s.sorted(order, at)
	}
	p := s.projectInto(&s.projection, s.req.Attributes)
	sent := 0
	for e := range found {
		if limit > 0 && at.sent+sent >= limit {
			return schema.Errorf(gldap.ResultSizeLimitExceeded, "more than %d entries match", limit)
		}
		if s.req.Page != nil && sent == s.req.Page.Size {
			s.result.Cookie = position{id: e.ID, sent: at.sent + sent, keys: s.sortKeys(e, order)}.encode(s.req)
			return nil
		}
		if err := send(s.render(e, p)); err != nil {
			return err
		}
		sent++
	}
	return s.err
}

// prepare finds the base and compiles the filter.
func (s *search) prepare() error {
	dn, err := s.Schema.ParseDN(s.req.Base)
	if err != nil {
		return err
	}
	s.query = backend.Query{Scope: s.req.Scope, Filter: s.Schema.Compile(s.req.Filter), Computed: s.view}
	if len(dn) == 0 { // below the root DSE there is only the suffix
		dn, s.query.Scope = s.tx.Suffix(), schema.ScopeSub
		if s.req.Scope == schema.ScopeOne {
			s.query.Scope = schema.ScopeBase
		}
	}
	s.query.Base = s.tx.Find(dn)
	if s.req.Assert == nil {
		// An account knows the entries above its own from its name, so it may search from them.
		self := s.rights.Self()
		if s.sees(s.query.Base) || s.query.Scope != schema.ScopeBase && s.tx.Exists(s.query.Base) && s.tx.Within(self, s.query.Base) {
			return nil
		}
	}
	base, err := s.find(dn)
	if err != nil {
		return err
	}
	return s.assert(&base, s.req.Assert)
}

// quickSearch is how many entries a search may look at before it counts as slow.
const quickSearch = 256

// termsPerEntry is how many filter terms count as one more entry, so that a
// search with a wide filter still stops soon for Abandon, Cancel or its time limit.
const termsPerEntry = 8

func countTerms(m *schema.Matcher) int {
	n := 1
	for _, child := range m.Children {
		n += countTerms(child)
	}
	return n
}

// matching yields the matching entries in order of id, starting at from. Ids
// never change, so a position in this order outlives any write.
func (s *search) matching(from backend.ID) iter.Seq[*subject] {
	return func(yield func(*subject) bool) {
		candidates := s.tx.Candidates(s.query)
		if s.rights.SeesOnlySelf() {
			candidates = backend.Intersection(backend.SetOf(s.rights.Self()), candidates)
		}
		subentries := s.All(s.tx, vocabulary.Subentry)
		current := &s.current
		current.Entry = &s.entry
		work, cost := 0, 1+countTerms(s.query.Filter)/termsPerEntry
		for id := candidates.Seek(from); id != 0; id = candidates.Seek(id + 1) {
			if work += cost; work >= quickSearch {
				if work = 0; !s.goOn() {
					return
				}
			}
			// RFC 3672: subentries show only to those who ask, and to a base search.
			if isSubentry := subentries.Seek(id) == id; isSubentry != s.req.Subentries && (s.req.Subentries || s.query.Scope != schema.ScopeBase) {
				continue
			}
			if !s.tx.Load(id, current.Entry) {
				continue
			}
			current.Target = s.rights.On(current.Entry)
			if current.Visible() && s.matches(current, s.query.Filter) && !yield(current) {
				return
			}
		}
	}
}

func (s *search) goOn() bool {
	if s.req.Slow != nil {
		s.req.Slow()
	}
	s.err = s.ctx.Err()
	return s.err == nil
}

// Compare reports whether the entry has the value.
func (d *Directory) Compare(_ context.Context, who Identity, req *CompareRequest) (equal bool, err error) {
	err = d.store.View(func(tx *backend.Tx) error {
		v, err := d.viewAs(tx, who)
		if err == nil {
			equal, err = v.compare(req)
		}
		return err
	})
	return equal, err
}

func (v *view) compare(req *CompareRequest) (bool, error) {
	dn, err := v.Schema.ParseDN(req.DN)
	if err != nil {
		return false, err
	}
	description, err := v.Schema.Describe(req.Attribute)
	if err != nil {
		return false, err
	}
	if description.Type.Equality == nil {
		return false, schema.Errorf(gldap.ResultInappropriateMatching, "%s has no equality rule", description)
	}
	equal := v.Schema.Compile(&schema.Filter{Op: schema.Equal, Attribute: req.Attribute, Value: req.Value})
	if equal.Invalid {
		return false, schema.Errorf(gldap.ResultInvalidAttributeSyntax, "the value is not valid for %s", description)
	}
	s, err := v.find(dn)
	if err == nil {
		err = v.assert(&s, req.Assert)
	}
	switch {
	case err != nil:
		return false, err
	case !s.CanRead(description):
		return false, schema.Errorf(gldap.ResultInsufficientAccessRights, "this account may not read %s", description)
	case v.matches(&s, equal):
		return true, nil
	case !v.matches(&s, v.Schema.Compile(&schema.Filter{Op: schema.Present, Attribute: req.Attribute})):
		return false, schema.Errorf(gldap.ResultNoSuchAttribute, "the entry has no %s", description)
	}
	return false, nil
}
