// Package slapd runs Debian's OpenLDAP server on a loopback port, in a private
// folder, for tests and benchmarks to compare ubidir with.
package slapd

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
)

// SchemaDir holds Debian's stock schema files.
const SchemaDir = "/etc/ldap/schema"

// patience is there to end a hung start or stop, not to time one.
const patience = time.Minute

// Config describes a server with one mdb database. Only Suffix is required.
type Config struct {
	Suffix       string
	RootDN       string   // default: cn=admin,<Suffix>
	RootPassword string   // default: a random one
	Schemas      []string // stock names such as "core", or paths; default: core, cosine, inetorgperson, nis
	Modules      []string // besides back_mdb, such as "memberof"
	Global       []string // slapd.conf lines before the database
	Database     []string // slapd.conf lines within it: indexes, access, overlays
	LDIF         string   // loaded with slapadd
	LDIFFile     string   // the same from a file, after LDIF
}

// A Server is a slapd and its folder.
type Server struct {
	Config            // with the defaults filled in
	URL        string // ldap://127.0.0.1:port; changes at each start
	Dir        string // holds the database in db/
	ConfigFile string // for the -f of the slap tools

	cmd    *exec.Cmd // nil while stopped
	exited chan struct{}
}

// Start runs a server until the test ends.
func Start(t testing.TB, config Config) *Server {
	t.Helper()
	s, err := Run(config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := s.Close(); err != nil {
			t.Error(err)
		}
	})
	return s
}

