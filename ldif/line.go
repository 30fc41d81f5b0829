package ldif

import (
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"strings"
)

const (
	blanks       = " \t"
	maxNameBytes = 1024
)

// form says how a line states its value.
type form uint8

const (
	plain    form = iota // name: value
	inBase64             // name:: value
	inFile               // name:< URL
	dash                 // the "-" that ends a modification
)

// A line is one unfolded line of a record.
type line struct {
	name, value  string
	number, size int
	group        int // its attribute's place in the record
	form         form
	fault        error // found before the line's record was known
}

var (
	errNotALine = errors.New(`expected "name: value"; a line that continues the one before must start with one space`)
	errIndented = errors.New("the line starts with a blank but continues no line: remove the indentation")
)

// split fills in the line from its text, which is not blank.
func (l *line) split(text string) {
	n := nameLength(text)
	if n == 0 || n == len(text) || text[n] != ':' {
		switch {
		case strings.TrimRight(text, blanks) == "-":
			l.form = dash
		case l.fault != nil:
		case text[0] == ' ' || text[0] == '\t':
			l.fault = errIndented
		case text[0] == '-' && strings.Contains(text, ":"):
			l.fault = errLostBreaks
		default:
			l.fault = errNotALine
		}
		return
	}
	l.name, text = text[:n], text[n+1:]
	if strings.HasPrefix(text, ":") {
		l.form, text = inBase64, text[1:]
	} else if strings.HasPrefix(text, "<") {
		l.form, text = inFile, text[1:]
	}
	for text != "" && (text[0] == ' ' || text[0] == '\t') {
		text = text[1:]
	}
	l.value = text
}

// nameLength measures the attribute description that text starts with. It lets
// Active Directory's ";range=0-*" through, for the schema to judge.
func nameLength(text string) int {
	text = text[:min(len(text), maxNameBytes)]
	options := false
	for i := range len(text) {
		c := text[i]
		if (c|0x20)-'a' < 26 || c-'0' < 10 {
			continue
		}
		switch {
		case i == 0:
			return 0
		case c == ';':
			options = true
		case c == '-', c == '.', c == '_', options && (c == '=' || c == '*'):
		default:
			return i
		}
	}
	return len(text)
}

func isName(text string) bool { return text != "" && nameLength(text) == len(text) }

// word is the value of a line that holds a keyword or a name.
func (l *line) word() string { return strings.TrimRight(l.value, blanks) }

func (l *line) fail(err error) *Error { return &Error{Line: l.number, Err: err} }

// refuse reports a line that cannot stand as it is. If it looks like several
// lines run together, that is the likelier cause.
func (l *line) refuse(reason string) *Error {
	if l.form == plain && strings.Contains(l.value, ": ") {
		return l.fail(errLostBreaks)
	}
	return l.fail(errors.New(reason))
}

// decodeValue replaces the line's value with the bytes that it stands for.
func (r *Reader) decodeValue(l *line) *Error {
	if l.fault != nil {
		return l.fail(l.fault)
	}
	if l.form == plain {
		return r.checkBreaks(l)
	}
	if l.form == dash {
		return nil
	}
	if hasInnerColon(l.value) {
		return l.fail(errLostBreaks)
	}
	var value []byte
	var err error
	if l.form == inFile {
		value, err = r.readFile(l.word())
	} else if value, err = base64.StdEncoding.DecodeString(l.word()); err != nil {
		err = fmt.Errorf("the value after \"::\" is cut short or is not Base64: %w", err)
	}
	if err != nil {
		return l.fail(fmt.Errorf("%s: %w", l.name, err))
	}
	l.value = string(value)
	return nil
}

func (r *Reader) readFile(location string) ([]byte, error) {
	u, err := url.Parse(location)
	if err != nil || u.Scheme != "file" || u.Host != "" && u.Host != "localhost" || u.Path == "" || strings.ContainsAny(location, "?#") {
		return nil, errors.New(`":<" takes only a URL of the form file:///path, with any "%", "?" or "#" percent-encoded`)
	}
	if !r.options.AllowFiles {
		return nil, errors.New("the value is in another file, which is read only with --allow-files")
	}
	// Opening a pipe or a device could wait for ever.
	if info, err := os.Stat(u.Path); err != nil {
		return nil, err
	} else if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file", u.Path)
	}
	file, err := os.Open(u.Path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	value, err := io.ReadAll(io.LimitReader(file, maxValueBytes+1))
	if len(value) > maxValueBytes {
		return nil, fmt.Errorf("%s is larger than %d MiB", u.Path, maxValueBytes>>20)
	}
	return value, err
}
