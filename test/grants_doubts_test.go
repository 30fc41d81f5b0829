package test

import (
	"strings"
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

// These tests store values that might restrict, and that ubidir cannot use.

func TestDoubtfulValueIsRefusedOrDenies(t *testing.T) {
	d := serveDemo(t)
	const (
		method = "cn=password.1," + ssoNode
		item   = "cn=support," + demoPolicy
	)
	aino, invoices := passwordVisit(demoAino, demoPortal), passwordVisit(demoEero, demoInvoices)
	for _, c := range []struct {
		dn, line string
		login    visit
	}{
		{demoPersons, "ubiloginConditon: (method:personId=*)", ebankVisit("01")},
		{demoPolicy, "ubiloginRequiredAttributes: mobile", passwordVisit(demoNoora, demoInvoices)},
		{demoAino, "ubiloginEnable: FALSE", aino},
		{demoUsers, "ubiloginEnbaled: FALSE", aino},
		{demoAinosLink, "ubiloginNotOnOrAftr: 1000", bankVisit("cust-40217")},
		{demoInvoices, "ubiloginPolicyND: " + demoPolicy, invoices},
		{demoPortal, "objectClass: ubiloginAgnet", aino},
		{demoAino, "ubiloginEnabled;lang-fi: TRUE", aino},
		{demoPersons, "ubiloginCondition;lang-fi: (method:a=*)", ebankVisit("01")},
		{demoPortal, "ubiloginCondition: (method:level=high)", aino},
		{demoInvoices, "ubiloginRequiredAttribute: mobile", invoices},
		{demoInvoices, "ubiloginSingleValueAttribute: role", invoices},
		{demoSupport, "ubiloginPolicyDN: " + demoPolicy, invoices},
		{demoPersons, "ubiloginPrerequisite: (method:level=high)", ebankVisit("01")},
		{demoAino, "ubiloginAccountControl: account-frozen", aino},
		{method, "ubiloginConfString: policy.lockout.treshold 3", aino},
		{method, "ubiloginConfString: policy.lockout.threshold=3", aino},
		{method, "ubiloginConfString: policy.lockout.threshold three", aino},
		{demoDirectory, "ubiloginConfString: password-name password.2", aino},
		{item, "ubiloginNameValue: scpoe admin", invoices},
	} {
		d.run(c.line, func(d *demo) {
			d.want(c.login, "granted", "")
			if err := d.root.Change(c.dn, "add "+c.line); h.Code(err) <= 0 {
				d.t.Fatalf("the write must be refused, got %v", err)
			}
			d.want(c.login, "granted", "")

			wantText(d.t, d.load(addition(c.dn, c.line)), c.dn)
			defer d.change(c.dn, "delete "+c.line)
			d.want(c.login, "denied", "configuration-error")
			d.wantFinding("error", c.dn, "")
			if c.dn == demoAino {
				d.wantBind(demoAino, d.password, 49)
				d.wantStatus(demoAino, "disabled")
			}
		})
	}
}

// Here the misspelt name stands in place of the right one, so ignoring it would open the door.
func TestMisspeltRestrictionLetsNobodyIn(t *testing.T) {
	d := serveDemo(t)
	for _, c := range []struct {
		dn, name, typo, value string
		login                 visit
		reason                string
	}{
		{demoPersons, "ubiloginCondition", "ubiloginConditon", "(method:personId=*)", ebankVisit("03"), "not-allowed"},
		{demoPolicy, "ubiloginRequiredAttribute", "ubiloginRequiredAttributes", "mobile", passwordVisit(demoNoora, demoInvoices), "required-attribute"},
		{demoLiisa, "ubiloginEnabled", "ubiloginEnable", "FALSE", passwordVisit(demoLiisa, demoPortal), "account-disabled"},
	} {
		d.run(c.typo, func(d *demo) {
			d.change(c.dn, "replace "+c.name+": "+c.value)
			d.want(c.login, "denied", c.reason)
			err := d.root.Change(c.dn, "delete "+c.name, "add "+c.typo+": "+c.value)
			h.WantCode(d.t, err, 17)
			wantText(d.t, err.Error(), c.typo, "typo of "+c.name)

			d.load(replacement(c.dn, c.name, c.typo+": "+c.value))
			d.want(c.login, "denied", "configuration-error")
			d.wantFinding("error", c.dn, c.typo)
		})
	}
	d.wantBind(demoLiisa, d.password, 49)
}

func TestSubtypeOfARestrictionIsRefused(t *testing.T) {
	d := serveDemo(t)
	d.restart("--schema", h.File(t, "site.schema", "attributetype ( 2.999.1 NAME 'siteEnabled' SUP ubiloginEnabled )\n"))
	d.change(demoAino, "add objectClass: extensibleObject")
	d.wantBind(demoAino, d.password, 0)
	if err := d.root.Change(demoAino, "add siteEnabled: FALSE"); h.Code(err) <= 0 {
		t.Fatalf("the write must be refused, got %v", err)
	}
	d.load(addition(demoAino, "siteEnabled: FALSE"))
	d.wantBind(demoAino, d.password, 49)
	d.wantFinding("error", demoAino, "siteEnabled")
}

func TestPolicyUnderAnUnknownNameDenies(t *testing.T) {
	d := serveDemo(t)
	eero := passwordVisit(demoEero, demoInvoices)
	d.wantGranted(eero, demoEero)
	d.change(demoPolicy, "add ubiloginRequiredAttribute: company")
	d.want(eero, "denied", "required-attribute")
	d.change(demoInvoices, "delete ubiloginPolicyDN", "add ubiloginAuthorizerDN: "+demoPolicy)
	d.want(eero, "denied", "configuration-error")
	d.wantFinding("error", demoInvoices, "ubiloginAuthorizerDN")
	d.wantFinding("warning", demoPolicy, "no application uses it")
}

// A write cannot tell these from data of the site's own, so only a login and check can object.
func TestConfigurationThatIsNotUnderstoodDenies(t *testing.T) {
	invoices := passwordVisit(demoEero, demoInvoices)
	for name, c := range map[string]struct {
		ldif, named string
		login       visit
	}{
		"a table under an unknown name": {addition("cn=ebank.1,"+ssoNode, "ubiloginTranslationDN: "+demoBankTable), "cn=ebank.1," + ssoNode, ebankVisit("01")},
		"an unknown child of a policy":  {record("cn=x,"+demoPolicy, "objectClass: ubiloginRestriction", "cn: x"), "cn=x," + demoPolicy, invoices},
		"an unknown child of a table":   {record("cn=x,"+demoBankTable, "objectClass: ubiloginRestriction", "cn: x"), "cn=x," + demoBankTable, bankVisit("cust-40217")},
		"a misspelt single-value name":  {addition(demoPolicy, "ubiloginSingleValueAttribute: emial"), demoPolicy, invoices},
		"a disabled child with a typo": {
			record("cn=bnak.1,"+demoAino, "objectClass: ubiloginAuthMethod", "ubiloginEnabled: FALSE") + record("cn=bank.1,"+demoAino, "changetype: delete"),
			"cn=bnak.1," + demoAino, bankVisit("cust-40217"),
		},
		"an item whose group is missing": {
			record("cn=x,"+demoPolicy, "objectClass: ubiloginPolicyItem", "ubiloginGroupDN: cn=Gone,"+demoGroups,
				"ubiloginAttributeName: email", "ubiloginAttributeValue: text:second@example.com"),
			"cn=x," + demoPolicy, invoices,
		},
	} {
		t.Run(name, func(t *testing.T) {
			d := serveDemo(t)
			d.want(c.login, "granted", "")
			d.load(c.ldif)
			if r := d.root.Login(c.login.String()); r.Outcome != "denied" {
				t.Errorf("want a denial, got %s", r)
			}
			d.wantNamed(c.named)
		})
	}
}

func TestSecondValueOfASingleReference(t *testing.T) {
	d := serveDemo(t)
	const other = "cn=Other," + demoApplications
	d.create(other, "objectClass: ubiloginPolicy")
	for _, c := range []struct {
		dn, line string
		login    visit
	}{
		{demoInvoices, "ubiloginPolicyDN: " + other, passwordVisit(demoEero, demoInvoices)},
		{demoBank, "ubiloginLDAPURLUserMappingTableDN: cn=partner-mapping," + ssoNode, bankVisit("cust-40217")},
		{demoBank, "ubiloginDirectoryServiceDN: " + demoLookup, bankVisit("cust-40217")},
		{demoByLink, "ubiloginServiceDN: " + demoLookup, bankVisit("cust-40217")},
		{"cn=ebank.1," + ssoNode, "ubiloginAttributeMappingTableDN: cn=idcard-attributes," + ssoNode, ebankVisit("01")},
	} {
		name, _, _ := strings.Cut(c.line, ": ")
		d.run(name, func(d *demo) {
			h.WantCode(d.t, d.root.Change(c.dn, "add "+c.line), 19)
			d.want(c.login, "granted", "")
			wantText(d.t, d.load(addition(c.dn, c.line)), name)
			defer d.change(c.dn, "delete "+c.line)
			d.want(c.login, "denied", "configuration-error")
			d.wantFinding("error", c.dn, name)
		})
	}
}

func TestRootHashOfAnUnknownSchemeStopsServe(t *testing.T) {
	t.Parallel()
	for _, hash := range []string{"{MD5}X03MO1qnZdYdgyfeuILPmQ==", "{CRYPT}aaXrDmyMpXyGk", "{SASL}root@EXAMPLE.COM"} {
		h.Command{
			Args: []string{"serve", "--demo", "--listen", "127.0.0.1:0", "--data", h.NewStore(t).Dir},
			Env:  []string{"UBIDIR_ROOT_PASSWORD=" + hash},
		}.Run(t).Want(2, "SSHA", "ARGON2")
	}
}
