//go:build interop

package interop

import (
	"bufio"
	"encoding/base64"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	h "github.com/ubidir/ubidir/test/internal/harness"
	"github.com/ubidir/ubidir/test/internal/slapd"
)

const (
	oldSuffix = "cn=Ubilogin,dc=login,dc=example,dc=com"
	oldRootDN = "uid=System,ou=System," + oldSuffix
	oldUser   = "cn=Åsa Öberg,ou=System," + oldSuffix
	oldServer = "cn=Server,ou=System," + oldSuffix
)

// vendorSchema stands in for the vendor's file: ours, less every ubidir* name,
// and with a list of attributes where ours has an open class.
func vendorSchema(t *testing.T) string {
	data, err := os.ReadFile("../../schema/builtin/ubilogin.schema")
	h.Must(t, err)
	text := strings.ReplaceAll(string(data), "\n  ", " ")
	var names []string
	for _, m := range regexp.MustCompile(`(?m)^attributetype .* NAME '(ubilogin\w+)'`).FindAllStringSubmatch(text, -1) {
		names = append(names, m[1])
	}
	text = regexp.MustCompile(`(?m)^.* NAME 'ubidir.*\n| \$ ubidir\w+| X-\w+ 'TRUE'`).ReplaceAllString(text, "")
	// slapd does not allow these rules on text.
	text = strings.ReplaceAll(text, "octetStringMatch SUBSTR octetStringSubstringsMatch SYNTAX DirectoryString", "caseExactMatch SYNTAX DirectoryString")
	return h.File(t, "openldap.uas.schema", strings.ReplaceAll(text, "MAY ( ", "MAY ( "+strings.Join(names, " $\n  ")+" $ "))
}

// startOldServer runs slapd with the memberof, ppolicy and syncprov overlays,
// and uses it so that each leaves its attributes in the database.
func startOldServer(t *testing.T, schema string) *slapd.Server {
	old := slapd.Start(t, slapd.Config{
		Suffix: oldSuffix, RootDN: oldRootDN, Schemas: []string{"core", "cosine", "inetorgperson", schema},
		Modules: []string{"memberof", "ppolicy", "syncprov", "argon2"},
		Database: []string{
			"access to * by self write by * read", "lastbind on",
			"overlay memberof", "overlay ppolicy", `ppolicy_default "cn=Policy,` + oldSuffix + `"`, "overlay syncprov",
		},
	})
	conn, err := old.Root()
	h.Must(t, err)
	defer func() { _ = conn.Close() }()
	c := (&h.Client{Conn: conn}).For(t)
	system := "ou=System," + oldSuffix
	for _, e := range [][]string{
		{oldSuffix, "objectClass: applicationProcess"},
		{"cn=Policy," + oldSuffix, "objectClass: device", "objectClass: pwdPolicy", "objectClass: pwdPolicyChecker",
			"pwdAttribute: userPassword", "pwdInHistory: 3", "pwdMaxFailure: 1", "pwdLockout: TRUE", "pwdMaxAge: 86400"},
		{system, "objectClass: organizationalUnit", "objectClass: ubiloginUnit"},
		{oldServer, "objectClass: ubiloginUAS", "userPassword: password-of-server", "ubiloginPKCS12: \x30\x00\xff"},
		{"cn=Staff," + system, "objectClass: ubiloginGroup", "description: " + strings.Repeat("long ", 40)},
		{oldUser, "objectClass: inetOrgPerson", "objectClass: ubiloginUser", "sn: Öberg", "userPassword: first",
			"ubiloginMemberOf: cn=Staff," + system, "pwdPolicySubentry: cn=Policy," + oldSuffix},
		{"cn=Authentication Services," + system, "objectClass: groupOfNames", "member: " + oldServer},
		{"cn=Reader Services," + system, "objectClass: groupOfNames", "member: " + oldUser},
	} {
		h.Must(t, c.Create(e[0], e[1:]...))
	}
	h.Must(t, c.Bind(oldUser, "first"))
	_, err = c.PasswordModify(ldap.NewPasswordModifyRequest("", "first", "second"))
	h.Must(t, err)
	h.Must(t, c.Bind(oldUser, "second"))
	h.WantCode(t, c.Bind(oldUser, "wrong"), ldap.LDAPResultInvalidCredentials)
	h.Must(t, old.Stop())
	return old
}

