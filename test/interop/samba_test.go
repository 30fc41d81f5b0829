//go:build interop

package interop

import (
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	h "github.com/ubidir/ubidir/test/internal/harness"
	"github.com/ubidir/ubidir/test/internal/samba"
)

const (
	domainStaff    = "OU=Staff," + samba.Base
	domainLab      = "OU=Lab," + domainStaff
	domainTeemu    = `CN=Aho\, Teemu,` + domainStaff
	domainRiikka   = "CN=Riikka," + domainLab
	domainDesign   = "CN=Design," + samba.Base  // holds Teemu
	domainProduct  = "CN=Product," + samba.Base // holds Design
	domainPassword = "Reader-hush-1"

	domainService = "cn=Corp,cn=Services,ou=System," + h.Suffix
	domainMapper  = "cn=1,cn=corp-mapping,cn=Server,ou=System," + h.Suffix
	domainApp     = "cn=Desk," + h.Suffix
)

// A domain is a Samba domain controller, with a connection as its administrator.
type domain struct {
	*samba.Server
	admin *ldap.Conn
}

func (d domain) add(t *testing.T, dn string, lines ...string) {
	t.Helper()
	request := ldap.NewAddRequest(dn, nil)
	for _, line := range lines {
		name, value, _ := strings.Cut(line, ": ")
		request.Attribute(name, []string{value})
	}
	h.Must(t, d.admin.Add(request))
}

func (d domain) addUser(t *testing.T, dn, name string, lines ...string) {
	t.Helper()
	d.add(t, dn, append(lines, "objectClass: user", "sAMAccountName: "+name, "mail: "+name+"@corp.example",
		"unicodePwd: "+samba.UnicodePwd(domainPassword), "userAccountControl: 512")...)
}

func (d domain) set(t *testing.T, dn, attribute, value string) {
	t.Helper()
	request := ldap.NewModifyRequest(dn, nil)
	request.Replace(attribute, []string{value})
	h.Must(t, d.admin.Modify(request))
}

func (d domain) read(t *testing.T, dn, attribute string) []byte {
	t.Helper()
	result, err := d.admin.Search(h.Request(dn, ldap.ScopeBaseObject, "(objectClass=*)", attribute))
	h.Must(t, err)
	return result.Entries[0].GetRawAttributeValue(attribute)
}

// domainTenant maps by mail, and lets everyone into the desk.
func domainTenant(location string) string {
	tenant := `dn: ` + domainService + `
objectClass: ubiloginDirectoryService
ubiloginConfString: directory @dc@/` + samba.Base + `
ubiloginConfString: java.naming.security.principal reader@corp.example
ubiloginConfString: java.naming.security.credentials ` + domainPassword + `

dn: cn=corp-mapping,cn=Server,ou=System,@suffix@
objectClass: ubiloginLDAPURLUserMappingTable

dn: ` + domainMapper + `
objectClass: ubiloginLDAPURLUserMappingEntry
ubiloginMappingURL: @dc@/` + samba.Base + `??sub?(&(objectCategory=person)(mail={method:id}))

dn: cn=2,cn=corp-mapping,cn=Server,ou=System,@suffix@
objectClass: ubiloginLDAPURLUserMappingEntry
ubiloginMappingURL: ldap:///ou=Local,@suffix@??sub?(mail={method:id})

dn: cn=corp.1,cn=Server,ou=System,@suffix@
objectClass: ubiloginAuthMethod
ubiloginDirectoryServiceDN: ` + domainService + `
ubiloginLDAPURLUserMappingTableDN: cn=corp-mapping,cn=Server,ou=System,@suffix@

dn: ou=Local,@suffix@
objectClass: organizationalUnit

dn: cn=Ilona,ou=Local,@suffix@
objectClass: ubiloginUser
objectClass: inetOrgPerson
sn: Aho
mail: ilona@corp.example

dn: cn=Terms,@suffix@
objectClass: ubiloginPolicy
ubiloginRequiredAttribute: fresh

dn: ` + domainApp + `
objectClass: ubiloginAgent
ubiloginAllowAccess: cn=Authenticated Users,ou=System,@suffix@
ubiloginPolicyDN: cn=Terms,@suffix@

dn: cn=corp.1,` + domainApp + `
objectClass: ubiloginAuthMethod

`
	for name, value := range map[string]string{
		"guid":  "user:objectGUID;binary",
		"unit":  "user:../canonicalName",
		"fresh": "${user['msDS-UserPasswordExpiryTimeComputed'] == '0' ? null : 'yes'}",
	} {
		tenant += fmt.Sprintf("dn: cn=%s,cn=Terms,@suffix@\nobjectClass: ubiloginPolicyItem\nubiloginGroupDN: cn=Authenticated Users,ou=System,@suffix@\n"+
			"ubiloginAttributeName: %[1]s\nubiloginAttributeValue: %s\n\n", name, value)
	}
	for name, rule := range map[string]string{
		"Site":      "ldap:///ou=Local,@suffix@??sub?objectclass=ubiloginUser",
		"User":      "@dc@/" + domainRiikka + "??base",
		"Level":     "@dc@/" + domainStaff + "??one?objectclass=person",
		"Listed":    "@dc@/" + domainDesign + "?member?base",
		"NotNested": "@dc@/" + domainProduct + "?member?base",
		"Token":     "@dc@/" + domainProduct + "?objectSid;binary?base??x-tokengroups",
		"PlainSID":  "@dc@/" + domainProduct + "?objectSid?base??x-tokengroups",
		"Chemists":  "@dc@/" + samba.Base + "??sub?(&(objectCategory=person)(title=Kemisti Ä*))",
	} {
		tenant += fmt.Sprintf("dn: cn=%s,@suffix@\nobjectClass: ubiloginGroup\nubiloginMemberURL: %s\n\n", name, rule)
	}
	return strings.NewReplacer("@suffix@", h.Suffix, "@dc@", location).Replace(tenant)
}

