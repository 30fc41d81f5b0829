package core

import (
	"slices"
	"strconv"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/login"
	"github.com/ubidir/ubidir/overlay/internal/validity"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// A computed attribute is worked out when it is read. It has either text values,
// or DN values that are given as entries.
type computed struct {
	schema.Description
	text    func(v *View, s *Subject) []string
	entries func(v *View, e *backend.Entry) []backend.ID

	// has, if set, is a quicker test for one of the entries.
	has func(v *View, e *backend.Entry, value backend.ID) bool
	// holders returns at least the entries that have a value, or nil if any may.
	holders func(v *View, value *backend.Entry) backend.Set
}

func computedAttributes(names *vocabulary.Vocabulary) []computed {
	named := func(name string) schema.Description {
		return schema.Description{Type: names.Schema.AttributeType(name)}
	}
	return []computed{
		{
			Description: named("memberOf"),
			entries:     func(v *View, e *backend.Entry) []backend.ID { return v.Graph().MemberOf(e) },
			has:         func(v *View, e *backend.Entry, group backend.ID) bool { return v.Graph().IsIn(e, group) },
			holders:     func(v *View, group *backend.Entry) backend.Set { return v.Graph().Candidates(group.ID) },
		},
		{Description: named("member"), entries: (*View).members, has: (*View).hasMember, holders: (*View).directGroups},
		{Description: named("ubidirAllowedApplication"), entries: (*View).allowedApplications, has: (*View).isAllowedInto, holders: (*View).allowedInto},
		{Description: named("ubidirPolicy"), entries: (*View).policiesOf, holders: (*View).groupsOfPolicy},
		{
			Description: named("ubidirApplication"),
			entries: func(v *View, e *backend.Entry) []backend.ID {
				return v.sourcesOfKind(e.ID, v.PolicyDN, vocabulary.Application)
			},
			holders: func(v *View, application *backend.Entry) backend.Set { return v.Tx.Targets(application.ID, v.PolicyDN) },
		},
		{
			Description: named("ubidirFederationLink"),
			entries: func(v *View, e *backend.Entry) []backend.ID {
				return v.sourcesOfKind(e.ID, v.UserDN, vocabulary.FederationEntry)
			},
			holders: func(v *View, link *backend.Entry) backend.Set { return v.Tx.Targets(link.ID, v.UserDN) },
		},
		{Description: named("ubidirAccountStatus"), text: (*View).accountStatus},
		{Description: named("structuralObjectClass"), text: (*View).structuralClass},
		{
			Description: named("entryDN"),
			entries:     func(_ *View, e *backend.Entry) []backend.ID { return []backend.ID{e.ID} },
			holders:     func(_ *View, e *backend.Entry) backend.Set { return backend.SetOf(e.ID) },
		},
		{Description: named("subschemaSubentry"), text: func(*View, *Subject) []string { return []string{"cn=Subschema"} }},
		{Description: named("hasSubordinates"), text: func(v *View, s *Subject) []string {
			return []string{[]string{"FALSE", "TRUE"}[v.countChildren(s.ID, 1)]}
		}},
		{Description: named("numSubordinates"), text: func(v *View, s *Subject) []string {
			return []string{strconv.Itoa(v.countChildren(s.ID, -1))}
		}},
	}
}

// ComputesMembers is the groups whose member attribute is computed, not stored.
const ComputesMembers = vocabulary.Group | vocabulary.GroupOfURLs

func (v *View) members(e *backend.Entry) []backend.ID {
	if !v.Is(e, ComputesMembers) {
		return nil
	}
	return v.Graph().Members(e.ID)
}

func (v *View) hasMember(e *backend.Entry, member backend.ID) bool {
	return v.Is(e, ComputesMembers) && slices.Contains(v.Graph().Direct(v.Tx.Entry(member)), e.ID)
}

func (v *View) directGroups(member *backend.Entry) backend.Set {
	return backend.SetOf(v.Graph().Direct(member)...)
}

// decisions returns the directory as a login sees it, with nothing hidden.
func (v *View) decisions() *login.Snapshot {
	if v.decider == nil {
		root := v.Dir.RootView(v.Tx)
		root.deciding = true
		snapshot := root.ForLogin()
		v.decider = &snapshot
	}
	return v.decider
}

func (v *View) allowedApplications(e *backend.Entry) []backend.ID { return v.applications(e, 0) }

func (v *View) isAllowedInto(e *backend.Entry, application backend.ID) bool {
	return len(v.applications(e, application)) > 0
}

// applications asks the login's own steps. A policy may release this very attribute,
// so while one is being evaluated for it, policies are left aside.
func (v *View) applications(e *backend.Entry, only backend.ID) []backend.ID {
	found := v.Dir.Logins.Applications(*v.decisions(), e, login.Question{Only: only, IgnorePolicy: v.deciding})
	return slices.DeleteFunc(found, func(id backend.ID) bool { return !v.reads(id, v.AllowAccess) })
}

func (v *View) allowedInto(application *backend.Entry) backend.Set {
	return v.Dir.Logins.Entrants(*v.decisions(), application)
}

// reads reports whether the account may read an attribute of an entry.
func (v *View) reads(id backend.ID, t *schema.AttributeType) bool {
	s := v.Subject(v.Tx.Entry(id))
	return s.Visible() && s.CanRead(schema.Description{Type: t})
}

func (v *View) policiesOf(group *backend.Entry) (policies []backend.ID) {
	for _, item := range v.sourcesOfKind(group.ID, v.GroupDN, vocabulary.PolicyItem) {
		if policy := v.Tx.Parent(item); !slices.Contains(policies, policy) && v.Is(v.Tx.Entry(policy), vocabulary.Policy) {
			policies = append(policies, policy)
		}
	}
	return policies
}

func (v *View) groupsOfPolicy(policy *backend.Entry) backend.Set {
	var groups []backend.Set
	for item := range backend.Each(v.Tx.Children(policy.ID)) {
		groups = append(groups, v.Tx.Targets(item, v.GroupDN))
	}
	return backend.Union(groups...)
}

// sourcesOfKind returns the entries of a kind that name id in t, where the account may read that.
func (v *View) sourcesOfKind(id backend.ID, t *schema.AttributeType, kind vocabulary.Kind) (sources []backend.ID) {
	for source := range backend.Each(v.Tx.Sources(id, t)) {
		if v.Is(v.Tx.Entry(source), kind) && v.reads(source, t) {
			sources = append(sources, source)
		}
	}
	return sources
}

func (v *View) accountStatus(s *Subject) []string {
	e, status := s.Entry, validity.Active
	switch kind := v.KindOf(&e.Entry); {
	case kind&vocabulary.FederationEntry != 0:
		status = v.Judge().Of(e).At(v.Now())
		if e = vocabulary.Follow(v.Tx, e, v.UserDN); e == nil || !v.Sees(e.ID) {
			return nil
		}
	case kind&(vocabulary.AnyPerson) == 0 || kind&vocabulary.Method != 0:
		return nil
	}
	if status == validity.Active {
		account := v.Account(e)
		status = account.Status()
	}
	if status == validity.Unusable {
		status = validity.Disabled // clients know only the released values
	}
	return []string{string(status)}
}

func (v *View) structuralClass(s *Subject) []string {
	class, err := v.CheckEntry(&s.Entry.Entry)
	if err != nil || class == nil || !s.CanRead(schema.Description{Type: v.ObjectClass}) {
		return nil
	}
	return []string{class.Name}
}

// countChildren counts the children that the account may see, up to limit.
func (v *View) countChildren(id backend.ID, limit int) (n int) {
	for child := range backend.Each(v.Tx.Children(id)) {
		if v.Rights.SeesAll() || v.Sees(child) {
			if n++; n == limit {
				break
			}
		}
	}
	return n
}
