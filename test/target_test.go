package test

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

// A runner runs a ubidir command on a store, or on a server with --url.
type runner func(command string, args ...string) h.Result

// onStoreAndServer runs body twice, each time on a new store that holds ldif.
// The settings go to each command on the store, and to serve for the server.
// Both runs must return the same text.
func onStoreAndServer(t *testing.T, ldif string, settings []string, body func(*testing.T, runner) string) {
	t.Helper()
	t.Parallel()
	var texts []string
	for _, form := range []string{"store", "server"} {
		t.Run(form, func(t *testing.T) {
			store := h.NewStore(t)
			store.Import(ldif).Want(0)
			run := func(command string, args ...string) h.Result {
				return store.Run(command, slices.Concat(settings, args)...)
			}
			if form == "server" {
				run = store.Serve(settings...).Remote
			}
			texts = append(texts, body(t, run))
		})
	}
	if len(texts) == 2 && texts[0] != texts[1] {
		t.Errorf("on a store:\n%s\nwith --url:\n%s", texts[0], texts[1])
	}
}

// withoutStamps takes out of an export what differs from one import to the next.
func withoutStamps(export string) string {
	return regexp.MustCompile(`(?m)^(entryUUID|createTimestamp|modifyTimestamp): .*\n`).ReplaceAllString(export, "")
}

// badItem is a policy item whose expression does not parse, which a dump may hold.
func badItem(name string) string {
	return record("cn="+name+","+policy, "objectClass: ubiloginPolicyItem", "ubiloginGroupDN: "+crew,
		"ubiloginAttributeName: mail", "ubiloginAttributeValue: ${user.mail")
}

func TestImportShowsEachWarningOnce(t *testing.T) {
	file := h.File(t, "input.ldif", record("uid=n,"+harbour, person("memberOf: "+crew, "ubiloginShoeSize: 42")...)+
		record("uid=m,"+harbour, person("memberOf: "+crew)...)+badItem("bad"))
	onStoreAndServer(t, fixture(t, "federation", "tenant"), nil, func(t *testing.T, run runner) string {
		r := run("import", file).Want(0,
			"input.ldif:1: uid=n,"+harbour+": warning: memberOf is computed",
			"input.ldif:1: uid=n,"+harbour+": warning: ubiloginShoeSize is not in the schema",
			"input.ldif:16: cn=bad,"+policy+": warning: ubiloginAttributeValue: ")
		if n := strings.Count(r.Stderr, "memberOf is computed"); n != 1 {
			t.Errorf("the warning came %d times:\n%s", n, r)
		}
		return r.Stdout + r.Stderr + withoutStamps(run("export").Want(0).Stdout)
	})
}

func TestImportShowsWarningsOverTLS(t *testing.T) {
	s := serveTLS(t, "--require-tls")
	for name, flags := range map[string][]string{"starttls": {"--url", s.URL, "--starttls"}, "ldaps": {"--url", s.ldaps}} {
		file := h.File(t, "input.ldif", record("uid="+name+","+people, person("memberOf: "+g1)...))
		h.Command{Args: append([]string{"import", file, "--ca-file", s.certFile}, flags...), Env: []string{"UBIDIR_PASSWORD=" + h.RootPassword}}.
			Run(t).Want(0, "input.ldif:1: ", "warning: memberOf is computed")
	}
	h.Start(t, "").Remote("export", "--starttls").Want(1, "cannot start TLS", "no certificate")
}

