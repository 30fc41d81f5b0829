package test

import (
	"flag"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"pgregory.net/rapid"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

// seedProperties makes runs repeatable. The command line still overrides it:
// go test ./test -run Model -rapid.seed=0 -rapid.checks=5000 explores further.
func seedProperties() {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "30", "rapid.steps": "50"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
}

func TestAgainstModel(t *testing.T) {
	t.Parallel()
	for name, flags := range map[string][]string{"default cache": nil, "tiny cache": {"--cache", "64KiB"}} {
		t.Run(name, func(t *testing.T) {
			_, c := serve(t, "", flags...)
			runs := 0
			rapid.Check(t, func(t *rapid.T) {
				// Each run has a site of its own, among the remains of the earlier ones.
				runs++
				w := &world{c: c.For(t), root: fmt.Sprintf("ou=site%d,%s", runs, suffix)}
				h.Must(t, c.Create(w.root, "objectClass: organizationalUnit"))
				w.m = model{w.root: {"objectClass": {"organizationalUnit"}}}
				t.Repeat(map[string]func(*rapid.T){
					"add": w.add, "add again": w.add, "add more": w.add,
					"modify": w.modify, "modify again": w.modify,
					"rename": w.rename, "delete": w.delete, "search": w.search,
					"": w.compareEntries,
				})
			})
		})
	}
}

// A world sends the same random requests to the server and to the model. Its
// few names make collisions, cycles and dangling references common.
type world struct {
	c    *h.Client
	m    model
	root string
}

const anyKind = "sung"

func pick[V any](t *rapid.T, label string, from ...V) V {
	return rapid.SampledFrom(from).Draw(t, label)
}

func oneIn(t *rapid.T, n int, label string) bool { return rapid.IntRange(1, n).Draw(t, label) == n }

func drawRDN(t *rapid.T, kind byte) string {
	attribute := "cn"
	if kind == kindSite {
		attribute = "ou"
	}
	return fmt.Sprintf("%s=%c%d", attribute, kind, rapid.IntRange(0, 2).Draw(t, "number"))
}

// respell sometimes changes the case of a name, which must make no difference.
func respell(t *rapid.T, dn string) string {
	if oneIn(t, 4, "upper case") {
		return strings.ToUpper(dn)
	}
	return dn
}

// newName draws a name that may be taken, be held by a dangling reference, or lack a parent.
func (w *world) newName(t *rapid.T, kinds string) string {
	var dangling []string
	for _, dn := range w.m.names() {
		for _, v := range slices.Concat(w.m[dn]["member"], w.m[dn]["ubiloginMemberOf"], w.m[dn]["seeAlso"]) {
			for ; !w.m.has(v); _, v = splitDN(v) {
				if strings.IndexByte(kinds, kindOf(v)) >= 0 {
					dangling = append(dangling, v)
				}
			}
		}
	}
	if len(dangling) > 0 && oneIn(t, 3, "dangling") {
		return pick(t, "name", dangling...)
	}
	parent := pick(t, "parent", w.m.names()...)
	if oneIn(t, 8, "deeper") {
		parent = drawRDN(t, kindSite) + "," + parent
	}
	return drawRDN(t, pick(t, "kind", []byte(kinds)...)) + "," + parent
}

// name draws a name that most often has an entry. It is never the root.
func (w *world) name(t *rapid.T, kinds string) string {
	existing := slices.DeleteFunc(w.m.names(), func(dn string) bool {
		return dn == w.root || strings.IndexByte(kinds, kindOf(dn)) < 0
	})
	if len(existing) == 0 || oneIn(t, 5, "missing") {
		return w.newName(t, kinds)
	}
	return pick(t, "name", existing...)
}

func (w *world) base(t *rapid.T) string {
	if oneIn(t, 2, "below the root") {
		return w.name(t, anyKind)
	}
	return w.root
}

func (w *world) value(t *rapid.T, attribute string) string {
	switch attribute {
	case "member", "seeAlso":
		return w.name(t, anyKind)
	case "ubiloginMemberOf":
		return w.name(t, "g")
	case "memberOf":
		return w.name(t, "ng")
	case "ubiloginMemberURL":
		return "ldap:///" + w.base(t) + "??" + pick(t, "scope", "sub", "one", "base") + "?" +
			pick(t, "rule", "(objectClass=ubiloginUser)", "(description=red)", "(description=*)", "(cn=u1)", "(objectClass=*)", "(objectClass=ubiloginGroup)")
	case "objectClass":
		return pick(t, "class", "organizationalUnit", "person", "ubiloginUser", "groupOfNames", "ubiloginGroup")
	case "cn":
		return drawRDN(t, pick(t, "kind", []byte("ung")...))[3:]
	}
	return pick(t, "text", "red", "green", "reddish green")
}

func (w *world) values(t *rapid.T, attribute string, least int) []string {
	var values []string
	for range rapid.IntRange(least, 2).Draw(t, "count") {
		if v := w.value(t, attribute); !slices.Contains(values, v) {
			values = append(values, v)
		}
	}
	return values
}

func isReference(attribute string) bool {
	return slices.Contains([]string{"member", "memberOf", "ubiloginMemberOf", "seeAlso"}, attribute)
}

func onTheWire(t *rapid.T, attribute string, values []string) []string {
	values = slices.Clone(values)
	for i := range values {
		if isReference(attribute) {
			values[i] = respell(t, values[i])
		}
	}
	return values
}

// kindAttributes returns what a kind of entry must have, and what it may.
func kindAttributes(kind byte) (fixed attributes, free []string) {
	switch kind {
	case kindUser:
		return attributes{"objectClass": {"person", "ubiloginUser"}, "sn": {"x"}}, []string{"ubiloginMemberOf", "description", "seeAlso"}
	case kindList:
		return attributes{"objectClass": {"groupOfNames"}}, []string{"member", "description"}
	case kindGroup:
		return attributes{"objectClass": {"ubiloginGroup"}}, []string{"ubiloginMemberOf", "ubiloginMemberURL", "description"}
	}
	return attributes{"objectClass": {"organizationalUnit"}}, []string{"description", "seeAlso"}
}

func wantOneOf(t *rapid.T, err error, codes []int) {
	t.Helper()
	if (err != nil || codes != nil) && !slices.Contains(codes, h.Code(err)) {
		t.Fatalf("the model gives the results %v, the server %v", codes, err)
	}
}

func (w *world) add(t *rapid.T) {
	dn := w.newName(t, anyKind)
	values, free := kindAttributes(kindOf(dn))
	for _, attribute := range free {
		least := 0
		if attribute == "member" {
			least = 1
		}
		values[attribute] = w.values(t, attribute, least)
	}
	rdn, parent := splitDN(dn)
	req := ldap.NewAddRequest(rdn+","+respell(t, parent), nil)
	for _, attribute := range slices.Sorted(maps.Keys(values)) {
		if len(values[attribute]) > 0 {
			req.Attribute(attribute, onTheWire(t, attribute, values[attribute]))
		}
	}
	t.Logf("add %s %v", req.DN, req.Attributes)
	wantOneOf(t, w.c.Add(req), w.m.add(dn, values))
}

func (w *world) modify(t *rapid.T) {
	dn := w.name(t, anyKind)
	_, free := kindAttributes(kindOf(dn))
	if kindOf(dn) == kindGroup && oneIn(t, 8, "computed") {
		free = []string{"member", "memberOf"}
	}
	req := ldap.NewModifyRequest(respell(t, dn), nil)
	var changes []change
	for range rapid.IntRange(1, 3).Draw(t, "changes") {
		c := change{verb: pick(t, "verb", "add", "replace", "delete"), attribute: pick(t, "attribute", free...)}
		switch held := w.m[dn][c.attribute]; {
		case c.verb == "add":
			c.values = w.values(t, c.attribute, 1)
		case c.verb == "delete" && len(held) > 0 && !oneIn(t, 3, "any value"):
			c.values = []string{pick(t, "held", held...)}
		default:
			c.values = w.values(t, c.attribute, 0)
		}
		send := map[string]func(string, []string){"add": req.Add, "replace": req.Replace, "delete": req.Delete}[c.verb]
		send(c.attribute, onTheWire(t, c.attribute, c.values))
		changes = append(changes, c)
	}
	t.Logf("modify %s %v", req.DN, changes)
	wantOneOf(t, w.c.Modify(req), w.m.modify(dn, changes))
}

func (w *world) rename(t *rapid.T) {
	from := w.name(t, anyKind)
	to := w.newName(t, string(kindOf(from)))
	rdn, parent := splitDN(to)
	if _, old := splitDN(from); parent == old {
		parent = ""
	}
	t.Logf("rename %s to %s", from, to)
	wantOneOf(t, w.c.Rename(respell(t, from), rdn, respell(t, parent)), w.m.rename(from, to))
}

func (w *world) delete(t *rapid.T) {
	dn := w.name(t, anyKind)
	t.Logf("delete %s", dn)
	wantOneOf(t, w.c.Delete(respell(t, dn)), w.m.delete(dn))
}

// A truth is ordered so that AND is the minimum, and OR the maximum.
type truth int

const (
	no truth = iota
	undefined
	yes
)

// filter draws a filter, and its value for each entry of a computed model.
func (w *world) filter(t *rapid.T, view model, depth int) (string, func(dn string) truth) {
	op := "term"
	if depth > 0 {
		op = pick(t, "operator", "term", "&", "|", "!")
	}
	if op == "term" {
		if oneIn(t, 10, "undefined") {
			return "(noSuchName=x)", func(string) truth { return undefined }
		}
		text, holds := w.term(t, view)
		return text, func(dn string) truth {
			if holds(dn) {
				return yes
			}
			return no
		}
	}
	left, a := w.filter(t, view, depth-1)
	if op == "!" {
		return "(!" + left + ")", func(dn string) truth { return yes - a(dn) }
	}
	right, b := w.filter(t, view, depth-1)
	if op == "&" {
		return "(&" + left + right + ")", func(dn string) truth { return min(a(dn), b(dn)) }
	}
	return "(|" + left + right + ")", func(dn string) truth { return max(a(dn), b(dn)) }
}

func (w *world) term(t *rapid.T, view model) (string, func(dn string) bool) {
	attribute := pick(t, "attribute", "memberOf", "member", "description", "objectClass", "cn", "ubiloginMemberOf", "seeAlso")
	value := w.value(t, attribute)
	some := func(fits func(string) bool) func(string) bool {
		return func(dn string) bool { return slices.ContainsFunc(view[dn][attribute], fits) }
	}
	equal := some(func(v string) bool { return v == value })
	switch special := oneIn(t, 3, "special form"); {
	case special && attribute == "memberOf":
		return "(memberOf" + inChain + value + ")", equal
	case special && attribute == "member" && view.has(value):
		return "(member" + inChain + value + ")", func(dn string) bool { return slices.Contains(view[value]["memberOf"], dn) }
	case special && attribute == "description":
		part := pick(t, "part", "re", "een", "dish gr", "blue")
		return "(description=*" + part + "*)", some(func(v string) bool { return strings.Contains(v, part) })
	case oneIn(t, 5, "presence"):
		return "(" + attribute + "=*)", some(func(string) bool { return true })
	}
	return "(" + attribute + "=" + respell(t, value) + ")", equal
}

func (w *world) search(t *rapid.T) {
	view := w.m.computed()
	for range 4 {
		from, scope := w.base(t), pick(t, "scope", sub, one, base, ldap.ScopeChildren)
		filter, value := w.filter(t, view, 3)
		req := h.Request(respell(t, from), scope, filter, "1.1")
		if !view.has(from) {
			wantOneOf(t, failure(w.c.Search(req)), []int{32})
			continue
		}
		want := view.search(from, scope, func(dn string) bool { return value(dn) == yes })
		plain, paged := h.EntryNames(w.c.Entries(req)), h.EntryNames(w.c.Pages(req, rapid.IntRange(1, 4).Draw(t, "page size")))
		if !h.Equal(plain, want) || !h.Equal(paged, want) {
			t.Fatalf("%s under %s, scope %d\nplain %q\npaged %q\n want %q", filter, from, scope, plain, paged, want)
		}
	}
	dn, group := w.name(t, anyKind), w.name(t, "ng")
	want := slices.Contains(view[dn]["memberOf"], group)
	if got, err := w.c.Compare(dn, "memberOf", group); got != want {
		t.Fatalf("Compare of %s with memberOf %s gave %v, %v", dn, group, got, err)
	}
}

// compareEntries runs after every step, so a stale cache shows at once.
func (w *world) compareEntries(t *rapid.T) {
	view := w.m.computed()
	names := []string{"cn", "description", "member", "memberOf", "ubiloginMemberOf", "seeAlso", "ubiloginMemberURL"}
	entries := w.c.Entries(h.Request(w.root, sub, "", names...))
	if got := h.EntryNames(entries); !h.Equal(got, view.names()) {
		t.Fatalf("the tree holds\n%q, the model\n%q", got, view.names())
	}
	for _, e := range entries {
		for _, attribute := range names {
			got, want := e.GetAttributeValues(attribute), view[e.DN][attribute]
			for i, v := range got {
				// Only a name with an entry has one right spelling.
				if j := slices.IndexFunc(want, func(dn string) bool { return !view.has(dn) && strings.EqualFold(dn, v) }); j >= 0 {
					got[i] = want[j]
				}
			}
			if !h.Equal(got, want) {
				t.Fatalf("%s of %s\n got %q\nwant %q", attribute, e.DN, got, want)
			}
		}
	}
}
