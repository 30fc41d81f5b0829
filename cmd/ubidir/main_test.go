package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/cli"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/files"
)

func TestEveryFlagIsDocumented(t *testing.T) {
	var manual string
	for _, page := range []string{"commands.md", "settings.md", "limits.md"} {
		text, err := files.ReadText("../../docs/reference/" + page)
		if err != nil {
			t.Fatal(err)
		}
		manual += text
	}
	for _, key := range cli.SettingKeys(newRootCommand()) {
		if !strings.Contains(manual, "`--"+key+"`") && !strings.Contains(manual, "`--"+key+" ") {
			t.Errorf("the manual does not describe --%s", key)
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
		var messages strings.Builder
		root.SetErr(&messages)
		if exit := cli.Execute(root); exit != 2 || !strings.HasPrefix(messages.String(), "ubidir: "+config+":3: ") {
			t.Errorf("%q: got exit %d and %s; want wrong usage at line 3", text, exit, &messages)
		}
	}
}
