//go:build interop

package interop

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/json"
	"encoding/pem"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	client "go.etcd.io/etcd/client/v3"

	"github.com/ubidir/ubidir/test/internal/etcd"
	h "github.com/ubidir/ubidir/test/internal/harness"
)

// wantReadyOnlyWhenCaughtUp starts a node that at first hears nothing of etcd, while another takes a write.
func wantReadyOnlyWhenCaughtUp(t *testing.T, n clusterNode, other *h.Client) {
	t.Helper()
	n.Flags = append(n.Flags, h.MonitorFlag, "--max-staleness", "3s")
	n.link.HoldReplies()
	n.Launch()
	meanwhile := device("meanwhile-" + rand.Text())
	h.Must(t, other.Create(meanwhile, "objectClass: device"))
	if status := n.Readiness(); status != http.StatusServiceUnavailable || strings.Contains(n.Output(), "ldap://") {
		t.Errorf("before the node has caught up, /readyz gives %d and it has printed %q", status, n.Output())
	}

	n.link.Mend()
	h.Eventually(t, "the node is ready", func() bool { return n.Readiness() == http.StatusOK })
	n.AwaitListening()
	h.Must(t, n.Root().Probe(meanwhile))

	n.link.Cut()
	h.Eventually(t, "a stale node is not ready", func() bool { return n.Readiness() == http.StatusServiceUnavailable })
	if n.Metric("ubidir_cluster_staleness_seconds") < 3 || n.Metric("ubidir_ready") != 0 {
		t.Error("the metrics do not show the node as stale")
	}
	n.link.Mend()
	h.Eventually(t, "the node is ready again", func() bool { return n.Readiness() == http.StatusOK })
}

func TestClusterTakesInASingleNodeAndGivesItBack(t *testing.T) {
	c := newCluster(t, etcd.Config{Members: 3})
	single := h.NewStore(t)
	site := h.File(t, "site.schema", "attributetype ( 2.999.1 NAME 'shoeSize' SUP name )\n")
	single.Import(clusterTenant(t), "--schema", site).Want(0)
	before := single.Export()
	copied := h.NewStore(t) // as the founder's folder is if it dies before it hears etcd's answer
	h.Must(t, os.CopyFS(copied.Dir, os.DirFS(single.Dir)))

	c.node(single).Start()
	second := c.join()
	if second.Remote("export").Want(0).Stdout != c.nodes[0].Remote("export").Want(0).Stdout {
		t.Error("the second node has something else than the first")
	}
	second.As(harbourUser, "password-of-maija")
	second.Stop()
	if second.Export() != before {
		t.Error("moving into a cluster changed the directory")
	}
	second.Start()
	h.Must(t, second.Root().Create(device("shoe"), "objectClass: device", "objectClass: extensibleObject", "shoeSize: 42"))

	c.node(copied).Start()

	backup := filepath.Join(t.TempDir(), "backup")
	second.Remote("backup", backup).Want(0)
	want := second.Remote("export").Want(0).Stdout
	c.wantSameExports()
	second.Run("serve", "--listen", "127.0.0.1:0").Want(1, "belongs to a cluster")
	second.Import("dn: cn=alone,@suffix@\nobjectClass: device\n").Want(1, "belongs to a cluster")

	h.Must(t, c.etcd.Close())
	back := h.NewStore(t)
	back.Run("restore", backup).Want(0)
	s := back.Serve()
	if s.Remote("export").Want(0).Stdout != want {
		t.Error("the restored node has something else than the cluster had")
	}
	h.Must(t, s.Root().Change(device("shoe"), "replace shoeSize: 43"))
}

func TestClusterPrefixesKeepDirectoriesApart(t *testing.T) {
	c := newCluster(t, etcd.Config{Members: 1})
	outer, inner := c.join("--etcd-prefix", "/shop"), c.join("--etcd-prefix", "/shop/test")
	h.Must(t, outer.Root().Create(device("both"), "objectClass: device", "description: outer"))
	h.Must(t, inner.Root().Create(device("both"), "objectClass: device", "description: inner"))
	h.Same(t, c.join("--etcd-prefix", "/shop/").Root().Values(device("both"), "description"), "outer")
	h.Same(t, c.join("--etcd-prefix", "/shop/test").Root().Values(device("both"), "description"), "inner")

	inner.Stop()
	single := h.NewStore(t)
	single.Import("dn: cn=mine,@suffix@\nobjectClass: device\n").Want(0)
	keys := c.keysUnder("/")
	for _, refused := range []struct {
		store           *h.Store
		prefix, message string
	}{
		{single, "/shop", "holds another directory"},
		{inner.Store, "/shop", "holds another directory"},
		{inner.Store, "/misspelt", "etcd has none under /misspelt/"},
		{single, "/shop/blob", `cannot have "blob" as a part`},
	} {
		before := refused.store.Export()
		refused.store.Run("serve", "--listen", "127.0.0.1:0", etcdFlag(c.etcd.URLs()), "--etcd-prefix", refused.prefix).Want(1, refused.message)
		if refused.store.Export() != before {
			t.Errorf("being refused under %s changed the store", refused.prefix)
		}
	}
	h.Same(t, c.keysUnder("/"), keys...)
}

