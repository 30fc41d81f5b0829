package rest

import (
	"bytes"
	"errors"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
)

var declaredEncoding = regexp.MustCompile(`^<\?xml\s[^>]*?encoding\s*=\s*["']([^"'>]*)["']`)

// toUTF8 decodes a reply. Bytes that do not fit the encoding are an error:
// replacing them could make two people's names equal.
func toUTF8(body []byte, charset string) ([]byte, error) {
	from, err := encodingOf(body, charset)
	if err != nil {
		return nil, err
	}
	text, valid := body, utf8.Valid(body)
	if from != unicode.UTF8 {
		text, err = from.NewDecoder().Bytes(body)
		valid = err == nil && !bytes.ContainsRune(text, utf8.RuneError)
	}
	if !valid {
		return nil, errors.New("the reply has bytes that do not belong to its encoding")
	}
	return bytes.TrimPrefix(text, []byte("\uFEFF")), nil
}

// encodingOf asks the first bytes (XML 1.0, appendix F), then the XML
// declaration, then the charset of Content-Type. RFC 7303 ranks the last two
// the other way, but web frameworks add a default charset without looking.
func encodingOf(body []byte, charset string) (encoding.Encoding, error) {
	switch string(body[:min(2, len(body))]) {
	case "\xFE\xFF", "\x00<":
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), nil
	case "\xFF\xFE", "<\x00":
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), nil
	case "\xEF\xBB":
		return unicode.UTF8, nil
	}
	if match := declaredEncoding.FindSubmatch(body); match != nil {
		charset = string(match[1])
	}
	if charset == "" || strings.EqualFold(charset, "utf-8") {
		return unicode.UTF8, nil
	}
	// IANA's names come first, since the web's read ISO-8859-1 as Windows-1252.
	if found, err := ianaindex.IANA.Encoding(charset); err == nil && found != nil {
		return found, nil
	}
	if found, err := htmlindex.Get(charset); err == nil {
		return found, nil
	}
	return nil, errors.New("the reply declares an unknown encoding")
}
