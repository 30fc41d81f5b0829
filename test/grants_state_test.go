package test

import (
	"slices"
	"strings"
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

// These tests store a flag or a lock that forbids a login, wherever it can stand.

// outOfForce has each way to put an entry out of force, and the status that an account then has.
var outOfForce = []struct{ line, status string }{
	{"ubiloginEnabled: FALSE", "disabled"},
	{"nsAccountLock: TRUE", "disabled"},
	{"ubiloginNotBefore: 9000000000000", "not-yet-valid"},
	{"pwdStartTime: 22000101000000Z", "not-yet-valid"},
	{"ubiloginNotOnOrAfter: 1000", "expired"},
	{"pwdEndTime: 20200101000000Z", "expired"},
	{"shadowExpire: 10", "expired"},
	{"pwdAccountLockedTime: 20260101000000Z", "locked"},
	{"pwdAccountTmpLockoutEnd: 22000101000000Z", "locked"},
}

func TestEntryOutOfForceIsNotUsed(t *testing.T) {
	d := serveDemo(t)
	bank, invoices := bankVisit("cust-40217"), passwordVisit(demoEero, demoInvoices)
	for _, c := range []struct {
		dn              string
		login           visit
		outcome, reason string // "account-" is followed by the status
	}{
		{demoAinosLink, bank, "denied", "account-"},
		{demoLinks, bank, "denied", "configuration-error"},
		{demoFederation, bank, "denied", "configuration-error"},
		{demoBankTable, bank, "denied", "configuration-error"},
		{demoDirectory, bank, "denied", "configuration-error"},
		{demoByLink, bank, "denied", "not-allowed"},
		{demoStaff, bank, "denied", "not-allowed"},
		{demoGroups, bank, "denied", "not-allowed"},
		{demoBank, bank, "denied", "method-not-allowed"},
		{"cn=bank.1," + demoAino, bank, "denied", "method-not-allowed"},
		{"cn=bank.1," + demoPortal, bank, "denied", "method-not-allowed"},
		{demoUsers, bank, "denied", "account-"},
		{demoPortal, bank, "denied", "application-disabled"},
		{demoApplications, bank, "denied", "application-disabled"},
		{demoPolicy, invoices, "denied", "configuration-error"},
		{"cn=email," + demoPolicy, invoices, "denied", "required-attribute"},
		{demoEbankTable, ebankVisit("01"), "denied", "configuration-error"},
		{"cn=personId," + demoEbankTable, ebankVisit("01"), "denied", "not-allowed"},
		{demoPersons, ebankVisit("01"), "denied", "not-allowed"},
		{"cn=ebank.1," + demoPersons, ebankVisit("01"), "denied", "not-allowed"},
	} {
		for _, way := range outOfForce {
			if !strings.HasPrefix(way.line, "ubilogin") {
				continue // the other attributes are for accounts
			}
			d.run(strings.TrimSuffix(c.dn, ","+suffix)+" "+way.line, func(d *demo) {
				d.want(c.login, "granted", "")
				d.changeForNow(c.dn, way.line)
				d.want(c.login, c.outcome, strings.Replace(c.reason, "account-", "account-"+way.status, 1))
			})
		}
	}
}

func TestAccountOutOfForce(t *testing.T) {
	d := serveDemo(t)
	d.restart("--schema", h.File(t, "389.schema", "attributetype ( 2.16.840.1.113730.3.1.610 NAME 'nsAccountLock' SUP name )\n"))
	d.change(demoAino, "add objectClass: extensibleObject")
	for _, way := range outOfForce {
		d.run(way.line, func(d *demo) {
			name, _, _ := strings.Cut(way.line, ": ")
			d.wantBind(demoAino, d.password, 0)
			d.wantGranted(bankVisit("cust-40217"), demoAino)
			d.load(replacement(demoAino, way.line))
			defer d.load(replacement(demoAino, name))
			d.wantBind(demoAino, d.password, 49)
			d.wantStatus(demoAino, way.status)
			d.wantStatus(demoAinosLink, way.status)
			d.want(bankVisit("cust-40217"), "denied", "account-"+way.status)
			d.want(passwordVisit(demoAino, demoPortal), "denied", "account-"+way.status)
		})
	}
	for _, dn := range []string{demoUsers, "cn=password.1," + demoAino, "cn=password.1," + ssoNode, demoDirectory} {
		d.run("no bind with "+dn+" disabled", func(d *demo) {
			d.wantBind(demoAino, d.password, 0)
			d.changeForNow(dn, "ubiloginEnabled: FALSE")
			d.wantBind(demoAino, d.password, 49)
		})
	}
	d.run("a disabled link", func(d *demo) {
		d.changeForNow(demoAinosLink, "ubiloginEnabled: FALSE")
		d.wantStatus(demoAinosLink, "disabled")
	})
	d.run("the child of a mapped user", func(d *demo) {
		const child = "cn=bank.1," + demoAino
		d.load(replacement(child, "pwdAccountLockedTime: 20260101000000Z"))
		if r := d.root.Login(bankVisit("cust-40217").String()); r.Outcome != "denied" {
			d.t.Errorf("a lock in the child must deny: %s", r)
		}
		h.Must(d.t, d.root.Delete(child))
		d.wantGranted(bankVisit("cust-40217"), demoAino)
	})
	d.run("pwdReset", func(d *demo) {
		d.load(replacement(demoAino, "pwdReset: TRUE"))
		aino := d.as(demoAino)
		h.WantCode(d.t, aino.Probe(demoAino), 50)
		h.Must(d.t, changePassword(aino, "", d.password, "a-new-password"))
		h.Must(d.t, d.server.As(demoAino, "a-new-password").Probe(demoAino))
	})
}

func TestOpenLDAPsLockHolds(t *testing.T) {
	d := serveDemo(t)
	const free, locked, password = "uid=free," + demoUsers, "uid=locked," + demoUsers, "password-of-both"
	d.load(record(free, person("userPassword: "+password)...) +
		record(locked, person("userPassword: "+password, "pwdAccountLockedTime: 20260101000000Z", "pwdEndTime: 20200101000000Z")...))
	d.wantBind(free, password, 0)
	d.wantBind(locked, password, 49)
	d.change(locked, "delete pwdEndTime")
	d.wantBind(locked, password, 49)
	d.wantStatus(locked, "locked")
	d.change(locked, "delete pwdAccountLockedTime")
	d.wantBind(locked, password, 0)
	d.change(free, "add pwdAccountLockedTime: 20260101000000Z")
	d.wantBind(free, password, 49)
}

func TestGroupOutOfForceGivesNothing(t *testing.T) {
	d := serveDemo(t, demoRule(demoSupport, "allow: read"))
	const readers = "cn=Reader Services," + system
	d.change(readers, "add member: "+demoSven)
	for group, member := range map[string]string{demoSupport: demoEero, readers: demoSven} {
		d.run(group, func(d *demo) {
			c := d.as(member)
			h.Must(d.t, c.Probe(demoAino))
			if !d.root.Holds(member, "memberOf", group) {
				d.t.Fatal("the account is no member to begin with")
			}
			d.change(group, "add objectClass: extensibleObject", "replace ubiloginEnabled: FALSE")
			h.WantCode(d.t, c.Probe(demoAino), 32)
			if slices.Contains(d.root.Values(member, "memberOf"), group) {
				d.t.Error("memberOf still has the group")
			}
		})
	}
	h.Same(t, d.root.Values(demoSupport, "member"))
}

func TestSecondPasswordLiftsNoLock(t *testing.T) {
	const child, second = "cn=password.1," + demoEero, "a-second-password"
	login := passwordVisit(demoEero, demoPortal)
	for name, addPassword := range map[string]func(d *demo){
		"by Modify": func(d *demo) { d.change(demoEero, "add userPassword: "+second) },
		"by import": func(d *demo) { d.load(addition(demoEero, "userPassword: "+second)) },
	} {
		t.Run(name, func(t *testing.T) {
			d := serveDemo(t)
			d.wantGranted(login, demoEero)
			for range 5 {
				d.wantBind(demoEero, "wrong", 49)
			}
			addPassword(d)
			d.wantStatus(demoEero, "locked")
			d.want(login, "denied", "account-locked")
			d.wantBind(demoEero, second, 49)

			d.change(child, "replace ubiloginBadLogonCount: 0")
			d.wantBind(demoEero, second, 0)
			d.wantBind(demoEero, d.password, 49)
			d.run("a disabled child", func(d *demo) {
				d.changeForNow(child, "ubiloginEnabled: FALSE")
				d.wantBind(demoEero, second, 49)
			})

			// With userPassword gone, a bind shows what SSO nodes would find in the child.
			h.Must(t, changePassword(d.root, demoEero, "", "a-third-password"))
			d.wantBind(demoEero, "a-third-password", 0)
			d.change(demoEero, "delete userPassword")
			d.wantBind(demoEero, d.password, 49)
			d.wantBind(demoEero, "a-third-password", 0)
		})
	}
}

func TestNoWriteLeavesTwoPasswords(t *testing.T) {
	d := serveDemo(t)
	const user, child = "uid=new," + demoUsers, "cn=password.1,uid=new," + demoUsers
	lines := []string{"objectClass: ubiloginAuthMethod", "ubiloginConfString: {PLAIN}in-the-child"}
	d.create(user, person("userPassword: in-the-entry")...)
	h.WantCode(t, d.root.Create(child, lines...), 19)
	h.WantCode(t, d.root.Rename("cn=password.1,"+demoEero, "cn=password.1", user), 19)

	wantText(t, d.load(record(child, lines...)), child)
	d.wantBind(user, "in-the-entry", 0)
	d.wantBind(user, "in-the-child", 49)

	d.change(child, "replace ubiloginConfString: {PLAIN}in-both-places")
	d.wantBind(user, "in-the-entry", 49)
	d.wantBind(user, "in-both-places", 0)
}

func TestTwoServicesOnOneBase(t *testing.T) {
	d := serveDemo(t)
	const service, child = "cn=CustomerID Directory," + services, "cn=password.2," + demoNoora
	d.create(service, "objectClass: ubiloginDirectoryService", "ubiloginConfString: directory ldap:///"+suffix, "ubiloginConfString: password-name password.2")
	d.create("cn=password.2,"+ssoNode, "objectClass: ubiloginAuthMethod", "ubiloginEnabled: TRUE", "ubiloginDirectoryServiceDN: "+service)
	d.allowMethod("password.2", demoInvoices)
	d.wantBind(demoNoora, d.password, 0)
	h.Must(t, d.root.Rename("cn=password.1,"+demoNoora, "cn=password.2", ""))

	login := visit{Method: "password.2", User: demoNoora, Application: demoInvoices}
	d.wantBind(demoNoora, d.password, 0)
	d.wantBind(demoEero, d.password, 0)
	d.wantGranted(login, demoNoora)
	h.Must(t, changePassword(d.root, demoNoora, "", "a-new-password"))
	h.Same(t, d.root.Find(demoNoora, "(objectClass=ubiloginAuthMethod)"), child)
	d.wantBind(demoNoora, "a-new-password", 0)
	for range 5 {
		d.wantBind(demoNoora, "wrong", 49)
	}
	h.Same(t, d.root.Values(child, "ubiloginBadLogonCount"), "5")
	d.want(login, "denied", "account-locked")
	d.wantNoFindings()
}

func TestMandateThatHasEndedIsLeftOut(t *testing.T) {
	d := serveDemo(t)
	const mandate, company = "cn=m-1,ou=eIDM Users," + suffix, "ou=1003,ou=Customers,ou=eIDM Users," + suffix
	unit := []string{"objectClass: organizationalUnit", "objectClass: ubiloginUnit"}
	d.create(company, unit...)
	d.create(mandate, "objectClass: ubidirMandate", "objectClass: extensibleObject", "ubidirMandateDelegate: "+demoNoora,
		"ubidirMandateRole: cn=Accountant,ou=1002,ou=Customers,ou=eIDM Users,"+suffix, "ubidirMandateOrganization: "+company)
	d.addItem("mandates", "eidm:delegations")
	mandates := func(d *demo) []string {
		return d.wantGranted(passwordVisit(demoNoora, demoInvoices), demoNoora).Values("mandates")
	}
	for _, line := range []string{"ubiloginEnabled: FALSE", "ubiloginNotOnOrAfter: 1000"} {
		d.run(line, func(d *demo) {
			wantText(d.t, strings.Join(mandates(d), ""), "m-1")
			d.changeForNow(mandate, line)
			h.Same(d.t, mandates(d), "[]")
		})
	}
	d.recreate(company, unit...)
	h.Same(t, mandates(d), "[]")
}
