package login

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/exact"
	"github.com/ubidir/ubidir/overlay/internal/external"
	"github.com/ubidir/ubidir/schema"
)

const (
	anyEntry     = "(objectClass=*)"
	noAttributes = "1.1"
	// allAttributes names the states that servers work out only when asked for them.
	allAttributes = "*,+,msDS-User-Account-Control-Computed,nsAccountLock,ubidirAccountStatus"
	// maxCandidates leaves room for entries that a server finds but that are not the person's account.
	maxCandidates = 20
)

// search asks an external directory. If that fails, the login is denied.
func (r *run) search(d *directory, q external.Query) ([]external.Entry, error) {
	client := r.external
	entries, err := ask(r.calls, &r.calls.searches, search{d.server, q}, func(ctx context.Context) ([]external.Entry, error) {
		return client.Search(ctx, d.server, q)
	})
	if err != nil && !errors.Is(err, ErrWaiting) && !errors.Is(err, external.ErrNoBase) {
		return nil, deny(directoryUnavailable, "%s at %s: %v", r.tx.DN(d.service), d.server.Address, err)
	}
	return entries, err
}

func (r *run) findRemote(d *directory, l lookup) (found []*account, err error) {
	q := external.Query{Base: l.base, Scope: l.scope, Filter: anyEntry, Attributes: allAttributes + attributesOf(l.keys), Limit: maxCandidates}
	if l.filter != nil {
		q.Filter = l.filter.String()
	}
	if _, within := external.Depth(l.base, d.base); !within {
		if _, above := external.Depth(d.base, l.base); !above || l.scope != schema.ScopeSub {
			return nil, r.needRemoteBase(d, d.service, "directory setting", d.base) // it may be the base that is wrong
		}
		q.Base = d.base
	}
	entries, err := r.search(d, q)
	if err != nil {
		return nil, err
	}
	for i := range entries {
		e := &entries[i]
		switch is, err := r.isAccountSought(d, e, q.Base, l); {
		case err != nil:
			return nil, err
		case is:
			if found = append(found, &account{dn: e.DN, directory: d, remote: e}); len(found) == 2 {
				return found, nil
			}
		}
	}
	switch {
	case len(entries) == maxCandidates: // another account may lie past the limit
		return nil, deny(ambiguousAccount, "%s finds %d entries or more for one person", r.tx.DN(d.service), maxCandidates)
	case len(found) == 0 && !l.checksBase:
		return nil, r.needRemoteBase(d, d.service, "directory setting", d.base)
	}
	return found, nil
}

// isAccountSought takes a second look at an entry that a server has found.
func (r *run) isAccountSought(d *directory, e *external.Entry, base string, l lookup) (is bool, err error) {
	if !isRemoteAccount(e) {
		r.note("account: %s found an entry that is not a person's account", d.service)
		return false, nil
	}
	_, is = external.Depth(e.DN, base)
	if is && len(l.keys) > 0 {
		is, err = r.holdsRemotely(d, e, l.filter, func(term *schema.Filter) bool { return slices.Contains(l.keys, term) })
		// If no loose comparison explains the match, this may well be the person's account.
		if !is && err == nil && !slices.ContainsFunc(l.keys, func(key *schema.Filter) bool { return r.mayMatchLoosely(e, key) }) {
			return false, r.misconfigured(d.service, "search by equality, and by attributes that its principal may read",
				"a search by %s found an account that does not show the value asked for", strings.TrimPrefix(attributesOf(l.keys), ","))
		}
	}
	if !is && err == nil {
		r.note("account: %s found an entry whose values are only similar to those asked for", d.service)
	}
	return is, err
}

// holdsRemotely reports whether e still matches a filter when the chosen terms are compared exactly.
func (r *run) holdsRemotely(d *directory, e *external.Entry, filter *schema.Filter, chosen func(term *schema.Filter) bool) (bool, error) {
	verdict, rest := exact.Review(filter, func(term *schema.Filter) exact.Verdict {
		if !chosen(term) {
			return exact.Open
		}
		return r.judge(term, r.valuesOf(e, term.Attribute))
	})
	if verdict != exact.Open {
		return verdict == exact.Holds, nil
	}
	entries, err := r.search(d, external.Query{Base: e.DN, Filter: rest.String(), Attributes: noAttributes})
	return len(entries) > 0, err
}

// mayMatchLoosely reports whether a term compares more than plain text with e's values.
func (r *run) mayMatchLoosely(e *external.Entry, term *schema.Filter) bool {
	values := r.valuesOf(e, term.Attribute)
	return len(values) > 0 && !isPlain(term, values...)
}

// attributesOf lists the attributes that confirm terms, each after a comma.
func attributesOf(terms []*schema.Filter) string {
	var list strings.Builder
	for _, term := range terms {
		if isComparable(term) {
			list.WriteString("," + term.Attribute)
		}
	}
	return list.String()
}

// needRemoteBase denies if a base that the entry at names is not in an external directory.
func (r *run) needRemoteBase(d *directory, at backend.ID, where, base string) error {
	if base == "" {
		return nil
	}
	entries, err := r.search(d, external.Query{Base: base, Filter: anyEntry, Attributes: noAttributes, NeedsBase: true})
	if errors.Is(err, external.ErrNoBase) || len(entries) > 0 && !external.SameDN(entries[0].DN, base) {
		return r.missingBase(at, where, base)
	}
	return err
}
