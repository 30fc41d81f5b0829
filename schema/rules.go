package schema

import (
	"slices"
	"strings"

	"github.com/ubidir/ubidir/schema/internal/prep"
	"github.com/ubidir/ubidir/schema/internal/syntax"
)

// A MatchingRule compares values with an assertion (RFC 4517 section 4).
type MatchingRule struct {
	OID, Name string

	kind         ruleKind
	assertionOID string
	assertion    *syntax.Syntax
	syntaxes     []string // of the values that it can compare
	// normalize gives a form that decides the match: bytewise equal for an
	// equality rule, bytewise ordered for an ordering rule.
	normalize normalizer
	prepare   preparer // substring rules: for the pieces of an assertion
	ordering  string   // equality rules: the OID of the ordering rule that agrees
	foldsCase bool     // for a prep.Plain value, normalize only lowers the case

	inScope func(value, base DN) bool // scope rules
}

type (
	normalizer func(s *Schema, value string) (string, bool)
	preparer   func(value string, part prep.Part) (string, bool)
)

type ruleKind uint8

const (
	equalityRule ruleKind = iota
	orderingRule
	substringRule
	allBitsRule
	anyBitRule
	inChainRule
	scopeRule
)

// appliesTo reports whether r can compare the values of t.
func (r *MatchingRule) appliesTo(t *AttributeType) bool {
	return r == t.Equality || r == t.Ordering || r == t.Substring || slices.Contains(r.syntaxes, t.syntax.OID)
}

func matchingRules() []*MatchingRule { return slices.Concat(stringRules(), valueRules(), scopeRules()) }

// scopeRules are OpenLDAP's own. Scripts use them to leave a subtree out of a
// search: (!(entryDN:dnSubtreeMatch:=...)).
func scopeRules() []*MatchingRule {
	rule := func(arc, name string, inScope func(value, base DN) bool) *MatchingRule {
		return &MatchingRule{
			OID: "1.3.6.1.4.1.4203.666.4." + arc, Name: name, kind: scopeRule, inScope: inScope,
			normalize: normalizeDN, assertionOID: syntax.DN, syntaxes: []string{syntax.DN},
		}
	}
	return []*MatchingRule{
		rule("8", "dnOneLevelMatch", func(value, base DN) bool { return len(value) == len(base)+1 && value.Within(base) }),
		rule("9", "dnSubtreeMatch", DN.Within),
		rule("10", "dnSubordinateMatch", func(value, base DN) bool { return len(value) > len(base) && value.Within(base) }),
		rule("11", "dnSuperiorMatch", func(value, base DN) bool { return len(value) < len(base) && base.Within(value) }),
	}
}

