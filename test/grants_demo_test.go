package test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

// The entries of `serve --demo`, on which the grants_*_test.go files try to get
// somebody a login or a write that they must not have.
const (
	demoSite         = "ou=Example," + suffix
	demoUsers        = "ou=Users," + demoSite
	demoPartnerSite  = "ou=Partners," + demoSite
	demoGroups       = "ou=Groups," + demoSite
	demoApplications = "ou=Applications," + demoSite

	demoAino  = "cn=Aino Virtanen," + demoUsers
	demoEero  = "cn=Eero Mäkinen," + demoUsers
	demoLiisa = "cn=Liisa Korhonen," + demoUsers
	demoSven  = "cn=Sven Lindqvist," + demoPartnerSite
	demoNoora = "cn=Noora Laine,ou=1001,ou=Customers,ou=eIDM Users," + suffix

	demoAnyone    = "cn=Authenticated Users," + system
	demoStaff     = "cn=Staff," + demoGroups
	demoSupport   = "cn=Support," + demoGroups
	demoPersons   = "cn=Persons," + demoGroups
	demoCustomers = "cn=Customers," + demoGroups

	demoPortal   = "cn=Portal," + demoApplications
	demoBenefits = "cn=Benefits," + demoApplications
	demoInvoices = "cn=Invoices," + demoApplications
	demoPolicy   = "cn=Invoices Policy," + demoApplications

	demoDirectory  = "cn=Ubilogin Directory," + services
	demoLookup     = "cn=Partner Lookup," + services
	demoFederation = "cn=Example Federation," + services
	demoLinks      = "cn=Links," + demoFederation
	demoAinosLink  = "cn=a8401f66bd16c42632787e60fa16b3bb7f5ac262372376d9ea626dcabcefdc6c," + demoLinks
	demoBank       = "cn=bank.1," + ssoNode
	demoBankTable  = "cn=bank-mapping," + ssoNode
	demoByLink     = "cn=by-link," + demoBankTable
	demoByMail     = "cn=by-mail,cn=partner-mapping," + ssoNode
	demoEbankTable = "cn=ebank-attributes," + ssoNode

	demoBankID       = "https://bank.example/idp"
	persistentNameID = "urn:oasis:names:tc:SAML:2.0:nameid-format:persistent"
)

// A demo is a server with the demo tenant, and a root connection to it.
type demo struct {
	t        *testing.T
	server   *h.Server
	root     *h.Client
	password string // of every account
}

// serveDemo makes the test parallel. Each rule is the inside of a YAML mapping.
func serveDemo(t *testing.T, rules ...string) *demo {
	t.Helper()
	t.Parallel()
	s := h.NewStore(t).Serve(append(ruleFlags(t, rules...), "--demo")...)
	password, err := os.ReadFile(filepath.Join(s.Dir, "demo-password"))
	h.Must(t, err)
	return &demo{t, s, s.Root(), string(password)}
}

func ruleFlags(t *testing.T, rules ...string) []string {
	if len(rules) == 0 {
		return nil
	}
	return []string{"--config", h.File(t, "ubidir.yaml", "access:\n  - {"+strings.Join(rules, "}\n  - {")+"}\n")}
}

// run is a subtest on the same server.
func (d *demo) run(name string, test func(d *demo)) {
	d.t.Helper()
	d.t.Run(name, func(t *testing.T) { test(&demo{t, d.server, d.root.For(t), d.password}) })
}

func (d *demo) restart(flags ...string) {
	d.t.Helper()
	d.server.Flags = flags
	d.server.Restart()
	d.root = d.server.Root()
}

func (d *demo) as(dn string) *h.Client {
	d.t.Helper()
	c := d.server.Dial().For(d.t)
	h.Must(d.t, c.Bind(dn, d.password))
	return c
}

func (d *demo) wantBind(dn, password string, code int) {
	d.t.Helper()
	h.WantCode(d.t, d.server.Dial().Bind(dn, password), code)
}

func (d *demo) change(dn string, changes ...string) {
	d.t.Helper()
	h.Must(d.t, d.root.Change(dn, changes...))
}

// changeForNow replaces an attribute's values until the test ends.
func (d *demo) changeForNow(dn, line string) {
	d.t.Helper()
	name, _, _ := strings.Cut(line, ": ")
	undo := []string{"replace " + name}
	for _, value := range d.root.Values(dn, name) {
		undo = append(undo, "add "+name+": "+value)
	}
	d.change(dn, "replace "+line)
	d.t.Cleanup(func() { d.change(dn, undo...) })
}

func (d *demo) create(dn string, lines ...string) {
	d.t.Helper()
	h.Must(d.t, d.root.Create(dn, lines...))
}

