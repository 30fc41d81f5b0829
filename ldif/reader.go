// Package ldif reads and writes the LDAP Data Interchange Format (RFC 2849).
//
// The Reader takes files as people save them, and reports whatever it had to
// guess. What the Writer writes, the Reader reads back byte for byte.
package ldif

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/ubidir/ubidir/schema"
)

// Options say how to read a file. The zero value is usable.
type Options struct {
	Name       string // of the file, for errors
	Suffix     string // replaces @suffix@, and completes a DN that ends in a comma
	Encoding   string // an IANA or HTML name; "" is UTF-8, falling back on Windows-1252
	AllowFiles bool   // read the local files that "name:< file:///..." lines name

	// Warn, if set, hears of each guess that the Reader makes.
	Warn func(line int, message string)

	// Schema tells which names are attributes, and which of them hold DNs or
	// URLs. Nil is the built-in schema.
	Schema *schema.Schema
}

// A Record is one entry or change. A content record is an Add.
type Record struct {
	schema.Change
	Line    int  // of its dn: line
	Content bool // it had no changetype
}

// A Reader reads one record at a time. It is not safe for concurrent use.
type Reader struct {
	options Options
	scanner scanner
	held    bool  // the scanner's line belongs to the next record
	err     error // final

	// Scratch space, kept from record to record.
	text   []byte
	lines  []line
	groups []group
}

// NewReader returns a Reader of r. It reads nothing yet.
func NewReader(r io.Reader, o Options) (*Reader, error) {
	named, err := lookupEncoding(o.Encoding)
	if err != nil {
		return nil, err
	}
	if o.Schema == nil {
		if o.Schema, err = schema.New(schema.Options{}); err != nil {
			return nil, err
		}
	}
	if o.Warn == nil {
		o.Warn = func(int, string) {}
	}
	reader := &Reader{options: o, scanner: scanner{encoding: named, warn: o.Warn, maxLine: maxLineBytes}}
	reader.scanner.setSource(r)
	return reader, nil
}

// Read returns the next record, which the caller owns, or io.EOF at the end.
// After an *Error the next Read goes on with the next record; any other error
// is final.
func (r *Reader) Read() (*Record, error) {
	for r.err == nil {
		lines, err := r.readLines()
		if err == io.EOF { //nolint:errorlint // only a bare EOF is a clean end
			r.err = err
		} else if err != nil {
			r.err = fmt.Errorf("%s%w", printable(position(r.options.Name, r.scanner.start)), err)
			break
		}
		record, fault := r.parse(lines)
		if fault != nil {
			fault.File = r.options.Name
			return nil, fault
		}
		if record != nil {
			return record, nil
		}
	}
	return nil, r.err
}

// readLines returns the lines up to a separator, a dn: line or the end. They
// share one string, so that a record costs few allocations.
func (r *Reader) readLines() ([]line, error) {
	r.text, r.lines = r.text[:0], r.lines[:0]
	s := &r.scanner
	var err error
	for {
		if !r.held {
			if err = s.next(); err != nil || len(s.text) == 0 {
				break
			}
		}
		if r.held = len(r.lines) > 0 && hasPrefixFold(s.text, "dn:"); r.held {
			if hasPrefixFold(r.text, "dn:") {
				r.options.Warn(s.start, "no blank line before this dn: line; it was taken to start a new record")
			}
			break
		}
		r.text = append(r.text, s.text...)
		r.lines = append(r.lines, line{number: s.start, size: len(s.text), fault: s.fault})
	}
	text := string(r.text)
	for i := range r.lines {
		l := &r.lines[i]
		l.split(text[:l.size])
		text = text[l.size:]
	}
	return r.lines, err
}

// parse returns neither a record nor an error for lines that hold no record.
func (r *Reader) parse(lines []line) (*Record, *Error) {
	if len(lines) == 0 {
		return nil, nil
	}
	if !is(lines[0].name, "dn") {
		return nil, r.parseBetweenRecords(lines)
	}
	// The first line of a file that was joined to this one with no blank line.
	if last := &lines[len(lines)-1]; is(last.name, "version") && last.form == plain && last.word() == "1" &&
		r.options.Schema.AttributeType(last.name) == nil {
		lines = lines[:len(lines)-1]
	}
	record := &Record{Line: lines[0].number}
	if fault := r.parseRecord(record, lines); fault != nil {
		fault.DN = record.DN
		return nil, fault
	}
	return record, nil
}

func (r *Reader) parseRecord(record *Record, lines []line) (fault *Error) {
	first := &lines[0]
	if len(lines) == 1 && (hasInnerColon(first.value) || indexFold(first.value, "changetype:") >= 0 ||
		indexFold(first.value, "objectclass:") >= 0) {
		first.fault = errLostBreaks
	}
	if record.DN, fault = r.dn(first); fault != nil {
		record.DN = dnToShow(first)
		return fault
	}
	for i := 1; i < len(lines); i++ {
		if fault = r.decodeValue(&lines[i]); fault != nil {
			return fault
		}
	}
	return r.parseChange(record, lines[1:])
}

// dnToShow keeps what may be run-on lines, with their secrets, out of an error.
func dnToShow(l *line) string {
	if l.form != plain {
		return ""
	}
	dn, _, runOn := strings.Cut(l.value, ":")
	if blank := strings.LastIndexAny(dn, blanks); runOn && blank >= 0 {
		dn = dn[:blank]
	}
	return trimDN(dn)
}

// parseBetweenRecords takes the version line, and what ldapsearch prints besides entries.
func (r *Reader) parseBetweenRecords(lines []line) *Error {
	for ; len(lines) > 0 && is(lines[0].name, "version"); lines = lines[1:] {
		if l := &lines[0]; l.word() != "1" {
			return l.refuse("only LDIF version 1 exists")
		}
	}
	if len(lines) == 0 {
		return nil
	}
	switch first := &lines[0]; {
	case first.fault != nil:
		return first.fail(first.fault)
	case is(first.name, "search"), is(first.name, "result"):
		return checkTrailer(lines)
	case is(first.name, "ref"):
		r.options.Warn(first.number, "a search reference was skipped; the entries that it points to are not in this file")
		return checkTrailerNames(lines)
	default:
		return first.refuse("a record must start with a dn: line; is there a stray blank line before this one?")
	}
}

func checkTrailer(lines []line) *Error {
	sawResult := false
	for i := range lines {
		if l := &lines[i]; is(l.name, "result") {
			number, _, _ := strings.Cut(l.word(), " ")
			code, err := strconv.Atoi(number)
			if err != nil || strings.Contains(l.value, ": ") {
				return l.refuse("the search's result: line is not a result code and its name")
			}
			if code != 0 {
				return l.fail(fmt.Errorf("the search that wrote this file failed with result %d, so entries may be missing: export again", code))
			}
			sawResult = true
		}
	}
	if !sawResult {
		return lines[0].fail(errors.New("the search that wrote this file has no result: line, so entries may be missing: export again"))
	}
	return checkTrailerNames(lines)
}

// checkTrailerNames makes sure that no data is skipped along with a trailer.
func checkTrailerNames(lines []line) *Error {
	for i := range lines {
		switch strings.ToLower(lines[i].name) {
		case "search", "result", "matcheddn", "text", "ref", "control", "pagedresults", "sortresult", "vlvresult", "version":
		default:
			return lines[i].refuse("the line belongs to no record: a record must start with a dn: line")
		}
	}
	return nil
}
