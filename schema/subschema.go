package schema

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ubidir/ubidir/schema/internal/definition"
	"github.com/ubidir/ubidir/schema/internal/syntax"
)

// Subschema returns the attributes that publish s (RFC 4512 section 4.2). Every
// reference in them uses the first name of what it refers to.
func (s *Schema) Subschema() []RawAttribute {
	var syntaxes, rules, uses, types, classes []string
	for _, x := range s.syntaxes.all {
		syntaxes = append(syntaxes, publishSyntax(x))
	}
	for _, r := range s.rules.all {
		rules = append(rules, fmt.Sprintf("( %s NAME '%s' SYNTAX %s )", r.OID, r.Name, r.assertionOID))
		if names := s.typeNames(r.appliesTo); len(names) > 0 {
			uses = append(uses, fmt.Sprintf("( %s NAME '%s' APPLIES %s )", r.OID, r.Name, definition.List(names)))
		}
	}
	for _, t := range s.types.all {
		types = append(types, publishType(t))
	}
	for _, c := range s.classes.all {
		classes = append(classes, s.publishClass(c))
	}
	return []RawAttribute{
		{"ldapSyntaxes", syntaxes}, {"matchingRules", rules}, {"matchingRuleUse", uses},
		{"attributeTypes", types}, {"objectClasses", classes},
	}
}

func (s *Schema) typeNames(wanted func(*AttributeType) bool) []string {
	var names []string
	for _, t := range s.types.all {
		if wanted(t) {
			names = append(names, t.Name)
		}
	}
	return names
}

func publishSyntax(x *syntax.Syntax) string {
	d := definition.Definition{Kind: definition.Syntax, OID: x.OID, Desc: x.Name}
	text := strings.TrimSuffix(d.String(), ")")
	// Editors go by these two to tell text from bytes.
	if x.Transfer {
		text += "X-BINARY-TRANSFER-REQUIRED 'TRUE' "
	}
	if x.Opaque {
		text += "X-NOT-HUMAN-READABLE 'TRUE' "
	}
	return text + ")"
}

func publishType(t *AttributeType) string {
	d, super := *t.definition, &AttributeType{}
	if t.Super != nil {
		super, d.Sup = t.Super, []string{t.Super.Name}
	}
	own := func(rule, inherited *MatchingRule) string {
		if rule == inherited {
			return ""
		}
		return rule.Name
	}
	d.Equality, d.Ordering, d.Substr = own(t.Equality, super.Equality), own(t.Ordering, super.Ordering), own(t.Substring, super.Substring)
	if d.Syntax != "" {
		d.Syntax = t.syntax.OID
	}
	return d.String()
}

func (s *Schema) publishClass(c *ObjectClass) string {
	d := *c.definition
	d.Sup, d.Must, d.May = nil, nil, nil
	for _, name := range c.definition.Sup {
		d.Sup = appendNew(d.Sup, s.ObjectClass(name).Name)
	}
	for _, name := range c.definition.Must {
		d.Must = appendNew(d.Must, s.AttributeType(name).Name)
	}
	for _, name := range c.definition.May {
		d.May = appendNew(d.May, s.AttributeType(name).Name)
	}
	// Clients that check entries know only lists, so spell out "any ubilogin* attribute".
	if !c.extensible {
		d.May = append(d.May, s.typeNames(func(t *AttributeType) bool { return !c.lists(t) && c.allows(t) })...)
	}
	d.May = slices.DeleteFunc(d.May, func(name string) bool { return slices.Contains(d.Must, name) })
	return d.String()
}
