package test

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/go-ldap/ldap/v3"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

func TestAcknowledgedWritesSurviveKill(t *testing.T) {
	s, _ := servePeople(t)
	var acknowledged []string
	for round := range 3 {
		acks := make(chan string)
		var wg sync.WaitGroup
		for writer := range 4 {
			c := s.Root()
			wg.Go(func() {
				for n := range 10_000 {
					dn := fmt.Sprintf("uid=w%d-%d-%d,%s", round, writer, n, people)
					if c.Create(dn, person("ubiloginMemberOf: cn=Administrators,"+system)...) != nil {
						return
					}
					acks <- dn
				}
			})
		}
		go func() { wg.Wait(); close(acks) }()
		killAt := len(acknowledged) + 40 + 37*round
		for dn := range acks {
			if acknowledged = append(acknowledged, dn); len(acknowledged) == killAt {
				s.Kill()
			}
		}
		if len(acknowledged) < killAt {
			t.Fatal("writes failed before the kill")
		}
		s.Start()
		c := s.Root()
		stored := c.Find(people, "(uid=w*)")
		for _, dn := range acknowledged {
			if !slices.Contains(stored, dn) {
				t.Errorf("%s was acknowledged, and is lost", dn)
			}
		}
		// None is half there: the record, an index and the links agree.
		h.Same(t, c.Find(people, "(sn=Else)"), stored...)
		h.Same(t, c.Values("cn=Administrators,"+system, "member"), stored...)
	}
}

func TestGroupOfAHundredThousand(t *testing.T) {
	const size = 100_000
	members := make([]string, size)
	var ldif strings.Builder
	for n := range members {
		members[n] = fmt.Sprintf("uid=u%d,%s", n, people)
		if n%2 == 0 { // the other half have no entry
			ldif.WriteString(record(members[n], "objectClass: account"))
		}
	}
	s, c := serve(t, fixture(t, "people")+ldif.String())
	const big = "cn=Big," + groups
	add := func(members []string) error {
		req := ldap.NewAddRequest(big, nil)
		req.Attribute("objectClass", []string{"groupOfNames"})
		req.Attribute("member", members)
		return c.Add(req)
	}
	h.WantCode(t, add(append(slices.Clone(members), strings.ToUpper(members[0]))), 20)
	h.WantCode(t, c.Probe(big), 32)
	h.Same(t, c.Values(members[0], "memberOf"))

	h.Must(t, add(members))
	s.Kill()
	s.Start()
	c = s.Root()
	h.Same(t, c.Values(big, "member"), members...)

	// Nest it while another client binds. How long each takes is the benchmark's to show.
	binder := s.Dial()
	var wg sync.WaitGroup
	wg.Go(func() { h.WantCode(t, binder.Bind(userA, "password-of-a"), 0) })
	h.WantCode(t, c.Change(g2, "add member: "+big), 0)
	wg.Wait()
	h.Must(t, c.Change(big, "add member: "+userA, "delete member: "+members[0]))
	h.Same(t, c.Values(members[0], "memberOf"))
	h.Same(t, c.Values(members[size-2], "memberOf"), big, g2)
	h.Same(t, c.Find(people, "(&(memberOf="+g2+")(memberOf="+g1+"))"), userA, userB)
	if found := len(c.Pages(h.Request(people, one, "(memberOf="+big+")", "1.1"), 10_000)); found != size/2 {
		t.Errorf("found %d members, want %d", found, size/2)
	}

	// Every term must be tried on every entry: far more than a second's work.
	var slow strings.Builder
	for n := range 9_000 {
		fmt.Fprintf(&slow, "(!(uid=*x%d*))", n)
	}
	req := h.Request(people, sub, "(&"+slow.String()+")", "1.1")
	req.TimeLimit = 1
	h.WantCode(t, failure(c.Search(req)), 3)
}
