// Package etcd runs members of Debian's etcd on loopback ports, with its default
// limits and in a private folder, for tests and benchmarks of a cluster.
package etcd

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	client "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
)

// patience is there to end a hung start, not to time one.
const patience = time.Minute

// Config describes a cluster. Only Members is required.
type Config struct {
	Members int
	Flags   []string    // for every member
	TLS     *tls.Config // of a client; set it if Flags give the members a certificate
}

// A Cluster is etcd's members and their folder. Members are numbered from 0.
type Cluster struct {
	config  Config
	dir     string
	members []*member
}

type member struct {
	url    string
	args   []string
	cmd    *exec.Cmd // nil while stopped
	exited chan struct{}
}

// Start runs a cluster until the test ends.
func Start(t testing.TB, config Config) *Cluster {
	t.Helper()
	c, err := RunWith(config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := c.Close(); err != nil {
			t.Error(err)
		}
	})
	return c
}

// Run starts n members and waits until each answers. The caller must Close them.
func Run(n int) (*Cluster, error) { return RunWith(Config{Members: n}) }

// RunWith is Run with settings.
func RunWith(config Config) (c *Cluster, err error) {
	// Members must know each other's ports beforehand, and another process may take one first.
	for range 3 {
		c = &Cluster{config: config}
		if err = c.run(); err == nil {
			return c, nil
		}
		err = errors.Join(err, c.Close())
	}
	return nil, err
}

func (c *Cluster) run() (err error) {
	if c.dir, err = os.MkdirTemp("", "etcd-"); err != nil {
		return err
	}
	n := c.config.Members
	addresses, err := freeAddresses(2 * n)
	if err != nil {
		return err
	}
	scheme, token := "http://", rand.Text()
	if c.config.TLS != nil {
		scheme = "https://"
	}
	var peers []string
	for i := range n {
		peers = append(peers, fmt.Sprintf("%d=http://%s", i, addresses[n+i]))
	}
	for i := range n {
		name, url, peer := strconv.Itoa(i), scheme+addresses[i], "http://"+addresses[n+i]
		c.members = append(c.members, &member{url: url, args: slices.Concat([]string{
			"--name", name, "--data-dir", filepath.Join(c.dir, name),
			"--listen-client-urls", url, "--advertise-client-urls", url,
			"--listen-peer-urls", peer, "--initial-advertise-peer-urls", peer,
			"--initial-cluster", strings.Join(peers, ","), "--initial-cluster-token", token,
		}, c.config.Flags)})
		if err := c.start(i); err != nil {
			return err
		}
	}
	for i := range n {
		if err := c.await(i); err != nil {
			return err
		}
	}
	return nil
}

func freeAddresses(n int) (addresses []string, err error) {
	for range n {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		defer func() { _ = listener.Close() }() // only at the end, so that no port comes twice
		addresses = append(addresses, listener.Addr().String())
	}
	return addresses, nil
}

func (c *Cluster) logFile(i int) string { return filepath.Join(c.dir, strconv.Itoa(i)+".log") }

func (c *Cluster) start(i int) error {
	log, err := os.Create(c.logFile(i))
	if err != nil {
		return err
	}
	defer func() { _ = log.Close() }() // the process has its own copy
	m := c.members[i]
	cmd, exited := exec.Command("etcd", m.args...), make(chan struct{})
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "ETCD_") })
	cmd.Stdout, cmd.Stderr = log, log
	if err := cmd.Start(); err != nil {
		return fmt.Errorf("install Debian's etcd-server package: %w", err)
	}
	m.cmd, m.exited = cmd, exited
	go func() {
		_ = cmd.Wait() // it only ever ends by Kill, or by a failure that its log shows
		close(exited)
	}()
	return nil
}

// await returns when member i knows a leader.
func (c *Cluster) await(i int) error {
	for timeout := time.After(patience); ; {
		if status, err := c.status(i); err == nil && status.Leader != 0 {
			return nil
		}
		select {
		case <-time.After(20 * time.Millisecond):
			continue
		case <-c.members[i].exited:
		case <-timeout:
		}
		log, err := os.ReadFile(c.logFile(i))
		return errors.Join(fmt.Errorf("etcd member %d never answered:\n%s", i, log[max(0, len(log)-4000):]), err)
	}
}

// Client connects to the members with these URLs. The caller must Close it.
func (c *Cluster) Client(urls ...string) (*client.Client, error) {
	return client.New(client.Config{Endpoints: urls, TLS: c.config.TLS, Logger: zap.NewNop()})
}

func (c *Cluster) status(i int) (*client.StatusResponse, error) {
	conn, err := c.Client(c.members[i].url)
	if err != nil {
		return nil, err
	}
	defer func() { _ = conn.Close() }()
	ctx, cancel := context.WithTimeout(context.Background(), 500*time.Millisecond)
	defer cancel()
	return conn.Status(ctx, c.members[i].url)
}

// URLs returns the members' client URLs, which last across restarts.
func (c *Cluster) URLs() (urls []string) {
	for _, m := range c.members {
		urls = append(urls, m.url)
	}
	return urls
}

// PIDs returns the process ids of the running members.
func (c *Cluster) PIDs() (pids []int) {
	for _, m := range c.members {
		if m.cmd != nil {
			pids = append(pids, m.cmd.Process.Pid)
		}
	}
	return pids
}

// Leader waits until a running member leads, and returns its number.
func (c *Cluster) Leader() (int, error) {
	for end := time.Now().Add(patience); time.Now().Before(end); time.Sleep(20 * time.Millisecond) {
		for i, m := range c.members {
			if m.cmd == nil {
				continue
			}
			if status, err := c.status(i); err == nil && status.Leader == status.Header.MemberId {
				return i, nil
			}
		}
	}
	return 0, errors.New("etcd elected no leader")
}

// Size returns the bytes of member i's database file, which is what its quota limits.
func (c *Cluster) Size(i int) (int64, error) {
	info, err := os.Stat(filepath.Join(c.dir, strconv.Itoa(i), "member", "snap", "db"))
	if err != nil {
		return 0, err
	}
	return info.Size(), nil
}

// Kill ends member i as kill -9 does, if it runs, and keeps its folder.
func (c *Cluster) Kill(i int) {
	if m := c.members[i]; m.cmd != nil {
		_ = m.cmd.Process.Kill() // fails only if it has ended
		<-m.exited
		m.cmd = nil
	}
}

// Restart starts member i again, and waits until it knows a leader.
func (c *Cluster) Restart(i int) error {
	c.Kill(i)
	if err := c.start(i); err != nil {
		return err
	}
	return c.await(i)
}

// Close ends the members and removes their folder.
func (c *Cluster) Close() error {
	for i := range c.members {
		c.Kill(i)
	}
	return os.RemoveAll(c.dir)
}
