// Package test holds the black-box tests of the ubidir binary. They need only Go.
//
// Result codes appear as the numbers of RFC 4511, as clients report them.
package test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

func TestMain(m *testing.M) {
	seedProperties()
	h.Main(m)
}

const (
	base = ldap.ScopeBaseObject
	one  = ldap.ScopeSingleLevel
	sub  = ldap.ScopeWholeSubtree

	inChain = ":1.2.840.113556.1.4.1941:="

	// The base tree.
	suffix   = h.Suffix
	system   = "ou=System," + suffix
	ssoNode  = "cn=Server," + system
	services = "cn=Services," + system
	sessions = "cn=ServerSession," + system

	// testdata/people.ldif
	people = "ou=p," + suffix
	userA  = "uid=a," + people
	userB  = "uid=b," + people
	userC  = "uid=c," + people
	groups = "ou=g," + suffix
	g1     = "cn=G1," + groups
	g2     = "cn=G2," + groups
	dyn    = "cn=DYN," + groups

	// testdata/federation.ldif and testdata/tenant.ldif
	linking   = "cn=Linking," + services
	linkTable = "cn=Links," + linking
	link      = "cn=link1," + linkTable
	harbour   = "ou=Harbour," + suffix
	maija     = "cn=Maija," + harbour
	maijaHash = "cn=password.1," + maija
	pilots    = "cn=Pilots," + harbour
	crew      = "cn=Crew," + harbour
	everyone  = "cn=Everyone," + harbour
	policy    = "cn=Rules," + harbour
	logbook   = "cn=Logbook," + harbour
)

// fixture joins files of testdata. More records can be appended to the result.
func fixture(t *testing.T, names ...string) string {
	t.Helper()
	var all strings.Builder
	for _, name := range names {
		text, err := os.ReadFile(filepath.Join("testdata", name+".ldif"))
		h.Must(t, err)
		all.WriteString(string(text) + "\n")
	}
	return all.String()
}

// serve makes the test parallel, and gives it a server and a root connection.
func serve(t *testing.T, ldif string, flags ...string) (*h.Server, *h.Client) {
	t.Helper()
	t.Parallel()
	s := h.Start(t, ldif, flags...)
	return s, s.Root()
}

func servePeople(t *testing.T, flags ...string) (*h.Server, *h.Client) {
	t.Helper()
	return serve(t, fixture(t, "people"), flags...)
}

func serveTenant(t *testing.T) (*h.Server, *h.Client) {
	t.Helper()
	return serve(t, fixture(t, "federation", "tenant"))
}

// record writes one LDIF record.
func record(dn string, lines ...string) string {
	return "dn: " + dn + "\n" + strings.Join(lines, "\n") + "\n\n"
}

// person returns the lines of a user that lacks only its RDN's value.
func person(more ...string) []string {
	return append([]string{"objectClass: inetOrgPerson", "objectClass: ubiloginUser", "cn: Someone", "sn: Else"}, more...)
}

// failure drops the result of a call whose error is under test.
func failure[T any](_ T, err error) error { return err }

func wantText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("want %q in:\n%.3000s", part, text)
		}
	}
}

func wantNoText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if strings.Contains(text, part) {
			t.Errorf("want no %q in:\n%.3000s", part, text)
		}
	}
}

// wantFound runs each filter over a subtree, plainly and in pages of one.
func wantFound(t *testing.T, c *h.Client, subtree string, cases map[string][]string) {
	t.Helper()
	for filter, want := range cases {
		if got := c.Find(subtree, filter); !h.Equal(got, want) {
			t.Errorf("%s\n got %q\nwant %q", filter, got, want)
		} else if got := h.EntryNames(c.Pages(h.Request(subtree, sub, filter, "1.1"), 1)); !h.Equal(got, want) {
			t.Errorf("%s in pages\n got %q\nwant %q", filter, got, want)
		}
	}
}
