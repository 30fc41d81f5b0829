// Package grants is the one table of what entries and attributes grant, who may
// write them, and what becomes of them when the entry that they name is deleted.
// Access decisions and the upkeep of references both read it, so a new kind of
// entry needs a row here and no code elsewhere. docs/reference/access.md prints it.
//
// A rename needs no column: every DN value follows the entry that it names, and
// package references carries along the few names that are kept as text.
package grants

import (
	"slices"
	"strings"

	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// A Level is a right. Each includes those before it.
type Level uint8

// The levels.
const (
	None Level = iota
	Read
	Write
)

// A Role is a set of the table's columns.
type Role uint8

// The roles, in the order of RoleGroups and of Rights.
const (
	Management Role = 1 << iota
	Authentication
	Agent
	Reader
)

// RoleGroups are the groups below ou=System whose members have the roles.
var RoleGroups = [...]string{
	"cn=Management Services", "cn=Authentication Services", "cn=Authentication Agents", "cn=Reader Services",
}

// Rights are what each role may do.
type Rights [len(RoleGroups)]Level

// Of returns the most that any of the roles may do.
func (r *Rights) Of(roles Role) (level Level) {
	for i := range r {
		if roles&(1<<i) != 0 {
			level = max(level, r[i])
		}
	}
	return level
}

// The rights to whole entries.
var (
	Configuration = Rights{Write, Read, Read, Read} // all that has no other row
	Sessions      = Rights{Read, Write, None, None} // whatever lies below a session store
)

// A Kind is the row for some kinds of entry.
type Kind struct {
	Kinds  vocabulary.Kind
	Rights *Rights
	// Guarded says that the entry grants something just by being there. A site's
	// rule lets it be made only by naming its class.
	Guarded bool
}

// Kinds has the rows for entries. One that is of several kinds must satisfy each row.
var Kinds = [...]Kind{
	{Kinds: vocabulary.FederationEntry | vocabulary.CredentialsEntry | vocabulary.RefreshTokenEntry, Rights: &Rights{Write, Write, Write, Read}},
	{Kinds: vocabulary.OutboundMapping, Rights: &Rights{Write, Write, Read, Read}},
	{Kinds: vocabulary.Application, Guarded: true},      // it may read nearly everything
	{Kinds: vocabulary.Server, Guarded: true},           // it is never locked, and its children are methods
	{Kinds: vocabulary.DirectoryService, Guarded: true}, // it sets the password policy of its base
	{Kinds: vocabulary.SessionStore, Guarded: true},     // SSO nodes may write what is below it
}

// InSessions is the kinds of entry that may lie below a session store without being configuration.
const InSessions = vocabulary.NodeData | vocabulary.SessionStore | vocabulary.RefreshTokenTable | vocabulary.Account | vocabulary.User

// families are the kinds that describe one entry together.
var families = [...]vocabulary.Kind{vocabulary.AnyPerson, vocabulary.AnyGroup}

// Covered returns the kinds of entry that the right to write a class extends to. A
// second class must not smuggle in another meaning.
func (table *Table) Covered(class *schema.ObjectClass) vocabulary.Kind {
	kinds := table.KindOfClass(class)
	switch {
	case class.Key == "top":
		return ^vocabulary.Kind(0)
	case kinds == 0:
		return vocabulary.Site | vocabulary.AnyPerson | vocabulary.AnyGroup
	}
	for _, family := range families {
		if kinds&family != 0 {
			kinds |= family
		}
	}
	return kinds | vocabulary.Account // which only holds state
}

// IsOnlyNodeData reports whether a link, token or mapping has no class that would make
// it something else too. A class of the vendor's that we give no meaning does not.
func (table *Table) IsOnlyNodeData(e *schema.Entry) bool {
	return !slices.ContainsFunc(e.Values(table.ObjectClass), func(name string) bool {
		class := table.Schema.ObjectClass(name)
		if class == nil {
			return true
		}
		if kind := table.KindOfClass(class); kind != 0 {
			return kind&^(vocabulary.NodeData|vocabulary.Account) != 0
		}
		isContainer := strings.HasSuffix(class.Key, "table") || class.Key == "ubiloginservices"
		return class.Key != "top" && (!vocabulary.IsVendors(class.Key) || isContainer)
	})
}

// A Grant is what a value gives to the one who can write it.
type Grant uint8

// The grants.
const (
	Nothing Grant = iota
	// A Key is an application's or the server's own secret.
	Key
	// A Password lets somebody bind as the entry, or as the account above it.
	Password
	// LogonState is the times and counters that lock an account or age its password.
	LogonState
	// Membership puts somebody in a group, or gives a group a right. Only Management
	// writes it, or an account whose rule names the attribute.
	Membership
	// A Reference makes a login use the entry that it names.
	Reference
)

// A Fate is what becomes of a DN value when the entry that it names is deleted.
type Fate uint8

// The fates.
const (
	// A value that Waits stays, so that a script can delete a service and add it
	// again. Until then, a login that needs it is denied.
	Waits Fate = iota
	// A value that IsRevoked goes, so that a later entry of that name inherits nothing.
	IsRevoked
	// A value that EndsItsEntry takes a link, token or mapping that holds it along.
	// In any other entry it is revoked.
	EndsItsEntry
)

// An Attribute is the row for some attributes and their subtypes.
type Attribute struct {
	// The attributes are listed by name, unless the vocabulary has a word for them.
	names string
	is    func(*vocabulary.Vocabulary, *schema.AttributeType) bool

	Grants Grant
	// Rights, if set, come before those to the entry.
	Rights   *Rights
	OnDelete Fate
	// Single says that a login could not choose among several values.
	Single bool
}

// IsSecret reports whether the values are hidden from all but those who are given them by name.
func (a *Attribute) IsSecret() bool { return a.Grants == Key || a.Grants == Password }

var attributes = [...]Attribute{
	{is: (*vocabulary.Vocabulary).IsKey, Grants: Key, Rights: &Rights{Write, Read, None, None}},
	{is: (*vocabulary.Vocabulary).IsCredential, Grants: Password, Rights: &Rights{Write, Write, None, None}},
	{is: (*vocabulary.Vocabulary).IsLogonState, Grants: LogonState, Rights: &Rights{Write, Write, Read, Read}},
	{
		names:  "member uniqueMember ubiloginMemberOf ubiloginAllowAccess ubiloginManagedBy ubidirMandateDelegate",
		Grants: Membership, OnDelete: IsRevoked,
	},
	{names: "memberURL ubiloginMemberURL ubiloginCondition", Grants: Membership},
	{names: "ubiloginGroupDN ubidirMandateRole ubidirMandateOrganization", Grants: Reference, OnDelete: IsRevoked},
	{names: "ubiloginUserDN", Grants: Reference, OnDelete: EndsItsEntry},
	{
		names:  "ubiloginPolicyDN ubiloginServiceDN ubiloginDirectoryServiceDN ubiloginLDAPURLUserMappingTableDN ubiloginAttributeMappingTableDN",
		Grants: Reference, Single: true,
	},
	{names: "ubiloginAuthMethodDN", Grants: Reference}, // a site that lost its last value would allow every method
}

// A Table is the rows, resolved for one schema. It never changes.
type Table struct {
	*vocabulary.Vocabulary
	rows map[*schema.AttributeType]*Attribute
}

// New resolves the table in a schema.
func New(s *schema.Schema) *Table {
	table := &Table{Vocabulary: vocabulary.New(s), rows: map[*schema.AttributeType]*Attribute{}}
	for i := range attributes {
		for name := range strings.FieldsSeq(attributes[i].names) {
			table.rows[s.AttributeType(name)] = &attributes[i]
		}
		for _, t := range s.AttributeTypes() {
			if is := attributes[i].is; is != nil && is(table.Vocabulary, t) {
				table.rows[t] = &attributes[i]
			}
		}
	}
	return table
}

var ordinary Attribute

// Row returns the row of an attribute. One that the table does not list grants nothing.
func (table *Table) Row(t *schema.AttributeType) *Attribute {
	for ; t != nil; t = t.Super {
		if row := table.rows[t]; row != nil {
			return row
		}
	}
	return &ordinary
}
