package test

import (
	"crypto/tls"
	"fmt"
	"net"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/jimlambrt/gldap"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

const corpDirectory = "cn=Corp," + services

func corpService(name, location, password string) string {
	return record("cn="+name+","+services, "objectClass: ubiloginDirectoryService", "cn: "+name,
		"ubiloginConfString: directory "+location+"/"+corp,
		"ubiloginConfString: java.naming.security.principal "+corpReader,
		"ubiloginConfString: java.naming.security.credentials "+password)
}

func quayURLMapper(name, url string) string {
	return record("cn="+name+","+quayTable, "objectClass: ubiloginLDAPURLUserMappingEntry", "cn: "+name, "ubiloginMappingURL: "+url)
}

func quayGroup(name, url string) string {
	return record("cn="+name+","+quay, "objectClass: ubiloginGroup", "cn: "+name, "ubiloginMemberURL: "+url, "ubiloginMemberOf: "+quayVisitors)
}

// corpTenant keeps the method's accounts at location, and lets all of them into the kiosk.
func corpTenant(location string) string {
	return corpService("Corp", location, corpPassword) + quayTenant(corpDirectory) + quayGroup("All", location+"/"+corp+"??sub")
}

func corpByName(location string) string {
	return quayURLMapper("entry1", location+"/"+corp+"??sub?(sAMAccountName={method:id})")
}

func quayUserRequest(user string) string {
	return fmt.Sprintf(`{"method": "quay.1", "application": %q, "user": %q, "subject": {"value": "s-1"}, "explain": true}`, quayKiosk, user)
}

func hostileIDs(name string) []string {
	return []string{"", " ", "*", name[:3] + "*", "x)(uid=" + name, "*)(|(uid=*", name + "\x00", name + "\u200B", "\u00AD" + name, name + `\`, name + "?", "%2a", "{method:id}",
		fmt.Sprintf(`\%x%s`, name[0], name[1:]), name + "+cn=x", "#04"}
}

func TestLocalURLMapping(t *testing.T) {
	const inner = "uid=deep,ou=Inner," + quay
	_, c := serve(t, quayTenant(quayDirectory)+
		record("ou=Inner,"+quay, "objectClass: organizationalUnit", "ou: Inner")+
		record(inner, person("uid: deep", "mail: shared@example.com")...)+
		record("uid=a\\,b,"+quay, person("uid: a,b", "mail: shared@example.com")...)+
		record("uid=other,"+quay, person("uid: other", "description: ilona", "description: odd (*) \\")...)+
		quayURLMapper("3", "ldap:///"+quay+"??one?description={method:id}")+
		quayURLMapper("2", "ldap:///"+quay+"??sub?(&(objectClass=person)(mail={method:id}))")+
		quayURLMapper("1", "ldap:///uid={method:id},"+quay+"??base"))
	wantMapped(t, c, "ilona", quayIlona) // the third entry would find another
	wantMapped(t, c, "ILONA@example.com", quayIlona)
	wantMapped(t, c, `odd (*) \`, "uid=other,"+quay)
	wantMapped(t, c, "a,b", `uid=a\,b,`+quay)
	c.Login(quayRequest("shared@example.com")).Want(t, "denied", "ambiguous-account")
	for _, id := range append(hostileIDs("other"), "deep,ou=Inner") {
		wantUnmapped(t, c, id)
	}
	h.Must(t, c.Delete("cn=1,"+quayTable))
	wantMapped(t, c, "ilona", "uid=other,"+quay)
}

func TestExternalURLMapping(t *testing.T) {
	ad := startActiveDirectory(t)
	location := "ldap://" + ad.address
	_, c := serve(t, corpTenant(location)+corpByName(location)+
		quayURLMapper("entry2", location+"/CN={method:id},"+corpStaff+"??base")+
		quayURLMapper("entry3", location+"/"+corp+"??sub?title={method:id}"))
	wantMapped(t, c, "teemu", corpTeemu)
	wantMapped(t, c, "Aho, Teemu", corpTeemu)
	wantMapped(t, c, "chemist", corpRiikka)
	c.Login(quayRequest("designer")).Want(t, "denied", "ambiguous-account")
	for _, id := range append(hostileIDs("teemu"), "Riikka,OU=Lab", "design") { // the last is a group
		wantUnmapped(t, c, id)
	}
	c.Login(quayUserRequest(corpRiikka)).Want(t, "granted", "")
	for _, user := range []string{"CN=Nobody," + corp, corpDesign, corpStaff, quayIlona} {
		h.WantCode(t, failure(c.TryLogin(quayUserRequest(user))), 32)
	}
	ad.with(func() {
		if len(ad.binds) != 1 {
			t.Errorf("logins one after another bound %d times", len(ad.binds))
		}
	})
}

func TestDynamicMemberTemplates(t *testing.T) {
	ad, other := startActiveDirectory(t), startActiveDirectory(t)
	location := "ldap://" + ad.address
	_, c := serve(t, corpService("Corp", location, corpPassword)+quayTenant(corpDirectory)+corpByName(location)+
		quayURLMapper("entry2", "ldap:///"+quay+"??sub?uid={method:id}")+
		quayGroup("Site", "ldap:///"+quay+"??sub?objectclass=ubiloginUser")+
		quayGroup("User", location+"/cn=riikka,ou=lab,ou=staff,"+corp+"??base")+
		quayGroup("Level", location+"/"+corpStaff+"??one?objectclass=person")+
		quayGroup("Branch", location+"/"+corpStaff+"??sub")+
		quayGroup("Chemists", location+"/"+corp+"??sub?(title=Chemist)")+
		quayGroup("Listed", location+"/"+corpDesign+"?member?base")+
		quayGroup("NotNested", location+"/"+corpProduct+"?member?base")+
		quayGroup("Token", location+"/"+corpProduct+"?objectSid;binary?base??x-tokengroups")+
		quayGroup("Gone", location+"/CN=Gone,"+corp+"?objectSid;binary?base??x-tokengroups")+
		quayGroup("OtherHost", "ldap://"+other.address+"/"+corp+"??sub"))
	wantGroups := func(id, user string, names ...string) {
		t.Helper()
		want := []string{quayVisitors, "cn=Authenticated Users," + system}
		for _, name := range names {
			want = append(want, "cn="+name+","+quay)
		}
		h.Same(t, wantMapped(t, c, id, user).Groups, want...)
	}
	wantGroups("ilona", quayIlona, "Site")
	wantGroups("teemu", corpTeemu, "Level", "Branch", "Listed", "Token")
	wantGroups("riikka", corpRiikka, "User", "Branch", "Chemists")
	c.Login(quayRequest("guest")).Want(t, "denied", "not-allowed")

	ad.with(func() { ad.entries[corpTeemu]["tokenGroups"], ad.entries[corpDesign]["member"] = nil, nil })
	wantGroups("teemu", corpTeemu, "Level", "Branch")
	h.Same(t, other.credentialsSeen())
}

func TestActiveDirectoryAccountState(t *testing.T) {
	ad := startActiveDirectory(t)
	_, c := serve(t, corpTenant("ldap://"+ad.address))
	const past, future = "20120101000000Z", "29990101000000Z"
	for _, state := range []struct{ attribute, value, outcome, reason string }{
		{"userAccountControl", "514", "denied", "account-disabled"},
		{"userAccountControl", "66050", "denied", "account-disabled"},
		{"userAccountControl", "junk", "denied", "account-disabled"},
		{"userAccountControl", "66048", "granted", ""},
		{"msDS-User-Account-Control-Computed", "16", "denied", "account-locked"},
		{"accountExpires", "130000000000000000", "denied", "account-expired"}, // in 2012
		{"accountExpires", "0", "granted", ""},
		{"accountExpires", "junk", "denied", "account-expired"},
		{"msDS-UserAccountDisabled", "TRUE", "denied", "account-disabled"},
		{"msDS-UserAccountDisabled", "FALSE", "granted", ""},
		{"msDS-User-Account-Control-Computed", "2", "denied", "account-disabled"},
		{"msDS-User-Account-Control-Computed", "8388608", "granted", ""}, // only the password has expired
		{"ms-DS-UserAccountAutoLocked", "TRUE", "denied", "account-locked"},
		{"lockoutTime", "130000000000000000", "denied", "account-locked"},
		{"lockoutTime", "0", "granted", ""},
		{"pwdAccountLockedTime", "000001010000Z", "denied", "account-locked"},
		{"pwdAccountTmpLockoutEnd", future, "denied", "account-locked"},
		{"pwdAccountTmpLockoutEnd", past, "granted", ""},
		{"pwdStartTime", future, "denied", "account-not-yet-valid"},
		{"pwdStartTime", past, "granted", ""},
		{"pwdEndTime", past, "denied", "account-expired"},
		{"pwdEndTime", "soon", "denied", "account-expired"},
		{"pwdEndTime", future, "granted", ""},
		{"nsAccountLock", "true", "denied", "account-disabled"},
		{"nsAccountLock", "false", "granted", ""},
		{"accountUnlockTime", "19700101000000Z", "denied", "account-locked"},
		{"accountUnlockTime", past, "granted", ""},
		{"krbPrincipalExpiration", past, "denied", "account-expired"},
		{"shadowExpire", "15000", "denied", "account-expired"},
		{"shadowExpire", "-1", "granted", ""},
		{"shadowExpire", "99999", "granted", ""},
		{"sambaAcctFlags", "[DU         ]", "denied", "account-disabled"},
		{"sambaAcctFlags", "[UL         ]", "denied", "account-locked"},
		{"sambaAcctFlags", "[U          ]", "granted", ""},
		{"ds-pwp-account-disabled", "true", "denied", "account-disabled"},
		{"ds-pwp-account-expiration-time", past, "denied", "account-expired"},
		{"loginDisabled", "TRUE", "denied", "account-disabled"},
		{"loginActivationTime", future, "denied", "account-not-yet-valid"},
		{"loginExpirationTime", past, "denied", "account-expired"},
		{"lockedByIntruder", "TRUE", "denied", "account-locked"},
		{"ubidirAccountStatus", "locked", "denied", "account-locked"},
		{"ubiloginEnabled", "FALSE", "denied", "account-disabled"},
	} {
		ad.with(func() {
			ad.entries = corpEntries()
			ad.entries[corpTeemu][state.attribute] = []string{state.value}
		})
		if got := c.Login(quayUserRequest(corpTeemu)); got.Outcome != state.outcome || got.Reason != state.reason {
			t.Errorf("%v: got %s", state, got)
		}
	}

	ad.with(func() { ad.entries, ad.hidden = corpEntries(), "userAccountControl" })
	wantText(t, c.Login(quayUserRequest(corpTeemu)).Want(t, "denied", "configuration-error").Message, "userAccountControl")
	// A user of AD LDS has none, and this one's lock has ended.
	ad.with(func() {
		ad.entries[corpTeemu] = map[string][]string{
			"objectClass": {"user"}, "msDS-User-Account-Control-Computed": {"0"}, "lockoutTime": {"130000000000000000"},
		}
	})
	c.Login(quayUserRequest(corpTeemu)).Want(t, "granted", "")
}

func TestFailingDirectoryNeverGrants(t *testing.T) {
	ad := startActiveDirectory(t)
	location := "ldap://" + ad.address
	// The kiosk admits everyone here, so even "nobody was found" would grant.
	s, c := serve(t, corpTenant(location)+corpByName(location)+quayGroup("Listed", location+"/"+corpDesign+"?member?base")+
		quayGroup("Token", location+"/"+corpProduct+"?objectSid;binary?base??x-tokengroups"), "--external-timeout", "2s")
	h.Must(t, c.Change(quayKiosk, "add ubiloginAllowAccess: cn=Authenticated Users,"+system))
	failOn := func(attribute string, code int) {
		ad.with(func() {
			ad.fault = func(m *gldap.SearchMessage) int {
				if slices.Contains(m.Attributes, attribute) {
					return code
				}
				return 0
			}
		})
	}
	for _, attribute := range []string{"*", "tokenGroups", "member", "member;range=3000-*"} {
		failOn(attribute, gldap.ResultBusy)
		c.Login(quayRequest("teemu")).Want(t, "denied", "directory-unavailable")
	}
	failOn("*", -1)
	wantText(t, c.Login(quayUserRequest(corpTeemu)).Want(t, "denied", "directory-unavailable").Message, "within 2s")
	failOn("nothing", 0)
	wantMapped(t, c, "teemu", corpTeemu)

	const setting = "ubiloginConfString: java.naming.security.credentials "
	h.Must(t, c.Change(corpDirectory, "delete "+setting+corpPassword, "add "+setting+"wrong-hush"))
	response := c.Login(quayRequest("teemu")).Want(t, "denied", "directory-unavailable")
	wantText(t, response.Message, "result 49")
	h.Must(t, c.Change(corpDirectory, "delete "+setting+"wrong-hush"))
	c.Login(quayRequest("teemu")).Want(t, "denied", "configuration-error")
	s.Stop()
	wantNoText(t, response.JSON+s.Log(), "hush")
}

func TestDirectoryThatHangsUpNeverGrants(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	h.Must(t, err)
	t.Cleanup(func() { listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			conn.Close()
		}
	}()
	_, c := serve(t, corpTenant("ldap://"+listener.Addr().String()))
	c.Login(quayUserRequest(corpTeemu)).Want(t, "denied", "directory-unavailable")
}

func TestCredentialsGoToTheirOwnHost(t *testing.T) {
	ad, other := startActiveDirectory(t), startActiveDirectory(t)
	s, c := serve(t, corpTenant("ldap://"+ad.address)+corpByName("ldap://"+other.address))
	shown := c.Login(quayRequest("teemu")).Want(t, "denied", "configuration-error").JSON
	h.Same(t, other.credentialsSeen())

	s.Load(corpService("Other", "ldap://"+other.address, "other-hush"))
	shown += c.Login(quayRequest("teemu")).Want(t, "denied", "directory-unavailable").JSON
	shown += c.Login(quayUserRequest(corpTeemu)).Want(t, "granted", "").JSON
	h.Same(t, ad.credentialsSeen(), corpReader+" "+corpPassword)
	h.Same(t, other.credentialsSeen(), corpReader+" other-hush")
	s.Stop()
	wantNoText(t, shown+s.Log(), "hush")
}

func TestExternalDirectoryCertificateIsVerified(t *testing.T) {
	issuer := httptest.NewTLSServer(nil)
	issuer.Close()
	ad := startActiveDirectory(t, gldap.WithTLSConfig(&tls.Config{Certificates: issuer.TLS.Certificates}))
	s, c := serve(t, corpTenant("ldaps://"+ad.address))
	wantText(t, c.Login(quayUserRequest(corpTeemu)).Want(t, "denied", "directory-unavailable").Message, "certificate")
	h.Same(t, ad.credentialsSeen())

	s.Flags = append(s.Flags, "--external-ca-file", certificateFile(t, issuer))
	s.Restart()
	c = s.Root()
	c.Login(quayUserRequest(corpTeemu)).Want(t, "granted", "")

	const setting = "ubiloginConfString: directory ldaps://"
	h.Must(t, c.Change(corpDirectory, "delete "+setting+ad.address+"/"+corp,
		"add "+setting+strings.Replace(ad.address, "127.0.0.1", "localhost", 1)+"/"+corp))
	wantText(t, c.Login(quayUserRequest(corpTeemu)).Want(t, "denied", "directory-unavailable").Message, "not localhost")
}

func TestRESTMapsToAnExternalAccount(t *testing.T) {
	ad := startActiveDirectory(t)
	_, c := serve(t, corpTenant("ldap://"+ad.address)+quayREST(restService(t, echoID)+"/?id=${id}"))
	wantMapped(t, c, "<uniqueid>"+corpTeemu+"</uniqueid>", corpTeemu)
	wantMapped(t, c, "<account><login>riikka</login></account>", corpRiikka)
	for _, reply := range []string{ilonaInXML, "<uniqueid>" + corpDesign + "</uniqueid>", "<account><login>rii*</login></account>"} {
		wantUnmapped(t, c, reply)
	}
}

func TestFederationToAnExternalAccount(t *testing.T) {
	ad := startActiveDirectory(t)
	const service = "cn=Quay Linking," + services
	_, c := serve(t, corpTenant("ldap://"+ad.address)+
		record(service, "objectClass: ubiloginService", "cn: Quay Linking", "ubiloginClassname: example.UbiloginFederationTableFactory")+
		record("cn=Links,"+service, "objectClass: ubiloginFederationTable", "cn: Links")+
		record(quayMapper, "objectClass: ubiloginServiceUserMappingEntry", "cn: entry1", "ubiloginServiceDN: "+service,
			"ubiloginServiceInputParameter: subject ${nameID.value(username.value)}"))
	request := fmt.Sprintf(`{"method": "quay.1", "application": %q, "subject": {"value": "s-1"}}`, quayKiosk)
	c.Login(request).Want(t, "denied", "federation-missing")
	for range 2 {
		h.Must(t, failure(c.Link(quayUserRequest(corpTeemu))))
	}
	h.WantCode(t, failure(c.Link(quayUserRequest(corpRiikka))), 68)
	h.Same(t, []string{c.Login(request).Want(t, "granted", "").User}, corpTeemu)

	ad.with(func() { ad.entries[corpTeemu]["userAccountControl"] = []string{"514"} })
	c.Login(request).Want(t, "denied", "account-disabled")
	ad.with(func() { ad.fault = func(*gldap.SearchMessage) int { return gldap.ResultUnavailable } })
	c.Login(request).Want(t, "denied", "directory-unavailable")
	h.Must(t, failure(c.Unlink(request)))
	c.Login(request).Want(t, "denied", "federation-missing")
}
