package schema

import (
	"slices"
	"strings"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/schema/internal/definition"
)

// An Attribute is a description with its values.
type Attribute struct {
	Description
	Values []string
}

// An Entry is a DN with its attributes.
type Entry struct {
	DN         string
	Attributes []Attribute
}

// Values returns the values of exactly t, without options.
func (e *Entry) Values(t *AttributeType) []string {
	for i := range e.Attributes {
		if a := &e.Attributes[i]; a.Type == t && a.Options == "" && t != nil {
			return a.Values
		}
	}
	return nil
}

// Value returns the first of Values, or "".
func (e *Entry) Value(t *AttributeType) string {
	if values := e.Values(t); len(values) > 0 {
		return values[0]
	}
	return ""
}

func (e *Entry) has(t *AttributeType) bool {
	for i := range e.Attributes {
		if e.Attributes[i].Type == t {
			return true
		}
	}
	return false
}

// HasClass reports whether e is of class c or of one of its subclasses.
func (s *Schema) HasClass(e *Entry, c *ObjectClass) bool {
	return s.namesClass(e.Values(s.objectClass), c)
}

func (s *Schema) namesClass(names []string, c *ObjectClass) bool {
	for _, name := range names {
		if s.ObjectClass(name).Is(c) {
			return true
		}
	}
	return false
}

// CheckEntry applies the class rules of RFC 4512 section 2.4 and SINGLE-VALUE,
// and returns the structural class, even beside an error about what that class
// requires or allows. It does not check the syntax of values. An
// attribute with no values counts as present; operational ones are always allowed.
func (s *Schema) CheckEntry(e *Entry) (structural *ObjectClass, err error) {
	for i := range e.Attributes {
		if err := checkAttribute(&e.Attributes[i]); err != nil {
			return nil, err
		}
	}
	classes := make([]*ObjectClass, 0, 16)
	for _, name := range e.Values(s.objectClass) {
		c := s.ObjectClass(name)
		if c == nil {
			return nil, violation("%.80q is not a known object class", name)
		}
		classes = append(classes, c)
	}
	if structural, err = structuralClass(classes); err != nil {
		return nil, err
	}
	for _, c := range classes {
		if c.definition.ClassKind == definition.Abstract && !hasConcreteSubclass(classes, c) {
			return nil, violation("object class %s is abstract; add a class that derives from it", c.Name)
		}
		for _, t := range c.must {
			if !t.Computed && !e.has(t) {
				return structural, violation("object class %s requires attribute %s", c.Name, t.Name)
			}
		}
	}
	for i := range e.Attributes {
		t := e.Attributes[i].Type
		if !t.Operational && !slices.ContainsFunc(classes, func(c *ObjectClass) bool { return c.allows(t) }) {
			return structural, violation("attribute %s is not allowed by the entry's object classes", t.Name)
		}
	}
	return structural, nil
}

func violation(format string, args ...any) error {
	return Errorf(gldap.ResultObjectClassViolation, format, args...)
}

func checkAttribute(a *Attribute) error {
	if a.Type.SingleValue && len(a.Values) > 1 {
		return Errorf(gldap.ResultConstraintViolation, "attribute %s takes only one value", a.Type.Name)
	}
	return a.CheckStorable()
}

// CheckStorable refuses a description that a search may use but a write may not.
func (d Description) CheckStorable() error {
	switch t := d.Type; {
	case t.syntax.Transfer && !strings.Contains(d.Options, ";binary"):
		return Errorf(gldap.ResultUndefinedAttributeType, "write attribute %s as %[1]s;binary", t.Name)
	case d.Options != "" && strings.Contains(d.Options+";", "-;"):
		return Errorf(gldap.ResultUndefinedAttributeType, "%s: a language range can be searched for but not stored", d)
	}
	return nil
}

// structuralClass returns the most derived structural class, which must derive
// from all the others.
func structuralClass(classes []*ObjectClass) (*ObjectClass, error) {
	if len(classes) == 0 {
		return nil, violation("the entry has no objectClass attribute")
	}
	var found, standIn *ObjectClass
	for _, c := range classes {
		switch {
		case c.flexible:
			if standIn == nil || standIn.learned && !c.learned {
				standIn = c
			}
		case c.definition.ClassKind == definition.Structural && (found == nil || len(c.lineage) > len(found.lineage)):
			found = c
		}
	}
	if found == nil {
		if standIn == nil {
			return nil, violation("the entry has no structural object class")
		}
		return standIn, nil
	}
	for _, c := range classes {
		if c.definition.ClassKind == definition.Structural && !c.flexible && !found.Is(c) {
			return nil, violation("object classes %s and %s are both structural, and neither derives from the other", found.Name, c.Name)
		}
	}
	return found, nil
}

func hasConcreteSubclass(classes []*ObjectClass, abstract *ObjectClass) bool {
	return slices.ContainsFunc(classes, func(c *ObjectClass) bool {
		return c.definition.ClassKind != definition.Abstract && c.Is(abstract)
	})
}
