// Package rest calls the REST services that map a person to an account: it
// builds the URL, fetches the XML reply and reads values from it by XPath.
package rest

import (
	"errors"
	"fmt"
	"net/url"
	"strings"
	"unicode"

	"github.com/ubidir/ubidir/overlay/internal/expression"
)

// ErrNoKey says that the values at hand name nobody, so no call should be made.
var ErrNoKey = errors.New("the values for the service's URL are missing, or would change its path")

// A Template is a service's URL with ${...} in its path or query. It is safe
// for concurrent use.
type Template struct {
	text     *expression.Template
	endpoint string
}

// ParseTemplate reads a ubiloginServiceTemplate. Its errors do not quote the
// URL, which may hold an API key.
func ParseTemplate(text string, l expression.Limits) (*Template, error) {
	parsed, err := expression.Parse(strings.ReplaceAll(text, `$\{`, "${"), l)
	if err != nil {
		return nil, err
	}
	literals := parsed.Literals()
	scheme, rest, _ := strings.Cut(dropBlanks(literals[0]), "://")
	if scheme = strings.ToLower(scheme); scheme != "http" && scheme != "https" {
		return nil, errors.New("at position 1: the URL must start with http:// or https://")
	}
	if len(literals) > 1 && !strings.ContainsAny(rest, "/?") {
		return nil, fmt.Errorf("at position %d: ${...} may stand only in the path or the query, after the host and a /",
			len([]rune(literals[0]))+1)
	}
	for _, literal := range literals {
		if strings.Contains(literal, "#") {
			return nil, errors.New("what follows a # is never sent: remove it, or write %23")
		}
		// An unfinished escape would be finished by the value that follows it.
		if _, err := url.PathUnescape(dropBlanks(literal)); err != nil {
			return nil, errors.New("a % in the URL needs two hexadecimal digits: write %25 for a percent sign")
		}
	}
	if end := strings.IndexAny(rest, "/?"); end >= 0 {
		rest = rest[:end]
	}
	origin, err := url.Parse(scheme + "://" + rest)
	if err != nil || origin.Hostname() == "" {
		return nil, fmt.Errorf("at position %d: the URL needs a valid host and port", len(scheme+"://")+1)
	}
	return &Template{text: parsed, endpoint: scheme + "://" + origin.Host}, nil
}

// Endpoint returns the scheme, host and port: all of the URL that may be shown.
func (t *Template) Endpoint() string { return t.endpoint }

// Variables returns the top-level names that the template uses.
func (t *Template) Variables() []string { return t.text.Variables() }

// URL fills in the template. An empty query parameter tells the service that a
// value is missing, but nothing else does. So it returns ErrNoKey if a missing value
// is hidden in other text, and if every ${...} is empty. It does so too
// if one would make a path segment empty, "." or "..": no escaping keeps a
// server from reading those as another resource (RFC 3986, section 6.2.2).
func (t *Template) URL(env *expression.Env) (string, error) {
	parts, err := t.text.Parts(env)
	if err != nil {
		return "", err
	}
	var filled string
	var starts []int // where each value begins in filled
	var gaps []int   // the same, for those that are missing
	hasKey := false
	for _, part := range parts {
		if part.Literal {
			filled += dropBlanks(part.Text)
			continue
		}
		if starts = append(starts, len(filled)); part.Incomplete {
			gaps = append(gaps, len(filled))
		}
		hasKey = hasKey || part.Text != ""
		filled += escape(part.Text, "")
	}
	if len(starts) > 0 && !hasKey {
		return "", ErrNoKey
	}
	path, _, _ := strings.Cut(filled, "?")
	for _, start := range gaps {
		if start <= len(path) || filled[start-1] != '=' || start < len(filled) && filled[start] != '&' {
			return "", ErrNoKey
		}
	}
	for _, start := range starts {
		if start <= len(path) && !namesResource(segmentAt(path, start)) {
			return "", ErrNoKey
		}
	}
	return escapeLiterals(filled), nil
}

func segmentAt(path string, offset int) string {
	segment, _, _ := strings.Cut(path[strings.LastIndexByte(path[:offset], '/')+1:], "/")
	return segment
}

func namesResource(segment string) bool {
	segment, _, _ = strings.Cut(segment, ";") // servlet containers drop path parameters first
	name, err := url.PathUnescape(segment)
	return err == nil && name != "" && name != "." && name != ".."
}

// escapeLiterals encodes what the template's author left raw after the host.
// On meeting such a character net/url encodes the path anew from its decoded
// form, which would turn a value's %2F into a slash.
func escapeLiterals(filled string) string {
	host := strings.Index(filled, "://") + len("://")
	end := strings.IndexAny(filled[host:], "/?")
	if end < 0 {
		return filled
	}
	return filled[:host+end] + escape(filled[host+end:], "%/?:@!$&'()*+,;=[]")
}

// escape percent-encodes every byte that is not unreserved (RFC 3986, section 2.3) or in keep.
func escape(text, keep string) string {
	var b strings.Builder
	for _, c := range []byte(text) {
		switch {
		case 'a' <= c && c <= 'z', 'A' <= c && c <= 'Z', '0' <= c && c <= '9',
			c == '-', c == '.', c == '_', c == '~', strings.IndexByte(keep, c) >= 0:
			b.WriteByte(c)
		default:
			fmt.Fprintf(&b, "%%%02X", c)
		}
	}
	return b.String()
}

func dropBlanks(text string) string {
	return strings.Join(strings.FieldsFunc(text, unicode.IsSpace), "")
}