func domainLogin(c *h.Client, id string) h.LoginResponse {
	return c.Login(fmt.Sprintf(`{"method": "corp.1", "application": %q, "attributes": {"id": [%q]}, "explain": true}`, domainApp, id))
}

func wantDomainUser(t *testing.T, c *h.Client, id, user string) h.LoginResponse {
	t.Helper()
	response := domainLogin(c, id).Want(t, "granted", "")
	if response.User != user {
		t.Errorf("%s: want the user %q, got %s", id, user, response)
	}
	return response
}

func TestSambaAsExternalDirectory(t *testing.T) {
	t.Parallel()
	d := domain{Server: samba.Start(t)}
	var err error
	d.admin, err = d.Admin()
	h.Must(t, err)
	defer d.admin.Close()
	d.add(t, domainStaff, "objectClass: organizationalUnit")
	d.add(t, domainLab, "objectClass: organizationalUnit")
	d.addUser(t, "CN=Reader,CN=Users,"+samba.Base, "reader")
	d.addUser(t, domainTeemu, "teemu")
	d.addUser(t, domainRiikka, "riikka", "title: kemisti äänekoskella")
	d.add(t, domainDesign, "objectClass: group", "member: "+domainTeemu)
	d.add(t, domainProduct, "objectClass: group", "member: "+domainDesign)
	for name, test := range map[string]func(*testing.T, domain){
		"member templates": sambaMemberTemplates, "account states": sambaAccountStates,
		"who is found": sambaWhoIsFound, "attributes": sambaAttributes, "TLS": sambaTLS,
	} {
		t.Run(name, func(t *testing.T) { test(t, d) })
	}
}

// serve starts a ubidir that reaches the domain by StartTLS, with no setting for that.
func (d domain) serve(t *testing.T) *h.Client {
	return h.Start(t, domainTenant("ldap://"+d.Host), "--external-ca-file", d.CAFile).Root()
}

func sambaMemberTemplates(t *testing.T, d domain) {
	c := d.serve(t)
	wantGroups := func(name, user string, names ...string) {
		t.Helper()
		want := []string{"cn=Authenticated Users,ou=System," + h.Suffix}
		for _, name := range names {
			want = append(want, "cn="+name+","+h.Suffix)
		}
		h.Same(t, wantDomainUser(t, c, name+"@corp.example", user).Groups, want...)
	}
	wantGroups("ilona", "cn=Ilona,ou=Local,"+h.Suffix, "Site")
	wantGroups("teemu", domainTeemu, "Level", "Listed", "Token", "PlainSID")
	wantGroups("riikka", domainRiikka, "User", "Chemists")

	h.Must(t, c.Change("cn=Token,"+h.Suffix, "replace ubiloginMemberURL: ldap://"+d.Host+"/"+domainLab+"?objectSid;binary?base??x-tokengroups"))
	domainLogin(c, "teemu@corp.example").Want(t, "denied", "configuration-error")
}

