package schema

import (
	"fmt"
	"strings"
)

// FilterOp is the kind of a filter. Its values are the tag numbers of RFC 4511.
type FilterOp uint8

// The kinds of filter.
const (
	And FilterOp = iota
	Or
	Not
	Equal
	Substrings
	GreaterOrEqual
	LessOrEqual
	Present
	Approximate
	Extensible
)

const (
	maxFilterDepth = 64
	maxFilterTerms = 10_000
)

// A Filter is a search filter as a client states it. Its values are unescaped,
// and its names have not been checked against a schema.
type Filter struct {
	Op       FilterOp
	Children []*Filter // And, Or, Not

	Attribute, Value string

	Initial string // Substrings
	Any     []string
	Final   string

	Rule         string // Extensible
	DNAttributes bool
}

// String returns f in the form of RFC 4515.
func (f *Filter) String() string {
	var b strings.Builder
	f.write(&b)
	return b.String()
}

func (f *Filter) write(b *strings.Builder) {
	b.WriteByte('(')
	defer b.WriteByte(')')
	if f.Op <= Not {
		b.WriteByte("&|!"[f.Op])
		for _, child := range f.Children {
			child.write(b)
		}
		return
	}
	// Names that came over the wire can hold anything.
	const notInNames = `*()\&|!=<>~:`
	b.WriteString(escapeHex(f.Attribute, '\\', notInNames))
	switch f.Op {
	case Present:
		b.WriteString("=*")
		return
	case Substrings:
		b.WriteString("=" + EscapeFilterValue(f.Initial) + "*")
		for _, piece := range f.Any {
			b.WriteString(EscapeFilterValue(piece) + "*")
		}
		b.WriteString(EscapeFilterValue(f.Final))
		return
	case GreaterOrEqual:
		b.WriteByte('>')
	case LessOrEqual:
		b.WriteByte('<')
	case Approximate:
		b.WriteByte('~')
	case Extensible:
		if f.DNAttributes {
			b.WriteString(":dn")
		}
		if f.Rule != "" {
			b.WriteString(":" + escapeHex(f.Rule, '\\', notInNames))
		}
		b.WriteByte(':')
	default:
	}
	b.WriteString("=" + EscapeFilterValue(f.Value))
}

// ParseFilter reads a filter (RFC 4515). The outer parentheses are optional, and
// "(&)" and "(|)" are true and false (RFC 4526).
func ParseFilter(text string) (*Filter, error) {
	p := &filterParser{text: text}
	p.skipBlanks()
	read := p.content
	if p.peek() == '(' {
		read = p.filter
	}
	f, err := read(1)
	if err != nil {
		return nil, err
	}
	if p.skipBlanks(); p.at < len(text) {
		return nil, p.errorf("text follows the end of the filter")
	}
	return f, nil
}

type filterParser struct {
	text      string
	at, terms int
}

func (p *filterParser) errorf(format string, args ...any) error {
	return fmt.Errorf("invalid filter at position %d: %s", p.at+1, fmt.Sprintf(format, args...))
}

// peek returns 0 at the end.
func (p *filterParser) peek() byte {
	if p.at < len(p.text) {
		return p.text[p.at]
	}
	return 0
}

func (p *filterParser) take(prefix string) bool {
	found := strings.HasPrefix(p.text[p.at:], prefix)
	if found {
		p.at += len(prefix)
	}
	return found
}

func (p *filterParser) skipBlanks() {
	for isBlank(p.peek()) {
		p.at++
	}
}

// filter reads from an opening parenthesis to the one that closes it.
func (p *filterParser) filter(depth int) (*Filter, error) {
	p.at++
	p.skipBlanks()
	f, err := p.content(depth)
	if err == nil && !p.take(")") {
		return nil, p.errorf("expected a closing parenthesis")
	}
	return f, err
}

