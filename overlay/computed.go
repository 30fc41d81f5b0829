package overlay

import (
	"slices"
	"strconv"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// A computed attribute is worked out when it is read. It has either text values,
// or DN values that are given as entries.
type computed struct {
	schema.Description
	text    func(v *view, s *subject) []string
	entries func(v *view, e *backend.Entry) []backend.ID

	// has, if set, is a quicker test for one of the entries.
	has func(v *view, e *backend.Entry, value backend.ID) bool
	// holders returns at least the entries that have a value.
	holders func(v *view, value *backend.Entry) backend.Set
}

func computedAttributes(names *vocabulary.Vocabulary) []computed {
	named := func(name string) schema.Description {
		return schema.Description{Type: names.Schema.AttributeType(name)}
	}
	return []computed{
		{
			Description: named("memberOf"),
			entries:     func(v *view, e *backend.Entry) []backend.ID { return v.graph().MemberOf(e) },
			has:         func(v *view, e *backend.Entry, group backend.ID) bool { return v.graph().IsIn(e, group) },
			holders:     func(v *view, group *backend.Entry) backend.Set { return v.graph().Candidates(group.ID) },
		},
		{Description: named("member"), entries: (*view).members, has: (*view).hasMember, holders: (*view).directGroups},
		{Description: named("ubidirAllowedApplication"), entries: (*view).allowedApplications, holders: (*view).allowedInto},
		{Description: named("ubidirPolicy"), entries: (*view).policiesOf, holders: (*view).groupsOfPolicy},
		{
			Description: named("ubidirApplication"),
			entries: func(v *view, e *backend.Entry) []backend.ID {
				return v.sourcesOfKind(e.ID, v.PolicyDN, vocabulary.Application)
			},
			holders: func(v *view, application *backend.Entry) backend.Set { return v.tx.Targets(application.ID, v.PolicyDN) },
		},
		{
			Description: named("ubidirFederationLink"),
			entries: func(v *view, e *backend.Entry) []backend.ID {
				return v.sourcesOfKind(e.ID, v.UserDN, vocabulary.FederationEntry)
			},
			holders: func(v *view, link *backend.Entry) backend.Set { return v.tx.Targets(link.ID, v.UserDN) },
		},
		{Description: named("ubidirAccountStatus"), text: (*view).accountStatus},
		{Description: named("structuralObjectClass"), text: (*view).structuralClass},
		{
			Description: named("entryDN"),
			entries:     func(_ *view, e *backend.Entry) []backend.ID { return []backend.ID{e.ID} },
			holders:     func(_ *view, e *backend.Entry) backend.Set { return backend.SetOf(e.ID) },
		},
		{Description: named("subschemaSubentry"), text: func(*view, *subject) []string { return []string{"cn=Subschema"} }},
		{Description: named("hasSubordinates"), text: func(v *view, s *subject) []string {
			return []string{[]string{"FALSE", "TRUE"}[v.countChildren(s.ID, 1)]}
		}},
		{Description: named("numSubordinates"), text: func(v *view, s *subject) []string {
			return []string{strconv.Itoa(v.countChildren(s.ID, -1))}
		}},
	}
}

// computesMembers is the groups whose member attribute is computed, not stored.
const computesMembers = vocabulary.Group | vocabulary.GroupOfURLs

func (v *view) members(e *backend.Entry) []backend.ID {
	if !v.Is(e, computesMembers) {
		return nil
	}
	return v.graph().Members(e.ID)
}

func (v *view) hasMember(e *backend.Entry, member backend.ID) bool {
	return v.Is(e, computesMembers) && slices.Contains(v.graph().Direct(member), e.ID)
}

func (v *view) directGroups(member *backend.Entry) backend.Set {
	return backend.SetOf(slices.Clone(v.graph().Direct(member.ID))...)
}

func (v *view) allowedApplications(e *backend.Entry) (applications []backend.ID) {
	for _, group := range append(v.graph().MemberOf(e), e.ID) {
		applications = append(applications, v.sourcesOfKind(group, v.AllowAccess, vocabulary.Application)...)
	}
	slices.Sort(applications)
	return slices.Compact(applications)
}

func (v *view) allowedInto(application *backend.Entry) backend.Set {
	groups := slices.Collect(backend.Each(v.tx.Targets(application.ID, v.AllowAccess)))
	return backend.Union(v.graph().Candidates(groups...), backend.SetOf(groups...))
}

func (v *view) policiesOf(group *backend.Entry) (policies []backend.ID) {
	for _, item := range v.sourcesOfKind(group.ID, v.GroupDN, vocabulary.PolicyItem) {
		if policy := v.tx.Parent(item); !slices.Contains(policies, policy) && v.Is(v.tx.Entry(policy), vocabulary.Policy) {
			policies = append(policies, policy)
		}
	}
	return policies
}

func (v *view) groupsOfPolicy(policy *backend.Entry) backend.Set {
	var groups []backend.Set
	for item := range backend.Each(v.tx.Children(policy.ID)) {
		groups = append(groups, v.tx.Targets(item, v.GroupDN))
	}
	return backend.Union(groups...)
}

// sourcesOfKind returns the entries of a kind that name id in t, where the account may read that.
func (v *view) sourcesOfKind(id backend.ID, t *schema.AttributeType, kind vocabulary.Kind) (sources []backend.ID) {
	for source := range backend.Each(v.tx.Sources(id, t)) {
		if e := v.tx.Entry(source); v.Is(e, kind) {
			if s := v.subject(e); s.Visible() && s.CanRead(schema.Description{Type: t}) {
				sources = append(sources, source)
			}
		}
	}
	return sources
}

func (v *view) accountStatus(s *subject) []string {
	e := s.Entry
	switch kind := v.KindOf(&e.Entry); {
	case kind&vocabulary.FederationEntry != 0:
		if e = vocabulary.Follow(v.tx, e, v.UserDN); e == nil || !v.sees(e.ID) {
			return nil
		}
	case kind&(vocabulary.User|vocabulary.Account|vocabulary.Person) == 0 || kind&vocabulary.Method != 0:
		return nil
	}
	account := v.account(e)
	return []string{string(account.Status(v.now()))}
}

func (v *view) structuralClass(s *subject) []string {
	class, err := v.CheckEntry(&s.Entry.Entry)
	if err != nil || class == nil || !s.CanRead(schema.Description{Type: v.ObjectClass}) {
		return nil
	}
	return []string{class.Name}
}

// countChildren counts the children that the account may see, up to limit.
func (v *view) countChildren(id backend.ID, limit int) (n int) {
	for child := range backend.Each(v.tx.Children(id)) {
		if v.rights.SeesAll() || v.sees(child) {
			if n++; n == limit {
				break
			}
		}
	}
	return n
}
