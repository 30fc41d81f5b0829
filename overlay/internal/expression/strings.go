package expression

import (
	"errors"
	"math"
	"slices"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/language"
)

// The methods of java.lang.String. Text is held as UTF-8, but lengths and
// indexes count UTF-16 code units, as Java's do.

func length(s string) (n int) {
	for _, r := range s {
		n += utf16.RuneLen(r)
	}
	return n
}

// locate finds the byte offset of a UTF-16 index, clamped to the text. An index
// inside a surrogate pair gives the offset of that character, and inside.
func locate(s string, index int) (offset int, inside bool) {
	for i, r := range s {
		if index <= 0 {
			return i, false
		}
		if index -= utf16.RuneLen(r); index < 0 {
			return i, true
		}
	}
	return len(s), false
}

const (
	pairBytes = 4 // the UTF-8 length of a character that takes a surrogate pair
	halfPair  = "\uFFFD"
)

func units(s string) []uint16 { return utf16.Encode([]rune(s)) }

func charAt(in *invocation, s string) any {
	r, inside := runeAt(in, s)
	if utf16.RuneLen(r) == 2 && !inside {
		r, _ = utf16.EncodeRune(r)
	}
	return char(r)
}

func codePointAt(in *invocation, s string) any {
	r, _ := runeAt(in, s)
	return int64(r)
}

// runeAt reads at the first argument; inside a pair, that is the low surrogate.
func runeAt(in *invocation, s string) (r rune, inside bool) {
	i := in.integer(0, 0)
	offset, inside := locate(s, i)
	if i < 0 || offset == len(s) {
		in.fail(errOutOfRange)
	}
	if r, _ = utf8.DecodeRuneInString(s[offset:]); inside {
		_, r = utf16.EncodeRune(r)
	}
	return r, inside
}

func substring(in *invocation, s string) any {
	n := length(s)
	begin, end := in.integer(0, 0), in.integer(1, n)
	if begin < 0 || begin > end || end > n {
		in.fail(errOutOfRange)
		return nil
	}
	if begin == end {
		return ""
	}
	var head, tail string
	from, inside := locate(s, begin)
	if inside {
		head, from = halfPair, from+pairBytes
	}
	to, inside := locate(s, end)
	if inside {
		tail = halfPair
	}
	return head + s[from:to] + tail
}

// sought is the first argument of indexOf: text, or a number for a code point.
func sought(in *invocation) (text string, possible bool) {
	if _, ok := in.arguments[0].(int64); ok {
		r := rune(in.integer(0, 0))
		return string(r), utf8.ValidRune(r)
	}
	return in.text(0), true
}

func indexOf(in *invocation, s string) any {
	text, possible := sought(in)
	start := in.integer(1, 0)
	if text == "" {
		return int64(min(max(start, 0), length(s)))
	}
	from, inside := locate(s, start)
	if inside {
		from += pairBytes
	}
	i := strings.Index(s[from:], text)
	if i < 0 || !possible {
		return int64(-1)
	}
	return int64(length(s[:from+i]))
}

func lastIndexOf(in *invocation, s string) any {
	text, possible := sought(in)
	start := in.integer(1, math.MaxInt)
	if start < 0 || !possible {
		return int64(-1)
	}
	if text == "" {
		return int64(min(start, length(s)))
	}
	from, _ := locate(s, start)
	i := strings.LastIndex(s[:min(from+len(text), len(s))], text)
	if i < 0 {
		return int64(-1)
	}
	return int64(length(s[:i]))
}

func startsWith(in *invocation, s string) any {
	prefix, start := in.text(0), in.integer(1, 0)
	if prefix == "" {
		return start >= 0 && start <= length(s)
	}
	from, inside := locate(s, start)
	return start >= 0 && !inside && strings.HasPrefix(s[from:], prefix)
}

func predicate(f func(s, argument string) bool) func(*invocation, string) any {
	return func(in *invocation, s string) any { return f(s, in.text(0)) }
}

func hashCode(_ *invocation, s string) any {
	var hash int32
	for _, unit := range units(s) {
		hash = 31*hash + int32(unit)
	}
	return int64(hash)
}

func foldCase(r rune) rune { return unicode.ToLower(unicode.ToUpper(r)) }

// compareUnits is String.compareTo, after mapping each character if fold is given.
func compareUnits(a, b string, fold func(rune) rune) int {
	if fold != nil {
		a, b = strings.Map(fold, a), strings.Map(fold, b)
	}
	x, y := units(a), units(b)
	for i := range min(len(x), len(y)) {
		if x[i] != y[i] {
			return int(x[i]) - int(y[i])
		}
	}
	return len(x) - len(y)
}

func comparison(fold func(rune) rune) func(*invocation, string) any {
	return func(in *invocation, s string) any { return int64(compareUnits(s, in.text(0), fold)) }
}

func equalsIgnoreCase(in *invocation, s string) any {
	other := in.text(0)
	// Folding would make all bytes that are not UTF-8 alike.
	if !utf8.ValidString(s) || !utf8.ValidString(other) {
		return s == other
	}
	return strings.Map(foldCase, s) == strings.Map(foldCase, other)
}

func isASCII(s string) bool {
	return !slices.ContainsFunc([]byte(s), func(c byte) bool { return c >= utf8.RuneSelf })
}

// Java applies Unicode's full case mappings (ß to SS), which package strings lacks.

func toUpperCase(_ *invocation, s string) any {
	if isASCII(s) {
		return strings.ToUpper(s)
	}
	return cases.Upper(language.Und).String(s)
}

func toLowerCase(_ *invocation, s string) any {
	if isASCII(s) {
		return strings.ToLower(s)
	}
	return cases.Lower(language.Und).String(s)
}

func trim(s string) string { return strings.TrimFunc(s, func(r rune) bool { return r <= ' ' }) }

// isWhitespace is Character.isWhitespace, which leaves out the no-break spaces.
func isWhitespace(r rune) bool {
	switch r {
	case 0x85, 0xA0, 0x2007, 0x202F:
		return false
	case 0x1C, 0x1D, 0x1E, 0x1F:
		return true
	}
	return unicode.IsSpace(r)
}

func stripper(strip func(string, func(rune) bool) string) func(*invocation, string) any {
	return func(_ *invocation, s string) any { return strip(s, isWhitespace) }
}

func concat(in *invocation, s string) any {
	other := in.text(0)
	if !in.room(len(s) + len(other)) {
		return nil
	}
	return s + other
}

// product saturates, so that a size cannot wrap round to one that fits.
func product(a, b int) int {
	const most = math.MaxInt / 2
	if b > 0 && a > most/b {
		return most
	}
	return a * b
}

func repeat(in *invocation, s string) any {
	times := in.integer(0, 0)
	if times < 0 {
		in.fail(errors.New("the count is negative"))
	}
	if !in.room(product(len(s), times)) {
		return nil
	}
	return strings.Repeat(s, times)
}

func replace(in *invocation, s string) any {
	target, replacement := in.text(0), in.text(1)
	if !in.room(len(s) + product(strings.Count(s, target), len(replacement)-len(target))) {
		return nil
	}
	return strings.ReplaceAll(s, target, replacement)
}
