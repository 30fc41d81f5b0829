package test

import (
	"encoding/base64"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

func TestPolicyValues(t *testing.T) {
	s := serveShop(t, shopProbe())
	s.request["attributes"] = released{"CUSTID": {"c-1", "c-2"}, "email": {"testuser@ubidemo.com"}}
	s.request["sso"] = map[string]string{"id": "_e1e08e0a0004c455f88531a9a2660830926effb7"}
	s.wantValues(map[string][]string{
		"text:CORNER SHOP":      {"CORNER SHOP"},
		"text:${user.uid} a:b":  {"${user.uid} a:b"},
		"text:":                 nil,
		"no prefix":             {"no prefix"},
		"user:uid":              {"ilona"},
		"user:MOBILE":           {"+358 40 5550101"},
		"user:surname":          {"Salo"},
		"user:2.5.4.4":          {"Salo"},
		"user:mail":             {"ilona@shop.example", "sales@shop.example"},
		"user:title":            nil,
		"user:noSuchName":       nil,
		"user:jpegPhoto;binary": {"/9j/AAEC"},
		"user:uid;BINARY":       {"aWxvbmE="},
		"user:ubiloginMemberOf": {shopSellers},
		"user:../description":   {"The corner shop"},
		"user:../../cn":         {"Ubilogin"},
		"user:../../../../cn":   nil,
		"method:custid":         {"c-1", "c-2"},
		"method:missing":        nil,

		"${user.ubidirAccountStatus}":      {"active"},
		"${user.givenName} ${user.sn}":     {"Ilona Salo"},
		"${user.uid += '/' += user.mail}":  {"ilona/ilona@shop.example"},
		"${method.CUSTID}":                 {"c-1", "c-2"},
		"${user.title}":                    nil,
		"${empty user.title ? 'no' : 'x'}": {"no"},

		// The vendor publishes these two.
		"${sha256.text(sso.id).zero().text(method.email)}":      {"Ityonry8LFdTE4hBMWv0OUTksynqvl/FUJZoL3vK3Wk="},
		"${sha256.text(sso.id).zero().text(method.email).guid}": {"9ea8dc22-bcbc-572c-5313-8841316bf439"},
	})
	for value, message := range map[string]string{"user:jpegPhoto": "user:jpegPhoto;binary", "${usr.mail}": "usr", "${user.uid * 2}": "cn=probe"} {
		s.setValue(value)
		wantText(t, s.login("denied", "configuration-error").Message, message)
	}
	for _, value := range []string{"user:", "user:../", "method:", "eidm:role", "eidm:user", "eidm:roles:", "${user.}", "${eidm['nope']}"} {
		h.WantCode(t, s.root.Change("cn=probe,"+shopTerms, "replace ubiloginAttributeValue: "+value), 21)
	}
}

func TestPolicyRolesFollowGroups(t *testing.T) {
	s := serveShop(t, shopItem("d", shopSellers, "role", "text:seller", "ubiloginFriendlyName: Role")+
		shopItem("B", shopSellers, "role", "text:cashier", "ubiloginNameFormat: urn:example:basic")+
		shopItem("a", shopWorkers, "role", "text:worker")+
		shopItem("c", shopAnyone, "role", "text:worker")+
		shopItem("e", shopOwners, "role", "text:owner")+
		shopItem("f", shopAnyone, "role", "text:off", "ubiloginEnabled: FALSE"))
	s.request["attributes"] = released{"role": {"smuggled"}}
	r := s.wantReleased(released{"role": {"worker", "cashier", "seller"}})
	if a := r.Attributes[0]; a.NameFormat != "urn:example:basic" || a.FriendlyName != "Role" {
		t.Errorf("got %+v", a)
	}
	wantText(t, strings.Join(r.Trace, "\n"),
		"cn=a,"+shopTerms+" applies: the person is in "+shopWorkers+"\npolicy:   it gives role 1 value",
		"cn=e,"+shopTerms+" does not apply: the person is not in "+shopOwners,
		"cn=f,"+shopTerms+" is disabled")

	s.change(shopIlona, "replace ubiloginMemberOf: "+shopOwners)
	s.wantReleased(released{"role": {"worker", "owner"}})
	delete(s.request, "user")
	s.wantReleased(released{"role": {"worker"}})
}

func TestPolicyIsSharedAndOptional(t *testing.T) {
	const second = "cn=Stock," + shopSite
	s := serveShop(t, shopProbe()+record(second, "objectClass: ubiloginAgent", "ubiloginAllowAccess: "+shopAnyone, "ubiloginPolicyDN: "+shopTerms)+
		record("cn=password.1,"+second, "objectClass: ubiloginAuthMethod"))
	s.request["attributes"] = released{"CUSTID": {"c-1"}}
	s.change(shopTill, "delete ubiloginPolicyDN")
	wantText(t, s.wantReleased(released{}).JSON, `"attributes":[]`, "no attribute is released")
	s.request["application"] = second
	s.wantReleased(released{"probe": {"x"}})
	s.change(second, "replace ubiloginPolicyDN: cn=Gone,"+shopSite)
	s.login("denied", "configuration-error")
}

func TestPolicyScopes(t *testing.T) {
	s := serveShop(t, shopItem("a", shopAnyone, "always", "text:1")+shopItem("b", shopAnyone, "phone", "text:2", "ubiloginNameValue: scope phone profile"))
	without, with := released{"always": {"1"}}, released{"always": {"1"}, "phone": {"2"}}
	s.request["scopes"] = []string{"phone"}
	wantText(t, s.wantReleased(without).JSON, "does not apply: it has a scope, and the application's type is not")
	s.change(shopTill, "replace ubiloginAgentType: urn:ietf:rfc:6749")
	s.wantReleased(with)
	s.request["scopes"] = []string{"openid", "profile"}
	s.wantReleased(with)
	for _, scopes := range [][]string{{}, {"openid"}, {"PHONE"}, {"scope"}, {""}} {
		s.request["scopes"] = scopes
		wantText(t, s.wantReleased(without).JSON, "does not apply: the request has none of the scopes [phone profile]")
	}
}

func TestPolicySubject(t *testing.T) {
	s := serveShop(t, shopItems(shopAnyone,
		"Set the subject", "${nameID.value(user.mail).format('urn:example:mail')}",
		"Make a manager", "${attribute.name('role').values('manager')}"))
	s.request["subject"] = h.NameID{Value: "incoming"}
	if r := s.wantReleased(released{"role": {"manager"}}); r.Subject.Value != "ilona@shop.example" || r.Subject.Format != "urn:example:mail" {
		t.Errorf("got %+v", r.Subject)
	}
	s.server.Load(shopItem("name", shopAnyone, "username", "user:uid"))
	if r := s.wantReleased(released{"role": {"manager"}, "username": {"ilona"}}); r.Subject.Value != "ilona" {
		t.Errorf("got %+v", r.Subject)
	}
}

func TestPolicyConstraints(t *testing.T) {
	s := serveShop(t, shopItems(shopAnyone, "level", "method:first", "level", "method:second"))
	const required, single = "required-attribute", "single-value-attribute"
	inputs := []released{{}, {"first": {""}}, {"first": {"a"}}, {"first": {"a"}, "second": {"a"}}, {"first": {"a"}, "second": {"A"}}, {"first": {"a", "b"}}}
	for _, c := range []struct {
		required, single string
		reasons          [6]string // for each of inputs
	}{
		{"", "", [6]string{}},
		{"", ": level", [6]string{4: single, 5: single}},
		{": level", "", [6]string{required, required}},
		{": LEVEL", ": Level", [6]string{required, required, 4: single, 5: single}},
	} {
		s.change(shopTerms, "replace ubiloginRequiredAttribute"+c.required, "replace ubiloginSingleValueAttribute"+c.single)
		for i, reason := range c.reasons {
			if s.request["attributes"] = inputs[i]; reason == "" {
				s.login("granted", "")
				continue
			}
			r := s.login("denied", reason)
			wantText(t, strings.Join(r.Trace, "\n"), "a constraint of "+shopTerms+" fails: "+r.Message)
			wantText(t, strings.ToLower(r.Message), `"level"`)
		}
	}
}

func TestPolicyBackwardsCompatible(t *testing.T) {
	s := serveShop(t, shopItems(shopAnyone, "customer", "method:CUSTID"))
	s.request["attributes"] = released{"CUSTID": {"c-1"}, "bank": {"a", "b"}}
	s.change(shopTerms, "replace ubiloginBackwardsCompatible: FALSE")
	s.wantReleased(released{"customer": {"c-1"}})
	s.change(shopTerms, "replace ubiloginBackwardsCompatible: true", "replace ubiloginRequiredAttribute: bank")
	s.wantReleased(released{"customer": {"c-1"}, "CUSTID": {"c-1"}, "bank": {"a", "b"}})
	s.change(shopTerms, "replace ubiloginSingleValueAttribute: bank")
	s.login("denied", "single-value-attribute")
}

func TestPolicyDenialReleasesNothing(t *testing.T) {
	s := serveShop(t, shopProbe()+shopItems(shopAnyone,
		"username", "user:mobile", "mail", "user:mail", "subject", "${nameID.value(user.mail)}",
		"computed", "${attribute.name(user.mobile).values('x')}"))
	for value, reason := range map[string]string{
		"text:x":                           "single-value-attribute",
		"${user.mobile * 2}":               "configuration-error",
		"${eidm[user.mobile]}":             "configuration-error",
		"${eidm['roles:' += user.mobile]}": "configuration-error",
		"${user.uid.matches(user.mobile)}": "configuration-error",
	} {
		s.change(shopTerms, "replace ubiloginSingleValueAttribute: mail")
		s.setValue(value)
		wantNoText(t, s.login("denied", reason).JSON, "5550101", "@shop.example")
	}
	wantNoText(t, s.server.Log(), "5550101", "@shop.example")
}

func TestPolicyReleasesNoSecret(t *testing.T) {
	const (
		hidden = "hush-hush"
		unit   = "ou=Vault,ou=eIDM Users," + suffix
		keeper = "cn=Keeper," + unit
	)
	definitions := h.File(t, "site.schema", "attributetype ( 1.3.6.1.4.1.32473.1 NAME ( 'doorCode' 'pin' ) SUP userPassword )\n"+
		"attributetype ( 1.3.6.1.4.1.32473.2 NAME ( 'siteOtpSecret' 'otp' ) SUP description )\n")
	names := []string{"userPassword", "ubiloginSecret", "ubiloginConfString", "ubiloginConfBlob", "ubiloginPKCS12", "ubiloginPasswordHistory", "doorCode", "siteOtpSecret"}
	lines := []string{"objectClass: extensibleObject", "description: open", "userPassword;lang-fi: " + hidden}
	for _, name := range names {
		lines = append(lines, name+": "+hidden)
	}
	s := serveShop(t, shopProbe(), "--schema", definitions)
	s.server.Load(shopUnit("ou=eIDM Users,"+suffix) + shopUnit(unit, slices.Clone(lines)...) + shopUser(keeper, lines...))
	s.request["user"] = keeper
	secretOID := regexp.MustCompile(`([\d.]+) NAME 'ubiloginSecret'`).FindStringSubmatch(subschema(s.server, "attributeTypes"))[1]
	names = append(names, "USERPASSWORD", "2.5.4.35", "OID.2.5.4.35", secretOID, "pin", "otp", "1.3.6.1.4.1.32473.1", " userPassword", "userPassword;lang-fi",
		"userPassword;", "ubiloginP\u212aCS12", "*", "+", "../userPassword")

	for _, form := range []string{
		"user:%s", "user:%s;binary", "user:../%s", "eidm:user:%s", "eidm:organization:%s",
		"${user['%s']}", "${user['' += '%s']}", "${eidm['user:%s']}",
	} {
		open := "open" // the supertype of siteOtpSecret gives its own value alone
		if strings.HasSuffix(form, ";binary") {
			open = base64.StdEncoding.EncodeToString([]byte(open))
		}
		cases := map[string][]string{fmt.Sprintf(form, "description"): {open}}
		for _, name := range names {
			cases[fmt.Sprintf(form, name)] = nil
		}
		s.wantValues(cases)
	}
}

func TestPolicyReadsAnExternalAccount(t *testing.T) {
	const directory = "cn=Remote," + services
	s := serveShop(t, shopProbe())
	remote := h.Start(t, shopLDIF()+record(shopIlona, "changetype: modify", "add: title", "title: Remote", "-",
		"add: userPassword", "userPassword: hush", "-", "add: ubiloginPKCS12", "ubiloginPKCS12: hush"))
	s.server.Load(record(directory, "objectClass: ubiloginDirectoryService", "ubiloginConfString: directory "+remote.URL+"/"+shopSite,
		"ubiloginConfString: java.naming.security.principal "+h.RootDN, "ubiloginConfString: java.naming.security.credentials "+h.RootPassword))
	s.change("cn=password.1,"+ssoNode, "replace ubiloginDirectoryServiceDN: "+directory)
	s.wantValues(map[string][]string{
		"user:title": {"Remote"}, "${user.TITLE}": {"Remote"}, "user:surname": {"Salo"}, "user:jpegPhoto;binary": {"/9j/AAEC"},
		"user:../description": {"The corner shop"}, "user:../../cn": nil, "eidm:user:title": nil,
		"user:userPassword": nil, "user:2.5.4.35;binary": nil, "${user.userpassword}": nil, "user:ubiloginP\u212aCS12": nil,
	})
}