// Run is New followed by Serve. The caller must Close the server.
func Run(config Config) (*Server, error) {
	s, err := New(config)
	if err != nil {
		return nil, err
	}
	if err := s.Serve(); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// New writes the configuration and loads the LDIF, but does not serve. The
// caller must Close the server.
func New(config Config) (*Server, error) {
	config.RootDN = cmp.Or(config.RootDN, "cn=admin,"+config.Suffix)
	config.RootPassword = cmp.Or(config.RootPassword, rand.Text())
	if config.Schemas == nil {
		config.Schemas = []string{"core", "cosine", "inetorgperson", "nis"}
	}
	dir, err := os.MkdirTemp("", "slapd-")
	if err != nil {
		return nil, err
	}
	s := &Server{Config: config, Dir: dir, ConfigFile: filepath.Join(dir, "slapd.conf")}
	err = errors.Join(os.Mkdir(filepath.Join(dir, "db"), 0o700), os.WriteFile(s.ConfigFile, s.configuration(), 0o600))
	if err == nil && s.LDIF != "" {
		_, err = s.Tool("slapadd", s.LDIF, "-q")
	}
	if err == nil && s.LDIFFile != "" {
		_, err = s.Tool("slapadd", "", "-q", "-l", s.LDIFFile)
	}
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Server) configuration() []byte {
	quote := func(text string) string { return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(text) + `"` }
	lines := []string{"loglevel 0", "modulepath /usr/lib/ldap", "moduleload back_mdb"}
	for _, name := range s.Schemas {
		if !strings.Contains(name, "/") {
			name = filepath.Join(SchemaDir, name+".schema")
		}
		lines = append(lines, "include "+quote(name))
	}
	for _, name := range s.Modules {
		lines = append(lines, "moduleload "+name)
	}
	lines = append(lines, s.Global...)
	lines = append(lines, "database mdb", "maxsize 8589934592", "directory "+quote(filepath.Join(s.Dir, "db")),
		"suffix "+quote(s.Suffix), "rootdn "+quote(s.RootDN), "rootpw "+quote(s.RootPassword))
	return []byte(strings.Join(append(lines, s.Database...), "\n") + "\n")
}

// program finds one of OpenLDAP's programs; /usr/sbin is not on every PATH.
func program(name string) string {
	if path, err := exec.LookPath(name); err == nil {
		return path
	}
	return filepath.Join("/usr/sbin", name)
}

// Tool runs slapcat, slapadd or the like on the database and returns its output.
func (s *Server) Tool(name, stdin string, args ...string) (string, error) {
	var stderr bytes.Buffer
	cmd := exec.Command(program(name), append([]string{"-f", s.ConfigFile}, args...)...)
	cmd.Stdin, cmd.Stderr = strings.NewReader(stdin), &stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s (from Debian's slapd package): %w\n%s", name, err, &stderr)
	}
	return string(out), nil
}

// Serve starts the process and waits until the root DN can bind.
func (s *Server) Serve() (err error) {
	// slapd cannot report a port that it chose, and another process may take ours first.
	for range 3 {
		if err = s.serve(); err == nil {
			break
		}
	}
	return err
}

func (s *Server) serve() error {
	if err := s.choosePort(); err != nil {
		return err
	}
	return s.start()
}

func (s *Server) choosePort() error {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	s.URL = "ldap://" + listener.Addr().String()
	return listener.Close()
}

// ServeMirror starts two servers that replicate each other. Each needs the module
// syncprov and a serverID, and both the same root password.
func ServeMirror(a, b *Server) error {
	if err := errors.Join(a.choosePort(), b.choosePort()); err != nil {
		return err
	}
	for s, other := range map[*Server]*Server{a: b, b: a} {
		s.Database = append(slices.Clone(s.Database),
			fmt.Sprintf(`syncrepl rid=1 provider=%s type=refreshAndPersist retry="1 +" searchbase=%q bindmethod=simple binddn=%q credentials=%q`,
				other.URL, s.Suffix, s.RootDN, s.RootPassword),
			"multiprovider on", "overlay syncprov", "syncprov-checkpoint 100 10", "syncprov-sessionlog 10000")
		if err := os.WriteFile(s.ConfigFile, s.configuration(), 0o600); err != nil {
			return err
		}
		if err := s.start(); err != nil {
			return err
		}
	}
	return nil
}

func (s *Server) start() error {
	var log bytes.Buffer
	// -d keeps it in the foreground; "none" prints errors only.
	cmd := exec.Command(program("slapd"), "-f", s.ConfigFile, "-h", s.URL, "-d", "none")
	cmd.Stderr = &log
	if err := cmd.Start(); err != nil {
		return fmt.Errorf("install Debian's slapd package: %w", err)
	}
	exited := make(chan struct{})
	s.cmd, s.exited = cmd, exited
	go func() {
		_ = cmd.Wait() // the outcome is read from ProcessState
		close(exited)
	}()
	for timeout := time.After(patience); ; {
		select {
		case <-exited:
			s.cmd = nil
			return fmt.Errorf("slapd ended with %v:\n%s", cmd.ProcessState, &log)
		case <-timeout:
			return errors.Join(errors.New("slapd never answered"), s.Stop())
		case <-time.After(20 * time.Millisecond):
			if conn, err := s.Root(); err == nil {
				return conn.Close()
			}
		}
	}
}

// Root connects and binds as the root DN.
func (s *Server) Root() (*ldap.Conn, error) {
	conn, err := ldap.DialURL(s.URL)
	if err != nil {
		return nil, err
	}
	conn.SetTimeout(patience)
	if err := conn.Bind(s.RootDN, s.RootPassword); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return conn, nil
}

// Address returns the host and port.
func (s *Server) Address() string { return strings.TrimPrefix(s.URL, "ldap://") }

// PID returns the process id of a running server.
func (s *Server) PID() int { return s.cmd.Process.Pid }

// Stop ends the process, if it runs, and keeps the folder.
func (s *Server) Stop() error {
	cmd := s.cmd
	if cmd == nil {
		return nil
	}
	s.cmd = nil
	_ = cmd.Process.Signal(syscall.SIGTERM) // fails only if it has ended, which the state shows
	select {
	case <-s.exited:
	case <-time.After(patience):
		_ = cmd.Process.Kill()
		<-s.exited
	}
	if !cmd.ProcessState.Success() {
		return fmt.Errorf("slapd ended with %v", cmd.ProcessState)
	}
	return nil
}

// Close ends the process and removes the folder.
func (s *Server) Close() error { return errors.Join(s.Stop(), os.RemoveAll(s.Dir)) }
