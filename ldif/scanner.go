package ldif

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"math/bits"

	"golang.org/x/text/encoding"
)

const (
	maxValueBytes = 64 << 20  // of a file that a line names; the default limit of an LDAP message
	maxLineBytes  = 128 << 20 // unfolded; room for such a value in Base64
	bufferBytes   = 64 << 10
)

// A scanner turns bytes into unfolded lines of UTF-8, without the comments.
type scanner struct {
	encoding encoding.Encoding // named by the caller, or nil
	warn     func(line int, message string)
	maxLine  int

	// The current line. An empty text separates records.
	text  []byte
	start int   // the number of its first physical line
	fault error // why its text cannot be trusted

	source io.Reader
	buffer []byte
	window []byte // the unread part of buffer
	err    error  // what ended source
	number int    // physical lines read

	unusual    bool   // text holds something other than printable ASCII
	joined     []byte // the start of another file, found at the end of text
	blankNext  bool   // a line of blanks after text has been read as a separator
	transcoded bool

	sawCR, sawLF, warnedEndings, warnedFallback bool
}

func (s *scanner) setSource(r io.Reader) {
	s.source, s.buffer, s.window, s.err = r, make([]byte, bufferBytes), nil, nil
}

// unread returns the rest of the input, for a decoder to take over.
func (s *scanner) unread() io.Reader {
	if s.err != nil {
		return io.MultiReader(bytes.NewReader(s.window), failedReader{s.err})
	}
	return io.MultiReader(bytes.NewReader(s.window), s.source)
}

type failedReader struct{ err error }

func (r failedReader) Read([]byte) (int, error) { return 0, r.err }

// peek returns the unread bytes: at least n, unless the input ends first.
func (s *scanner) peek(n int) []byte {
	if len(s.window) < n {
		s.fill(n)
	}
	return s.window
}

func (s *scanner) fill(n int) {
	for len(s.window) < n && s.err == nil {
		kept := copy(s.buffer, s.window)
		var read int
		read, s.err = s.source.Read(s.buffer[kept:])
		s.window = s.buffer[:kept+read]
	}
}

// next moves to the next line. It returns io.EOF at the end; every error is final.
func (s *scanner) next() error {
	if s.number == 0 {
		s.chooseEncoding()
	}
	for {
		s.text, s.fault, s.unusual = s.text[:0], nil, false
		switch {
		case len(s.joined) > 0:
			s.text, s.joined, s.unusual = append(s.text, s.joined...), nil, true
		case s.blankNext:
			s.blankNext = false
		default:
			if err := s.unfold(); err != nil {
				return err
			}
		}
		if s.unusual {
			s.cutMarks()
		}
		if hasPrefix(s.text, "#") {
			if hidesRecord(s.text) {
				s.warn(s.start, "the comment holds what looks like a record, which was skipped; check whether line breaks were lost")
			}
			continue
		}
		if isBlank(s.text) {
			s.text = s.text[:0]
		} else if s.unusual {
			s.text, s.fault = s.decode(s.text)
		}
		return nil
	}
}

// unfold reads a line and its continuations (RFC 2849 note 2).
func (s *scanner) unfold() error {
	s.start = s.number + 1
	if len(s.peek(1)) == 0 {
		return s.err
	}
	if err := s.appendPhysical(); err != nil || isBlank(s.text) {
		return err
	}
	// A line of blanks is a continuation to the RFC and a separator to the eye.
	// What follows it decides, so remember where the text ended before it.
	solid, onBlanks := len(s.text), false
	for hasPrefix(s.peek(1), " ") {
		s.window = s.window[1:]
		from := len(s.text)
		if err := s.appendPhysical(); err != nil {
			return err
		}
		if onBlanks = isBlank(s.text[from:]); !onBlanks {
			solid = len(s.text)
		}
	}
	if onBlanks {
		if next := s.peek(len("version:")); len(next) == 0 || next[0] <= ' ' || startsFile(next) ||
			hasPrefix(next, byteOrderMark) || hasPrefixFold(next, "search:") {
			s.text, s.blankNext = s.text[:solid], true
		}
	}
	return nil
}

