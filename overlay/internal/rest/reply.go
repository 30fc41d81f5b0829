package rest

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"mime"
	"slices"
	"strings"

	"github.com/ubidir/ubidir/overlay/internal/xpath"
)

const (
	maxDepth      = 64
	maxAttributes = 256 // on one element
	xmlBlanks     = " \t\r\n"
)

var (
	errHTML      = errors.New("the reply is HTML, not XML")
	errMalformed = errors.New("the reply is not well-formed XML")
)

// A Reply is a service's well-formed XML document. It is never changed.
type Reply struct{ document *xpath.Document }

// parseReply decodes and parses a body. An error never quotes it.
func parseReply(body []byte, contentType string) (*Reply, error) {
	mediaType, parameters, _ := mime.ParseMediaType(contentType) // a bad header only means no hint
	text, err := toUTF8(body, parameters["charset"])
	if err != nil {
		return nil, err
	}
	if mediaType == "text/html" && !bytes.HasPrefix(text, []byte("<?xml")) {
		return nil, errHTML
	}
	// XML 1.0, 2.11 asks for this everywhere, and encoding/xml leaves out comments.
	text = bytes.ReplaceAll(bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	// encoding/xml knows only the five predefined entities and fetches nothing.
	decoder := xml.NewDecoder(bytes.NewReader(text))
	decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	var form checker
	tree := xpath.NewBuilder()
	for {
		start := decoder.InputOffset()
		token, err := decoder.RawToken()
		if errors.Is(err, io.EOF) && form.hasRoot && len(form.open) == 0 {
			return &Reply{tree.Document()}, nil
		}
		if err != nil {
			err = errMalformed // the decoder's own error quotes the body
		} else {
			err = form.check(token, start == 0)
		}
		if tag, ok := token.(xml.StartElement); ok && err == nil {
			token, err = normalizeAttributes(tag, text[start:decoder.InputOffset()])
		}
		if err != nil {
			line, _ := decoder.InputPos()
			return nil, fmt.Errorf("%w (line %d)", err, line)
		}
		tree.Add(token)
	}
}

// normalizeAttributes turns the tabs and line ends in attribute values into blanks
// (XML 1.0, 3.3.3). It reads the tag's source again, because those that are written
// as character references must stay.
func normalizeAttributes(tag xml.StartElement, source []byte) (xml.Token, error) {
	if !slices.ContainsFunc(tag.Attr, func(a xml.Attr) bool { return strings.ContainsAny(a.Value, "\t\n") }) {
		return tag, nil
	}
	flat := strings.ReplaceAll(strings.ReplaceAll(string(source), "\t", " "), "\n", " ")
	token, err := xml.NewDecoder(strings.NewReader(flat)).RawToken()
	if err != nil {
		return nil, errMalformed
	}
	return token, nil
}

// A checker enforces the limits, and the rules of well-formedness that
// encoding/xml leaves to its caller.
type checker struct {
	open    []xml.Name
	hasRoot bool
}

func (c *checker) check(token xml.Token, first bool) error {
	switch token := token.(type) {
	case xml.StartElement:
		return c.checkStart(token)
	case xml.EndElement:
		last := len(c.open) - 1
		if last < 0 || token.Name != c.open[last] {
			return errMalformed
		}
		c.open = c.open[:last]
	case xml.CharData:
		if len(c.open) == 0 && len(bytes.Trim(token, xmlBlanks)) > 0 {
			return errMalformed
		}
	case xml.ProcInst:
		if strings.EqualFold(token.Target, "xml") && !first {
			return errMalformed
		}
	case xml.Directive:
		return c.checkDoctype(string(token))
	}
	return nil
}

func (c *checker) checkDoctype(directive string) error {
	words := strings.Fields(directive)
	switch {
	case len(words) > 1 && strings.EqualFold(words[1], "html"):
		return errHTML
	case len(words) < 2 || words[0] != "DOCTYPE" || c.hasRoot:
		return errMalformed
	case strings.Contains(directive, "["):
		return errors.New("the reply declares entities or other markup in its DOCTYPE, which is refused")
	}
	return nil
}

func (c *checker) checkStart(tag xml.StartElement) error {
	switch depth := len(c.open); {
	case depth == 0 && c.hasRoot:
		return errMalformed
	case depth == 0 && strings.EqualFold(tag.Name.Local, "html"):
		return errHTML
	case depth == maxDepth:
		return fmt.Errorf("the reply nests more than %d elements", maxDepth)
	case len(tag.Attr) > maxAttributes:
		return fmt.Errorf("the reply has an element with more than %d attributes", maxAttributes)
	}
	seen := make(map[xml.Name]bool, len(tag.Attr))
	for _, attribute := range tag.Attr {
		if seen[attribute.Name] {
			return errMalformed
		}
		seen[attribute.Name] = true
	}
	c.open, c.hasRoot = append(c.open, tag.Name), true
	return nil
}
