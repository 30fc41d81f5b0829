// Package exact compares again what a directory has matched. Directories match
// loosely: Active Directory ignores accents, and LDAP drops invisible characters
// and folds look-alikes together. A login must not take one person for another.
package exact

import (
	"slices"
	"strings"
	"sync"
	"unicode"

	"github.com/go-ldap/ldap/v3"
	"golang.org/x/text/unicode/norm"

	"github.com/ubidir/ubidir/schema"
)

// Text reports whether two values are the same apart from case, surplus blanks
// and Unicode's two ways to write one accented letter.
func Text(a, b string) bool {
	return a == b || fold(strings.TrimSpace(a)) == fold(strings.TrimSpace(b))
}

func fold(text string) string {
	var folded strings.Builder
	previous := rune(0)
	for _, r := range norm.NFC.String(text) {
		switch lower := unicode.ToLower(r); {
		case r == ' ' && previous == ' ':
			continue
		case r == 'ς': // the form that σ takes at the end of a word
			r = 'σ'
		case unicode.ToUpper(lower) == r: // İ also lowers to i, but is another letter
			r = lower
		}
		folded.WriteRune(r)
		previous = r
	}
	return folded.String()
}

// IsPlain reports whether text is printable ASCII, which no directory takes for other such text.
func IsPlain(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' })
}

// RDN reports whether two RDNs have the same types, and the same values by Text.
func RDN(a, b *ldap.RelativeDN) bool {
	within := func(some, all *ldap.RelativeDN) bool {
		return !slices.ContainsFunc(some.Attributes, func(x *ldap.AttributeTypeAndValue) bool {
			return !slices.ContainsFunc(all.Attributes, func(y *ldap.AttributeTypeAndValue) bool {
				return sameType(x.Type, y.Type) && Text(x.Value, y.Value)
			})
		})
	}
	return within(a, b) && within(b, a)
}

var standardSchema = sync.OnceValues(func() (*schema.Schema, error) { return schema.New(schema.Options{}) })

// sameType knows the other names and the OIDs of standard attributes (RFC 4514, section 2.3).
func sameType(a, b string) bool {
	if strings.EqualFold(a, b) {
		return true
	}
	s, err := standardSchema()
	return err == nil && s.AttributeType(a) != nil && s.AttributeType(a) == s.AttributeType(b)
}

// Substrings reports whether value has the pieces of a substring filter, compared as by Text.
func Substrings(value, initial string, middle []string, final string) bool {
	rest, found := strings.CutPrefix(fold(strings.TrimSpace(value)), fold(strings.TrimLeft(initial, " ")))
	for _, piece := range middle {
		if found {
			_, rest, found = strings.Cut(rest, fold(piece))
		}
	}
	return found && strings.HasSuffix(rest, fold(strings.TrimRight(final, " ")))
}
