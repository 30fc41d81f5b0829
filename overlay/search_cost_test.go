package overlay

import (
	"fmt"
	"testing"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/schema"
)

const quickSearch = 256

// A search reports itself slow once it has looked at quickSearch entries, which
// tells a scan from a read of the groups without timing either.
func TestMemberOfFiltersCostByTheGroupsSize(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	store, err := backend.Open(t.Context(), backend.Options{Dir: t.TempDir() + "/data"})
	must(err)
	t.Cleanup(func() { must(store.Close()) })
	d, err := New(store, Options{})
	must(err)
	t.Cleanup(d.Close)

	dn := func(cn string) string { return "cn=" + cn + "," + d.Suffix() }
	var records []*ImportRecord
	add := func(cn, class, attribute string, values ...string) {
		records = append(records, &ImportRecord{Change: schema.Change{DN: dn(cn), Attributes: []schema.RawAttribute{
			{Name: "objectClass", Values: []string{class}}, {Name: attribute, Values: values},
		}}})
	}
	for n := range 2 * quickSearch {
		add(fmt.Sprint("u", n), "person", "sn", "x")
	}
	add("g1", "groupOfNames", "member", dn("u1"), dn("u2"))
	add("g2", "groupOfNames", "member", dn("u2"), dn("u3"), dn("dyn"))
	add("dyn", "groupOfURLs", "memberURL", "ldap:///"+d.Suffix()+"??one?(cn=u1)")
	_, err = d.Import(t.Context(), func(yield func(*ImportRecord, error) bool) {
		for _, r := range records {
			if !yield(r, nil) {
				return
			}
		}
	}, ImportOptions{})
	must(err)

	in1, in2 := "(memberOf="+dn("g1")+")", "(memberOf="+dn("g2")+")"
	type outcome struct {
		found int
		slow  bool
	}
	for text, want := range map[string]outcome{
		"(&" + in1 + in2 + ")":               {2, false},
		"(|" + in1 + in2 + ")":               {4, false},
		"(|" + in1 + in1 + ")":               {2, false},
		"(&" + in2 + "(!" + in1 + "))":       {2, false},
		"(&(objectClass=person)" + in2 + ")": {3, false},
		"(&(sn=x)(!" + in1 + "))":            {2*quickSearch - 2, true},
	} {
		filter, err := schema.ParseFilter(text)
		must(err)
		var got outcome
		req := &SearchRequest{Base: d.Suffix(), Scope: schema.ScopeSub, Filter: filter, Slow: func() { got.slow = true }}
		_, err = d.Search(t.Context(), d.Root(), req, func(*schema.Entry) error { got.found++; return nil })
		must(err)
		if got != want {
			t.Errorf("%s: got %+v, want %+v", text, got, want)
		}
	}
}
