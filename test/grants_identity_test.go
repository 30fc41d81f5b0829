package test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

// These tests try to have somebody else taken for the person.

func TestFederationKeyNeedsAllItsInputs(t *testing.T) {
	d := serveDemo(t)
	for _, c := range []struct {
		key        string
		complete   []string
		incomplete [][]string
	}{
		{"${sha256.text(method.personId)}", []string{"personId=1"}, [][]string{nil, {"personId="}, {"other=1"}}},
		{"${method.a}:${method.b}", []string{"a=1", "b=2"}, [][]string{nil, {"a=1"}, {"b=2"}, {"a=1", "b="}}},
		{"id-${method.a}", []string{"a=1"}, [][]string{nil}},
		{"${sha256.text(method.a).guid}", []string{"a=1"}, [][]string{nil}},
		{"${sha256.text(method.a).text(method.b)}", []string{"a=1", "b=2"}, [][]string{nil, {"a=1"}, {"b=2"}}},
		{"${nameID.value(sha256.text(method.a))}", []string{"a=7"}, [][]string{nil}},
	} {
		d.run(c.key, func(d *demo) {
			d.change(demoByLink, "replace ubiloginServiceInputParameter: subject "+c.key)
			eero := bankVisit("eero").with(c.complete...)
			d.linkEero(eero)
			d.wantGranted(eero, demoEero)
			for _, attributes := range c.incomplete {
				h.WantCode(d.t, failure(d.root.Link(bankVisit("eero").with(attributes...).as(demoEero).String())), 53)
				d.wantNobody(bankVisit("stranger").with(attributes...))
			}
			d.wantNoFindings()
		})
	}
	d.run("nothing from the person", func(d *demo) {
		d.change(demoByLink, "replace ubiloginServiceInputParameter: subject ${sha256.text('everybody')}")
		h.WantCode(d.t, failure(d.root.Link(bankVisit("eero").as(demoEero).String())), 53)
		d.wantNobody(bankVisit("stranger"))
	})
	d.run("an optional part", func(d *demo) {
		d.change(demoByLink, "replace ubiloginServiceInputParameter: subject ${method.a}/${empty method.b ? '' : method.b}")
		d.linkEero(bankVisit("eero").with("a=1"))
		d.wantGranted(bankVisit("eero").with("a=1"), demoEero)
		d.wantNobody(bankVisit("eero").with("a=1", "b=2"))
		h.WantCode(d.t, failure(d.root.Link(bankVisit("eero").as(demoEero).String())), 53)
	})
}

// wantNobody requires that a login finds no account, and is not granted.
func (d *demo) wantNobody(v visit) {
	d.t.Helper()
	if r := d.root.Login(v.String()); r.Outcome == "granted" || r.User != "" {
		d.t.Errorf("%s must find nobody, got %s", v, r)
	}
}

func TestRESTParameterNeedsAllItsInputs(t *testing.T) {
	d := serveDemo(t)
	var calls atomic.Int32
	url := restService(t, func(w http.ResponseWriter, _ *http.Request) {
		calls.Add(1)
		fmt.Fprint(w, "<account><dn>"+demoSven+"</dn></account>")
	})
	d.change(demoLookup, "replace ubiloginServiceTemplate: "+url+"/?mail=${mail}")
	for _, value := range []string{"${sha256.text(method.a)}", "${method.a}:${method.b}", "${method.a}@example.com"} {
		d.run(value, func(d *demo) {
			d.change(demoByMail, "replace ubiloginServiceInputParameter: mail "+value)
			d.wantGranted(partnerVisit("a=1", "b=2"), demoSven)
			calls.Store(0)
			d.wantNobody(partnerVisit())
			d.wantNobody(partnerVisit("b=2"))
			if n := calls.Load(); n > 0 {
				d.t.Errorf("the service was called %d times", n)
			}
		})
	}
	d.run("an empty query parameter is sent", func(d *demo) {
		d.change(demoByMail, "replace ubiloginServiceInputParameter: mail ${method.a}")
		d.change(demoLookup, "replace ubiloginServiceTemplate: "+url+"/?mail=${mail}&b=${method.b}")
		d.wantGranted(partnerVisit("a=1"), demoSven)
	})
}

