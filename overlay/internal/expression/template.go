// Package expression evaluates text with ${...} in it: Java EL 3 without
// lambdas and assignment, over the variables of a login. docs/reference/expressions.md
// is the reference.
package expression

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// Limits bound a template. A zero field means its default.
type Limits struct {
	Bytes       int // of the source; 8 KiB
	Depth       int // of nested brackets, conditionals and unary operators; 64
	ResultBytes int // of the result and of each value on the way to it; 1 MiB
}

const (
	defaultBytes       = 8 << 10
	defaultDepth       = 64
	defaultResultBytes = 1 << 20
)

// NameID is a SAML subject.
type NameID struct {
	Value           string `json:"value"`
	Format          string `json:"format,omitempty"`
	NameQualifier   string `json:"nameQualifier,omitempty"`
	SPNameQualifier string `json:"spNameQualifier,omitempty"`
	SPProvidedID    string `json:"spProvidedID,omitempty"`
}

// SSO describes the session at the SSO node.
type SSO struct {
	ID       string `json:"id"`
	Locale   string `json:"locale"`
	Template string `json:"template"`
}

// Env holds what the variables stand for.
type Env struct {
	// A nil function makes its variable null, and no values make the attribute
	// null. An error ends the evaluation and is wrapped.
	User, Method, EIDM func(name string) ([]string, error)
	// Subject is username, and where nameID starts.
	Subject NameID
	SSO     SSO
	// Inputs are more variables. They shadow the built-in ones except method.
	Inputs map[string]string
}

// Result is what a template yields. One that holds both a nameID and an
// attribute builder sets NameID as well as Name and Values.
type Result struct {
	Values []string // all of a list, none for null, else one
	NameID *NameID  // from nameID, or from a username that stands alone
	Name   string   // from attribute.name(...)
	Origin Origin
}

// Part is a piece of literal text or the text of one ${...}.
type Part struct {
	Text       string
	Literal    bool
	Incomplete bool // a value that Text needs was missing
}

// Template is parsed text. It is immutable and safe for concurrent use.
type Template struct {
	literals    []string // one more than expressions
	expressions []placed
	blank       bool // the literals hold nothing but blanks
	resultBytes int
	uses        uses
}

// placed is an expression with the position of its "${".
type placed struct {
	node
	position int
}

// uses is what the parser saw a template refer to.
type uses struct {
	variables      []string
	keys           map[string][]string
	attributeNames []string
	dynamicName    bool
}

// Parse compiles text. Its errors give a position, in characters from 1.
func Parse(text string, l Limits) (*Template, error) {
	if limit := cmp.Or(l.Bytes, defaultBytes); len(text) > limit {
		return nil, fmt.Errorf("the expression has %d bytes, over the limit of %d", len(text), limit)
	}
	t := &Template{resultBytes: cmp.Or(l.ResultBytes, defaultResultBytes)}
	p := parser{lexer: lexer{source: text}, maxDepth: cmp.Or(l.Depth, defaultDepth), uses: &t.uses}
	for {
		literal, more := p.literalText()
		t.literals = append(t.literals, literal)
		if !more {
			break
		}
		position := p.position(p.offset - len("${"))
		n, err := p.embedded()
		if err != nil {
			return nil, err
		}
		t.expressions = append(t.expressions, placed{n, position})
	}
	t.blank = trim(strings.Join(t.literals, "")) == ""
	return t, nil
}

// Eval evaluates the template. Its errors never quote a value.
func (t *Template) Eval(env *Env) (Result, error) {
	e := newEvaluation(env, t.resultBytes)
	out := collector{evaluation: e}
	alone := len(t.expressions) == 1 && t.blank
	var text strings.Builder
	// Builders and nulls are not text, and nor are the blanks between builders.
	hasText, hasBuilder := !t.blank || len(t.expressions) == 0, false
	for i, x := range t.expressions {
		v, err := x.eval(e)
		if err != nil {
			return Result{}, x.failed(err)
		}
		if subject, ok := v.(username); ok && alone {
			v = NameID(subject)
		}
		if alone && t.literals[0] == "" && t.literals[1] == "" {
			if err := out.add(v); err != nil {
				return Result{}, x.failed(err)
			}
			return out.result(), nil
		}
		text.WriteString(t.literals[i])
		switch v.(type) {
		case nil:
		case NameID, attributeBuilder:
			hasBuilder = true
			err = out.add(v)
		default:
			hasText = true
			err = e.write(&text, v)
		}
		if err != nil {
			return Result{}, x.failed(err)
		}
	}
	text.WriteString(t.literals[len(t.expressions)])
	if hasText {
		value := text.String()
		if hasBuilder {
			value = trim(value)
		}
		if err := out.addText(value); err != nil {
			return Result{}, err
		}
	}
	return out.result(), nil
}

// Parts gives each literal and each ${...} as text, in turn, for callers that
// must escape the latter. Null is "", and a NameID is its value.
func (t *Template) Parts(env *Env) ([]Part, error) {
	e := newEvaluation(env, t.resultBytes)
	parts := append(make([]Part, 0, 2*len(t.expressions)+1), Part{Text: t.literals[0], Literal: true})
	size := len(t.literals[0])
	for i, x := range t.expressions {
		e.origin = Origin{}
		v, err := x.eval(e)
		if err != nil {
			return nil, x.failed(err)
		}
		e.origin.use(v)
		text, err := toText(v)
		if err != nil {
			return nil, x.failed(err)
		}
		parts = append(parts, Part{Text: text, Incomplete: e.origin.Incomplete()}, Part{Text: t.literals[i+1], Literal: true})
		if size += len(text) + len(t.literals[i+1]); size > e.limit {
			break
		}
	}
	if err := e.fits(size); err != nil {
		return nil, err
	}
	return parts, nil
}

func (x placed) failed(err error) error {
	return fmt.Errorf("in the expression at position %d: %w", x.position, err)
}

// Literals returns the text before, between and after the ${...}.
func (t *Template) Literals() []string { return slices.Clone(t.literals) }

// Variables returns the top-level names that the template uses, each once.
func (t *Template) Variables() []string { return slices.Clone(t.uses.variables) }

// AttributeNames returns the constant arguments of attribute.name(), and
// whether any is not constant.
func (t *Template) AttributeNames() (names []string, dynamic bool) {
	return slices.Clone(t.uses.attributeNames), t.uses.dynamicName
}

// Keys returns the constant keys used on a variable, each once.
func (t *Template) Keys(variable string) []string { return slices.Clone(t.uses.keys[variable]) }
