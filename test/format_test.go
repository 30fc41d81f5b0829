package test

import (
	"os"
	"testing"

	"github.com/go-ldap/ldap/v3"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

const format1 = "testdata/format1/"

func TestFormat1StoreOpens(t *testing.T) {
	t.Parallel()
	store := h.NewStore(t)
	h.Must(t, os.Mkdir(store.Dir, 0o700))
	h.Command{Program: "tar", Args: []string{"-xzf", format1 + "store.tar.gz", "--no-same-owner", "-C", store.Dir}}.Run(t).Want(0)
	wantFormat1Directory(t, store)
}

func TestFormat1BackupRestores(t *testing.T) {
	t.Parallel()
	wantFormat1Directory(t, restored(t, format1+"backup"))
}

// wantFormat1Directory also asks for what an export does not read: indexes, links
// from their far end, vacant names and the store's settings.
func wantFormat1Directory(t *testing.T, store *h.Store) {
	const (
		vaino = `cn=Väinö\, Jr+uid=väinö,` + harbour
		many  = "cn=Many," + harbour
		later = "ou=Later," + suffix
	)
	want, err := os.ReadFile(format1 + "export.ldif")
	h.Must(t, err)
	if got := store.Export(); got != string(want) {
		t.Errorf("the export differs:\n%s", got)
	}

	s := store.Serve()
	root := s.Root()
	name := s.As(vaino, "format-one").Read(vaino, "1.1").DN
	wantFound(t, root, suffix, map[string][]string{
		"(uid=VÄINÖ)":                              {name},
		"(shoeSize=*ty-t*)":                        {name},
		"(ubiloginNovelty=learned)":                {name},
		"(memberOf=" + many + ")":                  {name},
		"(member=" + ldap.EscapeFilter(name) + ")": {many},
	})
	h.Must(t, s.As(maija, "password-of-maija").Probe(maija))
	if r := root.Login(`{"method": "bank.1", "subject": {"value": "customer-7"}}`).Want(t, "granted", ""); r.User != maija {
		t.Errorf("the link leads to %q", r.User)
	}

	h.Must(t, root.Create(later, "objectClass: organizationalUnit"))
	h.Must(t, root.Create("uid=299,"+later, person()...))
	h.Same(t, root.Values("uid=299,"+later, "memberOf"), many)
	h.Must(t, root.Rename(harbour, "ou=Port", ""))
	h.Same(t, root.Values("cn=Maija,ou=Port,"+suffix, "memberOf"),
		"cn=Pilots,ou=Port,"+suffix, "cn=Crew,ou=Port,"+suffix, "cn=Everyone,ou=Port,"+suffix)
}
