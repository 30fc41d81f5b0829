package condition

import (
	"strings"
	"testing"
)

var facts = &Facts{
	Method: func(name string) []string {
		return map[string][]string{"org": {"Acme", "a(b)*"}, "empty": {""}, "urn:oid:2.5.4.3": {"x"}}[strings.ToLower(name)]
	},
	Format: "persistent", Username: "kaisa", NameQualifier: "bank.1",
}

var holds = map[string]bool{
	"method:org=Acme":                  true,
	" (METHOD:Org=Acme) ":              true,
	"method:org=acme":                  false,
	`method:org=a\28b\29\2a`:           true,
	"method:org=*":                     true,
	"method:empty=*":                   false,
	"!(method:none=*)":                 true,
	"& (method:org=*) ":                true,
	"(&(method:org=*)(method:none=*))": false,
	"( | (method:none=*) ( subject:NameQualifier = bank.1 ) )": true,
	"(&(subject:format=persistent)(subject:username=kaisa))":   true,
}

func TestHolds(t *testing.T) {
	for text, want := range holds {
		if c, err := Parse(text, false); err != nil || c.Holds(facts) != want {
			t.Errorf("%s: error %v, want it to be %v", text, err, want)
		}
	}
	for _, text := range []string{"(org=Acme)", "urn:oid:2.5.4.3=x", "method:org=Acme"} {
		if c, err := Parse(text, true); err != nil || !c.Holds(facts) {
			t.Errorf("%s with bare names: error %v, want it to hold", text, err)
		}
	}
}

var faults = map[string]string{
	"":                            "position 1: expected name=value",
	"(method:a=1":                 "position 12: expected )",
	"(method:a=1)(method:b=2)":    "position 13: the condition has ended",
	"(!(method:a=1)(method:b=2))": "position 15: expected )",
	"(&)":                         "position 3: expected ( after &",
	"method:a>=1":                 "equality is the only",
	"method:ä=b*":                 "position 11: * can only stand alone",
	`method:a=\4`:                 "two hex digits",
	"!(metod:a=1)":                "must start with method:",
	"subject:value=1":             "only format",
	"method:a=1)\x00":             "more follows",
	strings.Repeat("(!", 70):      "levels",
}

func TestFaults(t *testing.T) {
	for text, want := range faults {
		if _, err := Parse(text, false); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for text := range holds {
		f.Add(text)
	}
	for text := range faults {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		c, err := Parse(text, true)
		if err != nil || strings.Count(text, "(") >= maxDepth-2 {
			return
		}
		if text = strings.Trim(text, blanks); text[0] != '(' {
			text = "(" + text + ")"
		}
		if not, err := Parse("!"+text, true); err != nil || not.Holds(facts) == c.Holds(facts) {
			t.Errorf("!%s is not its opposite (%v)", text, err)
		}
	})
}
