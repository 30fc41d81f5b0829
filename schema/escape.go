package schema

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// EscapeDNValue escapes v for use as the value of an RDN (RFC 4514 section 2.4).
func EscapeDNValue(v string) string {
	return escape(v, '\\', func(i int) escaping {
		if c := v[i]; strings.IndexByte(`"+,;<>\`, c) >= 0 || c == '#' && i == 0 || c == ' ' && (i == 0 || i == len(v)-1) {
			return quoted
		}
		return literal
	})
}

// EscapeFilterValue escapes v for use as a value in a filter (RFC 4515 section 3).
func EscapeFilterValue(v string) string { return escapeHex(v, '\\', `*()\`) }

type escaping uint8

const (
	literal escaping = iota
	quoted           // the mark, then the byte itself
	inHex            // the mark, then two hex digits
)

func escapeHex(v string, mark byte, special string) string {
	return escape(v, mark, func(i int) escaping {
		if strings.IndexByte(special, v[i]) >= 0 {
			return inHex
		}
		return literal
	})
}

// escape asks how to write each printable ASCII byte. Controls and bytes that are
// not UTF-8 always go in hex, so the result is safe in logs and terminals.
func escape(v string, mark byte, how func(i int) escaping) string {
	const digits = "0123456789ABCDEF"
	var out []byte
	done := 0
	for i := 0; i < len(v); {
		r, size := utf8.DecodeRuneInString(v[i:])
		way := literal
		if unicode.IsControl(r) || r == utf8.RuneError && size == 1 {
			way = inHex
		} else if size == 1 {
			way = how(i)
		}
		if way != literal {
			out, done = append(out, v[done:i]...), i+size
			for _, c := range []byte(v[i:done]) {
				if way == quoted {
					out = append(out, mark, c)
				} else {
					out = append(out, mark, digits[c>>4], digits[c&15])
				}
			}
		}
		i += size
	}
	if out == nil {
		return v
	}
	return string(append(out, v[done:]...))
}

// hexByte reads the two hex digits at the start of v.
func hexByte(v string) (b byte, ok bool) {
	if len(v) < 2 {
		return 0, false
	}
	for i := range 2 {
		switch c := lowerASCII(v[i]); {
		case c >= '0' && c <= '9':
			b = b<<4 | (c - '0')
		case c >= 'a' && c <= 'f':
			b = b<<4 | (c - 'a' + 10)
		default:
			return 0, false
		}
	}
	return b, true
}

// unescape decodes the mark followed by two hex digits or by a quotable byte. It
// returns the offset of a bad escape, or -1.
func unescape(v string, mark byte, quotable string) (value string, bad int) {
	if strings.IndexByte(v, mark) < 0 {
		return v, -1
	}
	out := make([]byte, 0, len(v))
	for i := 0; i < len(v); i++ {
		if v[i] != mark {
			out = append(out, v[i])
		} else if b, ok := hexByte(v[i+1:]); ok {
			out, i = append(out, b), i+2
		} else if i+1 < len(v) && strings.IndexByte(quotable, v[i+1]) >= 0 {
			out, i = append(out, v[i+1]), i+1
		} else {
			return "", i
		}
	}
	return string(out), -1
}