// dumpLines returns "dn: line" for each line of LDIF, less the named attributes.
func dumpLines(t *testing.T, text string, without ...string) (lines []string) {
	var dn string
	for line := range strings.SplitSeq(strings.ReplaceAll(text, "\n ", ""), "\n") {
		name, value, _ := strings.Cut(line, ":")
		if encoded, found := strings.CutPrefix(value, ": "); found {
			decoded, err := base64.StdEncoding.DecodeString(encoded)
			h.Must(t, err)
			line = name + ": " + string(decoded)
		}
		if name == "dn" {
			dn = line
		}
		if line != "" && name != "version" && !slices.Contains(without, name) {
			lines = append(lines, dn+": "+line)
		}
	}
	return lines
}

func sameDump(t *testing.T, got, want string, without ...string) {
	t.Helper()
	without = append(without, "entryCSN", "contextCSN", "memberOf", "structuralObjectClass")
	a, b := dumpLines(t, got, without...), dumpLines(t, want, without...)
	if !h.Equal(a, b) {
		t.Errorf("%d lines for %d\ngained %q\nlost %q", len(a), len(b),
			slices.DeleteFunc(slices.Clone(a), func(s string) bool { return slices.Contains(b, s) }),
			slices.DeleteFunc(slices.Clone(b), func(s string) bool { return slices.Contains(a, s) }))
	}
}

func TestSlapcatDumpImportsWhole(t *testing.T) {
	schema := vendorSchema(t)
	dump, err := startOldServer(t, schema).Tool("slapcat", "")
	h.Must(t, err)
	for _, name := range strings.Fields("memberOf entryCSN contextCSN pwdHistory pwdChangedTime pwdFailureTime pwdAccountLockedTime pwdLastSuccess") {
		if !strings.Contains(dump, "\n"+name+":") {
			t.Errorf("the dump has no %s to test with", name)
		}
	}
	store := h.NewStore(t)
	store.Import(dump, "--suffix", oldSuffix).Want(0, "stays locked", "not enforced")
	offline := store.Export()
	sameDump(t, offline, dump)

	remote := func(s *h.Server, args ...string) string {
		return h.Command{Args: append(args, "--url", s.URL), Env: []string{"UBIDIR_PASSWORD=" + h.RootPassword}}.Run(t).Want(0).Stdout
	}
	s := store.Serve()
	if online := remote(s, "export"); online != offline {
		t.Errorf("export --url gave\n%s\nbut offline it is\n%s", online, offline)
	}
	h.WantCode(t, s.Dial().Bind(oldUser, "second"), ldap.LDAPResultInvalidCredentials)
	h.Must(t, s.As(oldRootDN, h.RootPassword).Change(oldUser, "delete pwdAccountLockedTime"))
	// The old hashes are as secret as the present one, even from their owner.
	if got := s.As(oldUser, "second").Values(oldUser, "pwdHistory"); len(got) > 0 {
		t.Error("a reader was given pwdHistory")
	}

	fresh := h.NewStore(t).Serve("--suffix", oldSuffix, "--no-base-tree")
	remote(fresh, "import", h.File(t, "dump.ldif", dump))
	sameDump(t, remote(fresh, "export"), dump)
}

func TestStockSchemaFilesLoad(t *testing.T) {
	definition := regexp.MustCompile(`(?im)^(?:attributetype|objectclass|olcAttributeTypes:|olcObjectClasses:)\s*(?:\{\d+\})?\(\s*\S+\s+NAME\s+\(?\s*'([^']+)'`)
	for _, form := range []string{"schema", "ldif"} {
		t.Run(form, func(t *testing.T) {
			files, err := filepath.Glob(filepath.Join(slapd.SchemaDir, "*."+form))
			h.Must(t, err)
			var flags, names []string
			for _, file := range files {
				flags = append(flags, "--schema", file)
				text, err := os.ReadFile(file)
				h.Must(t, err)
				if form == "ldif" {
					text = []byte(strings.ReplaceAll(string(text), "\n ", ""))
				}
				for _, m := range definition.FindAllSubmatch(text, -1) {
					names = append(names, strings.ToLower(string(m[1])))
				}
			}
			if len(names) < 300 {
				t.Fatalf("found only %d definitions in %q", len(names), files)
			}
			c := h.Start(t, "", flags...).Root()
			published := strings.ToLower(strings.Join(append(c.Values("cn=Subschema", "attributeTypes"), c.Values("cn=Subschema", "objectClasses")...), ""))
			for _, name := range names {
				if !strings.Contains(published, "'"+name+"'") {
					t.Errorf("%s is not in the subschema", name)
				}
			}
			h.Must(t, c.Create("cn=j,"+h.Suffix, "objectClass: javaContainer", "objectClass: javaNamingReference", "javaClassName: a.B"))
			h.WantCode(t, c.Create("cn=k,"+h.Suffix, "objectClass: javaContainer", "objectClass: javaNamingReference"), ldap.LDAPResultObjectClassViolation)
		})
	}
}

