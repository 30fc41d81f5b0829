package login

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/ubidir/ubidir/overlay/internal/external"
	"github.com/ubidir/ubidir/overlay/internal/mapping"
	"github.com/ubidir/ubidir/overlay/internal/membership"
	"github.com/ubidir/ubidir/schema"
)

// isInExternal evaluates a member URL with a host. It counts only for an account
// of the directory at that host.
func (r *run) isInExternal(rule *membership.Rule) (bool, error) {
	a := r.account
	if a == nil || !a.directory.isAt(rule.Scheme, rule.Host) {
		return false, nil
	}
	query := external.Query{Base: rule.DN, Scope: rule.Scope, Filter: rule.Filter, Attributes: strings.Join(rule.Attributes, ",")}
	switch {
	case slices.ContainsFunc(rule.Extensions, func(e schema.Extension) bool { return strings.EqualFold(e.Name, membership.TokenGroups) }):
		query.Attributes = cmp.Or(query.Attributes, "objectSid")
		return r.isInToken(rule, query)
	case query.Attributes != "":
		groups, err := r.searchExactly(query)
		return slices.ContainsFunc(r.allValues(groups, query.Attributes), func(member string) bool {
			dn, _ := schema.SplitUID(member)
			return external.SameDN(dn, a.dn)
		}), err
	}
	if depth, within := external.Depth(a.dn, rule.DN); !within || !rule.Reaches(depth) {
		return false, nil
	}
	if strings.EqualFold(rule.Filter, anyEntry) {
		return true, nil
	}
	// Only that server knows its matching rules.
	entries, err := r.searchExactly(external.Query{Base: a.dn, Filter: rule.Filter, Attributes: noAttributes})
	return len(entries) > 0, err
}

// isInToken reports whether the account's tokenGroups hold the SID of a group that the query finds.
func (r *run) isInToken(rule *membership.Rule, query external.Query) (bool, error) {
	groups, groupErr := r.searchExactly(query)
	// Active Directory computes tokenGroups only in a base search.
	self, err := r.search(r.account.directory, external.Query{Base: r.account.dn, Filter: anyEntry, Attributes: "tokenGroups"})
	if err := errors.Join(groupErr, err); err != nil {
		return false, err
	}
	sids, token := r.allValues(groups, query.Attributes), r.allValues(self, "tokenGroups")
	switch {
	case len(groups) == 0:
		r.note("groups: the rule %s finds no group", rule.Text)
	case len(sids) == 0:
		for _, group := range r.loginGroups().external {
			if group.rule.Text == rule.Text {
				return false, r.misconfigured(group.id, "name a group and objectSid, which the directory's principal must be able to read",
					"its member URL %s finds an entry with no SID", rule.Text)
			}
		}
	case len(token) == 0:
		r.note("groups: the account shows no tokenGroups, so the rule %s does not hold it", rule.Text)
	}
	return slices.ContainsFunc(sids, func(sid string) bool { return slices.Contains(token, sid) }), nil
}

// searchExactly searches the account's directory, and drops the entries that it found only by ignoring accents.
func (r *run) searchExactly(q external.Query) (kept []external.Entry, err error) {
	filter, err := schema.ParseFilter(q.Filter)
	if err != nil {
		return nil, err
	}
	d := r.account.directory
	q.Attributes = strings.TrimPrefix(q.Attributes+attributesOf(mapping.Terms(filter)), noAttributes+",")
	entries, err := r.search(d, q)
	if err != nil {
		return nil, err
	}
	for _, e := range entries {
		if _, within := external.Depth(e.DN, q.Base); !within {
			continue
		}
		// Plain terms stay the server's, which may know shorthand such as (objectCategory=person).
		holds, err := r.holdsRemotely(d, &e, filter, func(term *schema.Filter) bool { return r.mayMatchLoosely(&e, term) })
		if err != nil {
			return nil, err
		}
		if holds {
			kept = append(kept, e)
		}
	}
	return kept, nil
}

// allValues returns the values that entries have of a comma-separated list of attributes.
func (r *run) allValues(entries []external.Entry, attributes string) (values []string) {
	for i := range entries {
		for description := range strings.SplitSeq(attributes, ",") {
			values = append(values, r.valuesOf(&entries[i], description)...)
		}
	}
	return values
}
