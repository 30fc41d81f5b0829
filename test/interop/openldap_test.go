//go:build interop

package interop

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	h "github.com/ubidir/ubidir/test/internal/harness"
	"github.com/ubidir/ubidir/test/internal/slapd"
)

var openldapSeeds = flag.Int("seeds", 8, "how many seeds of random requests to compare with OpenLDAP")

const (
	twinBase = "ou=t," + h.Suffix
	twinAnn  = "cn=Ann Lee,ou=a," + twinBase
	twinBob  = "uid=bob,ou=a," + twinBase
	twinAny  = "cn=any,ou=b," + twinBase
)

func addQuery(dn string, lines ...string) query { return query{Op: "add", DN: dn, Changes: lines} }
func modifyQuery(dn string, lines ...string) query {
	return query{Op: "modify", DN: dn, Changes: lines}
}

func findQuery(filter string, attributes ...string) query {
	return query{Op: "search", DN: twinBase, Scope: ldap.ScopeWholeSubtree, Filter: filter, Select: attributes}
}

func twinFixture() []query {
	return []query{
		addQuery(twinBase, "objectClass: organizationalUnit", "ou: t"),
		addQuery("ou=a,"+twinBase, "objectClass: organizationalUnit", "ou: a"),
		addQuery("ou=b,"+twinBase, "objectClass: top", "objectClass: organizationalUnit", "ou: b", "description: Second site"),
		addQuery(twinAnn, "objectClass: inetOrgPerson", "cn: Ann Lee", "cn;lang-fi: Anni", "sn: Lee", "mail: Ann@Example.org",
			"telephoneNumber: +358 40-123", "userPassword: secret"),
		addQuery(twinBob, "objectClass: account", "objectClass: posixAccount", "uid: bob", "cn: Bob", "uidNumber: 10",
			"gidNumber: -5", "homeDirectory: /home/Bob"),
		addQuery(twinAny, "objectClass: device", "objectClass: extensibleObject", "cn: any", "sn: Äijälä", "uidNumber: 9"),
		addQuery("cn=g,ou=b,"+twinBase, "objectClass: groupOfNames", "cn: g", "member: cn=x,o=far"),
	}
}

// twins are ubidir and slapd, holding the same entries.
type twins struct {
	t            *testing.T
	ours, theirs peer
	used         map[string]bool // the differences that were met
	changed      bool            // since the last reset
	excuse       string          // the difference that the present queries are meant to show
}

func startTwins(t *testing.T) *twins {
	ours := h.Start(t, "")
	theirs := slapd.Start(t, slapd.Config{
		Suffix: h.Suffix, RootDN: h.RootDN, RootPassword: h.RootPassword,
		Modules: []string{"sssvlv"}, Database: []string{"dbnosync", "overlay sssvlv", "sssvlv-max 1000", "sssvlv-maxperconn 1000"},
		LDIF: "dn: " + h.Suffix + "\nobjectClass: applicationProcess\ncn: Ubilogin\n",
	})
	w := &twins{t: t, ours: dialPeer(t, ours.Address()), theirs: dialPeer(t, theirs.Address()), used: map[string]bool{}, changed: true}
	w.bindRoot()
	w.reset()
	return w
}

func (w *twins) must(p peer, q query) {
	if o := p.ask(q); o.code != 0 {
		w.t.Fatalf("%v: result %d, %s", q, o.code, o.message)
	}
}

func (w *twins) bindRoot() {
	for _, p := range []peer{w.ours, w.theirs} {
		w.must(p, query{Op: "bind", DN: h.RootDN, Value: h.RootPassword})
	}
}

// reset brings both servers back to the fixture.
func (w *twins) reset() {
	if !w.changed {
		return
	}
	w.changed = false
	for _, p := range []peer{w.ours, w.theirs} {
		entries := p.ask(query{Op: "search", DN: twinBase, Scope: ldap.ScopeWholeSubtree, Manage: true}).entries
		slices.SortFunc(entries, func(a, b replyEntry) int { return len(b.dn) - len(a.dn) })
		for _, e := range entries {
			w.must(p, query{Op: "delete", DN: e.dn, Manage: true})
		}
		for _, q := range twinFixture() {
			w.must(p, q)
		}
	}
}