// etcdCertificate is self-signed for loopback, for servers and clients.
func etcdCertificate(t *testing.T) (certFile, keyFile string, config *tls.Config) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	h.Must(t, err)
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "nobody"}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour), IsCA: true, BasicConstraintsValid: true,
	}
	certDER, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	h.Must(t, err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	h.Must(t, err)
	certPEM := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER})
	config = &tls.Config{RootCAs: x509.NewCertPool(), Certificates: []tls.Certificate{{Certificate: [][]byte{certDER}, PrivateKey: key}}, MinVersion: tls.VersionTLS12}
	config.RootCAs.AppendCertsFromPEM(certPEM)
	return h.File(t, "cert.pem", string(certPEM)), h.File(t, "key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}))), config
}

func TestClusterWithTLSAndAUser(t *testing.T) {
	const password = "password-of-the-etcd-user"
	cert, key, config := etcdCertificate(t)
	c := newCluster(t, etcd.Config{Members: 1, TLS: config, Flags: []string{
		"--cert-file", cert, "--key-file", key, "--client-cert-auth", "--trusted-ca-file", cert, "--bcrypt-cost", "4",
	}})
	must := func(_ any, err error) { t.Helper(); h.Must(t, err) }
	for _, name := range []string{"root", "ubidir"} {
		must(c.keys.UserAdd(t.Context(), name, password))
		must(c.keys.RoleAdd(t.Context(), name))
		must(c.keys.UserGrantRole(t.Context(), name, name))
	}
	must(c.keys.RoleGrantPermission(t.Context(), "ubidir", "/ubidir/", client.GetPrefixRangeEnd("/ubidir/"), client.PermissionType(client.PermReadWrite)))
	must(c.keys.AuthEnable(t.Context()))

	trust, identity := []string{"--etcd-ca-file", cert}, []string{"--etcd-cert", cert, "--etcd-key", key}
	user := []string{"--etcd-user", "ubidir", "--etcd-password-file", h.File(t, "password", password)}
	first := c.join(slices.Concat(trust, identity, user)...)
	second := c.node(h.NewStore(t), slices.Concat(trust, identity, user[:2])...)
	second.Env = append(second.Env, "UBIDIR_ETCD_PASSWORD="+password)
	second.Start()
	h.Must(t, first.Root().Create(device("large"), "objectClass: device", "objectClass: extensibleObject", "jpegPhoto: "+noise(1<<20)))
	second.awaitEntry(t, device("large"))

	for name, tc := range map[string]struct {
		flags   []string
		message string
	}{
		"wrong password":        {slices.Concat(trust, identity, user[:3], []string{h.File(t, "password", "wrong")}), "authentication failed"},
		"no user":               {slices.Concat(trust, identity), "permission denied"},
		"another prefix":        {slices.Concat(trust, identity, user, []string{"--etcd-prefix", "/other"}), "permission denied"},
		"no client certificate": {slices.Concat(trust, user), "etcd does not answer: "},
		"unknown authority":     {slices.Concat(identity, user), "unknown authority"},
	} {
		t.Run(name, func(t *testing.T) {
			h.NewStore(t).Run("export", append(tc.flags, etcdFlag(c.etcd.URLs()))...).Want(1, tc.message)
		})
	}

	h.Must(t, c.etcd.Restart(0)) // which forgets the nodes' tokens
	c.wantSameExports()
	if strings.Contains(first.Log()+second.Log(), password) {
		t.Error("a node logged etcd's password")
	}
}

func TestClusterOfFormat1Opens(t *testing.T) {
	c := newCluster(t, etcd.Config{Members: 1})
	text, err := os.ReadFile("../testdata/format1/etcd.json")
	h.Must(t, err)
	var keys map[string][]byte
	h.Must(t, json.Unmarshal(text, &keys))
	for key, value := range keys {
		_, err := c.keys.Put(t.Context(), key, string(value))
		h.Must(t, err)
	}
	node := c.join()
	h.Must(t, node.Root().Delete("ou=Clustered,"+h.Suffix))
	node.Stop()
	want, err := os.ReadFile("../testdata/format1/export.ldif")
	h.Must(t, err)
	if got := node.Export(); got != string(want) {
		t.Errorf("the export differs:\n%s", got)
	}
}

func TestClusterIsFoundedOnlyByServe(t *testing.T) {
	c := newCluster(t, etcd.Config{Members: 1})
	const ldif = "dn: cn=mine,@suffix@\nobjectClass: device\n"
	single := h.NewStore(t)
	single.Import(ldif).Want(0)
	for _, store := range []*h.Store{single, h.NewStore(t)} {
		store.Import(ldif, etcdFlag(c.etcd.URLs()), "--dry-run").Want(1, "ubidir serve --etcd")
	}
	h.Same(t, c.keysUnder("/"))
	h.Must(t, single.Serve().Root().Probe(device("mine")))
}

func TestClusterNodeStopsWhileItWaits(t *testing.T) {
	n := newCluster(t, etcd.Config{Members: 1}).node(h.NewStore(t), h.MonitorFlag)
	n.link.Cut()
	n.Launch()
	n.Readiness() // so it has begun to listen for signals
	n.Stop()
}
