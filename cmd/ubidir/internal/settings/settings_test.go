package settings

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/spf13/pflag"

	"github.com/ubidir/ubidir/overlay"
)

type sample struct {
	*Settings
	dir, data, listen, format string
	schema, addresses         []string
	cache, connections        int
	stall                     time.Duration
	demo                      bool
}

// load runs Load with file as the text of a file that the environment names.
func load(t *testing.T, file string, env map[string]string, args ...string) (*sample, error) {
	t.Helper()
	s := &sample{dir: t.TempDir(), listen: "default:1", addresses: []string{"default:2"}}
	path := filepath.Join(s.dir, "c.yaml")
	if err := os.WriteFile(path, []byte(file), 0o600); err != nil {
		t.Fatal(err)
	}
	flags := pflag.NewFlagSet("test", pflag.ContinueOnError)
	flags.Var(FileName(new(string)), ConfigFlag, "")
	flags.Var(Folder(&s.data), "data", "")
	flags.Var(Address(&s.listen), "listen", "")
	flags.Var(Addresses(&s.addresses), "listen-tls", "")
	flags.Var(Choice(&s.format, "text", "json"), "log-format", "")
	flags.Var(FileNames(&s.schema), "schema", "")
	flags.Var(Size(&s.cache), "cache", "")
	flags.Var(Count(&s.connections, 1), "max-connections", "")
	flags.Var(Duration(&s.stall), "stall-timeout", "")
	flags.BoolVar(&s.demo, "demo", false, "")
	if err := flags.Parse(args); err != nil {
		t.Fatal(err)
	}
	keys := []string{"data", "listen", "listen-tls", "log-format", "schema", "cache", "max-connections", "stall-timeout", "demo", "url", "password-file"}
	var err error
	s.Settings, err = Load(flags, keys, func(name string) string {
		if name == "UBIDIR_CONFIG" {
			return path
		}
		return env[name]
	})
	return s, err
}

