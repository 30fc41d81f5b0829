//go:build interop

package interop

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	h "github.com/ubidir/ubidir/test/internal/harness"
	"github.com/ubidir/ubidir/test/internal/slapd"
)

// externalEntries is the content of the slapd. The reader gets 500 entries a
// search unless it pages, and the team that lists Oskari is the 600th.
func externalEntries(referral string) string {
	var teams strings.Builder
	for i := 1; i <= 600; i++ {
		member := "cn=nobody"
		if i == 600 {
			member = "uid=oskari,ou=staff,dc=mill"
		}
		fmt.Fprintf(&teams, "dn: cn=%d,ou=teams,dc=mill\nobjectClass: groupOfNames\ncn: %[1]d\nmember: %s\n\n", i, member)
	}
	return `dn: dc=mill
objectClass: domain
dc: mill

dn: cn=reader,dc=mill
objectClass: person
cn: reader
sn: reader
userPassword: reader-hush

dn: ou=staff,dc=mill
objectClass: organizationalUnit
ou: staff

dn: uid=oskari,ou=staff,dc=mill
objectClass: inetOrgPerson
uid: oskari
cn: Oskari
sn: Salo

dn: ou=lab,ou=staff,dc=mill
objectClass: organizationalUnit
ou: lab

dn: uid=venla,ou=lab,ou=staff,dc=mill
objectClass: inetOrgPerson
uid: venla
cn: Venla
sn: Salo
title: Senior Chemist

dn: cn=away,ou=staff,dc=mill
objectClass: referral
objectClass: extensibleObject
cn: away
ref: ` + referral + `

dn: cn=safety,dc=mill
objectClass: groupOfUniqueNames
cn: safety
uniqueMember: UID=Venla,ou=lab,ou=staff,dc=mill#'01'B

dn: ou=teams,dc=mill
objectClass: organizationalUnit
ou: teams

` + teams.String()
}

func externalTenant(location string) string {
	tenant := `dn: cn=Mill,cn=Services,ou=System,@suffix@
objectClass: ubiloginDirectoryService
cn: Mill
ubiloginConfString: directory @slapd@/dc=mill
ubiloginConfString: java.naming.security.principal cn=reader,dc=mill
ubiloginConfString: java.naming.security.credentials reader-hush

dn: cn=mill-mapping,cn=Server,ou=System,@suffix@
objectClass: ubiloginLDAPURLUserMappingTable
cn: mill-mapping

dn: cn=1,cn=mill-mapping,cn=Server,ou=System,@suffix@
objectClass: ubiloginLDAPURLUserMappingEntry
cn: 1
ubiloginMappingURL: @slapd@/uid={method:id},ou=staff,dc=mill??base

dn: cn=2,cn=mill-mapping,cn=Server,ou=System,@suffix@
objectClass: ubiloginLDAPURLUserMappingEntry
cn: 2
ubiloginMappingURL: @slapd@/ou=staff,dc=mill??sub?(|(uid={method:id})(sn={method:id}))

dn: cn=mill.1,cn=Server,ou=System,@suffix@
objectClass: ubiloginAuthMethod
cn: mill.1
ubiloginEnabled: TRUE
ubiloginDirectoryServiceDN: cn=Mill,cn=Services,ou=System,@suffix@
ubiloginLDAPURLUserMappingTableDN: cn=mill-mapping,cn=Server,ou=System,@suffix@

`
	for name, rule := range map[string]string{
		"User":     "uid=oskari,ou=staff,dc=mill??base",
		"Level":    "ou=staff,dc=mill??one?objectclass=person",
		"Chemists": "dc=mill??sub?(title=*chem*)",
		"Safety":   "cn=safety,dc=mill?uniqueMember?base",
		"Teams":    "ou=teams,dc=mill?member?one",
		"Referred": "cn=away,ou=staff,dc=mill?member?base",
		"Gone":     "cn=gone,dc=mill?member?base",
	} {
		tenant += fmt.Sprintf("dn: cn=%s,@suffix@\nobjectClass: ubiloginGroup\ncn: %[1]s\nubiloginMemberURL: @slapd@/%s\n\n", name, rule)
	}
	return strings.NewReplacer("@suffix@", h.Suffix, "@slapd@", location).Replace(tenant)
}

func TestOpenLDAPAsExternalDirectory(t *testing.T) {
	t.Parallel()
	// Following the referral would find Oskari here.
	elsewhere := slapd.Start(t, slapd.Config{Suffix: "dc=away", LDIF: "dn: dc=away\nobjectClass: domain\nobjectClass: extensibleObject\n" +
		"dc: away\nuid: abroad\nmember: uid=oskari,ou=staff,dc=mill\n"})
	mill := slapd.Start(t, slapd.Config{
		Suffix: "dc=mill", LDIF: externalEntries(elsewhere.URL + "/dc=away"),
		Database: []string{"access to * by users read by anonymous auth", "limits users size=500 size.prtotal=unlimited"},
	})
	s := h.Start(t, externalTenant(mill.URL))
	c := s.Root()
	login := func(id string) h.LoginResponse {
		t.Helper()
		quoted, _ := json.Marshal(id)
		response := c.Login(fmt.Sprintf(`{"method": "mill.1", "attributes": {"id": [%s]}, "explain": true}`, quoted))
		if strings.Contains(response.JSON, "hush") {
			t.Errorf("the password shows in %s", response)
		}
		return response
	}
	wantGroups := func(id string, names ...string) {
		t.Helper()
		want := []string{"cn=Authenticated Users,ou=System," + h.Suffix}
		for _, name := range names {
			want = append(want, "cn="+name+","+h.Suffix)
		}
		h.Same(t, login(id).Want(t, "granted", "").Groups, want...)
	}
	wantGroups("oskari", "User", "Level", "Teams")
	wantGroups("VENLA", "Chemists", "Safety")
	login("salo").Want(t, "denied", "ambiguous-account")
	for _, id := range []string{"abroad", "", "*", "osk*", "x)(uid=oskari", `\6fskari`, "venla,ou=lab", "oskari+cn=x", `oskari\`, "#04"} {
		login(id).Want(t, "unregistered", "")
	}

	root, err := mill.Root()
	h.Must(t, err)
	h.Must(t, root.Del(ldap.NewDelRequest("cn=600,ou=teams,dc=mill", nil)))
	root.Close()
	wantGroups("oskari", "User", "Level")

	h.Must(t, mill.Stop())
	login("oskari").Want(t, "denied", "directory-unavailable")
}

func TestMappingManual(t *testing.T) {
	t.Parallel()
	h.FollowManual(t, "how-to/just-in-time-accounts.md")
}
