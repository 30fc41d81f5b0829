package test

import (
	"encoding/json"
	"path/filepath"
	"strings"
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

func townStore(t *testing.T) *h.Store {
	t.Helper()
	t.Parallel()
	store := h.NewStore(t)
	store.Import(townLDIF() + townGroup(townGuests, "(&(method:role=a)(method:role=b=c,d))", "guest.1")).Want(0)
	return store
}

func TestLoginCommandsPrintTheSameOfflineAndOnline(t *testing.T) {
	store := townStore(t)
	script := func(run func(command string, args ...string) h.Result) (all string) {
		step := func(exit int, line string, want ...string) {
			t.Helper()
			words := strings.Fields(line)
			r := run(words[0], words[1:]...).Want(exit)
			wantText(t, r.Stdout+r.Stderr, want...)
			wantNoText(t, r.Stdout+r.Stderr, "\x1b", "\u202e")
			all += r.Stdout
		}
		const (
			subject = " --method eid.1 --subject s\x1b[2J\u202e --subject-format f --name-qualifier q --sp-name-qualifier sp --sp-provided-id id"
			login   = "login --app cn=Library,ou=Town" + subject
		)
		step(1, login, "Outcome     link-required\n", "Template    town-linking\n")
		step(0, "link --explain --user cn=Anna,ou=Town"+subject, "Linked by cn=", "\nTrace\n")
		step(1, "link --user cn=Bo,ou=Town,"+subject)
		step(0, login+" --explain", "User        cn=Anna,ou=Town\n", `s\1B[2J`, " cn=Residents,ou=Town\n", "\nTrace\n",
			"format: f\n", " name qualifier: q\n", "SP name qualifier: sp\n", "SP-provided ID: id\n")
		step(0, login+" --json", `"user": "`+townAnna+`"`, `\u202e`)
		step(0, "unlink"+subject, "Removed cn=")
		step(0, "unlink"+subject, "has no link")
		step(0, "unlink --json"+subject, `"link": ""`)
		step(1, "login --method cn=password.1,cn=Server,ou=System --user "+townBo+" --app "+townLibrary, "denied (not-allowed)\nWhy  ")
		step(1, "login --method guest.1 --attr role=a --attr role=b=c,d --scope openid", "unregistered", "cn=Guests")
		step(1, "login --method other.1", "other.1")
		return all
	}
	offline := script(store.Run)
	if online := script(store.Serve().Remote); online != offline {
		t.Errorf("offline:\n%s\nonline:\n%s", offline, online)
	}
}

func TestLoginCommandPrintsReleasedAttributes(t *testing.T) {
	const rules = "cn=Rules," + townSite
	store := townStore(t)
	store.Import(record(rules, "objectClass: ubiloginPolicy") +
		record("cn=note,"+rules, "objectClass: ubiloginPolicyItem", "ubiloginGroupDN: "+townResidents, "ubiloginNameValue: scope notes",
			"ubiloginAttributeName: note", "ubiloginAttributeValue: method:note", "ubiloginFriendlyName: Note") +
		record(townLibrary, "changetype: modify", "add: ubiloginPolicyDN", "ubiloginPolicyDN: "+rules, "-",
			"add: ubiloginAgentType", "ubiloginAgentType: urn:ietf:rfc:6749")).Want(0)
	login := []string{"--method", "password.1", "--user", townAnna, "--app", townLibrary, "--attr", "note=a", "--attr", "note=b\nOutcome"}
	wantNoText(t, store.Run("login", login...).Want(0).Stdout, "Attributes")
	wantText(t, store.Run("login", append(login, "--scope", "openid notes")...).Want(0).Stdout,
		"Attributes  note = a\n            note = b\\0AOutcome\n              friendly name: Note\n")
}

func TestLoginCommandTakesARequestFile(t *testing.T) {
	store := townStore(t)
	request := visitBy("password.1", "").as(townAnna).String()
	for _, r := range []h.Result{
		store.Run("login", "--json", "--explain", "--request", h.File(t, "request.json", "\ufeff "+request+"\r\n")),
		h.Command{Args: []string{"login", "--data", store.Dir, "--json", "--explain", "--request", "-"}, Stdin: request}.Run(t),
	} {
		var response h.LoginResponse
		h.Must(t, json.Unmarshal([]byte(r.Want(0).Stdout), &response))
		if response.User != townAnna || len(response.Trace) == 0 {
			t.Errorf("want Anna and a trace:\n%s", r)
		}
	}
	store.Run("login", "--explain", "--request", h.File(t, "request.json", `{"method":"guest.1","usr":""}`)).Want(1, "usr")
}

func TestLoginCommandUsage(t *testing.T) {
	t.Parallel()
	store := h.NewStore(t)
	for message, args := range map[string][]string{
		"--method":              {"login"},
		"with --user":           {"link", "--method", "m"},
		"is empty":              {"login", "--method", "m", "--app", ""},
		"NAME=VALUE":            {"login", "--method", "m", "--attr", "role"},
		"UTF-8":                 {"link", "--method", "m", "--subject", "\xe4"},
		"--user cannot go":      {"login", "--request", "-", "--user", townAnna},
		"--external-timeout":    {"login", "--method", "m", "--external-timeout", "5"},
		"unknown command \"x\"": {"login", "--method", "m", "x"},
	} {
		store.Run(args[0], args[1:]...).Want(2, message)
	}
	h.Run(t, "login", "--method", "m", "--url", "ldap://127.0.0.1:1", "--max-expression-depth", "3").Want(2, "cannot go with --url")
	store.Run("login", "--method", "m", "--external-ca-file", h.File(t, "ca.pem", "text")).Want(1, "no PEM certificate")
	store.Run("link", "--method", "m", "--user", townAnna).Want(1, "there is no store")
	if left, _ := filepath.Glob(store.Dir); len(left) > 0 {
		t.Errorf("a failed command left %q", left)
	}
}

func TestLoginRequestIsNotTakenFromSharedSettings(t *testing.T) {
	store := townStore(t)
	config := h.File(t, "ubidir.yaml", "data: "+store.Dir+"\nuser: "+townAnna+"\n")
	run := func(args ...string) h.Result {
		return h.Command{Args: args, Env: []string{"UBIDIR_USER=" + townAnna, "UBIDIR_CONFIG=" + config}}.Run(t)
	}
	r := run("login", "--method", "password.1", "--app", townLibrary).Want(1, "UBIDIR_USER is ignored", "ubidir.yaml:2: user is ignored")
	wantNoText(t, r.Stdout, "Anna")
	run("link", "--method", "eid.1", "--subject", "s1").Want(2, "--user")
}

func TestExpressionLimitsAreSettings(t *testing.T) {
	const nested = "subject ${nameID.value(((((((username.value += username.value)))))))}"
	store := townStore(t)
	store.Import(record(townByLink, "changetype: modify", "replace: ubiloginServiceInputParameter", "ubiloginServiceInputParameter: "+nested)).Want(0)
	login := []string{"--method", "eid.1", "--subject", strings.Repeat("s", 200)}
	wantText(t, store.Run("login", login...).Stdout, "unregistered")
	for _, limit := range []string{"--max-expression-size=20", "--max-expression-depth=3", "--max-expression-result-size=300"} {
		wantText(t, store.Run("login", append(login, limit)...).Stdout, "configuration-error")
	}
	store.Run("check").Want(0)
	store.Run("check", "--max-expression-depth=3").Want(1)
	root := store.Serve("--max-expression-depth=3").Root()
	h.WantCode(t, root.Change(townByLink, "replace ubiloginServiceInputParameter: subject ${((((((nameID))))))}"), 21)
}
