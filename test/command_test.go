package test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

func wantSameExport(t *testing.T, got, want string) {
	t.Helper()
	gotRecords, wantRecords := strings.Split(got, "\n\n"), strings.Split(want, "\n\n")
	for i := range min(len(gotRecords), len(wantRecords)) {
		if gotRecords[i] != wantRecords[i] {
			t.Fatalf("the exports differ. Got:\n%.2000s\nwant:\n%.2000s", gotRecords[i], wantRecords[i])
		}
	}
	if got != want {
		t.Fatalf("got %d records, want %d", len(gotRecords), len(wantRecords))
	}
}

func TestExportRoundTrip(t *testing.T) {
	s, c := serve(t, fixture(t, "people", "federation", "tenant"))
	h.Must(t, c.Change(userA, "add jpegPhoto: \x00\xff", "add description;lang-fi: Hyvää", "add description: :starts\nand ends ",
		"add seeAlso: cn=Far,dc=elsewhere", "add ubiloginMentorDN: "+userB))
	h.Must(t, c.Create(`cn=Doe\, Jö+sn=D,`+people, person()...))
	h.Must(t, c.Rename(people, "ou=z", harbour))
	online := s.Remote("export").Want(0).Stdout
	s.Stop()
	export := s.Export()
	wantSameExport(t, online, export)
	wantText(t, export, "version: 1\n", "\nentryUUID: ", "\ndescription;lang-fi:: ")
	wantNoText(t, export, "\nmemberOf:", "\nubidirAccountStatus:", "\nhasSubordinates:")
	_, dynamic, _ := strings.Cut(export, "dn: "+dyn)
	dynamic, _, _ = strings.Cut(dynamic, "\n\n")
	wantNoText(t, dynamic, "\nmember:")
	if strings.Index(export, "dn: "+harbour) > strings.Index(export, "dn: ou=z,"+harbour) {
		t.Error("a child comes before its parent")
	}

	offline := h.NewStore(t)
	h.Command{Args: []string{"import", "--data", offline.Dir, "-"}, Stdin: export}.Run(t).Want(0)
	wantSameExport(t, offline.Export(), export)

	remote := h.Start(t, "", "--no-base-tree")
	remote.Load(export)
	wantSameExport(t, remote.Remote("export").Want(0).Stdout, export)
}

func TestBaseTree(t *testing.T) {
	_, c := serve(t, "")
	want := []string{suffix, system, ssoNode, "cn=password.1," + ssoNode, services, "cn=Ubilogin Directory," + services, sessions}
	for _, group := range []string{
		"Administrators", "Authenticated Users",
		"Management Services", "Authentication Services", "Reader Services", "Authentication Agents",
	} {
		want = append(want, "cn="+group+","+system)
	}
	h.Same(t, c.Find(suffix, ""), want...)
	h.Same(t, c.Values(ssoNode, "memberOf"), "cn=Authentication Services,"+system)
	h.Same(t, c.Values("cn=Reader Services,"+system, "member"), "cn=Reader Services,"+system)
	h.Same(t, c.Find(suffix, "(userPassword=*)"))
}

func TestStoreRemembersItsSuffix(t *testing.T) {
	t.Parallel()
	const other = "dc=example,dc=com"
	store := h.NewStore(t)
	store.Import(fixture(t, "people"), "--suffix", other).Want(0)
	store.Run("export", "--suffix", suffix).Want(1, other)
	c := store.Serve().As("uid=System,ou=System,"+other, h.RootPassword)
	h.Same(t, c.Values("", "namingContexts"), other)
	h.Same(t, c.Values("cn=DYN,ou=g,"+other, "member"), "uid=a,ou=p,"+other)
}

func TestCommandsBesideARunningServer(t *testing.T) {
	s, c := servePeople(t)
	s.Run("export").Want(1, "--url")
	s.Import(record(userA, "changetype: delete")).Want(1, "--url")
	bad := h.File(t, "bad.ldif", record(userA, person()...)+record(userC, "changetype: delete"))
	s.Remote("import", bad).Want(1, "bad.ldif:1: "+userA)
	h.WantCode(t, c.Probe(userC), 0)
	s.Remote("import", bad, "--continue").Want(1, "bad.ldif:1: "+userA)
	h.WantCode(t, c.Probe(userC), 32)
}

func TestExitCodes(t *testing.T) {
	t.Parallel()
	wantText(t, h.Run(t, "version").Want(0).Stdout, "ubidir")
	h.Run(t, "no-such-command").Want(2)
	h.Run(t, "export", "--no-such-flag").Want(2)
	store := h.NewStore(t)
	store.Run("import").Want(2)
	store.Run("import", filepath.Join(t.TempDir(), "missing.ldif")).Want(1, "missing.ldif")
	store.Run("export").Want(1, store.Dir)
}

func TestCheckReportsDanglingConfiguration(t *testing.T) {
	t.Parallel()
	store := h.NewStore(t)
	store.Import(fixture(t, "federation") + record("cn=registry,"+services, "changetype: delete")).Want(0)
	findings := store.Check()
	if !slices.ContainsFunc(findings, func(f h.Finding) bool {
		return f.DN == "cn=first,cn=lookups,"+ssoNode && strings.Contains(f.Problem, "cn=registry")
	}) {
		t.Errorf("check does not report the deleted service: %+v", findings)
	}
}

func TestDemoWithAGeneratedPassword(t *testing.T) {
	t.Parallel()
	s := h.NewStore(t).Server("--demo")
	s.Env = nil
	s.Start()
	s.AwaitOutput(`ldapsearch .*` + s.URL)
	file := s.AwaitOutput(`Bind as ` + h.RootDN + `\s+with the password from (\S+)`)[1]
	info, err := os.Stat(file)
	h.Must(t, err)
	if info.Mode().Perm() != 0o600 {
		t.Errorf("the password file has mode %v", info.Mode())
	}
	password, err := os.ReadFile(file)
	h.Must(t, err)
	wantNoText(t, s.Output()+s.Log(), string(password))

	s.Restart()
	c := s.As(h.RootDN, string(password))
	for _, filter := range []string{
		"(&(objectClass=ubiloginUnit)(!(ou=System)))",
		"(&(objectClass=ubiloginUser)(ubiloginMemberOf=*)(ubidirAllowedApplication=*))",
		"(&(objectClass=ubiloginGroup)(ubiloginMemberOf=*)(member=*))",
		"(&(ubiloginMemberURL=*)(member=*))",
		"(&(objectClass=ubiloginFederationEntry)(ubidirAccountStatus=active))",
		"(ubiloginClassname=*UbiloginRestClientFactory)",
	} {
		if len(c.Find(suffix, filter)) == 0 {
			t.Errorf("the demo has nothing that matches %s", filter)
		}
	}
	s.Stop()
	s.Run("check").Want(0)
}
