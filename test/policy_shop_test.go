package test

import (
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

// The tenant of the policy, CustomerID and check tests. Ilona is in Sellers, which
// is in Workers; nobody is in Owners. Till admits everyone, and uses Terms.
const (
	shopSite    = "ou=Shop," + suffix
	shopIlona   = "cn=Ilona," + shopSite
	shopSellers = "cn=Sellers," + shopSite
	shopWorkers = "cn=Workers," + shopSite
	shopOwners  = "cn=Owners," + shopSite
	shopTill    = "cn=Till," + shopSite
	shopTerms   = "cn=Terms," + shopSite
	shopAnyone  = "cn=Authenticated Users," + system
)

func shopUser(dn string, lines ...string) string {
	return record(dn, append(lines, "objectClass: inetOrgPerson", "objectClass: ubiloginUser", "sn: Salo")...) +
		record("cn=password.1,"+dn, "objectClass: ubiloginAuthMethod")
}

func shopUnit(dn string, lines ...string) string {
	return record(dn, append(lines, "objectClass: organizationalUnit", "objectClass: ubiloginUnit")...)
}

func shopLDIF() string {
	return shopUnit(shopSite, "description: The corner shop") +
		record(shopWorkers, "objectClass: ubiloginGroup") + record(shopOwners, "objectClass: ubiloginGroup") +
		record(shopSellers, "objectClass: ubiloginGroup", "ubiloginMemberOf: "+shopWorkers) +
		shopUser(shopIlona, "uid: ilona", "givenName: Ilona", "mobile: +358 40 5550101", "mail: ilona@shop.example", "mail: sales@shop.example",
			"jpegPhoto:: /9j/AAEC", "ubiloginMemberOf: "+shopSellers) +
		record(shopTerms, "objectClass: ubiloginPolicy") +
		record(shopTill, "objectClass: ubiloginAgent", "ubiloginAllowAccess: "+shopAnyone, "ubiloginPolicyDN: "+shopTerms) +
		record("cn=password.1,"+shopTill, "objectClass: ubiloginAuthMethod")
}

// shopItem writes an item of Terms.
func shopItem(cn, group, name, value string, more ...string) string {
	return record("cn="+cn+","+shopTerms, append(more, "objectClass: ubiloginPolicyItem", "ubiloginGroupDN: "+group,
		"ubiloginAttributeName: "+name, "ubiloginAttributeValue: "+value)...)
}

// A shop is that tenant on a server, with the fields of the next login request.
type shop struct {
	t       *testing.T
	server  *h.Server
	root    *h.Client
	request map[string]any
}

func serveShop(t *testing.T, more string, flags ...string) *shop {
	t.Helper()
	s, root := serve(t, shopLDIF()+more, flags...)
	return &shop{t, s, root, map[string]any{"method": "password.1", "application": shopTill, "user": shopIlona, "explain": true}}
}

// released is attributes by name.
type released map[string][]string

func (s *shop) login(outcome, reason string) h.LoginResponse {
	s.t.Helper()
	text, err := json.Marshal(s.request)
	h.Must(s.t, err)
	return s.root.Login(string(text)).Want(s.t, outcome, reason)
}

// wantReleased requires these attributes, with their values in order, and no others.
func (s *shop) wantReleased(want released) h.LoginResponse {
	s.t.Helper()
	r, got := s.login("granted", ""), released{}
	for _, a := range r.Attributes {
		got[a.Name] = a.Values
	}
	if !reflect.DeepEqual(got, want) || len(got) != len(r.Attributes) {
		s.t.Errorf("released %q\n    want %q", r.Attributes, want)
	}
	return r
}

func (s *shop) change(dn string, changes ...string) {
	s.t.Helper()
	h.Must(s.t, s.root.Change(dn, changes...))
}

// shopProbe is an item for everyone, whose value setValue replaces.
func shopProbe() string { return shopItem("probe", shopAnyone, "probe", "text:x") }

func (s *shop) setValue(value string) {
	s.t.Helper()
	s.change("cn=probe,"+shopTerms, "replace ubiloginAttributeValue: "+value)
}

// wantValues tries each policy value as the probe's.
func (s *shop) wantValues(cases map[string][]string) {
	s.t.Helper()
	for _, value := range slices.Sorted(maps.Keys(cases)) {
		s.setValue(value)
		if got := s.login("granted", "").Values("probe"); !slices.Equal(got, cases[value]) {
			s.t.Errorf("%s gives %q, want %q", value, got, cases[value])
		}
	}
}

// shopItems writes items for a group from pairs of a name and a value.
func shopItems(group string, pairs ...string) (ldif string) {
	for i := 0; i < len(pairs); i += 2 {
		ldif += shopItem(fmt.Sprintf("%02d", i), group, pairs[i], pairs[i+1])
	}
	return ldif
}
