package exact

import (
	"testing"

	"github.com/ubidir/ubidir/schema"
)

func TestText(t *testing.T) {
	for _, pair := range [][2]string{{"Sääri", "SÄÄRI"}, {"a\u0308", "ä"}, {" a  b ", "a b"}, {"ΟΔΟΣ", "οδος"}} {
		if !Text(pair[0], pair[1]) {
			t.Errorf("%q differ", pair)
		}
	}
	for _, pair := range [][2]string{{"sääri", "saari"}, {"ai\u200Bno", "aino"}, {"ａino", "aino"}, {"ſven", "sven"},
		{"İlona", "ilona"}, {"ılona", "Ilona"}, {"straße", "strasse"}, {"søren", "soren"}, {"a b", "ab"}} {
		if Text(pair[0], pair[1]) {
			t.Errorf("%q count as one", pair)
		}
	}
}

func TestSubstrings(t *testing.T) {
	for value, want := range map[string]bool{"Ab-ä-Ba": true, "abäba": true, "ab-a-ba": false, "äb-ä-ba": false, "abä": false} {
		if got := Substrings(value, "ab", []string{"Ä"}, "ba"); got != want {
			t.Errorf("%q: got %v", value, got)
		}
	}
}

func TestReview(t *testing.T) {
	judge := func(term *schema.Filter) Verdict { return map[string]Verdict{"yes": Holds, "no": Fails}[term.Value] }
	for text, want := range map[string]string{
		"(a=yes)":                          "holds",
		"(a=no)":                           "fails",
		"(&(b=open)(|(a=no)(c=yes)))":      "holds",
		"(&(b=open)(a=no))":                "fails",
		"(!(a=yes))":                       "holds",
		"(!(|(!(a=no))(b=open)))":          "fails",
		"(|(a=no)(!(b=open)))":             "(|(!(b=open)))",
		"(|(&(a=no)(b=1))(&(c=yes)(d=2)))": "(|(&(d=2)))",
	} {
		filter, err := schema.ParseFilter(text)
		if err != nil {
			t.Fatal(err)
		}
		verdict, rest := Review(filter, judge)
		got := map[Verdict]string{Holds: "holds", Fails: "fails"}[verdict]
		if verdict == Open {
			got = rest.String()
		}
		if got != want {
			t.Errorf("%s: got %s, want %s", text, got, want)
		}
	}
}
