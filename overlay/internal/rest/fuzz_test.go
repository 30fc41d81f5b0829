package rest

import (
	"net/url"
	"testing"

	"github.com/ubidir/ubidir/overlay/internal/expression"
)

// FuzzTemplate checks that no value moves a call to another server. It calls none.
func FuzzTemplate(f *testing.F) {
	f.Add(`http://h/m?from=$\{a}`, "x&y=1#", "")
	f.Add("https://[::1]:8443/ä/${a}.xml ?b=${b}", "../x", "@other")
	f.Add("http://u:p@h?${a}${b}", "/", "%2")
	f.Add("http://h${a}/", ".other", "")
	f.Fuzz(func(t *testing.T, text, a, b string) {
		template, err := ParseTemplate(text, expression.Limits{})
		if err != nil {
			return
		}
		filled, err := template.URL(&expression.Env{Inputs: map[string]string{"a": a, "b": b}})
		if err != nil {
			return
		}
		u, err := url.Parse(filled)
		if err != nil {
			t.Fatalf("the result is no URL: %v", err)
		}
		if u.Scheme+"://"+u.Host != template.Endpoint() || u.Fragment != "" {
			t.Fatalf("a template for %s gave %s", template.Endpoint(), filled)
		}
	})
}
