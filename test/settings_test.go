package test

import (
	"cmp"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

func TestSeveralAddresses(t *testing.T) {
	t.Parallel()
	const port = "127.0.0.1:0"
	pair := newKeyPair(t)
	certificate := []string{"--tls-cert", h.File(t, "cert.pem", pair.cert), "--tls-key", h.File(t, "key.pem", pair.key)}
	for name, c := range map[string]struct {
		flags, env  []string
		ldap, ldaps int // the harness gives one --listen of its own
	}{
		"repeated flags":  {flags: []string{"--listen", port, "--listen-tls", port, "--listen-tls", port}, ldap: 2, ldaps: 2},
		"lists in a flag": {flags: []string{"--listen", port + "," + port, "--listen-tls", port + " " + port}, ldap: 3, ldaps: 2},
		"a variable":      {env: []string{"UBIDIR_LISTEN_TLS=" + port + ", " + port}, ldap: 1, ldaps: 2},
		"a file":          {flags: []string{"--config", h.File(t, "c.yaml", "listen-tls:\n- "+port+"\n- "+port)}, ldap: 1, ldaps: 2},
		"one in a file":   {flags: []string{"--config", h.File(t, "c.yaml", "listen-tls: "+port)}, ldap: 1, ldaps: 1},
	} {
		t.Run(name, func(t *testing.T) {
			s := h.NewStore(t).Server(append(c.flags, certificate...)...)
			s.Env = append(s.Env, c.env...)
			s.Start()
			s.AwaitOutput("Try:")
			found := map[string]int{}
			for _, match := range regexp.MustCompile(`Listening on ((ldaps?)://\S+)`).FindAllStringSubmatch(s.Output(), -1) {
				found[match[2]]++
				conn, err := ldap.DialURL(match[1], ldap.DialWithTLSConfig(pair.trust))
				h.Must(t, err)
				h.Must(t, conn.Bind(h.RootDN, h.RootPassword))
				h.Must(t, conn.Close())
			}
			if found["ldap"] != c.ldap || found["ldaps"] != c.ldaps {
				t.Errorf("want %d and %d addresses:\n%s", c.ldap, c.ldaps, s.Output())
			}
		})
	}
	h.NewStore(t).Run("serve", "--listen", port+",1389").Want(2, "expected HOST:PORT")
	h.NewStore(t).Run("serve", "--listen", port, "--listen", "none").Want(2, "--listen is given more than once", "no address to listen on")
}

func TestRestoreDoesNotTakeAURL(t *testing.T) {
	s, _ := serve(t, "")
	backup := filepath.Join(t.TempDir(), "backup")
	s.Remote("backup", backup).Want(0)
	folder := t.TempDir()
	restore := func(env string, flags ...string) h.Result {
		return h.Command{Program: "sh", Env: strings.Fields(env),
			Args: append([]string{"-c", `cd "$0" && exec "$@"`, folder, h.Binary(t), "restore", backup}, flags...)}.Run(t)
	}
	restore("UBIDIR_URL="+s.URL).Want(2, "UBIDIR_URL names a running server", "--data")
	restore("UBIDIR_URL="+s.URL+" UBIDIR_DATA=d").Want(2, "UBIDIR_URL")
	restore("", "--config", h.File(t, "c.yaml", "url: "+s.URL)).Want(2, "c.yaml:1: url names a running server")
	restore("", "--url", s.URL, "--data", "d").Want(2, "--url names a running server")
	restore("", "--suffix", "o=other").Want(2, "--suffix")
	if left, err := os.ReadDir(folder); err != nil || len(left) > 0 {
		t.Errorf("a refused restore left %v (%v)", left, err)
	}
	restore("UBIDIR_URL="+s.URL+" UBIDIR_SUFFIX=o=other", "--data", "d").Want(0, "no part in a restore: UBIDIR_SUFFIX")
}

// The flags are read from the help, so a new one is tested too.
func TestNoFlagOfAStoreIsDroppedWithAURL(t *testing.T) {
	s, _ := serve(t, "")
	both := strings.Fields("config url bind-dn password-file ca-file suffix root-dn encoding")
	samples := map[string]string{"N": "5", "SIZE": "1KiB", "TIME": "1s", "URLS": "http://127.0.0.1:1"}
	flags := regexp.MustCompile(`(?m)^ +--([a-z-]+) ([A-Z]+)`).FindAllStringSubmatch(h.Run(t, "import", "--help").Want(0).Stdout, -1)
	if len(flags) < 25 {
		t.Fatalf("found only %q in the help", flags)
	}
	for _, flag := range flags {
		if slices.Contains(both, flag[1]) {
			continue
		}
		value := cmp.Or(samples[flag[2]], "x")
		exit := 2
		if strings.HasPrefix(flag[1], "etcd-") || strings.HasPrefix(flag[1], "max-dn-") {
			exit = 0 // release c5e3b5a accepted these
		}
		s.Remote("import", os.DevNull, "--"+flag[1], value).Want(exit, "--"+flag[1]+" is for a store")
		if variable := "UBIDIR_" + strings.ToUpper(strings.ReplaceAll(flag[1], "-", "_")); flag[1] != "data" {
			h.Command{Args: []string{"import", os.DevNull, "--url", s.URL}, Env: []string{"UBIDIR_PASSWORD=" + h.RootPassword, variable + "=" + value}}.
				Run(t).Want(0, "cannot go with --url: "+variable+"\n")
		}
	}
	config := h.File(t, "c.yaml", "data: d\nstrict-schema: true\nindexes:\n  title: equality\n")
	s.Remote("import", os.DevNull, "--config", config).Want(0, "--url: "+config+":2: strict-schema, "+config+":3: indexes\n")
}

func TestNoSettingIsDroppedOnAStore(t *testing.T) {
	t.Parallel()
	data := filepath.Join(t.TempDir(), "data")
	run := func(env string, args ...string) h.Result {
		return h.Command{Args: append(args, "--data", data), Env: strings.Fields(env)}.Run(t)
	}
	if r := run("UBIDIR_LISTEN=127.0.0.1:0 UBIDIR_ROOT_PASSWORD=x", "import", os.DevNull, "--data", data).Want(0); r.Stderr != "" {
		t.Errorf("the settings of other commands, and a value given twice, need no warning:\n%s", r)
	}
	run("UBIDIR_BIND_DN=cn=x", "export").Want(0, "needs --url: UBIDIR_BIND_DN")
	run("UBIDIR_ETCD_PREFIX=/x", "export").Want(0, "needs --etcd: UBIDIR_ETCD_PREFIX")
	run("UBIDIR_ETCD=127.0.0.1:1", "export").Want(0, "only reads: UBIDIR_ETCD")
	wantNoText(t, run("UBIDIR_PASWORD=secret-typo", "export").Want(0, "no setting of ubidir: UBIDIR_PASWORD").Stderr, "secret-typo")
	run("", "export", "--data", "elsewhere").Want(0, "--data is given more than once")
	const definition = "attributetype ( 2.999.1 NAME 'shoeSize' SUP name )\n"
	run("", "check", "--schema", h.File(t, "site.schema", definition), "--schema", h.File(t, "site.schema", definition)).Want(0, "by its base name")

	s := h.NewStore(t).Server("--log-format=json")
	s.Env = append(s.Env, "UBIDIR_REQUIRE_TSL=true")
	s.Start()
	s.AwaitLog(`"msg":"ignoring what is no setting of ubidir: UBIDIR_REQUIRE_TSL"`)
}

func TestBadRootDNIsWrongUsage(t *testing.T) {
	t.Parallel()
	h.NewStore(t).Run("serve", "--listen", "127.0.0.1:0", "--root-dn", "admin").Want(2, "--root-dn: ", "not a DN")
}

func TestRootPasswordOfAnUnknownSchemeIsWrongUsage(t *testing.T) {
	t.Parallel()
	const hash = "{MD5}c2VjcmV0LW9mLXJvb3Q="
	file := h.File(t, "root-password", hash+"\n")
	rules := h.File(t, "c.yaml", "access:\n- allow: none\n") // which must not get the blame
	for source, c := range map[string]h.Command{
		"UBIDIR_ROOT_PASSWORD": {Env: []string{"UBIDIR_ROOT_PASSWORD=" + hash}},
		file:                   {Args: []string{"--root-password-file", file, "--config", rules}},
	} {
		c.Args = append([]string{"serve", "--listen", "127.0.0.1:0", "--data", h.NewStore(t).Dir}, c.Args...)
		r := c.Run(t).Want(2, "ubidir: "+source+": ", "ARGON2")
		wantNoText(t, r.Stdout+r.Stderr, "c2VjcmV0")
	}
}
