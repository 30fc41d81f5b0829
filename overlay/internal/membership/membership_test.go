package membership_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/ubidir/ubidir/overlay/internal/membership"
	"github.com/ubidir/ubidir/overlay/internal/testdir"
)

const (
	site = "ou=site"
	ann  = "cn=ann," + site
	bob  = "cn=bob," + site
	team = "cn=team," + site
)

func group(name string, lines ...string) string {
	return testdir.Record(name, append(lines, "objectClass: ubiloginGroup")...)
}

func in(group string) string { return "ubiloginMemberOf: " + group + ",@suffix@" }

// people has Ann, who is in the team, and Bob, whose manager she is.
func people() string {
	user := []string{"objectClass: person", "objectClass: ubiloginUser", "sn: x"}
	return testdir.Record(site, "objectClass: organizationalUnit") + group(team) +
		testdir.Record(ann, append(user, "title: Manager", in(team))...) +
		testdir.Record(bob, append(user, "manager: "+ann+",@suffix@")...)
}

func TestNestingStopsAtAGroupOutOfForce(t *testing.T) {
	d := testdir.New(t, people(), group("cn=middle", in("cn=top")), group("cn=top", in("cn=middle")),
		testdir.Record("cn=list", "objectClass: groupOfNames", "member: cn=top,@suffix@"),
		testdir.Replace(team, "ubiloginMemberOf", "cn=middle,@suffix@"))
	var rules membership.Rules
	d.View(func(v testdir.View) {
		g := rules.Graph(v.Judge)
		v.WantNames("Ann's groups", g.MemberOf(v.Entry(ann)), team, "cn=middle", "cn=top", "cn=list")
		v.WantNames("Ann's direct groups", g.Direct(v.Entry(ann)), team)
		v.WantNames("Bob's groups", g.MemberOf(v.Entry(bob)))
		v.WantNames("the groups of a group in a cycle", g.MemberOf(v.Entry("cn=top")), "cn=middle", "cn=top", "cn=list")
		v.WantNames("the members of middle", g.Members(v.Entry("cn=middle").ID), team, "cn=top")
	})
	d.Import(testdir.Replace("cn=middle", "ubiloginEnabled", "FALSE"))
	d.View(func(v testdir.View) {
		g := rules.Graph(v.Judge)
		v.WantNames("Ann's groups", g.MemberOf(v.Entry(ann)), team)
		v.WantNames("the members of middle", g.Members(v.Entry("cn=middle").ID))
		_, skipped := g.Close(g.DirectSteps(v.Entry(ann)))
		v.WantNames("the skipped groups", skipped, "cn=middle")
	})
}

func TestMemberURLsAgreeUpwardAndDownward(t *testing.T) {
	const anyone = "cn=Authenticated Users,ou=System"
	cases := []struct {
		url     string
		members []string
	}{
		{site + ",@suffix@??one?(title=Manager)", []string{ann}},
		{site + ",@suffix@??one?(!(title=Manager))", []string{bob}},
		{site + ",@suffix@??one", []string{ann, bob}},
		{site + ",@suffix@??one?(cn=team)", nil},
		{site + ",@suffix@??one?(objectClass=ubiloginGroup)", []string{team}},
		{site + ",@suffix@??base?(title=Manager)", nil},
		{site + ",@suffix@?manager?sub", []string{ann}},
		{"@suffix@??one?(title=Manager)", nil},
		{"@suffix@??sub?(title=Manager)", []string{ann}},
		{"ou=gone,@suffix@??sub", nil},
		{"ou=System,@suffix@??one?(&(objectClass=ubiloginGroup)(cn=Authenticated Users))", nil},
	}
	records := []string{people()}
	for i, c := range cases {
		records = append(records, group(fmt.Sprint("cn=", i), "ubiloginMemberURL: ldap:///"+c.url))
	}
	testdir.New(t, records...).View(func(v testdir.View) {
		g := new(membership.Rules).Graph(v.Judge)
		for i, c := range cases {
			id := v.Entry(fmt.Sprint("cn=", i)).ID
			v.WantNames(c.url, g.Members(id), c.members...)
			for _, name := range []string{ann, bob, team, anyone} {
				if got := slices.Contains(g.Direct(v.Entry(name)), id); got != slices.Contains(c.members, name) {
					t.Errorf("%s: seen from %s, the membership is %v", c.url, name, got)
				}
			}
		}
		if types := new(membership.Rules).ValueTypes(v.Judge.Tx, v.Judge.V); !slices.Contains(types, v.Type("manager")) || slices.Contains(types, v.Type("secretary")) {
			t.Error("only the values of manager make members")
		}
	})
}

func TestRulesFollowAChangedURL(t *testing.T) {
	d := testdir.New(t, people(), group("cn=dynamic"))
	var rules membership.Rules
	for _, member := range []string{ann, bob} {
		d.Import(testdir.Replace("cn=dynamic", "ubiloginMemberURL", "ldap:///"+member+",@suffix@??base"))
		d.View(func(v testdir.View) {
			for _, name := range []string{ann, bob} {
				if got := rules.Graph(v.Judge).IsIn(v.Entry(name), v.Entry("cn=dynamic").ID); got != (name == member) {
					t.Errorf("with a URL for %s, the membership of %s is %v", member, name, got)
				}
			}
		})
	}
}
