package rest

import (
	"errors"
	"net/url"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/ubidir/ubidir/overlay/internal/expression"
)

func fill(text, a, b string) (string, error) {
	template, err := ParseTemplate(text, expression.Limits{})
	if err != nil {
		return "", err
	}
	return template.URL(&expression.Env{Inputs: map[string]string{"a": a, "b": b}})
}

func TestURL(t *testing.T) {
	for _, c := range []struct{ text, a, b, want string }{
		{`http://h/m?from=$\{a}`, "x1", "", "http://h/m?from=x1"},
		{"http://h/jit ?a=${a}\n &b=${b }", "A ä", "1&c=2#+", "http://h/jit?a=A%20%C3%A4&b=1%26c%3D2%23%2B"},
		{"http://h?a=${a}&b=${b}", "", "..", "http://h?a=&b=.."},
		{"http://h/ä/${a}", "../x", "", "http://h/%C3%A4/..%2Fx"},
		{"https://[::1]:8443/${a}.xml", ".", "", "https://[::1]:8443/..xml"},
		{"http://h", "", "", "http://h"},
		{"http://h/?a=${a}&b=${b}", "", "", ""},
		{"http://h/${a}/x?b=${b}", "", "1", ""},
		{"http://h/x/${a}?b=${b}", "", "1", ""},
		{"http://h/${a}/x", "..", "", ""},
		{"http://h/${a}${b}/x", ".", ".", ""},
		{"http://h/%2e${a}/x", ".", "", ""},
		{"http://h/${a};v=1/x", "..", "", ""},
	} {
		got, err := fill(c.text, c.a, c.b)
		if got != c.want || errors.Is(err, ErrNoKey) != (c.want == "") {
			t.Errorf("%s with %q and %q: got %q, %v; want %q", c.text, c.a, c.b, got, err, c.want)
		}
	}
}

func TestBadTemplates(t *testing.T) {
	for _, text := range []string{
		"", "${a}", "ftp://h/", "http://${a}/", "http://h${a}/", "http://h:${a}/", "http://u:${a}@h/", "http:///x",
		"http://h:port/secret", "http://h/secret%2${a}", "http://h/secret#${a}", "http://h/${a",
	} {
		if _, err := ParseTemplate(text, expression.Limits{}); err == nil || strings.Contains(err.Error(), "secret") {
			t.Errorf("%q: got %v", text, err)
		}
	}
}

func TestEndpointHasNoSecret(t *testing.T) {
	template, err := ParseTemplate("HTTPS://user:secret@h:8443/secret?key=secret&a=${a}", expression.Limits{})
	if err != nil || template.Endpoint() != "https://h:8443" {
		t.Fatal(template, err)
	}
}

func TestValuesStayValues(t *testing.T) {
	value := rapid.StringOf(rapid.RuneFrom([]rune("./\\?#&=%2eF@:;+ \r\n\x00ä")))
	rapid.Check(t, func(t *rapid.T) {
		a, b := value.Draw(t, "a"), value.Draw(t, "b")
		filled, err := fill("http://h/ö|/${a}/z?b=${b}&c=1", a, b)
		if strings.TrimSpace(a) == "" || a == "." || a == ".." || b != "" && strings.TrimSpace(b) == "" {
			if !errors.Is(err, ErrNoKey) {
				t.Fatalf("got %q, %v", filled, err)
			}
			return
		}
		parsed, err := url.Parse(filled)
		if err != nil {
			t.Fatal(err)
		}
		segments := strings.Split(parsed.EscapedPath(), "/")
		for i := range segments {
			segments[i], _ = url.PathUnescape(segments[i])
		}
		if parsed.Host != "h" || !slices.Equal(segments, []string{"", "ö|", a, "z"}) ||
			parsed.Query().Encode() != (url.Values{"b": {b}, "c": {"1"}}).Encode() {
			t.Fatalf("got %s", filled)
		}
	})
}

func TestMissingValueIsNotHiddenInOtherText(t *testing.T) {
	for _, text := range []string{"http://h/?k=${a}:${b}", "http://h/?k=x${b}&a=${a}", "http://h/x${b}?a=${a}", "http://h/?a=${a}&k=${sha1.text(b)}"} {
		if filled, err := fill(text, "1", ""); !errors.Is(err, ErrNoKey) {
			t.Errorf("%s: got %q, %v", text, filled, err)
		}
	}
}
