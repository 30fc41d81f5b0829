package test

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

// What an operator is shown must be what a login does.
func TestAllowedApplicationsAgreeWithLogin(t *testing.T) {
	d := serveDemo(t)
	agree := func(d *demo, user string, want bool) {
		d.t.Helper()
		for source, got := range map[string]bool{
			"login":         d.root.Login(passwordVisit(user, demoPortal).String()).Outcome == "granted",
			"the attribute": slices.Contains(d.root.Values(user, "ubidirAllowedApplication"), demoPortal),
			"a filter":      slices.Contains(d.root.Find(suffix, "(ubidirAllowedApplication="+demoPortal+")"), user),
			"show":          strings.Contains(d.server.Remote("show", user).Want(0).Stdout, "cn=Portal,"),
		} {
			if got != want {
				d.t.Errorf("%s says %v of %s and Portal", source, got, user)
			}
		}
	}
	for name, c := range map[string]struct {
		user, dn, line string
		after          bool
	}{
		"an account is enabled":          {demoLiisa, demoLiisa, "ubiloginEnabled: TRUE", true},
		"the application is disabled":    {demoAino, demoPortal, "ubiloginEnabled: FALSE", false},
		"it names the user directly":     {demoAino, demoPortal, "ubiloginAllowAccess: " + demoAino, false},
		"it admits Authenticated Users":  {demoNoora, demoPortal, "ubiloginAllowAccess: " + demoAnyone, true},
		"a group is disabled":            {demoAino, demoStaff, "ubiloginEnabled: FALSE", false},
		"the site allows another method": {demoAino, demoApplications, "ubiloginAuthMethodDN: cn=idcard.1," + ssoNode, false},
		"the account is locked":          {demoAino, demoAino, "pwdAccountLockedTime: 20260101000000Z", false},
	} {
		d.run(name, func(d *demo) {
			agree(d, c.user, !c.after)
			d.changeForNow(c.dn, c.line)
			agree(d, c.user, c.after)
		})
	}
	d.run("the policy denies", func(d *demo) {
		d.changeForNow(demoPortal, "ubiloginPolicyDN: "+demoPolicy)
		agree(d, demoAino, true)
		d.changeForNow(demoAino, "mail")
		agree(d, demoAino, false)
	})
	d.run("of a group", func(d *demo) {
		h.Same(d.t, d.root.Values(demoSupport, "ubidirAllowedApplication"), demoPortal, demoInvoices)
		d.changeForNow(demoPortal, "ubiloginEnabled: FALSE")
		h.Same(d.t, d.root.Values(demoSupport, "ubidirAllowedApplication"), demoInvoices)
	})
}

func TestHelpDeskRuleOfTheManual(t *testing.T) {
	page, err := os.ReadFile("../docs/reference/access.md")
	h.Must(t, err)
	example := regexp.MustCompile("```yaml\n([^`]*cn=Help Desk[^`]*)```").FindSubmatch(page)
	if example == nil {
		t.Fatal("the page has no example with a Help Desk")
	}
	d := serveDemo(t)
	const desk = "cn=Help Desk," + demoGroups
	d.create(desk, "objectClass: ubiloginGroup")
	d.change(demoSven, "add ubiloginMemberOf: "+desk)
	d.change(demoAino, "add employeeNumber: 17")
	d.restart("--config", h.File(t, "ubidir.yaml", string(example[1])))

	sven := d.as(demoSven)
	h.Same(t, sven.Find(demoUsers, "(uid=aino)"), demoAino)
	h.Must(t, sven.Change(demoAino, "replace mobile: +358 40 5550100"))
	aino := sven.Read(demoAino)
	h.Same(t, aino.GetAttributeValues("mail"), "aino@example.com")
	h.Same(t, aino.GetAttributeValues("mobile"), "+358 40 5550100")
	h.Same(t, aino.GetAttributeValues("employeeNumber"))
	h.Same(t, sven.Values("cn=password.1,"+demoAino, "ubiloginConfString"))
	h.WantCode(t, sven.Change(demoAino, "replace title: Intern"), 50)
	h.WantCode(t, sven.Probe(demoNoora), 32)
	h.WantCode(t, d.as(demoEero).Probe(demoAino), 32)
}