func TestImportByAnotherAccount(t *testing.T) {
	const (
		admin, other, newRoot = "uid=admin," + harbour, "uid=other," + harbour, "cn=root"
		uuid                  = "3f1d2c4e-5a6b-1037-8c9d-0e1f2a3b4c5d"
	)
	s, _ := serve(t, "")
	s.Load(fixture(t, "federation", "tenant") +
		record(admin, person("userPassword: "+h.RootPassword)...) + record(other, person("userPassword: "+h.RootPassword)...) +
		record("cn=Management Services,"+system, "changetype: modify", "add: member", "member: "+admin))
	s.Flags = []string{"--root-dn", newRoot}
	s.Restart()
	root := s.As(newRoot, h.RootPassword)
	importAs := func(dn, ldif string) h.Result {
		return h.Command{Args: []string{"import", "--url", s.URL, "--bind-dn", dn, h.File(t, "input.ldif", ldif)},
			Env: []string{"UBIDIR_PASSWORD=" + h.RootPassword}}.Run(t)
	}
	dump := func(dn string) string {
		return record(dn, person("entryUUID: "+uuid, "createTimestamp: 20170102030405Z", "memberOf: "+crew, "hasSubordinates: FALSE")...)
	}

	const added, group = "uid=added," + harbour, "cn=Added," + harbour
	r := importAs(admin, dump(added)+dump("uid=second,"+harbour)+record(group, "objectClass: ubiloginGroup", "member: "+added)+
		record(added, "changetype: modify", "replace: sn", "sn: Changed", "-", "replace: modifyTimestamp", "modifyTimestamp: 20170102030405Z")).
		Want(0, "input.ldif:1: "+added+": warning: only the root DN can store entryUUID", "store createTimestamp", "store modifyTimestamp",
			"memberOf is computed", "hasSubordinates is computed", ": member is computed")
	if n := strings.Count(r.Stderr, "entryUUID"); n != 1 || r.Stdout != "Imported 4 records.\n" {
		t.Errorf("want 4 records and one warning of entryUUID:\n%s", r)
	}
	h.Same(t, root.Values(added, "sn"), "Changed")
	h.Same(t, root.Values(added, "creatorsName"), admin)
	h.Same(t, root.Find(suffix, "(entryUUID="+uuid+")"))

	importAs(admin, badItem("bad")).Want(1, "input.ldif:1: ", "(21)")
	importAs(admin, record("uid=locked,"+harbour, person("pwdAccountTmpLockoutEnd: 20990101000000Z")...)).Want(1, "pwdAccountTmpLockoutEnd")
	importAs(other, dump("uid=refused,"+harbour)).Want(1, "(50)", "nothing was changed")

	// The command is not told that this is the root DN.
	importAs(newRoot, dump("uid=kept,"+harbour)).Want(0)
	h.Same(t, root.Find(suffix, "(entryUUID="+uuid+")"), "uid=kept,"+harbour)
}

func TestExportHoldsSubentries(t *testing.T) {
	ldif := fixture(t, "people") + record("cn=sub,"+people, "objectClass: subentry", "subtreeSpecification: {}") +
		record("cn=below,cn=sub,"+people, "objectClass: device")
	onStoreAndServer(t, ldif, nil, func(t *testing.T, run runner) string {
		export := run("export").Want(0).Stdout
		wantText(t, export, "dn: cn=sub,"+people, "subtreeSpecification: {}", "dn: cn=below,cn=sub,"+people)
		return withoutStamps(export)
	})
}

func TestBackupRestoresWhatExportShows(t *testing.T) {
	onStoreAndServer(t, fixture(t, "people"), nil, func(t *testing.T, run runner) string {
		file := filepath.Join(t.TempDir(), "backup")
		run("backup", file).Want(0)
		export := restored(t, file).Export()
		wantSameExport(t, export, run("export").Want(0).Stdout)
		return withoutStamps(export)
	})
}

