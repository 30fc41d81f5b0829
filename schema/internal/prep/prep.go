// Package prep prepares strings for matching, as RFC 4518 describes.
//
// It departs from the RFC in two ways, both as OpenLDAP does. Private-use and
// unassigned characters are kept, since a value that could be stored must be
// findable. And a run of blanks becomes one blank, not two.
package prep

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// Part says what a string is: a whole value, or a piece of a substring
// assertion. A blank counts at those ends of a piece that face a wildcard.
type Part uint8

// The parts.
const (
	Whole Part = iota
	Initial
	Any
	Final
)

// Exact prepares v and keeps its case. It fails if v is not UTF-8.
func Exact(v string, part Part) (string, bool) { return text(v, part, false) }

// Fold prepares v and folds its case. It fails if v is not UTF-8.
func Fold(v string, part Part) (string, bool) { return text(v, part, true) }

// Plain reports whether v is printable ASCII with no blank to drop. Exact
// leaves such a string alone, and Fold only lowers its case.
func Plain(v string) bool {
	previous := byte(' ')
	for i := range len(v) {
		c := v[i]
		if c < ' ' || c > '~' || c == ' ' && previous == ' ' {
			return false
		}
		previous = c
	}
	return previous != ' '
}

func text(v string, part Part, fold bool) (string, bool) {
	if Plain(v) {
		if fold {
			return strings.ToLower(v), true
		}
		return v, true
	}
	if v == "" || !utf8.ValidString(v) {
		return "", v == ""
	}
	v = norm.NFKC.String(strings.Map(mapRune, v))
	if fold {
		v = norm.NFKC.String(strings.Map(foldCherokee, cases.Fold().String(v)))
	}
	return squeeze(v, part), true
}

// mapRune is the table of RFC 4518 section 2.2, less case folding.
func mapRune(r rune) rune {
	switch {
	case r >= ' ' && r <= '~':
		return r
	case r >= '\t' && r <= '\r', r == 0x85, unicode.Is(unicode.Z, r):
		return ' '
	case r == 0x034F, r == 0x1806, r == 0xFFFC, r >= 0x180B && r <= 0x180D, r >= 0xFE00 && r <= 0xFE0F,
		unicode.In(r, unicode.Cc, unicode.Cf):
		return -1
	}
	return r
}

// foldCherokee finishes the work of cases.Fold, which swaps the two cases of
// this script where Unicode folds both to the upper one.
func foldCherokee(r rune) rune {
	if r >= 0x13A0 && unicode.Is(unicode.Cherokee, r) {
		return unicode.ToUpper(r)
	}
	return r
}

// squeeze drops insignificant blanks (RFC 4518 section 2.6.1).
func squeeze(v string, part Part) string {
	words := strings.Join(strings.Fields(v), " ")
	if words == "" {
		return " "
	}
	if v[0] == ' ' && (part == Any || part == Final) {
		words = " " + words
	}
	if v[len(v)-1] == ' ' && (part == Any || part == Initial) {
		words += " "
	}
	return words
}

// Numeric prepares a numeric string: blanks do not count (section 2.6.2).
func Numeric(v string, part Part) (string, bool) {
	return neverEmpty(strings.ReplaceAll(v, " ", ""), part), true
}

// Telephone prepares a telephone number: case, blanks and hyphens do not count
// (section 2.6.3).
func Telephone(v string, part Part) (string, bool) {
	v, ok := Fold(v, Whole)
	v = strings.Map(func(r rune) rune {
		switch r {
		case ' ', '-', 0x058A, 0x2010, 0x2212: // NFKC has turned the other hyphens into these
			return -1
		}
		return r
	}, v)
	return neverEmpty(v, part), ok
}

func neverEmpty(v string, part Part) string {
	if v == "" && part == Whole {
		return " "
	}
	return v
}

// List prepares a postal address. Its lines are joined by a line feed, which no
// prepared piece holds, so no piece matches across lines (RFC 4517 section 4.2.10).
func List(v string, part Part) (string, bool) {
	if part != Whole {
		return Fold(v, part)
	}
	lines := strings.Split(v, "$")
	for i, line := range lines {
		if strings.Contains(line, `\`) {
			line = strings.NewReplacer(`\24`, "$", `\5C`, `\`, `\5c`, `\`).Replace(line)
		}
		var ok bool
		if lines[i], ok = Fold(line, Whole); !ok {
			return "", false
		}
	}
	return strings.Join(lines, "\n"), true
}

// Octets prepares nothing: every byte counts.
func Octets(v string, _ Part) (string, bool) { return v, true }
