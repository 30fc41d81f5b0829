package test

import (
	"fmt"
	"testing"

	"github.com/go-ldap/ldap/v3"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

// account adds a bind account, lists it in a group of the base tree unless
// that is "", and connects as it.
func account(t *testing.T, s *h.Server, name, group string) *h.Client {
	t.Helper()
	root, dn := s.Root(), "uid="+name+","+system
	h.Must(t, root.Create(dn, person("userPassword: password-of-"+name)...))
	if group != "" {
		h.Must(t, root.Change("cn="+group+","+system, "add member: "+dn))
	}
	return s.As(dn, "password-of-"+name)
}

func TestAccessTable(t *testing.T) {
	const (
		other    = "cn=Other," + harbour
		outbound = "cn=o1,cn=Outbound," + services
		token    = "cn=t1,cn=Tokens," + services
		secret   = "cn=c1,cn=Credentials," + services
		session  = "cn=s1," + sessions
	)
	s, root := serve(t, fixture(t, "federation", "tenant")+
		record(other, "objectClass: ubiloginAgent")+
		record("cn=Outbound,"+services, "objectClass: ubiloginUserMappingTable")+
		record(outbound, "objectClass: ubiloginOutboundMapping")+
		record("cn=Tokens,"+services, "objectClass: ubiloginRefreshTokenTable")+
		record(token, "objectClass: ubiloginRefreshTokenEntry")+
		record("cn=Credentials,"+services, "objectClass: ubiloginUserCredentialsTable")+
		record(secret, "objectClass: ubiloginUserCredentialsEntry")+
		record(session, "objectClass: ubiloginSingleSignOnSession"))
	roles := []struct {
		name string
		*h.Client
	}{
		{"management", account(t, s, "m", "Management Services")},
		{"authentication", account(t, s, "n", "Authentication Services")},
		{"agents", account(t, s, "g", "Authentication Agents")},
		{"readers", account(t, s, "r", "Reader Services")},
		{"application", s.As(logbook, "password-of-logbook")},
		{"user", s.As(maija, "password-of-maija")},
		{"anonymous", s.Dial()},
	}
	// One letter for each role above: w is write, r read and - nothing.
	for _, row := range []struct{ dn, attribute, rights string }{
		{other, "ubiloginSecret", "wr-----"},
		{other, "ubiloginPKCS12", "wr-----"},
		{other, "ubiloginMetadata", "wr-----"},
		{logbook, "ubiloginSecret", "wr--r--"},
		{other, "userPassword", "ww-----"},
		{other, "ubiloginConfString", "ww-----"},
		{other, "ubiloginConfBlob", "ww-----"},
		{other, "ubiloginPasswordHistory", "ww-----"},
		{logbook, "ubiloginConfString", "ww-----"},
		{maija, "ubiloginConfString", "ww-----"},
		{maija, "ubiloginSecret", "wr-----"},
		{link, "description", "wwwrr--"},
		{secret, "description", "wwwrr--"},
		{token, "description", "wwwrr--"},
		{outbound, "description", "wwrrr--"},
		{session, "description", "rw-----"},
		{other, "ubiloginLastLogonTime", "wwrrr--"},
		{other, "ubiloginBadLogonCount", "wwrrr--"},
		{other, "ubiloginBadLogonTime", "wwrrr--"},
		{other, "ubiloginPasswordLastSet", "wwrrr--"},
		{other, "description", "wrrrr--"},
		{maija, "description", "wrrrrr-"},
	} {
		h.Must(t, root.Change(row.dn, "replace "+row.attribute+": 1"))
		for i, role := range roles {
			t.Run(fmt.Sprint(role.name, " ", row.attribute, " ", row.dn), func(t *testing.T) {
				readable := row.rights[i] != '-'
				result, _ := role.Search(h.Request(row.dn, base, "", row.attribute))
				if read := len(result.Entries) > 0 && len(result.Entries[0].Attributes) > 0; read != readable {
					t.Errorf("read: %v", read)
				}
				result, _ = role.Search(h.Request(suffix, sub, "(&("+row.attribute+"=*)(entryDN="+row.dn+"))"))
				if found := len(result.Entries) > 0; found != readable {
					t.Errorf("found by a filter: %v", found)
				}
				if holds, err := role.Compare(row.dn, row.attribute, "1"); holds && !readable || h.Code(err) == 0 && holds != readable {
					t.Errorf("Compare: %v, %v", holds, err)
				}
				code := 50
				if row.rights[i] == 'w' {
					code = 0
				} else if role.name == "anonymous" {
					code = 8
				}
				h.WantCode(t, role.Change(row.dn, "replace "+row.attribute+": 1"), code)
			})
		}
	}
}

func TestWholeEntryRights(t *testing.T) {
	s, _ := serveTenant(t)
	node, manager := s.As(ssoNode, "password-of-server"), account(t, s, "m", "Management Services")
	const session, user = "cn=s1," + sessions, "cn=New," + harbour
	h.WantCode(t, manager.Create(session, "objectClass: ubiloginSingleSignOnSession"), 50)
	h.Must(t, node.Create(session, "objectClass: ubiloginSingleSignOnSession"))
	h.WantCode(t, manager.Delete(session), 50)
	h.WantCode(t, node.Rename(session, "cn=s1", harbour), 50)
	h.Must(t, node.Delete(session))

	h.WantCode(t, s.Dial().Create(user, person()...), 8)
	h.WantCode(t, node.Create(user, person()...), 50)
	h.Must(t, manager.Create(user, person()...))
	h.WantCode(t, node.Rename(user, "cn=Newer", ""), 50)
	h.WantCode(t, node.Delete(user), 50)
	h.WantCode(t, s.Dial().Delete(user), 8)
	h.Must(t, manager.Delete(user))

	agent := account(t, s, "g", "Authentication Agents")
	h.Must(t, agent.Delete(link))
	h.Must(t, agent.Create(link, "objectClass: ubiloginFederationEntry", "ubiloginUserDN: "+maija))
	h.WantCode(t, agent.Change("cn=Management Services,"+system, "add member: uid=g,"+system), 50)
}

func TestNothingIsOpenByDefault(t *testing.T) {
	s, _ := serveTenant(t)
	user := s.As(maija, "password-of-maija")
	for _, c := range []*h.Client{s.Dial(), user} {
		// What is hidden and what is missing look the same.
		for _, dn := range []string{pilots, "cn=x," + pilots, "cn=none," + harbour} {
			for _, err := range []error{c.Probe(dn), failure(c.Compare(dn, "cn", "Pilots"))} {
				h.WantCode(t, err, 32)
				h.Same(t, []string{h.MatchedDN(err)}, "")
			}
		}
	}
	h.Same(t, user.Find(maija, ""), maija)
	h.Same(t, user.Values(maija, "memberOf"), pilots, crew, everyone)

	reader := account(t, s, "r", "Reader Services")
	wantFound(t, reader, harbour, map[string][]string{
		"(ubiloginSecret=logbook-secret)":       nil,
		"(!(ubiloginSecret=guess))":             nil,
		"(:caseExactMatch:=logbook-secret)":     nil,
		"(ubiloginConfString={SSHA}*)":          nil,
		"(|(userPassword=*)(cn=Pilots))":        {pilots},
		"(&(cn=Logbook)(!(ubiloginSecret=no)))": nil,
	})
}

func TestRightsComeFromDirectMembershipAtEachRequest(t *testing.T) {
	s, root := servePeople(t)
	const readers = "cn=Reader Services," + system
	c := s.As(userA, "password-of-a")
	h.Must(t, root.Change(readers, "add member: "+g1))
	h.WantCode(t, c.Probe(userB), 32)
	h.Must(t, root.Change(readers, "add member: "+userA))
	h.WantCode(t, c.Probe(userB), 0)
	h.Must(t, root.Change(readers, "delete member: "+userA))
	h.WantCode(t, c.Probe(userB), 32)

	// The connection belongs to the entry that bound, not to its name.
	h.Must(t, root.Delete(userA))
	h.Must(t, root.Create(userA, person()...))
	h.Must(t, root.Change(readers, "add member: "+userA))
	if result, _ := c.Search(h.Request(people, sub, "")); len(result.Entries) > 0 {
		t.Errorf("a deleted account read %q", h.EntryNames(result.Entries))
	}
}

func TestConfiguredRulesAndSizeLimit(t *testing.T) {
	config := h.File(t, "ubidir.yaml", `
size-limit: 2
access:
  - {who: self, attributes: [mobile], allow: write}
  - {who: authenticated, attributes: [mail, userPassword], allow: none}
  - {who: "`+g1+`", subtree: "`+people+`", allow: read}
`)
	s, root := servePeople(t, "--config", config)
	c := s.As(userA, "password-of-a")
	h.Must(t, c.Change(userA, "add mobile: 123"))
	h.WantCode(t, c.Change(userB, "add mobile: 123"), 50)
	h.Same(t, h.AttributeNames(c.Read(userB, "sn", "mail")), "sn")
	h.WantCode(t, c.Probe(g2), 32)

	result, err := c.Search(h.Request(people, ldap.ScopeSingleLevel, ""))
	if h.WantCode(t, err, 4); len(result.Entries) != 2 {
		t.Errorf("got %d entries under a limit of 2", len(result.Entries))
	}
	h.Same(t, root.Find(people, "(uid=*)"), userA, userB, userC)
	h.Same(t, account(t, s, "r", "Reader Services").Find(people, "(uid=*)"), userA, userB, userC)
}
