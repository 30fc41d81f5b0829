package test

import (
	"testing"

	"github.com/go-ldap/ldap/v3"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

// These tests try to have a write judged by less than it does.

// demoRule is an access rule about one account or group.
func demoRule(who, rest string) string { return `who: "` + who + `", ` + rest }

func eeroWrites(subtree string) string {
	return demoRule(demoEero, `subtree: "`+subtree+`", allow: write`)
}

func TestExtraClassGivesNoRight(t *testing.T) {
	d := serveDemo(t)
	d.change("cn=Authentication Agents,"+system, "add member: "+demoSven)
	const method = "objectClass: ubiloginAuthMethod"
	for _, c := range []struct{ writer, class string }{
		{demoSven, "ubiloginRefreshTokenEntry"},
		{demoSven, "ubiloginUserCredentialsEntry"},
		{ssoNode, "ubiloginOutboundMapping"},
		{ssoNode, "ubiloginRefreshTokenEntry"},
	} {
		d.run(c.class, func(d *demo) {
			writer, class, own := d.as(c.writer), "objectClass: "+c.class, "cn=own,"+demoLinks
			h.Must(d.t, writer.Create(own, class))
			h.Must(d.t, writer.Delete(own))
			for _, parent := range []string{demoPortal, demoStaff} {
				h.WantCode(d.t, writer.Create("cn=ebank.1,"+parent, method, "ubiloginEnabled: TRUE"), 50)
				h.WantCode(d.t, writer.Create("cn=ebank.1,"+parent, method, "ubiloginEnabled: TRUE", class), 50)
			}
			d.want(ebankVisit("03").to(demoPortal), "denied", "method-not-allowed")
		})
	}
	d.wantNoFindings()
}

func TestSecretsGoWithAMoveOrADelete(t *testing.T) {
	d := serveDemo(t, eeroWrites(demoUsers))
	const hers, his, spare = "cn=password.1," + demoAino, "cn=password.1," + demoEero, "cn=Spare," + demoUsers
	h.Must(t, changePassword(d.root, demoEero, "", "password-of-eero"))
	eero := d.server.As(demoEero, "password-of-eero")
	h.Must(t, eero.Change(demoAino, "replace description: written by Eero"))
	h.Must(t, eero.Create(spare, person()...))

	h.WantCode(t, eero.Change(hers, "replace ubiloginConfString: {PLAIN}password-of-eero"), 50)
	h.WantCode(t, eero.Delete(hers), 50)
	h.WantCode(t, eero.Rename(hers, "cn=aside", ""), 50)
	h.WantCode(t, eero.Rename(his, "cn=password.1", spare), 50)
	h.WantCode(t, eero.Delete(demoAino, ldap.NewControlSubtreeDelete()), 50)
	d.wantBind(demoAino, d.password, 0)

	h.Must(t, d.root.Delete(hers))
	h.WantCode(t, eero.Rename(his, "cn=password.1", demoAino), 50)
	d.wantBind(demoAino, "password-of-eero", 49)
	h.Must(t, eero.Rename(spare, "cn=Other", ""))
	h.Must(t, eero.Delete("cn=Other,"+demoUsers))
}

func TestPasswordChildMovesOnlyToWhereItMayBeWritten(t *testing.T) {
	const spare = "cn=Spare," + demoUsers
	d := serveDemo(t, eeroWrites("ou=Example,"+suffix),
		`who: "`+demoEero+`", subtree: "`+demoUsers+`", attributes: [ubiloginConfString], allow: write`)
	eero := d.as(demoEero)
	d.create(spare, person()...)
	d.create("cn=password.1,"+spare, "objectClass: ubiloginAuthMethod", "ubiloginConfString: {PLAIN}known-to-eero")
	h.WantCode(t, eero.Rename(spare, "cn=Spare", demoGroups), 50)
	h.Must(t, eero.Delete("cn=password.1,"+spare))
	h.Must(t, eero.Rename(spare, "cn=Spare", demoGroups))
}

func TestLearningANameKeepsTheRules(t *testing.T) {
	d := serveDemo(t)
	d.change(demoAino, "add ubiloginClearance: low")
	d.restart(ruleFlags(t, "attributes: [ubiloginClearance], allow: read", "who: self, allow: write")...)
	aino := d.as(demoAino)
	h.Must(t, aino.Change(demoAino, "replace description: mine"))
	h.WantCode(t, aino.Change(demoAino, "replace ubiloginClearance: high"), 50)
	h.WantCode(t, aino.Change(demoAino, "replace ubiloginClearance: high", "add ubiloginNote: x"), 50)
	h.WantCode(t, aino.Change(demoAino, "add ubiloginRemark: x", "replace ubiloginClearance: high"), 50)
	h.Must(t, aino.Change(demoAino, "add ubiloginNote: x"))
	h.WantCode(t, aino.Change(demoAino, "replace ubiloginClearance: high"), 50)
	h.Same(t, d.root.Values(demoAino, "ubiloginClearance"), "low")
}

// Eero may write the whole directory by a rule, and Noora is Management.
func TestOnlyManagementWritesWhatGrants(t *testing.T) {
	const (
		gone  = "cn=Gone," + demoUsers
		unit  = "objectClass: organizationalUnit"
		group = "objectClass: ubiloginGroup"
	)
	d := serveDemo(t, eeroWrites(suffix), demoRule(gone, "attributes: [mobile], allow: none"))
	d.change("cn=Management Services,"+system, "add member: "+demoNoora)
	d.create(gone, person()...)
	d.change(demoBenefits, "add ubiloginAllowAccess: cn=Admitted,"+demoGroups, "add ubiloginPolicyDN: cn=Later,"+demoApplications)
	d.change("cn=support,"+demoPolicy, "replace ubiloginGroupDN: cn=Entitled,"+demoGroups)
	d.change(demoStaff, "add ubiloginMemberURL: ldap:///ou=Later,"+demoSite+"??sub?(objectClass=ubiloginUser)")
	eero, manager := d.as(demoEero), d.as(demoNoora)
	h.Must(t, eero.Create("cn=Plain,"+demoGroups, group))

	create := func(dn string, lines ...string) func(*h.Client) error {
		return func(c *h.Client) error { return c.Create(dn, lines...) }
	}
	for _, c := range []struct {
		name  string
		write func(*h.Client) error
	}{
		{"an application", create("cn=New,"+demoApplications, "objectClass: ubiloginAgent")},
		{"a server", create("cn=Second,"+system, "objectClass: ubiloginUAS")},
		{"a directory service", create("cn=Second,"+services, "objectClass: ubiloginDirectoryService")},
		{"a session store", create("cn=Sessions,"+system, "objectClass: ubiloginSessionStore")},
		{"a group's method", create("cn=ebank.1,"+demoStaff, "objectClass: ubiloginAuthMethod")},
		{"a condition", func(c *h.Client) error { return c.Change(demoPersons, "delete ubiloginCondition") }},
		{"a name that an application admits", create("cn=Admitted,"+demoGroups, group)},
		{"a name that an item waits for", create("cn=Entitled,"+demoGroups, group)},
		{"a name that a reference waits for", create("cn=Later,"+demoApplications, "objectClass: ubiloginPolicy")},
		{"a name that a URL waits for", create("ou=Later,"+demoSite, unit)},
		{"the name of a method", func(c *h.Client) error { return c.Rename("cn=idcard.1,"+ssoNode, "cn=idcard.2", "") }},
		{"the account that a rule is about", func(c *h.Client) error { return c.Delete(gone) }},
	} {
		t.Run(c.name, func(t *testing.T) {
			h.WantCode(t, c.write(eero), 50)
			h.Must(t, c.write(manager))
		})
	}
}

func TestClassRuleCoversOnlyItsClass(t *testing.T) {
	d := serveDemo(t, demoRule(demoEero, "class: ubiloginAgent, allow: write"), demoRule(demoEero, "class: ubiloginUser, allow: write"),
		demoRule(demoEero, "allow: read"))
	eero := d.as(demoEero)
	h.Must(t, eero.Create("cn=New,"+demoApplications, "objectClass: ubiloginAgent"))
	h.Must(t, eero.Create("cn=New,"+demoUsers, person()...))
	h.WantCode(t, eero.Create("cn=ebank.1,"+demoPortal, "objectClass: ubiloginUser", "objectClass: ubiloginAuthMethod"), 50)
}

func TestNobodySetsThePasswordOfTheirBetters(t *testing.T) {
	d := serveDemo(t, demoRule(demoEero, "attributes: [userPassword, ubiloginConfString], allow: write"), demoRule(demoEero, "allow: read"))
	d.change("cn=Management Services,"+system, "add member: "+demoNoora)
	d.change("cn=Authentication Agents,"+system, "add member: "+demoSven)
	eero, node := d.as(demoEero), d.as(ssoNode)
	const next = "a-new-password"

	h.Must(t, changePassword(eero, demoAino, "", next))
	for _, better := range []string{demoNoora, demoSven} {
		h.WantCode(t, changePassword(eero, better, "", next), 50)
		h.WantCode(t, eero.Change(better, "add userPassword: "+next), 50)
		h.WantCode(t, eero.Change("cn=password.1,"+better, "replace ubiloginConfString: {PLAIN}"+next), 50)
		d.wantBind(better, d.password, 0)
	}
	h.Must(t, changePassword(node, demoSven, "", next))
	h.WantCode(t, changePassword(node, demoNoora, "", next), 50)
	h.WantCode(t, node.Change("cn=password.1,"+demoNoora, "replace ubiloginConfString: {PLAIN}"+next), 50)
	h.Must(t, changePassword(node, demoNoora, d.password, next))
	d.wantBind(demoNoora, next, 0)
}

func TestMoveIsJudgedByWhatItCarriesAndWhereItLands(t *testing.T) {
	d := serveDemo(t, eeroWrites(demoSite))
	const plain, member = "cn=Plain," + demoUsers, "cn=Member," + demoUsers
	d.create(plain, person()...)
	d.create(member, person("ubiloginMemberOf: "+demoSupport)...)
	d.create("cn=Listed,"+demoGroups, "objectClass: groupOfNames", "member: cn=Awaited,"+demoUsers)
	eero := d.as(demoEero)
	h.WantCode(t, eero.Rename(member, "cn=Member", demoPartnerSite), 50)
	h.WantCode(t, eero.Delete(member), 50)
	h.WantCode(t, eero.Rename(plain, "cn=Awaited", ""), 50)
	h.Must(t, eero.Rename(plain, "cn=Plain", demoPartnerSite))
}

// SSO nodes may write anything below a session store, so nothing there may count in a login.
func TestSessionsAreNeverAccountsOrConfiguration(t *testing.T) {
	d := serveDemo(t)
	const user, group = "cn=User," + sessions, "cn=Group," + sessions
	d.create(user, person("userPassword: "+d.password, "ubiloginMemberOf: "+demoStaff)...)
	d.allowMethod("password.1", user)
	d.wantBind(user, d.password, 49)
	if r, err := d.root.TryLogin(passwordVisit(user, demoPortal).String()); h.Code(err) != 32 && r.Outcome != "denied" {
		t.Errorf("a session must not log in: %s (%v)", r, err)
	}
	h.WantCode(t, d.as(ssoNode).Create(group, "objectClass: ubiloginGroup",
		"ubiloginMemberURL: ldap:///"+demoNoora+"??base", "ubiloginMemberOf: "+demoStaff), 50)
	d.want(passwordVisit(demoNoora, demoPortal), "denied", "not-allowed")
}
