//go:build interop

package interop

import (
	"context"
	"crypto/rand"
	"encoding/base64"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	client "go.etcd.io/etcd/client/v3"

	"github.com/ubidir/ubidir/test/internal/etcd"
	h "github.com/ubidir/ubidir/test/internal/harness"
)

// A cluster is etcd, and the nodes on it under the default prefix.
type cluster struct {
	t     *testing.T
	etcd  *etcd.Cluster
	keys  *client.Client
	nodes []clusterNode
}

// A clusterNode reaches etcd through a link of its own.
type clusterNode struct {
	*h.Server
	link *etcd.Link
}

func newCluster(t *testing.T, config etcd.Config) *cluster {
	t.Parallel()
	h.Binary(t)
	c := &cluster{t: t, etcd: etcd.Start(t, config)}
	var err error
	c.keys, err = c.etcd.Client(c.etcd.URLs()...)
	h.Must(t, err)
	t.Cleanup(func() { _ = c.keys.Close() })
	return c
}

// threeNodes starts empty nodes on three members all at once, so they race to found the cluster.
func threeNodes(t *testing.T, flags ...string) *cluster {
	c := newCluster(t, etcd.Config{Members: 3})
	for range 3 {
		c.node(h.NewStore(t), flags...).Launch()
	}
	for _, n := range c.nodes {
		n.AwaitListening()
	}
	return c
}

func etcdFlag(urls []string) string { return "--etcd=" + strings.Join(urls, ",") }

// node prepares a node without starting it.
func (c *cluster) node(store *h.Store, flags ...string) clusterNode {
	link := c.etcd.Link(c.t)
	n := clusterNode{store.Server(slices.Concat(flags, []string{etcdFlag(link.URLs())})...), link}
	c.nodes = append(c.nodes, n)
	return n
}

// join starts a node with an empty folder.
func (c *cluster) join(flags ...string) clusterNode {
	c.t.Helper()
	n := c.node(h.NewStore(c.t), flags...)
	n.Start()
	return n
}

// keysUnder lists etcd's keys with the prefix.
func (c *cluster) keysUnder(prefix string) (keys []string) {
	c.t.Helper()
	ctx, cancel := context.WithTimeout(c.t.Context(), h.Patience)
	defer cancel()
	response, err := c.keys.Get(ctx, prefix, client.WithPrefix(), client.WithKeysOnly())
	h.Must(c.t, err)
	for _, found := range response.Kvs {
		keys = append(keys, string(found.Key))
	}
	return keys
}

// wantSameExports stops the nodes once each has seen a last write, and returns what their folders hold.
func (c *cluster) wantSameExports() string {
	c.t.Helper()
	last := device("last-" + rand.Text())
	c.nodes[0].awaitServing()
	persist(c.t, func() error { return c.nodes[0].Root().Create(last, "objectClass: device") })
	for _, n := range c.nodes {
		n.awaitEntry(c.t, last)
		n.Stop()
	}
	want := c.nodes[0].Export()
	for i, n := range c.nodes[1:] {
		if got := n.Export(); got != want {
			c.t.Errorf("node %d exports %d bytes that are not the %d of node 0", i+1, len(got), len(want))
		}
	}
	return want
}

// awaitServing returns a root connection once the node reads.
func (n clusterNode) awaitServing() *h.Client {
	root := n.Dial()
	for end := time.Now().Add(h.Patience); time.Now().Before(end); time.Sleep(20 * time.Millisecond) {
		if root.Bind(h.RootDN, h.RootPassword) == nil && root.Probe(h.Suffix) == nil {
			return root
		}
	}
	return n.Root() // fails the test with the reason
}

func (n clusterNode) awaitEntry(t *testing.T, dn string) *h.Client {
	t.Helper()
	root := n.awaitServing()
	h.Eventually(t, dn+" appears", func() bool { return root.Probe(dn) == nil })
	return root
}

// persist repeats a request while it gets 52, as clients do. An add may find its own earlier try.
func persist(t *testing.T, request func() error) {
	t.Helper()
	var err error
	tries := 0
	h.Eventually(t, "the result is not 52", func() bool {
		err, tries = request(), tries+1
		return h.Code(err) != 52
	})
	if tries == 1 || h.Code(err) != 68 {
		h.Must(t, err)
	}
}

func device(name string) string { return "cn=" + name + "," + h.Suffix }

// addCounter adds an entry whose uidNumber is 0.
func addCounter(t *testing.T, root *h.Client, dn string) {
	t.Helper()
	persist(t, func() error {
		return root.Create(dn, "objectClass: device", "objectClass: extensibleObject", "uidNumber: 0")
	})
}

// noise is text that holds so many bytes, and does not compress.
func noise(bytes int) string {
	random := make([]byte, bytes*3/4)
	_, _ = rand.Read(random) // it never fails
	return base64.StdEncoding.EncodeToString(random)
}

// clusterTenant is the test tenant, with a method that links.
func clusterTenant(t *testing.T) (ldif string) {
	for _, name := range []string{"federation", "tenant"} {
		text, err := os.ReadFile("../testdata/" + name + ".ldif")
		h.Must(t, err)
		ldif += string(text) + "\n\n"
	}
	return ldif + "dn: cn=bank.1," + ssoNode + "\nobjectClass: ubiloginAuthMethod\nubiloginEnabled: TRUE\n" +
		"ubiloginDirectoryServiceDN: cn=Ubilogin Directory,cn=Services,ou=System," + h.Suffix + "\n" +
		"ubiloginLDAPURLUserMappingTableDN: cn=linked," + ssoNode + "\n\n"
}
