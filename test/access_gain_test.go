package test

import (
	"testing"

	"github.com/go-ldap/ldap/v3"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

const relaxRulesOID = "1.3.6.1.4.1.4203.666.5.12"

// serveWithRules serves the people and the tenant under access rules, one a line.
func serveWithRules(t *testing.T, more string, rules ...string) (*h.Server, *h.Client) {
	t.Helper()
	config := "access:\n"
	for _, rule := range rules {
		config += "  - {" + rule + "}\n"
	}
	return serve(t, fixture(t, "people", "federation", "tenant")+more, "--config", h.File(t, "ubidir.yaml", config))
}

func TestNoWriteWidensTheWritersRights(t *testing.T) {
	const (
		desk    = `who: "` + userA + `", `
		open    = "ou=open," + people
		closed  = "ou=closed," + people
		frozen  = "ou=frozen," + people
		inner   = "ou=inner," + closed
		awaited = "uid=awaited," + people
		marked  = "uid=marked," + people
	)
	unit := func(dn string) string { return record(dn, "objectClass: organizationalUnit") }
	s, root := serveWithRules(t,
		unit(open)+unit(closed)+unit(frozen)+unit(inner)+
			record("uid=x,"+closed, person("mail: x@example.com")...)+
			record("uid=y,"+inner, person("mail: y@example.com")...)+
			record("uid=z,"+frozen, person()...)+
			record(marked, person("objectClass: extensibleObject", "title: hidden")...)+
			record("cn=Waiting,"+groups, "objectClass: groupOfNames", "member: "+awaited, "member: uid=w,ou=later,"+people),
		`who: "uid=boss,`+people+`", allow: write`,
		`who: "`+userC+`", allow: none`,
		`subtree: "`+frozen+`", allow: read`,
		`subtree: "`+closed+`", class: person, attributes: [mail], allow: none`,
		`class: extensibleObject, attributes: [title], allow: none`,
		desk+`subtree: "`+open+`", attributes: [userPassword], allow: write`,
		desk+`subtree: "`+open+`", class: ubiloginAgent, allow: write`,
		desk+`subtree: "`+g2+`", attributes: [member], allow: write`,
		desk+`subtree: "`+people+`", allow: write`,
		desk+`subtree: "`+groups+`", allow: write`)
	a, manager := s.As(userA, "password-of-a"), account(t, s, "m", "Management Services")
	node, agent := s.As(ssoNode, "password-of-server"), account(t, s, "g", "Authentication Agents")
	h.Must(t, root.Delete("cn=Reader Services,"+system))
	relax, tree := criticalControl(relaxRulesOID, ""), ldap.NewControlSubtreeDelete()
	h.Must(t, root.Create("cn=note,"+link, "objectClass: device"))

	// The calls run in this order. Those with result 0 show that the refusals are not for lack of any right.
	for _, c := range []struct {
		name string
		err  error
		code int
	}{
		{"an ordinary change", a.Change(userB, "replace sn: New"), 0},
		{"join a group", a.Change(userA, "add ubiloginMemberOf: "+pilots), 50},
		{"list oneself", a.Change(g1, "add member: "+userC), 50},
		{"list oneself by URL", a.Change(dyn, "add memberURL: ldap:///"+people+"??sub"), 50},
		{"membership that a rule names", a.Change(g2, "add member: "+userA), 0},
		{"add an application", a.Create("cn=App,"+people, "objectClass: ubiloginAgent"), 50},
		{"add an application as a session", node.Create("cn=App,"+sessions, "objectClass: ubiloginAgent", "userPassword: x"), 50},
		{"an application that a rule names", a.Create("cn=App,"+open, "objectClass: ubiloginAgent"), 0},
		{"add a group as a session", node.Create("cn=G,"+sessions, "objectClass: groupOfNames", "member: "+userA), 50},
		{"add at a listed name", a.Create(awaited, person()...), 50},
		{"rename to a listed name", a.Rename(userB, "uid=awaited", ""), 50},
		{"add above a listed name", a.Create("ou=later,"+people, "objectClass: organizationalUnit"), 50},
		{"add at a rule's who", a.Create("uid=boss,"+people, person()...), 50},
		{"rename to a rule's who", a.Rename(userB, "uid=boss", ""), 50},
		{"rename away from a rule's who", manager.Rename(userC, "uid=free", ""), 50},
		{"add at a role's name", agent.Create("cn=Reader Services,"+system, "objectClass: ubiloginFederationEntry"), 50},
		{"rename a rule's subtree", manager.Rename(closed, "ou=other", ""), 50},
		{"move out of a hiding rule", manager.Rename("uid=x,"+closed, "uid=x", people), 50},
		{"move a parent out of a hiding rule", manager.Rename(inner, "ou=inner", people), 50},
		{"move to where passwords are open", a.Rename(userB, "uid=b", open), 50},
		{"move within a rule", manager.Rename("uid=x,"+closed, "uid=x", inner), 0},
		{"drop the class that hides", manager.Change(marked, "delete objectClass: extensibleObject"), 50},
		{"take on a writable class", agent.Change(maija, "add objectClass: ubiloginFederationEntry"), 50},
		{"write a secret under a read rule", manager.Change("uid=z,"+frozen, "replace userPassword: x"), 50},
		{"set a password under a read rule", changePassword(node, "uid=z,"+frozen, "", "a-new-password"), 50},
		{"relax", manager.Delete(userB, relax), 50},
		{"tree delete over a read rule", manager.Delete(people, tree), 50},
		{"tree delete below a link", agent.Delete(link, tree), 50},
		{"move what is below a link", agent.Rename(link, "cn=link2", ""), 50},
		{"an ordinary move", a.Rename(userB, "uid=b", closed), 0},
		{"Management takes a listed name", manager.Create(awaited, person()...), 0},
	} {
		if got := h.Code(c.err); got != c.code {
			t.Errorf("%s: want result %d, got %v", c.name, c.code, c.err)
		}
	}
}

func TestRightsOfAnOpenConnectionAreNeverStale(t *testing.T) {
	const (
		unit     = "ou=unit," + suffix
		self     = "uid=s," + unit
		managers = "cn=Management Services," + system
	)
	for _, group := range []string{managers, g1} {
		t.Run(group, func(t *testing.T) {
			s, root := serveWithRules(t, "", `who: "`+g1+`", allow: write`)
			change := func(dn, line string) func() error { return func() error { return root.Change(dn, line) } }
			join, add := change(group, "add member: "+self), func() error { return root.Create(self, person("userPassword: s")...) }
			remove := func() error { return root.Delete(unit, ldap.NewControlSubtreeDelete()) }
			addUnit := func() error { return root.Create(unit, "objectClass: organizationalUnit") }
			rdn, parent := splitDN(group)
			h.Must(t, addUnit())
			h.Must(t, add())
			c := s.As(self, "s")
			for _, step := range []struct {
				name string
				do   func() error
				may  bool
			}{
				{"joined", join, true},
				{"left", change(group, "delete member: "+self), false},
				{"joined again", join, true},
				{"disabled", change(self, "replace ubiloginEnabled: FALSE"), false},
				{"enabled", change(self, "replace ubiloginEnabled: TRUE"), true},
				{"expired", change(self, "replace ubiloginNotOnOrAfter: 1"), false},
				{"extended", change(self, "replace ubiloginNotOnOrAfter: 99999999999999"), true},
				{"group renamed", func() error { return root.Rename(group, "cn=Former", "") }, false},
				{"group renamed back", func() error { return root.Rename("cn=Former,"+parent, rdn, "") }, true},
				{"group deleted", func() error { return root.Delete(group) }, false},
				{"group added", func() error { return root.Create(group, "objectClass: groupOfNames", "member: "+self) }, true},
				{"deleted with its parent", remove, false},
				{"parent added", addUnit, false},
				{"added again", add, false},
				{"namesake joined", join, false},
			} {
				h.Must(t, step.do())
				for range 2 { // the second time from what the connection remembers
					read, written := c.Probe(userB), c.Change(userB, "replace sn: New")
					if (read == nil) != step.may || (written == nil) != step.may {
						t.Errorf("%s: read: %v; write: %v", step.name, read, written)
					}
				}
			}
		})
	}
}

func TestFailedBindDropsRights(t *testing.T) {
	s, _ := servePeople(t)
	for _, c := range []struct {
		bind string
		code int
	}{
		{bindRequest("\x03", userA, h.TLV(0x80, "wrong")), 49},
		{bindRequest("\x03", "uid=nobody,"+people, h.TLV(0x80, "wrong")), 49},
		{bindRequest("\x03", h.RootDN, h.TLV(0x80)), 53},
		{bindRequest("\x03", "no name", h.TLV(0x80, "x")), 34},
		{bindRequest("\x02", h.RootDN, h.TLV(0x80, h.RootPassword)), 2},
		{bindRequest("\x03", "", h.TLV(0xa3, h.TLV(0x04, "EXTERNAL"))), 7},
		{bindRequest("\x03", h.RootDN, h.TLV(0x80, h.RootPassword)) + h.TLV(0xa0, h.TLV(0x30, h.TLV(0x04, "1.2.3"), "\x01\x01\xff")), 12},
	} {
		w := rootWire(t, s)
		wantReply(t, w, 2, c.bind, c.code)
		wantReply(t, w, 3, wireCompare(userB, "sn", "Berg"), 32)
		wantReply(t, w, 4, wireDelete(userB), 8)
	}
}

func TestPipelinedRequestsRunAsTheBindBeforeThem(t *testing.T) {
	s, _ := servePeople(t)
	write := wireReplace(userB, "sn", "New")
	steps := []struct {
		request string
		code    int
	}{
		{write, 8}, {bindRequest("\x03", userA, h.TLV(0x80, "password-of-a")), 0},
		{write, 50}, {bindRequest("\x03", h.RootDN, h.TLV(0x80, h.RootPassword)), 0},
		{write, 0}, {bindRequest("\x03", userC, h.TLV(0x80, "wrong")), 49},
	}
	var all string
	const count = 120
	for i := range count {
		all += h.Message(byte(i+1), steps[i%len(steps)].request)
	}
	w := s.Wire()
	w.Send(all)
	for range count {
		if reply := w.Receive(); reply.Code != steps[(reply.ID-1)%len(steps)].code {
			t.Errorf("message %d got result %d", reply.ID, reply.Code)
		}
	}
}
