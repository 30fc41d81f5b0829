// Package vocabulary resolves, once for each schema, the attributes and classes
// that the directory's rules speak of.
package vocabulary

import (
	"math/bits"
	"slices"
	"strings"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/schema"
)

// A Kind is a set of the object classes that the rules care about.
type Kind uint32

// The kinds, in the order of kindClasses.
const (
	Site Kind = 1 << iota
	User
	Account
	Person
	Group
	GroupOfURLs
	GroupOfNames
	GroupOfUniqueNames
	Application
	Server
	Method
	DirectoryService
	Service
	MappingTable
	ServiceMapping
	URLMapping
	AttributeTable
	AttributeMapping
	FederationTable
	FederationEntry
	Policy
	PolicyItem
	Mandate
	SessionStore
	OutboundMapping
	CredentialsEntry
	RefreshTokenEntry
	RefreshTokenTable
	Subentry
)

// Kinds that go together.
const (
	AnyGroup   = Group | GroupOfURLs | GroupOfNames | GroupOfUniqueNames
	AnyPerson  = User | Account | Person
	AnyMapping = AttributeMapping | ServiceMapping | URLMapping
	// NodeData is what SSO nodes and agents write as they work. It is never an
	// account or configuration, whatever else it claims to be.
	NodeData = FederationEntry | CredentialsEntry | RefreshTokenEntry | OutboundMapping
)

var kindClasses = [...]string{
	"ubiloginUnit", "ubiloginUser", "ubiloginAccount", "person",
	"ubiloginGroup", "groupOfURLs", "groupOfNames", "groupOfUniqueNames",
	"ubiloginAgent", "ubiloginUAS", "ubiloginAuthMethod", "ubiloginDirectoryService", "ubiloginService",
	"ubiloginLDAPURLUserMappingTable", "ubiloginServiceUserMappingEntry", "ubiloginLDAPURLUserMappingEntry",
	"ubiloginAttributeMappingTable", "ubiloginAttributeMappingEntry",
	"ubiloginFederationTable", "ubiloginFederationEntry", "ubiloginPolicy", "ubiloginPolicyItem", "ubidirMandate",
	"ubiloginSessionStore", "ubiloginOutboundMapping", "ubiloginUserCredentialsEntry", "ubiloginRefreshTokenEntry",
	"ubiloginRefreshTokenTable", "subentry",
}

// A Vocabulary belongs to one schema, and never changes.
type Vocabulary struct {
	Schema *schema.Schema

	ObjectClass, CN, UID, UserPassword               *schema.AttributeType
	EntryUUID, CreatorsName, CreateTimestamp         *schema.AttributeType
	ModifiersName, ModifyTimestamp                   *schema.AttributeType
	Member, UniqueMember, StaticMemberOf, MemberOf   *schema.AttributeType
	MemberURL, UbiloginMemberURL, Condition          *schema.AttributeType
	AllowAccess, ManagedBy, MandateDelegate          *schema.AttributeType
	UserDN, GroupDN, PolicyDN, DirectoryServiceDN    *schema.AttributeType
	Enabled, NotBefore, NotOnOrAfter, AccountControl *schema.AttributeType
	PasswordLastSet, PasswordHistory                 *schema.AttributeType
	BadLogonCount, BadLogonTime, LastLogonTime       *schema.AttributeType
	ConfString, ConfBlob, Secret, PKCS12, Metadata   *schema.AttributeType

	EntityID, Classname, ServiceDN, MappingTableDN, AttributeTableDN *schema.AttributeType
	MappingURL, AttributeName, AttributeValue                        *schema.AttributeType
	ServiceTemplate, InputParameter, OutputParameter                 *schema.AttributeType
	NameIDHandle                                                     *schema.AttributeType
	NameIDParts                                                      [5]*schema.AttributeType // value, format, both qualifiers, provided id

	AgentType, NameValue, NameFormat, FriendlyName               *schema.AttributeType
	RequiredAttribute, SingleValueAttribute, BackwardsCompatible *schema.AttributeType
	CustomAttribute, BusinessCategory, Description               *schema.AttributeType
	MandateRole, MandateOrganization                             *schema.AttributeType

	AuthMethodDN, LinkIssuer *schema.AttributeType

	// The locks of other servers. NSAccountLock is nil unless a site's schema has it.
	PwdLockedTime, PwdLockoutEnd, PwdStartTime, PwdEndTime *schema.AttributeType
	PwdReset, ShadowExpire, NSAccountLock                  *schema.AttributeType

	typos typos
	kinds map[string]Kind // by class name
	terms [len(kindClasses)]*schema.Matcher
}

