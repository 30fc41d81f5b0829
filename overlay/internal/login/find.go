package login

import (
	"slices"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/exact"
	"github.com/ubidir/ubidir/overlay/internal/external"
	"github.com/ubidir/ubidir/schema"
)

// An account is a person's entry, here or in an external directory.
type account struct {
	dn        string
	directory *directory
	local     *backend.Entry
	remote    *external.Entry
}

// A lookup is a search for one person's account.
type lookup struct {
	base   string
	scope  schema.Scope
	filter *schema.Filter // nil reads the base itself
	// keys are the terms of filter that hold the person's values. An account must have exactly those.
	keys []*schema.Filter
	// checksBase says that the caller makes sure of a base that lies within the directory's.
	checksBase bool
}

// readAccount returns nil if the directory has no account of that name.
func (r *run) readAccount(d *directory, name string) (*account, error) {
	found, err := r.findAccounts(d, lookup{base: name})
	if len(found) == 0 {
		return nil, err
	}
	return found[0], nil
}

// findAccounts returns two accounts at most, which is enough to tell ambiguity.
// It looks no further than the directory's base.
func (r *run) findAccounts(d *directory, l lookup) ([]*account, error) {
	if d.isExternal() {
		return r.findRemote(d, l)
	}
	return r.findLocal(d, l), nil
}

func (r *run) findLocal(d *directory, l lookup) (found []*account) {
	dn, err := r.localBase(l.base)
	if err != nil {
		return nil
	}
	base := r.tx.Entry(r.tx.Find(dn))
	if base == nil || !r.isNamed(base, l.base, dn) {
		return nil
	}
	if l.filter == nil {
		return r.localAccounts(d, base)
	}
	for e := range r.Directory.Find(base.ID, l.scope, l.filter) {
		if accounts := r.localAccounts(d, e); len(accounts) > 0 && r.holdsLocally(e, l) {
			if found = append(found, accounts...); len(found) == 2 {
				break
			}
		}
	}
	return found
}

// isNamed reports whether dn, by which e was found, has exactly the values of e's name.
func (r *run) isNamed(e *backend.Entry, text string, dn schema.DN) bool {
	name := r.tx.Name(e)
	if text == name || text == "" {
		return true
	}
	stored, err := r.v.Schema.ParseDN(name)
	return err == nil && slices.EqualFunc(dn, stored, func(asked, held schema.RDN) bool {
		return !slices.ContainsFunc(asked.AVAs, func(a schema.AVA) bool {
			return !slices.ContainsFunc(held.AVAs, func(b schema.AVA) bool {
				return exact.Text(a.Value, b.Value) || exact.IsPlain(a.Value+b.Value)
			})
		})
	})
}

func (r *run) holdsLocally(e *backend.Entry, l lookup) bool {
	verdict, rest := exact.Review(l.filter, func(term *schema.Filter) exact.Verdict {
		wanted, err := r.v.Schema.Describe(term.Attribute)
		if err != nil || !slices.Contains(l.keys, term) {
			return exact.Open
		}
		values := slices.Clip(r.Directory.Values(e, wanted))
		for _, a := range e.Attributes {
			if a.Description != wanted && wanted.Covers(a.Description) {
				values = append(values, r.Directory.Values(e, a.Description)...)
			}
		}
		return r.judge(term, values)
	})
	if verdict == exact.Open {
		for range r.Directory.Find(e.ID, schema.ScopeBase, rest) {
			return true
		}
	}
	return verdict == exact.Holds
}
