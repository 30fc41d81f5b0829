package harness

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// manualURL is where the manual's server listens. A test's own server takes its place.
const manualURL = "ldap://127.0.0.1:1389"

// FollowManual does what a page of docs/ tells its reader to, in a folder that
// looks like a checkout where `make run` is running. In the page's console
// blocks, one shell runs each line that starts with "$ ", and must print the
// lines below it. A block whose fence names a file, as ```java Login.java
// does, is saved under that name first.
func FollowManual(t *testing.T, page string) {
	t.Helper()
	s := NewStore(t).Server("--demo")
	s.Env = nil // the server generates the root password
	s.Start()
	dir := newCheckout(t)
	Must(t, os.Symlink(s.Dir, filepath.Join(dir, ".demo")))
	follow(t, page, dir, strings.ReplaceAll(readPage(t, page), manualURL, s.URL))
}

// FollowTutorial is FollowManual for a page that starts with no store and no server.
// Where the page says to run `ubidir serve`, the store that it has made is served,
// and the rest of the page runs in a new shell.
func FollowTutorial(t *testing.T, page string) {
	t.Helper()
	before, after, found := strings.Cut(readPage(t, page), "```sh\nubidir serve\n```\n")
	if !found {
		t.Fatalf("%s never starts the server", page)
	}
	dir := newCheckout(t)
	follow(t, page, dir, before)

	store := NewStore(t)
	store.Dir = filepath.Join(dir, "ubidir-data")
	s := store.Server()
	s.Env = nil
	s.Start()
	follow(t, page, dir, strings.ReplaceAll(after, manualURL, s.URL))
}

func readPage(t *testing.T, page string) string {
	t.Helper()
	root, err := moduleRoot()
	Must(t, err)
	content, err := os.ReadFile(filepath.Join(root, "docs", page))
	Must(t, err)
	return string(content)
}

// newCheckout returns a new folder that holds only bin/ubidir.
func newCheckout(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	Must(t, os.Symlink(filepath.Dir(Binary(t)), filepath.Join(dir, "bin")))
	return dir
}

// follow saves the files of a page's text in dir, and runs its commands there.
func follow(t *testing.T, page, dir, text string) {
	t.Helper()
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