// send requires the same reply from both servers and, after a write, the same
// entries. It leaves them alike even if they were not.
func (w *twins) send(q query) {
	ours, theirs := w.ours.ask(q), w.theirs.ask(q)
	// slapd sends a sorted page before it marks the sort as idle, so the next request may be too quick.
	for try := 0; theirs.code == ldap.LDAPResultBusy && try < 20; try++ {
		theirs = w.theirs.ask(q)
	}
	if q.Op == "rename" && theirs.code == ldap.LDAPResultOther && theirs.message == "DN index add failed" {
		w.t.Logf("not compared, since slapd's database failed: %v", q)
		w.changed = true
		w.reset()
		return
	}
	w.agree(q, q, ours, theirs)
	w.changed = w.changed || q.writes() && (ours.code == 0 || theirs.code == 0)
	switch {
	case q.Op == "bind":
		w.bindRoot()
		w.agree(q, findQuery(""), w.ours.ask(findQuery("")), w.theirs.ask(findQuery("")))
		for _, e := range w.ours.ask(findQuery("(ubiloginBadLogonCount=*)", "1.1")).entries { // or it would get locked
			w.must(w.ours, modifyQuery(e.dn, "replace ubiloginBadLogonCount", "replace ubiloginBadLogonTime"))
		}
	case !q.writes() || ours.code != 0 && theirs.code != 0:
	case ours.code == theirs.code:
		if all := findQuery(""); !w.agree(q, all, w.ours.ask(all), w.theirs.ask(all)) {
			w.reset()
		}
	case q.Op != "add" || q.DN == h.Suffix:
		w.reset()
	case ours.code == 0:
		w.must(w.ours, query{Op: "delete", DN: q.DN})
	default:
		w.must(w.theirs, query{Op: "delete", DN: q.DN})
	}
}

// agree reports whether two replies to q are alike but for their spelling. If
// not, and no deliberate difference explains it, the test fails.
func (w *twins) agree(cause, q query, ours, theirs outcome) bool {
	ordered := q.Sort != ""
	for _, s := range spellings() {
		before := ours.text(ordered) + theirs.text(ordered)
		if ours.text(ordered) == theirs.text(ordered) {
			return true
		}
		s.level(q, &ours)
		s.level(q, &theirs)
		w.used[s.name] = w.used[s.name] || before != ours.text(ordered)+theirs.text(ordered)
	}
	a, b := strings.Split(ours.text(ordered), "\n"), strings.Split(theirs.text(ordered), "\n")
	if slices.Equal(a, b) {
		return true
	}
	if w.excuse != "" {
		w.used[w.excuse] = true
		return false
	}
	for _, d := range differences() {
		if d.explains(cause, ours, theirs) {
			w.used[d.name] = true
			return false
		}
	}
	only := func(these, others []string) string {
		return strings.Join(slices.DeleteFunc(slices.Clone(these), func(s string) bool { return !ordered && slices.Contains(others, s) }), " ")
	}
	w.t.Errorf("%v\n  ubidir: %s %s\n  slapd:  %s %s", cause, only(a, b), ours.message, only(b, a), theirs.message)
	return false
}

func TestOpenLDAPScript(t *testing.T) {
	w := startTwins(t)
	for _, scene := range twinScript() {
		w.reset()
		for _, q := range scene {
			w.send(q)
		}
	}
	for _, s := range samples() {
		w.reset()
		for _, q := range s.agreed().queries() {
			w.send(q)
		}
		for _, value := range s.values { // the disputed ones are only asked for
			if w.excuse = valueDifferences()[s.attribute+": "+value]; w.excuse != "" {
				for _, q := range s.questions(value) {
					w.send(q)
				}
			}
		}
		w.excuse = ""
	}

	page, err := os.ReadFile("../../docs/reference/differences.md")
	h.Must(t, err)
	names := slices.Collect(maps.Values(valueDifferences()))
	for _, s := range spellings() {
		names = append(names, s.name)
	}
	for _, d := range differences() {
		names = append(names, d.name)
	}
	for _, name := range names {
		if !w.used[name] {
			t.Errorf("no scripted request shows the difference %q", name)
		}
		if !strings.Contains(string(page), "\n| "+name+" |") {
			t.Errorf("docs/reference/differences.md has no row for %q", name)
		}
	}
}

func TestOpenLDAPRandom(t *testing.T) {
	w := startTwins(t)
	for seed := range *openldapSeeds {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			w.t, w.ours.t, w.theirs.t = t, t, t
			w.reset()
			d := dice{Rand: rand.New(rand.NewPCG(uint64(seed), 0))}
			for range 250 {
				d.entries = w.theirs.ask(findQuery("")).entries
				w.send(d.query())
			}
		})
	}
}
