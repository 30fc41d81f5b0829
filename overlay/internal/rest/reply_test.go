package rest

import (
	"slices"
	"strings"
	"sync"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func values(t *testing.T, body, contentType, path string) []string {
	t.Helper()
	reply, err := parseReply([]byte(body), contentType)
	if err != nil {
		t.Fatalf("%.200q: %v", body, err)
	}
	output, err := ParseOutput(path)
	if err != nil {
		t.Fatalf("%s: %v", path, err)
	}
	got, err := output.Evaluate(reply)
	if err != nil {
		t.Fatalf("%s: %v", path, err)
	}
	return got
}

func TestEncodings(t *testing.T) {
	utf16 := func(order unicode.Endianness, bom unicode.BOMPolicy) string {
		text, _ := unicode.UTF16(order, bom).NewEncoder().String(`<?xml version="1.0" encoding="UTF-16"?><a>Åsa</a>`)
		return text
	}
	for body, contentType := range map[string]string{
		"<a>Åsa</a>":                                               "",
		"<a>&#197;sa</a>\n<!-- end -->\n":                          "text/plain",
		`<?xml version="1.0"?><a>Åsa</a>`:                          "text/html",
		"\uFEFF<?xml version='1.0'?><a>Åsa</a>":                    "text/xml; charset=ISO-8859-1",
		"<a>\xC5sa</a>":                                            "text/xml; charset=ISO-8859-1",
		"<?xml version='1.0' encoding='ISO-8859-1'?><a>\xC5sa</a>": "text/xml; charset=utf-8",
		"<?xml version='1.0' encoding='cp1252'?><a>\xC5sa</a>":     "",
		`<!DOCTYPE a SYSTEM "a.dtd"><a>Åsa</a>`:                    "",
		utf16(unicode.BigEndian, unicode.UseBOM):                   "",
		utf16(unicode.LittleEndian, unicode.UseBOM):                "",
		utf16(unicode.LittleEndian, unicode.IgnoreBOM):             "",
	} {
		if got := values(t, body, contentType, "/a/text()"); !slices.Equal(got, []string{"Åsa"}) {
			t.Errorf("%q: got %q", body, got)
		}
	}
}

func TestBadReplies(t *testing.T) {
	for _, body := range []string{
		"", "secret", "<secret>", "<a></secret>", "<a/><secret/>", "<a/>secret", "secret<a/>", "<a/></a>",
		"<a>&secret;</a>", "<a>\xFF</a>", "<a>\x00</a>", "<a b='1' b='2'/>", "<a b=1/>", "<a/><?xml version='1.0'?>",
		"<html><body>secret</body></html>", "<!doctype html><p>secret</p>", "<a><!DOCTYPE a></a>",
		`<!DOCTYPE a [<!ENTITY secret "x">]><a/>`, "<?xml version='1.0' encoding='secret'?><a/>",
		"<?xml version='1.0' encoding='US-ASCII'?><a>\xC5</a>",
		strings.Repeat("<a>", maxDepth+1) + strings.Repeat("</a>", maxDepth+1),
	} {
		if _, err := parseReply([]byte(body), "text/xml"); err == nil || strings.Contains(err.Error(), "secret") {
			t.Errorf("%.80q: got %v", body, err)
		}
	}
}

func TestXPath(t *testing.T) {
	const body = `<r xmlns="urn:r" xmlns:p="urn:p" id="7"><a> x </a><a/><a>y<![CDATA[<z>]]><!-- c -->!</a><p:b>q</p:b></r>`
	for path, want := range map[string][]string{
		"/r/a/text()":                  {"x", "y<z>!"},
		"//a[last()]":                  {"y<z>!"},
		"/r/@id":                       {"7"},
		"/r/p:b | /r/a[1]":             {"q", "x"},
		"//*[namespace-uri()='urn:p']": {"q"},
		"//*[local-name()='b']":        {"q"},
		"concat('uid=', /r/@id)":       {"uid=7"},
		"count(//a)":                   {"3"},
		"/r/@id = 7":                   {"true"},
		"string(/)":                    {"x y<z>!q"},
		"/r/none":                      nil,
		"number(/r/a)":                 nil,
	} {
		got := values(t, body, "", path)
		if !slices.Equal(slices.Sorted(slices.Values(got)), want) {
			t.Errorf("%s: got %q, want %q", path, got, want)
		}
	}
	for _, path := range []string{"", "/a[", "/a b", "/a]", "/a)", "nothing(/a)", "$x", "/a/'"} {
		if _, err := ParseOutput(path); err == nil || !strings.Contains(err.Error(), "position") {
			t.Errorf("%q: got %v", path, err)
		}
	}
}

func TestOutputIsSafeForConcurrentUse(t *testing.T) {
	reply, _ := parseReply([]byte("<r><a>1</a><a>2</a></r>"), "")
	output, _ := ParseOutput("concat(/r/a[1], /r/a[2])")
	var all sync.WaitGroup
	for range 8 {
		all.Go(func() {
			for range 100 {
				if got, err := output.Evaluate(reply); err != nil || !slices.Equal(got, []string{"12"}) {
					t.Errorf("got %q, %v", got, err)
				}
			}
		})
	}
	all.Wait()
}
