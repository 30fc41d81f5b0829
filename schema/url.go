package schema

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strings"
)

// Scope says how far below its base a search reaches.
type Scope int

// The scopes of RFC 4511, and OpenLDAP's subtree without its base.
const (
	ScopeBase Scope = iota
	ScopeOne
	ScopeSub
	ScopeChildren
)

// A URL is an LDAP URL (RFC 4516), with its parts percent-decoded. The DN and
// the filter are not parsed, since they may be templates or for another server.
type URL struct {
	Scheme     string // "ldap" or "ldaps"
	Host       string // with its port; "" is this directory
	DN         string
	Attributes []string
	Scope      Scope
	Filter     string
	Extensions []Extension
}

// An Extension is one item of the last part of a URL.
type Extension struct {
	Name, Value string
	Critical    bool
}

var (
	hostPattern      = regexp.MustCompile(`^(\[[0-9A-Fa-f:.]+\]|[\pL\pN._-]*)(:[0-9]{0,5})?$`)
	extensionPattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9.-]*$`)
)

// ParseURL reads an LDAP URL. It takes blanks and UTF-8 as they stand, as people
// write them. Errors never quote the text, which may hold a password.
func ParseURL(text string) (*URL, error) {
	u, err := parseURL(text)
	if err != nil {
		return nil, fmt.Errorf("invalid LDAP URL: %w", err)
	}
	return u, nil
}

func parseURL(text string) (*URL, error) {
	scheme, rest, found := strings.Cut(strings.TrimLeft(text, blanks), "://")
	u := &URL{Scheme: strings.ToLower(scheme)}
	if !found || u.Scheme != "ldap" && u.Scheme != "ldaps" {
		return nil, errors.New("it must start with ldap:// or ldaps://")
	}
	host, rest, _ := strings.Cut(rest, "/")
	if u.Host = trimBlanks(host); !hostPattern.MatchString(u.Host) {
		return nil, errors.New("expected host:port before the DN; for this directory start with ldap:///")
	}
	var parts [5]string
	if split := strings.SplitN(rest, "?", len(parts)+1); copy(parts[:], split) < len(split) {
		return nil, errors.New("it has more than four question marks; write one in a value as %3F")
	}
	var err error
	decode := func(v string) string {
		v, bad := unescape(v, '%', "")
		if bad >= 0 {
			err = errors.New("a percent sign is not followed by two hex digits; write it as %25")
		}
		return v
	}
	u.DN, u.Filter = decode(parts[0]), decode(parts[3])
	for name := range strings.SplitSeq(parts[1], ",") {
		if name = trimBlanks(decode(name)); name != "" {
			u.Attributes = append(u.Attributes, name)
		}
	}
	if u.Scope, found = parseScope(decode(parts[2])); !found {
		return nil, errors.New("the scope, after the second question mark, must be base, one, sub or children")
	}
	if trimBlanks(parts[4]) != "" {
		for item := range strings.SplitSeq(parts[4], ",") {
			name, value, _ := strings.Cut(item, "=")
			name, critical := strings.CutPrefix(trimBlanks(decode(name)), "!")
			if !extensionPattern.MatchString(name) {
				return nil, errors.New("an extension, after the fourth question mark, must have a name or OID")
			}
			u.Extensions = append(u.Extensions, Extension{name, decode(value), critical})
		}
	}
	return u, err
}

func parseScope(name string) (Scope, bool) {
	switch strings.ToLower(trimBlanks(name)) {
	case "", "base":
		return ScopeBase, true
	case "one", "onelevel":
		return ScopeOne, true
	case "sub", "subtree":
		return ScopeSub, true
	case "children", "subord", "subordinate":
		return ScopeChildren, true
	}
	return 0, false
}

// String returns a text that parses back to u. It escapes only what it must, so
// that URLs stay readable and templates keep their braces.
func (u *URL) String() string {
	var attributes, extensions []string
	for _, name := range u.Attributes {
		attributes = append(attributes, escapeHex(name, '%', "%?,"))
	}
	for _, x := range u.Extensions {
		item := escapeHex(x.Name, '%', "%?,=")
		if x.Critical {
			item = "!" + item
		}
		if x.Value != "" {
			item += "=" + escapeHex(x.Value, '%', "%?,")
		}
		extensions = append(extensions, item)
	}
	scope := ""
	switch {
	case u.Scope == ScopeOne:
		scope = "one"
	case u.Scope == ScopeSub:
		scope = "sub"
	case u.Scope == ScopeChildren:
		scope = "children"
	case u.Filter != "" || len(extensions) > 0:
		scope = "base"
	}
	path := strings.Join([]string{
		escapeHex(u.DN, '%', "%?"), strings.Join(attributes, ","), scope,
		escapeHex(u.Filter, '%', "%?"), strings.Join(extensions, ","),
	}, "?")
	return cmp.Or(u.Scheme, "ldap") + "://" + u.Host + "/" + strings.TrimRight(path, "?")
}
