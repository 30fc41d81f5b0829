package test

import (
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

func TestKeyNeedsTheProvidedID(t *testing.T) {
	d := serveDemo(t)
	d.change(demoByLink, "replace ubiloginServiceInputParameter: subject ${method.country}:${nameID.spProvidedID}")
	h.WantCode(t, failure(d.root.Link(bankVisit("eero").with("country=FI").as(demoEero).String())), 53)
}

func TestNoProviderInheritsAnothersLinks(t *testing.T) {
	d := serveDemo(t)
	old := d.linkEero(bankVisit("old"))
	// A link from before links named their issuer.
	d.load(replacement(old, "ubidirLinkIssuer", "createTimestamp: 20200101000000Z"))
	d.wantGranted(bankVisit("old"), demoEero)
	d.addSecondBank()
	h.Must(t, d.root.Delete(demoBank))
	claim := func(subject string) visit {
		v := bankVisit(subject)
		v.Method, v.Subject.NameQualifier = "bank.2", demoBankID
		return v
	}
	d.want(claim("cust-40217"), "link-required", "")
	d.want(claim("old"), "denied", "configuration-error")
	d.wantNamed(old)
}

func TestTokenCannotPassForAProvider(t *testing.T) {
	d := serveDemo(t)
	v := bankVisit("s1")
	v.Subject.NameQualifier = "urn:upstream"
	d.change(d.linkEero(v), "delete ubidirLinkIssuer")
	d.create("cn=token,"+ssoNode, "objectClass: ubiloginRefreshTokenEntry", "ubiloginLDAPURLUserMappingTableDN: "+demoBankTable)
	d.wantGranted(v, demoEero)
}

func TestGroupOutOfForceStillLimitsItsMembers(t *testing.T) {
	d := serveDemo(t, `who: "`+demoSupport+`", subtree: "`+demoPartnerSite+`", allow: read`)
	eero := d.as(demoEero)
	h.Must(t, eero.Probe(demoSven))
	d.change(demoSupport, "add ubiloginEnabled: FALSE")
	h.WantCode(t, eero.Probe(demoSven), 32)
	d.change("cn=Management Services,"+system, "add member: "+demoEero)
	h.WantCode(t, eero.Change(demoSven, "replace sn: New"), 50)
	h.WantCode(t, eero.Change(demoAino, "replace sn: New"), 0)
}

func TestSettingOfAMethodIsNoPassword(t *testing.T) {
	d := serveDemo(t, `who: "`+demoSven+`", class: ubiloginAuthMethod, attributes: [ubiloginConfString], allow: write`)
	d.change("cn=Management Services,"+system, "add member: "+demoAino)
	for _, dn := range []string{demoBank, "cn=bank.1," + demoPortal, "cn=password.1," + demoAino} {
		h.WantCode(t, d.as(demoSven).Change(dn, "add ubiloginConfString: some.key value"), 0)
	}
	h.WantCode(t, d.as(demoSven).Change("cn=password.1,"+demoAino, "replace ubiloginConfString: {PLAIN}mine"), 50)
}

func TestWhatSSONodesKeepIsNotHeldToTheRulesOfLogins(t *testing.T) {
	d := serveDemo(t)
	d.change("cn=Authentication Agents,"+system, "add member: "+demoSven)
	node := d.as(ssoNode)
	h.Must(t, node.Create("cn=s,"+sessions, "objectClass: ubiloginSingleSignOnSession", "objectClass: ubiloginUser",
		"ubiloginServiceDN: "+demoLookup, "ubiloginServiceDN: "+demoFederation))
	h.Must(t, node.Create("cn=token,"+ssoNode, "objectClass: ubiloginRefreshTokenEntry", "ubiloginConfString: state x"))
	h.Must(t, d.as(demoSven).Delete("cn=token,"+ssoNode))
}

func TestURLTermAboutAMissingOrDisabledGroupHoldsNobody(t *testing.T) {
	d := serveDemo(t)
	const group = "cn=Rule," + demoGroups
	d.create(group, "objectClass: ubiloginGroup", "ubiloginMemberURL: ldap:///"+demoUsers+"??one?(ubiloginMemberOf="+demoSupport+")")
	h.Same(t, d.root.Values(group, "member"), demoEero, demoLiisa)
	d.change(demoSupport, "add ubiloginEnabled: FALSE")
	h.Same(t, d.root.Values(group, "member"))
	d.change(group, "replace ubiloginMemberURL: ldap:///"+demoUsers+"??one?(!(ubiloginMemberOf=cn=Sapport,"+demoGroups+"))")
	h.Same(t, d.root.Values(group, "member"))
	d.wantFinding("warning", group, "cn=Sapport")
}

func TestUnknownAttributeThatMayRestrictDenies(t *testing.T) {
	d := serveDemo(t)
	d.change(demoInvoices, "delete ubiloginPolicyDN", "add ubiloginAuthorizerDN: cn=Invoices Polcy,"+demoApplications)
	d.want(passwordVisit(demoEero, demoInvoices), "denied", "configuration-error")
	h.WantCode(t, d.root.Change("cn=ebank.1,"+demoPersons, "add ubiloginPrecondition: (method:personId=*)"), 17)
}

func TestSecondPasswordMethodBindsWhenTheFirstIsDisabled(t *testing.T) {
	d := serveDemo(t)
	d.create("cn=Second,"+services, "objectClass: ubiloginDirectoryService",
		"ubiloginConfString: directory ldap:///"+suffix, "ubiloginConfString: password-name password.2")
	d.allowMethod("password.2", ssoNode)
	d.create("cn=password.2,"+demoEero, "objectClass: ubiloginAuthMethod", "ubiloginConfString: {PLAIN}second")
	d.wantBind(demoEero, "second", 49)
	d.change("cn=password.1,"+ssoNode, "replace ubiloginEnabled: FALSE")
	d.wantBind(demoEero, d.password, 49)
	d.wantBind(demoEero, "second", 0)
}

func TestRefusedSettingIsNotQuoted(t *testing.T) {
	d := serveDemo(t)
	err := d.root.Change(demoDirectory, "add ubiloginConfString: policy.lockout.threshold 3 java.naming.security.credentials hush")
	h.WantCode(t, err, 19)
	wantNoText(t, err.Error(), "hush")
}

func TestPersonWithAnotherClassIsNoStranger(t *testing.T) {
	d := serveDemo(t)
	const table = "cn=by-uid," + ssoNode
	d.create(table, "objectClass: ubiloginLDAPURLUserMappingTable")
	d.create("cn=1,"+table, "objectClass: ubiloginLDAPURLUserMappingEntry", "ubiloginMappingURL: ldap:///"+demoSite+"??sub?(uid={personId})")
	d.change("cn=idcard.1,"+ssoNode, "add ubiloginLDAPURLUserMappingTableDN: "+table, "add ubiloginDirectoryServiceDN: "+demoDirectory)
	liisa := visit{Method: "idcard.1", Application: demoBenefits}.with("serialNumber=liisa")
	d.want(liisa, "denied", "account-disabled")
	d.change(demoLiisa, "add objectClass: ubiloginUnit")
	d.want(liisa, "denied", "configuration-error")
	d.wantFinding("warning", demoLiisa, "class of something else")
}

func TestMistakesThatWouldRestrictNothing(t *testing.T) {
	d := serveDemo(t)
	h.WantCode(t, d.root.Change(demoAino, "add ubiloginNotOnOrAfter: 20200101000000"), 19)
	h.WantCode(t, d.root.Change(demoAino, "add ubiloginNotBefore: 4102444800"), 19)
	h.WantCode(t, changePassword(d.root, "cn=password.1,"+demoAino, "", "a-new-password"), 53)
	d.change(demoNoora, "replace mail:  ")
	d.want(passwordVisit(demoNoora, demoInvoices), "denied", "required-attribute")
	d.change(demoSven, "add ubiloginMemberOf: cn=Reader Services,"+system)
	d.wantFinding("warning", demoSven, "gives a role only")
}

func TestHiddenAttributeStopsADeleteButNotManagements(t *testing.T) {
	d := serveDemo(t, `attributes: [employeeNumber], allow: none`, `who: "`+demoSven+`", subtree: "`+demoUsers+`", allow: write`)
	const user = "cn=New," + demoUsers
	d.create(user, person("employeeNumber: 7")...)
	d.change("cn=Management Services,"+system, "add member: "+demoAino)
	err := d.as(demoSven).Delete(user)
	h.WantCode(t, err, 50)
	wantNoText(t, err.Error(), "employeeNumber")
	h.Must(t, d.as(demoAino).Delete(user))
}

func TestShowListsTheGroupsOfMemberOf(t *testing.T) {
	d := serveDemo(t)
	d.change(demoSupport, "add ubiloginEnabled: FALSE")
	text := d.server.Remote("show", demoEero).Want(0).Stdout
	wantText(t, text, "Groups (3)", "cn=Developers")
	wantNoText(t, text, "Support")
	own := h.Command{Args: []string{"show", demoEero, "--url", d.server.URL, "--bind-dn", demoEero}, Env: []string{"UBIDIR_PASSWORD=" + d.password}}
	wantText(t, own.Run(t).Want(0).Stdout, "Groups (3)", "cn=Portal Users")
}
