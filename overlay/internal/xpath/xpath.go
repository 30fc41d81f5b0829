// Package xpath evaluates XPath 1.0 (https://www.w3.org/TR/xpath-10/), in bounded
// work. Section numbers in the comments are those of that recommendation.
//
// An XPath decides whom a login is granted to, so the answer must be exact, and
// a test compares it with the JDK's. Names are matched by the prefix that the
// document uses, since a configuration has no place to declare prefixes.
package xpath

import (
	"encoding/xml"
	"errors"
	"fmt"
	"math"
	"strings"
)

// Some XPaths take quadratic time or worse, and a remote service chooses the
// size of the document. A step is a node visited, an operation, or a few bytes of text.
const (
	maxSteps     = 10_000_000
	bytesPerStep = 4
)

// ErrTooCostly is the only way in which an evaluation fails.
var ErrTooCostly = fmt.Errorf("the XPath takes more than %d million steps on this document", maxSteps/1_000_000)

// A Path is a compiled expression. It is safe for concurrent use.
type Path struct{ expr expr }

// Evaluate returns the text of each selected node in document order, or else the
// one string, boolean or finite number that the expression yields.
//
// Selected text nodes that only comments or processing instructions separate
// give one value, so that a comment cannot make two names of one.
func (p *Path) Evaluate(d *Document) (values []string, err error) {
	defer func() {
		if r := recover(); r != nil {
			if failure, ok := r.(error); !ok || !errors.Is(failure, ErrTooCostly) {
				panic(r)
			}
			values, err = nil, ErrTooCostly
		}
	}()
	c := context{evaluation: &evaluation{nodes: d.nodes}, position: 1, size: 1}
	switch e := p.expr.(type) {
	case nodesExpr:
		return c.values(e(c)), nil
	case numberExpr:
		if n := e(c); !math.IsNaN(n) && !math.IsInf(n, 0) {
			return []string{formatNumber(n)}, nil
		}
		return nil, nil
	default:
		return []string{asString(e)(c)}, nil
	}
}

// A context is what an expression is evaluated in (section 1).
type context struct {
	*evaluation
	node, position, size int
}

type evaluation struct {
	nodes []node
	steps int
}

// spend panics when the steps run out, which spares every expression an error
// result. Evaluate recovers.
func (e *evaluation) spend(steps int) {
	if e.steps += steps; e.steps > maxSteps {
		panic(ErrTooCostly)
	}
}

// spendOn pays for one pass over s, and returns it.
func (e *evaluation) spendOn(s string) string {
	e.spend(1 + len(s)/bytesPerStep)
	return s
}

// stringValue is defined in section 5.
func (e *evaluation) stringValue(n int) string {
	if k := e.nodes[n].kind; k != root && k != element {
		return e.spendOn(e.nodes[n].value)
	}
	e.spend(e.nodes[n].end - n)
	var all strings.Builder
	for i := n + 1; i < e.nodes[n].end; i++ {
		if e.nodes[i].kind == text {
			all.WriteString(e.spendOn(e.nodes[i].value))
		}
	}
	return all.String()
}

func (e *evaluation) stringValues(set []int) []string {
	values := make([]string, len(set))
	for i, n := range set {
		values[i] = e.stringValue(n)
	}
	return values
}

func (e *evaluation) values(set []int) (values []string) {
	for start, end := 0, 1; start < len(set); start, end = end, end+1 {
		for end < len(set) && e.areOneText(set[end-1], set[end]) {
			end++
		}
		values = append(values, strings.Join(e.stringValues(set[start:end]), ""))
	}
	return values
}

func (e *evaluation) areOneText(a, b int) bool {
	for i := a; i <= b; i++ {
		n, between := &e.nodes[i], i > a && i < b
		if n.parent != e.nodes[a].parent || between && n.kind != comment && n.kind != instruction || !between && n.kind != text {
			return false
		}
	}
	return true
}

// inherited returns the named attribute of n, or of the nearest ancestor that has it.
func (e *evaluation) inherited(n int, name xml.Name) (value string, found bool) {
	for ; n > 0; n = e.nodes[n].parent {
		e.spend(1)
		for i := n + 1; i < e.nodes[n].end && e.nodes[i].isAttribute(); i++ {
			if e.spendOn(name.Local); e.nodes[i].name == name {
				return e.spendOn(e.nodes[i].value), true
			}
		}
	}
	return "", false
}
