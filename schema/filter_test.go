package schema_test

import (
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/ubidir/ubidir/schema"
)

// Filters that print as they are written, most of them from RFC 4515 section 4.
var plainFilters = []string{
	"(cn=Babs Jensen)", "(!(cn=Tim Howes))", "(&(objectClass=Person)(|(sn=Jensen)(cn=Babs J*)))", "(o=univ*of*mich*)",
	"(seeAlso=)", "(cn:caseExactMatch:=Fred Flintstone)", "(cn:=Betty Rubble)", "(sn:dn:2.4.6.8.10:=Barney Rubble)",
	"(o:dn:=Ace Industry)", "(:1.2.3:=Wilma Flintstone)", `(cn=*\2A*)`, `(filename=C:\5CMyFile)`, `(bin=\00\00\00\04)`,
	"(&)", "(|)", "(cn;lang-fi=*)", "(a>=1)", "(a<=1)", "(a~= 1 )",
}

func TestParseFilter(t *testing.T) {
	cases := map[string]string{
		"cn=a": "(cn=a)", "&(a=1)(b=2)": "(&(a=1)(b=2))", "\t(& (a=1)\n (b=2) )\n": "(&(a=1)(b=2))",
		`(sn=Lu\c4\8di\c4\87)`: "(sn=Lučić)", `(a=\(\*\))`: `(a=\28\2A\29)`, "(:DN:2.4.6:=Dino)": "(:dn:2.4.6:=Dino)",
	}
	for _, text := range plainFilters {
		cases[text] = text
	}
	for text, want := range cases {
		if f, err := schema.ParseFilter(text); err != nil || f.String() != want {
			t.Errorf("%s: got %v, %v; want %s", text, f, err, want)
		}
	}
}

func TestFilterErrors(t *testing.T) {
	nested := func(levels int) string {
		return strings.Repeat("(!", levels-1) + "(a=1)" + strings.Repeat(")", levels-1)
	}
	wide := func(terms int) string { return "(|" + strings.Repeat("(a=1)", terms) + ")" }
	for text, want := range map[string]string{
		"": "position 1", "()": "position 2", "(a=1": "position 5", "(a=1))": "position 6", "(a=1)(b=2)": "position 6",
		`(a=1\z)`: "position 5", "(a=()": "position 4", "(a)": "position 3", "(!)": "exactly one", "(!(a=1)(b=1))": "exactly one",
		"(a>=*)": "wildcards", "(a=**)": "in a row", "(:=1)": "attribute or a rule", "(a:b=1)": ":=",
		nested(65): "64 levels", wide(10_001): "10000 terms",
	} {
		if _, err := schema.ParseFilter(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.30s: got %v, want %q", text, err, want)
		}
	}
	for _, text := range []string{nested(64), wide(10_000)} {
		if _, err := schema.ParseFilter(text); err != nil {
			t.Errorf("at the limit: %v", err)
		}
	}
}

func TestFilterValuesRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		v := anyBytes().Draw(t, "value")
		f := &schema.Filter{Op: schema.Or, Children: []*schema.Filter{
			{Op: schema.Equal, Attribute: "cn", Value: v},
			{Op: schema.Substrings, Attribute: "cn", Initial: v, Any: []string{v + "x"}, Final: v},
			{Op: schema.Extensible, Rule: "1.2", DNAttributes: true, Value: v},
		}}
		if got, err := schema.ParseFilter(f.String()); err != nil || !reflect.DeepEqual(got, f) {
			t.Fatalf("%s parses back as %v, %v", f, got, err)
		}
	})
}

func FuzzParseFilter(f *testing.F) {
	s := load(f)
	e := person(f, s)
	for _, text := range plainFilters {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		filter, err := schema.ParseFilter(text)
		if err != nil {
			return
		}
		again, err := schema.ParseFilter(filter.String())
		if err != nil || !reflect.DeepEqual(again, filter) || s.Compile(again).Match(e) != s.Compile(filter).Match(e) {
			t.Fatalf("%s parses back as %v, %v", filter, again, err)
		}
	})
}
