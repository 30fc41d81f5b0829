package mapping

import (
	"strings"
	"testing"

	"github.com/ubidir/ubidir/schema"
)

// FuzzPattern checks that an error has a position, and that a value is never read as a pattern.
func FuzzPattern(f *testing.F) {
	for _, seed := range []string{"plain", "{id}", "FI-{uppercase:{method:id}}", "{lowercase:X{urn:x:y}{UPPERCASE:{id}}}", "a{id", "a}", "{}", "{uppercase:}"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		p, err := ParsePattern(text)
		if err != nil {
			if !strings.HasPrefix(err.Error(), "at position ") {
				t.Fatalf("the error has no position: %v", err)
			}
			return
		}
		values := p.Values(func(string) []string { return []string{"{1}"} })
		if len(values) != 1 || strings.Count(values[0], "{1}") != len(p.attributes()) {
			t.Fatalf("%d attributes gave %q", len(p.attributes()), values)
		}
		if !strings.Contains(text, "{") && values[0] != text {
			t.Fatalf("plain text became %q", values[0])
		}
	})
}

// FuzzURL checks that no value gives a search another shape than a harmless one does.
func FuzzURL(f *testing.F) {
	f.Add("ldap:///ou={x},o=t??sub?(&(uid={method:x})(cn=a{x}*)(manager=cn={x},o=t))", "*)(uid=*,ou=x\\")
	f.Add("ldaps://h:636/cn={uppercase:{x}}+sn=b,o=t??one?(!(cn=*{x}*))", "a+b=c")
	f.Add("ldap:///cn=%22{x}%22,o=t", `a",o="b`)
	s, err := schema.New(schema.Options{})
	if err != nil {
		f.Fatal(err)
	}
	f.Fuzz(func(t *testing.T, text, value string) {
		u, err := ParseURL(text)
		if err != nil {
			return
		}
		base, filter, ok := u.Search(s, func(string) []string { return []string{value} })
		if !ok {
			return
		}
		plainBase, plainFilter, _ := u.Search(s, func(string) []string { return []string{"v"} })
		if strings.Count(filter.String(), "(") != strings.Count(plainFilter.String(), "(") ||
			strings.Count(filter.String(), "*") != strings.Count(plainFilter.String(), "*") {
			t.Fatalf("the filter %s became %s", plainFilter, filter)
		}
		dn, err := s.ParseDN(base)
		plain, plainErr := s.ParseDN(plainBase)
		if err == nil && plainErr == nil && len(dn) != len(plain) {
			t.Fatalf("the base %q became %q", plainBase, base)
		}
	})
}