func (d *demo) allowMethod(method, parent string) {
	d.t.Helper()
	d.create("cn="+method+","+parent, "objectClass: ubiloginAuthMethod", "ubiloginEnabled: TRUE")
}

// addItem gives Invoices Policy an item for everybody, and returns its DN.
func (d *demo) addItem(name, value string) string {
	d.t.Helper()
	dn := "cn=" + name + "," + demoPolicy
	d.create(dn, "objectClass: ubiloginPolicyItem", "ubiloginGroupDN: "+demoAnyone, "ubiloginAttributeName: "+name, "ubiloginAttributeValue: "+value)
	return dn
}

// load imports LDIF, which may hold what a write is refused for, and returns the warnings.
func (d *demo) load(ldif string) string {
	d.t.Helper()
	r := d.server.Remote("import", h.File(d.t, "input.ldif", ldif))
	if r.Exit != 0 {
		d.t.Fatalf("the import failed:\n%s", r)
	}
	return r.Stderr
}

// addition writes an LDIF record that adds values to an entry.
func addition(dn string, lines ...string) string {
	return modification("add", dn, lines...)
}

// replacement writes an LDIF record that replaces attributes of an entry.
func replacement(dn string, lines ...string) string {
	return modification("replace", dn, lines...)
}

func modification(verb, dn string, lines ...string) string {
	all := []string{"changetype: modify"}
	for _, line := range lines {
		name, _, hasValue := strings.Cut(line, ": ")
		if all = append(all, verb+": "+name); hasValue {
			all = append(all, line)
		}
		all = append(all, "-")
	}
	return record(dn, all...)
}

func (d *demo) want(v visit, outcome, reason string) h.LoginResponse {
	d.t.Helper()
	return d.root.Login(v.String()).Want(d.t, outcome, reason)
}

// wantGranted also requires the account, which is "" for a person without one.
func (d *demo) wantGranted(v visit, user string) h.LoginResponse {
	d.t.Helper()
	r := d.want(v, "granted", "")
	if r.User != user {
		d.t.Fatalf("want the user %q, got %s", user, r)
	}
	return r
}

func (d *demo) linkEero(v visit) string {
	d.t.Helper()
	dn, err := d.root.Link(v.as(demoEero).String())
	h.Must(d.t, err)
	return dn
}

func (d *demo) wantStatus(dn, status string) {
	d.t.Helper()
	h.Same(d.t, d.root.Values(dn, "ubidirAccountStatus"), status)
}

func (d *demo) findings() (findings []h.Finding) {
	d.t.Helper()
	h.Must(d.t, json.Unmarshal([]byte(d.server.Remote("check", "--json").Stdout), &findings))
	return findings
}

// wantFinding requires a finding about the entry whose problem has the text.
func (d *demo) wantFinding(severity, dn, problem string) {
	d.t.Helper()
	findings := d.findings()
	if !slices.ContainsFunc(findings, func(f h.Finding) bool {
		return f.Severity == severity && f.DN == dn && strings.Contains(f.Problem, problem)
	}) {
		d.t.Errorf("want %s %q about %s, got %+v", severity, problem, dn, findings)
	}
}

// wantNamed requires a finding that is about the entry, or that mentions it.
func (d *demo) wantNamed(dn string) {
	d.t.Helper()
	if findings := d.findings(); !namesEntry(findings, dn) {
		d.t.Errorf("check does not name %s: %+v", dn, findings)
	}
}

func namesEntry(findings []h.Finding, dn string) bool {
	return slices.ContainsFunc(findings, func(f h.Finding) bool { return f.DN == dn || strings.Contains(f.Problem, " "+dn) })
}

func (d *demo) wantNoFindings() {
	d.t.Helper()
	if findings := d.findings(); len(findings) > 0 {
		d.t.Errorf("want no findings, got %+v", findings)
	}
}

func passwordVisit(user, application string) visit {
	return visit{Method: "password.1", User: user, Application: application}
}

// bankVisit is a login to Portal. Aino's subject is cust-40217.
func bankVisit(subject string) visit {
	return visit{Method: "bank.1", Application: demoPortal, Subject: h.NameID{Value: subject, Format: persistentNameID}}
}

// ebankVisit is a login to Benefits with no account. Type 01 is a person, and 03 a company.
func ebankVisit(customerType string) visit {
	return visit{Method: "ebank.1", Application: demoBenefits}.with("CUSTTYPE="+customerType, "CUSTID=1234")
}

func partnerVisit(attributes ...string) visit {
	return visit{Method: "partner.1", Application: demoPortal}.with(attributes...)
}
