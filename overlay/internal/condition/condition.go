// Package condition evaluates ubiloginCondition values: LDAP filters cut down to
// and, or, not, equality and presence, over what a login brings.
package condition

import (
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/ubidir/ubidir/overlay/internal/typo"
)

// Facts are what a condition can ask about.
type Facts struct {
	// Method returns a method attribute's values, ignoring the case of its name.
	Method                          func(name string) []string
	Format, Username, NameQualifier string
}

// A Condition is a parsed one. It is immutable.
type Condition struct {
	op        byte // one of & | ! = *
	operands  []*Condition
	values    func(*Facts) []string
	value     string
	attribute string // the method attribute that a comparison reads, if it reads one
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

// Negated returns the method attributes that are read below a not. Where one of those
// is misspelt, the condition holds for people whom it was meant to keep out.
func (c *Condition) Negated() []string { return c.attributes(false) }

func (c *Condition) attributes(negated bool) (names []string) {
	if negated && c.attribute != "" {
		return []string{c.attribute}
	}
	for _, operand := range c.operands {
		names = append(names, operand.attributes(negated || c.op == '!')...)
	}
	return names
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
	c := &Condition{op: '='}
	err := p.source(c, strings.TrimRight(name, blanks))
	if err != nil {
		return nil, err
	}
	p.at += len(name) + 1
	end := p.at + len(value)
	if value = strings.Trim(value, blanks); value == "*" {
		c.op = '*'
	} else if c.value, err = p.unescape(value); err != nil {
		return nil, err
	}
	p.at = end
	return c, nil
}

// source sets where the comparison c takes its values from.
func (p *parser) source(c *Condition, name string) error {
	if name == "" || strings.ContainsAny(name[len(name)-1:], "<>~:") {
		return p.errorf("expected name=value; equality is the only comparison")
	}
	prefix, rest, hasPrefix := strings.Cut(name, ":")
	prefix, rest = strings.ToLower(strings.Trim(prefix, blanks)), strings.Trim(rest, blanks)
	switch {
	case prefix == "subject" && rest != "":
		if c.values = subjectParts[strings.ToLower(rest)]; c.values == nil {
			return p.errorf("the subject has only format, username and namequalifier, not %q", rest)
		}
		return nil
	case prefix == "method" && rest != "":
		c.attribute = rest
	case !p.bareNames || hasPrefix && typo.Of(prefix, "method", "subject") != "":
		return p.errorf("the name %q must start with method: or subject:", name)
	default:
		c.attribute = name
	}
	c.values = func(f *Facts) []string { return f.Method(c.attribute) }
	return nil
}

var subjectParts = map[string]func(*Facts) []string{
	"format":        func(f *Facts) []string { return []string{f.Format} },
	"username":      func(f *Facts) []string { return []string{f.Username} },
	"namequalifier": func(f *Facts) []string { return []string{f.NameQualifier} },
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
