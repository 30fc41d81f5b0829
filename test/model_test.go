package test

import (
	"maps"
	"slices"
	"strings"
)

// A model is the directory at its most naive, and shares no code with it: a map
// from DN to attributes, where every question is a scan. Its names are always
// in lower case, except for the suffix.
//
// The first letter of an RDN's value gives the kind of entry.
type model map[string]attributes

type attributes map[string][]string

const (
	kindSite  = 's' // organizationalUnit
	kindUser  = 'u' // person and ubiloginUser
	kindList  = 'n' // groupOfNames
	kindGroup = 'g' // ubiloginGroup
)

func kindOf(dn string) byte { return dn[len("cn=")] }

func splitDN(dn string) (rdn, parent string) {
	rdn, parent, _ = strings.Cut(dn, ",")
	return rdn, parent
}

func within(dn, subtree string) bool { return dn == subtree || strings.HasSuffix(dn, ","+subtree) }

func inScope(dn, from string, scope int) bool {
	_, parent := splitDN(dn)
	switch scope {
	case base:
		return dn == from
	case one:
		return parent == from
	case sub:
		return within(dn, from)
	}
	return within(parent, from)
}

func (m model) names() []string { return slices.Sorted(maps.Keys(m)) }

func (m model) has(dn string) bool { return m[dn] != nil }

// The writes return every result code that fits, as RFC 4511 does not rank
// them, and apply the change if there is none.

func (m model) add(dn string, values attributes) (codes []int) {
	rdn, parent := splitDN(dn)
	if m.has(dn) {
		codes = append(codes, 68)
	}
	if !m.has(parent) {
		codes = append(codes, 32)
	}
	if codes == nil {
		m[dn] = maps.Clone(values)
		m[dn][rdn[:2]] = []string{rdn[3:]}
	}
	return codes
}

type change struct {
	verb, attribute string
	values          []string
}

func (m model) modify(dn string, changes []change) (codes []int) {
	next := attributes{}
	maps.Copy(next, m[dn])
	if !m.has(dn) {
		codes = append(codes, 32)
	}
	for _, c := range changes {
		if c.attribute == "memberOf" || c.attribute == "member" && kindOf(dn) == kindGroup {
			codes = append(codes, 19)
		}
		values := slices.Clone(next[c.attribute])
		if c.verb == "delete" && len(values) == 0 {
			codes = append(codes, 16)
		}
		if c.verb == "replace" || len(c.values) == 0 {
			values = nil
		}
		for _, v := range c.values {
			switch i := slices.Index(values, v); {
			case c.verb == "delete" && i < 0:
				codes = append(codes, 16)
			case c.verb == "delete":
				values = slices.Delete(values, i, i+1)
			case i >= 0:
				codes = append(codes, 20)
			default:
				values = append(values, v)
			}
		}
		next[c.attribute] = values
	}
	if codes == nil && kindOf(dn) == kindList && len(next["member"]) == 0 {
		codes = append(codes, 65)
	}
	if codes == nil {
		m[dn] = next
	}
	return codes
}

func (m model) delete(dn string) []int {
	if !m.has(dn) {
		return []int{32}
	}
	if len(m.search(dn, one, func(string) bool { return true })) > 0 {
		return []int{66}
	}
	delete(m, dn)
	for name, e := range m {
		for _, attribute := range []string{"member", "ubiloginMemberOf"} {
			e[attribute] = slices.DeleteFunc(slices.Clone(e[attribute]), func(v string) bool { return v == dn })
		}
		if dn[:3] == "cn=" { // a URL waits only for a site to come back
			e["ubiloginMemberURL"] = slices.DeleteFunc(slices.Clone(e["ubiloginMemberURL"]), func(url string) bool { return strings.HasPrefix(url, "ldap:///"+dn+"?") })
		}
		if kindOf(name) == kindList && len(e["member"]) == 0 {
			e["member"] = []string{name}
		}
	}
	return nil
}

func (m model) rename(from, to string) (codes []int) {
	rdn, parent := splitDN(to)
	if !m.has(from) || !m.has(parent) {
		codes = append(codes, 32)
	}
	if to != from && m.has(to) {
		codes = append(codes, 68)
	}
	if to != from && (within(to, from) || within(from, to)) {
		codes = append(codes, 53)
	}
	if codes != nil {
		return codes
	}
	m[from][rdn[:2]] = []string{rdn[3:]}
	move := func(dn string) string {
		if within(dn, from) {
			return strings.TrimSuffix(dn, from) + to
		}
		return dn
	}
	old := maps.Clone(m)
	clear(m)
	for dn, e := range old {
		m[move(dn)] = e
		for _, attribute := range []string{"member", "ubiloginMemberOf", "seeAlso", "ubiloginMemberURL"} {
			var moved []string
			for _, v := range e[attribute] {
				if url, ok := strings.CutPrefix(v, "ldap:///"); ok {
					urlBase, rest, _ := strings.Cut(url, "?")
					moved = append(moved, "ldap:///"+move(urlBase)+"?"+rest)
				} else {
					moved = append(moved, move(v))
				}
			}
			slices.Sort(moved)
			e[attribute] = slices.Compact(moved)
		}
	}
	return nil
}

func (m model) search(from string, scope int, match func(dn string) bool) []string {
	return slices.DeleteFunc(m.names(), func(dn string) bool { return !inScope(dn, from, scope) || !match(dn) })
}

// direct reports whether an entry is a member of a group without nesting.
func (m model) direct(dn, group string) bool {
	return slices.Contains(m[group]["member"], dn) || slices.Contains(m[dn]["ubiloginMemberOf"], group) ||
		slices.ContainsFunc(m[group]["ubiloginMemberURL"], func(url string) bool {
			parts := strings.Split(strings.TrimPrefix(url, "ldap:///"), "?") // base, attribute, scope, filter
			attribute, value, _ := strings.Cut(strings.Trim(parts[3], "()"), "=")
			isGroup := kindOf(dn) == kindGroup || kindOf(dn) == kindList
			return (!isGroup || value == "ubiloginGroup") && inScope(dn, parts[0], slices.Index([]string{"base", "one", "sub"}, parts[2])) &&
				(value == "*" && len(m[dn][attribute]) > 0 || slices.Contains(m[dn][attribute], value))
		})
}

// computed returns a copy with memberOf on every entry and member on every ubiloginGroup.
func (m model) computed() model {
	view, parents := model{}, map[string][]string{}
	for dn, e := range m {
		view[dn] = maps.Clone(e)
	}
	for _, group := range m.names() {
		for _, dn := range m.names() {
			if m.direct(dn, group) {
				parents[dn] = append(parents[dn], group)
				if kindOf(group) == kindGroup {
					view[group]["member"] = append(view[group]["member"], dn)
				}
			}
		}
	}
	for dn := range m {
		all := slices.Clone(parents[dn])
		for i := 0; i < len(all); i++ {
			for _, group := range parents[all[i]] {
				if !slices.Contains(all, group) {
					all = append(all, group)
				}
			}
		}
		view[dn]["memberOf"] = all
	}
	return view
}
