package customerid

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

// This reads what java.util.Properties.load does. The libraries for that forget
// which line a key was on, and a bad file must name its line.

type property struct {
	key, value string
	line       int
}

// A lineError is a fault in the file. Its text follows "name:".
type lineError struct {
	line    int
	problem string
}

func (e *lineError) Error() string { return fmt.Sprintf("%d: %s", e.line, e.problem) }

func faultAt(line int, format string, args ...any) error {
	return &lineError{line, fmt.Sprintf(format, args...)}
}

// decode takes UTF-8 where the bytes are that, and else ISO-8859-1, as Java's resource bundles do.
func decode(data []byte) string {
	data = bytes.TrimPrefix(data, []byte("\ufeff")) // or it would join the first key of a file that is not UTF-8
	switch {
	case bytes.HasPrefix(data, []byte{0xff, 0xfe}) || bytes.HasPrefix(data, []byte{0xfe, 0xff}):
		data, _ = unicode.UTF16(unicode.BigEndian, unicode.ExpectBOM).NewDecoder().Bytes(data) // faults become U+FFFD
	case !utf8.Valid(data):
		data, _ = charmap.ISO8859_1.NewDecoder().Bytes(data) // every byte is a character
	}
	return string(data)
}

const blanks = " \t\f"

func readProperties(data []byte, warn func(line int, message string)) (properties []property, err error) {
	lines := strings.Split(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(decode(data)), "\n")
	for i, line := range lines {
		if strings.ContainsRune(line, 0) {
			return nil, faultAt(i+1, "it has a zero byte; save the file as UTF-8 or ISO-8859-1")
		}
	}
	for i := 0; i < len(lines); i++ {
		number, text := i+1, strings.TrimLeft(lines[i], blanks)
		if text == "" || text == `\` || text[0] == '#' || text[0] == '!' {
			continue
		}
		var joined strings.Builder
		for continues(text) {
			joined.WriteString(text[:len(text)-1])
			if text = ""; i+1 < len(lines) {
				i++
				text = strings.TrimLeft(lines[i], blanks)
			}
		}
		p, commented, err := parseProperty(joined.String() + text)
		if err != nil {
			return nil, faultAt(number, "%v", err)
		}
		if commented {
			warn(number, `the # and what follows it are taken as a comment, though Java would keep them; write \# to keep one`)
		}
		p.line = number
		properties = append(properties, p)
	}
	return properties, nil
}

// continues reports whether a line ends in an odd number of backslashes.
func continues(line string) bool { return (len(line)-len(strings.TrimRight(line, `\`)))%2 == 1 }

// find returns the place of the first unescaped byte that is, or len(text).
func find(text string, is func(at int) bool) int {
	for i := 0; i < len(text); i++ {
		if text[i] == '\\' {
			i++
		} else if is(i) {
			return i
		}
	}
	return len(text)
}

func parseProperty(text string) (p property, commented bool, err error) {
	end := find(text, func(i int) bool { return strings.IndexByte("=:"+blanks, text[i]) >= 0 })
	comment := end + find(text[end:], func(i int) bool {
		return strings.IndexByte(blanks, text[end+i]) >= 0 && strings.HasPrefix(text[end+i+1:], "#")
	})
	value := strings.TrimLeft(text[end:comment], blanks)
	if value != "" && (value[0] == '=' || value[0] == ':') {
		value = strings.TrimLeft(value[1:], blanks)
	}
	if p.key, err = unescape(text[:end]); err == nil {
		p.value, err = unescape(value)
	}
	return p, comment < len(text), err
}

func unescape(text string) (string, error) {
	var units []uint16
	for runes := []rune(text); len(runes) > 0; runes = runes[1:] {
		r := runes[0]
		if r == '\\' && len(runes) > 1 {
			runes = runes[1:]
			r = runes[0]
			if i := strings.IndexRune("tnrf", r); i >= 0 {
				r = rune("\t\n\r\f"[i])
			} else if r == 'u' {
				n, err := strconv.ParseUint(string(runes[1:min(5, len(runes))]), 16, 16)
				if err != nil || len(runes) < 5 {
					return "", errors.New(`\u must be followed by four hex digits; write \\ for a backslash`)
				}
				units, runes = append(units, uint16(n)), runes[4:]
				continue
			}
		}
		units = utf16.AppendRune(units, r)
	}
	return string(utf16.Decode(units)), nil
}
