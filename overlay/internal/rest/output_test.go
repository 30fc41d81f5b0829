package rest

import (
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/ubidir/ubidir/overlay/internal/xpath"
)

// An example has the answer that XPath 1.0 gives, with a comma between values.
type example struct{ document, path, want string }

const (
	threeUsers = `<a><u s="off">liisa</u><u s="on">aino</u><u s="on">sven</u></a>`
	twoNames   = `<a><u>sven</u><v>aino</v></a>`
)

// examples are also put to the JDK, which must agree.
var examples = []example{
	{threeUsers, `/a/u[@s='on'][position()=2]`, "sven"},
	{threeUsers, `/a/u[@s='on'][last()]`, "sven"},
	{threeUsers, `/a/u[2][@s='on']`, "aino"},
	{threeUsers, `/a/u[3]/preceding-sibling::u[1]`, "aino"},
	{threeUsers, `(/a/u[3]/preceding-sibling::u)[1]`, "liisa"},
	{threeUsers, `/a/u != 'aino' and /a/u = 'aino'`, "true"},
	{threeUsers, `/a/none = false()`, "true"},
	{threeUsers, `count(//u/.. | /a)`, "1"},
	{twoNames, `(/a/v|/a/u)[1]`, "sven"},
	{twoNames, `string(/a/v|/a/u)`, "sven"},
	{twoNames, `/a/v | /a/u`, "sven,aino"},
	{twoNames, ` / child :: a / u / text ( ) `, "sven"},
	{twoNames, `concat(1 div 0, -1 div 0, 0 div 0, 0 * -1)`, "Infinity-InfinityNaN0"},
	{twoNames, `concat(round(2.5), round(-2.5), -5 mod 2, 3 > 2 > 1, 1 + 2 * 3)`, "3-2-1false7"},
	{twoNames, `concat(substring('12345', 1.5, 2.6), substring('12345', -42, 1 div 0))`, "23412345"},
	{twoNames, `translate('--aaa--', 'aba-', 'ABC')`, "AAA"},
	{`<div><div>6</div><mod>3</mod><text>t</text></div>`, `concat(div/div div div/mod, */mod * */div, div/text)`, "218t"},
	{`<a><!--c--><u>sven</u><u>aino</u></a>`, `/a/node()[2]`, "sven"},
	{`<a>liisa<!--c-->sven<b/>aino</a>`, `/a/text()[2]`, "sven"},
	{`<a>sv<!--c-->en<b/>ai<![CDATA[no]]></a>`, `/a/text()`, "sven,aino"},
	{`<a xmlns:p="urn:p" u="sven"/>`, `/a/@*`, "sven"},
	{"<a u='x\ty\r\nz&#9;!'/>", `/a/@u`, "x y z\t!"},
	{`<a><u xmlns="urn:x">sven</u><u>aino</u></a>`, `/a/*[namespace-uri()='urn:x']`, "sven"},
	{`<Åsa-1.b>sven</Åsa-1.b>`, `/Åsa-1.b`, "sven"},
}

// javaFaults are where the JDK 17 departs from the section of XPath 1.0 that is named.
var javaFaults = []example{
	{twoNames, `/a/*[1.5]`, ""},                                   // 2.4: a number is compared with the position
	{`<!--c--><a/>`, `name(//*)`, "a"},                            // 4.1: the first node in document order counts
	{twoNames, `(/a/x | /a/y) = /a/u`, "false"},                   // 3.3: a union ends at its last operand
	{twoNames, `substring('12345', 0 div 0)`, ""},                 // 4.2: no position is at or after NaN
	{twoNames, `substring('12345', 3, -1)`, ""},                   // 4.2
	{twoNames, `string-length('😀')`, "1"},                         // 3.6: a surrogate pair is one character
	{twoNames, `- -1`, "1"},                                       // 3.5
	{twoNames, `concat(position(), last())`, "11"},                // 1: neither is below one
	{twoNames, `name(//v/ancestor-or-self::*[last()][1])`, "a"},   // 2.4: positions on a reverse axis
	{`<!--c--><a/>`, `/a/preceding::comment()`, "c"},              // 2.2
	{`<a u="1"/>`, `count(/a/@u/following-sibling::node())`, "0"}, // 2.2: an attribute has no siblings
}

// extensions are what XPath 1.0 does not have.
var extensions = []example{
	{threeUsers, `/a/u[ends-with(., 'en')]`, "sven"},
	{threeUsers, `lower-case('ÅSA')`, "åsa"},
	{threeUsers, `string-join(/a/u[@s='on'], '+')`, "aino+sven"},
	{threeUsers, `/a/u[matches(., '^s.*n$')]`, "sven"},
	{threeUsers, `replace(/a/u, '^(l)i+', '$1u')`, "lusa"},
	{`<a xmlns="urn:d"><p:u xmlns:p="urn:p">aino</p:u><u>sven</u></a>`, `/a/u`, "sven"},
}

