// Package condition evaluates ubiloginCondition values: LDAP filters cut down to
// and, or, not, equality and presence, over what a login brings.
package condition

import (
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

// Facts are what a condition can ask about.
type Facts struct {
	// Method returns a method attribute's values, ignoring the case of its name.
	Method                          func(name string) []string
	Format, Username, NameQualifier string
}

// A Condition is a parsed one. It is immutable.
type Condition struct {
	op       byte // one of & | ! = *
	operands []*Condition
	values   func(*Facts) []string
	value    string
}

// Holds reports whether the facts meet the condition. An empty value is no value.
func (c *Condition) Holds(f *Facts) bool {
	switch c.op {
	case '&':
		return !slices.ContainsFunc(c.operands, func(o *Condition) bool { return !o.Holds(f) })
	case '|':
		return slices.ContainsFunc(c.operands, func(o *Condition) bool { return o.Holds(f) })
	case '!':
		return !c.operands[0].Holds(f)
	case '*':
		return slices.ContainsFunc(c.values(f), func(value string) bool { return value != "" })
	}
	return slices.Contains(c.values(f), c.value)
}

const maxDepth = 64

// Parse parses a condition. With bareNames, a name without a prefix is a method
// attribute; otherwise it is an error, since a mistyped prefix under a not
// would let everybody in.
func Parse(text string, bareNames bool) (*Condition, error) {
	p := parser{text: text, bareNames: bareNames}
	parse := p.body
	if p.next() == '(' {
		parse = p.term
	}
	c, err := parse(1)
	if err == nil && (p.next() != 0 || p.at < len(text)) {
		err = p.errorf("the condition has ended, but more follows; join terms with & or |")
	}
	if err != nil {
		return nil, err
	}
	return c, nil
}

type parser struct {
	text      string
	at        int
	bareNames bool
}

const blanks = " \t\r\n"

// next skips blanks and returns the next byte, or zero at the end.
func (p *parser) next() byte {
	p.at = len(p.text) - len(strings.TrimLeft(p.text[p.at:], blanks))
	if p.at == len(p.text) {
		return 0
	}
	return p.text[p.at]
}

func (p *parser) errorf(format string, args ...any) error {
	return fmt.Errorf("at position %d: %s", utf8.RuneCountInString(p.text[:p.at])+1, fmt.Sprintf(format, args...))
}

// term reads a condition in parentheses, starting at the opening one.
func (p *parser) term(depth int) (*Condition, error) {
	if depth > maxDepth {
		return nil, p.errorf("more than %d levels of parentheses", maxDepth)
	}
	p.at++
	c, err := p.body(depth)
	if err != nil {
		return nil, err
	}
	if p.next() != ')' {
		return nil, p.errorf("expected )")
	}
	p.at++
	return c, nil
}

func (p *parser) body(depth int) (*Condition, error) {
	c := &Condition{op: p.next()}
	if c.op != '&' && c.op != '|' && c.op != '!' {
		return p.comparison()
	}
	for p.at++; p.next() == '(' && (c.op != '!' || len(c.operands) == 0); {
		operand, err := p.term(depth + 1)
		if err != nil {
			return nil, err
		}
		c.operands = append(c.operands, operand)
	}
	if len(c.operands) == 0 {
		return nil, p.errorf("expected ( after %c", c.op)
	}
	return c, nil
}

func (p *parser) comparison() (*Condition, error) {
	rest := p.text[p.at:]
	if end := strings.IndexAny(rest, "()"); end >= 0 {
		rest = rest[:end]
	}
	name, value, found := strings.Cut(rest, "=")
	if !found {
		return nil, p.errorf("expected name=value")
	}
	values, err := p.source(strings.TrimRight(name, blanks))
	if err != nil {
		return nil, err
	}
	p.at += len(name) + 1
	end := p.at + len(value)
	c := &Condition{op: '=', values: values}
	if value = strings.Trim(value, blanks); value == "*" {
		c.op = '*'
	} else if c.value, err = p.unescape(value); err != nil {
		return nil, err
	}
	p.at = end
	return c, nil
}

func (p *parser) source(name string) (func(*Facts) []string, error) {
	if name == "" || strings.ContainsAny(name[len(name)-1:], "<>~:") {
		return nil, p.errorf("expected name=value; equality is the only comparison")
	}
	prefix, rest, _ := strings.Cut(name, ":")
	switch rest = strings.Trim(rest, blanks); strings.ToLower(strings.Trim(prefix, blanks)) {
	case "method":
		if rest != "" {
			return func(f *Facts) []string { return f.Method(rest) }, nil
		}
	case "subject":
		switch strings.ToLower(rest) {
		case "format":
			return func(f *Facts) []string { return []string{f.Format} }, nil
		case "username":
			return func(f *Facts) []string { return []string{f.Username} }, nil
		case "namequalifier":
			return func(f *Facts) []string { return []string{f.NameQualifier} }, nil
		}
		if rest != "" {
			return nil, p.errorf("the subject has only format, username and namequalifier, not %q", rest)
		}
	}
	if !p.bareNames {
		return nil, p.errorf("the name %q must start with method: or subject:", name)
	}
	return func(f *Facts) []string { return f.Method(name) }, nil
}

func (p *parser) unescape(value string) (string, error) {
	p.next()
	var b []byte
	for i := 0; i < len(value); i++ {
		switch value[i] {
		case '*':
			p.at += i
			return "", p.errorf(`* can only stand alone; write \2a for the character`)
		case '\\':
			var err error
			if b, err = hex.AppendDecode(b, []byte((value + "  ")[i+1:i+3])); err != nil {
				p.at += i
				return "", p.errorf(`\ must be followed by two hex digits, as in \5c`)
			}
			i += 2
		default:
			b = append(b, value[i])
		}
	}
	return string(b), nil
}
