package login

import (
	"strings"

	"github.com/ubidir/ubidir/overlay/internal/external"
	"github.com/ubidir/ubidir/overlay/internal/policy"
	"github.com/ubidir/ubidir/schema"
)

func (r *run) remoteValues(value *policy.Value) ([]string, error) {
	e, dn := r.account.remote, r.account.dn
	if isSecret(r.v, value.Text) {
		return nil, nil
	}
	if value.Up > 0 {
		for range value.Up {
			dn, _ = external.Parent(dn)
		}
		if _, within := external.Depth(dn, r.account.directory.base); !within || dn == "" {
			return nil, nil
		}
		found, err := r.search(r.account.directory, external.Query{Base: dn, Scope: schema.ScopeBase, Filter: anyEntry, Attributes: allAttributes, Limit: 1})
		if len(found) == 0 {
			return nil, err
		}
		e = &found[0]
	}
	name, _, _ := strings.Cut(strings.ToLower(value.Text), ";")
	if t := r.v.Schema.AttributeType(name); t != nil && e.Attributes[name] == nil {
		name = t.Key // a server answers with an attribute's first name
	}
	return e.Attributes[name], nil
}
