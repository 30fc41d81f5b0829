package test

import (
	"strings"
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

// An upgradeTenant is one user with all that a login through a link needs. Its name is
// in every DN, so that tenants in one store do not affect each other.
type upgradeTenant struct {
	name, site, user, child, group, application, policy, item           string
	method, directory, service, links, link, mapping, entry, attributes string
}

func newUpgradeTenant(name string) upgradeTenant {
	u := upgradeTenant{
		name: name, site: "ou=" + name + "," + suffix, method: "cn=" + name + "," + ssoNode,
		directory: "cn=" + name + " directory," + services, service: "cn=" + name + " federation," + services,
		mapping: "cn=" + name + " mapping," + ssoNode, attributes: "cn=" + name + " attributes," + ssoNode,
	}
	u.user, u.group = "cn=User,ou=People,"+u.site, "cn=Group,"+u.site
	u.application, u.policy = "cn=Application,"+u.site, "cn=Policy,"+u.site
	u.child, u.item = "cn="+name+","+u.user, "cn=email,"+u.policy
	u.links, u.entry = "cn=Links,"+u.service, "cn=by-link,"+u.mapping
	u.link = "cn=link," + u.links
	return u
}

func (u upgradeTenant) ldif() string {
	const unit = "objectClass: organizationalUnit"
	return record(u.site, unit, "objectClass: ubiloginUnit") + record("ou=People,"+u.site, unit, "objectClass: ubiloginUnit") +
		record(u.group, "objectClass: ubiloginGroup") +
		record(u.user, person("mail: user@example.com", "ubiloginMemberOf: "+u.group)...) + townMethods(u.user, u.name) +
		record(u.policy, "objectClass: ubiloginPolicy") +
		record(u.item, "objectClass: ubiloginPolicyItem", "ubiloginGroupDN: "+u.group, "ubiloginAttributeName: email", "ubiloginAttributeValue: user:mail") +
		record(u.application, "objectClass: ubiloginAgent", "ubiloginAllowAccess: "+u.group, "ubiloginPolicyDN: "+u.policy) + townMethods(u.application, u.name) +
		record(u.directory, "objectClass: ubiloginDirectoryService", "ubiloginConfString: directory ldap:///"+u.site) +
		townFederation(u.service, u.mapping) +
		record(u.link, "objectClass: ubiloginFederationEntry", "ubidirNameIDValue: subject", "ubidirNameQualifier: "+u.name, "ubiloginUserDN: "+u.user) +
		record(u.attributes, "objectClass: ubiloginAttributeMappingTable") +
		record("cn=level,"+u.attributes, "objectClass: ubiloginAttributeMappingEntry", "ubiloginAttributeName: level", "ubiloginAttributeValue: high") +
		record(u.method, "objectClass: ubiloginAuthMethod", "ubiloginDirectoryServiceDN: "+u.directory,
			"ubiloginLDAPURLUserMappingTableDN: "+u.mapping, "ubiloginAttributeMappingTableDN: "+u.attributes)
}

// An upgradeCase is data with which release c5e3b5a granted a login that is now refused.
type upgradeCase struct {
	name, ldif string
	named      string // the entry that check must name
	login      visit
}

func upgradeCases() (cases []upgradeCase) {
	var u upgradeTenant
	// next starts a tenant; add completes its case, and returns the login for further changes.
	next := func(name string) { u = newUpgradeTenant(name) }
	add := func(named, ldif string) *visit {
		cases = append(cases, upgradeCase{u.name, u.ldif() + ldif, named, visit{Method: u.name, Application: u.application, Subject: h.NameID{Value: "subject"}}})
		return &cases[len(cases)-1].login
	}
	give := func(dn string, lines ...string) { add(dn, replacement(dn, lines...)) }
	const off = "ubiloginEnabled: FALSE"
	admitAnyone := func() string { return addition(u.application, "ubiloginAllowAccess: "+demoAnyone) }

	next("disabled-link")
	give(u.link, off)
	next("disabled-link-table")
	give(u.links, off)
	next("disabled-service")
	give(u.service, off)
	next("disabled-mapping-table")
	give(u.mapping, off)
	next("disabled-attribute-table")
	give(u.attributes, off)
	next("disabled-directory")
	give(u.directory, off)
	next("disabled-group")
	give(u.group, off)
	next("disabled-child")
	give(u.child, off)
	next("disabled-policy")
	give(u.policy, off)
	next("disabled-site")
	give("ou=People,"+u.site, off)
	next("expired-application")
	give(u.application, "ubiloginNotOnOrAfter: 1000")
	next("openldap-lock")
	give(u.user, "pwdAccountLockedTime: 20260101000000Z")
	next("openldap-end")
	give(u.user, "pwdEndTime: 20200101000000Z")
	next("shadow-expiry")
	add(u.user, addition(u.user, "objectClass: extensibleObject", "shadowExpire: 10"))
	next("two-passwords")
	add(u.user, addition(u.user, "userPassword: {SSHA}0c0blFTXXNuAMHECS4uxrj3ZieMoWImr")+
		record("cn=password.1,"+u.user, "objectClass: ubiloginAuthMethod", "ubiloginConfString: {SSHA}yrht1iYXEIkejLVu42JWkadd80RzYWx0",
			"ubiloginBadLogonCount: 5", "ubiloginBadLogonTime: 9000000000000"))

	next("misspelt-flag")
	give(u.user, "ubiloginEnable: FALSE")
	next("misspelt-condition")
	give(u.group, "ubiloginConditon: (method:level=low)")
	next("misspelt-constraint")
	give(u.policy, "ubiloginRequiredAttributes: mobile")
	next("misplaced-condition")
	give(u.application, "ubiloginCondition: (method:level=low)")
	next("misspelt-setting")
	give(u.method, "ubiloginConfString: policy.lockout.treshold 3")
	next("unknown-flag")
	give(u.user, "ubiloginAccountControl: account-frozen")
	next("unknown-policy-name")
	give(u.application, "ubiloginPolicyDN", "ubiloginAuthorizerDN: "+u.policy)
	next("unknown-child")
	add("cn=x,"+u.policy, record("cn=x,"+u.policy, "objectClass: ubiloginRestriction", "cn: x"))
	next("site-methods")
	add("cn="+u.name+","+u.application, addition(u.site, "ubiloginAuthMethodDN: cn=password.1,"+ssoNode))

	next("missing-base")
	add(u.directory, replacement(u.directory, "ubiloginConfString: directory ldap:///ou=Gone,"+suffix)+admitAnyone()+
		record(u.entry, "changetype: delete")+
		record(u.entry, "objectClass: ubiloginLDAPURLUserMappingEntry", "ubiloginMappingURL: ldap:///"+suffix+"??sub?(uid={method:level})"))
	next("url-catches-a-group")
	add("cn=Caught,"+u.site, record("cn=Caught,"+u.site, "objectClass: ubiloginGroup", "ubiloginMemberURL: ldap:///"+u.site+"??one?(cn=Group)")+
		replacement(u.application, "ubiloginAllowAccess: cn=Caught,"+u.site))
	next("key-from-nothing")
	add(u.link, replacement(u.entry, "ubiloginServiceInputParameter: subject ${method.a}:${method.b}")+replacement(u.link, "ubidirNameIDValue: :"))
	next("digest-of-nothing")
	add(u.link, replacement(u.entry, "ubiloginServiceInputParameter: subject ${sha256.text(method.personId)}")+
		replacement(u.link, "ubidirNameIDValue: 47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU="))
	next("pseudonym-from-nothing")
	add(u.item, addition(u.policy, "ubiloginRequiredAttribute: username")+
		replacement(u.item, "ubiloginAttributeName: username", "ubiloginAttributeValue: ${sha256.text(user.employeeNumber).guid}"))
	next("shared-qualifier")
	add(u.link, replacement(u.link, "ubidirNameQualifier: https://upstream.example/idp")+
		townProvider("second-provider", u.mapping)).Subject.NameQualifier = "https://upstream.example/idp"
	return cases
}

// After an upgrade, an operator must be able to learn from check whom it shuts out.
// Import loads such data with warnings, which gives the store that the release left.
func TestCheckNamesWhatAnUpgradeDenies(t *testing.T) {
	t.Parallel()
	sound := newUpgradeTenant("sound")
	ldif := sound.ldif()
	for _, c := range upgradeCases() {
		ldif += c.ldif
	}
	store := h.NewStore(t)
	store.Import(ldif).Want(0)
	findings := store.Check()
	for _, f := range findings {
		if strings.Contains(f.DN, sound.name) {
			t.Errorf("a finding about the sound tenant: %+v", f)
		}
	}
	root := store.Serve().Root()
	root.Login(visit{Method: sound.name, Application: sound.application, Subject: h.NameID{Value: "subject"}}.String()).Want(t, "granted", "")
	for _, c := range upgradeCases() {
		t.Run(c.name, func(t *testing.T) {
			if r := root.For(t).Login(c.login.String()); r.Outcome == "granted" {
				t.Errorf("still granted: %s", r)
			}
			if !namesEntry(findings, c.named) {
				t.Errorf("check does not name %s", c.named)
			}
		})
	}
}

// The digests are those that release c5e3b5a gave. A link's name is the digest of
// its key, so an equal name means that the release's links still match.
func TestLinksFromCompleteInputsKeepTheirKeys(t *testing.T) {
	d := serveDemo(t)
	for _, c := range []struct{ key, qualifier, digest string }{
		{"${nameID}", "", "d8ee046d4c95f3e6ebdfd3ece033b67af1c9bb87c61f202334e3f1a563649ca3"},
		{"${nameID}", demoBankID, "d8ee046d4c95f3e6ebdfd3ece033b67af1c9bb87c61f202334e3f1a563649ca3"},
		{"${nameID}", "https://upstream.example/idp", "871de0f7961546b21c25bffc3d639881db8d83485fb4c0ef0dbde4c93d40224c"},
		{"${method.a}", "", "467506dfac56dc68121e0e3b1359a9ad88bf279c76c9184191c77bdbaa33b43c"},
		{"${method.a}:${method.b}", "", "107e582108f16b7c0874ded0d4fea3b44a3b29ab8c259001e422da281c15e60b"},
		{"${sha256.text(method.a)}", "", "24cbb4045c6135521c659b00272a29fe1e35e18d4a14692f77b15488b78239ee"},
		{"${sha256.text(method.a).text(method.b).guid}", "", "e40aaf5e507e49cfb260fcf56ad37a3720a0bbedb17ef2820f33d71bb1e480e5"},
		{"${method.a}/${empty method.c ? '' : method.c}", "", "6e833ea0db50af4648227aa25d8ea9accfcd57f1907dfd2a724231f915e0ddfe"},
		{"${nameID.format('personId').nameQualifier('').spNameQualifier('').spProvidedID('').value(method.a)}", "", "202fced23c7903b32b86b788999902bb3609e5705caeb0580a55fe47b6b9032b"},
	} {
		d.run(c.key+c.qualifier, func(d *demo) {
			d.change(demoByLink, "replace ubiloginServiceInputParameter: subject "+c.key)
			v := bankVisit("cust-51002").with("a=Ä-1", "b=2")
			v.Subject.NameQualifier = c.qualifier
			link := d.linkEero(v)
			h.Same(d.t, []string{link}, "cn="+c.digest+","+demoLinks)

			// The release did not record who made a link.
			d.change(link, "replace ubidirLinkIssuer")
			d.wantGranted(v, demoEero)
		})
	}
}
