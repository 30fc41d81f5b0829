// Package mapping has the parts of user and attribute mapping that need no
// login around them: patterns, mapping URLs and federation keys.
package mapping

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/ubidir/ubidir/overlay/internal/typo"
)

// A Source returns the values of a method attribute.
type Source func(name string) []string

// A Pattern is text with {name}, {method:name}, {uppercase:…} and {lowercase:…}.
type Pattern []piece

// A piece is literal text, an attribute, or a conversion of a pattern.
type piece struct {
	text      string
	attribute string
	convert   func(string) string
	inner     Pattern
}

const maxPatternDepth = 64

var prefixes = []string{"method", "uppercase", "lowercase"}

// ParsePattern parses a pattern. Its errors give the position.
func ParsePattern(text string) (Pattern, error) {
	p, end, err := parsePattern(text, 0, 0)
	if err == nil && end < len(text) {
		return nil, patternError(text, end, "this } closes nothing")
	}
	return p, err
}

func patternError(text string, at int, problem string) error {
	return fmt.Errorf("at position %d: %s", utf8.RuneCountInString(text[:at])+1, problem)
}

// parsePattern reads up to the end of text or an unmatched }.
func parsePattern(text string, at, depth int) (p Pattern, end int, err error) {
	for at < len(text) && text[at] != '}' {
		n := strings.IndexAny(text[at:]+"}", "{}")
		if n > 0 {
			p, at = append(p, piece{text: text[at : at+n]}), at+n
			continue
		}
		open := at
		body := text[at+1:]
		body = body[:strings.IndexAny(body+"}", "{}")]
		prefix, name, hasPrefix := strings.Cut(body, ":")
		var next piece
		switch prefix = strings.ToLower(prefix); {
		case depth == maxPatternDepth:
			return nil, 0, patternError(text, open, "it nests too deeply")
		case hasPrefix && (prefix == "uppercase" || prefix == "lowercase"):
			next.convert = map[string]func(string) string{"uppercase": strings.ToUpper, "lowercase": strings.ToLower}[prefix]
			if next.inner, at, err = parsePattern(text, open+1+len(body)-len(name), depth+1); err != nil {
				return nil, 0, err
			}
		case hasPrefix && typo.Of(prefix, prefixes...) != "":
			return nil, 0, patternError(text, open, fmt.Sprintf("%q is a likely typo of %s", prefix, typo.Of(prefix, prefixes...)))
		default:
			if at = open + 1 + len(body); prefix != "method" || !hasPrefix {
				name = body // a name may be a URN
			}
			if next.attribute = strings.TrimSpace(name); next.attribute == "" {
				return nil, 0, patternError(text, open, "expected the name of an attribute after {")
			}
		}
		if at == len(text) || text[at] != '}' {
			return nil, 0, patternError(text, open, "this { is not closed; only uppercase: and lowercase: can hold another")
		}
		p, at = append(p, next), at+1
	}
	return p, at, nil
}

func (p Pattern) attributes() (names []string) {
	for _, piece := range p {
		if piece.attribute != "" {
			names = append(names, piece.attribute)
		}
		names = append(names, piece.inner.attributes()...)
	}
	return names
}

// Values fills the pattern in. With one attribute in it, there is a result for
// each of its values; with more, their first values are used. If one is missing,
// there is no result.
func (p Pattern) Values(source Source) (values []string) {
	if names := p.attributes(); len(names) == 1 {
		for _, value := range source(names[0]) {
			if text, ok := p.expand(func(string) []string { return []string{value} }, nil); ok {
				values = append(values, text)
			}
		}
	} else if text, ok := p.expand(source, nil); ok {
		values = append(values, text)
	}
	return values
}

// expand passes what is not literal through escape, if that is set. A blank value counts as missing.
func (p Pattern) expand(source Source, escape func(string) string) (string, bool) {
	var b strings.Builder
	for _, piece := range p {
		text := piece.text
		switch {
		case piece.attribute != "":
			values := source(piece.attribute)
			if len(values) == 0 || strings.TrimSpace(values[0]) == "" {
				return "", false
			}
			text = values[0]
		case piece.convert != nil:
			inner, ok := piece.inner.expand(source, nil)
			if !ok {
				return "", false
			}
			text = piece.convert(inner)
		}
		if piece.text == "" && escape != nil {
			text = escape(text)
		}
		b.WriteString(text)
	}
	return b.String(), true
}
