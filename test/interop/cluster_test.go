//go:build interop

package interop

import (
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/ubidir/ubidir/test/internal/etcd"
	h "github.com/ubidir/ubidir/test/internal/harness"
)

// raceNodes sends a request through each client at once, and returns the one that does not get 68.
func raceNodes(t *testing.T, clients []*h.Client, request func(i int, c *h.Client) error) (winner int) {
	t.Helper()
	codes, start := make([]string, len(clients)), make(chan struct{})
	var racers sync.WaitGroup
	for i, c := range clients {
		racers.Go(func() {
			<-start
			codes[i] = fmt.Sprint(h.Code(request(i, c)))
		})
	}
	close(start)
	racers.Wait()
	h.Same(t, codes, "0", "68", "68")
	for i, code := range codes {
		if code == "0" {
			winner = i
		}
	}
	return winner
}

func TestClusterDecidesConflictsBeforeTheReply(t *testing.T) {
	c := threeNodes(t)
	ldif := clusterTenant(t)
	user := func(i int) string { return fmt.Sprintf("uid=racer%d,%s", i, harbour) }
	for i := range 3 {
		ldif += "dn: " + user(i) + "\nobjectClass: inetOrgPerson\nobjectClass: ubiloginUser\ncn: a\nsn: b\nubiloginEnabled: TRUE\n\n"
	}
	c.nodes[0].Load(ldif)
	var roots []*h.Client
	for _, n := range c.nodes {
		roots = append(roots, n.awaitEntry(t, user(2)))
	}

	for round := range 20 {
		dn := device(fmt.Sprint("contested-", round))
		winner := raceNodes(t, roots, func(i int, root *h.Client) error {
			return root.Create(dn, "objectClass: device", fmt.Sprint("description: ", i))
		})
		for _, root := range roots { // a loser has seen what it lost to
			h.Same(t, root.Values(dn, "description"), fmt.Sprint(winner))
		}

		subject := fmt.Sprint("contested-", round)
		winner = raceNodes(t, roots, func(i int, root *h.Client) error {
			_, err := root.Link(fmt.Sprintf(`{"method":"bank.1","subject":{"value":%q},"user":%q}`, subject, user(i)))
			return err
		})
		for _, root := range roots {
			h.Same(t, root.Find(linkTable, "(&(ubidirNameIDValue="+subject+")(ubiloginUserDN="+user(winner)+"))"),
				root.Find(linkTable, "(ubidirNameIDValue="+subject+")")[0])
		}
	}

	// Without --strict-reads too, a write builds on all before it, and its client reads it.
	counter := device("counter")
	addCounter(t, roots[0], counter)
	for n := range 60 {
		root := roots[(n+1)%3]
		h.Must(t, root.Change(counter, "increment uidNumber: 1"))
		h.Same(t, root.Values(counter, "uidNumber"), fmt.Sprint(n+1))
	}
	c.wantSameExports()
}

func TestClusterSharesLockoutAndLearnedNames(t *testing.T) {
	c := threeNodes(t, "--strict-reads")
	c.nodes[0].Load(clusterTenant(t))
	for n := range 5 {
		node := c.nodes[n%3]
		h.Same(t, node.Root().Values(harbourUser, "ubidirAccountStatus"), "active")
		h.WantCode(t, node.Dial().Bind(harbourUser, "wrong"), 49)
	}
	for i, n := range c.nodes {
		h.WantCode(t, n.Dial().Bind(harbourUser, "password-of-maija"), 49)
		h.Same(t, n.Root().Values("cn=password.1,"+harbourUser, "ubiloginBadLogonCount"), "5")
		h.Must(t, n.Root().Change(harbourUser, fmt.Sprintf("add ubiloginNovelty%d: x", i)))
	}
	for _, n := range c.nodes {
		root := n.Root()
		h.Same(t, root.Find(harbour, "(&(ubiloginNovelty0=x)(ubiloginNovelty1=x)(ubiloginNovelty2=x))"), harbourUser)
		published := strings.Join(root.Values(root.Values("", "subschemaSubentry")[0], "attributeTypes"), "\n")
		if got := strings.Count(published, "'ubiloginNovelty"); got != 3 {
			t.Errorf("a node publishes %d of the 3 learned names", got)
		}
	}
}

