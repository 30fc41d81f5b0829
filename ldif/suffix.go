package ldif

import (
	"errors"
	"strings"

	"github.com/ubidir/ubidir/schema"
)

// The vendor's files name no suffix. Its templates have this word in its place,
// and its manual prints DNs that end in a comma.
const placeholder = "@suffix@"

var errNoSuffix = errors.New("a DN ends in a comma or holds " + placeholder + ", and no suffix is set to put there")

// dn returns the DN of a record's first line.
func (r *Reader) dn(l *line) (string, *Error) {
	if l.form == inFile {
		return "", l.refuse("a DN cannot come from a file")
	}
	if fault := r.decodeValue(l); fault != nil {
		return "", fault
	}
	return r.completeDNLine(l)
}

func (r *Reader) completeDNLine(l *line) (string, *Error) {
	if l.form != plain {
		return l.value, nil
	}
	dn := trimDN(l.value)
	if !mayLackSuffix(dn) {
		return dn, nil
	}
	dn, err := completeDN(dn, r.options.Suffix)
	if err != nil {
		return "", l.fail(err)
	}
	return dn, nil
}

// completeValue puts the suffix into a value that is a DN or holds an LDAP URL.
func (r *Reader) completeValue(l *line) *Error {
	if l.form != plain || !mayLackSuffix(l.value) {
		return nil
	}
	var kept, completed string // the part of the value that is no DN or URL, and the rest
	var err error
	reference := r.reference(l.name)
	switch start := indexURL(l.value); {
	case reference == schema.DNReference, reference == schema.DNWithUID:
		completed, err = completeDN(l.value, r.options.Suffix)
	case start >= 0:
		kept, completed = l.value[:start], l.value[start:]
		// In prose, a comma after a URL is only a comma.
		if reference == schema.URLReference || isVendorName(l.name) {
			completed = markURLEnd(completed)
		}
		completed, err = completeURL(completed, r.options.Suffix)
	default:
		kept = l.value
	}
	if err != nil {
		return l.fail(err)
	}
	if hasPlaceholder(kept) {
		r.options.Warn(l.number, l.name+" holds "+placeholder+" outside a DN value or an LDAP URL; it was kept as written")
	}
	l.value = kept + completed
	return nil
}

// reference says what an attribute's values point to. An unknown vendor name
// that ends in DN will be learned as a DN.
func (r *Reader) reference(description string) schema.Reference {
	name, _, _ := strings.Cut(description, ";")
	if t := r.options.Schema.AttributeType(name); t != nil {
		return t.Reference
	}
	if isVendorName(name) && is(name[len(name)-2:], "dn") {
		return schema.DNReference
	}
	return schema.NoReference
}

func isVendorName(name string) bool { return hasPrefixFold(name, "ubilogin") }

// mayLackSuffix is true of every text that the suffix might be put into. It is
// cheap, and needs no schema, so the Writer can ask it too.
func mayLackSuffix(text string) bool {
	if hasPlaceholder(text) {
		return true
	}
	for more := true; more; {
		var part string
		part, text, more = strings.Cut(text, "?") // what ends the DN of a URL
		end := len(part) - 1
		for end >= 0 && (part[end] == ' ' || part[end] == '\t') {
			end--
		}
		if end >= 0 && part[end] == ',' {
			return true
		}
	}
	return false
}

func hasPlaceholder(text string) bool {
	at := strings.IndexByte(text, '@')
	return at >= 0 && strings.IndexByte(text[at+1:], '@') >= 0 && indexFold(text[at:], placeholder) >= 0
}

// trimDN drops the blanks after a DN, except an escaped one (RFC 4514 section 2.4).
func trimDN(dn string) string {
	trimmed := strings.TrimRight(dn, blanks)
	if len(trimmed) < len(dn) && endsInEscape(trimmed) {
		return dn[:len(trimmed)+1]
	}
	return trimmed
}

func endsInEscape(text string) bool { return (len(text)-len(strings.TrimRight(text, `\`)))%2 == 1 }

func endsInComma(dn string) bool {
	rest, found := strings.CutSuffix(strings.TrimRight(dn, blanks), ",")
	return found && !endsInEscape(rest)
}

func completeDN(dn, suffix string) (string, error) {
	if endsInComma(dn) {
		dn = trimDN(dn) + placeholder
	}
	return replacePlaceholders(dn, func(string) string { return suffix })
}

// replacePlaceholders calls with for each one, passing the text since the one before.
func replacePlaceholders(text string, with func(before string) string) (string, error) {
	var b strings.Builder
	for {
		at := indexFold(text, placeholder)
		if at < 0 {
			return b.String() + text, nil
		}
		suffix := with(text[:at])
		if suffix == "" {
			return "", errNoSuffix
		}
		b.WriteString(text[:at])
		b.WriteString(suffix)
		text = text[at+len(placeholder):]
	}
}

// indexURL finds the first LDAP URL in a value, or returns -1.
func indexURL(value string) int {
	ldap, ldaps := indexFold(value, "ldap://"), indexFold(value, "ldaps://")
	if ldap < 0 || ldaps >= 0 && ldaps < ldap {
		return ldaps
	}
	return ldap
}

// markURLEnd writes the placeholder after a URL's DN that ends in a comma.
func markURLEnd(url string) string {
	head, _, _ := strings.Cut(url, "?")
	hasDN := strings.Count(head, "/") > 2
	if !hasDN || !endsInComma(strings.NewReplacer("%5C", `\`, "%5c", `\`).Replace(head)) {
		return url
	}
	return strings.TrimRight(head, blanks) + placeholder + url[len(head):]
}

// completeURL escapes the suffix for the part of the URL that it lands in (RFC 4516 section 2).
func completeURL(url, suffix string) (string, error) {
	const filterPart, extensionsPart = 3, 4
	escaper := strings.NewReplacer("%", "%25", "?", "%3F", " ", "%20")
	part := 0
	return replacePlaceholders(url, func(before string) string {
		if next := strings.LastIndex(before, "://"); next >= 0 {
			part, before = 0, before[next:] // a setting may list several URLs
		}
		switch part += strings.Count(before, "?"); part {
		case filterPart:
			return escaper.Replace(schema.EscapeFilterValue(suffix))
		case extensionsPart:
			return strings.ReplaceAll(escaper.Replace(suffix), ",", "%2C")
		}
		return escaper.Replace(suffix)
	})
}
