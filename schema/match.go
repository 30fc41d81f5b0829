package schema

import (
	"iter"
	"strings"

	"github.com/ubidir/ubidir/schema/internal/prep"
)

// Truth is the result of a filter (RFC 4511 section 4.5.1.7).
type Truth uint8

// The three results.
const (
	False Truth = iota
	True
	Undefined
)

func truth(b bool) Truth {
	if b {
		return True
	}
	return False
}

func (t Truth) or(o Truth) Truth {
	if t == True || o == False {
		return t
	}
	return o
}

// Eval combines the results that term gives for the leaves. It skips those that
// are Invalid or cannot change the outcome.
func (m *Matcher) Eval(term func(*Matcher) Truth) Truth {
	switch m.Op {
	case And, Or:
		result, decisive := truth(m.Op == And), truth(m.Op == Or)
		for _, child := range m.Children {
			if t := child.Eval(term); t == decisive {
				return t
			} else if t == Undefined {
				result = Undefined
			}
		}
		return result
	case Not:
		if t := m.Children[0].Eval(term); t != Undefined {
			return truth(t == False)
		}
		return Undefined
	default:
		if m.Invalid {
			return Undefined
		}
		return term(m)
	}
}

// Match evaluates the whole filter against a whole entry.
func (m *Matcher) Match(e *Entry) Truth {
	return m.Eval(func(term *Matcher) Truth {
		result := False
		for i := range e.Attributes {
			if a := &e.Attributes[i]; term.Applies(a.Description) {
				if result = result.or(term.MatchValues(a)); result == True {
					return True
				}
			}
		}
		return result.or(term.MatchDN(e.DN, nil))
	})
}

// Applies reports whether the leaf m looks at an attribute.
func (m *Matcher) Applies(d Description) bool {
	if m.Type != nil {
		return m.Covers(d)
	}
	return m.rule != nil && m.rule.appliesTo(d.Type)
}

// MatchValues evaluates the leaf m against an attribute that it Applies to.
func (m *Matcher) MatchValues(a *Attribute) Truth {
	switch {
	case m.Invalid:
		return Undefined
	case m.Op == Present:
		return True
	case m.class != nil:
		return truth(m.schema.namesClass(a.Values, m.class))
	}
	result := False
	for _, value := range a.Values {
		if result = result.or(m.matchValue(value)); result == True {
			break
		}
	}
	return result
}

// MatchDN evaluates the ":dn:" part of the leaf m, and is False if it has none.
// It skips the types that readable, if not nil, refuses.
func (m *Matcher) MatchDN(dn string, readable func(Description) bool) Truth {
	if !m.DNAttributes {
		return False
	}
	parsed, err := m.schema.ParseDN(dn)
	if err != nil || m.Invalid {
		return Undefined
	}
	result := False
	for _, rdn := range parsed {
		for _, ava := range rdn.AVAs {
			if d := (Description{Type: ava.Type}); m.Applies(d) && (readable == nil || readable(d)) {
				result = result.or(m.matchValue(ava.Value))
			}
		}
	}
	return result
}

func (m *Matcher) matchValue(value string) Truth {
	rule := m.rule
	if rule.kind == equalityRule && rule.foldsCase && prep.Plain(value) {
		return truth(len(value) == len(m.Norm) && strings.EqualFold(value, m.Norm))
	}
	if rule.kind == scopeRule {
		dn, err := m.schema.ParseDN(value)
		return truth(err == nil && rule.inScope(dn, m.base))
	}
	norm, ok := rule.normalize(m.schema, value)
	switch {
	case !ok:
		return Undefined
	case m.pieces != nil:
		return truth(m.pieces.match(norm))
	case m.bits != nil:
		return m.matchBits(norm)
	case m.Op == GreaterOrEqual:
		return truth(norm >= m.Norm)
	case m.Op == LessOrEqual:
		return truth(norm <= m.Norm)
	case rule.kind == orderingRule: // in an extensible match it means "less than"
		return truth(norm < m.Norm)
	}
	return truth(norm == m.Norm)
}

func (m *Matcher) matchBits(integer string) Truth {
	n := parseBits(integer)
	if n == nil {
		return Undefined
	}
	if n.And(n, m.bits); m.rule.kind == allBitsRule {
		return truth(n.Cmp(m.bits) == 0)
	}
	return truth(n.Sign() != 0)
}

func (p *pieces) match(value string) bool {
	value, ok := strings.CutPrefix(value, p.initial)
	for i := 0; ok && i < len(p.any); i++ {
		_, value, ok = strings.Cut(value, p.any[i])
	}
	return ok && strings.HasSuffix(value, p.final)
}

// Fragments returns the strings that a value must hold to match a Substrings
// term; see Schema.SubstringForm.
func (m *Matcher) Fragments() []string {
	if m.Op != Substrings || m.Invalid {
		return nil
	}
	var fragments []string
	if m.pieces.initial != "" {
		fragments = append(fragments, "\x02"+m.pieces.initial)
	}
	fragments = append(fragments, m.pieces.any...)
	if m.pieces.final != "" {
		fragments = append(fragments, m.pieces.final+"\x03")
	}
	return fragments
}

// Terms yields the leaves, Invalid ones too.
func (m *Matcher) Terms() iter.Seq[*Matcher] {
	return func(yield func(*Matcher) bool) { m.walk(yield) }
}

func (m *Matcher) walk(yield func(*Matcher) bool) bool {
	if m.Op > Not {
		return yield(m)
	}
	for _, child := range m.Children {
		if !child.walk(yield) {
			return false
		}
	}
	return true
}
