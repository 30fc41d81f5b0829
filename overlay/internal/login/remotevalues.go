package login

import (
	"regexp"
	"slices"
	"strings"

	"github.com/ubidir/ubidir/overlay/internal/external"
	"github.com/ubidir/ubidir/overlay/internal/policy"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
)

// attributeName matches a name or an OID (RFC 4512, section 1.4). A computed key could
// otherwise be a list, or a selector such as "+".
var attributeName = regexp.MustCompile(`^([A-Za-z][A-Za-z0-9_-]*|[0-9]+(\.[0-9]+)+)$`)

// remoteValues returns an attribute of an external account, or of an entry above it.
func (r *run) remoteValues(value *policy.Value) ([]string, error) {
	a, name := r.account, baseName(value.Text)
	if isSecret(r.v, name) || !attributeName.MatchString(name) {
		return nil, nil
	}
	// A server gives a constructed attribute only when it is asked for by name.
	q := external.Query{Base: a.dn, Filter: anyEntry, Attributes: name, Limit: 1}
	if value.Up > 0 {
		for range value.Up {
			q.Base, _ = external.Parent(q.Base)
		}
		if _, within := external.Depth(q.Base, a.directory.base); !within || q.Base == "" {
			return nil, nil
		}
	} else if values := r.valuesOf(a.remote, name); values != nil {
		return values, nil
	} else if names := r.namesInPolicy(); slices.Contains(names, name) {
		q.Attributes = strings.Join(names, ",") // one search serves the whole policy
	}
	found, err := r.search(a.directory, q)
	switch {
	case len(found) > 0:
		return r.valuesOf(&found[0], name), nil
	case err == nil && value.Up == 0:
		return nil, deny(directoryUnavailable, "the account %s could not be read again", a.dn)
	}
	return nil, err
}

// namesInPolicy returns the account's attributes that the application's policy spells out.
// A fault in the policy is left for its evaluation to report.
func (r *run) namesInPolicy() (names []string) {
	if r.application == nil {
		return nil
	}
	entry, _ := r.follow(r.application, r.v.PolicyDN, vocabulary.Policy)
	if entry == nil {
		return nil
	}
	quiet := *r
	quiet.req = &Request{} // the trace has told of disabled items already
	items, _ := quiet.children(entry, vocabulary.PolicyItem)
	for _, item := range items {
		for _, text := range item.Values(r.v.AttributeValue) {
			switch value, err := r.policyValue(text); {
			case err != nil:
			case value.Source == policy.User && value.Up == 0:
				names = append(names, value.Text)
			case value.Source == policy.Expression:
				names = append(names, value.Template.Keys("user")...)
			}
		}
	}
	for i, name := range names {
		names[i] = baseName(name)
	}
	slices.Sort(names)
	return slices.DeleteFunc(slices.Compact(names), func(name string) bool { return isSecret(r.v, name) || !attributeName.MatchString(name) })
}

// valuesOf returns an attribute of an external entry.
func (r *run) valuesOf(e *external.Entry, description string) []string {
	name := baseName(description)
	if t := r.v.Schema.AttributeType(name); t != nil && e.Attributes[name] == nil {
		name = t.Key // a server answers with an attribute's first name
	}
	return e.Attributes[name]
}
