// Package samba runs Debian's Samba as an Active Directory domain controller, in a
// private folder, for tests. Samba's ports are fixed, so it needs the right to
// listen on 389, and takes a loopback address of its own.
package samba

import (
	"bytes"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/go-ldap/ldap/v3"
)

// The domain.
const (
	Base  = "DC=corp,DC=example"
	realm = "CORP.EXAMPLE"
)

// patience is there to end a hung start or stop, not to time one.
const patience = 2 * time.Minute

// A Server is a running domain controller. Like any new one, it refuses a bind in clear text.
type Server struct {
	Host   string // it listens on 389 and 636, and as a global catalog on 3268 and 3269
	CAFile string // the certificate that it shows

	dir           string
	adminPassword string
	roots         *x509.CertPool
}

// Start provisions a domain, and serves it until the test ends.
func Start(t testing.TB) *Server {
	t.Helper()
	dir, err := os.MkdirTemp("", "samba-") // the test's own folder may be too long for a socket's path
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	pid := os.Getpid() // two runs at once get two addresses
	s := &Server{
		Host: net.IPv4(127, byte(64+pid>>16), byte(pid>>8), byte(pid)).String(), CAFile: filepath.Join(dir, "cert.pem"),
		dir: dir, adminPassword: "a1-" + rand.Text(),
	}
	if err := s.writeCertificate(); err != nil {
		t.Fatal(err)
	}
	if err := s.provision(); err != nil {
		t.Fatal(err)
	}
	s.serve(t)
	return s
}

func (s *Server) configFile() string { return filepath.Join(s.dir, "etc", "smb.conf") }

func (s *Server) provision() error {
	args := []string{"domain", "provision", "--configfile", os.DevNull, "--targetdir", s.dir, "--quiet",
		"--realm", realm, "--domain", "CORP", "--host-name", "dc1", "--server-role", "dc", "--dns-backend", "NONE"}
	for _, option := range []string{
		"interfaces=" + s.Host + "/8", "bind interfaces only=yes", "server services=ldap",
		"vfs objects=dfs_samba4 acl_xattr xattr_tdb", // so the file system needs no extended attributes
		"pid directory=" + s.dir, "ncalrpc dir=" + filepath.Join(s.dir, "ncalrpc"), "log file=" + filepath.Join(s.dir, "log"),
		"tls certfile=" + s.CAFile, "tls cafile=" + s.CAFile, "tls keyfile=" + s.keyFile(),
	} {
		args = append(args, "--option", option)
	}
	if err := tool("", args...); err != nil {
		return err
	}
	return tool(strings.Repeat(s.adminPassword+"\n", 2), "user", "setpassword", "Administrator", "--configfile", s.configFile())
}

func tool(stdin string, args ...string) error {
	cmd := exec.Command("samba-tool", args...)
	cmd.Stdin = strings.NewReader(stdin)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true} // with no terminal, it reads a password from stdin
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("samba-tool %s %s (from Debian's samba, samba-ad-provision, samba-dsdb-modules and samba-vfs-modules): %w\n%s", args[0], args[1], err, out)
	}
	return nil
}

func (s *Server) serve(t testing.TB) {
	t.Helper()
	program, err := exec.LookPath("samba")
	if err != nil {
		program = "/usr/sbin/samba" // which is not on every PATH
	}
	var log bytes.Buffer
	cmd := exec.Command(program, "--foreground", "--model", "single", "--debug-stdout", "--configfile", s.configFile())
	cmd.Stdout, cmd.Stderr = &log, &log
	// Samba ends when a pipe on its stdin closes, so it cannot outlive a test that is killed.
	if _, err := cmd.StdinPipe(); err != nil {
		t.Fatal(err)
	}
	if err := cmd.Start(); err != nil {
		t.Fatalf("install Debian's samba package: %v", err)
	}
	exited := make(chan struct{})
	go func() {
		_ = cmd.Wait() // the outcome is read from ProcessState
		close(exited)
	}()
	t.Cleanup(func() {
		_ = cmd.Process.Kill() // its data is thrown away; this fails only if it has ended
		<-exited
	})
	for timeout := time.After(patience); ; {
		select {
		case <-exited:
			t.Fatalf("samba, which must run as root, ended with %v:\n%s", cmd.ProcessState, &log)
		case <-timeout:
			t.Fatalf("samba never answered: %v", err)
		case <-time.After(50 * time.Millisecond):
			var conn *ldap.Conn
			if conn, err = s.Admin(); err == nil {
				conn.Close()
				return
			}
		}
	}
}

// Admin connects and binds as the domain's administrator.
func (s *Server) Admin() (*ldap.Conn, error) {
	return s.Bind("CN=Administrator,CN=Users,"+Base, s.adminPassword)
}

// Bind connects over TLS and binds.
func (s *Server) Bind(dn, password string) (*ldap.Conn, error) {
	conn, err := ldap.DialURL("ldaps://"+s.Host, ldap.DialWithTLSConfig(&tls.Config{RootCAs: s.roots, MinVersion: tls.VersionTLS12}))
	if err != nil {
		return nil, err
	}
	conn.SetTimeout(patience)
	if err := conn.Bind(dn, password); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return conn, nil
}

// UnicodePwd returns a password as that attribute takes it: quoted, in UTF-16LE.
func UnicodePwd(password string) string {
	var encoded []byte
	for _, unit := range utf16.Encode([]rune(`"` + password + `"`)) {
		encoded = binary.LittleEndian.AppendUint16(encoded, unit)
	}
	return string(encoded)
}
