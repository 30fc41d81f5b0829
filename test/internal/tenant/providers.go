package tenant

import (
	"encoding/xml"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
)

// The methods.
const (
	Password  = "password.1"
	Bank      = "bank.1" // finds the account by a link
	OtherBank = "bank.2" // shares Bank's table of links
	Card      = "card.1" // maps attributes, and finds no account
	Mail      = "mail.1" // finds the account by an LDAP URL
	REST      = "rest.1" // finds the account by asking the Service
)

// Providers are the methods that bring a subject and attributes.
var Providers = []string{Bank, OtherBank, Card, Mail, REST}

// EntityID returns the name qualifier of a provider.
func EntityID(method string) string { return "https://" + method + ".example/idp" }

// A Key is the expression by which the banks' links are found.
type Key string

// The keys.
const (
	ByNameID Key = "${nameID}"
	ByID     Key = "${method.personId}"
	ByDigest Key = "${sha256.text(method.personId)}"
	ByPair   Key = "${method.country}:${method.personId}"
	Merged   Key = "${nameID.format('personId').nameQualifier('').spNameQualifier('').spProvidedID('').value(method.personId)}"
)

// A Login is the request of a login, link or unlink.
type Login struct {
	Method      string              `json:"method"`
	Application string              `json:"application,omitempty"`
	User        string              `json:"user,omitempty"`
	Subject     Subject             `json:"subject"`
	Attributes  map[string][]string `json:"attributes,omitempty"`
}

// A Subject is a NameID.
type Subject struct {
	Value         string `json:"value"`
	Format        string `json:"format,omitempty"`
	NameQualifier string `json:"nameQualifier,omitempty"`
}

// Arrival returns what a provider sends for the person of that name.
func Arrival(method, name, country string) Login {
	return Login{Method: method, Subject: Subject{Value: name}, Attributes: map[string][]string{
		"personId": {"id-" + name}, "serial": {"id-" + name}, "mail": {name + "@acme.example"}, "country": {country}, "type": {"person-" + country},
	}}
}

func (g generator) providers(service *Service) {
	g.Key = Pick(g.t, "key", ByNameID, ByNameID, ByID, ByDigest, ByPair, Merged)
	g.add(Federation, "ubiloginService", "ubiloginServiceInputParameter", "subject",
		"ubiloginClassname", "com.ubisecure.ubilogin.federation.spi.ldap.UbiloginFederationTableFactory")
	g.add(Links, "ubiloginFederationTable")
	lookup := "cn=Lookup," + Services
	g.add(lookup, "ubiloginService", "ubiloginClassname", "com.ubisecure.ubilogin.restclient.impl.UbiloginRestClientFactory",
		"ubiloginServiceTemplate", service.url+"/accounts?mail=${mail}", "ubiloginServiceOutputParameter",
		Pick(g.t, "output", "directory.login /account/login/text()", "directory.login /account/*[@current='yes'][position()=1]"))

	table := func(name, class string, pairs ...string) []string {
		dn := "cn=" + name + "," + Server
		g.add(dn, "ubiloginLDAPURLUserMappingTable")
		g.add("cn=entry,"+dn, class, pairs...)
		return []string{"ubiloginDirectoryServiceDN", LocalUsers, "ubiloginLDAPURLUserMappingTableDN", dn}
	}
	byLink := table("by link", "ubiloginServiceUserMappingEntry", "ubiloginServiceDN", Federation, "ubiloginServiceInputParameter", "subject "+string(g.Key))
	byMail := table("by mail", "ubiloginLDAPURLUserMappingEntry", "ubiloginMappingURL",
		"ldap:///"+Top+"??sub?"+Pick(g.t, "filter", "(mail={method:mail})", "(&(objectClass=ubiloginUser)(mail={lowercase:{method:mail}}))"))
	byCall := table("by call", "ubiloginServiceUserMappingEntry", "ubiloginServiceDN", lookup, "ubiloginServiceInputParameter", "mail ${method.mail}")

	attributes := "cn=card attributes," + Server
	g.add(attributes, "ubiloginAttributeMappingTable")
	g.add("cn=id,"+attributes, "ubiloginAttributeMappingEntry", "ubiloginAttributeName", "personId", "ubiloginAttributeValue", "{uppercase:{serial}}",
		"ubiloginCondition", Pick(g.t, "mapping condition", "(serial=*)", "(type=person-FI)"))
	g.add("cn=country,"+attributes, "ubiloginAttributeMappingEntry", "ubiloginAttributeName", "country", "ubiloginAttributeValue", "{country}")

	for i, pairs := range [][]string{byLink, byLink, {"ubiloginAttributeMappingTableDN", attributes}, byMail, byCall} {
		dn := "cn=" + Providers[i] + "," + Server
		g.add(dn, "ubiloginAuthMethod", append([]string{"ubiloginEnabled", "TRUE", "ubiloginEntityID", EntityID(Providers[i])}, pairs...)...)
		g.maybeOff(dn, 15)
	}
	for _, u := range g.Users {
		if !OneIn(g.t, 3, "not linked") {
			link := Arrival(Bank, u.Name, "FI")
			link.User = u.DN
			g.links = append(g.links, link)
		}
	}
}

// A Service is a REST service on loopback. It answers NAME@acme.example with the login NAME.
type Service struct {
	// Down makes it drop every connection without an answer.
	Down atomic.Bool
	url  string
}

// NewService serves until the test ends.
func NewService(t testing.TB) *Service {
	s := &Service{}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if s.Down.Load() {
			panic(http.ErrAbortHandler)
		}
		name, found := strings.CutSuffix(r.URL.Query().Get("mail"), "@acme.example")
		if !found || r.URL.Path != "/accounts" {
			http.NotFound(w, r)
			return
		}
		var login strings.Builder
		_ = xml.EscapeText(&login, []byte(name)) // a Builder does not fail
		_, _ = fmt.Fprintf(w, `<account><sponsor current="no">aino</sponsor><login current="yes">%s</login></account>`, &login)
	}))
	t.Cleanup(server.Close)
	s.url = server.URL
	return s
}
