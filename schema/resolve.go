package schema

import (
	"slices"
	"strings"

	"github.com/ubidir/ubidir/schema/internal/definition"
	"github.com/ubidir/ubidir/schema/internal/syntax"
)

// A resolver turns a catalog into a Schema, superiors first.
type resolver struct {
	*Schema
	catalog *catalog
	started map[*definition.Definition]bool
}

func resolve(c *catalog) (*Schema, error) {
	r := &resolver{Schema: &Schema{}, catalog: c, started: map[*definition.Definition]bool{}}
	for _, x := range syntax.All() {
		r.syntaxes.add(x, x.OID)
	}
	for _, rule := range matchingRules() {
		rule.assertion = r.syntaxes.find(rule.assertionOID)
		r.rules.add(rule, rule.OID, rule.Name)
	}
	for _, kind := range []definition.Kind{definition.Syntax, definition.Attribute, definition.Class} {
		for _, d := range c.all {
			if d.Kind != kind || c.find(kind, d.OID) != d {
				continue
			}
			if err := r.define(d); err != nil {
				return nil, err
			}
		}
	}
	r.objectClass = r.AttributeType("objectClass")
	return r.Schema, nil
}

func (r *resolver) define(d *definition.Definition) error {
	if finished, started := r.started[d]; finished {
		return nil
	} else if started {
		return d.Errorf("it is its own superior")
	}
	r.started[d] = false
	for _, name := range d.Sup {
		super := r.catalog.find(d.Kind, name)
		if super == nil {
			return d.Errorf("SUP %q is not defined; load the file that defines it too", name)
		}
		if err := r.define(super); err != nil {
			return err
		}
	}
	r.started[d] = true
	switch d.Kind {
	case definition.Attribute:
		return r.addType(d)
	case definition.Class:
		return r.addClass(d)
	default:
		return r.addSyntax(d)
	}
}

// addSyntax adds a syntax that is checked as the one that its X-SUBST names.
func (s *Schema) addSyntax(d *definition.Definition) error {
	if s.syntaxes.find(d.OID) != nil {
		return nil
	}
	like := syntax.OctetString
	if substitute := d.Extensions["X-SUBST"]; len(substitute) > 0 {
		like = substitute[0]
	}
	base := s.syntaxes.find(like)
	if base == nil {
		return d.Errorf("X-SUBST %q is not a known syntax", like)
	}
	x := *base
	x.OID, x.Name = d.OID, d.Desc
	s.syntaxes.add(&x, x.OID, d.Names...)
	return nil
}

func (s *Schema) addType(d *definition.Definition) error {
	t := &AttributeType{
		OID: d.OID, Name: d.Name(), Key: strings.ToLower(d.Name()),
		definition: d, number: len(s.types.all),
	}
	if len(d.Sup) > 0 {
		super := s.AttributeType(d.Sup[0])
		t.Super, t.syntax = super, super.syntax
		t.Equality, t.Ordering, t.Substring = super.Equality, super.Ordering, super.Substring
	}
	if d.Syntax != "" {
		if t.syntax = s.syntaxes.find(d.Syntax); t.syntax == nil {
			return d.Errorf("SYNTAX %q is not known", d.Syntax)
		}
	}
	if t.syntax == nil {
		return d.Errorf("an attribute type needs SUP or SYNTAX")
	}
	if err := s.setRules(t, d); err != nil {
		return err
	}
	s.setRoles(t, d)
	t.SingleValue, t.Operational, t.NoUserModification = d.SingleValue, d.Usage != "", d.NoUserModification
	s.types.add(t, t.OID, d.Names...)
	return nil
}

func (s *Schema) setRules(t *AttributeType, d *definition.Definition) error {
	for _, slot := range []struct {
		keyword, name string
		kind          ruleKind
		rule          **MatchingRule
	}{
		{"EQUALITY", d.Equality, equalityRule, &t.Equality},
		{"ORDERING", d.Ordering, orderingRule, &t.Ordering},
		{"SUBSTR", d.Substr, substringRule, &t.Substring},
	} {
		if slot.name == "" {
			continue
		}
		rule := s.rules.find(slot.name)
		if rule == nil || rule.kind != slot.kind {
			return d.Errorf("%q is not a known %s rule", slot.name, slot.keyword)
		}
		*slot.rule = rule
	}
	return nil
}

// setRoles marks the types that the directory treats specially. It goes by name,
// so that a type keeps its role when a loaded file redefines it.
func (s *Schema) setRoles(t *AttributeType, d *definition.Definition) {
	for _, name := range d.Names {
		t.ubilogin = t.ubilogin || isUbilogin(name)
		switch strings.ToLower(name) {
		case "objectclass":
			t.classValued = true
		case "structuralobjectclass":
			t.classValued, t.Computed = true, true
		case "memberof", "ubidirallowedapplication", "ubidirpolicy", "ubidirapplication", "ubidirfederationlink",
			"ubidiraccountstatus", "entrydn", "hassubordinates", "numsubordinates", "subschemasubentry":
			t.Computed = true
		case "memberurl", "ubiloginmemberurl", "ubiloginmappingurl":
			t.Reference = URLReference
		}
	}
	if t.Computed {
		d.NoUserModification = true
		if d.Usage == "" {
			d.Usage = "dSAOperation"
		}
	}
	// References are compared as DNs, whatever rule the definition gives.
	switch t.syntax.OID {
	case syntax.DN:
		t.Reference, t.Equality = DNReference, s.rules.find("distinguishedNameMatch")
	case syntax.NameAndUID:
		t.Reference, t.Equality = DNWithUID, s.rules.find("uniqueMemberMatch")
	}
	if t.classValued {
		rule := *s.rules.find("objectIdentifierMatch")
		rule.normalize = normalizeClass
		t.Equality = &rule
	}
}

func (s *Schema) addClass(d *definition.Definition) error {
	c := &ObjectClass{
		OID: d.OID, Name: d.Name(), Key: strings.ToLower(d.Name()),
		definition: d, allowed: make([]bool, len(s.types.all)),
		open: d.Has(openExtension), flexible: d.Has(flexibleExtension),
		ubilogin: slices.ContainsFunc(d.Names, isUbilogin), extensible: containsFold(d.Names, "extensibleObject"),
	}
	c.lineage = []*ObjectClass{c}
	for _, name := range d.Sup {
		c.inherit(s.ObjectClass(name))
	}
	if top := s.ObjectClass("top"); top != nil {
		c.inherit(top)
	}
	for i, name := range slices.Concat(d.Must, d.May) {
		t := s.AttributeType(name)
		if t == nil {
			return d.Errorf("the attribute type %q is not defined; load the file that defines it too", name)
		}
		c.allowed[t.number] = true
		if i < len(d.Must) {
			c.must = appendNew(c.must, t)
		}
	}
	c.lineage = slices.Clip(c.lineage)
	s.classes.add(c, c.OID, d.Names...)
	return nil
}

func (c *ObjectClass) inherit(super *ObjectClass) {
	c.lineage = appendNew(c.lineage, super.lineage...)
	c.must = appendNew(c.must, super.must...)
	for number, allowed := range super.allowed {
		c.allowed[number] = c.allowed[number] || allowed
	}
	c.open = c.open || super.open
	c.ubilogin = c.ubilogin || super.ubilogin
	c.extensible = c.extensible || super.extensible
}

func appendNew[T comparable](list []T, items ...T) []T {
	for _, item := range items {
		if !slices.Contains(list, item) {
			list = append(list, item)
		}
	}
	return list
}
