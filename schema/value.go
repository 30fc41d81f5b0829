package schema

import (
	"strings"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/schema/internal/syntax"
)

const blanks = " \t\r\n"

func isBlank(c byte) bool { return c == ' ' || c == '\t' || c == '\r' || c == '\n' }

func trimBlanks(v string) string {
	if v == "" || !isBlank(v[0]) && !isBlank(v[len(v)-1]) {
		return v
	}
	return strings.Trim(v, blanks)
}

// Clean checks the syntax of a value and returns what to store: the value as
// given, except that blanks around DNs, class names, Booleans and numbers go,
// and Booleans are put in upper case.
func (s *Schema) Clean(t *AttributeType, value string) (string, error) {
	value, ok := tidy(t.syntax, value)
	switch {
	case !ok:
	case t.classValued:
		ok = s.ObjectClass(value) != nil
	case t.holdsDN():
		_, _, err := s.parseReference(t, value)
		ok = err == nil
	case t.Equality != nil && t.Equality.assertion != t.syntax:
		// A loaded file may pair a syntax with a stricter rule.
		_, ok = t.Equality.normalize(s, value)
	}
	if !ok {
		return "", invalidValue(t)
	}
	return value, nil
}

// tidy drops the blanks that x has no use for, and checks the rest.
func tidy(x *syntax.Syntax, value string) (string, bool) {
	switch x.OID {
	case syntax.Boolean:
		return normalizeBoolean(nil, value)
	case syntax.Integer, syntax.OID:
		value = trimBlanks(value)
	case syntax.DN, syntax.NameAndUID:
		value = trimDN(value)
	}
	return value, x.Valid(value)
}

func (s *Schema) parseReference(t *AttributeType, value string) (dn DN, uid string, err error) {
	if t.Reference == DNWithUID {
		value, uid = SplitUID(value)
	}
	dn, err = s.ParseDN(value)
	return dn, uid, err
}

// invalidValue never quotes the value, which may be a secret.
func invalidValue(t *AttributeType) error {
	if t.classValued {
		return Errorf(gldap.ResultInvalidAttributeSyntax, "%s: a value is not a known object class; check its spelling, or load its schema with --schema", t.Name)
	}
	hint := ""
	switch t.syntax.OID {
	case syntax.Boolean:
		hint = "; write TRUE or FALSE"
	case syntax.Integer:
		hint = "; write digits, with no plus sign or leading zero"
	case syntax.DirectoryString:
		hint = "; it must be UTF-8 and not empty"
	case syntax.IA5String:
		hint = "; it must be ASCII"
	case syntax.GeneralizedTime:
		hint = "; write it like 20260131235959Z"
	case syntax.DN, syntax.NameAndUID:
		hint = "; write it like cn=name,ou=site, with known attribute types"
	}
	return Errorf(gldap.ResultInvalidAttributeSyntax, "%s: a value does not have the syntax %s%s", t.Name, t.syntax.Name, hint)
}

// Normalize returns the normal form of a value under the equality rule of t, or
// the value itself if t has none. Two values are equal if their normal forms are.
func (s *Schema) Normalize(t *AttributeType, value string) (string, error) {
	if t.Equality == nil {
		return value, nil
	}
	norm, ok := t.Equality.normalize(s, value)
	if !ok {
		return "", invalidValue(t)
	}
	return norm, nil
}

// SubstringForm returns the text in which substring terms are matched. If a term
// matches value, each of its Fragments is a plain substring of
// "\x02" + SubstringForm(t, value) + "\x03".
func (s *Schema) SubstringForm(t *AttributeType, value string) string {
	if t.Substring != nil {
		if form, ok := t.Substring.normalize(s, value); ok {
			return form
		}
	}
	return value
}

// SortOrder returns a function whose results compare bytewise as values of t do
// under an ordering rule; it reports false for a value that the rule cannot read.
// With no rule named it takes t.Ordering, or else the order that agrees with t.Equality.
func (s *Schema) SortOrder(t *AttributeType, rule string) (key func(value string) (string, bool), err error) {
	natural := t.Ordering
	if natural == nil && t.Equality != nil {
		natural = s.rules.find(t.Equality.ordering)
		if natural == nil && t.Equality.prepare != nil {
			natural = t.Equality // telephone numbers and addresses sort by their normal form
		}
	}
	r := natural
	if rule != "" {
		r = s.rules.find(rule)
		if r == nil || r.kind != orderingRule || r != natural && !r.appliesTo(t) {
			return nil, Errorf(gldap.ResultInappropriateMatching, "%.80q is not an ordering rule for %s", rule, t.Name)
		}
	}
	if r == nil {
		return nil, Errorf(gldap.ResultInappropriateMatching, "%s has no ordering rule", t.Name)
	}
	return func(value string) (string, bool) { return r.normalize(s, value) }, nil
}
