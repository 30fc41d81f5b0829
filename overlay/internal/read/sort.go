package read

import (
	"cmp"
	"iter"
	"slices"
	"strings"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/core"
	"github.com/ubidir/ubidir/schema"
)

// A sortOrder is the keys of a server-side sort (RFC 2891), resolved.
type sortOrder []sortKey

type sortKey struct {
	values  *core.Projection
	key     func(value string) (string, bool)
	reverse bool
}

const (
	maxSortKeys     = 16
	maxSortKeyBytes = 256 // keys travel in paging cookies

	// A key starts with one of these, so that an entry with no value sorts last.
	hasKey = "0"
	noKey  = "1"
)

// sortOrder returns nil if the search is not sorted, or cannot be and need not be.
func (s *search) sortOrder() (order sortOrder, err error) {
	for i, k := range s.req.Sort {
		key := sortKey{values: s.Project([]string{k.Attribute}), reverse: k.Reverse}
		description, err := s.Schema.Describe(k.Attribute)
		switch {
		case i == maxSortKeys:
			err = schema.Errorf(gldap.ResultAdminLimitExceeded, "a sort may have %d keys at most", maxSortKeys)
		case err != nil:
			err = schema.Errorf(gldap.ResultNoSuchAttribute, "%v", err)
		default:
			key.key, err = s.Schema.SortOrder(description.Type, k.Rule)
		}
		if err != nil {
			s.result.SortCode, s.result.SortAttribute = schema.ResultCode(err), k.Attribute
			if s.req.MustSort {
				return nil, schema.Errorf(gldap.ResultUnavailableCriticalExtension, "cannot sort: %v", err)
			}
			return nil, nil
		}
		order = append(order, key)
	}
	return order, nil
}

// sortKeys takes the values from what the client would be sent, so the order
// tells nothing that it may not read.
func (s *search) sortKeys(e *core.Subject, order sortOrder) (keys []string) {
	for _, k := range order {
		least := noKey
		for _, a := range s.Render(e, k.values).Attributes {
			for _, value := range a.Values {
				if key, ok := k.key(value); ok {
					least = min(least, hasKey+key[:min(len(key), maxSortKeyBytes)])
				}
			}
		}
		keys = append(keys, least)
	}
	return keys
}

func (order sortOrder) compare(a, b position) int {
	for i := range min(len(a.keys), len(b.keys)) {
		if c := strings.Compare(a.keys[i], b.keys[i]); c != 0 {
			if order[i].reverse {
				return -c
			}
			return c
		}
	}
	return cmp.Compare(a.id, b.id)
}

// sorted yields the matching entries in order, starting at from. It holds only
// keys and ids, and for a paged search only those of two pages.
func (s *search) sorted(order sortOrder, from position) iter.Seq[*core.Subject] {
	return func(yield func(*core.Subject) bool) {
		var positions []position
		for e := range s.matching(1) {
			p := position{id: e.ID, keys: s.sortKeys(e, order)}
			if order.compare(p, from) < 0 {
				continue
			}
			positions = append(positions, p)
			if page := s.req.Page; page != nil && len(positions)/2 > page.Size {
				slices.SortFunc(positions, order.compare)
				positions = positions[:page.Size+1] // one more tells where the next page starts
			}
		}
		if s.err != nil {
			return
		}
		slices.SortFunc(positions, order.compare)
		var e backend.Entry
		for i, p := range positions {
			if (i+1)%quickSearch == 0 && !s.goOn() {
				return
			}
			s.Tx.Load(p.id, &e)
			if current := s.Subject(&e); !yield(&current) {
				return
			}
		}
	}
}
