package ldif

import (
	"strconv"
	"strings"
	"unicode/utf8"
)

// An Error is a fault in one record. The records after it can still be read.
// Its text never quotes a value, which might be a secret.
type Error struct {
	File string
	Line int
	DN   string // "" if the record has none that could be read
	Err  error
}

const maxShownDN = 512

// Error returns "file:line: DN: cause", with anything that a terminal would
// act on escaped.
func (e *Error) Error() string {
	text := position(e.File, e.Line)
	if len(e.DN) > maxShownDN {
		text += strings.ToValidUTF8(e.DN[:maxShownDN], "") + "...: "
	} else if e.DN != "" {
		text += e.DN + ": "
	}
	return printable(text + e.Err.Error())
}

func (e *Error) Unwrap() error { return e.Err }

func position(file string, line int) string {
	if file == "" {
		return "line " + strconv.Itoa(line) + ": "
	}
	return file + ":" + strconv.Itoa(line) + ": "
}

func printable(text string) string {
	var b strings.Builder
	for text != "" {
		r, size := utf8.DecodeRuneInString(text)
		if r == utf8.RuneError || !strconv.IsPrint(r) {
			quoted := strconv.Quote(text[:size])
			b.WriteString(quoted[1 : len(quoted)-1])
		} else {
			b.WriteRune(r)
		}
		text = text[size:]
	}
	return b.String()
}
