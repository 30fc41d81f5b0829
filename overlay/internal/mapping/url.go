package mapping

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/ubidir/ubidir/schema"
)

// A URL is an LDAP URL with patterns in its DN and in its filter's values. It is
// taken apart before anything is filled in, so no value can change its shape.
type URL struct {
	Scheme, Host string
	Scope        schema.Scope

	// FixedBase is the DN after its last placeholder, and FilledRDNs counts the RDNs before that.
	FixedBase  string
	FilledRDNs int

	base        Pattern
	filledTypes []string // the attribute names in those RDNs
	filter      *schema.Filter
	patterns    map[string]Pattern // by their text in filter
}

// ParseURL parses a mapping URL, and says why if it cannot work.
func ParseURL(text string) (*URL, error) {
	parsed, err := schema.ParseURL(strings.TrimSpace(text))
	if err != nil {
		return nil, err
	}
	if strings.ContainsAny(parsed.Host, "{}") {
		return nil, errors.New("the host cannot have a placeholder")
	}
	for _, extension := range parsed.Extensions {
		if extension.Critical {
			return nil, fmt.Errorf("the critical extension %q is unknown", extension.Name)
		}
	}
	u := &URL{Scheme: parsed.Scheme, Host: parsed.Host, Scope: parsed.Scope, patterns: map[string]Pattern{}}
	if u.base, err = ParsePattern(parsed.DN); err == nil && !u.base.onlyInValues() {
		err = errors.New("a placeholder can stand only in a value, as in uid={method:x}")
	}
	if err != nil {
		return nil, fmt.Errorf("in the DN, %w", err)
	}
	u.splitBase()
	if strings.TrimSpace(parsed.Filter) == "" {
		parsed.Filter = "(objectClass=*)"
	}
	if u.filter, err = schema.ParseFilter(parsed.Filter); err == nil {
		err = u.readPatterns(u.filter)
	}
	if err != nil {
		return nil, fmt.Errorf("in the filter, %w", err)
	}
	return u, nil
}

// onlyInValues reports whether, read as a DN, all that is filled in lies in values.
func (p Pattern) onlyInValues() bool {
	inValue := false
	for _, piece := range p {
		if piece.text == "" && !inValue {
			return false
		}
		for i := 0; i < len(piece.text); i++ {
			switch piece.text[i] {
			case '\\':
				if i++; i == len(piece.text) {
					return false // it would take the first character of a value
				}
			case '=':
				inValue = true
			case ',', '+', ';':
				inValue = false
			}
		}
	}
	return true
}

// splitBase finds the part of the DN that is the same for everyone.
func (u *URL) splitBase() {
	const filled = "\x00" // stands for a placeholder; a DN can hold it only escaped
	var text string
	for _, piece := range u.base {
		text += cmp.Or(piece.text, filled)
	}
	for strings.Contains(text, filled) {
		end := 0
		for start := 0; end < len(text) && text[end] != ',' && text[end] != ';'; end++ {
			switch text[end] {
			case '\\':
				end++
			case '+':
				start = end + 1
			case '=':
				if start >= 0 {
					u.filledTypes, start = append(u.filledTypes, strings.TrimSpace(text[start:end])), -1
				}
			}
		}
		text = strings.TrimLeft(text[min(end+1, len(text)):], " ")
		u.FilledRDNs++
	}
	u.FixedBase = text
}

// CheckNames says why the URL could not work in a directory with this schema.
// A search would only find nobody, and a disabled person would pass for a stranger.
func (u *URL) CheckNames(s *schema.Schema) error {
	for _, name := range u.filledTypes {
		if err := CheckAttribute(s, name); err != nil {
			return err
		}
	}
	for _, term := range Terms(u.filter) {
		if term.Attribute == "" {
			continue // an extensible match on every attribute
		}
		if err := CheckAttribute(s, term.Attribute); err != nil {
			return err
		}
		switch {
		case u.isFilled(term):
		case term.Op == schema.Equal && strings.EqualFold(term.Attribute, "objectClass") && s.ObjectClass(strings.TrimSpace(term.Value)) == nil:
			return fmt.Errorf("the class %q is unknown; the nearest name is %s", term.Value, s.Nearest(term.Value))
		case s.Compile(term).Invalid:
			return fmt.Errorf("the term %s can never match", term)
		}
	}
	return nil
}

