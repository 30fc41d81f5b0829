package harness

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// FollowManual does what a page of docs/ tells its reader to, in a folder that
// looks like a checkout where `make run` is running. In the page's console
// blocks, one shell runs each line that starts with "$ ", and must print the
// lines below it. A block whose fence names a file, as ```java Login.java
// does, is saved under that name first.
func FollowManual(t *testing.T, page string) {
	t.Helper()
	root, err := moduleRoot()
	Must(t, err)
	content, err := os.ReadFile(filepath.Join(root, "docs", page))
	Must(t, err)

	s := NewStore(t).Server("--demo")
	s.Env = nil // the server generates the root password
	s.Start()
	dir := t.TempDir()
	Must(t, os.Symlink(s.Dir, filepath.Join(dir, ".demo")))
	Must(t, os.Symlink(filepath.Dir(Binary(t)), filepath.Join(dir, "bin")))
	text := strings.ReplaceAll(string(content), "ldap://127.0.0.1:1389", s.URL)
	for _, file := range regexp.MustCompile("(?ms)^```\\w+ ([\\w.]+)\n(.*?)^```$").FindAllStringSubmatch(text, -1) {
		Must(t, os.WriteFile(filepath.Join(dir, file[1]), []byte(file[2]), 0o600))
	}

	const separator = "=== end of command ==="
	examples := consoleExamples(text)
	script := "exec 2>&1; cd \"$1\" || exit\n"
	for _, e := range examples {
		script += e.command + "echo '" + separator + "'\n"
	}
	// LDAPNOINIT keeps the machine's ldap.conf out of the test.
	r := Command{Program: "sh", Args: []string{File(t, "manual.sh", script), dir}, Env: []string{"LDAPNOINIT=1"}}.Run(t)
	outputs := strings.Split(r.Stdout, separator+"\n")
	if len(examples) == 0 || len(outputs) != len(examples)+1 {
		t.Fatalf("%s has %d commands, and %d ran:\n%s", page, len(examples), len(outputs)-1, r)
	}
	for i, e := range examples {
		if got := strings.TrimSpace(outputs[i]); got != strings.TrimSpace(e.output) {
			t.Errorf("%s: $ %sprints:\n%s\nbut the page has:\n%s", page, e.command, got, e.output)
		}
	}
}

type example struct{ command, output string }

func consoleExamples(page string) (examples []example) {
	// A command goes on after a backslash at the end of a line.
	command := regexp.MustCompile(`^(?:.*\\\n)*.*\n`)
	for _, block := range regexp.MustCompile("(?ms)^```console\n(.*?)^```$").FindAllStringSubmatch(page, -1) {
		for _, text := range regexp.MustCompile(`(?m)^\$ `).Split(block[1], -1)[1:] {
			typed := command.FindString(text)
			examples = append(examples, example{typed, text[len(typed):]})
		}
	}
	return examples
}
