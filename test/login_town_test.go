package test

import (
	"encoding/json"
	"strings"
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

// The tenant of the login and federation tests. Anna is in Clerks, which is in
// Residents, whom Library admits; Bo is in no group. eid.1 and social.1 share a
// federation table, and guest.1 maps nobody.
const (
	townSite      = "ou=Town," + suffix
	townAnna      = "cn=Anna," + townSite
	townBo        = "cn=Bo," + townSite
	townClerks    = "cn=Clerks," + townSite
	townResidents = "cn=Residents," + townSite
	townLibrary   = "cn=Library," + townSite
	townService   = "cn=Town Federation," + services
	townLinks     = "cn=Links," + townService
	townMapping   = "cn=town," + ssoNode
	townByLink    = "cn=by-link," + townMapping
	townDirectory = "cn=Ubilogin Directory," + services
	townEID       = "https://eid.example/idp"
	townAnyone    = "cn=Authenticated Users," + system
)

// A town is that tenant on a server. Logins are asked as an SSO node asks them.
type town struct {
	t          *testing.T
	server     *h.Server
	root, node *h.Client
}

// A visit is a login request.
type visit struct {
	Method      string              `json:"method,omitempty"`
	Application string              `json:"application,omitempty"`
	User        string              `json:"user,omitempty"`
	Subject     h.NameID            `json:"subject,omitzero"`
	Attributes  map[string][]string `json:"attributes,omitempty"`
	Explain     bool                `json:"explain,omitempty"`
}

// visitBy is a login to Library.
func visitBy(method, subject string) visit {
	return visit{Method: method, Application: townLibrary, Subject: h.NameID{Value: subject}}
}

func (v visit) as(user string) visit        { v.User = user; return v }
func (v visit) to(application string) visit { v.Application = application; return v }
func (v visit) explained() visit            { v.Explain = true; return v }

// with sets the attributes from pairs of the form "name=value".
func (v visit) with(pairs ...string) visit {
	v.Attributes = map[string][]string{}
	for _, pair := range pairs {
		name, value, _ := strings.Cut(pair, "=")
		v.Attributes[name] = append(v.Attributes[name], value)
	}
	return v
}

func (v visit) String() string {
	text, _ := json.Marshal(v) // nothing in it can fail
	return string(text)
}

// townMethods writes enabled methods, or children that allow them.
func townMethods(parent string, methods ...string) (ldif string) {
	for _, name := range methods {
		ldif += record("cn="+name+","+parent, "objectClass: ubiloginAuthMethod", "ubiloginEnabled: TRUE")
	}
	return ldif
}

// townFederation writes a service with its table, and a mapping that calls it.
func townFederation(service, mapping string) string {
	return record(service, "objectClass: ubiloginService", "ubiloginServiceInputParameter: subject",
		"ubiloginClassname: com.ubisecure.ubilogin.federation.spi.ldap.UbiloginFederationTableFactory") +
		record("cn=Links,"+service, "objectClass: ubiloginFederationTable") +
		record(mapping, "objectClass: ubiloginLDAPURLUserMappingTable") +
		record("cn=by-link,"+mapping, "objectClass: ubiloginServiceReference", "objectClass: ubiloginServiceUserMappingEntry",
			"ubiloginServiceDN: "+service, "ubiloginServiceInputParameter: subject ${nameID}")
}

func townProvider(name, mapping string, more ...string) string {
	return record("cn="+name+","+ssoNode, append(more, "objectClass: ubiloginAuthMethod", "ubiloginEnabled: TRUE",
		"ubiloginDirectoryServiceDN: "+townDirectory, "ubiloginLDAPURLUserMappingTableDN: "+mapping)...)
}

func townLDIF() string {
	user := []string{"objectClass: person", "objectClass: ubiloginUser", "sn: Berg", "ubiloginEnabled: TRUE"}
	return record(townSite, "objectClass: organizationalUnit", "objectClass: ubiloginUnit") +
		record(townResidents, "objectClass: ubiloginGroup") +
		record(townClerks, "objectClass: ubiloginGroup", "ubiloginMemberOf: "+townResidents) +
		record(townAnna, append(user, "uid: anna", "ubiloginMemberOf: "+townClerks)...) + townMethods(townAnna, "password.1") +
		record(townBo, append(user, "uid: bo")...) + townMethods(townBo, "password.1") +
		record(townLibrary, "objectClass: ubiloginAgent", "ubiloginEnabled: TRUE", "ubiloginAllowAccess: "+townResidents,
			"ubiloginConfString: FederationManager.TemplateName town-linking") +
		townMethods(townLibrary, "password.1", "eid.1", "social.1", "guest.1") +
		townFederation(townService, townMapping) +
		townProvider("eid.1", townMapping, "ubiloginEntityID: "+townEID) + townProvider("social.1", townMapping) +
		townMethods(ssoNode, "guest.1")
}

// serveTown serves the tenant with more records.
func serveTown(t *testing.T, more string) *town {
	t.Helper()
	s, root := serve(t, townLDIF()+more)
	return &town{t, s, root, account(t, s, "node", "Authentication Services")}
}

func (w *town) want(v visit, outcome, reason string) h.LoginResponse {
	w.t.Helper()
	return w.node.Login(v.String()).Want(w.t, outcome, reason)
}

// wantGranted also requires the account, which is "" for a person without one.
func (w *town) wantGranted(v visit, user string) h.LoginResponse {
	w.t.Helper()
	r := w.want(v, "granted", "")
	if r.User != user {
		w.t.Fatalf("want the user %q, got %s", user, r)
	}
	return r
}

func (w *town) link(v visit, user string) string {
	w.t.Helper()
	dn, err := w.node.Link(v.as(user).String())
	h.Must(w.t, err)
	return dn
}

func (w *town) wantNoLink(v visit, code int) {
	w.t.Helper()
	h.WantCode(w.t, failure(w.node.Link(v.String())), code)
}

func (w *town) links() []string {
	w.t.Helper()
	return w.root.Find(services, "(objectClass=ubiloginFederationEntry)")
}

func (w *town) change(dn string, changes ...string) {
	w.t.Helper()
	h.Must(w.t, w.root.Change(dn, changes...))
}
