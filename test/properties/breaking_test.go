package properties

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/ubidir/ubidir/schema"
	h "github.com/ubidir/ubidir/test/internal/harness"
	"github.com/ubidir/ubidir/test/internal/tenant"
)

// Misspell any one name, point any one reference at nothing, or take the REST service down:
// no denied login is granted. A round is one breakage, after which every denied login is tried.
func TestBreakingNeverOpens(t *testing.T) {
	n := check(t, 750, func(w *world) func() {
		denied, byKind := w.denials(w.logins()), spots(w.start)
		return func() {
			kind := tenant.Pick(w.t, "breakage", attributeName, attributeName, attributeName, className, className, methodChild,
				nameInValue, nameInValue, nameInValue, reference, reference, outage)
			b := breakage{spot: spot{kind: kind}}
			if kind == outage {
				w.service.Down.Store(true)
				defer w.service.Down.Store(false)
			} else {
				// The attribute comes first, so that a rare one is broken as often as a common one.
				b = w.breakAt(tenant.Pick(w.t, "spot", tenant.Pick(w.t, "attribute", byKind[kind]...)...))
				defer w.Restore(w.start)
				if b.refusal != nil {
					return
				}
			}
			w.tally["broken"]++
			w.tally[kind]++
			for _, d := range denied {
				if kind == outage && d.request.Method != tenant.REST {
					continue
				}
				if now := w.Login(d.request); now.Outcome == "granted" {
					if !b.isKnownLimit(d.answer, now) {
						w.t.Fatalf("after %s\nthe login %+v\nwent from %s\nto %s", b, d.request, d.answer, now)
					}
					w.tally["opened within the known limits"]++
				}
			}
		}
	})
	n.wantShare(t, "broken", "rounds", 40)
	for _, kind := range []string{attributeName, className, methodChild, nameInValue, reference, outage} {
		n.wantShare(t, kind, "broken", 3)
	}
	n.wantShare(t, "granted", "logins", 10)
	n.wantShare(t, "denied", "logins", 10)
}

// The kinds of breakage.
const (
	attributeName = "an attribute's name"
	className     = "a class"
	methodChild   = "a method child"
	nameInValue   = "a name in a value"
	reference     = "a reference"
	outage        = "an outage"
)

// A spot is something to break. For a class or a name in a value, value[from:to] is the name.
type spot struct {
	kind             string
	entry            tenant.Entry
	attribute, value string
	from, to         int
}

// namesIn finds the names in the values of each attribute that has any. The literal
// values in conditions, filters and expressions are data, and a typo in data cannot be seen.
var namesIn = func() map[string]*regexp.Regexp {
	word := regexp.MustCompile(`([A-Za-z][\w-]{2,})`)
	inURL := regexp.MustCompile(`(?:ou=|objectClass=|[(?{:])([A-Za-z]{3,})`)
	return map[string]*regexp.Regexp{
		"ubiloginConfString":             regexp.MustCompile(`^(\S+) `),
		"ubiloginCondition":              regexp.MustCompile(`[(:]([A-Za-z]+)`),
		"ubiloginServiceTemplate":        regexp.MustCompile(`[/?{]([a-z]+)`),
		"ubiloginMemberURL":              inURL,
		"ubiloginMappingURL":             inURL,
		"ubiloginRequiredAttribute":      word,
		"ubiloginSingleValueAttribute":   word,
		"ubiloginAttributeName":          word,
		"ubiloginAttributeValue":         word,
		"ubiloginServiceInputParameter":  word,
		"ubiloginServiceOutputParameter": word,
		"ubiloginClassname":              regexp.MustCompile(`(\w+)$`),
	}
}()

// spots lists all that can be broken, by kind and then by attribute or class.
func spots(s tenant.State) map[string][][]spot {
	byKind, places := map[string][][]spot{}, map[[2]string]int{}
	add := func(group string, at spot) {
		key := [2]string{at.kind, group}
		if _, seen := places[key]; !seen {
			places[key] = len(byKind[at.kind])
			byKind[at.kind] = append(byKind[at.kind], nil)
		}
		byKind[at.kind][places[key]] = append(byKind[at.kind][places[key]], at)
	}
	for _, e := range s[1:] {
		if _, parent := tenant.Split(e.DN); e.Is("ubiloginAuthMethod") {
			add(fmt.Sprint(s.At(parent).Values("objectClass")), spot{kind: methodChild, entry: e})
		}
		for _, a := range e.Attributes {
			add(a.Name, spot{kind: attributeName, entry: e, attribute: a.Name})
			for _, value := range a.Values {
				switch pattern := namesIn[a.Name]; {
				case a.Name == "objectClass":
					add(value, spot{className, e, a.Name, value, 0, len(value)})
				case pattern != nil:
					for _, match := range pattern.FindAllStringSubmatchIndex(value, -1) {
						if isQuoted := strings.Count(value[:match[2]], "'")%2 == 1 && value[match[2]-2] != '['; !isQuoted {
							add(a.Name, spot{nameInValue, e, a.Name, value, match[2], match[3]})
						}
					}
				case strings.HasSuffix(value, tenant.Suffix):
					add(a.Name, spot{kind: reference, entry: e, attribute: a.Name, value: value})
				}
			}
		}
	}
	return byKind
}

