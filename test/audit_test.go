package test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

// An auditRecord has every field that docs/reference/audit-log.md promises.
type auditRecord struct {
	Time                         time.Time
	Operation, Client, As, DN    string
	Result                       int
	Changes                      []string
	MoreChanges                  int    `json:"more_changes"`
	NewDN                        string `json:"new_dn"`
	Subtree                      bool
	Method, Application, Subject string
	User, Outcome, Reason, Link  string
}

func readAudit(t *testing.T, file string) (records []auditRecord, text string) {
	t.Helper()
	data, err := os.ReadFile(file)
	h.Must(t, err)
	for line := range strings.Lines(string(data)) {
		var r auditRecord
		decoder := json.NewDecoder(strings.NewReader(line))
		decoder.DisallowUnknownFields()
		h.Must(t, decoder.Decode(&r))
		if r.Time.IsZero() || !strings.HasPrefix(r.Client, "127.0.0.1:") {
			t.Errorf("no time or no client in %s", line)
		}
		r.Time, r.Client = time.Time{}, ""
		records = append(records, r)
	}
	return records, string(data)
}

func serveAudited(t *testing.T, flags ...string) (s *h.Server, root *h.Client, file string) {
	t.Helper()
	file = filepath.Join(t.TempDir(), "audit.log")
	ldif := fixture(t, "federation", "tenant") + record("cn=bank.1,"+ssoNode, "objectClass: ubiloginAuthMethod", "ubiloginEnabled: TRUE",
		"ubiloginDirectoryServiceDN: cn=Ubilogin Directory,"+services, "ubiloginLDAPURLUserMappingTableDN: cn=linked,"+ssoNode)
	s, root = serve(t, ldif, append(flags, "--audit-log", file)...)
	return s, root, file
}

func TestAuditLogRecordsWhoDidWhat(t *testing.T) {
	s, root, file := serveAudited(t)
	const site, moved, group = "ou=a," + suffix, "ou=b," + harbour, "cn=Guests," + harbour
	h.WantCode(t, s.Dial().Bind(maija, "wrong"), 49)
	h.WantCode(t, s.Dial().Delete(maija), 8)
	h.Must(t, root.Create(site, "objectClass: organizationalUnit"))
	h.Must(t, root.Rename(site, "ou=b", harbour))
	h.Must(t, root.Rename(moved, "ou=c", ""))
	h.Must(t, root.Delete("ou=c,"+harbour, ldap.NewControlSubtreeDelete()))
	h.Must(t, root.Create(group, "objectClass: groupOfNames", "member: "+crew))
	h.Must(t, root.Change(group, "add member: "+maija, "replace description: Visitors"))
	root.Find(suffix, "(cn=Guests)")
	request := `{"method": "bank.1", "subject": {"value": "line\nbreak"}`
	made, err := root.Link(request + `, "user": "` + maija + `"}`)
	h.Must(t, err)
	root.Login(request+"}").Want(t, "granted", "")
	h.Must(t, failure(root.Unlink(request+"}")))
	root.Login(`{"method": "bank.1", "application": "`+logbook+`"}`).Want(t, "denied", "method-not-allowed")

	const as, subject = h.RootDN, "line\nbreak"
	want := []auditRecord{
		{Operation: "bind", DN: h.RootDN},
		{Operation: "bind", DN: maija, Result: 49},
		{Operation: "delete", DN: maija, Result: 8},
		{Operation: "add", As: as, DN: site, Changes: []string{"add objectClass"}},
		{Operation: "rename", As: as, DN: site, NewDN: moved},
		{Operation: "rename", As: as, DN: moved, NewDN: "ou=c," + harbour},
		{Operation: "delete", As: as, DN: "ou=c," + harbour, Subtree: true},
		{Operation: "add", As: as, DN: group, Changes: []string{"add objectClass", "add member: " + crew}},
		{Operation: "modify", As: as, DN: group, Changes: []string{"add member: " + maija, "replace description"}},
		{Operation: "link", As: as, Method: "bank.1", Subject: subject, User: maija, Link: made},
		{Operation: "login", As: as, Method: "bank.1", Subject: subject, User: maija, Outcome: "granted"},
		{Operation: "unlink", As: as, Method: "bank.1", Subject: subject, Link: made},
		{Operation: "login", As: as, Method: "bank.1", Application: logbook, Outcome: "denied", Reason: "method-not-allowed"},
	}
	if got, text := readAudit(t, file); !reflect.DeepEqual(got, want) {
		t.Errorf("the audit log has:\n%s\nwant %+v", text, want)
	}
}