// serveBlock runs the page's serve command until the test ends, and returns its URL.
func serveBlock(t *testing.T, dir, block string, env []string) string {
	cmd := exec.Command("sh", "-c", "exec "+block)
	cmd.Dir, cmd.Env, cmd.Stderr = dir, env, t.Output()
	stdout, err := cmd.StdoutPipe()
	h.Must(t, err)
	h.Must(t, cmd.Start())
	hung := time.AfterFunc(h.Patience, func() { _ = cmd.Process.Kill() })
	t.Cleanup(func() {
		defer hung.Stop()
		h.Must(t, cmd.Process.Signal(syscall.SIGTERM))
		_, _ = io.Copy(io.Discard, stdout)
		h.Must(t, cmd.Wait())
	})
	line, err := bufio.NewReader(stdout).ReadString('\n')
	h.Must(t, err)
	return strings.TrimSpace(strings.TrimPrefix(line, "Listening on "))
}

func TestMigratingPage(t *testing.T) {
	page, err := os.ReadFile("../../docs/how-to/migrate.md")
	h.Must(t, err)
	blocks := regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(string(page), -1)
	schema, dir := vendorSchema(t), t.TempDir()
	old := startOldServer(t, schema)
	before, err := old.Tool("slapcat", "")
	h.Must(t, err)

	// These take the place of the first block's examples.
	env := []string{
		"PATH=" + filepath.Dir(h.Binary(t)) + ":" + os.Getenv("PATH") + ":/usr/sbin", "SLAPD_CONF=" + old.ConfigFile,
		"SUFFIX=" + oldSuffix, "ROOT_DN=" + oldRootDN, "VENDOR_SCHEMA=" + schema, "CERT=cert.pem", "KEY=key.pem", "CA=cert.pem", "LISTEN=127.0.0.1:0",
	}
	run := func(script string) {
		t.Helper()
		h.Command{Program: "sh", Args: []string{"-eu", "-s", dir}, Stdin: "cd \"$1\"\n" + script, Env: env}.Run(t).Want(0)
	}
	run(`openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -subj /CN=test \
		-addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem
		umask 077; printf password-of-server > server-password`)
	for _, block := range blocks[1:] {
		switch script := block[1]; {
		case strings.HasPrefix(script, "ubidir serve"):
			env = append(env, "URL="+serveBlock(t, dir, script, env))
		case strings.HasPrefix(script, "ubidir export"):
			run(lifeUnderUbidir)
			run(script)
		case strings.HasPrefix(script, "slapadd"):
			h.Must(t, os.Rename(filepath.Join(old.Dir, "db"), filepath.Join(old.Dir, "safe")))
			h.Must(t, os.Mkdir(filepath.Join(old.Dir, "db"), 0o700))
			run(script)
		default:
			run(script)
		}
	}
	for _, m := range regexp.MustCompile(`\b([A-Z_]+)=`).FindAllStringSubmatch(blocks[0][1], -1) {
		if !slices.ContainsFunc(env, func(v string) bool { return strings.HasPrefix(v, m[0]) }) {
			t.Errorf("the page sets %s, and this test does not", m[1])
		}
	}

	after, err := old.Tool("slapcat", "")
	h.Must(t, err)
	sameDump(t, after, before, "modifyTimestamp", "modifiersName", "userPassword", "ubiloginPasswordLastSet", "title")
	h.Must(t, old.Serve())
	conn, err := old.Root()
	h.Must(t, err)
	defer func() { _ = conn.Close() }()
	h.Same(t, (&h.Client{Conn: conn}).For(t).Values(oldUser, "title"), "Captain")
	h.Must(t, conn.Bind(oldServer, "changed-under-ubidir"))
}

// lifeUnderUbidir makes changes that must go back, and some that must not.
const lifeUnderUbidir = `export LDAPTLS_CACERT=cert.pem
umask 077
ldapmodify -x -H "$URL" -D "$ROOT_DN" -y data/root-password <<END
dn: cn=Åsa Öberg,ou=System,$SUFFIX
changetype: modify
add: title
title: Captain
-
add: ubidirCustomAttribute
ubidirCustomAttribute: motto a value so long that the export has to fold it over more than one line of text

dn: cn=m1,ou=System,$SUFFIX
changetype: add
objectClass: ubidirMandate
END
printf changed-under-ubidir > new-password
ldappasswd -x -H "$URL" -D "$ROOT_DN" -y data/root-password -T new-password "cn=Server,ou=System,$SUFFIX"
if ldapwhoami -x -H "$URL" -D "cn=Åsa Öberg,ou=System,$SUFFIX" -y new-password; then exit 1; fi
`