// stringRules come in families that prepare strings alike.
func stringRules() []*MatchingRule {
	text := []string{syntax.DirectoryString, syntax.PrintableString, syntax.CountryString, syntax.TelephoneNumber, syntax.IA5String}
	ia5 := []string{syntax.IA5String, syntax.CountryString}
	var rules []*MatchingRule
	for _, f := range []struct {
		stem, equality, ordering, substrings string
		prepare                              preparer
		syntaxes                             []string
		sortsBy                              string // if it has no ordering rule of its own
	}{
		{"caseIgnore", "2.5.13.2", "2.5.13.3", "2.5.13.4", prep.Fold, text, ""},
		{"caseExact", "2.5.13.5", "2.5.13.6", "2.5.13.7", prep.Exact, text, ""},
		{"numericString", "2.5.13.8", "2.5.13.9", "2.5.13.10", prep.Numeric, []string{syntax.NumericString}, ""},
		{"caseIgnoreList", "2.5.13.11", "", "2.5.13.12", prep.List, []string{syntax.PostalAddress}, ""},
		{"octetString", "2.5.13.17", "2.5.13.18", "2.5.13.19", prep.Octets, []string{syntax.OctetString}, ""},
		{"telephoneNumber", "2.5.13.20", "", "2.5.13.21", prep.Telephone, []string{syntax.TelephoneNumber}, ""},
		{"caseExactIA5", "1.3.6.1.4.1.1466.109.114.1", "", "1.3.6.1.4.1.4203.1.2.1", prep.Exact, ia5, "2.5.13.6"},
		{"caseIgnoreIA5", "1.3.6.1.4.1.1466.109.114.2", "", "1.3.6.1.4.1.1466.109.114.3", prep.Fold, ia5, "2.5.13.3"},
	} {
		add := func(oid, suffix string, kind ruleKind, assertion string) {
			rules = append(rules, &MatchingRule{
				OID: oid, Name: f.stem + suffix, kind: kind, assertionOID: assertion, syntaxes: f.syntaxes,
				normalize: func(_ *Schema, v string) (string, bool) { return f.prepare(v, prep.Whole) },
				prepare:   f.prepare, ordering: f.ordering + f.sortsBy,
				foldsCase: f.stem == "caseIgnore" || f.stem == "caseIgnoreIA5",
			})
		}
		add(f.equality, "Match", equalityRule, f.syntaxes[0])
		if f.ordering != "" {
			add(f.ordering, "OrderingMatch", orderingRule, f.syntaxes[0])
		}
		add(f.substrings, "SubstringsMatch", substringRule, syntax.SubstringAssertion)
	}
	return rules
}

func valueRules() []*MatchingRule {
	// The first syntax is that of the assertion.
	rule := func(oid, name string, kind ruleKind, normalize normalizer, syntaxes ...string) *MatchingRule {
		return &MatchingRule{OID: oid, Name: name, kind: kind, normalize: normalize, assertionOID: syntaxes[0], syntaxes: syntaxes}
	}
	sortsBy := func(ordering string, r *MatchingRule) *MatchingRule {
		r.ordering = ordering
		return r
	}
	component := func(oid, name string, normalize normalizer, assertion string, syntaxes ...string) *MatchingRule {
		r := rule(oid, name, equalityRule, firstComponent(normalize), syntaxes...)
		r.assertionOID = assertion
		return r
	}
	octets := func(_ *Schema, v string) (string, bool) { return v, true }
	fold := func(_ *Schema, v string) (string, bool) { return prep.Fold(v, prep.Whole) }
	instant := func(_ *Schema, v string) (string, bool) { return syntax.Time(v) }
	timeKey := func(_ *Schema, v string) (string, bool) { return syntax.TimeKey(v) }
	integerKey := func(_ *Schema, v string) (string, bool) { return syntax.IntegerKey(trimBlanks(v)) }
	return []*MatchingRule{
		rule("2.5.13.0", "objectIdentifierMatch", equalityRule, normalizeOID, syntax.OID),
		rule("2.5.13.1", "distinguishedNameMatch", equalityRule, normalizeDN, syntax.DN),
		rule("2.5.13.13", "booleanMatch", equalityRule, normalizeBoolean, syntax.Boolean),
		sortsBy("2.5.13.15", rule("2.5.13.14", "integerMatch", equalityRule, normalizeInteger, syntax.Integer)),
		rule("2.5.13.15", "integerOrderingMatch", orderingRule, integerKey, syntax.Integer),
		rule("2.5.13.16", "bitStringMatch", equalityRule, octets, syntax.BitString),
		rule("2.5.13.22", "presentationAddressMatch", equalityRule, fold, syntax.PresentationAddress),
		rule("2.5.13.23", "uniqueMemberMatch", equalityRule, normalizeDNWithUID, syntax.NameAndUID),
		rule("2.5.13.24", "protocolInformationMatch", equalityRule, fold, syntax.ProtocolInformation),
		sortsBy("2.5.13.28", rule("2.5.13.27", "generalizedTimeMatch", equalityRule, instant, syntax.GeneralizedTime)),
		rule("2.5.13.28", "generalizedTimeOrderingMatch", orderingRule, timeKey, syntax.GeneralizedTime),
		component("2.5.13.29", "integerFirstComponentMatch", normalizeInteger, syntax.Integer, syntax.StructureRuleDescription),
		component("2.5.13.30", "objectIdentifierFirstComponentMatch", normalizeOID, syntax.OID,
			syntax.AttributeTypeDescription, syntax.ClassDescription, syntax.RuleDescription, syntax.RuleUseDescription,
			syntax.SyntaxDescription, syntax.ContentRuleDescription, syntax.NameFormDescription),
		rule("2.5.13.34", "certificateExactMatch", equalityRule, octets, syntax.Certificate),
		rule("2.5.13.38", "certificateListExactMatch", equalityRule, octets, syntax.CertificateList),
		rule("2.5.13.45", "attributeCertificateExactMatch", equalityRule, octets, syntax.AttributeCertificate),
		sortsBy("1.3.6.1.1.16.3", rule("1.3.6.1.1.16.2", "UUIDMatch", equalityRule, fold, syntax.UUID)),
		rule("1.3.6.1.1.16.3", "UUIDOrderingMatch", orderingRule, fold, syntax.UUID),
		rule("1.3.6.1.4.1.4203.666.11.2.2", "CSNMatch", equalityRule, octets, syntax.CSN),
		rule("1.3.6.1.4.1.4203.666.11.2.3", "CSNOrderingMatch", orderingRule, octets, syntax.CSN),
		rule("1.3.6.1.4.1.4203.666.4.12", "authzMatch", equalityRule, octets, syntax.Authz),
		rule("1.2.840.113556.1.4.803", "integerBitAndMatch", allBitsRule, normalizeInteger, syntax.Integer),
		rule("1.2.840.113556.1.4.804", "integerBitOrMatch", anyBitRule, normalizeInteger, syntax.Integer),
		rule("1.2.840.113556.1.4.1941", "inChainMatch", inChainRule, normalizeDN, syntax.DN, syntax.NameAndUID),
	}
}