func TestLogsHoldNoSecret(t *testing.T) {
	s, root, file := serveAudited(t, "--log-level=debug")
	const tokens = "cn=Tokens," + ssoNode
	h.WantCode(t, s.Dial().Bind(maija, "secret-guess"), 49)
	h.WantCode(t, s.Dial().Bind("secret-in-the-wrong-field", "maija"), 34)
	h.Must(t, root.Change(maija, "replace userPassword: secret-set"))
	h.Must(t, failure(root.PasswordModify(ldap.NewPasswordModifyRequest(maija, "", "secret-changed"))))
	h.Must(t, root.Change(logbook, "replace ubiloginSecret: secret-key"))
	h.WantCode(t, root.Change(logbook, "delete ubiloginSecret: secret-other"), 16)
	h.Must(t, root.Create(tokens, "objectClass: ubiloginRefreshTokenTable"))
	h.Must(t, root.Create("cn=secret-token,"+tokens, "objectClass: ubiloginRefreshTokenEntry"))
	h.Must(t, root.Rename(tokens, "cn=Moved", ""))
	h.WantCode(t, root.Delete("cn=secret-token,"+tokens), 32)
	h.Must(t, root.Create("cn=secret-stray,"+harbour, "objectClass: ubiloginRefreshTokenEntry"))
	h.Must(t, root.Delete("cn=secret-stray,"+harbour))
	h.Must(t, root.Create("cn=secret-session,"+sessions, "objectClass: ubiloginSingleSignOnSession"))
	h.Must(t, root.Create("cn=inner,cn=secret-session,"+sessions, "objectClass: ubiloginIdentitySession"))
	h.Must(t, root.Rename("cn=secret-session,"+sessions, "cn=secret-renewed", ""))
	h.Must(t, root.Delete("cn=secret-renewed,"+sessions, ldap.NewControlSubtreeDelete()))
	root.Login(`{"method": "bank.1", "subject": {"value": "s"}, "attributes": {"token": ["secret-attribute"]}}`)
	s.Stop()

	records, text := readAudit(t, file)
	if len(records) != 18 || !reflect.DeepEqual(records[4], auditRecord{Operation: "password", As: h.RootDN, User: maija}) {
		t.Errorf("want 18 records, the fifth a password change:\n%s", text)
	}
	wantText(t, text, "),"+sessions, "),"+tokens)
	wantNoText(t, text+s.Log(), "secret-", h.RootPassword)
}

func TestAuditRecordsAreBounded(t *testing.T) {
	_, root, file := serveAudited(t)
	lines := []string{"objectClass: groupOfNames"}
	for i := range 500 {
		lines = append(lines, fmt.Sprintf("member: uid=%d,%s", i, harbour))
	}
	h.Must(t, root.Create("cn=Many,"+harbour, lines...))
	h.WantCode(t, failure(root.TryLogin(`{"method": "`+strings.Repeat("ä", 1000)+`"}`)), 32)
	records, text := readAudit(t, file)
	if add := records[1]; len(add.Changes) != 100 || add.MoreChanges != 401 || len(records[2].Method) > 1100 {
		t.Errorf("%d changes and %d more:\n%s", len(add.Changes), add.MoreChanges, text)
	}
}

func TestAuditLogIsPrivateAndRotates(t *testing.T) {
	s, _, file := serveAudited(t)
	h.Must(t, os.Rename(file, file+".1"))
	s.Signal(syscall.SIGHUP)
	s.AwaitLog("opened the audit log anew")
	s.Root()
	s.Restart()
	s.Root()
	for name, want := range map[string]int{file + ".1": 1, file: 2} {
		info, err := os.Stat(name)
		h.Must(t, err)
		if records, _ := readAudit(t, name); len(records) != want || info.Mode().Perm() != 0o600 {
			t.Errorf("%s has mode %v and %d records, want %d", name, info.Mode(), len(records), want)
		}
	}
}

func TestUnwritableAuditLog(t *testing.T) {
	s, _ := serve(t, "", "--audit-log=/dev/full")
	s.Root()
	s.Stop()
	if n := strings.Count(s.Log(), "cannot write the audit log"); n != 1 {
		t.Errorf("want one complaint:\n%s", s.Log())
	}
	h.NewStore(t).Run("serve", "--listen", "127.0.0.1:0", "--audit-log", t.TempDir()).Want(1, "--audit-log", "is a directory")
}

func TestRequestsThatNeverReachTheDirectoryAreRecorded(t *testing.T) {
	s, root, file := serveAudited(t, h.MonitorFlag)
	h.WantCode(t, s.Dial().ExternalBind(), 7)
	h.WantCode(t, root.Delete(maija, ldap.NewControlString("2.999.9", true, "")), 12)
	h.WantCode(t, root.Delete("cn=Subschema"), 53)
	h.Must(t, root.Probe(""))
	want := []auditRecord{
		{Operation: "bind", DN: h.RootDN},
		{Operation: "bind", Result: 7},
		{Operation: "delete", As: h.RootDN, DN: maija, Result: 12},
		{Operation: "delete", As: h.RootDN, DN: "cn=Subschema", Result: 53},
	}
	if got, text := readAudit(t, file); !reflect.DeepEqual(got, want) {
		t.Errorf("the audit log has:\n%s\nwant %+v", text, want)
	}
	for _, labels := range []string{`"bind",result="7"`, `"delete",result="12"`, `"delete",result="53"`, `"search",result="0"`} {
		if got := s.Metric("ubidir_operations_total{operation=" + labels + "}"); got != 1 {
			t.Errorf("%s was counted %v times", labels, got)
		}
	}
}
