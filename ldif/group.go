package ldif

import (
	"slices"
	"strings"

	"github.com/ubidir/ubidir/schema"
)

// With up to this many attributes, a scan finds a name faster than a map.
const fewAttributes = 32

// A group is the lines of a record that share a name.
type group struct {
	name  string
	count int
}

// groupValues gathers the values of each name, in any case, in linear time.
// Attributes keep the order and spelling of their first line.
func (r *Reader) groupValues(lines []line) []schema.RawAttribute {
	groups := r.groups[:0]
	var byName map[string]int
	at := -1
	for i := range lines {
		name := lines[i].name
		switch {
		case at >= 0 && groups[at].name == name:
		case byName != nil:
			key := strings.ToLower(name)
			var found bool
			if at, found = byName[key]; !found {
				at, byName[key] = -1, len(groups)
			}
		default:
			at = slices.IndexFunc(groups, func(g group) bool { return sameName(g.name, name) })
		}
		if at < 0 {
			at, groups = len(groups), append(groups, group{name: name})
		}
		if byName == nil && len(groups) > fewAttributes {
			byName = make(map[string]int)
			for n, g := range groups {
				byName[strings.ToLower(g.name)] = n
			}
		}
		groups[at].count++
		lines[i].group = at
	}
	r.groups = groups

	attributes := make([]schema.RawAttribute, len(groups))
	values := make([]string, len(lines))
	for i, g := range groups {
		attributes[i] = schema.RawAttribute{Name: g.name, Values: values[:0:g.count]}
		values = values[g.count:]
	}
	for i := range lines {
		a := &attributes[lines[i].group]
		a.Values = append(a.Values, lines[i].value)
	}
	return attributes
}

// sameName settles most pairs of names, which are ASCII, without a call.
func sameName(a, b string) bool {
	return len(a) == len(b) && a[0]|0x20 == b[0]|0x20 && strings.EqualFold(a, b)
}