// New resolves the vocabulary in s.
func New(s *schema.Schema) *Vocabulary {
	t := s.AttributeType
	v := &Vocabulary{
		Schema:      s,
		ObjectClass: t("objectClass"), CN: t("cn"), UID: t("uid"), UserPassword: t("userPassword"),
		EntryUUID: t("entryUUID"), CreatorsName: t("creatorsName"), CreateTimestamp: t("createTimestamp"),
		ModifiersName: t("modifiersName"), ModifyTimestamp: t("modifyTimestamp"),
		Member: t("member"), UniqueMember: t("uniqueMember"), StaticMemberOf: t("ubiloginMemberOf"), MemberOf: t("memberOf"),
		MemberURL: t("memberURL"), UbiloginMemberURL: t("ubiloginMemberURL"), Condition: t("ubiloginCondition"),
		AllowAccess: t("ubiloginAllowAccess"), ManagedBy: t("ubiloginManagedBy"), MandateDelegate: t("ubidirMandateDelegate"),
		UserDN: t("ubiloginUserDN"), GroupDN: t("ubiloginGroupDN"), PolicyDN: t("ubiloginPolicyDN"),
		DirectoryServiceDN: t("ubiloginDirectoryServiceDN"),
		Enabled:            t("ubiloginEnabled"), NotBefore: t("ubiloginNotBefore"), NotOnOrAfter: t("ubiloginNotOnOrAfter"),
		AccountControl:  t("ubiloginAccountControl"),
		PasswordLastSet: t("ubiloginPasswordLastSet"), PasswordHistory: t("ubiloginPasswordHistory"),
		BadLogonCount: t("ubiloginBadLogonCount"), BadLogonTime: t("ubiloginBadLogonTime"), LastLogonTime: t("ubiloginLastLogonTime"),
		ConfString: t("ubiloginConfString"), ConfBlob: t("ubiloginConfBlob"),
		Secret: t("ubiloginSecret"), PKCS12: t("ubiloginPKCS12"), Metadata: t("ubiloginMetadata"),

		EntityID: t("ubiloginEntityID"), Classname: t("ubiloginClassname"), ServiceDN: t("ubiloginServiceDN"),
		MappingTableDN: t("ubiloginLDAPURLUserMappingTableDN"), AttributeTableDN: t("ubiloginAttributeMappingTableDN"),
		MappingURL: t("ubiloginMappingURL"), AttributeName: t("ubiloginAttributeName"), AttributeValue: t("ubiloginAttributeValue"),
		ServiceTemplate: t("ubiloginServiceTemplate"), InputParameter: t("ubiloginServiceInputParameter"),
		OutputParameter: t("ubiloginServiceOutputParameter"), NameIDHandle: t("ubiloginNameIDHandle"),
		NameIDParts: [...]*schema.AttributeType{
			t("ubidirNameIDValue"), t("ubidirNameIDFormat"), t("ubidirNameQualifier"), t("ubidirSPNameQualifier"), t("ubidirSPProvidedID"),
		},

		AgentType: t("ubiloginAgentType"), NameValue: t("ubiloginNameValue"), NameFormat: t("ubiloginNameFormat"),
		FriendlyName: t("ubiloginFriendlyName"), RequiredAttribute: t("ubiloginRequiredAttribute"),
		SingleValueAttribute: t("ubiloginSingleValueAttribute"), BackwardsCompatible: t("ubiloginBackwardsCompatible"),
		CustomAttribute: t("ubidirCustomAttribute"), BusinessCategory: t("businessCategory"), Description: t("description"),
		MandateRole: t("ubidirMandateRole"), MandateOrganization: t("ubidirMandateOrganization"),

		AuthMethodDN: t("ubiloginAuthMethodDN"), LinkIssuer: t("ubidirLinkIssuer"),

		PwdLockedTime: t("pwdAccountLockedTime"), PwdLockoutEnd: t("pwdAccountTmpLockoutEnd"),
		PwdStartTime: t("pwdStartTime"), PwdEndTime: t("pwdEndTime"),
		PwdReset: t("pwdReset"), ShadowExpire: t("shadowExpire"), NSAccountLock: t("nsAccountLock"),

		typos: findTypos(s), kinds: map[string]Kind{},
	}
	for i, name := range kindClasses {
		v.terms[i] = s.Compile(&schema.Filter{Op: schema.Equal, Attribute: "objectClass", Value: name})
		super := s.ObjectClass(name)
		for _, class := range s.ObjectClasses() {
			kind := v.kinds[class.Name]
			if class.Is(super) {
				kind |= 1 << i
			}
			v.kinds[class.Name] = kind
		}
	}
	return v
}

// KindOf returns what e is. Subclasses count.
func (v *Vocabulary) KindOf(e *schema.Entry) (kind Kind) {
	for _, name := range e.Values(v.ObjectClass) {
		k, ok := v.kinds[name]
		if !ok {
			if class := v.Schema.ObjectClass(name); class != nil {
				k = v.kinds[class.Name]
			}
		}
		kind |= k
	}
	return kind
}