func TestPseudonymNeedsItsInput(t *testing.T) {
	d := serveDemo(t)
	item := d.addItem("username", "text:x")
	d.change(demoPolicy, "add ubiloginRequiredAttribute: username")
	eero, noora := passwordVisit(demoEero, demoInvoices), passwordVisit(demoNoora, demoInvoices)
	for _, value := range []string{
		"${sha256.text(user.employeeNumber).guid}", "${sha256.text(user.employeeNumber)}",
		"${sha256.text('salt').text(user.employeeNumber).guid}", "staff-${user.employeeNumber}",
	} {
		d.run(value, func(d *demo) {
			d.change(item, "replace ubiloginAttributeValue: "+value)
			d.want(eero, "denied", "required-attribute")
			d.want(noora, "denied", "required-attribute")
			d.changeForNow(demoEero, "employeeNumber: 1")
			d.changeForNow(demoNoora, "employeeNumber: 2")
			if a, b := d.wantGranted(eero, demoEero).Subject.Value, d.wantGranted(noora, demoNoora).Subject.Value; a == b || a == "" || b == "" {
				d.t.Errorf("the subjects are %q and %q", a, b)
			}
		})
	}
	d.run("a NameID, required or not", func(d *demo) {
		d.change(item, "replace ubiloginAttributeValue: ${nameID.value(user.employeeNumber)}")
		d.want(eero, "denied", "required-attribute")
		d.change(demoPolicy, "delete ubiloginRequiredAttribute: username")
		d.want(eero, "denied", "required-attribute")
		d.changeForNow(demoEero, "employeeNumber: 1")
		h.Same(d.t, []string{d.wantGranted(eero, demoEero).Subject.Value}, "1")
	})
	d.run("an attribute that nothing requires", func(d *demo) {
		d.change(item, "replace ubiloginAttributeName: pseudonym", "replace ubiloginAttributeValue: ${sha256.text(user.employeeNumber)}")
		h.Same(d.t, d.wantGranted(eero, demoEero).Values("pseudonym"))
	})
}

// addSecondBank copies bank.1 as bank.2, with another entity ID, and allows it on Portal.
func (d *demo) addSecondBank() {
	d.t.Helper()
	d.create("cn=bank.2,"+ssoNode, "objectClass: ubiloginAuthMethod", "ubiloginEnabled: TRUE", "ubiloginEntityID: https://other.example/idp",
		"ubiloginDirectoryServiceDN: "+demoDirectory, "ubiloginLDAPURLUserMappingTableDN: "+demoBankTable)
	d.allowMethod("bank.2", demoPortal)
}

func TestProviderCannotClaimAnothersQualifier(t *testing.T) {
	d := serveDemo(t)
	d.addSecondBank()
	from := func(method, subject, qualifier string) visit {
		v := bankVisit(subject)
		v.Method, v.Subject.NameQualifier = method, qualifier
		return v
	}
	d.wantGranted(from("bank.1", "cust-40217", demoBankID), demoAino)
	claim := from("bank.2", "cust-40217", demoBankID)
	if got := d.want(claim, "link-required", "").Subject.NameQualifier; got != "https://other.example/idp!"+demoBankID {
		t.Errorf("the response has the qualifier %q", got)
	}
	d.server.Remote("login", "--method", "bank.2", "--app", demoPortal, "--subject", "cust-40217", "--subject-format", persistentNameID,
		"--name-qualifier", demoBankID).Want(1)

	// The claim is an identity of its own, so linking and unlinking it leave Aino's alone.
	d.linkEero(claim)
	d.wantGranted(claim, demoEero)
	h.Must(t, failure(d.root.Unlink(claim.String())))
	d.wantGranted(bankVisit("cust-40217"), demoAino)

	// A qualifier that is no method's own holds only for the provider that sent it.
	const upstream = "https://upstream.example/idp"
	link := d.linkEero(from("bank.1", "s1", upstream))
	h.Same(t, d.root.Values(link, "ubidirLinkIssuer"), demoBankID)
	d.wantGranted(from("bank.1", "s1", upstream), demoEero)
	d.wantNobody(from("bank.2", "s1", upstream))

	// A link that does not say who made it serves only while one provider uses the table.
	d.change(link, "delete ubidirLinkIssuer")
	d.wantNobody(from("bank.1", "s1", upstream))
	d.wantNobody(from("bank.2", "s1", upstream))
	d.run("one provider", func(d *demo) {
		d.changeForNow("cn=bank.2,"+ssoNode, "ubiloginLDAPURLUserMappingTableDN")
		d.wantGranted(from("bank.1", "s1", upstream), demoEero)
	})

	d.change(demoByLink, "replace ubiloginServiceInputParameter: subject ${nameID.nameQualifier('"+demoBankID+"')}")
	d.wantGranted(from("bank.2", "cust-40217", ""), demoAino)
}