type breakage struct {
	spot
	wrong, way string
	refusal    error
}

func (b breakage) String() string {
	if b.kind == outage {
		return b.kind
	}
	return fmt.Sprintf("breaking %s by %s: in %s, %s %q became %q", b.kind, b.way, b.entry.DN, b.attribute, b.value, b.wrong)
}

// misspell drops, doubles, changes or swaps a letter.
func (w *world) misspell(name string) string {
	var slips []string
	for i := range name {
		slips = append(slips, name[:i]+name[i+1:], name[:i+1]+name[i:], name[:i]+"q"+name[i+1:])
		if i > 0 {
			slips = append(slips, name[:i-1]+name[i:i+1]+name[i-1:i]+name[i+1:])
		}
	}
	return tenant.Pick(w.t, "slip", slices.DeleteFunc(slips, func(slip string) bool { return strings.EqualFold(slip, name) })...)
}

func (w *world) breakAt(at spot) breakage {
	b := breakage{spot: at, way: tenant.Pick(w.t, "way", "an LDAP write", "an imported change", "an imported entry", "an imported entry")}
	e, dn := at.entry, at.entry.DN
	broken := schema.RawAttribute{Name: at.attribute, Values: slices.Clone(e.Values(at.attribute))}
	switch at.kind {
	case methodChild:
		rdn, parent := tenant.Split(e.DN)
		b.wrong = w.misspell(rdn[3:])
		dn, broken = "cn="+b.wrong+","+parent, schema.RawAttribute{Name: "cn", Values: []string{b.wrong}}
		at.attribute = "cn"
	case attributeName:
		b.wrong = w.misspell(at.attribute)
		broken.Name = b.wrong
	default:
		if b.wrong = "cn=nothing," + tenant.Top; at.kind != reference {
			b.wrong = at.value[:at.from] + w.misspell(at.value[at.from:at.to]) + at.value[at.to:]
		}
		broken.Values[slices.Index(broken.Values, at.value)] = b.wrong
	}
	change := tenant.Move(e.DN, dn)
	if at.kind != methodChild {
		change = tenant.Modify(dn, schema.DeleteValues, at.attribute)
		change.Modifications = append(change.Modifications, schema.Modification{Op: schema.AddValues, RawAttribute: broken})
	}
	switch b.way {
	case "an LDAP write":
		b.refusal = w.Apply(w.Root(), change)
	case "an imported change":
		b.refusal = w.Load(change)
	default: // as if the file that the tenant came from had had the typo
		below := func(other tenant.Entry) bool { return tenant.Within(other.DN, e.DN) }
		var adds []schema.Change
		for _, other := range w.start.Where(below) {
			adds = append(adds, other.Add())
		}
		adds[0].DN = dn
		adds[0].Attributes[slices.IndexFunc(e.Attributes, func(a schema.RawAttribute) bool { return a.Name == at.attribute })] = broken
		w.Restore(w.start.Where(func(other tenant.Entry) bool { return !below(other) }))
		b.refusal = w.Load(adds...)
	}
	return b
}

// isKnownLimit lists the breakages that cannot be told from a working configuration.
func (b breakage) isKnownLimit(was, now h.LoginResponse) bool {
	if was.Reason == "single-value-attribute" {
		// Who loses a group loses its policy item's value too, and may be left with just one.
		if slices.ContainsFunc(was.Groups, func(group string) bool { return !slices.Contains(now.Groups, group) }) {
			return true
		}
		// An item may release any name, so a misspelt one beside the right one looks like another attribute.
		if b.kind == nameInValue && b.attribute == "ubiloginAttributeName" && b.entry.Is("ubiloginPolicyItem") {
			return true
		}
	}
	if b.kind != nameInValue {
		return false
	}
	before, after := b.value[:b.from], b.value[b.to:]
	switch b.attribute {
	case "ubiloginCondition":
		// Only the provider knows its attributes' names, so under a NOT a misspelt one is just absent.
		return strings.HasSuffix(before, "(!(method:")
	case "ubiloginMappingURL", "ubiloginServiceInputParameter":
		// The same holds for a placeholder, and the person then looks like one who has no account.
		return strings.HasSuffix(before, "{method:") || strings.HasSuffix(before, "method.")
	case "ubiloginAttributeValue":
		// It holds for a placeholder of attribute mapping too.
		return b.entry.Is("ubiloginAttributeMappingEntry") && strings.HasPrefix(after, "}")
	case "ubiloginServiceOutputParameter":
		// Only the service knows its elements' names, and an XPath that selects nothing names nobody.
		return strings.Contains(before, " ")
	case "ubiloginServiceTemplate":
		// It answers a misspelt path or query with 404, as it does for a person whom it does not know.
		return !strings.HasSuffix(before, "{")
	}
	return false
}
