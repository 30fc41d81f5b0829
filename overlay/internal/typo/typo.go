// Package typo tells whether one name is a likely misspelling of another.
package typo

import (
	"strings"
	"unicode"
)

// Likely reports whether written is not the known name, but differs from it only
// in case or by one edit.
func Likely(written, known string) bool { return written != known && Within(written, known, 1) }

// Within reports whether two names differ by so many edits at most, ignoring case.
// An edit adds, drops or changes a letter, or swaps two neighbours.
func Within(a, b string, edits int) bool {
	if len(a) > len(b)+edits || len(b) > len(a)+edits {
		return false
	}
	a, b = strings.ToLower(a), strings.ToLower(b)
	for a != "" && b != "" && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	switch {
	case a == "" || b == "":
		return len(a)+len(b) <= edits
	case edits == 0:
		return false
	case len(a) > 1 && len(b) > 1 && a[0] == b[1] && a[1] == b[0] && Within(a[2:], b[2:], edits-1):
		return true
	}
	return Within(a[1:], b, edits-1) || Within(a, b[1:], edits-1) || Within(a[1:], b[1:], edits-1)
}

// Of returns the known name that written is a likely typo of. It returns "" if
// there is none, or if written is a known name itself.
func Of(written string, known ...string) (meant string) {
	for _, name := range known {
		if name == written {
			return ""
		}
		if meant == "" && Likely(written, name) {
			meant = name
		}
	}
	return meant
}

// DiffersInDigit reports whether two names are the same but for the values of their
// digits, as password.1 and password.2 are. Such names are seldom typos.
func DiffersInDigit(a, b string) bool {
	mask := func(r rune) rune {
		if unicode.IsDigit(r) {
			return '0'
		}
		return unicode.ToLower(r)
	}
	return !strings.EqualFold(a, b) && strings.Map(mask, a) == strings.Map(mask, b)
}
