package test

import (
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

// What Ubisecure's manual documents must work, or else a write or check must say that it does not.

func TestVendorExpressions(t *testing.T) {
	d := serveDemo(t)
	eero := passwordVisit(demoEero, demoInvoices)
	item := d.addItem("username", "text:x")
	for _, method := range []string{"format", "nameFormat"} {
		d.change(item, "replace ubiloginAttributeValue: ${nameID.value(user.mail)."+method+"('urn:example:mail')}")
		if got := d.wantGranted(eero, demoEero).Subject; got.Value != "eero@example.com" || got.Format != "urn:example:mail" {
			t.Errorf("%s gives the subject %+v", method, got)
		}
	}
	d.wantNoFindings()
	for _, value := range []string{"${re:replace(user.mail, '@.*', '')}", "${server.decrypt(user.description)}", "${username.handle}"} {
		d.run(value, func(d *demo) {
			err := d.root.Change(item, "replace ubiloginAttributeValue: "+value)
			h.WantCode(d.t, err, 21)
			wantText(d.t, err.Error(), "support")
			d.load(replacement(item, "ubiloginAttributeValue: "+value))
			d.want(eero, "denied", "configuration-error")
			d.wantFinding("error", item, "support")
		})
	}
}

func TestVendorUserStatus(t *testing.T) {
	d := serveDemo(t)
	d.addItem("status", "${eidm['user:status']}")
	d.addItem("enabled", "${eidm['user:status'].contains('1') ? 'true' : null}")
	d.change(demoPolicy, "add ubiloginRequiredAttribute: enabled")
	h.Same(t, d.wantGranted(passwordVisit(demoNoora, demoInvoices), demoNoora).Values("status"), "1")
	d.wantNoFindings()
}

func TestCheckNamesAnApplicationThatNobodyCanEnter(t *testing.T) {
	d := serveDemo(t)
	d.wantNoFindings()
	d.change(demoBenefits, "delete ubiloginAllowAccess")
	d.wantFinding("warning", demoBenefits, "admits no group")
	h.Must(t, d.root.Delete("cn=password.1,"+demoInvoices))
	d.wantFinding("warning", demoInvoices, "allows no method")
	d.allowMethod("pasword.1", demoInvoices)
	d.wantFinding("warning", demoInvoices, "allows no method")
	d.wantFinding("warning", "cn=pasword.1,"+demoInvoices, "no method named")
}

func TestSiteLimitsTheMethodsOfItsApplications(t *testing.T) {
	d := serveDemo(t)
	aino := passwordVisit(demoAino, demoPortal)
	d.wantGranted(aino, demoAino)
	d.change(demoSite, "add ubiloginAuthMethodDN: "+demoBank)
	d.want(aino, "denied", "method-not-allowed")
	d.wantGranted(bankVisit("cust-40217"), demoAino)
	d.wantNamed("cn=password.1," + demoPortal)

	// The nearest list decides.
	d.change(demoApplications, "add ubiloginAuthMethodDN: cn=password.1,"+ssoNode)
	d.wantGranted(aino, demoAino)
	d.want(bankVisit("cust-40217"), "denied", "method-not-allowed")

	// Deleting the only method of a list must not lift the limit.
	d.change(demoApplications, "delete ubiloginAuthMethodDN")
	h.Must(t, d.root.Delete(demoBank))
	d.want(aino, "denied", "method-not-allowed")
}

func TestGuessedUsesCanBeMapped(t *testing.T) {
	d := serveDemo(t)
	names := strings.NewReplacer("ubiloginGroupDN:", "ubiloginAudienceDN:", "ubiloginCondition:", "ubiloginPrerequisite:", "ubiloginMemberURL:", "ubiloginSearchURL:")
	config := []string{"--config", h.File(t, "ubidir.yaml",
		"names:\n  ubiloginGroupDN: ubiloginAudienceDN\n  ubiloginCondition: ubiloginPrerequisite\n  ubiloginMemberURL: ubiloginSearchURL\n")}
	ldif := names.Replace(d.server.Remote("export").Want(0).Stdout)
	wantText(t, ldif, "ubiloginAudienceDN:", "ubiloginPrerequisite:", "ubiloginSearchURL:")
	store := h.NewStore(t)
	store.Import(ldif, config...).Want(0)
	d.server = store.Serve(config...)
	d.root = d.server.Root()

	h.Same(t, d.wantGranted(passwordVisit(demoEero, demoInvoices), demoEero).Values("role"), "support")
	d.wantGranted(ebankVisit("01"), "")
	d.want(ebankVisit("03"), "denied", "not-allowed")
	d.wantGranted(passwordVisit(demoSven, demoPortal), demoSven)
	d.wantNoFindings()
}

// The vendor's import script adds a whole tree, the base entries too, one Add at a time.
func TestFirstLoadReplacesTheBaseTree(t *testing.T) {
	d := serveDemo(t)
	fresh := h.Start(t, "")
	root := fresh.Root()
	add := func(c *h.Client, e *ldap.Entry) error {
		req := ldap.NewAddRequest(e.DN, nil)
		for _, a := range e.Attributes {
			req.Attribute(a.Name, a.Values)
		}
		return c.Add(req)
	}
	tree := d.root.Entries(h.Request(suffix, sub, "", "*"))
	for _, e := range tree {
		if err := add(root, e); err != nil {
			t.Fatalf("adding %s: %v", e.DN, err)
		}
	}
	fresh.As(ssoNode, d.password).Login(bankVisit("cust-40217").String()).Want(t, "granted", "")
	fresh.Remote("check").Want(0)

	// An entry that has been written is no longer the base tree's.
	h.WantCode(t, root.Create(ssoNode, "objectClass: ubiloginUAS"), 68)
	h.WantCode(t, account(t, h.Start(t, ""), "manager", "Management Services").Create(ssoNode, "objectClass: ubiloginUAS"), 68)
}
