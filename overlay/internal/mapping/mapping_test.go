package mapping

import (
	"slices"
	"strings"
	"testing"

	"github.com/ubidir/ubidir/overlay/internal/expression"
	"github.com/ubidir/ubidir/schema"
)

func source(name string) []string {
	return map[string][]string{"id": {"ab-1", "cd-2"}, "urn:x:y": {"Ä"}, "blank": {" "}, "evil": {"*)(uid=*,ou=x\\"}}[name]
}

func TestPatterns(t *testing.T) {
	for text, want := range map[string][]string{
		"plain":                                  {"plain"},
		"{id}":                                   {"ab-1", "cd-2"},
		"FI-{uppercase:{method:id}}":             {"FI-AB-1", "FI-CD-2"},
		"{lowercase:X{urn:x:y}{UPPERCASE:{id}}}": {"xäab-1"},
		"{id}{missing}":                          nil,
		"x{blank}":                               nil,
	} {
		if p, err := ParsePattern(text); err != nil || !slices.Equal(p.Values(source), want) {
			t.Errorf("%s gives %q (%v), want %q", text, p.Values(source), err, want)
		}
	}
	for text, want := range map[string]string{"a{id": "position 2", "a}": "position 2", "{}": "position 1", "{x:{id}}": "position 1", "{uppercase:{id}": "position 1"} {
		if _, err := ParsePattern(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", text, err, want)
		}
	}
}

func TestValuesStayValuesInURLs(t *testing.T) {
	s, err := schema.New(schema.Options{})
	if err != nil {
		t.Fatal(err)
	}
	u, err := ParseURL("ldap:///ou={evil},o=t??sub?(&(uid={method:evil})(cn=a{evil}*)(manager=cn={evil},o=t))")
	if err != nil {
		t.Fatal(err)
	}
	evil := source("evil")[0]
	base, filter, ok := u.Search(s, source)
	if filter, err = schema.ParseFilter(filter.String()); !ok || err != nil {
		t.Fatal(ok, err)
	}
	if terms := filter.Children; len(terms) != 3 || terms[0].Value != evil || terms[1].Initial != "a"+evil {
		t.Fatalf("the filter became %s", filter)
	}
	for _, name := range []string{base, filter.Children[2].Value} {
		if dn, err := s.ParseDN(name); err != nil || len(dn) != 2 || dn[0].AVAs[0].Value != evil {
			t.Errorf("a DN became %q (%v)", name, err)
		}
	}
	if _, _, ok := u.Search(s, func(string) []string { return nil }); ok {
		t.Error("a search was made without its attribute")
	}
	for _, text := range []string{"ldap://{id}/o=t", "ldap:///{id}", "ldap:///cn=a,{id}=b", "ldap:///o=t???({id}=x)", "ldap:///o=t???(cn={id)", "ldap:///o=t????!x"} {
		if _, err := ParseURL(text); err == nil {
			t.Errorf("%s was accepted", text)
		}
	}
}

func TestDigestTellsPartsApart(t *testing.T) {
	if (Key{NameID: expression.NameID{Value: "ab", Format: "c"}}).Digest() == (Key{NameID: expression.NameID{Value: "a", Format: "bc"}}).Digest() {
		t.Error("two keys have one digest")
	}
}
