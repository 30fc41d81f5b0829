package xpath

import (
	"encoding/xml"
	"slices"
)

// An axis gives the node after at, on the way from the node from, or -1 at its
// end. The first call has at == from. Reverse axes run in reverse document order.
// Any axis may come across attributes, which the step then leaves out.
type axis func(nodes []node, from, at int) int

// The axes of section 2.2. A name that ends in "self" also takes the node that it starts from.
var axes = map[string]axis{
	"self":               func([]node, int, int) int { return -1 },
	"child":              child,
	"descendant":         descendant,
	"descendant-or-self": descendant,
	"ancestor":           ancestor,
	"ancestor-or-self":   ancestor,
	"parent":             func(nodes []node, from, at int) int { return when(at == from, nodes[at].parent) },
	"attribute": func(nodes []node, from, at int) int {
		return when(at+1 < nodes[from].end && nodes[at+1].isAttribute(), at+1)
	},
	"following": func(nodes []node, from, at int) int {
		next := max(at+1, nodes[from].end)
		return when(next < len(nodes), next)
	},
	"following-sibling": func(nodes []node, from, at int) int {
		return when(from > 0 && !nodes[from].isAttribute() && nodes[at].end < nodes[nodes[from].parent].end, nodes[at].end)
	},
	"preceding": func(nodes []node, from, at int) int {
		for at--; at >= 0 && nodes[at].end > from; { // an ancestor
			at--
		}
		return at
	},
	"preceding-sibling": func(nodes []node, from, at int) int {
		parent := nodes[from].parent
		for at--; at > parent && nodes[at].parent != parent; {
			at = nodes[at].parent
		}
		return when(at > parent, at)
	},
}

func child(nodes []node, from, at int) int {
	next := nodes[at].end
	if at == from {
		next = from + 1
	}
	return when(next < nodes[from].end, next)
}

func descendant(nodes []node, from, at int) int { return when(at+1 < nodes[from].end, at+1) }

func ancestor(nodes []node, _, at int) int { return nodes[at].parent }

func when(exists bool, n int) int {
	if exists {
		return n
	}
	return -1
}

// A nodeTest is that of section 2.3. The zero value is node().
type nodeTest struct {
	kind kind
	name *xml.Name // nil for any; a Local of * stands for any with that prefix
}

func (t nodeTest) matches(n *node) bool {
	return (t.kind == anyKind || t.kind == n.kind) &&
		(t.name == nil || t.name.Space == n.name.Space && (t.name.Local == "*" || t.name.Local == n.name.Local))
}

// A step is that of section 2.1.
type step struct {
	axis       axis
	withSelf   bool
	attributes bool // whether it is the attribute axis
	test       nodeTest
	predicates []boolExpr
	enough     int // if above zero, the first predicate takes no node past this position
}

// after returns the path that takes this step from each node of start.
func (s step) after(start nodesExpr) nodesExpr {
	return func(c context) (set []int) {
		c.spend(1)
		var found []int
		for _, from := range start(c) {
			found = s.candidates(c, from, found[:0])
			// The axes of different nodes overlap, so the duplicates could fill the memory.
			if set = append(set, filter(c, found, s.predicates)...); len(set) > 2*len(c.nodes) {
				set = inDocumentOrder(set)
			}
		}
		return inDocumentOrder(set)
	}
}

func (s step) candidates(c context, from int, found []int) []int {
	if c.spend(1); s.withSelf && s.test.matches(&c.nodes[from]) {
		found = append(found, from)
	}
	for at := s.axis(c.nodes, from, from); at >= 0 && (s.enough == 0 || len(found) < s.enough); at = s.axis(c.nodes, from, at) {
		c.spend(1)
		if n := &c.nodes[at]; n.kind != declaration && (n.kind == attribute) == s.attributes && s.test.matches(n) {
			found = append(found, at)
		}
	}
	return found
}

// filter applies predicates, in place. Each counts positions among the nodes that
// the one before it left (section 2.4).
func filter(c context, set []int, predicates []boolExpr) []int {
	for _, holds := range predicates {
		if len(set) == 0 {
			break
		}
		kept := set[:0]
		for i, n := range set {
			if c.spend(1); holds(context{c.evaluation, n, i + 1, len(set)}) {
				kept = append(kept, n)
			}
		}
		set = kept
	}
	return set
}

func inDocumentOrder(set []int) []int {
	slices.Sort(set)
	return slices.Compact(set)
}

func contextNode(c context) []int { c.spend(1); return []int{c.node} }

func rootNode(c context) []int { c.spend(1); return []int{0} }
