package test

import (
	"os"
	"syscall"
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

// Otso works at Clients/5501, and holds roles there and in Members.
const (
	eidmTop     = "ou=eIDM Users," + suffix
	eidmClients = "ou=Clients," + eidmTop
	eidmMill    = "ou=5501," + eidmClients
	eidmMembers = "ou=Members," + eidmTop
	eidmOtso    = "cn=7f3a," + eidmMill
	eidmGroup   = "cn=eIDMUser," + eidmTop
)

func eidmLDIF() string {
	ldif := shopUnit(eidmTop) + shopUnit(eidmClients) +
		shopUnit(eidmMill, "description: Mill & Sons", "businessCategory: Client", "l: Oulu", "st: stored",
			"ubidirCustomAttribute: customerid 5501", "ubidirCustomAttribute: companyid 7654321-0", "ubidirCustomAttribute: st custom") +
		shopUnit(eidmMembers, "description: All members", "businessCategory: Container")
	lines := []string{
		"uid: otso", "mail: otso@mill.example", "givenName: Otso", "mobile: +358 40 5550102", "o: Mill", "title: Miller",
		"ubidirCustomAttribute: userid u-17", "ubidirCustomAttribute: customerid own-9", "ubidirCustomAttribute: status in good standing",
		"ubidirCustomAttribute: tag a", "ubidirCustomAttribute: tag b", "ubiloginMemberOf: " + shopSellers,
	}
	for _, group := range []string{eidmGroup, "cn=Signer," + eidmMill, "cn=Admin," + eidmMill} {
		ldif += record(group, "objectClass: ubiloginGroup")
		lines = append(lines, "ubiloginMemberOf: "+group)
	}
	return ldif + shopUser(eidmOtso, lines...) + record("cn=Auditor,"+eidmMill, "objectClass: ubiloginGroup") +
		record("cn=Member,"+eidmMembers, "objectClass: groupOfNames", "member: cn=Signer,"+eidmMill)
}

func serveCustomerID(t *testing.T, more string, flags ...string) *shop {
	t.Helper()
	s := serveShop(t, eidmLDIF()+more, flags...)
	s.request["user"] = eidmOtso
	return s
}

func TestCustomerIDTypicalPolicy(t *testing.T) {
	s := serveCustomerID(t, shopItems(eidmGroup,
		"email", "user:mail", "first", "user:givenName", "last", "user:sn", "phone", "user:mobile", "company", "user:o",
		"companyName", "user:../description", "username", "user:uid", "id", "user:cn", "customers", "eidm:customerid",
		"role", "eidm:roles", "userid", "eidm:user:userid", "path", "eidm:organization",
		"ownCustomer", "eidm:user:customerid", "org.companyid", "eidm:organization:companyid"))
	s.wantReleased(released{
		"email": {"otso@mill.example"}, "first": {"Otso"}, "last": {"Salo"}, "phone": {"+358 40 5550102"}, "company": {"Mill"},
		"companyName": {"Mill & Sons"}, "username": {"otso"}, "id": {"7f3a"}, "customers": {"5501"},
		"role": {"Clients/5501/Admin", "Clients/5501/Signer", "Members/Member"}, "userid": {"u-17"}, "path": {"Clients/5501"},
		"ownCustomer": {"own-9"}, "org.companyid": {"7654321-0"},
	})
}

func TestCustomerIDValues(t *testing.T) {
	mandate := func(id, role, organization, delegate string) string {
		return record("cn="+id+","+eidmTop, "objectClass: ubidirMandate", "ubidirMandateRole: "+role,
			"ubidirMandateOrganization: "+organization, "ubidirMandateDelegate: "+delegate)
	}
	s := serveCustomerID(t, shopProbe()+
		mandate("m-2", "cn=Member,"+eidmMembers, eidmMill, eidmOtso)+mandate("m-1", "cn=Auditor,"+eidmMill, eidmMembers, eidmOtso)+
		mandate("m-3", "cn=Gone,"+eidmMill, eidmMill, eidmOtso)+mandate("m-4", "cn=Admin,"+eidmMill, eidmMill, "cn=Other,"+eidmMill))
	s.wantValues(map[string][]string{
		"eidm:user:TAG":          {"a", "b"},
		"eidm:user:title":        {"Miller"},
		"eidm:user:missing":      nil,
		"eidm:organization:l":    {"Oulu"},
		"eidm:organization:st":   {"custom"},
		"${eidm['user:status']}": {"in good standing"},
		"${eidm.organization}":   {"Clients/5501"},
		"${eidm.customerid}":     {"5501"},

		"${eidm.roles.contains('Members/Member')}": {"true"},
		"eidm:orgclaims": {`[{"companyid":"7654321-0","customerid":"5501","entityName":"Clients/5501","friendlyName":"Mill & Sons",` +
			`"organizationClass":"Client","roles":["Clients/5501/Admin","Clients/5501/Signer"],"st":"custom","technicalName":"5501"},` +
			`{"entityName":"Members","friendlyName":"All members","organizationClass":"Container","roles":["Members/Member"],"technicalName":"Members"}]`},
		"eidm:delegations": {`[{"role":"Clients/5501/Auditor","mandate":"m-1","organization":"Members"},` +
			`{"role":"Members/Member","mandate":"m-2","organization":"Clients/5501"}]`},
	})

	s.request["user"] = shopIlona
	s.wantValues(map[string][]string{
		"eidm:roles": nil, "eidm:organization": nil, "eidm:organization:description": nil, "eidm:customerid": nil,
		"eidm:orgclaims": {"[]"}, "eidm:delegations": {"[]"},
	})
	delete(s.request, "user")
	s.wantValues(map[string][]string{"eidm:roles": nil, "eidm:orgclaims": nil, "eidm:user:uid": nil, "user:uid": nil, "${user.uid}": nil})
}

func TestCustomerIDNamesCannotForgeAPath(t *testing.T) {
	var ldif string
	for _, unit := range []string{"ou=Clients/5501," + eidmTop, "ou=Clients%2F5501," + eidmTop, "ou=100%," + eidmTop} {
		ldif += shopUnit(unit) + record("cn=A/B,"+unit, "objectClass: groupOfNames", "member: "+shopIlona)
	}
	s := serveShop(t, eidmLDIF()+shopProbe()+ldif)
	s.wantValues(map[string][]string{"eidm:roles": {"100%/A%2FB", "Clients%252F5501/A%2FB", "Clients%2F5501/A%2FB"}})
}

const rolePolicies = `policy.1.name = portal
policy.1.include = whitelist
policy.1.roles.1 = Admin
policy.1.roles.2 = member
policy.1.mapping.1 = first # any name will do
policy.1.mapping.2 = second
first = Member
first.name = basic
second = Admin
second.name = p\u00e4\
    ` + "\xe4k\xe4ytt\xe4j\xe4" + `

policy.2.name = noAdmin
policy.2.roles.1 = Clients/5501/Admin
policy.2.roles.2 = 5501/Signer

policy.3.name = merged
policy.3.mapping.1 = second
policy.3.mapping.2 = third
third = Clients/5501/Signer
third.name = p\u00e4\u00e4k\u00e4ytt\u00e4j\u00e4

policy.4.name = filterFirst
policy.4.include = whitelist
policy.4.roles.1 = basic
policy.4.mapping.1 = first

policy.5.name = members
policy.5.include = whitelist
policy.5.roles.1 = Member
policy.5.mapping.1 = first
`

func TestCustomerIDRolePolicies(t *testing.T) {
	s := serveCustomerID(t, shopProbe(), "--authorizer", h.File(t, "roles.properties", rolePolicies))
	s.server.AwaitLog(`WARN.*roles.properties:5: the #`)
	s.wantValues(map[string][]string{
		"eidm:roles:portal":        {"Clients/5501/pääkäyttäjä", "Members/basic"},
		"eidm:roles:noAdmin":       {"Clients/5501/Signer", "Members/Member"},
		"eidm:roles:merged":        {"Clients/5501/pääkäyttäjä", "Members/Member"},
		"eidm:roles:filterFirst":   nil,
		"${eidm['roles:members']}": {"Members/basic"},
		"eidm:orgclaims:members": {
			`[{"entityName":"Members","friendlyName":"All members","organizationClass":"Container","roles":["Members/basic"],"technicalName":"Members"}]`,
		},
	})
	for _, value := range []string{"eidm:roles:other", "eidm:orgclaims:other", "${eidm['roles:other']}"} {
		s.setValue(value)
		wantText(t, s.login("denied", "configuration-error").Message, `no role policy "other"`)
	}
}

func TestAuthorizerReload(t *testing.T) {
	const only = "policy.1.name = p\npolicy.1.include = whitelist\npolicy.1.roles.1 = "
	file := h.File(t, "roles.properties", only+"Admin")
	s := serveCustomerID(t, shopItems(shopAnyone, "role", "eidm:roles:p"), "--authorizer", file)
	reload := func(text, logged string) {
		h.Must(t, os.WriteFile(file, []byte(text), 0o600))
		s.server.Signal(syscall.SIGHUP)
		s.server.AwaitLog(logged)
	}
	s.wantReleased(released{"role": {"Clients/5501/Admin"}})
	reload(only+"Signer\npolicy.1.role.2 = Member", `ERROR.*stay in force.*roles.properties:4: `)
	s.wantReleased(released{"role": {"Clients/5501/Admin"}})
	reload(only+"Signer # why", `(?s)roles.properties:3: the #.*reloaded the role policies`)
	s.wantReleased(released{"role": {"Clients/5501/Signer"}})
	h.Must(t, os.Remove(file))
	s.server.Signal(syscall.SIGHUP)
	s.server.AwaitLog(`stay in force.*no such file`)
	s.wantReleased(released{"role": {"Clients/5501/Signer"}})
}

func TestAuthorizerInCommands(t *testing.T) {
	t.Parallel()
	good, bad := h.File(t, "good.properties", rolePolicies), h.File(t, "bad.properties", "policy.1.name = p\npolicy.1.include = some")
	store := h.NewStore(t)
	store.Run("serve", "--listen", "127.0.0.1:0", "--authorizer", bad).Want(1, "bad.properties:2: ")
	if _, err := os.Stat(store.Dir); err == nil {
		t.Error("a start that failed made a store")
	}

	store.Import(shopLDIF() + eidmLDIF() + shopItems(shopAnyone, "role", "eidm:roles:portal")).Want(0)
	login := []string{"--method", "password.1", "--app", shopTill, "--user", eidmOtso}
	wantText(t, store.Run("login", append(login, "--authorizer", good)...).Want(0, "good.properties:5: ").Stdout, "role = Members/basic")
	wantText(t, store.Run("login", login...).Want(1).Stdout, "no --authorizer file was given")
	store.Run("check", "--authorizer", good).Want(0, "good.properties:5: ")
	store.Run("check", "--authorizer", h.File(t, "empty.properties", "")).Want(1, "1 error")
	store.Run("check", "--authorizer", bad).Want(1, "bad.properties:2: ")

	s := store.Serve("--authorizer", good)
	s.Remote("check").Want(0)
	s.Remote("check", "--authorizer", good).Want(2, "cannot go with --url")
}
