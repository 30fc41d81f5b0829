// Package schema is the data model of the directory: attribute types, object
// classes and matching rules, and the DNs, entries, filters and URLs built on them.
package schema

import (
	"slices"
	"strings"

	"github.com/ubidir/ubidir/schema/internal/definition"
	"github.com/ubidir/ubidir/schema/internal/syntax"
)

// A Schema is a set of definitions. It is immutable and safe for concurrent use.
type Schema struct {
	types   index[AttributeType]
	classes index[ObjectClass]
	rules   index[MatchingRule]

	syntaxes    index[syntax.Syntax]
	objectClass *AttributeType
}

// AttributeType returns the type with this name, in any case, or this OID. It
// returns nil if there is none.
func (s *Schema) AttributeType(nameOrOID string) *AttributeType { return s.types.find(nameOrOID) }

// ObjectClass returns the class with this name, in any case, or this OID. It
// returns nil if there is none.
func (s *Schema) ObjectClass(nameOrOID string) *ObjectClass { return s.classes.find(nameOrOID) }

// AttributeTypes returns every type.
func (s *Schema) AttributeTypes() []*AttributeType { return slices.Clone(s.types.all) }

// ObjectClasses returns every class.
func (s *Schema) ObjectClasses() []*ObjectClass { return slices.Clone(s.classes.all) }

// Reference says how the values of an attribute name other entries.
type Reference uint8

// The kinds of reference.
const (
	NoReference  Reference = iota
	DNReference            // the DN syntax
	DNWithUID              // the Name And Optional UID syntax
	URLReference           // an LDAP URL, by its base DN
)

// An AttributeType is a resolved definition (RFC 4512 section 4.1.2). Within a
// Schema and those learned from it, equal types are the same pointer.
type AttributeType struct {
	OID, Name string
	Key       string // Name in lower case
	Super     *AttributeType

	Equality, Ordering, Substring *MatchingRule // inherited from Super; nil if none

	SingleValue, Operational, NoUserModification bool

	Computed  bool // worked out when read, never stored
	Reference Reference

	definition  *definition.Definition
	syntax      *syntax.Syntax
	number      int  // its place in Schema.types
	classValued bool // its values name object classes
	ubilogin    bool // open classes allow it
	learned     bool
}

// Is reports whether t is super or one of its subtypes.
func (t *AttributeType) Is(super *AttributeType) bool {
	for ; t != nil; t = t.Super {
		if t == super {
			return true
		}
	}
	return false
}

// Learned reports whether the type is known only because some entry has it.
func (t *AttributeType) Learned() bool { return t.learned }

func (t *AttributeType) holdsDN() bool { return t.Reference == DNReference || t.Reference == DNWithUID }

// An ObjectClass is a resolved definition (RFC 4512 section 4.1.1).
type ObjectClass struct {
	OID, Name string
	Key       string // Name in lower case

	definition *definition.Definition
	lineage    []*ObjectClass
	must       []*AttributeType // inherited ones too
	allowed    []bool           // by AttributeType.number; inherited ones too
	open       bool             // allows every ubilogin* attribute
	ubilogin   bool             // allows every learned attribute
	extensible bool             // allows every attribute
	flexible   bool             // structural only in an entry with no other structural class
	learned    bool
}

// Is reports whether c is super or one of its subclasses.
func (c *ObjectClass) Is(super *ObjectClass) bool {
	return c != nil && slices.Contains(c.lineage, super)
}

// Learned reports whether the class is known only because some entry has it.
func (c *ObjectClass) Learned() bool { return c.learned }

// Lineage returns c, then every superclass. The caller must not change it.
func (c *ObjectClass) Lineage() []*ObjectClass { return c.lineage }

func (c *ObjectClass) allows(t *AttributeType) bool {
	return c.lists(t) || c.open && t.ubilogin || c.ubilogin && t.learned || c.extensible && !t.Operational
}

func (c *ObjectClass) lists(t *AttributeType) bool {
	return t.number < len(c.allowed) && c.allowed[t.number]
}

// An index finds definitions by name or OID.
type index[T any] struct {
	all    []*T
	byName map[string]*T // each name as defined and in lower case
}

func (x *index[T]) add(item *T, oid string, names ...string) {
	if x.byName == nil {
		x.byName = map[string]*T{}
	}
	x.all = append(x.all, item)
	x.byName[oid] = item
	for _, name := range names {
		x.byName[name] = item
		x.byName[strings.ToLower(name)] = item
	}
}

func (x *index[T]) find(name string) *T {
	if item, ok := x.byName[name]; ok {
		return item
	}
	lower := make([]byte, 0, maxLearnedName)
	for i := range len(name) {
		lower = append(lower, lowerASCII(name[i]))
	}
	return x.byName[string(lower)]
}

func lowerASCII(c byte) byte {
	if c >= 'A' && c <= 'Z' {
		return c + ('a' - 'A')
	}
	return c
}
