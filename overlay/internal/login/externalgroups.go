package login

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/ubidir/ubidir/overlay/internal/external"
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
		query.Attributes = cmp.Or(query.Attributes, "objectSid;binary")
		sids, groupErr := r.valuesAt(query)
		// Active Directory computes tokenGroups only in a base search.
		token, err := r.valuesAt(external.Query{Base: a.dn, Filter: anyEntry, Attributes: "tokenGroups"})
		return slices.ContainsFunc(sids, func(sid string) bool { return slices.Contains(token, sid) }), errors.Join(groupErr, err)
	case query.Attributes != "":
		members, err := r.valuesAt(query)
		return slices.ContainsFunc(members, func(member string) bool {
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
	entries, err := r.search(a.directory, external.Query{Base: a.dn, Filter: rule.Filter, Attributes: "1.1"})
	return len(entries) > 0, err
}

// valuesAt returns the values of the query's attributes, from the account's directory.
func (r *run) valuesAt(q external.Query) (values []string, err error) {
	entries, err := r.search(r.account.directory, q)
	for _, e := range entries {
		for description := range strings.SplitSeq(strings.ToLower(q.Attributes), ",") {
			name, _, _ := strings.Cut(description, ";")
			values = append(values, e.Attributes[name]...)
		}
	}
	return values, err
}
