package test

import (
	"crypto/tls"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/jimlambrt/gldap"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

func TestStartTLSToAnExternalDirectory(t *testing.T) {
	issuer := httptest.NewTLSServer(nil)
	issuer.Close()
	offer := &tls.Config{Certificates: issuer.TLS.Certificates}
	picky := &tls.Config{Certificates: issuer.TLS.Certificates, ClientAuth: tls.RequireAnyClientCert}
	for name, c := range map[string]struct {
		tls               *tls.Config
		needsTLS, trusted bool
		setting           string

		reason, message string
		inClear         bool
	}{
		"not offered":                {inClear: true},
		"trusted":                    {tls: offer, trusted: true},
		"untrusted":                  {tls: offer, inClear: true},
		"wants a client certificate": {tls: picky, trusted: true, inClear: true},
		"needed and trusted":         {tls: offer, needsTLS: true, trusted: true},
		"needed and untrusted":       {tls: offer, needsTLS: true, reason: "directory-unavailable", message: "certificate"},
		"required and trusted":       {tls: offer, trusted: true, setting: "ubidir.starttls required"},
		"required and untrusted":     {tls: offer, setting: "ubidir.starttls required", reason: "directory-unavailable", message: "certificate"},
		"required and not offered":   {setting: "ubidir.starttls required", reason: "directory-unavailable", message: "does not offer"},
		"never":                      {tls: offer, trusted: true, setting: "ubidir.starttls never", inClear: true},
		"an unknown value":           {setting: "ubidir.starttls yes", reason: "configuration-error", message: "required"},
	} {
		t.Run(name, func(t *testing.T) {
			ad := startActiveDirectory(t)
			ad.with(func() { ad.tls, ad.needsTLS = c.tls, c.needsTLS })
			var flags []string
			if c.trusted {
				flags = []string{"--external-ca-file", certificateFile(t, issuer)}
			}
			_, client := serve(t, corpTenant("ldap://"+ad.address), flags...)
			if c.setting != "" {
				h.Must(t, client.Change(corpDirectory, "add ubiloginConfString: "+c.setting))
			}
			outcome := "granted"
			if c.reason != "" {
				outcome = "denied"
			}
			wantText(t, client.Login(quayUserRequest(corpTeemu)).Want(t, outcome, c.reason).Message, c.message)
			ad.with(func() {
				if slices.Contains(ad.clearBinds, corpPassword) != c.inClear {
					t.Errorf("the passwords that came in clear text are %q", ad.clearBinds)
				}
			})
		})
	}
}

func TestProviderURLAndProtocol(t *testing.T) {
	issuer := httptest.NewTLSServer(nil)
	issuer.Close()
	ad := startActiveDirectory(t, gldap.WithTLSConfig(&tls.Config{Certificates: issuer.TLS.Certificates}))
	_, c := serve(t, strings.Replace(corpTenant("ldap://"+ad.address), "ubiloginConfString: directory ",
		"ubiloginConfString: java.naming.security.protocol ssl\nubiloginConfString: java.naming.provider.url ", 1),
		"--external-ca-file", certificateFile(t, issuer))
	c.Login(quayUserRequest(corpTeemu)).Want(t, "granted", "")
}

func TestDirectorySettingOfAMethod(t *testing.T) {
	ad, other := startActiveDirectory(t), startActiveDirectory(t)
	location := "ldap://" + ad.address
	s, c := serve(t, corpTenant(location)+corpByName(location))
	const setting = "replace ubiloginConfString: directory "
	h.Must(t, c.Change(quayMethod, setting+location+"/"+corpStaff))
	wantText(t, s.Remote("check").Want(0).Stdout, "its directory setting is ignored")

	// The password is that of the service at the same host, and the base is the method's.
	h.Must(t, c.Change(quayMethod, "delete ubiloginDirectoryServiceDN: "+corpDirectory))
	wantNoText(t, s.Remote("check").Want(0).Stdout, "directory")
	c.Login(quayUserRequest(corpTeemu)).Want(t, "granted", "")
	wantMapped(t, c, "riikka", corpRiikka)
	h.WantCode(t, failure(c.TryLogin(quayUserRequest(corpGuest))), 32)

	h.Must(t, c.Change(corpDirectory, "replace ubiloginEnabled: FALSE"))
	c.Login(quayUserRequest(corpTeemu)).Want(t, "denied", "configuration-error")
	h.Must(t, c.Change(corpDirectory, "replace ubiloginEnabled: TRUE"))

	h.Must(t, c.Change(quayMethod, setting+"ldap://"+other.address+"/"+corp))
	c.Login(quayUserRequest(corpTeemu)).Want(t, "denied", "directory-unavailable")
	h.Same(t, other.credentialsSeen())

	h.Must(t, c.Change(quayMethod, setting+location+"/"+corp, "add ubiloginConfString: java.naming.security.principal "+corpReader,
		"add ubiloginConfString: java.naming.security.credentials "+corpPassword))
	h.Must(t, c.Delete(corpDirectory))
	wantMapped(t, c, "guest", corpGuest)
	wantNoText(t, s.Remote("check").Want(0).Stdout, "directory")
}

func TestPolicyReadsConstructedAttributes(t *testing.T) {
	const terms = "cn=Terms," + quay
	item := func(name, value string) string {
		return record("cn="+name+","+terms, "objectClass: ubiloginPolicyItem", "cn: "+name, "ubiloginGroupDN: "+quayVisitors,
			"ubiloginAttributeName: "+name, "ubiloginAttributeValue: "+value)
	}
	ad := startActiveDirectory(t)
	_, c := serve(t, corpTenant("ldap://"+ad.address)+record(terms, "objectClass: ubiloginPolicy", "cn: Terms", "ubiloginRequiredAttribute: fresh")+
		item("fresh", "text:yes")+item("guid", "user:objectGUID;binary")+item("all", "${user['' += '*']}"))
	h.Must(t, c.Change(quayKiosk, "add ubiloginPolicyDN: "+terms))
	for _, key := range []string{"'msDS-UserPasswordExpired'", "'msDS-User' += 'PasswordExpired'"} {
		h.Must(t, c.Change("cn=fresh,"+terms, "replace ubiloginAttributeValue: ${user["+key+"] == 'TRUE' ? null : 'yes'}"))
		ad.add(corpTeemu, map[string][]string{"msDS-UserPasswordExpired": {"TRUE"}})
		c.Login(quayUserRequest(corpTeemu)).Want(t, "denied", "required-attribute")

		ad.add(corpTeemu, map[string][]string{"msDS-UserPasswordExpired": {"FALSE"}, "objectGUID": {"\xFF\x00\x01"}})
		response := c.Login(quayUserRequest(corpTeemu)).Want(t, "granted", "")
		h.Same(t, response.Values("guid"), "/wAB")
		h.Same(t, response.Values("all"))

		ad.with(func() {
			ad.fault = func(m *gldap.SearchMessage) int {
				if slices.Contains(m.Attributes, "msds-userpasswordexpired") {
					return gldap.ResultBusy
				}
				return 0
			}
		})
		c.Login(quayUserRequest(corpTeemu)).Want(t, "denied", "directory-unavailable")
		ad.with(func() { ad.fault = nil })
	}
}

func TestGroupWithNoSIDDenies(t *testing.T) {
	ad := startActiveDirectory(t)
	location := "ldap://" + ad.address
	_, c := serve(t, corpTenant(location)+quayGroup("Token", location+"/"+corpStaff+"?objectSid;binary?base??x-tokengroups"))
	wantText(t, c.Login(quayUserRequest(corpTeemu)).Want(t, "denied", "configuration-error").Message, "cn=Token", "no SID")
}
