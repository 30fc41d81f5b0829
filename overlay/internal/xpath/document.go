package xpath

import "encoding/xml"

type kind uint8

const (
	anyKind kind = iota // only in a node test
	root
	element
	attribute
	declaration // an xmlns attribute, which no axis selects
	text
	comment
	instruction
)

// A node is known by its index in the document, so document order is the order
// of numbers. An element is followed by its attributes, and then by its content.
type node struct {
	kind   kind
	name   xml.Name // as written: Space is the prefix
	value  string
	parent int // -1 for the root
	end    int // the index after its last attribute or descendant
}

func (n *node) isAttribute() bool { return n.kind == attribute || n.kind == declaration }

// A Document is a tree in XPath's data model. It is never changed.
type Document struct{ nodes []node }

// A Builder makes a Document of the raw tokens of well-formed XML.
type Builder struct {
	nodes []node
	open  int    // the node that new ones are added to
	text  []byte // adjacent text and CDATA sections make one node
}

// NewBuilder returns a builder that holds only the root.
func NewBuilder() *Builder { return &Builder{nodes: []node{{kind: root, parent: -1}}} }

// Add takes the next token. It ignores those that are no part of the data model.
func (b *Builder) Add(token xml.Token) {
	if data, ok := token.(xml.CharData); ok {
		b.text = append(b.text, data...)
		return
	}
	if len(b.text) > 0 && b.open != 0 {
		b.add(text, xml.Name{}, string(b.text))
	}
	b.text = b.text[:0]
	switch token := token.(type) {
	case xml.StartElement:
		b.add(element, token.Name, "")
		b.open = len(b.nodes) - 1
		for _, a := range token.Attr {
			if a.Name.Space == "xmlns" || a.Name == (xml.Name{Local: "xmlns"}) {
				b.add(declaration, a.Name, a.Value)
			} else {
				b.add(attribute, a.Name, a.Value)
			}
		}
	case xml.EndElement:
		b.nodes[b.open].end = len(b.nodes)
		b.open = b.nodes[b.open].parent
	case xml.Comment:
		b.add(comment, xml.Name{}, string(token))
	case xml.ProcInst:
		if token.Target != "xml" {
			b.add(instruction, xml.Name{Local: token.Target}, string(token.Inst))
		}
	}
}

func (b *Builder) add(k kind, name xml.Name, value string) {
	b.nodes = append(b.nodes, node{k, name, value, b.open, len(b.nodes) + 1})
}

// Document returns the result. The builder must not be used afterwards.
func (b *Builder) Document() *Document {
	b.nodes[0].end = len(b.nodes)
	return &Document{b.nodes}
}
