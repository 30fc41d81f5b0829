//go:build interop

package interop

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"
)

// dice makes random queries about the entries that are there. A write has one
// fault at most by design, since RFC 4511 lets a server report any of several.
type dice struct {
	*rand.Rand
	entries []replyEntry
}

func (d dice) one(of ...string) string { return of[d.IntN(len(of))] }
func (d dice) oneIn(n int) bool        { return d.IntN(n) == 0 }
func (d dice) entry() replyEntry       { return d.entries[d.IntN(len(d.entries))] }

// spell writes a DN in another way that means the same.
func (d dice) spell(dn string) string {
	return d.one(dn, dn, strings.ToUpper(dn), strings.ReplaceAll(dn, ",ou=", " , organizationalUnitName = "))
}

func (d dice) rdn() string {
	return d.one("cn=p", "cn=q", "cn=Q", "cn=r s", "cn=Äö", `cn=a\,b`, "cn=p+l=x", "cn=any", "cn=u", "cn=v")
}

// pair returns an attribute and a value, often one that e holds.
func (d dice) pair(e replyEntry) (attribute, value string) {
	if attribute, value, _ = strings.Cut(d.one(e.lines...), ": "); d.oneIn(2) && attribute != "objectClass" {
		if upper := strings.ToUpper(value); d.oneIn(3) && valueDifferences()[attribute+": "+upper] == "" {
			value = upper
		}
		return attribute, value
	}
	all := samples()
	s := all[d.IntN(len(all))].agreed()
	return s.attribute, d.one(s.values...)
}

func (d dice) filter(depth int) string {
	if depth > 0 && !d.oneIn(3) {
		if d.oneIn(3) {
			return "(!" + d.filter(depth-1) + ")"
		}
		return "(" + d.one("&", "|", "|") + d.filter(depth-1) + d.filter(depth-1) + ")"
	}
	attribute, value := d.pair(d.entry())
	runes := []rune(value)
	cut := d.IntN(len(runes) + 1)
	head, tail := ldap.EscapeFilter(strings.TrimSpace(string(runes[:cut]))), ldap.EscapeFilter(strings.TrimSpace(string(runes[cut:])))
	value = ldap.EscapeFilter(value)
	terms := []string{
		attribute + "=*", attribute + "=" + value, attribute + "=" + value, attribute + ">=" + value, attribute + "<=" + value,
		"objectClass=" + d.one("top", "person", "DEVICE", "posixAccount", "nope"), "ou:dn:=" + d.one("a", "B"),
		"cn:caseExactMatch:=" + d.one("q", "Q", "Bob"), "name=" + d.one("p", "lee", "*a*"), "hasSubordinates=FALSE",
	}
	if head != "" && tail != "" {
		terms = append(terms, attribute+"="+head+"*", attribute+"=*"+tail, attribute+"=*"+head+"*", attribute+"="+head+"*"+tail)
	}
	if term := "(" + d.one(terms...) + ")"; !oddPiece.MatchString(term) {
		return term
	}
	return d.filter(0)
}

func (d dice) selection() []string {
	names := []string{}
	for range d.IntN(3) {
		names = append(names, d.one("*", "1.1", "cn", "NAME", "description", "description;lang-fi", "2.5.4.4", "uidNumber", "hasSubordinates", "entryDN"))
	}
	return names
}

func (d dice) query() query {
	e := d.entry()
	q := query{Op: d.one("add", "add", "modify", "modify", "modify", "modify", "delete", "rename", "compare", "search", "search", "search", "search", "bind"), DN: d.spell(e.dn)}
	attribute, value := d.pair(e)
	if e.dn == twinBase && (q.Op == "delete" || q.Op == "rename") {
		q.Op = "search"
	}
	switch q.Op {
	case "add":
		q = addQuery(d.rdn()+","+e.dn, "objectClass: device", "objectClass: extensibleObject", attribute+": "+value)
	case "modify":
		q.Permissive = d.oneIn(4)
		change := attribute + ": " + value
		q.Changes = []string{d.one("add "+change, "add "+change, "replace "+change, "delete "+change, "delete "+attribute, "replace "+attribute,
			fmt.Sprint("increment uidNumber: ", d.IntN(40)-20))}
		if d.oneIn(3) { // shows whether a refused Modify leaves half of itself behind
			q.Changes = slices.Insert(q.Changes, 0, "replace description: "+d.one("a", "b: c"))
		}
	case "rename":
		q.RDN, q.KeepOld = d.rdn(), d.oneIn(2)
		if d.oneIn(2) {
			q.Superior = d.entry().dn
		}
	case "compare":
		q.Attribute, q.Value = attribute, value
	case "bind":
		q.Value = d.one("secret", "pw", "PW")
		return q
	case "search":
		q.DN = d.one(q.DN, twinBase, twinBase)
		q.Scope, q.Filter, q.Select, q.TypesOnly = d.IntN(4), d.filter(3), d.selection(), d.oneIn(8)
		switch d.IntN(5) {
		case 0:
			q.Page = 1 + d.IntN(4)
		case 1:
			q.Limit = 1 + d.IntN(4)
		case 2: // entries with distinct keys, since ties may come in any order
			q.Filter, q.Sort = "(&(ou=*)(objectClass=organizationalUnit)(!(cn=*)))", d.one("", "-")+"ou:caseIgnoreOrderingMatch"
			q.Page = d.IntN(3)
		}
	}
	d.decorate(&q)
	return q
}

func (d dice) decorate(q *query) {
	if d.oneIn(8) {
		q.Assert = d.filter(1)
	}
	if q.writes() && q.Op != "add" && d.oneIn(4) {
		q.Pre = d.selection()
	}
	if q.writes() && q.Op != "delete" && d.oneIn(4) {
		q.Post = d.selection()
	}
}
