package main

import (
	"bufio"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/ubidir/ubidir/test/internal/slapd"
)

// A ubidir is the server under test, with default settings.
type ubidir struct {
	binary, dir, password string

	cmd     *exec.Cmd
	address string
	peak    int // MiB, over all its processes so far
}

func newUbidir(binary, dir string) *ubidir {
	return &ubidir{binary: binary, dir: dir, password: rand.Text()}
}

func (u *ubidir) command(args ...string) *exec.Cmd {
	cmd := exec.Command(u.binary, append(args, "--data", u.dir)...)
	cmd.Env, cmd.Stderr = append(os.Environ(), "UBIDIR_ROOT_PASSWORD="+u.password), os.Stderr
	return cmd
}

func (u *ubidir) notePeak(state *os.ProcessState) {
	if state != nil {
		u.peak = max(u.peak, int(state.SysUsage().(*syscall.Rusage).Maxrss>>10))
	}
}

func (u *ubidir) load(file string) error {
	cmd := u.command("import", file)
	err := cmd.Run()
	u.notePeak(cmd.ProcessState)
	return err
}

// start returns when the server has answered a search.
func (u *ubidir) start(flags ...string) error {
	cmd := u.command(append([]string{"serve", "--listen", "127.0.0.1:0", "--log-level", "warn"}, flags...)...)
	out, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return err
	}
	u.cmd = cmd
	line, err := bufio.NewReader(out).ReadString('\n')
	if err != nil {
		return fmt.Errorf("ubidir did not start: %w", err)
	}
	go func() { _, _ = io.Copy(io.Discard, out) }()
	u.address = strings.TrimPrefix(strings.TrimSpace(line), "Listening on ldap://")
	return u.as(rootDN).probe()
}

func (t target) probe() error {
	c, err := dial(t.address, t.dn, t.password)
	if err != nil {
		return err
	}
	return errors.Join(c.do(&call{request: searchRequest(suffix, scopeSub, equal("uid", uid(7))), entries: 1}), c.Close())
}

func (u *ubidir) as(dn string) target {
	return target{address: u.address, dn: dn, password: u.password, pids: []int{u.cmd.Process.Pid}}
}

func (u *ubidir) stop() error {
	cmd := u.cmd
	if cmd == nil {
		return nil
	}
	u.cmd = nil
	err := errors.Join(cmd.Process.Signal(syscall.SIGTERM), cmd.Wait())
	u.notePeak(cmd.ProcessState)
	return err
}

// peerSchema is as much of the Ubilogin schema as SSO sessions need, under the arc for examples (RFC 5612).
const peerSchema = `
attributetype ( 1.3.6.1.4.1.32473.1.1 NAME 'ubiloginUserDN' SUP distinguishedName )
attributetype ( 1.3.6.1.4.1.32473.1.2 NAME 'ubiloginConfString' EQUALITY caseExactMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.15 )
objectclass ( 1.3.6.1.4.1.32473.2.1 NAME 'ubiloginSingleSignOnSession' SUP top MUST cn MAY ( ubiloginUserDN $ ubiloginConfString ) )
`

const peerBase = "dn: " + suffix + "\nobjectClass: applicationProcess\ncn: Ubilogin\n\n" +
	"dn: " + system + "\nobjectClass: organizationalUnit\nou: System\n\n" +
	"dn: " + sessionStore + "\nobjectClass: applicationProcess\ncn: ServerSession\n"

// peerConfig gives slapd only the indexes and the overlay that its workloads
// need, which is less to keep up than ubidir's defaults.
func peerConfig(dir string, with overlay) (slapd.Config, error) {
	schema := filepath.Join(dir, "sessions.schema")
	config := slapd.Config{
		Suffix: suffix, RootDN: rootDN, LDIF: peerBase,
		Schemas:  []string{"core", "cosine", "inetorgperson", "dyngroup", schema},
		Global:   []string{"sizelimit unlimited", "sortvals member", "tool-threads 2"},
		Database: []string{"index objectClass,cn,uid,member eq", "multival member 100,10"},
	}
	switch with {
	case memberOfOverlay:
		config.Modules, config.Database = []string{"memberof"}, append(config.Database, "index memberOf eq", "overlay memberof")
	case dynlistOverlay:
		config.Modules = []string{"dynlist"}
		config.Database = append(config.Database, "overlay dynlist", "dynlist-attrset groupOfURLs memberURL member+memberOf@groupOfNames*")
	}
	return config, os.WriteFile(schema, []byte(peerSchema), 0o600)
}

func peerTarget(s *slapd.Server, with overlay) target {
	return target{address: s.Address(), dn: s.RootDN, password: s.RootPassword, pids: []int{s.PID()}, directOnly: with == memberOfOverlay}
}

// startPeer returns slapd, and how long it took to load the file and answer a search.
func startPeer(dir, file string, with overlay) (*slapd.Server, time.Duration, error) {
	config, err := peerConfig(dir, with)
	if err != nil {
		return nil, 0, err
	}
	s, err := slapd.New(config)
	if err != nil {
		return nil, 0, err
	}
	took, err := timed(func() error {
		if _, err := s.Tool("slapadd", "", "-q", "-l", file); err != nil {
			return err
		}
		if err := s.Serve(); err != nil {
			return err
		}
		return peerTarget(s, with).probe()
	})
	if err != nil {
		return nil, 0, errors.Join(err, s.Close())
	}
	return s, took, nil
}

// timed first flushes what earlier steps left unwritten, which would slow this one's syncs.
func timed(work func() error) (time.Duration, error) {
	syscall.Sync()
	start := time.Now()
	err := work()
	return time.Since(start), err
}
