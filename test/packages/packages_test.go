//go:build packages

package packages

import (
	"debug/elf"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

func TestMain(m *testing.M) { h.Main(m) }

func run(t *testing.T, program string, args ...string) string {
	t.Helper()
	return h.Command{Program: program, Args: args, Patience: 5 * h.Patience}.Run(t).Want(0).Stdout // a build may start cold
}

// cloneOf commits the work tree to a repository of its own, so that what is not
// yet committed is tested too, and clones that.
func cloneOf(t *testing.T, tree, tag string) string {
	origin, clone := t.TempDir(), t.TempDir()
	run(t, "git", "init", "--bare", origin)
	for _, args := range [][]string{{"add", "--all"}, {"commit", "-m", "Snapshot"}, {"tag", tag}} {
		run(t, "git", append([]string{"-C", tree, "--git-dir", origin, "--work-tree", ".", "-c", "user.name=test", "-c", "user.email=test@localhost"}, args...)...)
	}
	run(t, "git", "clone", "file://"+origin, clone)
	return clone
}

func TestInstalling(t *testing.T) {
	clone := cloneOf(t, "../..", "v1.2.3")
	run(t, "make", "-C", clone, "dist")
	run(t, "sh", "-c", `cd "$1/dist" && sha256sum --check SHA256SUMS`, "sh", clone)
	packed := filepath.Join(clone, "dist", "ubidir_1.2.3_"+strings.TrimSpace(run(t, "go", "env", "GOARCH")))

	t.Run("clone", func(t *testing.T) {
		prefix := t.TempDir()
		run(t, "make", "-C", clone, "install", "PREFIX="+prefix)
		wantDemo(t, prefix+"/bin/ubidir")
		wantCompletions(t, prefix, "site-functions")
	})
	t.Run("archive", func(t *testing.T) {
		dir := t.TempDir()
		run(t, "tar", "-xf", packed+".tar.gz", "-C", dir, "--strip-components=1")
		binary, err := elf.Open(dir + "/ubidir")
		h.Must(t, err)
		defer binary.Close()
		if binary.Section(".interp") != nil {
			t.Error("the binary is not static")
		}
		wantDemo(t, dir+"/ubidir")
		wantFile(t, dir+"/docs/how-to/install.md", "# ")
		wantFile(t, dir+"/THIRD-PARTY-LICENSES", "==== github.com/dgraph-io/badger/v4: LICENSE")
	})
	t.Run("package", func(t *testing.T) { testPackage(t, packed+".deb") })
}

func testPackage(t *testing.T, deb string) {
	const data, config = "/var/lib/ubidir", "/etc/ubidir/ubidir.yaml"
	for _, path := range []string{data, config, "/usr/bin/ubidir"} {
		if _, err := os.Stat(path); err == nil {
			t.Fatalf("%s exists, and this test would remove it; run it on a machine without ubidir", path)
		}
	}
	run(t, "dpkg", "--install", deb)
	t.Cleanup(func() {
		run(t, "dpkg", "--purge", "ubidir")
		run(t, "userdel", "ubidir")
		h.Must(t, os.RemoveAll(data))
	})
	t.Run("demo", func(t *testing.T) { wantDemo(t, "/usr/bin/ubidir") })
	wantCompletions(t, "/usr", "vendor-completions")

	// The unit's own command line and user. The harness adds a free port.
	unit := wantFile(t, "/lib/systemd/system/ubidir.service", "User=ubidir")
	command := regexp.MustCompile(`(?m)^ExecStart=(.*)$`).FindStringSubmatch(unit)[1]
	service := h.NewStore(t).Server()
	service.Program = h.File(t, "service", "#!/bin/sh\nexec setpriv --reuid ubidir --regid ubidir --clear-groups "+command+" --listen 127.0.0.1:0\n")
	h.Must(t, os.Chmod(service.Program, 0o700))
	service.Launch()
	service.URL = service.AwaitOutput(`Listening on (ldap://\S+)\n`)[1]
	h.Must(t, service.Root().Create("ou=kept,"+h.Suffix, "objectClass: organizationalUnit"))
	service.Stop()

	edited := wantFile(t, config, "data: "+data) + "log-format: json\n"
	h.Must(t, os.WriteFile(config, []byte(edited), 0o644))
	run(t, "dpkg", "--install", deb)
	wantFile(t, config, edited)
	run(t, "dpkg", "--purge", "ubidir")
	if export := h.Run(t, "export", "--data", data).Want(0).Stdout; !strings.Contains(export, "ou=kept") {
		t.Error("a purge took the data")
	}
}

// wantDemo runs the demo far from any checkout, and the search that it suggests.
func wantDemo(t *testing.T, program string) {
	t.Chdir(t.TempDir())
	if version := run(t, program, "version"); !strings.Contains(version, "v1.2.3") {
		t.Errorf("the version is %q", version)
	}
	s := h.NewStore(t).Server("--demo")
	s.Program, s.Env = program, nil
	s.Launch()
	if found := run(t, "sh", "-c", s.AwaitOutput(`Try:\n(.*)\n`)[1]); !strings.Contains(found, "memberOf: cn=Staff,") {
		t.Errorf("the suggested search gives:\n%s", found)
	}
}

func wantCompletions(t *testing.T, prefix, zshFolder string) {
	wantFile(t, prefix+"/share/bash-completion/completions/ubidir", "__start_ubidir")
	wantFile(t, prefix+"/share/zsh/"+zshFolder+"/_ubidir", "#compdef ubidir")
	wantFile(t, prefix+"/share/fish/vendor_completions.d/ubidir.fish", "complete -c ubidir")
}

func wantFile(t *testing.T, path, part string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	h.Must(t, err)
	if !strings.Contains(string(text), part) {
		t.Errorf("%s lacks %q", path, part)
	}
	return string(text)
}