// CheckAttribute says why a search by an attribute of this name would find nobody.
func CheckAttribute(s *schema.Schema, description string) error {
	name, _, _ := strings.Cut(description, ";")
	if s.AttributeType(name) == nil {
		return fmt.Errorf("the attribute %q is unknown; the nearest name is %s", name, s.Nearest(name))
	}
	_, err := s.Describe(description)
	return err
}

// Terms returns the leaves of a filter, in order.
func Terms(f *schema.Filter) (terms []*schema.Filter) {
	if f.Op != schema.And && f.Op != schema.Or && f.Op != schema.Not {
		return []*schema.Filter{f}
	}
	for _, child := range f.Children {
		terms = append(terms, Terms(child)...)
	}
	return terms
}

// FilledTerms returns the terms of a filter from Search that hold a person's values.
func (u *URL) FilledTerms(filter *schema.Filter) (filled []*schema.Filter) {
	terms := Terms(filter)
	for i, term := range Terms(u.filter) {
		if u.isFilled(term) {
			filled = append(filled, terms[i])
		}
	}
	return filled
}

func (u *URL) isFilled(term *schema.Filter) bool {
	return slices.ContainsFunc(append([]string{term.Value, term.Initial, term.Final}, term.Any...), func(text string) bool {
		return len(u.patterns[text].attributes()) > 0
	})
}

func (u *URL) readPatterns(f *schema.Filter) (err error) {
	for _, text := range append([]string{f.Value, f.Initial, f.Final}, f.Any...) {
		if u.patterns[text], err = ParsePattern(text); err != nil {
			return err
		}
	}
	for _, child := range f.Children {
		if err := u.readPatterns(child); err != nil {
			return err
		}
	}
	return nil
}

// visibleOnly hides an attribute whose value has a character that LDAP matching
// drops (RFC 4518, section 2.2). Otherwise "admin\x00" would find admin, and a
// zero-width space in (uid=*{x}*) anybody.
func visibleOnly(source Source) Source {
	invisible := func(r rune) bool {
		return unicode.In(r, unicode.Cc, unicode.Cf, unicode.Variation_Selector) || strings.ContainsRune("\u034F\u1806\uFFFC", r)
	}
	return func(name string) []string {
		if values := source(name); len(values) > 0 && !strings.ContainsFunc(strings.TrimSpace(values[0]), invisible) {
			return values
		}
		return nil
	}
}

// Search returns the search for one login. It reports false if an attribute is missing.
func (u *URL) Search(s *schema.Schema, source Source) (base string, filter *schema.Filter, ok bool) {
	source = visibleOnly(source)
	base, ok = u.base.expand(source, schema.EscapeDNValue)
	var fill func(f *schema.Filter) *schema.Filter
	fill = func(f *schema.Filter) *schema.Filter {
		t := s.AttributeType(strings.SplitN(f.Attribute, ";", 2)[0])
		holdsDN := t != nil && (t.Reference == schema.DNReference || t.Reference == schema.DNWithUID)
		expand := func(text *string) {
			var escape func(string) string
			p := u.patterns[*text]
			if (holdsDN || t == nil && strings.Contains(*text, "=")) && p.onlyInValues() {
				escape = schema.EscapeDNValue // (manager=uid={method:x},ou=People,…)
			}
			filled, found := p.expand(source, escape)
			*text, ok = filled, ok && found
		}
		filled := *f
		filled.Any, filled.Children = slices.Clone(f.Any), slices.Clone(f.Children)
		expand(&filled.Value)
		expand(&filled.Initial)
		expand(&filled.Final)
		for i := range filled.Any {
			expand(&filled.Any[i])
		}
		for i, child := range f.Children {
			filled.Children[i] = fill(child)
		}
		return &filled
	}
	filter = fill(u.filter)
	return base, filter, ok
}
