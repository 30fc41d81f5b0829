// Package definition reads and writes schema definitions (RFC 4512 section 4.1),
// and reads the files in which OpenLDAP keeps them.
package definition

import (
	"fmt"
	"strings"
)

// Kind says what a Definition defines.
type Kind uint8

// The kinds.
const (
	Attribute Kind = iota
	Class
	Syntax
)

// The kinds of object class.
const (
	Abstract   = "ABSTRACT"
	Structural = "STRUCTURAL"
	Auxiliary  = "AUXILIARY"
)

// A Definition is an attribute type, object class or syntax as a file states it.
// Its references to others are still names.
type Definition struct {
	Kind Kind
	File string
	Line int

	OID, Desc  string
	Names, Sup []string
	Obsolete   bool
	Extensions map[string][]string // by upper-case name; read but never written

	Equality, Ordering, Substr, Syntax          string
	SingleValue, Collective, NoUserModification bool
	Usage                                       string // "" for userApplications

	ClassKind string
	Must, May []string
}

// Name returns the first name, or the OID if there is none.
func (d *Definition) Name() string {
	if len(d.Names) == 0 {
		return d.OID
	}
	return d.Names[0]
}

// Has reports whether d carries the extension.
func (d *Definition) Has(extension string) bool { return d.Extensions[extension] != nil }

// Errorf returns an error that says where d stands.
func (d *Definition) Errorf(format string, args ...any) error {
	return fmt.Errorf("%s:%d: %s: %s", d.File, d.Line, d.Name(), fmt.Sprintf(format, args...))
}

// String returns d in the form that a subschema publishes.
func (d *Definition) String() string {
	words := []string{"(", d.OID}
	flag := func(keyword string, set bool) {
		if set {
			words = append(words, keyword)
		}
	}
	field := func(keyword, value string) {
		if value != "" {
			words = append(words, keyword, value)
		}
	}
	names := make([]string, len(d.Names))
	for i, name := range d.Names {
		names[i] = quote(name)
	}
	field("NAME", list(names, " "))
	if d.Desc != "" {
		field("DESC", quote(d.Desc))
	}
	flag("OBSOLETE", d.Obsolete)
	field("SUP", List(d.Sup))
	field("EQUALITY", d.Equality)
	field("ORDERING", d.Ordering)
	field("SUBSTR", d.Substr)
	field("SYNTAX", d.Syntax)
	flag("SINGLE-VALUE", d.SingleValue)
	flag("COLLECTIVE", d.Collective)
	flag("NO-USER-MODIFICATION", d.NoUserModification)
	field("USAGE", d.Usage)
	flag(d.ClassKind, d.Kind == Class)
	field("MUST", List(d.Must))
	field("MAY", List(d.May))
	return strings.Join(words, " ") + " )"
}

// List writes names as the production "oids".
func List(names []string) string { return list(names, " $ ") }

func list(items []string, separator string) string {
	joined := strings.Join(items, separator)
	if len(items) > 1 {
		return "( " + joined + " )"
	}
	return joined
}

func quote(v string) string {
	return "'" + strings.ReplaceAll(strings.ReplaceAll(v, `\`, `\5C`), "'", `\27`) + "'"
}

func unquote(v string) string {
	if !strings.Contains(v, `\`) {
		return v
	}
	return strings.NewReplacer(`\27`, "'", `\5C`, `\`, `\5c`, `\`).Replace(v)
}
