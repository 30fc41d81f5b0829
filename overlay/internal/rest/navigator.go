package rest

import (
	"encoding/xml"

	"github.com/antchfx/xmlquery"
	"github.com/antchfx/xpath"
)

// maxSteps bounds one evaluation. Some XPaths take quadratic time, and the
// service chooses the size of the document.
const maxSteps = 2_000_000

// A navigator is xmlquery's, with a budget of steps that its copies share.
type navigator struct {
	xmlquery.NodeNavigator
	steps *int
}

func newNavigator(r *Reply) *navigator {
	return &navigator{*xmlquery.CreateXPathNavigator(r.document), new(int)}
}

// spend panics once the budget is gone, as xpath has no other way to be stopped.
func (n *navigator) spend(steps int) {
	if *n.steps += steps; *n.steps > maxSteps {
		panic("the XPath takes too many steps")
	}
}

func (n *navigator) Copy() xpath.NodeNavigator {
	n.spend(1)
	clone := *n
	return &clone
}

func (n *navigator) MoveTo(other xpath.NodeNavigator) bool {
	to, ok := other.(*navigator)
	return ok && n.NodeNavigator.MoveTo(&to.NodeNavigator)
}

func (n *navigator) MoveToNext() bool {
	n.spend(1)
	return n.NodeNavigator.MoveToNext()
}

func (n *navigator) MoveToPrevious() bool {
	n.spend(1)
	return n.NodeNavigator.MoveToPrevious()
}

// Value also gives the document a string value, which xmlquery leaves empty.
func (n *navigator) Value() string {
	if n.NodeType() == xpath.AttributeNode {
		return n.NodeNavigator.Value()
	}
	n.spendOn(n.Current())
	return n.Current().InnerText()
}

func (n *navigator) spendOn(node *xmlquery.Node) {
	n.spend(1 + len(node.Data)/16)
	for child := node.FirstChild; child != nil; child = child.NextSibling {
		n.spendOn(child)
	}
}

// NamespaceURL finds the nearest declaration of the node's prefix, for namespace-uri().
func (n *navigator) NamespaceURL() string {
	declaration := xml.Name{Space: "xmlns", Local: n.Prefix()}
	if n.Prefix() == "" {
		if n.NodeType() != xpath.ElementNode {
			return ""
		}
		declaration = xml.Name{Local: "xmlns"}
	}
	for node := n.Current(); node != nil; node = node.Parent {
		n.spend(1 + len(node.Attr))
		for _, attribute := range node.Attr {
			if attribute.Name == declaration {
				return attribute.Value
			}
		}
	}
	return ""
}