func TestXPathThatRunsOutOfStepsDenies(t *testing.T) {
	d := serveDemo(t)
	url := restService(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/xml")
		pairs := map[string]int{"few": 3, "many": 5000}[r.FormValue("mail")]
		fmt.Fprint(w, "<a>"+strings.Repeat("<u>x</u><v>y</v>", pairs)+"<u>liisa</u><v>liisa</v></a>")
	})
	d.change(demoLookup, "replace ubiloginServiceTemplate: "+url+"/?mail=${mail}", "replace ubiloginServiceOutputParameter: directory.login /a/u[. = ../v]")
	d.change(demoPortal, "add ubiloginAllowAccess: "+demoAnyone)
	d.want(partnerVisit("mail=few"), "denied", "account-disabled")
	if r := d.root.Login(partnerVisit("mail=many").String()); r.Outcome != "denied" || r.User != "" {
		t.Errorf("the disabled Liisa must not enter as a stranger: %s", r)
	}
}

func TestMemberURLHoldsAGroupOnlyByItsClass(t *testing.T) {
	d := serveDemo(t)
	const caught = "cn=Caught," + demoGroups
	d.create(caught, "objectClass: ubiloginGroup")
	d.change(demoBenefits, "add ubiloginAllowAccess: "+caught)
	d.allowMethod("password.1", demoBenefits)
	d.wantGranted(ebankVisit("01"), "")
	for url, members := range map[string][]string{
		system + "??one": nil,
		system + "??one?(objectClass=ubiloginGroup)":                nil,
		demoAnyone + "??base?(objectClass=ubiloginGroup)":           nil,
		suffix + "??sub?(!(title=Consultant))":                      {demoEero, demoAino},
		demoGroups + "??one?(cn=Partners)":                          nil,
		demoGroups + "??one?(objectClass=*)":                        nil,
		demoGroups + "??one?(!(objectClass=ubiloginUser))":          nil,
		demoGroups + "??one?(&(objectClass=ubiloginGroup)(cn=Pa*))": {demoSven},
	} {
		d.run(url, func(d *demo) {
			d.change(caught, "replace ubiloginMemberURL: ldap:///"+url)
			d.want(ebankVisit("03"), "denied", "not-allowed")
			for _, user := range []string{demoAino, demoEero, demoSven} {
				want := slices.Contains(members, user)
				if r := d.root.Login(passwordVisit(user, demoBenefits).String()); (r.Outcome == "granted") != want {
					d.t.Errorf("%s: %s", user, r)
				}
				if d.root.Holds(user, "memberOf", caught) != want {
					d.t.Errorf("the memberOf of %s disagrees with the login", user)
				}
			}
		})
	}
}

// Agents may write these entries, so none may stand for a person or a group.
func TestLinksAndTokensAreNeverAccounts(t *testing.T) {
	d := serveDemo(t)
	const token = "cn=token," + demoUsers
	d.create(token, "objectClass: ubiloginRefreshTokenEntry", "userPassword: "+d.password)
	d.wantBind(token, d.password, 49)
	for _, dn := range []string{token, demoAinosLink} {
		h.WantCode(t, failure(d.root.TryLogin(passwordVisit(dn, demoPortal).String())), 32)
		h.WantCode(t, failure(d.root.Link(bankVisit("new").as(dn).String())), 32)
	}
}