func TestClusterWriteWithALostReplyCountsOnce(t *testing.T) {
	c := newCluster(t, etcd.Config{Members: 1})
	deaf, other := c.join(), c.join("--strict-reads").Root()
	root, counter := deaf.Root(), device("counter")
	addCounter(t, root, counter)

	deaf.link.HoldReplies()
	result := make(chan error, 1)
	go func() { result <- root.Change(counter, "increment uidNumber: 1") }()
	h.Eventually(t, "etcd has the write", func() bool { return other.Values(counter, "uidNumber")[0] == "1" })
	h.Must(t, other.Change(counter, "increment uidNumber: 10"))
	deaf.link.Cut()
	deaf.link.Mend()
	if err := <-result; err != nil && (h.Code(err) != 52 || changedNothing(err)) {
		t.Errorf("the write was made, and its client was told: %v", err)
	}
	h.Same(t, other.Values(counter, "uidNumber"), "11")
	c.wantSameExports()
}

func TestClusterNodeThatIsCutOff(t *testing.T) {
	c := newCluster(t, etcd.Config{Members: 3})
	connected := c.join()
	connected.Load(clusterTenant(t))
	root, counter := connected.Root(), device("counter")
	addCounter(t, root, counter)
	brief, lasting, strict := c.join("--max-staleness", "3s"), c.join("--max-staleness", "1h"), c.join("--strict-reads")
	cutOff := []clusterNode{brief, lasting, strict}
	var roots []*h.Client
	for _, n := range cutOff {
		roots = append(roots, n.awaitServing())
	}

	brief.link.Cut()
	lasting.link.Hold()
	strict.link.Hold()
	h.Must(t, root.Change(harbourUser, "replace ubiloginEnabled: FALSE"))
	var requests sync.WaitGroup
	for _, root := range roots {
		requests.Go(func() { h.WantCode(t, root.Change(counter, "increment uidNumber: 1"), 52) })
	}
	h.WantCode(t, roots[2].Probe(harbourUser), 52)
	requests.Wait()

	h.Eventually(t, "the node stops reading", func() bool { return h.Code(roots[0].Probe(harbourUser)) == 52 })
	for i, n := range cutOff {
		want := []int{52, 0, 52}[i] // the old state, in which she is enabled, lasts for as long as it is allowed to
		h.WantCode(t, n.Dial().Bind(harbourUser, "password-of-maija"), want)
		_, err := roots[i].Search(h.Request(h.Suffix, ldap.ScopeWholeSubtree, "(uid=maija)"))
		h.WantCode(t, err, want)
		_, err = roots[i].TryLogin(fmt.Sprintf(`{"method":"bank.1","user":%q}`, harbourUser))
		h.WantCode(t, err, want)
		h.WantCode(t, roots[i].Delete(counter), 52)
	}

	late := "dn: " + device("late") + "\nobjectClass: device\n\n"
	stopped := lasting.Remote("import", "--continue", h.File(t, "late.ldif", late+late)).Want(1, "no record known to be applied")
	if strings.Count(stopped.Stderr, "(52)") != 1 {
		t.Errorf("the import went on without a server:\n%s", stopped)
	}

	// The increments that the links still hold arrive late, and must not undo this.
	h.Must(t, root.Change(counter, "replace uidNumber: 100"))
	for _, n := range cutOff {
		n.link.Mend()
	}
	for i, n := range cutOff {
		persist(t, func() error { return roots[i].Create(device(fmt.Sprint("back-", i)), "objectClass: device") })
		h.Same(t, n.awaitServing().Values(counter, "uidNumber"), "100")
		h.WantCode(t, n.Dial().Bind(harbourUser, "password-of-maija"), 49)
	}
	strict.link.Cut()
	strict.Stop() // needs no etcd
	strict.link.Mend()
	strict.Start()
	c.wantSameExports()
}

func TestClusterReadsOnWhenEtcdIsFull(t *testing.T) {
	c := newCluster(t, etcd.Config{Members: 1, Flags: []string{"--quota-backend-bytes", "4000000"}})
	node := c.join("--strict-reads", h.MonitorFlag)
	root := node.Root()
	var err error
	added := 0
	for ; added < 1000; added++ {
		if err = root.Create(device(fmt.Sprint(added)), "objectClass: device", "jpegPhoto: "+noise(600<<10), "objectClass: extensibleObject"); err != nil {
			break
		}
	}
	if h.Code(err) != 52 || !strings.Contains(err.Error(), "quota") {
		t.Fatalf("want 52 and a word of the quota, got %v", err)
	}
	if node.Metric("ubidir_writable") != 0 || node.Metric("ubidir_ready") != 1 {
		t.Error("want the metrics to say ready, but not writable")
	}
	last := device(fmt.Sprint(added - 1))
	h.Must(t, root.Probe(last))
	h.Must(t, c.join().Root().Probe(last))
}
