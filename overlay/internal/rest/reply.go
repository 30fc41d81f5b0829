package rest

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"mime"
	"strings"

	"github.com/antchfx/xmlquery"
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
type Reply struct{ document *xmlquery.Node }

// parseReply builds the tree itself. xmlquery.Parse accepts several roots and
// text around them, has no bound on depth, and splits text at CDATA sections.
func parseReply(body []byte, contentType string) (*Reply, error) {
	mediaType, parameters, _ := mime.ParseMediaType(contentType) // a bad header only means no hint
	text, err := toUTF8(body, parameters["charset"])
	if err != nil {
		return nil, err
	}
	if mediaType == "text/html" && !bytes.HasPrefix(text, []byte("<?xml")) {
		return nil, errHTML
	}
	// encoding/xml knows only the five predefined entities and fetches nothing.
	decoder := xml.NewDecoder(bytes.NewReader(text))
	decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	document := &xmlquery.Node{Type: xmlquery.DocumentNode}
	tree := builder{open: document}
	for {
		first := decoder.InputOffset() == 0
		token, err := decoder.RawToken()
		if errors.Is(err, io.EOF) && tree.hasRoot && tree.depth == 0 {
			return &Reply{document}, nil
		}
		if err != nil {
			err = errMalformed // the decoder's own error quotes the body
		} else {
			err = tree.add(token, first)
		}
		if err != nil {
			line, _ := decoder.InputPos()
			return nil, fmt.Errorf("%w (line %d)", err, line)
		}
	}
}

// A builder makes a tree of elements and text, and checks the rules of
// well-formedness that encoding/xml leaves to its caller.
type builder struct {
	open    *xmlquery.Node
	depth   int
	hasRoot bool
	text    []byte // read since the last tag
}

func (b *builder) add(token xml.Token, first bool) error {
	switch token := token.(type) {
	case xml.StartElement:
		return b.start(token)
	case xml.EndElement:
		if b.depth == 0 || token.Name != (xml.Name{Space: b.open.Prefix, Local: b.open.Data}) {
			return errMalformed
		}
		b.endText()
		b.open = b.open.Parent
		b.depth--
	case xml.CharData:
		if b.depth > 0 {
			b.text = append(b.text, token...)
		} else if len(bytes.Trim(token, xmlBlanks)) > 0 {
			return errMalformed
		}
	case xml.ProcInst:
		if strings.EqualFold(token.Target, "xml") && !first {
			return errMalformed
		}
	case xml.Directive:
		return b.checkDoctype(string(token))
	}
	return nil
}

func (b *builder) checkDoctype(directive string) error {
	words := strings.Fields(directive)
	switch {
	case len(words) > 1 && strings.EqualFold(words[1], "html"):
		return errHTML
	case len(words) < 2 || words[0] != "DOCTYPE" || b.hasRoot:
		return errMalformed
	case strings.Contains(directive, "["):
		return errors.New("the reply declares entities or other markup in its DOCTYPE, which is refused")
	}
	return nil
}

func (b *builder) start(tag xml.StartElement) error {
	switch {
	case b.depth == 0 && b.hasRoot:
		return errMalformed
	case b.depth == 0 && strings.EqualFold(tag.Name.Local, "html"):
		return errHTML
	case b.depth == maxDepth:
		return fmt.Errorf("the reply nests more than %d elements", maxDepth)
	case len(tag.Attr) > maxAttributes:
		return fmt.Errorf("the reply has an element with more than %d attributes", maxAttributes)
	}
	b.endText()
	element := &xmlquery.Node{Type: xmlquery.ElementNode, Prefix: tag.Name.Space, Data: tag.Name.Local}
	seen := make(map[xml.Name]bool, len(tag.Attr))
	for _, attribute := range tag.Attr {
		if seen[attribute.Name] {
			return errMalformed
		}
		seen[attribute.Name] = true
		element.Attr = append(element.Attr, xmlquery.Attr{Name: attribute.Name, Value: attribute.Value})
	}
	xmlquery.AddChild(b.open, element)
	b.open, b.hasRoot = element, true
	b.depth++
	return nil
}

func (b *builder) endText() {
	if len(b.text) > 0 {
		xmlquery.AddChild(b.open, &xmlquery.Node{Type: xmlquery.TextNode, Data: string(b.text)})
		b.text = b.text[:0]
	}
}
