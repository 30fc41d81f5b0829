package definition

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ubidir/ubidir/schema/internal/syntax"
)

// A parser reads one definition. After an error it yields only empty tokens.
type parser struct {
	rest string
	err  error
}

func (p *parser) fail(format string, args ...any) {
	if p.err == nil {
		p.err = fmt.Errorf(format, args...)
	}
	p.rest = ""
}

// token returns punctuation, a word, or a string with its quotes.
func (p *parser) token() string {
	rest := strings.TrimLeft(p.rest, " \t\r\n")
	var n int
	switch {
	case rest == "":
		p.fail("the closing parenthesis is missing; continuation lines start with a blank")
		return ""
	case rest[0] == '\'':
		if n = strings.IndexByte(rest[1:], '\'') + 2; n == 1 {
			p.fail("a closing quote is missing")
			return ""
		}
	default:
		if n = strings.IndexAny(rest, " \t\r\n()$'"); n < 0 {
			n = len(rest)
		}
		n = max(n, 1)
	}
	p.rest = rest[n:]
	return rest[:n]
}

func (p *parser) content(token string) string {
	switch {
	case token == "(" || token == ")" || token == "$":
		p.fail("found %q where a name or value belongs", token)
	case strings.HasPrefix(token, "'"):
		return unquote(token[1 : len(token)-1])
	}
	return token
}

func (p *parser) value() string { return p.content(p.token()) }

// values reads one value, or several in parentheses.
func (p *parser) values() []string {
	token := p.token()
	if token != "(" {
		return []string{p.content(token)}
	}
	values := []string{}
	for token = p.token(); token != ")" && p.err == nil; token = p.token() {
		if token != "$" {
			values = append(values, p.content(token))
		}
	}
	return values
}

// Parse reads one definition in parentheses. Like OpenLDAP, it takes the fields
// in any order and OIDs with or without quotes.
func Parse(kind Kind, text string) (*Definition, error) {
	p := &parser{rest: text}
	if p.token() != "(" {
		return nil, errors.New("a definition starts with an opening parenthesis")
	}
	d := &Definition{Kind: kind, OID: p.value()}
	if kind == Class {
		d.ClassKind = Structural
	}
	seen := make([]string, 0, 16)
	for token := p.token(); token != ")" && p.err == nil; token = p.token() {
		keyword := strings.ToUpper(token)
		if slices.Contains(seen, keyword) && !strings.HasPrefix(keyword, "X-") {
			p.fail("%s is given twice", keyword)
		}
		if !p.commonField(d, keyword) && !p.ownField(d, keyword) {
			p.fail("%q is not a keyword of this kind of definition", token)
		}
		if !strings.HasPrefix(keyword, "X-") {
			seen = append(seen, keyword)
		}
	}
	if rest := strings.TrimSpace(p.rest); rest != "" && rest[0] != '#' {
		p.fail("text follows the closing parenthesis")
	}
	if p.err != nil {
		return nil, p.err
	}
	return d, nil
}

func (p *parser) commonField(d *Definition, keyword string) bool {
	switch {
	case keyword == "NAME":
		d.Names = p.values()
		for _, name := range d.Names {
			if !syntax.IsName(name) {
				p.fail("%q is not a name: use a letter, then letters, digits and hyphens", name)
			}
		}
	case keyword == "DESC":
		d.Desc = strings.ToValidUTF8(p.value(), "\uFFFD")
	case keyword == "OBSOLETE":
		d.Obsolete = true
	case strings.HasPrefix(keyword, "X-"):
		if d.Extensions == nil {
			d.Extensions = map[string][]string{}
		}
		d.Extensions[keyword] = p.values()
	default:
		return false
	}
	return true
}

func (p *parser) ownField(d *Definition, keyword string) bool {
	return d.Kind == Attribute && p.attributeField(d, keyword) || d.Kind == Class && p.classField(d, keyword)
}

func (p *parser) attributeField(d *Definition, keyword string) bool {
	switch keyword {
	case "SUP":
		d.Sup = []string{p.value()}
	case "EQUALITY":
		d.Equality = p.value()
	case "ORDERING":
		d.Ordering = p.value()
	case "SUBSTR", "SUBSTRINGS":
		d.Substr = p.value()
	case "SYNTAX":
		// The bound in braces is a hint, not a limit (RFC 4512 section 4.1.2).
		d.Syntax, _, _ = strings.Cut(p.value(), "{")
	case "SINGLE-VALUE":
		d.SingleValue = true
	case "COLLECTIVE":
		d.Collective = true
	case "NO-USER-MODIFICATION":
		d.NoUserModification = true
	case "USAGE":
		d.Usage = p.usage()
	default:
		return false
	}
	return true
}

func (p *parser) usage() string {
	given := p.value()
	for _, usage := range []string{"directoryOperation", "distributedOperation", "dSAOperation"} {
		if strings.EqualFold(given, usage) {
			return usage
		}
	}
	if !strings.EqualFold(given, "userApplications") {
		p.fail("%q is not a USAGE", given)
	}
	return ""
}

func (p *parser) classField(d *Definition, keyword string) bool {
	switch keyword {
	case "SUP":
		d.Sup = p.values()
	case Abstract, Structural, Auxiliary:
		d.ClassKind = keyword
	case "MUST":
		d.Must = p.values()
	case "MAY":
		d.May = p.values()
	default:
		return false
	}
	return true
}
