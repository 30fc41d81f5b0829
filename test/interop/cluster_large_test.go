//go:build interop

package interop

import (
	"fmt"
	"io"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	client "go.etcd.io/etcd/client/v3"

	"github.com/ubidir/ubidir/test/internal/etcd"
	h "github.com/ubidir/ubidir/test/internal/harness"
)

// beside runs work while one node keeps writing, and another keeps counting what
// work adds, which must be all or nothing.
func (c *cluster) beside(whole int, count func(*h.Client) (int, error), work func()) {
	c.t.Helper()
	writer, reader, done := c.nodes[1].Root(), c.nodes[2].Root(), make(chan struct{})
	var others sync.WaitGroup
	repeat := func(step func() error) {
		others.Go(func() {
			for {
				if err := step(); err != nil {
					h.WantCode(c.t, err, 52) // its turn may not come in time
				}
				select {
				case <-done:
					return
				case <-time.After(50 * time.Millisecond):
				}
			}
		})
	}
	func() {
		defer others.Wait()
		defer close(done)
		repeat(func() error { return writer.Change(h.Suffix, "replace description: "+noise(12)) })
		repeat(func() error {
			n, err := count(reader)
			if err == nil && n != 0 && n != whole {
				c.t.Errorf("a node shows %d of %d", n, whole)
			}
			return err
		})
		work()
	}()
	c.wantCount(whole, count)
}

// wantCount has each node write first, so that it has seen all there is.
func (c *cluster) wantCount(want int, count func(*h.Client) (int, error)) {
	c.t.Helper()
	for i, n := range c.nodes {
		root, got := n.awaitServing(), 0
		persist(c.t, func() error { return root.Change(h.Suffix, "replace description: "+noise(12)) })
		persist(c.t, func() (err error) {
			got, err = count(root)
			return err
		})
		if got != want {
			c.t.Errorf("node %d shows %d, want %d", i, got, want)
		}
	}
}

// awaitParts waits until etcd has the first parts of a large change set.
func (c *cluster) awaitParts() {
	c.t.Helper()
	h.Eventually(c.t, "two parts are in etcd", func() bool { return len(c.keysUnder("/ubidir/blob/")) >= 2 })
}

const twoParts = 1200 << 10

func TestClusterAddsAHugeGroupAtomically(t *testing.T) {
	const size = 100_000
	c := threeNodes(t)
	add := ldap.NewAddRequest(device("huge"), nil)
	add.Attribute("objectClass", []string{"groupOfNames"})
	members := make([]string, size)
	for i := range members {
		members[i] = fmt.Sprintf("uid=u%d,%s", i, h.Suffix)
	}
	add.Attribute("member", members)
	count := func(root *h.Client) (n int, err error) {
		result, err := root.Search(h.Request(h.Suffix, ldap.ScopeSingleLevel, "(cn=huge)", "member"))
		if err == nil && len(result.Entries) > 0 {
			n = max(1, len(result.Entries[0].GetAttributeValues("member"))) // an empty group is not nothing
		}
		return n, err
	}

	n := c.nodes[0]
	root, result := n.awaitServing(), make(chan error, 1)
	n.link.HoldAfter(twoParts)
	go func() { result <- root.Add(add) }()
	c.awaitParts()
	n.Kill()
	if <-result == nil {
		t.Fatal("the add was acknowledged before etcd had all of it")
	}
	n.link.Cut()
	n.link.Mend()
	n.Start()
	c.wantCount(0, count)

	root = n.Root()
	c.beside(size, count, func() { persist(t, func() error { return root.Add(add) }) })
	c.wantSameExports()
}

func TestClusterImportsAtomically(t *testing.T) {
	const size = 10_000
	c := threeNodes(t)
	var ldif strings.Builder
	for i := range size {
		fmt.Fprintf(&ldif, "dn: uid=u%d,@suffix@\nobjectClass: account\nobjectClass: simpleSecurityObject\nuserPassword: {SSHA}%s\ndescription: %s\n\n", i, noise(32), noise(300))
	}
	count := func(root *h.Client) (int, error) {
		result, err := root.Search(h.Request(h.Suffix, ldap.ScopeSingleLevel, "(objectClass=account)", "1.1"))
		if err != nil {
			return 0, err
		}
		return len(result.Entries), nil
	}
	killImport := func(link *etcd.Link, midway func(input io.WriteCloser)) {
		cmd := exec.Command(h.Binary(t), "import", "-", "--data", h.NewStore(t).Dir, etcdFlag(link.URLs()))
		cmd.Env = []string{}
		input, err := cmd.StdinPipe()
		h.Must(t, err)
		h.Must(t, cmd.Start())
		defer func() { _, _ = cmd.Process.Kill(), cmd.Wait() }() // the nodes show how far it came
		_, err = io.WriteString(input, ldif.String())
		h.Must(t, err)
		midway(input)
	}

	// While it waits for more input it has the lock. Reads go on, and writes do once it is dead.
	killImport(c.etcd.Link(t), func(io.WriteCloser) {
		h.Eventually(t, "the import has the lock", func() bool { return len(c.keysUnder("/ubidir/lock/")) > 0 })
		h.Same(t, c.nodes[0].Root().Find(h.Suffix, "(uid=u0)"))
	})
	c.wantCount(0, count)

	link := c.etcd.Link(t)
	link.HoldAfter(twoParts)
	killImport(link, func(input io.WriteCloser) {
		h.Must(t, input.Close())
		c.awaitParts()
	})
	link.Cut()
	c.wantCount(0, count)

	c.beside(size, count, func() { h.NewStore(t).Import(ldif.String(), etcdFlag(c.etcd.URLs())).Want(0) })
	c.wantSameExports()
}

