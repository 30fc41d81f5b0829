package test

import (
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

func TestReferencesFollowRenames(t *testing.T) {
	_, c := servePeople(t)
	h.Must(t, c.Change(userA, "add manager: "+userB))
	h.Must(t, c.Rename(people, "ou=q", ""))
	const site = "ou=q," + suffix
	const a, b = "uid=a," + site, "uid=b," + site
	h.Same(t, c.Values(g1, "member"), a, b)
	h.Same(t, c.Values(a, "manager"), b)
	h.Same(t, c.Values(dyn, "memberURL"), "ldap:///"+site+"??one?(title=pilot)")
	h.Same(t, c.Values(a, "memberOf"), g1, dyn)
	wantFound(t, c, suffix, map[string][]string{
		"(member=" + a + ")": {g1, dyn}, "(member=" + userA + ")": nil,
	})

	// Newcomers under the old names inherit nothing.
	h.Must(t, c.Create(people, "objectClass: organizationalUnit"))
	h.Must(t, c.Create(userA, person("title: pilot")...))
	h.Same(t, c.Values(userA, "memberOf"))
}

func TestURLStaysWellFormedAfterRename(t *testing.T) {
	_, c := servePeople(t)
	h.Must(t, c.Rename(people, "ou=who?100%", ""))
	h.Same(t, c.Values(dyn, "memberURL"), "ldap:///ou=who%3F100%25,"+suffix+"??one?(title=pilot)")
	h.Same(t, c.Values(dyn, "member"), "uid=a,ou=who?100%,"+suffix)
}

func TestDeleteTakesMemberships(t *testing.T) {
	_, c := servePeople(t)
	h.Must(t, c.Change(userA, "add manager: "+userB))
	h.Must(t, c.Delete(userB))
	h.Same(t, c.Values(g1, "member"), userA)
	h.Same(t, c.Values(userA, "manager"), userB)
	h.Must(t, c.Create(userB, person()...))
	h.Same(t, c.Values(userB, "memberOf"))

	// groupOfNames needs a member, so an emptied one lists itself.
	h.Must(t, c.Delete(userC))
	h.Same(t, c.Values(g2, "member"), g2)
}

func TestDeleteTakesGrantsAndLinksButNotConfiguration(t *testing.T) {
	_, c := serveTenant(t)
	h.Must(t, c.Change(harbour, "add ubiloginManagedBy: "+crew))
	h.Must(t, c.Delete(crew))
	h.Same(t, c.Values(logbook, "ubiloginAllowAccess"))
	h.Same(t, c.Values(harbour, "ubiloginManagedBy"))
	h.Same(t, c.Values(pilots, "ubiloginMemberOf"))
	h.Same(t, c.Values("cn=role,"+policy, "ubiloginGroupDN"))

	h.Must(t, c.Delete(maijaHash))
	h.Must(t, c.Delete(maija))
	h.WantCode(t, c.Probe(link), 32)

	const registry, caller = "cn=registry," + services, "cn=first,cn=lookups," + ssoNode
	h.Must(t, c.Delete(registry))
	h.Same(t, c.Values(caller, "ubiloginServiceDN"), registry)
	h.Must(t, c.Create(registry, "objectClass: ubiloginService"))
	h.Must(t, c.Rename(registry, "cn=renamed", ""))
	h.Same(t, c.Values(caller, "ubiloginServiceDN"), "cn=renamed,"+services)
}

func TestDanglingReferences(t *testing.T) {
	_, c := servePeople(t)
	const ghost, missing, foreign = "uid=ghost," + people, "cn=missing," + groups, "cn=Far,dc=elsewhere"
	h.Must(t, c.Change(g2, "add member: "+ghost, "add member: "+foreign))
	h.Must(t, c.Change(userA, "add ubiloginMemberOf: "+missing))
	h.Same(t, c.Values(g2, "member"), userB, userC, ghost, foreign)
	h.Same(t, c.Find(suffix, "(memberOf="+g2+")"), userB, userC)
	h.Same(t, c.Values(userA, "ubiloginMemberOf"), missing)
	h.Same(t, c.Values(userA, "memberOf"), g1, dyn)
	h.WantCode(t, c.Create("cn=child,"+ghost, person()...), 32)

	// C takes the name, and the two values of G2 become one.
	h.Must(t, c.Rename(userC, "uid=Ghost", ""))
	h.Same(t, c.Values(g2, "member"), userB, "uid=Ghost,"+people, foreign)
}

func TestTenantSurvivesRenameAndRestart(t *testing.T) {
	s, root := serve(t, fixture(t, "federation"))
	s.Load(fixture(t, "tenant"))
	h.Same(t, root.Values("cn=registry,"+services, "cn"), "registry", "registryclient")
	h.Same(t, root.Find(ssoNode, "(ubiloginServiceDN="+linking+")"), "cn=5d1c0b7e-02aa-4c11-8e53-7f6a3d90c4b2,cn=linked,"+ssoNode)

	askAsNode := func(site string) {
		t.Helper()
		c := s.As(ssoNode, "password-of-server")
		h.Same(t, c.Values("cn=Maija,"+site, "memberOf"), "cn=Pilots,"+site, "cn=Crew,"+site, "cn=Everyone,"+site)
		links := c.Entries(h.Request(linkTable, one,
			"(&(ubidirNameIDValue=Subject-17)(ubidirNameQualifier=bank.1)(ubidirAccountStatus=active))", "ubiloginUserDN"))
		if len(links) != 1 {
			t.Fatalf("found %d links, want 1", len(links))
		}
		h.Same(t, links[0].GetAttributeValues("ubiloginUserDN"), "cn=Maija,"+site)
		h.Same(t, c.Find(linkTable, "(ubidirNameIDValue=subject-17)"))
		s.As("cn=Maija,"+site, "password-of-maija")
	}
	askAsNode(harbour)
	h.Must(t, root.Rename(harbour, "ou=Port", ""))
	askAsNode("ou=Port," + suffix)
	s.Restart()
	askAsNode("ou=Port," + suffix)
	h.WantCode(t, s.Root().Probe(harbour), 32)
}