func mustLoad(t *testing.T, file string, env map[string]string, args ...string) *sample {
	t.Helper()
	s, err := load(t, file, env, args...)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestPrecedence(t *testing.T) {
	const file = "listen: file:1"
	env := map[string]string{"UBIDIR_LISTEN": "env:1"}
	for _, c := range []struct {
		got    *sample
		want   string
		origin Origin
	}{
		{mustLoad(t, "# nothing\n", nil), "default:1", Default},
		{mustLoad(t, file, nil), "file:1", File},
		{mustLoad(t, file, env), "env:1", Environment},
		{mustLoad(t, file, env, "--listen", "flag:1"), "flag:1", CommandLine},
	} {
		equal(t, c.got.listen, c.want)
		equal(t, c.got.Origin("listen"), c.origin)
	}
	equal(t, mustLoad(t, "demo: yes", nil).demo, true)
	equal(t, mustLoad(t, "demo: yes", nil, "--demo=false").demo, false)
}

func TestListsReplaceAndPathsFollowTheFile(t *testing.T) {
	const file = "data: store\nschema: [a.schema, /etc/b.schema]"
	s := mustLoad(t, file, nil)
	equal(t, s.data, filepath.Join(s.dir, "store"))
	equal(t, s.schema, []string{filepath.Join(s.dir, "a.schema"), "/etc/b.schema"})
	env := map[string]string{"UBIDIR_SCHEMA": "x:y,z"}
	equal(t, mustLoad(t, file, env).schema, []string{"x", "y", "z"})
	equal(t, mustLoad(t, file, env, "--schema", "p,q", "--schema", "r").schema, []string{"p,q", "r"})
}

func TestAddressLists(t *testing.T) {
	const file = "listen-tls: [a:1, '[::1]:2']"
	equal(t, mustLoad(t, "", nil).addresses, []string{"default:2"})
	equal(t, mustLoad(t, file, nil).addresses, []string{"a:1", "[::1]:2"})
	equal(t, mustLoad(t, "listen-tls: a:1, b:2", nil).addresses, []string{"a:1", "b:2"})
	equal(t, mustLoad(t, "listen-tls: none", nil).addresses, nil)
	equal(t, mustLoad(t, file, map[string]string{"UBIDIR_LISTEN_TLS": "[::]:3 c:4"}).addresses, []string{"[::]:3", "c:4"})
	equal(t, mustLoad(t, file, nil, "--listen-tls", "d:5", "--listen-tls", "e:6,d:5").addresses, []string{"d:5", "e:6"})
	for _, bad := range []string{"[]", "[a:1, 2]", "','", "[a:1, none]", "[none, a:1]"} {
		if _, err := load(t, "listen-tls: "+bad, nil); err == nil || !strings.Contains(err.Error(), "c.yaml:1: listen-tls: ") {
			t.Errorf("%s: got %v", bad, err)
		}
	}
}

func TestSections(t *testing.T) {
	s := mustLoad(t, `url: ldap://for.another.command
names: {ubiloginPolicyDN: ubiloginRules}
indexes:
  title: equality
  givenName: [equality, substring]
access:
  - who: self
    subtree: ou=a
    class: person
    attributes: [mobile, mail]
    allow: write
`, nil)
	equal(t, s.Names, map[string]string{"ubiloginPolicyDN": "ubiloginRules"})
	equal(t, s.Indexes, map[string][]string{"title": {"equality"}, "givenName": {"equality", "substring"}})
	equal(t, s.Access, []AccessRule{{
		overlay.AccessRule{Who: "self", Subtree: "ou=a", Class: "person", Attributes: []string{"mobile", "mail"}, Allow: "write"},
		filepath.Join(s.dir, "c.yaml") + ":7",
	}})

	// An empty section clears what the store remembers; an absent one keeps it.
	s = mustLoad(t, "indexes:", nil)
	equal(t, s.Indexes, map[string][]string{})
	equal(t, s.Names, nil)
}

func TestErrorsGiveThePlace(t *testing.T) {
	for file, want := range map[string]string{
		"demo: true\nlisen: a:1":                   `c.yaml:2: unknown key "lisen"`,
		"log_format: json":                         `did you mean "log-format"?`,
		"password: hunter2":                        `did you mean "password-file"?`,
		"\n\ncache: lots":                          "c.yaml:3: cache: expected a size",
		"cache: 99999999999999GiB":                 "c.yaml:1: cache: expected a size",
		"listen: 1389":                             "c.yaml:1: listen: expected HOST:PORT",
		"listen:":                                  "c.yaml:1: listen: the value is missing",
		"listen: [a:1, b:2]":                       "c.yaml:1: listen: expected a single value",
		"demo: maybe":                              "c.yaml:1: demo: expected true or false",
		"stall-timeout: 60":                        "c.yaml:1: stall-timeout: expected a time",
		"max-connections: 0":                       "c.yaml:1: max-connections: expected a whole number",
		"demo: true\ndemo: false":                  "c.yaml:2: demo is already set on line 1",
		"demo: true\n\tdata: x":                    "c.yaml:2: ",
		"names:\n\ta: b":                           "line 2 is indented with a tab",
		"data:\u00a0x\ndemo: true":                 "line 1 has a no-break space",
		"demo: true\ndata: \xe4":                   "c.yaml:2: this is not UTF-8",
		"demo: true\n---\ndata: x":                 "c.yaml:2: a second YAML document",
		"- demo":                                   "c.yaml:1: expected lines",
		"indexes:\n  cn: [sub]":                    "c.yaml:2: cn: expected one of equality, substring",
		"access:\n  who: self":                     "c.yaml:2: access: expected a list",
		"access:\n- who: self":                     "c.yaml:2: the rule needs allow",
		"access:\n- allow: all":                    "c.yaml:2: allow: expected one of",
		"access:\n- allow: read\n  whom: self":     `c.yaml:3: unknown key "whom"`,
		"access:\n- allow: read\n  who:":           "c.yaml:3: who: the value is missing",
		"access:\n- allow: read\n  attributes: []": "c.yaml:3: attributes: the list is empty",
	} {
		_, err := load(t, file, nil)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v, want %s", file, err, want)
		}
	}
	_, err := load(t, "", map[string]string{"UBIDIR_LOG_FORMAT": "xml"})
	if err == nil || err.Error() != "UBIDIR_LOG_FORMAT: expected one of text, json" {
		t.Errorf("bad variable: got %v", err)
	}
}

func TestSize(t *testing.T) {
	for text, want := range map[string]int{"7": 7, "128MiB": 128 << 20, "2 gib": 2 << 30, "5MB": 5e6, "1k": 1024} {
		equal(t, mustLoad(t, "cache: "+text, nil).cache, want)
	}
	equal(t, Size(new(256<<10)).String(), "256KiB")
}
