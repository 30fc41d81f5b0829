package schema

import (
	"math/big"
	"strings"

	"github.com/ubidir/ubidir/schema/internal/prep"
	"github.com/ubidir/ubidir/schema/internal/syntax"
)

// A Matcher is a Filter resolved against a schema, with its assertions
// normalised. It is immutable.
type Matcher struct {
	Op       FilterOp
	Children []*Matcher

	Description // Type is nil if it is unknown, or an extensible match names none

	Invalid bool   // the term is Undefined for every entry
	Norm    string // Equal: the assertion as Normalize gives it

	// The parsed assertion of Equal or InChain on a type that holds DNs.
	DN  DN
	UID string

	// InChain marks the rule 1.2.840.113556.1.4.1941. Matcher treats it as
	// equality; following the chain is for the directory.
	InChain      bool
	DNAttributes bool

	schema *Schema
	rule   *MatchingRule
	class  *ObjectClass // asserted of objectClass
	base   DN           // asserted by a scope rule
	bits   *big.Int
	pieces *pieces
}

// pieces are the prepared parts of a substring assertion.
type pieces struct {
	initial, final string
	any            []string
}

// Compile resolves f. A term that cannot be evaluated is marked Invalid, since
// RFC 4511 section 4.5.1.7 makes it Undefined and not an error. Approximate, and
// an extensible match that is plain equality, become Equal.
func (s *Schema) Compile(f *Filter) *Matcher {
	m := &Matcher{Op: f.Op, schema: s}
	if f.Op > Not {
		m.Invalid = !m.compileTerm(f)
		return m
	}
	if f.Op == Not && len(f.Children) != 1 {
		m.Op, m.Invalid = Present, true
		return m
	}
	m.Children = make([]*Matcher, len(f.Children))
	for i, child := range f.Children {
		m.Children[i] = s.Compile(child)
	}
	return m
}

func (m *Matcher) compileTerm(f *Filter) bool {
	if f.Op == Approximate {
		m.Op = Equal
	}
	if f.Op != Extensible || f.Attribute != "" {
		var err error
		if m.Description, err = m.schema.Describe(f.Attribute); err != nil {
			return false
		}
	}
	switch m.Op {
	case Present:
		return true
	case Equal:
		return m.assert(m.Type.Equality, f.Value)
	case GreaterOrEqual, LessOrEqual:
		return m.assert(m.Type.Ordering, f.Value)
	case Substrings:
		return m.assertPieces(m.Type.Substring, f.Initial, f.Any, f.Final)
	case Extensible:
		return m.compileExtensible(f)
	default:
		return false
	}
}

func (m *Matcher) compileExtensible(f *Filter) bool {
	m.DNAttributes = f.DNAttributes
	t, rule := m.Type, m.schema.rules.find(f.Rule)
	if t != nil && t.Equality != nil && (f.Rule == "" || rule != nil && rule.OID == t.Equality.OID) {
		if !f.DNAttributes {
			m.Op = Equal
		}
		return m.assert(t.Equality, f.Value)
	}
	if rule == nil || t != nil && !rule.appliesTo(t) {
		return false
	}
	switch rule.kind {
	case inChainRule:
		m.InChain = t != nil
		return m.InChain && m.assert(t.Equality, f.Value)
	case substringRule:
		return m.assertPattern(rule, f.Value)
	case scopeRule:
		var err error
		m.rule = rule
		m.base, err = m.schema.ParseDN(f.Value)
		return err == nil
	case allBitsRule, anyBitRule:
		if m.assert(rule, f.Value) {
			m.bits = parseBits(m.Norm)
		}
		return m.bits != nil
	default:
		return m.assert(rule, f.Value)
	}
}

func (m *Matcher) assert(rule *MatchingRule, value string) bool {
	if rule == nil {
		return false
	}
	m.rule = rule
	value, ok := tidy(rule.assertion, value)
	if !ok {
		return false
	}
	if t := m.Type; t != nil && rule == t.Equality {
		if t.holdsDN() {
			var err error
			m.DN, m.UID, err = m.schema.parseReference(t, value)
			m.Norm = m.DN.Norm() + m.UID
			return err == nil
		}
		if t.classValued {
			m.class = m.schema.ObjectClass(value)
		}
	}
	m.Norm, ok = rule.normalize(m.schema, value)
	return ok
}

// assertPattern reads a Substring Assertion (RFC 4517 section 3.3.30).
func (m *Matcher) assertPattern(rule *MatchingRule, pattern string) bool {
	parts := strings.Split(pattern, "*")
	for i := range parts {
		var bad int
		if parts[i], bad = unescape(parts[i], '\\', ""); bad >= 0 {
			return false
		}
	}
	last := len(parts) - 1
	return last > 0 && m.assertPieces(rule, parts[0], parts[1:last], parts[last])
}

func (m *Matcher) assertPieces(rule *MatchingRule, initial string, middle []string, final string) bool {
	if rule == nil {
		return false
	}
	valid := true
	prepare := func(piece string, part prep.Part) string {
		prepared, ok := rule.prepare(piece, part)
		valid = valid && ok
		switch oid := rule.syntaxes[0]; oid {
		case syntax.IA5String, syntax.NumericString, syntax.TelephoneNumber: // these have a narrow alphabet
			valid = valid && (piece == "" || m.schema.syntaxes.find(oid).Valid(piece))
		}
		return prepared
	}
	m.rule, m.pieces = rule, &pieces{initial: prepare(initial, prep.Initial), final: prepare(final, prep.Final)}
	for _, piece := range middle {
		if piece = prepare(piece, prep.Any); piece != "" {
			m.pieces.any = append(m.pieces.any, piece)
		}
	}
	return valid
}

// parseBits returns nil for a number so long that reading it would stall a search.
func parseBits(integer string) *big.Int {
	const maxDigits = 1000
	if len(integer) > maxDigits {
		return nil
	}
	n, _ := new(big.Int).SetString(integer, 10)
	return n
}