func TestXPathExamples(t *testing.T) {
	for _, e := range slices.Concat(examples, javaFaults, extensions) {
		if got := strings.Join(values(t, e.document, "", e.path), ","); got != e.want {
			t.Errorf("%s on %s: got %q, want %q", e.path, e.document, got, e.want)
		}
	}
}

func TestRefusedXPaths(t *testing.T) {
	for path, want := range map[string]string{
		"":                        "position 1: the XPath does not parse: it ends where an expression should follow",
		"/å[":                     "position 4: the XPath does not parse: it ends",
		"/a b":                    `position 4: the XPath does not parse: expected an operator or the end, not "b"`,
		"/a/(b, c)":               "position 4: the XPath does not parse: expected a name",
		"/a/sibling::b":           "position 4: the XPath does not parse: expected an axis",
		"1e3":                     "position 2: the XPath does not parse",
		"/a[b = 'c]":              "position 8: the XPath has a string that is not closed",
		"/a[$x]":                  "position 4: an XPath has no variables",
		"/a/namespace::*":         "position 4: the namespace axis is not supported",
		"/a[id('x')]":             "position 4: id() is not among the supported",
		"reverse(/a)":             "position 1: reverse() is not among the supported",
		"contains(/a)":            "position 1: contains() does not take 1 arguments",
		"concat(1, 2,)":           "position 13: the XPath does not parse: expected an expression",
		"/a[count('b')]":          "position 4: count() needs nodes",
		"/a | 'b'":                `position 4: "|" needs nodes`,
		"string(/a)[1]":           `position 11: "[" needs nodes`,
		"'a'/b":                   `position 4: "/" needs nodes`,
		"matches(/a, /b)":         "position 1: the pattern of matches() must be a quoted string",
		"replace(/a, '(', '')":    "position 1: the pattern of replace() is not valid",
		strings.Repeat("/a", 513): "longer than 1024 bytes",
	} {
		if _, err := ParseOutput(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %q", path, err, want)
		}
	}
}

// largeReply has nearly the 1 MiB that a reply may have by default.
func largeReply(t *testing.T, item string) *Reply {
	reply, err := parseReply([]byte("<r>"+strings.Repeat(item, (1<<20-20)/len(item))+"<b>y</b></r>"), "")
	if err != nil {
		t.Fatal(err)
	}
	return reply
}

func evaluate(t *testing.T, reply *Reply, path string) ([]string, error) {
	t.Helper()
	output, err := ParseOutput(path)
	if err != nil {
		t.Fatalf("%s: %v", path, err)
	}
	return output.Evaluate(reply)
}

func TestCostlyXPathIsAnError(t *testing.T) {
	for item, paths := range map[string][]string{
		"<a>x</a>": {"/r/a[count(../a) > 1]", "//a/following::b", "//a/preceding-sibling::*", "//a[/ = 'z']", "//a != //a", "//a < //a", "string-join(//a, /)"},
		"x":        {"replace(/, '', /)", "matches(/, '(x?){500}z')", "concat(" + strings.Repeat("/,", 400) + "/)"},
	} {
		reply := largeReply(t, item)
		for _, path := range paths {
			t.Run(path[:min(len(path), 30)], func(t *testing.T) {
				if got, err := evaluate(t, reply, path); !errors.Is(err, xpath.ErrTooCostly) || got != nil {
					t.Errorf("got %d values and %v", len(got), err)
				}
			})
		}
	}
}

func TestLinearXPathsReadALargeReply(t *testing.T) {
	reply := largeReply(t, "<a/>x")
	for _, path := range []string{"//b/text()", "//*[local-name()='b'][last()]", "//a/following-sibling::*[1][. = 'y']", "(//b | //c)[1]"} {
		if got, err := evaluate(t, reply, path); err != nil || !slices.Equal(got, []string{"y"}) {
			t.Errorf("%s: got %q, %v", path, got, err)
		}
	}
}

// FuzzOutput checks that nothing panics, and that brackets change no answer.
func FuzzOutput(f *testing.F) {
	for _, e := range slices.Concat(examples, javaFaults, extensions) {
		f.Add(e.document, e.path)
	}
	r := rand.New(rand.NewPCG(1, 2))
	for range 20 {
		f.Add(generateDocument(r, false), onlyForJava.ReplaceAllString(generatePath(r, "top", 5), ""))
	}
	f.Fuzz(func(t *testing.T, document, path string) {
		output, err := ParseOutput(path)
		reply, replyErr := parseReply([]byte(document), "")
		if err != nil || replyErr != nil || len(path)+2 > xpath.MaxBytes {
			return
		}
		want, wantErr := output.Evaluate(reply)
		if got, err := evaluate(t, reply, "("+path+")"); !slices.Equal(got, want) || !errors.Is(err, wantErr) {
			t.Errorf("got %q, %v, and in brackets %q, %v", want, wantErr, got, err)
		}
	})
}