func TestShowListsTheComputedApplications(t *testing.T) {
	t.Parallel()
	const off, device, open = "uid=off," + harbour, "cn=device," + harbour, "cn=Open," + harbour
	s := h.Start(t, fixture(t, "federation", "tenant")+
		record("cn=password.1,"+logbook, "objectClass: ubiloginAuthMethod", "ubiloginEnabled: TRUE")+
		record(off, person("ubiloginEnabled: FALSE", "ubiloginMemberOf: "+crew)...)+
		record(device, "objectClass: device", "objectClass: extensibleObject", "ubiloginMemberOf: "+crew)+
		record(open, "objectClass: ubiloginAgent", "ubiloginAllowAccess: cn=Authenticated Users,"+system, "ubiloginMemberOf: "+crew)+
		record("cn=password.1,"+open, "objectClass: ubiloginAuthMethod", "ubiloginEnabled: TRUE")+
		record("cn=Closed,"+harbour, "objectClass: ubiloginAgent", "ubiloginEnabled: FALSE", "ubiloginAllowAccess: "+crew))
	root, want := s.Root(), map[string][]string{}
	for _, dn := range []string{maija, off, device, open, crew, pilots, everyone} {
		want[dn] = root.Values(dn, "ubidirAllowedApplication")
	}
	if !slices.Contains(want[maija], logbook) {
		t.Fatalf("Maija may enter only %q", want[maija])
	}
	section := regexp.MustCompile(`Allowed applications \(\d+\)\n((?:  .*\n)*)`)
	compare := func(run runner) {
		for dn, applications := range want {
			var got []string
			if match := section.FindStringSubmatch(run("show", dn).Want(0).Stdout); match != nil {
				for line := range strings.Lines(match[1]) {
					got = append(got, strings.TrimSpace(line)+","+suffix)
				}
			}
			if !h.Equal(got, applications) {
				t.Errorf("show %s lists %q, want %q", dn, got, applications)
			}
		}
	}
	compare(s.Remote)
	s.Stop()
	compare(s.Run)
}

// renamedPolicy gives Logbook, under a name of the site's own, a policy that Maija does not meet.
func renamedPolicy(t *testing.T) (ldif string, settings []string) {
	t.Helper()
	const strict = "cn=Strict," + harbour
	return fixture(t, "federation", "tenant") + record(strict, "objectClass: ubiloginPolicy", "ubiloginRequiredAttribute: company") +
			record("cn=password.1,"+logbook, "objectClass: ubiloginAuthMethod", "ubiloginEnabled: TRUE", "ubiloginNote: no DN") +
			record(logbook, "changetype: modify", "replace: ubiloginPolicyDN", "-", "add: ubiloginAuthorizerDN", "ubiloginAuthorizerDN: "+strict),
		[]string{"--config", h.File(t, "ubidir.yaml", "names:\n  ubiloginPolicyDN: ubiloginAuthorizerDN\nindexes:\n  title: equality\n")}
}

func TestCommandsFollowChangedNames(t *testing.T) {
	ldif, settings := renamedPolicy(t)
	onStoreAndServer(t, ldif, settings, func(t *testing.T, run runner) string {
		login := run("login", "--method", "password.1", "--user", maija, "--app", logbook, "--explain").Want(1).Stdout
		wantText(t, login, "denied", "company")
		show := run("show", logbook).Want(0).Stdout
		wantText(t, show, "Policy        cn=Strict,", "Required      company")
		return login + show + run("check", "--json").Stdout + withoutStamps(run("export").Want(0).Stdout)
	})
}

