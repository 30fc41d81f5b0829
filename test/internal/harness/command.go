package harness

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

// Patience bounds every wait. It is there to end a hung test, not to time one.
const Patience = 2 * time.Minute

// A Command is one run of a program.
type Command struct {
	Program  string // "" is ubidir
	Args     []string
	Env      []string // NAME=value; no UBIDIR_ variable is inherited
	Stdin    string
	Patience time.Duration // zero is the package's
}

// A Result is what a finished command left behind.
type Result struct {
	Stdout, Stderr string
	Exit           int

	t    testing.TB
	line string
}

// Run runs ubidir with the given arguments.
func Run(t testing.TB, args ...string) Result {
	t.Helper()
	return Command{Args: args}.Run(t)
}

// Run waits for the command. One that is missing, hangs or crashes fails the test.
func (c Command) Run(t testing.TB) Result {
	t.Helper()
	if c.Program == "" {
		c.Program = Binary(t)
	}
	ctx, cancel := context.WithTimeout(context.Background(), cmp.Or(c.Patience, Patience)) // t.Context is over in a cleanup
	defer cancel()
	var stdout, stderr strings.Builder
	cmd := exec.CommandContext(ctx, c.Program, c.Args...)
	cmd.Env = environment(c.Env)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(c.Stdin), &stdout, &stderr
	err := cmd.Run()
	r := Result{
		Stdout: stdout.String(), Stderr: stderr.String(), Exit: cmd.ProcessState.ExitCode(),
		t: t, line: filepath.Base(c.Program) + " " + strings.Join(c.Args, " "),
	}
	if _, exited := errors.AsType[*exec.ExitError](err); err != nil && !exited || ctx.Err() != nil || crashed(r.Stderr) {
		t.Fatalf("%v\n%s", errors.Join(err, ctx.Err()), r)
	}
	return r
}

func environment(extra []string) []string {
	env := slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "UBIDIR_") })
	// The race detector otherwise sleeps for a second at every exit.
	return append(append(env, "GORACE=atexit_sleep_ms=0"), extra...)
}

// crashed reports whether a log holds a panic, recovered or not, or a data race.
func crashed(log string) bool {
	return slices.ContainsFunc([]string{"panic", "fatal error:", "DATA RACE"}, func(sign string) bool {
		return strings.Contains(log, sign)
	})
}

func (r Result) String() string {
	return fmt.Sprintf("$ %s\nexit %d\nstdout: %.4000s\nstderr: %.8000s", r.line, r.Exit, r.Stdout, r.Stderr)
}

// Want requires the exit code, and each of the messages on standard error.
func (r Result) Want(exit int, messages ...string) Result {
	r.t.Helper()
	if r.Exit != exit {
		r.t.Fatalf("want exit %d:\n%s", exit, r)
	}
	for _, m := range messages {
		if !strings.Contains(r.Stderr, m) {
			r.t.Errorf("want %q on standard error:\n%s", m, r)
		}
	}
	return r
}

// File writes a file that only its owner can read, for the length of the test.
func File(t testing.TB, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}
