// Package customerid gives the eidm: values of authorization policies: roles,
// organizations and mandates, as Ubisecure CustomerID lays them out.
package customerid

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
)

// A Key is what follows "eidm:".
type Key struct{ kind, argument string }

// ParseKey says why a key is none that we know.
func ParseKey(text string) (Key, error) {
	kind, argument, hasArgument := strings.Cut(text, ":")
	k := Key{strings.TrimSpace(kind), strings.TrimSpace(argument)}
	takesOne := slices.Contains([]string{"roles", "orgclaims", "organization", "user"}, k.kind)
	takesNone := k.kind != "user" && (takesOne || k.kind == "customerid" || k.kind == "delegations")
	if hasArgument && takesOne && k.argument != "" || !hasArgument && takesNone {
		return k, nil
	}
	return k, fmt.Errorf("eidm:%s is unknown; use roles[:policy], orgclaims[:policy], organization[:name], user:name, customerid or delegations", text)
}

// Check says why the key cannot work with this authorizer.
func (k Key) Check(a *Authorizer) error {
	_, err := k.policy(a)
	return err
}

func (k Key) policy(a *Authorizer) (*rolePolicy, error) {
	if k.kind != "roles" && k.kind != "orgclaims" {
		return a.policy("")
	}
	return a.policy(k.argument)
}

// A Person is who the values are about.
type Person struct {
	Tx         *backend.Tx
	Vocabulary *vocabulary.Vocabulary
	Authorizer *Authorizer

	User     *backend.Entry // nil if the person has no account here
	IsActive bool           // they have an account, here or elsewhere, that may be used
	MemberOf func(*backend.Entry) []backend.ID
	InForce  func(*backend.Entry) bool
	// Attribute returns an LDAP attribute that may be released.
	Attribute func(e *backend.Entry, name string) ([]string, error)

	top backend.ID
}

// Values returns the values of a key.
func (p *Person) Values(k Key) ([]string, error) {
	policy, err := k.policy(p.Authorizer)
	// CustomerID keeps the status in its own database, where 1 means enabled.
	if k.kind == "user" && strings.EqualFold(k.argument, "status") && p.IsActive && (p.User == nil || p.custom(p.User)["status"].values == nil) {
		return []string{"1"}, nil
	}
	if err != nil || p.User == nil {
		return nil, err
	}
	if p.top == 0 {
		p.top = p.Tx.Child(p.Tx.Find(p.Tx.Suffix()), p.Vocabulary.RDN("ou=eIDM Users"))
	}
	var values []string
	switch k.kind {
	case "user":
		return p.attribute(p.User, k.argument)
	case "organization":
		path, found := p.path(p.User.Parent)
		if !found {
			return nil, nil
		}
		if k.argument == "" {
			return []string{path}, nil
		}
		return p.attribute(p.Tx.Entry(p.User.Parent), k.argument)
	case "delegations":
		return asJSON(p.delegations())
	case "orgclaims":
		return asJSON(p.claims(policy))
	case "roles":
		for _, o := range p.organizations(policy) {
			values = append(values, o.roles...)
		}
		slices.Sort(values)
	default:
		for _, o := range p.organizations(policy) {
			values = append(values, p.custom(o.entry)["customerid"].values...)
		}
	}
	return values, nil
}

// path returns the path of an organization, and false for any other entry.
func (p *Person) path(id backend.ID) (path string, found bool) {
	if p.top == 0 {
		return "", false
	}
	var segments []string
	for ; id != p.top; id = p.Tx.Parent(id) {
		e := p.Tx.Entry(id)
		if e == nil {
			return "", false
		}
		name := p.Tx.RDN(e).AVAs[0]
		if name.Type.Key != "ou" {
			return "", false
		}
		segments = append(segments, segment(name.Value))
	}
	slices.Reverse(segments)
	return strings.Join(segments, "/"), len(segments) > 0
}

// segment keeps a slash in a name from forging another organization's path.
// A percent sign is escaped only where it would read as one of these escapes.
func segment(name string) string {
	if !strings.ContainsAny(name, "/%") {
		return name
	}
	return strings.NewReplacer("/", "%2F", "%2F", "%252F", "%2f", "%252f", "%25", "%2525").Replace(name)
}

