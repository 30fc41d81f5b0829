// Package crash kills ubidir at seeded random moments, and verifies what is left.
// The ordinary tests do it a few times, and the soak test many.
package crash

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

const (
	writers    = 6
	mostPeople = 40 // of each writer
)

// A person has its number in three attributes, so that half a modify shows.
type person struct {
	number, padding int
	member          bool // of the writer's group
}

func (p person) values() (sn, mail, padding string) {
	n := strconv.Itoa(p.number)
	return "s" + n, n + "@example.org", n + strings.Repeat("x", p.padding)
}

// A writer has a subtree of its own, and sends one write at a time. So after a
// kill the subtree must be in one of two states.
type writer struct {
	site   string
	random *rand.Rand
	serial int

	acknowledged map[string]person // by uid
	inFlight     map[string]person // if the unanswered write was applied
}

func (w *writer) dn(uid string) string { return "uid=" + uid + "," + w.site }
func (w *writer) group() string        { return "cn=Group," + w.site }

// write sends one random write.
func (w *writer) write(c *h.Client) (err error) {
	w.serial++
	next, uids := maps.Clone(w.acknowledged), slices.Sorted(maps.Keys(w.acknowledged))
	// Padding fills Badger's logs, so that kills also meet flushes and compactions.
	fresh, p := "u"+strconv.Itoa(w.serial), person{number: w.serial, padding: w.random.IntN(40_000)}
	sn, mail, padding := p.values()
	uid, kind := "", w.random.IntN(7)
	if len(uids) > 0 {
		uid = uids[w.random.IntN(len(uids))]
	}
	switch {
	case uid == "" || kind < 2 && len(uids) < mostPeople:
		next[fresh] = p
		err = c.Create(w.dn(fresh), "objectClass: inetOrgPerson", "cn: Someone",
			"sn: "+sn, "mail: "+mail, "carLicense: "+padding, "seeAlso: "+w.site)
	case kind < 4:
		p.member = next[uid].member
		next[uid] = p
		err = c.Change(w.dn(uid), "replace sn: "+sn, "replace mail: "+mail, "replace carLicense: "+padding)
	case kind == 4:
		next[fresh] = next[uid]
		delete(next, uid)
		err = c.Rename(w.dn(uid), "uid="+fresh, "")
	case kind == 5:
		p = next[uid]
		p.member = !p.member
		next[uid] = p
		err = c.Change(w.group(), map[bool]string{true: "add", false: "delete"}[p.member]+" member: "+w.dn(uid))
	default:
		delete(next, uid)
		err = c.Delete(w.dn(uid))
	}
	if w.inFlight = next; err == nil {
		w.acknowledged = next
	}
	return err
}

func (w *writer) expected(people map[string]person) []string {
	facts := []string{"member " + w.site}
	for uid, p := range people {
		sn, mail, padding := p.values()
		facts = append(facts, fmt.Sprint(w.dn(uid), " ", uid, " ", sn, " ", mail, " ", len(padding), " ", p.member), "indexed "+w.dn(uid))
		if p.member {
			facts = append(facts, "member "+w.dn(uid))
		}
	}
	return facts
}

// stored reads the records, an index and both ends of the links.
func (w *writer) stored(c *h.Client) (facts []string) {
	for _, e := range c.Entries(h.Request(w.site, ldap.ScopeSingleLevel, "(!(cn=Group))", "*", "memberOf")) {
		value := e.GetAttributeValue
		facts = append(facts, fmt.Sprint(e.DN, " ", value("uid"), " ", value("sn"), " ", value("mail"), " ",
			len(value("carLicense")), " ", value("memberOf") == w.group()))
		for _, dn := range c.Find(w.site, "(mail="+value("mail")+")") {
			facts = append(facts, "indexed "+dn)
		}
	}
	for _, dn := range c.Values(w.group(), "member") {
		facts = append(facts, "member "+dn)
	}
	return facts
}

func (w *writer) verify(t *testing.T, c *h.Client) {
	t.Helper()
	stored := w.stored(c)
	if h.Equal(stored, w.expected(w.inFlight)) {
		w.acknowledged = w.inFlight
	}
	h.Same(t, stored, w.expected(w.acknowledged)...)
}

// Writes kills a server under concurrent writes, the given number of times.
func Writes(t *testing.T, seed uint64, kills int) {
	random := rand.New(rand.NewPCG(seed, 0))
	s := h.Start(t, "")
	all := make([]*writer, writers)
	for i := range all {
		w := &writer{
			site:   fmt.Sprintf("ou=w%d,%s", i, h.Suffix),
			random: rand.New(rand.NewPCG(seed, uint64(i+1))), acknowledged: map[string]person{},
		}
		h.Must(t, s.Root().Create(w.site, "objectClass: organizationalUnit"))
		h.Must(t, s.Root().Create(w.group(), "objectClass: groupOfNames", "member: "+w.site))
		all[i] = w
	}
	for kill := range kills {
		killUnderWrites(t, s, all, 1+random.IntN(600), time.Duration(random.IntN(2000))*time.Microsecond)
		if kill%3 == 1 { // and once more while it recovers
			killAfter(t, time.Duration(random.IntN(150))*time.Millisecond, "serve", "--data", s.Dir, "--listen", "127.0.0.1:0")
		}
		if kill%2 == 0 { // or else the server is the first to meet the crashed store
			wantSound(t, s.Store)
		}
		s.Start()
		c := s.Root()
		for _, w := range all {
			w.verify(t, c)
		}
		if t.Failed() {
			t.Fatalf("after kill %d of seed %d", kill+1, seed)
		}
	}
	sent := 0
	for _, w := range all {
		sent += w.serial
	}
	t.Logf("%d kills among %d writes", kills, sent)
}

// killUnderWrites kills the server a delay after it has acknowledged so many writes.
func killUnderWrites(t *testing.T, s *h.Server, all []*writer, writes int, delay time.Duration) {
	var wg sync.WaitGroup
	acks, failures := make(chan struct{}, writes), make(chan error, len(all))
	for _, w := range all {
		c := s.Root()
		wg.Go(func() {
			for {
				if err := w.write(c); err != nil {
					failures <- err
					return
				}
				select {
				case acks <- struct{}{}:
				default:
				}
			}
		})
	}
	for ; writes > 0 && !t.Failed(); writes-- {
		select {
		case <-acks:
		case err := <-failures:
			t.Errorf("a write failed before the kill: %v", err)
		}
	}
	time.Sleep(delay) // moves the kill away from the end of a commit
	s.Kill()
	wg.Wait()
}

func wantSound(t *testing.T, s *h.Store) {
	t.Helper()
	for _, f := range s.Check() {
		if f.Kind == "store" {
			t.Errorf("the store is damaged: %+v", f)
		}
	}
}
