package test

import (
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

// These tests rename and delete entries. What named an entry must follow it, and
// must give nothing to a later entry of that name.

func TestDirectoryBaseFollowsARename(t *testing.T) {
	for _, key := range []string{"directory", "java.naming.provider.url"} {
		t.Run(key, func(t *testing.T) {
			d := serveDemo(t)
			const service, renamed = "cn=Partner Directory," + services, "ou=Allies," + demoSite
			const sven = "cn=Sven Lindqvist," + renamed
			d.create(service, "objectClass: ubiloginDirectoryService", "ubiloginConfString: "+key+" ldap:///"+demoPartnerSite,
				"ubiloginConfString: password-name partner.1", "ubiloginConfString: policy.password.length 20")
			d.change("cn=partner.1,"+ssoNode, "replace ubiloginDirectoryServiceDN: "+service)
			h.Must(t, d.root.Delete(demoByMail))
			d.create(demoByMail, "objectClass: ubiloginLDAPURLUserMappingEntry", "ubiloginMappingURL: ldap:///"+demoSite+"??sub?(uid={method:uid})")
			d.change(demoPortal, "add ubiloginAllowAccess: "+demoAnyone)
			login := partnerVisit("uid=sven")
			d.wantGranted(login, demoSven)
			d.change(demoSven, "replace ubiloginEnabled: FALSE")
			d.want(login, "denied", "account-disabled")
			h.WantCode(t, changePassword(d.root, demoSven, "", "too-short"), 19)

			h.Must(t, d.root.Rename(demoPartnerSite, "ou=Allies", ""))
			d.want(login, "denied", "account-disabled")
			h.WantCode(t, changePassword(d.root, sven, "", "too-short"), 19)
			if setting := key + " ldap:///" + renamed; !slices.Contains(d.root.Values(service, "ubiloginConfString"), setting) {
				t.Errorf("the service lacks %q", setting)
			}
			d.wantNoFindings()

			h.Must(t, d.root.Delete(renamed, ldap.NewControlSubtreeDelete()))
			d.want(login, "denied", "configuration-error")
			d.wantFinding("error", service, "does not exist")
		})
	}
}

// recreate deletes an entry with its children, and adds another of that name.
func (d *demo) recreate(dn string, lines ...string) {
	d.t.Helper()
	h.Must(d.t, d.root.Delete(dn, ldap.NewControlSubtreeDelete()))
	d.create(dn, lines...)
}

func TestNewPersonInheritsNothing(t *testing.T) {
	d := serveDemo(t)
	const bosses, herself, listed = "cn=Bosses," + demoGroups, "cn=Herself," + demoGroups, "cn=Listed," + demoGroups
	nodeData := map[string]string{"cn=token," + demoLinks: "ubiloginRefreshTokenEntry", "cn=outbound," + demoLinks: "ubiloginOutboundMapping"}
	d.create(bosses, "objectClass: ubiloginGroup", "ubiloginMemberURL: ldap:///"+demoUsers+"?manager?sub")
	d.create(herself, "objectClass: ubiloginGroup", "ubiloginMemberURL: ldap:///"+demoAino+"??base")
	d.create(listed, "objectClass: groupOfNames", "member: "+demoAino, "member: "+demoSven)
	for dn, class := range nodeData {
		d.create(dn, "objectClass: "+class, "ubiloginUserDN: "+demoAino)
	}
	d.change(demoEero, "add manager: "+demoAino)
	for _, group := range []string{bosses, herself, listed} {
		d.change(demoInvoices, "add ubiloginAllowAccess: "+group)
		if !d.root.Holds(demoAino, "memberOf", group) {
			t.Fatalf("Aino is not in %s", group)
		}
	}
	d.wantGranted(passwordVisit(demoAino, demoInvoices), demoAino)
	d.wantGranted(bankVisit("cust-40217"), demoAino)

	d.recreate(demoAino, person("mail: new@example.com")...)
	d.allowMethod("password.1", demoAino)
	h.Same(t, d.root.Values(demoAino, "memberOf"))
	d.want(passwordVisit(demoAino, demoInvoices), "denied", "not-allowed")
	d.want(bankVisit("cust-40217"), "link-required", "")
	for dn := range nodeData {
		h.WantCode(t, d.root.Probe(dn), 32)
	}
}

func TestNewGroupInheritsNothing(t *testing.T) {
	d := serveDemo(t)
	const item, nested, mandate = "cn=support," + demoPolicy, "cn=Nested," + demoGroups, "cn=Mandate," + demoGroups
	d.create(nested, "objectClass: ubiloginGroup", "ubiloginMemberURL: ldap:///"+demoSupport+"??base?(objectClass=ubiloginGroup)")
	d.create(mandate, "objectClass: ubidirMandate", "ubidirMandateRole: "+demoSupport, "ubidirMandateDelegate: "+demoNoora)
	roles := func(user string) []string {
		return d.wantGranted(passwordVisit(user, demoInvoices), user).Values("role")
	}
	h.Same(t, roles(demoEero), "support")
	before := roles(demoNoora)

	d.recreate(demoSupport, "objectClass: ubiloginGroup")
	d.change(demoNoora, "add ubiloginMemberOf: "+demoSupport)
	h.Same(t, roles(demoNoora), before...)
	h.Same(t, d.root.Values(demoSupport, "memberOf"))
	h.Same(t, d.root.Values(mandate, "ubidirMandateRole"))
	h.Same(t, d.root.Values(demoInvoices, "ubiloginAllowAccess"), demoCustomers)
	d.wantFinding("error", item, "group")
}

func TestReferenceToConfigurationWaitsAndDenies(t *testing.T) {
	d := serveDemo(t)
	for dn, login := range map[string]visit{
		demoPolicy:     passwordVisit(demoEero, demoInvoices),
		demoEbankTable: ebankVisit("01"),
		demoBankTable:  bankVisit("cust-40217"),
	} {
		d.run(dn, func(d *demo) {
			d.want(login, "granted", "")
			h.Must(d.t, d.root.Delete(dn, ldap.NewControlSubtreeDelete()))
			d.want(login, "denied", "configuration-error")
			d.wantNamed(dn)
		})
	}
}

func TestMethodRenameTakesItsChildrenAlong(t *testing.T) {
	d := serveDemo(t)
	h.Must(t, d.root.Rename("cn=password.1,"+ssoNode, "cn=secret.1", ""))
	d.wantGranted(visit{Method: "secret.1", User: demoAino, Application: demoPortal}, demoAino)
	d.wantBind(demoAino, d.password, 0)
	h.Same(t, d.root.Find(suffix, "(cn=password.1)"))
	h.Same(t, d.root.Values(demoDirectory, "ubiloginConfString"), "directory ldap:///"+suffix, "password-name secret.1")

	// A new method that takes the old name is allowed nowhere.
	d.wantGranted(ebankVisit("01"), "")
	h.Must(t, d.root.Rename("cn=ebank.1,"+ssoNode, "cn=ebank.2", ""))
	d.allowMethod("ebank.1", ssoNode)
	d.want(ebankVisit("01").with("personId=1"), "denied", "method-not-allowed")
	d.wantNoFindings()

	d.allowMethod("idcard.2", demoBenefits)
	d.wantNamed("cn=idcard.2," + demoBenefits)
}

func TestNewMethodIsNotAllowedWhereItsNamesakeWas(t *testing.T) {
	const method = "cn=ebank.1," + ssoNode
	for name, remove := range map[string]func(d *demo) error{
		"deleted":    func(d *demo) error { return d.root.Delete(method) },
		"moved away": func(d *demo) error { return d.root.Rename(method, "cn=ebank.1", "ou=System,"+suffix) },
		"renamed to a name that the children cannot take": func(d *demo) error {
			d.allowMethod("ebank.2", demoBenefits)
			d.allowMethod("ebank.2", demoPersons)
			return d.root.Rename(method, "cn=ebank.2", "")
		},
	} {
		t.Run(name, func(t *testing.T) {
			d := serveDemo(t)
			stranger := ebankVisit("01").with("personId=1")
			h.Must(t, remove(d))
			d.allowMethod("ebank.1", ssoNode)
			d.want(stranger, "denied", "method-not-allowed")
			d.change("cn=ebank.1,"+demoBenefits, "replace ubiloginEnabled: TRUE")
			d.want(stranger, "denied", "not-allowed")
			d.change("cn=ebank.1,"+demoPersons, "replace ubiloginEnabled: TRUE")
			d.wantGranted(stranger, "")
		})
	}
}

func TestDeletedMethodLeavesPasswordsAlone(t *testing.T) {
	d := serveDemo(t)
	output := d.load("dn: cn=password.1," + ssoNode + "\nchangetype: delete\n")
	if !strings.Contains(output, "the method is now disabled on the applications and groups that allowed it") {
		t.Errorf("the import gave no warning:\n%s", output)
	}
	h.Same(t, d.root.Values("cn=password.1,"+demoAino, "ubiloginEnabled"), "TRUE")
	h.Same(t, d.root.Values("cn=password.1,"+demoPortal, "ubiloginEnabled"), "FALSE")
}

func TestCheckNamesARuleThatARenameLeftBehind(t *testing.T) {
	d := serveDemo(t, eeroWrites(demoPartnerSite))
	d.wantNoFindings()
	h.Must(t, d.root.Rename(demoPartnerSite, "ou=Allies", ""))
	d.wantNamed(demoPartnerSite)
}
