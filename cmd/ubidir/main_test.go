package main

import (
	"errors"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/files"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/settings"
)

func TestEveryFlagIsDocumented(t *testing.T) {
	manual, err := files.ReadText("../../docs/commands.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, key := range settingKeys(newRootCommand()) {
		if !strings.Contains(manual, "`--"+key+"`") && !strings.Contains(manual, "`--"+key+" ") {
			t.Errorf("docs/commands.md does not describe --%s", key)
		}
	}
}

func TestURLOrStore(t *testing.T) {
	const url = "ldap://127.0.0.1:1389"
	for _, c := range []struct {
		args          []string
		env           map[string]string
		online, usage bool
	}{
		{},
		{args: []string{"--url", url}, env: map[string]string{"UBIDIR_DATA": "d"}, online: true},
		{args: []string{"--data", "d"}, env: map[string]string{"UBIDIR_URL": url, "UBIDIR_STARTTLS": "true"}},
		{env: map[string]string{"UBIDIR_URL": url, "UBIDIR_DATA": "d"}, online: true},
		{args: []string{"--url", url, "--data", "d"}, online: true, usage: true},
		{args: []string{"--starttls"}, usage: true},
	} {
		var target target
		flags := pflag.NewFlagSet("test", pflag.ContinueOnError)
		target.register(flags)
		if err := flags.Parse(c.args); err != nil {
			t.Fatal(err)
		}
		s, err := settings.Load(flags, nil, func(name string) string { return c.env[name] })
		if err != nil {
			t.Fatal(err)
		}
		if online, err := target.isOnline(s), target.checkFlags(s); online != c.online || (err != nil) != c.usage {
			t.Errorf("%v with %v: got online %v and error %v", c.args, c.env, online, err)
		}
	}
}

// Only a store can judge these lines, so this pins what is read from its errors.
func TestBadSectionsGiveTheirLine(t *testing.T) {
	for _, text := range []string{
		"names:\n  ubiloginPolicy: ubiloginRules\n  nope: ubiloginNope",
		"names:\n  ubiloginPolicy: ubiloginRules\n  ubiloginPolicyDN: 1/2",
		"indexes:\n  title: equality\n  nope: equality",
		"access:\n- allow: none\n- {allow: read, class: nope}\n- allow: none",
	} {
		dir := t.TempDir()
		config := filepath.Join(dir, "c.yaml")
		if err := os.WriteFile(config, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		root := newRootCommand()
		root.SetArgs([]string{"import", "--config", config, "--data", filepath.Join(dir, "data"), os.DevNull})
		err := root.Execute()
		if _, usage := errors.AsType[usageError](err); !usage || !strings.HasPrefix(err.Error(), config+":3: ") {
			t.Errorf("%q: got %v, want wrong usage at line 3", text, err)
		}
	}
}

func TestWarningAboutClearText(t *testing.T) {
	for _, c := range []struct {
		scheme           string
		ip               net.IP
		requireTLS, want bool
	}{
		{"ldap", net.IPv6loopback, false, false},
		{"ldap", net.IPv4zero, false, true},
		{"ldap", net.IPv4zero, true, false},
		{"ldaps", net.IPv4zero, false, false},
	} {
		if got := (&serveCommand{requireTLS: c.requireTLS}).exposesPasswords(c.scheme, c.ip); got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}
