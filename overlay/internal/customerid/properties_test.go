package customerid

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"
	"unicode/utf8"
)

type propertiesCase struct {
	file string
	want []property
}

// javaCases are read by java.util.Properties in the same way.
func javaCases() []propertiesCase {
	return []propertiesCase{
		{"", nil},
		{"# a\n! b\n \t\f\n  # c", nil},
		{"a=1\nb:2\nc 3\n\td \t= \f4\ne", []property{{"a", "1", 1}, {"b", "2", 2}, {"c", "3", 3}, {"d", "4", 4}, {"e", "", 5}}},
		{"a=1\r\n\r\nb=2\rc=3\n", []property{{"a", "1", 1}, {"b", "2", 3}, {"c", "3", 4}}},
		{"a = = b : c ", []property{{"a", "= b : c ", 1}}},
		{"=x", []property{{"", "x", 1}}},
		{`a\ b\=\:c = \ \t\n\r\f\q\\`, []property{{"a b=:c", " \t\n\r\fq\\", 1}}},
		{`\u00e4 = \u00C5\ud83d\ude00`, []property{{"ä", "Å😀", 1}}},
		{"a = one\\\n   two\\\r\n\t#three\nb=2", []property{{"a", "onetwo#three", 1}, {"b", "2", 4}}},
		{"a = \\u00\\\n e4", []property{{"a", "ä", 1}}},
		{"a=1\\\\\nb=2", []property{{"a", `1\`, 1}, {"b", "2", 2}}},
		{"a=1\\\n\nb=2\\", []property{{"a", "1", 1}, {"b", "2", 3}}},
		{"# no continuation \\\na=1", []property{{"a", "1", 2}}},
		{"\\\n# comment\na=1", []property{{"a", "1", 3}}},
		{`a=C#` + "\n" + `b=x \# y` + "\n" + `c=x\ #y`, []property{{"a", "C#", 1}, {"b", "x # y", 2}, {"c", "x #y", 3}}},
		{"a=Pää", []property{{"a", "Pää", 1}}},
		{"a=P\xe4\xe4", []property{{"a", "Pää", 1}}},
	}
}

func TestReadProperties(t *testing.T) {
	for _, c := range append(javaCases(),
		propertiesCase{"\ufeffa=ä", []property{{"a", "ä", 1}}},
		propertiesCase{"\ufeffa=\xe4", []property{{"a", "ä", 1}}},
		propertiesCase{"\xff\xfea\x00=\x00\xe4\x00", []property{{"a", "ä", 1}}},
		propertiesCase{"\xfe\xff\x00a\x00=\x00\xe4", []property{{"a", "ä", 1}}},
	) {
		got, err := readProperties([]byte(c.file), func(_ int, message string) { t.Errorf("%q: warns %s", c.file, message) })
		if err != nil || !slices.Equal(got, c.want) {
			t.Errorf("%q: got %+v, %v; want %+v", c.file, got, err, c.want)
		}
	}
}

func TestCommentAfterValue(t *testing.T) {
	var warned []int
	got, err := readProperties([]byte("a = 1 # one\nb = 2\nc =\t# none"), func(line int, _ string) { warned = append(warned, line) })
	if want := []property{{"a", "1", 1}, {"b", "2", 2}, {"c", "", 3}}; err != nil || !slices.Equal(got, want) || !slices.Equal(warned, []int{1, 3}) {
		t.Errorf("got %+v, %v, and warnings on lines %v", got, err, warned)
	}
}

func TestAuthorizerFaultsNameTheirLine(t *testing.T) {
	const named = "policy.1.name = a\n"
	for file, want := range map[string]string{
		named + `x = \u12`:                 `f:2: \u must`,
		named + `x = C:\users`:             `f:2: \u must`,
		named + `x = \u+123`:               `f:2: \u must`,
		named + "x = \\\n\x00":             "f:3: it has a zero byte",
		named + "policy.1.role.1 = x":      `f:2: the key "policy.1.role.1" is unknown`,
		named + "\u00a0Policy.1.roles.1=x": "f:2: the key",
		named + "policy.1.include = white": "f:2: policy.1.include is",
		named + "policy.1.roles.1 =":       "f:2: policy.1.roles.1 has no value",
		named + "policy.1.mapping.1=m\nm=": "f:2: the mapping needs",
		named + "\npolicy.2.roles.1 = x":   "f:3: this policy has no name",
		named + "policy.2.name = a":        `f:2: this policy is named "a", like the one on line 1`,
	} {
		if _, _, err := ParseAuthorizer("f", []byte(file)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", file, err, want)
		}
	}
}

func TestAuthorizerWarnings(t *testing.T) {
	_, warnings, err := ParseAuthorizer("f", []byte("policy.1.name=a\npolicy.1.name=b\npolcy.1.roles.1=x\nunused=x\nunused.name='y'"))
	if err != nil || len(warnings) != 3 || !strings.HasPrefix(warnings[0], `f:2: "policy.1.name" is on line 1 too`) ||
		!strings.HasPrefix(warnings[1], "f:5: quotes are") || !strings.HasPrefix(warnings[2], `f:3: the key "polcy.1.roles.1" is ignored`) {
		t.Errorf("got %q, %v", warnings, err)
	}
}

func escapeAll(text string) string {
	var b strings.Builder
	for _, unit := range utf16.Encode([]rune(text)) {
		fmt.Fprintf(&b, `\u%04x`, unit)
	}
	return b.String()
}

// Whatever is read has its lines in order, and reads the same when written again.
func FuzzReadProperties(f *testing.F) {
	for _, c := range javaCases() {
		f.Add([]byte(c.file))
	}
	f.Add([]byte("policy.1.name=a\npolicy.1.mapping.1=m # c\nm=x\nm.name=y"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if a, _, err := ParseAuthorizer("f", data); (a == nil) == (err == nil) {
			t.Fatalf("got %v with the error %v", a, err)
		}
		properties, _ := readProperties(data, func(int, string) {})
		last := 0
		for _, p := range properties {
			if p.line <= last || p.line > len(data) || !utf8.ValidString(p.key+p.value) {
				t.Fatalf("%+v follows line %d", p, last)
			}
			last = p.line
			again, err := readProperties([]byte(escapeAll(p.key)+"="+escapeAll(p.value)), func(int, string) { t.Error("a warning") })
			if err != nil || !slices.Equal(again, []property{{p.key, p.value, 1}}) {
				t.Fatalf("%+v came back as %+v, %v", p, again, err)
			}
		}
	})
}