func normalizeBoolean(_ *Schema, v string) (string, bool) {
	switch v = trimBlanks(v); {
	case !syntax.IsASCII(v):
	case strings.EqualFold(v, "TRUE"):
		return "TRUE", true
	case strings.EqualFold(v, "FALSE"):
		return "FALSE", true
	}
	return "", false
}

func normalizeInteger(_ *Schema, v string) (string, bool) {
	v = trimBlanks(v)
	return v, syntax.IsInteger(v)
}

func normalizeClass(s *Schema, v string) (string, bool) {
	if c := s.ObjectClass(trimBlanks(v)); c != nil {
		return c.Key, true
	}
	return "", false
}

func normalizeOID(s *Schema, v string) (string, bool) {
	v = trimBlanks(v)
	if t := s.AttributeType(v); t != nil && !t.learned {
		return t.OID, true
	}
	if c := s.ObjectClass(v); c != nil && !c.learned {
		return c.OID, true
	}
	if r := s.rules.find(v); r != nil {
		return r.OID, true
	}
	// Learned names stay names, or learning one would change a stored normal form.
	return strings.ToLower(v), syntax.IsName(v) || syntax.IsNumericOID(v)
}

func normalizeDN(s *Schema, v string) (string, bool) {
	dn, err := s.ParseDN(v)
	return dn.Norm(), err == nil
}

func normalizeDNWithUID(s *Schema, v string) (string, bool) {
	dn, uid := SplitUID(trimDN(v))
	norm, ok := normalizeDN(s, dn)
	return norm + uid, ok
}

// firstComponent takes a definition in parentheses, or its first component alone.
func firstComponent(normalize normalizer) normalizer {
	return func(s *Schema, v string) (string, bool) {
		if rest, ok := strings.CutPrefix(trimBlanks(v), "("); ok {
			v = trimBlanks(rest)
			v = v[:strings.IndexAny(v+" ", " )")]
		}
		return normalize(s, v)
	}
}