// KindOfClass returns what a class makes an entry.
func (v *Vocabulary) KindOfClass(class *schema.ObjectClass) Kind { return v.kinds[class.Name] }

// IsVendors reports whether a name, in lower case, is one of Ubisecure's.
func IsVendors(key string) bool { return strings.HasPrefix(key, "ubilogin") }

// IsAccount reports whether e can be the person of a login. Otherwise a service that
// answered with a group's DN would hand out its memberships.
func (v *Vocabulary) IsAccount(e *backend.Entry) bool {
	kind := v.KindOf(&e.Entry)
	return kind&^AnyPerson == 0 && (kind != 0 || e.Value(v.UID) != "")
}

// Is reports whether e exists and is of any of the kinds.
func (v *Vocabulary) Is(e *backend.Entry, kinds Kind) bool {
	return e != nil && v.KindOf(&e.Entry)&kinds != 0
}

// All returns the entries of any of the kinds.
func (v *Vocabulary) All(tx *backend.Tx, kinds Kind) backend.Set {
	first := tx.Indexed(v.terms[bits.TrailingZeros32(uint32(kinds))])
	if others := kinds & (kinds - 1); others != 0 {
		return backend.Union(first, v.All(tx, others))
	}
	return first
}

// ClassName returns the object class of one kind.
func (v *Vocabulary) ClassName(kind Kind) string {
	return v.Schema.ObjectClass(kindClasses[bits.TrailingZeros32(uint32(kind))]).Name
}

// IsKey reports whether t holds an application's or the server's own secrets.
func (v *Vocabulary) IsKey(t *schema.AttributeType) bool {
	return t.Is(v.Secret) || t.Is(v.PKCS12) || t.Is(v.Metadata)
}

// IsCredential reports whether t may hold a password or its hash.
func (v *Vocabulary) IsCredential(t *schema.AttributeType) bool {
	return t.Is(v.UserPassword) || t.Is(v.ConfString) || t.Is(v.ConfBlob) || t.Is(v.PasswordHistory) ||
		t.Key == "pwdhistory" // old hashes, from an OpenLDAP dump
}

// IsLogonState reports whether t is one of the times and counters of logging on.
func (v *Vocabulary) IsLogonState(t *schema.AttributeType) bool {
	return t == v.BadLogonCount || t == v.BadLogonTime || t == v.LastLogonTime || t == v.PasswordLastSet
}

// CheckEntry is the schema's, except that any entry may carry logon state and
// password history: they live beside the hash, whatever its entry's classes.
func (v *Vocabulary) CheckEntry(e *schema.Entry) (*schema.ObjectClass, error) {
	class, err := v.Schema.CheckEntry(e)
	if err == nil {
		return class, nil
	}
	rest := slices.DeleteFunc(slices.Clone(e.Attributes), func(a schema.Attribute) bool {
		return v.IsLogonState(a.Type) && len(a.Values) == 1 || a.Type == v.PasswordHistory
	})
	return v.Schema.CheckEntry(&schema.Entry{DN: e.DN, Attributes: rest})
}

// IsEnabled reports whether e exists and has not been switched off.
func (v *Vocabulary) IsEnabled(e *backend.Entry) bool {
	return e != nil && !slices.ContainsFunc(e.Values(v.Enabled), func(value string) bool {
		return !strings.EqualFold(value, "TRUE")
	})
}

// AddressKeys are the settings that say where a directory is, in order of preference.
var AddressKeys = [...]string{"directory", "java.naming.provider.url"}

// Setting returns the first value of key among e's "key value" settings.
func (v *Vocabulary) Setting(e *backend.Entry, key string) (string, bool) {
	if e == nil {
		return "", false
	}
	for _, setting := range e.Values(v.ConfString) {
		if name, value, ok := strings.Cut(setting, " "); ok && name == key {
			return value, true
		}
	}
	return "", false
}

// Named returns the normalised RDN cn=name, for Tx.Child. It is "" if name cannot be one.
func (v *Vocabulary) Named(name string) string { return v.RDN("cn=" + schema.EscapeDNValue(name)) }

// RDN returns the normal form of an RDN, or "".
func (v *Vocabulary) RDN(text string) string {
	dn, err := v.Schema.ParseDN(text)
	if err != nil {
		return ""
	}
	return dn[0].Norm
}

// System returns the node at a fixed path below ou=System, or zero.
func (v *Vocabulary) System(tx *backend.Tx, path string) backend.ID {
	dn, err := v.Schema.ParseDN(path + ",ou=System")
	if err != nil {
		return 0
	}
	return tx.Find(append(dn, tx.Suffix()...))
}

// Follow returns the entry that a DN-valued attribute of e names, or nil.
func Follow(tx *backend.Tx, e *backend.Entry, t *schema.AttributeType) *backend.Entry {
	if e == nil {
		return nil
	}
	return tx.Entry(tx.Targets(e.ID, t).Seek(1))
}
