package test

import (
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

func wantFixtureMembership(t *testing.T, c *h.Client) {
	t.Helper()
	h.Same(t, c.Values(userA, "memberOf"), g1, dyn)
	h.Same(t, c.Values(userB, "memberOf"), g1, g2)
	h.Same(t, c.Values(userC, "memberOf"), g2)
	h.Same(t, c.Values(dyn, "member"), userA)
}

func TestMembershipHoweverItIsBuilt(t *testing.T) {
	t.Parallel()
	const rule = "memberURL: ldap:///" + people + "??one?(title=pilot)"
	t.Run("import", func(t *testing.T) {
		_, c := servePeople(t)
		wantFixtureMembership(t, c)
	})
	t.Run("groups first", func(t *testing.T) {
		_, c := serve(t, record(groups, "objectClass: organizationalUnit"))
		h.Must(t, c.Create(g1, "objectClass: groupOfNames", "member: UID=A,OU=P,"+suffix, "member: "+userB))
		h.Must(t, c.Create(g2, "objectClass: groupOfNames", "member: "+userB, "member: "+userC))
		h.Must(t, c.Create(dyn, "objectClass: groupOfURLs", rule))
		h.WantCode(t, c.Probe(userA), 32)
		h.Must(t, c.Create(people, "objectClass: organizationalUnit"))
		h.Must(t, c.Create(userA, person("title: pilot")...))
		h.Must(t, c.Create(userB, person()...))
		h.Must(t, c.Create(userC, person()...))
		wantFixtureMembership(t, c)
		h.Same(t, c.Values(g1, "member"), userA, userB)
	})
	t.Run("modifies", func(t *testing.T) {
		_, c := servePeople(t)
		h.Must(t, c.Change(g1, "replace member: "+userC))
		h.Must(t, c.Change(g2, "replace member: "+userC))
		h.Must(t, c.Change(dyn, "delete memberURL"))
		h.Same(t, c.Values(userA, "memberOf"))
		h.Must(t, c.Change(userA, "delete title"))
		h.Must(t, c.Change(dyn, "add "+rule))
		h.Same(t, c.Values(userA, "memberOf"))
		h.Must(t, c.Change(userA, "add title: Pilot"))
		h.Must(t, c.Change(g1, "add member: "+userA, "add member: "+userB, "delete member: "+userC))
		h.Must(t, c.Change(g2, "add member: "+userB))
		wantFixtureMembership(t, c)
	})
}

func TestNestingAndCycles(t *testing.T) {
	_, c := servePeople(t)
	const top = "cn=TOP," + groups
	h.Must(t, c.Create(top, "objectClass: groupOfNames", "member: "+g1, "member: "+g2))
	h.Must(t, c.Change(g1, "add member: "+top))
	h.Must(t, c.Change(g2, "add member: "+dyn))
	h.Same(t, c.Values(userA, "memberOf"), g1, g2, dyn, top)
	h.Same(t, c.Values(userC, "memberOf"), g1, g2, top)
	h.Same(t, c.Values(top, "memberOf"), g1, top)
	wantFound(t, c, suffix, map[string][]string{
		"(memberOf=" + g2 + ")":            {userA, userB, userC, dyn},
		"(memberOf" + inChain + g2 + ")":   {userA, userB, userC, dyn},
		"(memberOf=" + top + ")":           {userA, userB, userC, dyn, g1, g2, top},
		"(member=" + userC + ")":           {g2},
		"(member" + inChain + userC + ")":  {g1, g2, top},
		"(member" + inChain + people + ")": nil,
	})
}

func TestMembershipInFiltersAndCompare(t *testing.T) {
	_, c := servePeople(t)
	const in1, in2, inDyn = "(memberOf=" + g1 + ")", "(memberOf=" + g2 + ")", "(memberOf=" + dyn + ")"
	wantFound(t, c, people, map[string][]string{
		"(&" + in1 + in2 + ")":              {userB},
		"(|" + inDyn + in2 + ")":            {userA, userB, userC},
		"(!" + in1 + ")":                    {people, userC},
		"(&" + in1 + "(!" + inDyn + "))":    {userB},
		"(&" + in1 + in1 + ")":              {userA, userB},
		"(|" + in1 + in1 + ")":              {userA, userB},
		strings.ToUpper(inDyn):              {userA},
		"(memberOf=*)":                      {userA, userB, userC},
		"(memberOf=cn=none," + groups + ")": nil,
	})
	wantFound(t, c, suffix, map[string][]string{"(member=" + userA + ")": {g1, dyn}})
	for _, group := range []string{g1, g2, dyn} {
		want := group != g2
		if c.Holds(group, "member", userA) != want || c.Holds(userA, "memberOf", group) != want {
			t.Errorf("Compare of A and %s is not %v", group, want)
		}
	}
}

func TestKindsOfGroup(t *testing.T) {
	_, c := servePeople(t)
	for rule, want := range map[string][]string{
		"ldap:///" + userB + "??base":                           {userB},
		"ldap:///" + userB:                                      {userB},
		"ldap:///" + people + "??one?objectclass=person":        {userA, userB, userC},
		"ldap:///" + suffix + "??sub?(cn=Bertil%20Berg)":        {userB},
		"ldap:///" + g2 + "?member?base":                        {userB, userC},
		"ldap:///ou=none," + suffix + "??sub":                   nil,
		"ldap://directory.invalid/" + people + "??sub?(uid=*)":  nil, // for logins only
		"ldap:///" + people + "??one?(uid=c)?x-unknown=ignored": {userC},
	} {
		t.Run(rule, func(t *testing.T) {
			c, group := c.For(t), "cn=U,"+groups
			h.Must(t, c.Create(group, "objectClass: ubiloginGroup", "ubiloginMemberURL: "+rule))
			h.Same(t, c.Values(group, "member"), want...)
			h.Same(t, c.Find(suffix, "(memberOf="+group+")"), want...)
			h.Same(t, c.Values(group, "ubiloginMemberURL"), rule)
			h.Must(t, c.Delete(group))
		})
	}
	const unique = "cn=Q," + groups
	h.Must(t, c.Create(unique, "objectClass: groupOfUniqueNames", "uniqueMember: "+userC))
	h.Same(t, c.Values(userC, "memberOf"), g2, unique)

	for _, rule := range []string{
		"http://example.invalid/", "ldap:///no name", "ldap:///" + people + "??wide", "ldap:///" + people + "??sub?(uid=a",
		"ldap:///" + people + "??sub?(uid=a)?!x-unknown", "ldap:///" + people + "??sub?(memberOf=" + g1 + ")",
	} {
		if code := h.Code(c.Change(dyn, "add memberURL: "+rule)); code != 19 && code != 21 {
			t.Errorf("writing the rule %s gave result %d", rule, code)
		}
	}
}

func TestComputedAttributes(t *testing.T) {
	_, c := serve(t, fixture(t, "people", "federation", "tenant")+record("cn=password.1,"+logbook, "objectClass: ubiloginAuthMethod"))
	for _, tc := range []struct{ dn, attribute, value string }{
		{crew, "member", pilots},
		{everyone, "member", maija},
		{maija, "ubidirAllowedApplication", logbook},
		{pilots, "ubidirAllowedApplication", logbook},
		{crew, "ubidirAllowedApplication", logbook},
		{crew, "ubidirPolicy", policy},
		{policy, "ubidirApplication", logbook},
		{maija, "ubidirFederationLink", link},
		{maija, "ubidirAccountStatus", "active"},
		{link, "ubidirAccountStatus", "active"},
	} {
		t.Run(tc.attribute, func(t *testing.T) {
			c := c.For(t)
			h.Same(t, c.Values(tc.dn, tc.attribute), tc.value)
			h.Same(t, c.Read(tc.dn, "+").GetAttributeValues(tc.attribute), tc.value)
			h.Same(t, c.Read(tc.dn, "*").GetAttributeValues(tc.attribute))
			h.Same(t, c.Find(suffix, "(&("+tc.attribute+"="+tc.value+")(entryDN="+tc.dn+"))"), tc.dn)
			if !c.Holds(tc.dn, tc.attribute, tc.value) {
				t.Error("Compare is false")
			}
			h.WantCode(t, c.Change(tc.dn, "replace "+tc.attribute+": "+tc.value), 19)
		})
	}
	h.Same(t, c.Values(everyone, "ubidirAllowedApplication"))
	h.Same(t, c.Read(dyn, "*").GetAttributeValues("member"), userA)
}

func TestJNDIDefaultsChangeNoAnswer(t *testing.T) {
	_, c := servePeople(t)
	req := h.Request(suffix, sub, "(|(memberOf="+dyn+")(member="+userA+"))", "memberOf", "member")
	req.DerefAliases = ldap.DerefAlways
	req.Controls = []ldap.Control{ldap.NewControlManageDsaIT(false)}
	var got []string
	for _, e := range c.Entries(req) {
		got = append(append(got, e.GetAttributeValues("memberOf")...), e.GetAttributeValues("member")...)
	}
	h.Same(t, got, g1, dyn, userA, userB, userA)
}
