package harness

import (
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// A Server is `ubidir serve` on a loopback port of its own.
type Server struct {
	*Store
	Flags   []string // read at each start
	Env     []string // read at each start; holds the root password unless replaced
	Ulimit  string   // options of the shell's ulimit, such as "-n 256"; read at each start
	Program string   // an installed ubidir, or "" for the one built from this checkout
	URL     string   // changes at each start

	cmd            *exec.Cmd // nil while stopped
	exited         chan struct{}
	stdout, stderr *output
}

// Start serves a new store that holds the base tree and the given LDIF.
func Start(t testing.TB, ldif string, flags ...string) *Server {
	t.Helper()
	store := NewStore(t)
	if ldif != "" {
		store.Import(ldif).Want(0)
	}
	return store.Serve(flags...)
}

// Serve starts a server on the store.
func (s *Store) Serve(flags ...string) *Server {
	s.t.Helper()
	server := s.Server(flags...)
	server.Start()
	return server
}

// Server prepares a server without starting it.
func (s *Store) Server(flags ...string) *Server {
	server := &Server{Store: s, Flags: flags, Env: []string{"UBIDIR_ROOT_PASSWORD=" + RootPassword}}
	s.t.Cleanup(server.Stop)
	return server
}

// Start runs the process and waits until it accepts connections.
func (s *Server) Start() {
	s.t.Helper()
	s.Launch()
	s.AwaitListening()
}

// Launch runs the process and does not wait. Every server of every test starts here.
func (s *Server) Launch() {
	s.t.Helper()
	s.joinCluster()
	cmd := exec.Command(s.program(), slices.Concat([]string{"serve", "--data", s.Dir, "--listen", "127.0.0.1:0"}, s.etcdFlags, s.Flags)...)
	if s.Ulimit != "" {
		cmd = exec.Command("sh", append([]string{"-c", "ulimit " + s.Ulimit + ` && exec "$@"`, "sh"}, cmd.Args...)...)
	}
	s.stdout, s.stderr = newOutput(), newOutput()
	cmd.Env, cmd.Stdout, cmd.Stderr = environment(s.Env), s.stdout, s.stderr
	if err := cmd.Start(); err != nil {
		s.t.Fatal(err)
	}
	exited := make(chan struct{})
	s.cmd, s.exited = cmd, exited
	go func() {
		_ = cmd.Wait() // the outcome is read from ProcessState
		close(exited)
	}()
}

func (s *Server) program() string {
	if s.Program != "" {
		return s.Program
	}
	return Binary(s.t)
}

// AwaitListening waits until a launched server accepts connections.
func (s *Server) AwaitListening() {
	s.t.Helper()
	s.URL = s.AwaitOutput(`Listening on (ldap://\S+)\n`)[1]
	s.used = true
}

// AwaitOutput waits for a pattern on standard output and returns its groups.
func (s *Server) AwaitOutput(pattern string) []string {
	s.t.Helper()
	return s.await(s.stdout, pattern)
}

// AwaitLog waits for a pattern on standard error and returns its groups.
func (s *Server) AwaitLog(pattern string) []string {
	s.t.Helper()
	return s.await(s.stderr, pattern)
}

func (s *Server) await(o *output, pattern string) []string {
	s.t.Helper()
	re, timeout := regexp.MustCompile(pattern), time.After(Patience)
	for over := false; ; {
		if match := re.FindStringSubmatch(o.String()); match != nil {
			return match
		}
		if over {
			s.t.Fatalf("the server never printed %q:\n%s%s", pattern, s.stdout, s.stderr)
		}
		select {
		case <-o.grew:
		case <-s.exited:
			over = true
		case <-timeout:
			over = true
		}
	}
}

// Output returns the standard output of the latest start.
func (s *Server) Output() string { return s.stdout.String() }

// Log returns the standard error of the latest start. It is whole after Stop.
func (s *Server) Log() string { return s.stderr.String() }

// Address returns the host and port.
func (s *Server) Address() string { return strings.TrimPrefix(s.URL, "ldap://") }

// PID returns the id of the running process.
func (s *Server) PID() int { return s.cmd.Process.Pid }

// Signal sends a signal and does not wait.
func (s *Server) Signal(signal os.Signal) {
	s.t.Helper()
	if err := s.cmd.Process.Signal(signal); err != nil {
		s.t.Errorf("signalling the server: %v", err)
	}
}

// Stop sends SIGTERM and requires exit 0. It does nothing to a stopped server.
func (s *Server) Stop() {
	s.t.Helper()
	if s.cmd == nil {
		return
	}
	if state := s.end(syscall.SIGTERM); !state.Success() {
		s.t.Errorf("the server ended with %v:\n%s", state, s.Log())
	}
}

// Kill ends the server as kill -9 does.
func (s *Server) Kill() {
	s.t.Helper()
	s.end(syscall.SIGKILL)
}

// Restart stops the server and starts it again. Clients must dial anew.
func (s *Server) Restart() {
	s.t.Helper()
	s.Stop()
	s.Start()
}

func (s *Server) end(signal os.Signal) *os.ProcessState {
	s.t.Helper()
	s.Signal(signal)
	select {
	case <-s.exited:
	case <-time.After(Patience):
		s.Signal(syscall.SIGQUIT) // leaves the goroutines' stacks in the log
		<-s.exited
	}
	state := s.cmd.ProcessState
	s.cmd = nil
	if crashed(s.Log()) {
		s.t.Errorf("the server's log holds a panic or a race:\n%s", s.Log())
	}
	if strings.Contains(s.Log()+s.Output(), RootPassword) {
		s.t.Error("the server printed the root password")
	}
	return state
}

// Remote runs a ubidir command against the running server, as root.
func (s *Server) Remote(command string, args ...string) Result {
	s.t.Helper()
	return Command{
		Args: append([]string{command, "--url", s.URL, "--bind-dn", RootDN}, args...),
		Env:  []string{"UBIDIR_PASSWORD=" + RootPassword},
	}.Run(s.t)
}

// Load imports LDIF into the running server.
func (s *Server) Load(ldif string) {
	s.t.Helper()
	s.Remote("import", File(s.t, "input.ldif", ldif)).Want(0)
}

// An output collects a stream while tests read it.
type output struct {
	mu   sync.Mutex
	text strings.Builder
	grew chan struct{}
}

func newOutput() *output { return &output{grew: make(chan struct{}, 1)} }

func (o *output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	select {
	case o.grew <- struct{}{}:
	default:
	}
	return o.text.Write(p)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}
