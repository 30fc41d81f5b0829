//go:build interop

package interop

import (
	"strings"
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

func TestMain(m *testing.M) { h.Main(m) }

const (
	ssoNode   = "cn=Server,ou=System," + h.Suffix
	linkTable = "cn=Links,cn=Linking,cn=Services,ou=System," + h.Suffix
	harbour   = "ou=Harbour," + h.Suffix
)

// A shell runs the tools of Debian's ldap-utils as one account.
type shell struct {
	t      *testing.T
	server *h.Server
	bind   []string
}

func as(t *testing.T, s *h.Server, dn, password string) shell {
	return shell{t, s, []string{"-D", dn, "-y", h.File(t, "password", password)}}
}

func (s shell) run(tool string, args ...string) h.Result {
	s.t.Helper()
	common := append([]string{"-x", "-H", s.server.URL}, s.bind...)
	// LDAPNOINIT keeps the machine's ldap.conf out of the test.
	return h.Command{Program: tool, Args: append(common, args...), Env: []string{"LDAPNOINIT=1"}}.Run(s.t)
}

// values returns one attribute's values from all the entries that a search finds.
func (s shell) values(base, filter, attribute string, options ...string) []string {
	s.t.Helper()
	out := s.run("ldapsearch", append(options, "-LLL", "-o", "ldif-wrap=no", "-b", base, filter, attribute)...).Want(0).Stdout
	var values []string
	for line := range strings.SplitSeq(out, "\n") {
		if value, ok := strings.CutPrefix(line, attribute+": "); ok {
			values = append(values, value)
		}
	}
	return values
}

func serveTenant(t *testing.T) (*h.Server, shell) {
	t.Parallel()
	store := h.NewStore(t)
	store.Run("import", "../testdata/federation.ldif").Want(0)
	s := store.Serve()
	root := as(t, s, h.RootDN, h.RootPassword)
	root.run("ldapadd", "-f", "../testdata/tenant.ldif").Want(0)
	return s, root
}

func TestTenantSurvivesRenameAndRestart(t *testing.T) {
	s, root := serveTenant(t)
	node := as(t, s, ssoNode, "password-of-server")
	h.Same(t, []string{node.run("ldapwhoami").Want(0).Stdout}, "dn:"+ssoNode+"\n")
	ask := func(site string) {
		t.Helper()
		user, crew := "cn=Maija,"+site, "cn=Crew,"+site
		h.Same(t, node.values(h.Suffix, "(uid=maija)", "memberOf"), "cn=Pilots,"+site, crew, "cn=Everyone,"+site)
		h.Same(t, node.values(h.Suffix, "(memberOf="+crew+")", "dn", "-E", "pr=1/noprompt"), user, "cn=Pilots,"+site)
		h.Same(t, node.values(linkTable,
			"(&(ubidirNameIDValue=Subject-17)(ubidirNameQualifier=bank.1)(ubidirAccountStatus=active))", "ubiloginUserDN"), user)
		node.run("ldapcompare", user, "memberOf:"+crew).Want(6)
		node.run("ldapcompare", user, "memberOf:cn=Logbook,"+site).Want(5)
		h.Same(t, []string{as(t, s, user, "password-of-maija").run("ldapwhoami").Want(0).Stdout}, "dn:"+user+"\n")
	}
	ask(harbour)
	node.run("ldapmodrdn", "-r", harbour, "ou=Port").Want(50)
	root.run("ldapmodrdn", "-r", harbour, "ou=Port").Want(0)
	s.Restart()
	const port = "ou=Port," + h.Suffix
	ask(port)
	node.run("ldapsearch", "-b", harbour).Want(32)

	root.run("ldapdelete", port).Want(66)
	root.run("ldapdelete", "-r", port).Want(0)
	h.Same(t, node.values(linkTable, "(objectClass=*)", "dn"), linkTable)
}

func TestAnonymousAndWrongPassword(t *testing.T) {
	s, _ := serveTenant(t)
	anonymous := shell{t: t, server: s}
	h.Same(t, anonymous.values("", "(objectClass=*)", "namingContexts", "-s", "base"), h.Suffix)
	anonymous.run("ldapsearch", "-b", h.Suffix).Want(32)
	anonymous.run("ldapdelete", "cn=link1,"+linkTable).Want(8)
	as(t, s, ssoNode, "wrong").run("ldapwhoami").Want(49)
}

// The vendor's backup is the plain output of ldapsearch.
func TestSearchOutputImports(t *testing.T) {
	_, root := serveTenant(t)
	dump := root.run("ldapsearch", "-b", h.Suffix).Want(0).Stdout
	restored := as(t, h.Start(t, dump), h.RootDN, h.RootPassword)
	for _, attribute := range []string{"dn", "memberOf", "member", "ubiloginServiceTemplate"} {
		h.Same(t, restored.values(h.Suffix, "(objectClass=*)", attribute), root.values(h.Suffix, "(objectClass=*)", attribute)...)
	}
	cut := root.run("ldapsearch", "-z", "3", "-b", h.Suffix).Want(4).Stdout
	h.NewStore(t).Import(cut).Want(1, "result 4")
}

func TestDemoPrintsASearchThatWorks(t *testing.T) {
	t.Parallel()
	s := h.NewStore(t).Server("--demo")
	s.Env = nil
	s.Start()
	line := s.AwaitOutput(`(ldapsearch .*-H ` + s.URL + ` .*)\n`)[1]
	if r := (h.Command{Program: "sh", Args: []string{"-c", line}}).Run(t).Want(0); !strings.Contains(r.Stdout, "\nmemberOf: ") {
		t.Errorf("the search shows no groups:\n%s", r)
	}
}