func TestLinkFollowsChangedNames(t *testing.T) {
	const table = "cn=attributes," + ssoNode
	// The link's key is an attribute that only the method's mapping table gives.
	ldif := strings.Replace(fixture(t, "federation", "tenant"), "subject ${nameID}", "subject ${method.key}", 1) +
		record(table, "objectClass: ubiloginAttributeMappingTable") +
		record("cn=key,"+table, "objectClass: ubiloginAttributeMappingEntry", "ubiloginAttributeName: key", "ubiloginAttributeValue: {id}") +
		record("cn=bank.1,"+ssoNode, "objectClass: ubiloginAuthMethod", "ubiloginEnabled: TRUE", "ubiloginTableDN: "+table,
			"ubiloginDirectoryServiceDN: cn=Ubilogin Directory,"+services, "ubiloginLDAPURLUserMappingTableDN: cn=linked,"+ssoNode)
	onStoreAndServer(t, ldif, []string{"--config", h.File(t, "ubidir.yaml", "names:\n  ubiloginAttributeMappingTableDN: ubiloginTableDN\n")},
		func(t *testing.T, run runner) string {
			made := run("link", "--method", "bank.1", "--subject", "s", "--attr", "id=17", "--user", maija).Want(0).Stdout
			wantText(t, run("login", "--method", "bank.1", "--subject", "s", "--attr", "id=17").Want(0).Stdout, "cn=Maija")
			return made + run("unlink", "--method", "bank.1", "--subject", "s", "--attr", "id=17").Want(0).Stdout
		})
}

func TestCheckFollowsANewSchemaFile(t *testing.T) {
	site := h.File(t, "site.schema", "attributetype ( 2.999.1 NAME 'ubiloginShoeSize' SUP name SINGLE-VALUE )\n")
	ldif := record("uid=n,"+system, person("ubiloginShoeSize: 41", "ubiloginShoeSize: 42")...)
	onStoreAndServer(t, ldif, []string{"--schema", site}, func(t *testing.T, run runner) string {
		findings := run("check").Want(1).Stdout
		wantText(t, findings, "error [schema] uid=n,"+system, "ubiloginShoeSize")
		return findings
	})
}

func TestReadingCommandsLeaveTheStoreAsItIs(t *testing.T) {
	t.Parallel()
	ldif, settings := renamedPolicy(t)
	data, scratch := filepath.Join(t.TempDir(), "data"), t.TempDir()
	run := func(stdin string, args ...string) h.Result {
		return h.Command{Args: append(args, "--data", data), Stdin: stdin, Env: []string{"TMPDIR=" + scratch}}.Run(t)
	}
	run(ldif, "import", "-").Want(0)
	before := run("", "backup", "-").Want(0).Stdout // every key and value of the store

	misfit := h.File(t, "site.schema", "attributetype ( 2.999.1 NAME 'ubiloginNote' SUP distinguishedName )\n")
	for _, args := range [][]string{{"export"}, {"check"}, {"show", logbook}, {"login", "--method", "password.1", "--user", maija}} {
		wantText(t, run("", append(args, settings...)...).Stderr, "temporary copy")
		wantText(t, run("", append(args, "--schema", misfit)...).Want(1).Stderr, "does not fit the entry")
		wantNoText(t, run("", args...).Stderr, "temporary copy")
	}
	run(record(maijaHash, "changetype: delete"), append(settings, "import", "-", "--dry-run")...).Want(0)
	if run("", append(settings, "backup", "-")...).Want(0, "the backup holds the remembered ones").Stdout != before {
		t.Error("the store has changed")
	}

	// A reader that stops early must not leave the copy behind either.
	h.Command{Program: "sh", Env: []string{"TMPDIR=" + scratch},
		Args: append([]string{"-c", `"$@" | true`, "sh", h.Binary(t), "export", "--data", data}, settings...)}.Run(t).Want(0, "temporary copy")
	if left, err := os.ReadDir(scratch); err != nil || len(left) > 0 {
		t.Errorf("the temporary folder holds %v (%v)", left, err)
	}
}

func TestLoginSettingsCountInEveryCommandThatEvaluates(t *testing.T) {
	file := h.File(t, "input.ldif", strings.Replace(badItem("deep"), "${user.mail", "${((((((((user.mail))))))))}", 1))
	onStoreAndServer(t, fixture(t, "federation", "tenant"), []string{"--max-expression-depth=6"}, func(_ *testing.T, run runner) string {
		return run("import", file).Want(0, "warning: ubiloginAttributeValue").Stderr + run("show", maija).Want(0).Stdout + run("check").Want(1).Stdout
	})
}
