// Package read answers the requests that change nothing: search, compare, export and backup.
package read

import (
	"context"
	"iter"
	"sync"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/core"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// Search streams the matching entries to send, from one snapshot. Each has only
// the attributes that were asked for and may be read, and is valid during the call.
func Search(ctx context.Context, d *core.Directory, who core.Identity, req *core.SearchRequest, send func(*schema.Entry) error) (result core.SearchResult, err error) {
	if isBackup(who, req) {
		return result, sendBackup(ctx, d, send)
	}
	err = d.Store.View(func(tx *backend.Tx) error {
		v, err := d.ViewAs(tx, who)
		if err != nil {
			return err
		}
		s := search{View: v, ctx: ctx, req: req, scratch: scratches.Get().(*scratch)}
		defer scratches.Put(s.scratch)
		err = s.run(send)
		result = s.result
		return err
	})
	return result, err
}

// scratch is the memory that one search leaves to the next.
type scratch struct {
	entry      backend.Entry
	current    core.Subject
	projection core.Projection
}

var scratches = sync.Pool{New: func() any { return new(scratch) }}

type search struct {
	*core.View
	*scratch
	ctx    context.Context
	req    *core.SearchRequest
	query  backend.Query
	result core.SearchResult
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
	if most := s.Dir.SizeLimit; most > 0 && !s.Rights.IsService() && (limit <= 0 || limit > most) {
		limit = most
	}

	found := s.matching(max(at.id, 1))
	if order != nil {
		found = s.sorted(order, at)
	}
	p := s.ProjectInto(&s.projection, s.req.Attributes)
	sent := 0
	for e := range found {
		if limit > 0 && at.sent+sent >= limit {
			return schema.Errorf(gldap.ResultSizeLimitExceeded, "more than %d entries match", limit)
		}
		if s.req.Page != nil && sent == s.req.Page.Size {
			s.result.Cookie = position{id: e.ID, sent: at.sent + sent, keys: s.sortKeys(e, order)}.encode(s.req)
			return nil
		}
		if err := send(s.Render(e, p)); err != nil {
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
	s.query = backend.Query{Scope: s.req.Scope, Filter: s.Schema.Compile(s.req.Filter), Computed: s.View}
	if len(dn) == 0 { // below the root DSE there is only the suffix
		dn, s.query.Scope = s.Tx.Suffix(), schema.ScopeSub
		if s.req.Scope == schema.ScopeOne {
			s.query.Scope = schema.ScopeBase
		}
	}
	s.query.Base = s.Tx.Find(dn)
	if s.req.Assert == nil {
		// An account knows the entries above its own from its name, so it may search from them.
		self := s.Rights.Self()
		if s.Sees(s.query.Base) || s.query.Scope != schema.ScopeBase && s.Tx.Exists(s.query.Base) && s.Tx.Within(self, s.query.Base) {
			return nil
		}
	}
	base, err := s.Find(dn)
	if err != nil {
		return err
	}
	return s.Assert(&base, s.req.Assert)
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
func (s *search) matching(from backend.ID) iter.Seq[*core.Subject] {
	return func(yield func(*core.Subject) bool) {
		candidates := s.Tx.Candidates(s.query)
		if s.Rights.SeesOnlySelf() {
			candidates = backend.Intersection(backend.SetOf(s.Rights.Self()), candidates)
		}
		subentries := s.All(s.Tx, vocabulary.Subentry)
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
			if !s.Tx.Load(id, current.Entry) {
				continue
			}
			current.Target = s.Rights.On(current.Entry)
			if current.Visible() && s.Matches(current, s.query.Filter) && !yield(current) {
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
