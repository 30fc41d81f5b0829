package schema

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/ubidir/ubidir/schema/internal/definition"
	"github.com/ubidir/ubidir/schema/internal/syntax"
)

const (
	ownArc         = "2.25.273281945138149336851514993693327407673"
	vendorPrefix   = "ubilogin"
	maxLearnedName = 128
)

// Learned lists ubilogin* names that no definition gives. The vendor's schema is
// not public, so a real export may hold names that we have never seen.
type Learned struct{ Attributes, Classes []string }

func isUbilogin(name string) bool {
	return len(name) >= len(vendorPrefix) && strings.EqualFold(name[:len(vendorPrefix)], vendorPrefix)
}

func canLearn[T any](known *index[T], name string) bool {
	return isUbilogin(name) && known.find(name) == nil && len(name) <= maxLearnedName && syntax.IsName(name)
}

// Unknown returns the unknown ubilogin* names that c would store: attribute
// names, object classes, and the types in its DNs and DN values.
func (s *Schema) Unknown(c *Change) Learned {
	u := unknownNames{schema: s}
	switch c.Kind {
	case Add:
		u.scanDN(c.DN)
		for i := range c.Attributes {
			u.scanAttribute(&c.Attributes[i])
		}
	case Modify:
		for i := range c.Modifications {
			if m := &c.Modifications[i]; m.Op != DeleteValues {
				u.scanAttribute(&m.RawAttribute)
			}
		}
	case Rename:
		u.scanDN(c.NewRDN)
	case Delete:
	}
	return u.Learned
}

type unknownNames struct {
	Learned
	schema *Schema
	seen   map[catalogKey]bool
}

func (u *unknownNames) note(kind definition.Kind, list []string, name string) []string {
	key := keyOf(kind, name)
	if u.seen[key] {
		return list
	}
	if u.seen == nil {
		u.seen = map[catalogKey]bool{}
	}
	u.seen[key] = true
	return append(list, name)
}

func (u *unknownNames) noteType(name string) bool {
	unknown := canLearn(&u.schema.types, name)
	if unknown {
		u.Attributes = u.note(definition.Attribute, u.Attributes, name)
	}
	return unknown
}

func (u *unknownNames) scanAttribute(a *RawAttribute) {
	if len(a.Values) == 0 {
		return
	}
	name, _, _ := strings.Cut(a.Name, ";")
	switch t := u.schema.AttributeType(name); {
	case t == u.schema.objectClass:
		for _, class := range a.Values {
			if class = trimBlanks(class); canLearn(&u.schema.classes, class) {
				u.Classes = u.note(definition.Class, u.Classes, class)
			}
		}
	case t == nil && u.noteType(name) && strings.HasSuffix(name, "DN"), t != nil && t.holdsDN():
		for _, value := range a.Values {
			u.scanDN(value)
		}
	}
}

// scanDN finds the types of a DN that cannot be parsed until they are learned.
func (u *unknownNames) scanDN(dn string) {
	start, inQuotes := 0, false // start is -1 within a value
	for i := 0; i < len(dn); i++ {
		switch c := dn[i]; {
		case c == '\\':
			i++
		case c == '"':
			inQuotes = !inQuotes
		case c == '=' && start >= 0:
			u.noteType(trimBlanks(dn[start:i]))
			start = -1
		case isSeparator(c) && !inQuotes:
			start = i + 1
		}
	}
}

// Learn returns a schema that also has the given names, and shares the types and
// classes of s. It ignores names that are known or are not ubilogin* names.
func (s *Schema) Learn(names Learned) *Schema {
	next := *s
	next.types = index[AttributeType]{slices.Clone(s.types.all), maps.Clone(s.types.byName)}
	next.classes = index[ObjectClass]{slices.Clone(s.classes.all), maps.Clone(s.classes.byName)}
	for _, name := range names.Attributes {
		if canLearn(&next.types, name) && next.addType(learnedType(name)) == nil {
			next.AttributeType(name).learned = true
		}
	}
	for _, name := range names.Classes {
		if canLearn(&next.classes, name) && next.addClass(learnedClass(name)) == nil {
			next.ObjectClass(name).learned = true
		}
	}
	return &next
}

func learnedType(name string) *definition.Definition {
	d := learnedDefinition(definition.Attribute, 1, name)
	if strings.HasSuffix(name, "DN") {
		d.Syntax, d.Equality = syntax.DN, "distinguishedNameMatch"
	} else {
		d.Syntax, d.Equality, d.Substr = syntax.OctetString, "octetStringMatch", "octetStringSubstringsMatch"
	}
	return d
}

func learnedClass(name string) *definition.Definition {
	d := learnedDefinition(definition.Class, 2, name)
	d.Sup, d.ClassKind, d.May = []string{"top"}, definition.Auxiliary, []string{"cn", "description", "userPassword"}
	d.Extensions = map[string][]string{openExtension: {"TRUE"}, flexibleExtension: {"TRUE"}}
	return d
}

// learnedDefinition derives the OID from the name, so that it is the same on
// every server and after every restart.
func learnedDefinition(kind definition.Kind, branch int, name string) *definition.Definition {
	sum := sha256.Sum256([]byte(strings.ToLower(name)))
	oid := fmt.Sprintf("%s.%d.0.%d.%d", ownArc, branch, binary.BigEndian.Uint32(sum[:])>>1, binary.BigEndian.Uint32(sum[4:])>>1)
	return &definition.Definition{Kind: kind, OID: oid, Names: []string{strings.Clone(name)}, Desc: "Learned from the data"}
}

// Nearest returns the defined type or class name that is closest to name.
// Learned names do not count, since they may be misspellings themselves.
func (s *Schema) Nearest(name string) string {
	name = strings.ToLower(name[:min(len(name), maxLearnedName)])
	nearest, least := "", math.MaxInt
	consider := func(candidate, key string, learned bool) {
		if learned {
			return
		}
		if d := editDistance(name, key); d < least {
			nearest, least = candidate, d
		}
	}
	for _, t := range s.types.all {
		consider(t.Name, t.Key, t.learned)
	}
	for _, c := range s.classes.all {
		consider(c.Name, c.Key, c.learned)
	}
	return nearest
}

func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