func (p *filterParser) content(depth int) (*Filter, error) {
	if depth > maxFilterDepth {
		return nil, p.errorf("it has more than %d levels", maxFilterDepth)
	}
	f := &Filter{}
	switch {
	case p.take("&"):
		f.Op = And
	case p.take("|"):
		f.Op = Or
	case p.take("!"):
		f.Op = Not
	default:
		if err := p.term(f); err != nil {
			return nil, err
		}
	}
	for p.skipBlanks(); f.Op <= Not && p.peek() == '('; p.skipBlanks() {
		child, err := p.filter(depth + 1)
		if err != nil {
			return nil, err
		}
		f.Children = append(f.Children, child)
	}
	if f.Op == Not && len(f.Children) != 1 {
		return nil, p.errorf("! takes exactly one filter in parentheses")
	}
	if len(f.Children) == 0 {
		if p.terms++; p.terms > maxFilterTerms {
			return nil, p.errorf("it has more than %d terms", maxFilterTerms)
		}
	}
	return f, nil
}

func (p *filterParser) name() string {
	start := p.at
	for c := lowerASCII(p.peek()); c >= 'a' && c <= 'z' || c >= '0' && c <= '9' || strings.IndexByte("-.;_", c) >= 0; c = lowerASCII(p.peek()) {
		p.at++
	}
	return p.text[start:p.at]
}

func (p *filterParser) term(f *Filter) (err error) {
	if f.Attribute = p.name(); f.Attribute == "" && p.peek() != ':' {
		return p.errorf("expected an attribute name")
	}
	switch {
	case p.take("="):
		f.Op = Equal
	case p.take(">="):
		f.Op = GreaterOrEqual
	case p.take("<="):
		f.Op = LessOrEqual
	case p.take("~="):
		f.Op = Approximate
	case p.peek() == ':':
		if err := p.extensible(f); err != nil {
			return err
		}
	default:
		return p.errorf("expected =, >=, <=, ~= or :=")
	}
	if f.Value, err = p.value(); err != nil || p.peek() != '*' {
		return err
	}
	if f.Op != Equal {
		return p.errorf(`only = takes wildcards; write an asterisk as \2a`)
	}
	return p.substrings(f)
}

func (p *filterParser) extensible(f *Filter) error {
	f.Op = Extensible
	if rest := p.text[p.at:]; len(rest) >= 4 && strings.EqualFold(rest[:4], ":dn:") {
		f.DNAttributes, p.at = true, p.at+3
	}
	p.at++
	if f.Rule = p.name(); f.Rule != "" && !p.take(":") || !p.take("=") {
		return p.errorf("expected :=")
	}
	if f.Attribute == "" && f.Rule == "" {
		return p.errorf("an extensible match needs an attribute or a rule")
	}
	return nil
}

func (p *filterParser) substrings(f *Filter) (err error) {
	f.Op, f.Initial, f.Value = Substrings, f.Value, ""
	for p.take("*") {
		if f.Final, err = p.value(); err != nil {
			return err
		}
		if p.peek() == '*' {
			if f.Final == "" {
				return p.errorf("two wildcards in a row")
			}
			f.Any = append(f.Any, f.Final)
		}
	}
	if f.Initial == "" && f.Any == nil && f.Final == "" {
		f.Op = Present
	}
	return nil
}

// value reads up to a wildcard or a closing parenthesis. Like OpenLDAP it takes
// the escapes of RFC 1960 too, such as `\*`.
func (p *filterParser) value() (string, error) {
	start := p.at
	for ; p.at < len(p.text) && p.peek() != '*' && p.peek() != ')'; p.at++ {
		switch p.peek() {
		case '(', 0:
			return "", p.errorf(`write this character as \%02x`, p.peek())
		case '\\':
			p.at = min(p.at+1, len(p.text)-1)
		}
	}
	value, bad := unescape(p.text[start:p.at], '\\', `*()\`)
	if bad >= 0 {
		p.at = start + bad
		return "", p.errorf(`bad escape; write a backslash as \5c`)
	}
	return value, nil
}
