package expression

import (
	"regexp"
	"slices"
)

// parser is a recursive-descent parser with one token of lookahead.
type parser struct {
	lexer
	token           token
	err             error // the first one; after it, every token is the end
	depth, maxDepth int
	uses            *uses
}

func (p *parser) fail(offset int, format string, args ...any) {
	if p.err == nil {
		p.err = p.errorAt(offset, format, args...)
	}
	p.token = token{}
}

func (p *parser) next() {
	if p.err == nil {
		p.token, p.err = p.scan()
	}
}

func (p *parser) at(symbol string) bool { return p.token.kind == symbolToken && p.token.text == symbol }

func (p *parser) accept(symbol string) bool {
	found := p.at(symbol)
	if found {
		p.next()
	}
	return found
}

func (p *parser) expect(symbol string) {
	if !p.accept(symbol) {
		p.fail(p.token.offset, "expected %q", symbol)
	}
}

// embedded parses what follows "${", and leaves the lexer just after the "}".
func (p *parser) embedded() (node, error) {
	p.next()
	n := p.expression()
	if !p.at("}") {
		p.fail(p.token.offset, `expected an operator or "}"`)
	}
	return n, p.err
}

func (p *parser) nested(parse func() node) node {
	if p.depth >= p.maxDepth {
		p.fail(p.token.offset, "nested deeper than the limit of %d", p.maxDepth)
		return nil
	}
	p.depth++
	n := parse()
	p.depth--
	return n
}

func (p *parser) expression() node { return p.nested(p.conditional) }

func (p *parser) conditional() node {
	condition := p.binary(1)
	if !p.accept("?") {
		return condition
	}
	then := p.expression()
	p.expect(":")
	return &conditional{condition, then, p.expression()}
}

// precedence is 0 for all but binary operators.
func (t token) precedence() int {
	if t.kind != symbolToken {
		return 0
	}
	switch t.text {
	case "||":
		return 1
	case "&&":
		return 2
	case "==", "!=":
		return 3
	case "<", ">", "<=", ">=":
		return 4
	case "+=":
		return 5
	case "+", "-":
		return 6
	case "*", "/", "%":
		return 7
	}
	return 0
}

func (p *parser) binary(lowest int) node {
	left := p.unary()
	for p.token.precedence() >= lowest {
		operator := p.token
		p.next()
		left = &binary{operator.text, left, p.binary(operator.precedence() + 1)}
	}
	return left
}

func (p *parser) unary() node {
	if operator := p.token.text; p.accept("-") || p.accept("!") || p.accept("empty") {
		return &unary{operator, p.nested(p.unary)}
	}
	n := p.primary()
	for p.at(".") || p.at("[") {
		offset, key := p.key()
		if p.accept("(") {
			n = p.call(n, key, offset)
			continue
		}
		name, isConstant := constantText(key)
		if v, ok := n.(variable); ok && isConstant {
			if name == "handle" && (v == "username" || v == "nameID") {
				p.fail(offset, "%s.handle %s", v, unsupported)
			}
			if p.uses.keys == nil {
				p.uses.keys = map[string][]string{}
			}
			p.uses.keys[string(v)] = appendNew(p.uses.keys[string(v)], name)
		}
		n = &index{n, key}
	}
	return n
}

// key parses .name or [expression].
func (p *parser) key() (offset int, key node) {
	dot := p.at(".")
	p.next()
	t := p.token
	if dot {
		if t.kind != nameToken {
			p.fail(t.offset, "expected a name; write ['name'] for one that is a reserved word")
		}
		p.next()
		return t.offset, constant{t.text}
	}
	key = p.expression()
	p.expect("]")
	return t.offset, key
}

func (p *parser) call(receiver, key node, offset int) node {
	name, isConstant := constantText(key)
	m, known := methods[name]
	switch {
	case !isConstant:
		p.fail(offset, "the name of a method must be constant")
	case receiver == variable("server"):
		p.fail(offset, "server.%s() %s", name, unsupported)
	case !known:
		p.fail(offset, "there is no method %q", name)
	}
	c := &call{receiver: receiver, name: name, method: m, arguments: p.items(nil, ")")}
	if n := len(c.arguments); n < m.fewest || n > m.most {
		p.fail(offset, "%s() takes %s, not %d", name, m.arity(), n)
	}
	if p.err != nil || len(c.arguments) == 0 {
		return c
	}
	first, isConstant := constantText(c.arguments[0])
	switch {
	case name == "name" && isConstant:
		p.uses.attributeNames = appendNew(p.uses.attributeNames, first)
	case name == "name":
		p.uses.dynamicName = true
	case m.regex != nil && isConstant:
		var err error
		if c.pattern, err = compilePattern(first); err != nil {
			p.fail(offset, "%s(): %w", name, err)
		}
	}
	return c
}

// items parses the rest of a comma-separated list, after those already read.
func (p *parser) items(read []node, closing string) []node {
	if len(read) == 0 && !p.at(closing) {
		read = append(read, p.expression())
	}
	for p.accept(",") {
		read = append(read, p.expression())
	}
	p.expect(closing)
	return read
}

// unsupported ends the error for what the vendor documents but does not specify.
const unsupported = "is not supported, because Ubisecure does not publish how it works"

// prefixedFunction matches the start of a call such as re:replace(.
var prefixedFunction = regexp.MustCompile(`^\w+:\w+\(`)

func (p *parser) primary() node {
	t := p.token
	switch {
	case t.kind == valueToken:
		p.next()
		return constant{t.value}
	case t.kind == nameToken:
		if function := prefixedFunction.FindString(p.source[t.offset:]); function != "" {
			p.fail(t.offset, "%s) %s", function, unsupported)
		}
		if p.next(); p.at("(") {
			p.fail(t.offset, "there is no function %q; call a method on a value", t.text)
		}
		p.uses.variables = appendNew(p.uses.variables, t.text)
		return variable(t.text)
	case p.accept("("):
		n := p.expression()
		p.expect(")")
		return n
	case p.accept("["):
		return &listLiteral{items: p.items(nil, "]")}
	case p.accept("{"):
		return p.setOrMap()
	}
	p.fail(t.offset, "expected a value")
	return nil
}

func (p *parser) setOrMap() node {
	if p.accept("}") {
		return &listLiteral{distinct: true}
	}
	first := p.expression()
	if !p.accept(":") {
		return &listLiteral{items: p.items([]node{first}, "}"), distinct: true}
	}
	pairs := mapLiteral{first, p.expression()}
	for p.accept(",") {
		key := p.expression()
		p.expect(":")
		pairs = append(pairs, key, p.expression())
	}
	p.expect("}")
	return pairs
}

func constantText(n node) (string, bool) {
	c, _ := n.(constant)
	text, ok := c.value.(string)
	return text, ok
}

func appendNew(names []string, name string) []string {
	if slices.Contains(names, name) {
		return names
	}
	return append(names, name)
}