func sambaAccountStates(t *testing.T, d domain) {
	c := d.serve(t)
	newUser := func(name string) string {
		dn := "CN=" + name + "," + domainLab
		d.addUser(t, dn, name)
		wantDomainUser(t, c, name+"@corp.example", dn)
		return dn
	}
	d.set(t, newUser("disabled"), "userAccountControl", "514")
	domainLogin(c, "disabled@corp.example").Want(t, "denied", "account-disabled")

	d.set(t, newUser("expired"), "accountExpires", "130000000000000000")
	domainLogin(c, "expired@corp.example").Want(t, "denied", "account-expired")

	d.set(t, samba.Base, "lockoutThreshold", "2")
	locked := newUser("locked")
	for range 2 {
		_, err := d.Bind(locked, "wrong")
		h.WantCode(t, err, 49)
	}
	domainLogin(c, "locked@corp.example").Want(t, "denied", "account-locked")
	d.set(t, locked, "lockoutTime", "0")
	wantDomainUser(t, c, "locked@corp.example", locked)

	// An expired password leaves the account active. It is the policy that denies, by a constructed attribute.
	d.set(t, newUser("stale"), "pwdLastSet", "0")
	domainLogin(c, "stale@corp.example").Want(t, "denied", "required-attribute")
}

func sambaWhoIsFound(t *testing.T, d domain) {
	const saari, accented = "CN=Saari," + domainLab, "CN=Sääri," + domainLab
	c := d.serve(t)
	mapBy := func(url string) {
		t.Helper()
		h.Must(t, c.Change(domainMapper, "replace ubiloginMappingURL: ldap://"+d.Host+"/"+url))
	}
	d.addUser(t, saari, "saari")
	wantDomainUser(t, c, "sääri@corp.example", "")
	d.addUser(t, accented, "sääri")
	wantDomainUser(t, c, "SÄÄRI@corp.example", accented)
	wantDomainUser(t, c, "saari@corp.example", saari)

	mapBy(samba.Base + "??sub?(mail={method:id})")
	d.add(t, "CN=Card,"+domainLab, "objectClass: contact", "mail: card@corp.example")
	d.add(t, "CN=Laptop,"+domainLab, "objectClass: computer", "sAMAccountName: laptop$", "mail: laptop@corp.example")
	d.add(t, "CN=Card of Saari,"+domainLab, "objectClass: contact", "mail: saari@corp.example")
	wantDomainUser(t, c, "card@corp.example", "")
	wantDomainUser(t, c, "laptop@corp.example", "")
	wantDomainUser(t, c, "saari@corp.example", saari)

	mapBy("CN={method:id}," + domainLab + "??base")
	wantDomainUser(t, c, "sääri", accented)
	wantDomainUser(t, c, "nobody", "")

	mapBy(samba.Base + "??sub?(objectGUID={method:id})")
	guid, order := d.read(t, saari, "objectGUID"), binary.LittleEndian
	wantDomainUser(t, c, fmt.Sprintf("%08x-%04x-%04x-%x-%x", order.Uint32(guid), order.Uint16(guid[4:]), order.Uint16(guid[6:]), guid[8:10], guid[10:]), saari)

	mapBy("CN={method:id},OU=Gone," + samba.Base + "??base")
	domainLogin(c, "saari").Want(t, "denied", "configuration-error")
}

func sambaAttributes(t *testing.T, d domain) {
	response := wantDomainUser(t, d.serve(t), "riikka@corp.example", domainRiikka)
	h.Same(t, response.Values("guid"), base64.StdEncoding.EncodeToString(d.read(t, domainRiikka, "objectGUID")))
	h.Same(t, response.Values("unit"), "corp.example/Staff/Lab")
}

func sambaTLS(t *testing.T, d domain) {
	wantUnavailable := func(c *h.Client, cause string) {
		t.Helper()
		if message := domainLogin(c, "teemu@corp.example").Want(t, "denied", "directory-unavailable").Message; !strings.Contains(message, cause) {
			t.Errorf("want %q in %s", cause, message)
		}
	}
	wantUnavailable(h.Start(t, domainTenant("ldap://"+d.Host)).Root(), "certificate")

	c := d.serve(t)
	h.Must(t, c.Change(domainService, "add ubiloginConfString: ubidir.starttls required"))
	wantDomainUser(t, c, "teemu@corp.example", domainTeemu)
	h.Must(t, c.Change(domainService, "delete ubiloginConfString: ubidir.starttls required", "add ubiloginConfString: ubidir.starttls never"))
	wantUnavailable(c, "refuses a bind in clear text")

	for _, location := range []string{"ldaps://" + d.Host, "ldap://" + d.Host + ":3268"} {
		wantDomainUser(t, h.Start(t, domainTenant(location), "--external-ca-file", d.CAFile).Root(), "teemu@corp.example", domainTeemu)
	}
}
