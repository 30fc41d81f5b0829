// Package terminal shows text and progress to a person.
package terminal

import (
	"fmt"
	"io"
	"os"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/term"
)

// Is reports whether w is a terminal.
func Is(w io.Writer) bool {
	f, ok := w.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

// Escape makes text safe to print on one line: control characters, invisible
// formatting and broken UTF-8 become \XX, as in a DN (RFC 4514). Escaping
// twice changes nothing.
func Escape(text string) string {
	var b strings.Builder
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		if unicode.IsGraphic(r) && (r != utf8.RuneError || size > 1) {
			b.WriteString(text[:size])
		} else {
			for i := range size {
				fmt.Fprintf(&b, `\%02X`, text[i])
			}
		}
		text = text[size:]
	}
	return b.String()
}

// EscapeJSON returns the same JSON with the characters that encoding/json
// leaves raw but a terminal acts on written as \u escapes.
func EscapeJSON(json []byte) string {
	var b strings.Builder
	for _, r := range string(json) {
		if r == '\n' || unicode.IsGraphic(r) {
			b.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(&b, `\u%04x`, unit)
		}
	}
	return b.String()
}

// ShellQuote returns word as one argument for a POSIX shell.
func ShellQuote(word string) string {
	const plain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789+,-./:@_"
	if word != "" && strings.Trim(word, plain) == "" {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}
