//go:build interop

package interop

import (
	"path/filepath"
	"strconv"
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

func TestLdap3WithSchemaChecks(t *testing.T) {
	t.Parallel()
	s := h.NewStore(t).Serve("--demo")
	root := s.Root()
	h.Command{
		Program: "/usr/bin/python3", // the one that sees Debian's python3-ldap3
		Args:    []string{filepath.Join("testdata", "ldap3_client.py")},
		Env: []string{
			"LDAP_URL=" + s.URL, "ROOT_PASSWORD=" + h.RootPassword,
			"ENTRY_COUNT=" + strconv.Itoa(len(root.Find(h.Suffix, ""))),
		},
	}.Run(t).Want(0)
	added := "cn=Päivi Ranta,ou=Partners,ou=Example," + h.Suffix
	h.Same(t, root.Values(added, "ubiloginEnabled"), "FALSE")
	h.Same(t, root.Values(added, "ubiloginShoeSize"), "39")
}