// churn adds and deletes more than the 16 MiB at which a checkpoint is due, and waits until the log is trimmed.
func (c *cluster) churn(root *h.Client) {
	c.t.Helper()
	persist(c.t, func() error { return root.Change(h.Suffix, "replace description: "+noise(12)) })
	oldest := c.keysUnder("/ubidir/log/")[0]
	for i := range 24 {
		dn := device("churn-" + strings.NewReplacer("+", "", "/", "").Replace(noise(12)))
		size := []int{400 << 10, 1100 << 10}[i%2] // in the log itself, and in parts
		persist(c.t, func() error {
			return root.Create(dn, "objectClass: device", "objectClass: extensibleObject", "jpegPhoto: "+noise(size))
		})
		h.Must(c.t, root.Delete(dn))
	}
	h.Eventually(c.t, "the log is trimmed", func() bool { return !slices.Contains(c.keysUnder("/ubidir/log/"), oldest) })
}

func TestClusterKeepsEtcdBoundedAndNodesCatchUp(t *testing.T) {
	const rounds, bound = 6, 64 << 20 // the rounds write 105 MiB
	c := newCluster(t, etcd.Config{Members: 1})
	root := c.join().Root()
	gone, kept := device("gone"), device("kept")
	h.Must(t, root.Create(gone, "objectClass: device"))
	stopped, cutOff := c.join(), c.join()
	stopped.Stop()
	cutOff.link.Cut()
	h.Must(t, root.Delete(gone))
	h.Must(t, root.Create(kept, "objectClass: device"))
	orphan, err := c.keys.Put(t.Context(), "/ubidir/blob/OFADEADNODE/000000", "part")
	h.Must(t, err)

	for range rounds {
		c.churn(root)
	}
	size, err := c.etcd.Size(0)
	h.Must(t, err)
	if t.Logf("etcd's file has %d MiB", size>>20); size > bound {
		t.Errorf("that is more than %d MiB", bound>>20)
	}
	h.Same(t, c.keysUnder("/ubidir/blob/OFADEADNODE"))
	if _, err := c.keys.Get(t.Context(), "/ubidir/head", client.WithRev(orphan.Header.Revision)); err == nil {
		t.Error("etcd was never compacted")
	}

	cutOff.link.Mend()
	cutOff.awaitEntry(t, kept)
	for _, n := range []clusterNode{stopped, c.node(h.NewStore(t))} {
		wantReadyOnlyWhenCaughtUp(t, n, root)
	}
	for _, n := range c.nodes {
		h.WantCode(t, n.awaitServing().Probe(gone), 32)
		h.Must(t, n.Root().Probe(kept))
	}
	c.wantSameExports()
}

// The old node is far enough along its own history for a checkpoint, which would
// have the new directory's whole log deleted.
func TestClusterNodeOfALostDirectoryLeavesTheNewOneAlone(t *testing.T) {
	c := newCluster(t, etcd.Config{Members: 1})
	old := c.join("--max-staleness", "3s")
	root := old.awaitServing()
	c.churn(root)
	old.link.Cut()
	_, err := c.keys.Delete(t.Context(), "/ubidir/", client.WithPrefix())
	h.Must(t, err)
	h.Must(t, c.join().Root().Create(device("new"), "objectClass: device"))
	before := c.keysUnder("/ubidir/")

	old.link.Mend()
	old.AwaitLog("holds another directory")
	h.WantCode(t, root.Create(device("old"), "objectClass: device"), 52)
	h.Eventually(t, "the old node stops reading", func() bool { return h.Code(root.Probe(h.Suffix)) == 52 })
	time.Sleep(3 * time.Second) // nothing shows that a node has decided against a checkpoint, which it considers every second
	// A sweep that was under way leaves its harmless mark.
	isMark := func(key string) bool { return key == "/ubidir/swept" }
	h.Same(t, slices.DeleteFunc(c.keysUnder("/ubidir/"), isMark), slices.DeleteFunc(before, isMark)...)
	h.Must(t, c.join().Root().Probe(device("new")))
}