// role returns a group's organization and name, and false if it is no role.
func (p *Person) role(group *backend.Entry) (organization, name string, found bool) {
	if !p.Vocabulary.Is(group, vocabulary.AnyGroup) {
		return "", "", false
	}
	organization, found = p.path(group.Parent)
	return organization, segment(p.Tx.RDN(group).AVAs[0].Value), found
}

type organization struct {
	entry *backend.Entry
	path  string
	roles []string
}

// organizations returns those where the policy leaves the user a role, by path.
func (p *Person) organizations(policy *rolePolicy) (found []organization) {
	places := map[backend.ID]int{}
	for _, id := range p.MemberOf(p.User) {
		group := p.Tx.Entry(id)
		path, name, isRole := p.role(group)
		if !isRole {
			continue
		}
		if role, kept := policy.apply(path, name); kept {
			at, known := places[group.Parent]
			if !known {
				at, places[group.Parent] = len(found), len(found)
				found = append(found, organization{entry: p.Tx.Entry(group.Parent), path: path})
			}
			found[at].roles = append(found[at].roles, role)
		}
	}
	for i := range found {
		slices.Sort(found[i].roles)
		found[i].roles = slices.Compact(found[i].roles)
	}
	slices.SortFunc(found, func(a, b organization) int { return strings.Compare(a.path, b.path) })
	return found
}

type customAttribute struct {
	name   string
	values []string
}

// custom returns an entry's custom attributes by their name in lower case.
func (p *Person) custom(e *backend.Entry) map[string]customAttribute {
	attributes := map[string]customAttribute{}
	for _, setting := range e.Values(p.Vocabulary.CustomAttribute) {
		if name, value, _ := strings.Cut(setting, " "); value != "" {
			a := attributes[strings.ToLower(name)]
			attributes[strings.ToLower(name)] = customAttribute{cmp.Or(a.name, name), append(a.values, value)}
		}
	}
	return attributes
}

func (p *Person) attribute(e *backend.Entry, name string) ([]string, error) {
	if a, found := p.custom(e)[strings.ToLower(name)]; found {
		return a.values, nil
	}
	return p.Attribute(e, name)
}

// claims returns JSON objects, whose values are texts or lists of them.
func (p *Person) claims(policy *rolePolicy) []map[string]any {
	claims := []map[string]any{}
	for _, o := range p.organizations(policy) {
		claim := map[string]any{}
		for _, a := range p.custom(o.entry) {
			if claim[a.name] = a.values; len(a.values) == 1 {
				claim[a.name] = a.values[0]
			}
		}
		for name, value := range map[string]string{
			"organizationClass": o.entry.Value(p.Vocabulary.BusinessCategory),
			"friendlyName":      o.entry.Value(p.Vocabulary.Description),
			"technicalName":     p.Tx.RDN(o.entry).AVAs[0].Value,
			"entityName":        o.path,
		} {
			if claim[name] = value; value == "" {
				delete(claim, name)
			}
		}
		claim["roles"] = o.roles
		claims = append(claims, claim)
	}
	return claims
}

type delegation struct {
	Role         string `json:"role"`
	Mandate      string `json:"mandate"`
	Organization string `json:"organization"`
}

// delegations leaves out a mandate whose role or organization is gone.
func (p *Person) delegations() []delegation {
	tx, v := p.Tx, p.Vocabulary
	found := []delegation{}
	for id := range backend.Each(tx.Sources(p.User.ID, v.MandateDelegate)) {
		mandate := tx.Entry(id)
		from, isOrganization := p.path(tx.Targets(id, v.MandateOrganization).Seek(1))
		if !v.Is(mandate, vocabulary.Mandate) || !isOrganization || !p.InForce(mandate) {
			continue
		}
		for role := range backend.Each(tx.Targets(id, v.MandateRole)) {
			if path, name, isRole := p.role(tx.Entry(role)); isRole && p.InForce(tx.Entry(role)) {
				found = append(found, delegation{path + "/" + name, tx.RDN(mandate).AVAs[0].Value, from})
			}
		}
	}
	slices.SortFunc(found, func(a, b delegation) int {
		return cmp.Or(cmp.Compare(a.Mandate, b.Mandate), cmp.Compare(a.Role, b.Role))
	})
	return found
}

func asJSON[T any](list []T) ([]string, error) {
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(list)
	return []string{strings.TrimSpace(text.String())}, err
}
