// Package harness drives the ubidir binary from outside, as its users do: it
// builds it, runs its commands, starts servers and talks LDAP to them.
//
// A test package calls [Main] from TestMain. Every server that a test starts is
// stopped when the test ends, and must exit cleanly and leave a sound store.
package harness

import (
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
)

// built is the one binary that all the tests of a process share.
var built struct {
	once sync.Once
	dir  string
	err  error
}

// Main runs the tests, then removes the binary that they built. With -short it
// runs none, since building the binary and starting servers takes minutes.
func Main(m *testing.M) {
	if flag.Parse(); testing.Short() {
		fmt.Println("the black-box tests do not run with -short")
		return
	}
	defer startSharedEtcd()()
	m.Run()
	if built.dir != "" {
		_ = os.RemoveAll(built.dir) // a temporary folder; the results stand without this
	}
}

// Binary returns the path of ubidir, built from this checkout on first use.
func Binary(t testing.TB) string {
	t.Helper()
	built.once.Do(func() {
		if built.dir, built.err = os.MkdirTemp("", "ubidir-test-"); built.err == nil {
			built.err = build(filepath.Join(built.dir, "ubidir"))
		}
	})
	if built.err != nil {
		t.Fatalf("building ubidir: %v", built.err)
	}
	return filepath.Join(built.dir, "ubidir")
}

func build(output string) error {
	root, err := moduleRoot()
	if err != nil {
		return err
	}
	if err := touchSources(root); err != nil {
		return err
	}
	args := []string{"build", "-buildvcs=false", "-o", output}
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		args = append(args, "-race")
	}
	cmd := exec.Command("go", append(args, "./cmd/ubidir")...)
	cmd.Dir = root
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%w\n%s", err, out)
	}
	return nil
}

func moduleRoot() (string, error) {
	dir, err := os.Getwd()
	if err != nil {
		return "", err
	}
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir, nil
		}
	}
	return "", errors.New("no go.mod above the working directory: run the tests in a checkout")
}

// touchSources stats every file of the product. These tests do not import it,
// so go test would otherwise replay a cached pass after the product changed.
// It only records what happens inside m.Run, so Main cannot do this.
func touchSources(root string) error {
	for _, name := range []string{"go.mod", "go.sum", "schema", "ldif", "backend", "overlay", "server", "cmd"} {
		err := filepath.WalkDir(filepath.Join(root, name), func(path string, _ fs.DirEntry, err error) error {
			if err == nil && !strings.HasSuffix(path, "_test.go") {
				_, err = os.Stat(path)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}
