//go:build interop

package interop

import (
	"regexp"
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

// Each name in this file is a row of docs/reference/differences.md, and the script must
// hold a request that shows it.

// A spelling is a difference in form. level takes it out of a reply, and the
// rest of the reply must still agree.
type spelling struct {
	name  string
	level func(q query, o *outcome)
}

// A difference is one in substance.
type difference struct {
	name     string
	explains func(q query, ours, theirs outcome) bool
}

func eachLine(o *outcome, rewrite func(name, value string) string) {
	for _, e := range o.entries {
		for i, line := range e.lines {
			if name, value, found := strings.Cut(line, ": "); found {
				e.lines[i] = name + ": " + rewrite(name, value)
			}
		}
	}
}

// plainDN writes escapes, blanks and type names one way, and keeps the values' case.
func plainDN(text string) string {
	dn, err := ldap.ParseDN(text)
	if err != nil {
		return text
	}
	return strings.NewReplacer("organizationalunitname=", "ou=", "2.5.4.3=", "cn=").Replace(dn.String())
}

// foldedDN lowers the case of a DN's values, escaped ones too.
func foldedDN(text string) string {
	dn, err := ldap.ParseDN(text)
	if err != nil {
		return text
	}
	for _, rdn := range dn.RDNs {
		for _, ava := range rdn.Attributes {
			ava.Value = strings.ToLower(ava.Value)
		}
	}
	return dn.String()
}

func spellings() []spelling {
	return []spelling{
		{"Order of entries", func(q query, o *outcome) {
			if o.code == ldap.LDAPResultSizeLimitExceeded && q.Sort == "" {
				o.entries = make([]replyEntry, len(o.entries))
			}
		}},
		{"Size limit with paging", func(q query, o *outcome) {
			if o.code == ldap.LDAPResultSizeLimitExceeded && q.Page > 0 && q.Limit%q.Page == 0 {
				o.pages = 0
			}
		}},
		{"Escapes in DNs", func(_ query, o *outcome) {
			o.matched = plainDN(o.matched)
			for i, e := range o.entries {
				o.entries[i].dn = plainDN(e.dn)
			}
			eachLine(o, func(name, value string) string {
				if name == "entryDN" {
					return plainDN(value)
				}
				return value
			})
		}},
		{"Spelling of DN values", func(_ query, o *outcome) {
			eachLine(o, func(name, value string) string {
				if slices.Contains([]string{"seeAlso", "member", "uniqueMember"}, name) {
					return strings.ToLower(plainDN(value))
				}
				return value
			})
		}},
		{"Spelling of class names", func(_ query, o *outcome) {
			eachLine(o, func(name, value string) string {
				if name == "objectClass" {
					return strings.ToLower(strings.Replace(value, "2.5.6.0", "top", 1))
				}
				return value
			})
		}},
		{"Spelling of parents", func(q query, o *outcome) {
			for i, e := range o.entries {
				if rdn, parent, _ := strings.Cut(e.dn, ","); q.writes() {
					o.entries[i].dn = rdn + "," + foldedDN(parent)
				}
			}
			eachLine(o, func(name, value string) string {
				if name == "entryDN" && q.writes() {
					return foldedDN(value)
				}
				return value
			})
		}},
		{"Matched DN of a rename", func(q query, o *outcome) {
			if q.Op == "rename" {
				o.matched = ""
			}
		}},
		{"Failed binds", func(_ query, o *outcome) {
			for i, e := range o.entries {
				o.entries[i].lines = slices.DeleteFunc(e.lines, func(line string) bool { return strings.HasPrefix(line, "ubiloginBadLogon") })
			}
		}},
	}
}

// valueDifferences names the samples that the servers judge differently, as
// "attribute: value". Random requests leave them out.
func valueDifferences() map[string]string {
	return map[string]string{
		"description: Straße": "Text preparation", "description: a\u00adb": "Text preparation", "description: a\tb": "Text preparation",
		"telephoneNumber: 555 EXT":       "Letters in telephone numbers",
		"uidNumber:  7":                  "Blanks and case in typed values",
		"supportedApplicationContext: 1": "OID values", "supportedApplicationContext: cn": "OID values",
		"supportedApplicationContext: no-such-name": "OID values",
	}
}

// oddPiece matches a substring term with a piece that is all insignificant, has
// a blank at an end of IA5 text, or holds a postal address's "$" or "\".
var oddPiece = regexp.MustCompile(`(?i)\((description|telephoneNumber|x121Address)=(\*?[- ]\*|\*[- ]\))|\(mail=\* |` +
	`\(postalAddress=(\*[^)]*(\$|\\5c)|[^)]*(\$|\\5c)[^)]*\*)`)

// holdsLine reports whether a reply has an attribute line.
func (o outcome) holdsLine(line string) bool {
	return slices.ContainsFunc(o.entries, func(e replyEntry) bool { return slices.Contains(e.lines, line) })
}

func differences() []difference {
	codes := func(name string, our, their int, when func(query) bool) difference {
		return difference{name, func(q query, ours, theirs outcome) bool {
			return ours.code == our && theirs.code == their && when(q)
		}}
	}
	changes := func(lines ...string) func(query) bool {
		return func(q query) bool { return len(q.Changes) >= len(lines) && slices.Equal(q.Changes[:len(lines)], lines) }
	}
	filter := func(texts ...string) func(query) bool {
		return func(q query) bool { return slices.Contains(texts, q.Filter) }
	}
	named := func(q query, prefixes ...string) bool {
		return slices.ContainsFunc(prefixes, func(p string) bool { return strings.HasPrefix(q.DN, p) })
	}
	return []difference{
		{"References follow renames", func(q query, ours, theirs outcome) bool {
			return q.Op == "rename" && ours.holdsLine("seeAlso: "+strings.ToLower("cn=Anna,ou=a,"+twinBase)) &&
				theirs.holdsLine("seeAlso: "+strings.ToLower(twinAnn))
		}},
		{"Deletes end memberships", func(q query, ours, theirs outcome) bool {
			line := "member: " + strings.ToLower(q.DN)
			return q.Op == "delete" && !ours.holdsLine(line) && theirs.holdsLine(line)
		}},
		codes("Adding a base entry", 0, 68, func(q query) bool { return q.Op == "add" && q.DN == h.Suffix }),
		{"Aliases", func(q query, ours, _ outcome) bool { return q.Deref != 0 && ours.holdsLine("objectClass: alias") }},
		{"Referrals", func(_ query, ours, theirs outcome) bool {
			return ours.holdsLine("objectClass: referral") && theirs.holdsLine("continuation")
		}},
		{"Sorting with no ordering rule", func(q query, ours, theirs outcome) bool { return q.Sort == "cn" && ours.code == 0 && theirs.code == 18 }},
		{"A sort that cannot be done", func(q query, ours, theirs outcome) bool {
			return q.Sort != "" && ours.code == 12 && (theirs.code == 16 || theirs.code == 18)
		}},
		codes("Sorting with exact case", 0, 0, func(q query) bool { return strings.Contains(q.Sort, ":2.5.13.6") }),
		codes("Searching from the root", 0, 32, func(q query) bool { return q.Op == "search" && q.DN == "" && q.Scope != 0 }),
		codes("Adding the root DSE", 53, 68, func(q query) bool { return q.Op == "add" && q.DN == "" }),
		codes("All of extensibleObject", 0, 0, func(q query) bool { return slices.Equal(q.Select, []string{"@extensibleObject"}) }),
		codes("Approximate match", 0, 0, filter("(sn~=lea)")),
		codes("Extensible match", 0, 0, filter("(mail:caseIgnoreMatch:=ann@example.org)", `(sn:caseIgnoreSubstringsMatch:=l\2a)`)),
		codes("Odd substring pieces", 0, 0, func(q query) bool { return oddPiece.MatchString(q.Filter) }),
		codes("Blanks and case in typed values", 0, 0, filter("(hasSubordinates=true)")),
		codes("Blanks and case in typed values", 0, 21, changes("objectClass: top ")),
		{"Rare forms of DN", func(q query, ours, theirs outcome) bool {
			return named(q, "OID.", "cn=#0c") && ours.code != 34 && theirs.code == 34 || named(q, "cn;lang-fi=") && ours.code == 34
		}},
		codes("An attribute twice in an Add", 0, 20, changes("cn: x", "CN: y")),
		codes("A value twice in a delete", 16, 65, changes("delete sn: lee: LEE")),
		codes("Two values for a moment", 0, 19, changes("add displayName: a: b", "delete displayName: a")),
		codes("Teletex identifiers", 0, 21, changes("add teletexTerminalIdentifier: a")),
		codes("A bad DN value and a false assertion", 122, 21, func(q query) bool {
			return q.Op == "modify" && slices.ContainsFunc(q.Changes, func(change string) bool {
				return strings.Contains(change, " seeAlso: ") || strings.Contains(change, " uniqueMember: ")
			})
		}),
		{"Large increments", func(_ query, _, theirs outcome) bool {
			return theirs.message == "modify/increment: invalid syntax of original value"
		}},
		codes("Permissive delete", 0, 16, func(q query) bool {
			return q.Permissive && slices.ContainsFunc(q.Changes, func(change string) bool {
				return strings.HasPrefix(change, "delete ") && strings.Contains(change, ": ")
			})
		}),
		codes("Large increments", 0, 0, changes("increment uidNumber: 9223372036854775807")),
		codes("Unknown names in read controls", 0, 17, func(q query) bool { return slices.Contains(q.Pre, "nope") }),
		{"Assertion on an Add", func(q query, ours, theirs outcome) bool {
			return q.Op == "add" && q.Assert != "" && (ours.code == 68 && theirs.code == 122 ||
				strings.Contains(q.Assert, "hasSubordinates") && (ours.code == 122) != (theirs.code == 122))
		}},
	}
}
