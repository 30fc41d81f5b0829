package xpath

import (
	"encoding/xml"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

// MaxBytes is the length of the longest expression. It also bounds the depth of recursion.
const MaxBytes = 1024

// The tokens of section 3.7. A name takes the characters that XML 1.0 allows.
const (
	nameStart = `A-Z_a-z\x{C0}-\x{D6}\x{D8}-\x{F6}\x{F8}-\x{2FF}\x{370}-\x{37D}\x{37F}-\x{1FFF}\x{200C}\x{200D}` +
		`\x{2070}-\x{218F}\x{2C00}-\x{2FEF}\x{3001}-\x{D7FF}\x{F900}-\x{FDCF}\x{FDF0}-\x{FFFC}\x{10000}-\x{EFFFF}`
	localName = `[` + nameStart + `][-.0-9\x{B7}\x{300}-\x{36F}\x{203F}\x{2040}` + nameStart + `]*`
)

var (
	nameToken    = regexp.MustCompile(`^` + localName + `(:\*|:` + localName + `)?`)
	numberToken  = regexp.MustCompile(`^(\d+\.?\d*|\.\d+)`)
	literalToken = regexp.MustCompile(`^('[^']*'|"[^"]*")`)
	symbolToken  = regexp.MustCompile(`(?s)^(//|::|\.\.|[!<>]=|.)`)
)

// operators are listed by precedence, the lowest first.
var operators = [][]string{{"or"}, {"and"}, {"=", "!="}, {"<", "<=", ">", ">="}, {"+", "-"}, {"*", "div", "mod"}}

var nodeTypes = map[string]kind{"node": anyKind, "text": text, "comment": comment, "processing-instruction": instruction}

// Parse compiles an expression. An error gives the position, counted in characters, and the cause.
func Parse(source string) (path *Path, err error) {
	if len(source) > MaxBytes {
		return nil, fmt.Errorf("the XPath is longer than %d bytes", MaxBytes)
	}
	defer func() {
		if r := recover(); r != nil {
			failure, ok := r.(refusal)
			if !ok {
				panic(r)
			}
			err = fmt.Errorf("at position %d: %s", utf8.RuneCountInString(source[:failure.at])+1, failure.cause)
		}
	}()
	p := parser{source: source}
	p.next()
	e := p.expression(0)
	if p.token != "" {
		p.expected("an operator or the end")
	}
	return &Path{e}, nil
}

// A refusal is what the parser panics with. Parse recovers.
type refusal struct {
	at    int
	cause string
}

func refuse(at int, format string, args ...any) { panic(refusal{at, fmt.Sprintf(format, args...)}) }

type parser struct {
	source string
	token  string // empty at the end
	at     int    // where the token starts
}

// rest returns what follows the token, without leading blanks.
func (p *parser) rest() string { return strings.TrimLeft(p.source[p.at+len(p.token):], blanks) }

// next moves on, and returns the token that it leaves.
func (p *parser) next() string {
	left, rest := p.token, p.rest()
	p.at = len(p.source) - len(rest)
	for _, token := range []*regexp.Regexp{nameToken, numberToken, literalToken, symbolToken} {
		if p.token = token.FindString(rest); p.token != "" {
			break
		}
	}
	switch p.token {
	case `'`, `"`:
		refuse(p.at, "the XPath has a string that is not closed")
	case "$":
		refuse(p.at, "an XPath has no variables here")
	}
	return left
}

func (p *parser) accept(token string) bool {
	if p.token != token {
		return false
	}
	p.next()
	return true
}

func (p *parser) require(token string) {
	if !p.accept(token) {
		p.expected(strconv.Quote(token))
	}
}

func (p *parser) expected(what string) {
	if p.token == "" {
		refuse(p.at, "the XPath does not parse: it ends where %s should follow", what)
	}
	refuse(p.at, "the XPath does not parse: expected %s, not %q", what, p.token)
}

func (p *parser) expression(level int) expr {
	if level == len(operators) {
		return p.unary()
	}
	left := p.expression(level + 1)
	for slices.Contains(operators[level], p.token) {
		operator := p.next()
		left = binary(operator, left, p.expression(level+1))
	}
	return left
}

func (p *parser) unary() expr {
	if p.accept("-") {
		operand := asNumber(p.unary())
		return numberExpr(func(c context) float64 { return -operand(c) })
	}
	e := p.path()
	for at := p.at; p.accept("|"); at = p.at {
		left, right := needNodes(e, at, `"|"`), needNodes(p.path(), at, `"|"`)
		e = nodesExpr(func(c context) []int {
			set := append(left(c), right(c)...)
			c.spend(len(set))
			return inDocumentOrder(set)
		})
	}
	return e
}

func needNodes(e expr, at int, user string) nodesExpr {
	set, ok := e.(nodesExpr)
	if !ok {
		refuse(at, "%s needs nodes, not a string, number or boolean", user)
	}
	return set
}

func (p *parser) path() expr {
	switch {
	case p.accept("/"):
		if !p.atStep() {
			return nodesExpr(rootNode)
		}
		return p.steps(p.step().after(rootNode))
	case p.token == "//":
		return p.steps(rootNode)
	case p.atStep():
		return p.steps(p.step().after(contextNode))
	}
	e := p.primary()
	if p.token == "[" {
		set := needNodes(e, p.at, `"["`)
		predicates := p.predicates()
		e = nodesExpr(func(c context) []int { return filter(c, set(c), predicates) })
	}
	if p.token == "/" || p.token == "//" {
		return p.steps(needNodes(e, p.at, strconv.Quote(p.token)))
	}
	return e
}

// atStep tells a step from a function call or any other primary expression.
func (p *parser) atStep() bool {
	if nameToken.MatchString(p.token) {
		_, isType := nodeTypes[p.token]
		return isType || !strings.HasPrefix(p.rest(), "(")
	}
	return slices.Contains([]string{".", "..", "@", "*"}, p.token)
}

func (p *parser) steps(start nodesExpr) nodesExpr {
	for p.token == "/" || p.token == "//" {
		if p.next() == "//" {
			start = stepOn("descendant-or-self").after(start)
		}
		start = p.step().after(start)
	}
	return start
}

// stepOn returns the step that takes every node on an axis.
func stepOn(name string) step {
	return step{axis: axes[name], withSelf: strings.HasSuffix(name, "self"), attributes: name == "attribute"}
}

func (p *parser) step() step {
	s := stepOn("child")
	switch {
	case p.accept("."):
		return stepOn("self")
	case p.accept(".."):
		return stepOn("parent")
	case p.accept("@"):
		s = stepOn("attribute")
	case strings.HasPrefix(p.rest(), "::"):
		if p.token == "namespace" {
			refuse(p.at, "the namespace axis is not supported; use namespace-uri()")
		}
		if s = stepOn(p.token); s.axis == nil {
			p.expected("an axis")
		}
		p.next()
		p.next()
	}
	s.test = p.nodeTest(s.attributes)
	if p.token == "[" {
		// Stopping at the wanted position keeps a step such as following-sibling::a[1] linear.
		inside, _, _ := strings.Cut(p.rest(), "]")
		if position, err := strconv.Atoi(strings.Trim(inside, blanks)); err == nil && position > 0 {
			s.enough = position
		}
	}
	s.predicates = p.predicates()
	return s
}

func (p *parser) nodeTest(attributes bool) nodeTest {
	if k, isType := nodeTypes[p.token]; isType && strings.HasPrefix(p.rest(), "(") {
		test := nodeTest{kind: k}
		p.next()
		p.next()
		if k == instruction && literalToken.MatchString(p.token) {
			test.name = &xml.Name{Local: unquote(p.next())}
			if test.name.Local == "*" {
				test.name.Local = "" // here it is no wildcard, and no instruction has either name
			}
		}
		p.require(")")
		return test
	}
	test := nodeTest{kind: element}
	if attributes {
		test.kind = attribute
	}
	if p.accept("*") {
		return test
	}
	if !nameToken.MatchString(p.token) {
		p.expected("a name")
	}
	test.name = &xml.Name{Local: p.next()}
	if prefix, local, ok := strings.Cut(test.name.Local, ":"); ok {
		test.name = &xml.Name{Space: prefix, Local: local}
	}
	return test
}

func (p *parser) predicates() (predicates []boolExpr) {
	for p.accept("[") {
		e := p.expression(0)
		p.require("]")
		if position, ok := e.(numberExpr); ok {
			e = boolExpr(func(c context) bool { return position(c) == float64(c.position) })
		}
		predicates = append(predicates, asBool(e))
	}
	return predicates
}

func unquote(literal string) string { return literal[1 : len(literal)-1] }

func (p *parser) primary() expr {
	switch {
	case literalToken.MatchString(p.token):
		s := unquote(p.next())
		return stringExpr(func(context) string { return s })
	case numberToken.MatchString(p.token):
		n := parseNumber(p.next())
		return numberExpr(func(context) float64 { return n })
	case nameToken.MatchString(p.token):
		return p.call()
	case !p.accept("("):
		p.expected("an expression")
	}
	e := p.expression(0)
	p.require(")")
	return e
}

func (p *parser) call() expr {
	call := call{at: p.at, name: p.token, literals: map[int]string{}}
	f, known := functions[p.token]
	if !known {
		refuse(p.at, "%s() is not among the supported XPath functions", p.token)
	}
	p.next()
	p.next()
	for !p.accept(")") {
		if len(call.args) > 0 && !p.accept(",") {
			p.expected(`"," or ")"`)
		}
		if rest := p.rest(); literalToken.MatchString(p.token) && strings.IndexAny(rest, ",)") == 0 {
			call.literals[len(call.args)] = unquote(p.token)
		}
		call.args = append(call.args, p.expression(0))
	}
	if len(call.args) < f.least || len(call.args) > f.most {
		refuse(call.at, "%s() does not take %d arguments", call.name, len(call.args))
	}
	if len(call.args) == 0 && f.most == 1 {
		call.args = []expr{nodesExpr(contextNode)}
	}
	return f.compile(call)
}
