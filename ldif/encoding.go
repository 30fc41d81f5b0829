package ldif

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
)

const (
	byteOrderMark = "\ufeff"
	noBreakSpace  = "\u00a0" // web pages put it where a blank was
	swappedMark   = "\ufffe" // begins a UTF-16 file that was joined to one of the other byte order
	undecodable   = "\ufffd" // what x/text's decoders give for bad input
)

// lookupEncoding returns nil for the empty name.
func lookupEncoding(name string) (encoding.Encoding, error) {
	if name == "" {
		return nil, nil
	}
	// IANA first, as the HTML names take ISO-8859-1 to mean Windows-1252.
	if e, err := ianaindex.IANA.Encoding(name); err == nil && e != nil {
		return e, nil
	}
	if e, err := htmlindex.Get(name); err == nil {
		return e, nil
	}
	return nil, fmt.Errorf("unknown encoding %q: use a name such as utf-8, utf-16le, windows-1252 or iso-8859-15", name)
}

// sniffEncoding returns the encoding that a file's first bytes prove, or nil.
// LDIF starts with ASCII, so UTF-16 without a mark shows in its zero bytes.
func sniffEncoding(head []byte) encoding.Encoding {
	switch {
	case hasPrefix(head, byteOrderMark):
		return unicode.UTF8
	case len(head) < 2:
		return nil
	case hasPrefix(head, "\xff\xfe"), head[0] != 0 && head[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case hasPrefix(head, "\xfe\xff"), head[0] == 0 && head[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// chooseEncoding looks at the start of the input, which overrules the caller.
func (s *scanner) chooseEncoding() {
	chosen := sniffEncoding(s.peek(len(byteOrderMark)))
	if chosen == nil {
		chosen = s.encoding
	}
	if chosen != nil && chosen != unicode.UTF8 {
		s.transcoded = true
		s.setSource(chosen.NewDecoder().Reader(s.unread()))
	}
}

// decode returns an unfolded line as UTF-8. Unfolding comes first because a
// fold may split a character.
func (s *scanner) decode(text []byte) ([]byte, error) {
	if bytes.IndexByte(text, 0) >= 0 {
		return text, errors.New("the line holds a zero byte: the file is not text, or mixes encodings; write binary values in Base64")
	}
	converted := s.transcoded
	if !utf8.Valid(text) {
		if s.encoding != nil {
			return text, errors.New("the line is not valid UTF-8: name the file's real encoding with --encoding")
		}
		if holdsUTF8(text) {
			s.warn(s.start, "the line mixes UTF-8 with other bytes and was read as Windows-1252; check its value")
		} else if !s.warnedFallback {
			s.warnedFallback = true
			s.warn(s.start, "the line is not UTF-8; it and any others like it were read as Windows-1252 (--encoding names another)")
		}
		decoded, err := charmap.Windows1252.NewDecoder().Bytes(text)
		if err != nil {
			return text, err
		}
		text, converted = decoded, true
	}
	if converted && (bytes.Contains(text, []byte(undecodable)) || bytes.Contains(text, []byte(swappedMark))) {
		return text, errors.New("the line holds bytes that the file's encoding does not define: name the right one with --encoding")
	}
	if slices.ContainsFunc(text, func(c byte) bool { return c < ' ' && c != '\t' }) {
		s.warn(s.start, "the line holds a control character, which was kept; write the value in Base64 if it is meant")
	}
	if _, value, _ := bytes.Cut(text, []byte(":")); hasPrefix(bytes.TrimLeft(value, blanks), noBreakSpace) ||
		bytes.HasSuffix(bytes.TrimRight(value, blanks), []byte(noBreakSpace)) {
		s.warn(s.start, "the value starts or ends with a no-break space (U+00A0), which was kept; remove it if it came from a web page")
	}
	return text, nil
}

// holdsUTF8 reports whether text has a valid character of several bytes.
func holdsUTF8(text []byte) bool {
	for len(text) > 0 {
		_, size := utf8.DecodeRune(text)
		if size > 1 {
			return true
		}
		text = text[size:]
	}
	return false
}
