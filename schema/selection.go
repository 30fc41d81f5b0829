package schema

import "strings"

// A Selection is the list of attributes that a search asks for.
type Selection struct {
	user, operational bool
	named             []Description
	classes           []*ObjectClass
}

// Select reads an attribute list (RFC 4511 section 4.5.1.8), with "+" (RFC 3673)
// and "@class" (RFC 4529). Unknown names, "1.1" among them, select nothing.
func (s *Schema) Select(attributes []string) Selection {
	sel := Selection{user: len(attributes) == 0}
	for _, name := range attributes {
		switch {
		case name == "*":
			sel.user = true
		case name == "+":
			sel.operational = true
		case name == "1.1":
		case strings.HasPrefix(name, "@"):
			if c := s.ObjectClass(name[1:]); c != nil {
				sel.classes = appendNew(sel.classes, c)
			}
		default:
			d, err := s.Describe(name)
			if err != nil {
				continue
			}
			if sel.named == nil {
				sel.named = make([]Description, 0, min(len(attributes), 16))
			}
			if d.Options == "" {
				sel.named = appendNew(sel.named, d)
			} else { // these are not bounded by the schema, so a search for repeats would be quadratic
				sel.named = append(sel.named, d)
			}
		}
	}
	return sel
}

// Wants reports whether the attribute is to be returned.
func (sel *Selection) Wants(d Description) bool {
	if d.Type.Operational && sel.operational || !d.Type.Operational && sel.user {
		return true
	}
	for _, named := range sel.named {
		if named.Covers(d) {
			return true
		}
	}
	return sel.inClass(d.Type)
}

// Names reports whether t was asked for by its name, a supertype or a class, and
// not merely by "*" or "+".
func (sel *Selection) Names(t *AttributeType) bool {
	for _, named := range sel.named {
		if t.Is(named.Type) {
			return true
		}
	}
	return sel.inClass(t)
}

// AllOperational reports whether the list holds "+".
func (sel *Selection) AllOperational() bool { return sel.operational }

func (sel *Selection) inClass(t *AttributeType) bool {
	for _, c := range sel.classes {
		for super := t; super != nil; super = super.Super {
			if c.allows(super) {
				return true
			}
		}
	}
	return false
}