// appendPhysical adds the rest of the physical line to text.
func (s *scanner) appendPhysical() error {
	s.number++
	for len(s.peek(1)) > 0 {
		window, n := s.window, skipPrintable(s.window)
		for ; n < len(window); n++ {
			if c := window[n]; c < ' ' || c > '~' {
				if c == '\n' || c == '\r' {
					break
				}
				s.unusual = true
			}
		}
		if len(s.text)+n > s.maxLine {
			return fmt.Errorf("the line is longer than %d MiB; is this an LDIF file?", s.maxLine>>20)
		}
		s.text, s.window = append(s.text, window[:n]...), window[n:]
		if n < len(window) {
			s.skipLineEnd()
			return nil
		}
	}
	if s.err == io.EOF { //nolint:errorlint // only a bare EOF is a clean end
		return nil
	}
	return s.err
}

// skipPrintable returns a length of text that is all printable ASCII, testing
// eight bytes at a time: one below ' ' or above '~' sets a high bit.
func skipPrintable(text []byte) int {
	const ones, highBits = 0x0101010101010101, 0x8080808080808080
	n := 0
	for ; n+8 <= len(text); n += 8 {
		word := binary.LittleEndian.Uint64(text[n:])
		if found := (word | (word - ' '*ones) | (word + ones)) & highBits; found != 0 {
			return n + bits.TrailingZeros64(found)/8
		}
	}
	return n
}

func (s *scanner) skipLineEnd() {
	first := s.window[0]
	s.window = s.window[1:]
	switch {
	case first == '\n':
		s.sawLF = true
	case hasPrefix(s.peek(1), "\n"):
		s.sawLF, s.window = true, s.window[1:]
	default:
		s.sawCR = true
	}
	if s.sawCR && s.sawLF && !s.warnedEndings {
		s.warnedEndings = true
		s.warn(s.number, "some lines end in a lone carriage return and others do not; each was taken for a line break")
	}
}

// cutMarks deals with the byte order marks that joined files leave behind. One
// stands inside a line when the file before it had no final line break.
func (s *scanner) cutMarks() {
	for hasPrefix(s.text, byteOrderMark) {
		s.text = s.text[len(byteOrderMark):]
	}
	before, after, found := bytes.Cut(s.text, []byte(byteOrderMark))
	if found && (len(after) == 0 || startsFile(after)) {
		s.text, s.joined = before, after
	}
}

func startsFile(text []byte) bool {
	return hasPrefix(text, "#") || hasPrefixFold(text, "dn:") || hasPrefixFold(text, "version:")
}

func isBlank(text []byte) bool {
	for _, c := range text {
		if c != ' ' && c != '\t' {
			return false
		}
	}
	return true
}

func hasPrefix(text []byte, prefix string) bool {
	return len(text) >= len(prefix) && string(text[:len(prefix)]) == prefix
}

// hasPrefixFold ignores the case of ASCII letters in text. The prefix is in lower case.
func hasPrefixFold[T string | []byte](text T, prefix string) bool {
	if len(text) < len(prefix) {
		return false
	}
	for i := range len(prefix) {
		c := text[i]
		if 'A' <= c && c <= 'Z' {
			c += 'a' - 'A'
		}
		if c != prefix[i] {
			return false
		}
	}
	return true
}

// is reports whether name is the lower-case keyword, in any case.
func is(name, keyword string) bool {
	return len(name) == len(keyword) && hasPrefixFold(name, keyword)
}

// indexFold is strings.Index for a lower-case word, in any case.
func indexFold(text, word string) int {
	for i := 0; i+len(word) <= len(text); i++ {
		if hasPrefixFold(text[i:], word) {
			return i
		}
	}
	return -1
}
