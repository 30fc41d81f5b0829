package definition

import (
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

// A File holds the definitions of one schema file, with OID macros not yet expanded.
type File struct {
	Definitions []*Definition
	name        string
	macros      map[string]string // by lower-case name
}

// A statement is a line with its continuation lines.
type statement struct {
	line  int
	parts []string
}

func (s statement) isComment() bool { return s.parts[0][0] == '#' }

func startsDefinition(line string) bool {
	directive, _, found := strings.Cut(strings.ToLower(line), "(")
	return found && slices.Contains([]string{"attributetype", "objectclass", "ldapsyntax"}, strings.TrimSpace(directive))
}

// ParseFile reads a .schema file or its cn=config LDIF form.
func ParseFile(name, text string) (*File, error) {
	text = strings.TrimPrefix(text, "\uFEFF")
	if strings.Contains(text, "\x00") {
		return nil, fmt.Errorf("%s:1: this is not UTF-8 text; save the file as UTF-8", name)
	}
	f := &File{name: name, macros: map[string]string{}}
	all := statements(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text))
	for _, s := range all {
		if s.isComment() && slices.ContainsFunc(s.parts[1:], startsDefinition) {
			return nil, fmt.Errorf("%s:%d: an indented definition below this line would be part of the comment; unindent it, or put # before it", name, s.line)
		}
	}
	all = slices.DeleteFunc(all, statement.isComment)
	read := f.readDirective
	if len(all) > 0 && isLDIF(all[0].parts[0]) {
		read = f.readLDIF
	}
	for _, s := range all {
		if err := read(s); err != nil {
			return nil, fmt.Errorf("%s:%d: %w", name, s.line, err)
		}
	}
	if len(f.Definitions) == 0 && len(f.macros) == 0 {
		return nil, fmt.Errorf("%s:1: found no schema definitions; give a .schema file or its cn=config LDIF form", name)
	}
	return f, nil
}

// statements splits text. In both formats a line that starts with a blank
// continues the one before it, even if that is a comment.
func statements(text string) []statement {
	var all []statement
	number, continues := 0, false
	for line := range strings.Lines(text) {
		number++
		line = strings.TrimSuffix(line, "\n")
		switch {
		case continues && (strings.HasPrefix(line, " ") || strings.HasPrefix(line, "\t")):
			last := &all[len(all)-1]
			last.parts = append(last.parts, line)
		case strings.TrimSpace(line) == "":
			continues = false
		default:
			line = strings.TrimLeft(line, " \t")
			all, continues = append(all, statement{number, []string{line}}), true
		}
	}
	return all
}

func isLDIF(firstLine string) bool {
	name, _, _ := strings.Cut(strings.ToLower(firstLine), ":")
	return name == "dn" || name == "version"
}

func (f *File) readDirective(s statement) error {
	text := strings.Join(slices.DeleteFunc(s.parts, func(part string) bool {
		return strings.HasPrefix(strings.TrimLeft(part, " \t"), "#")
	}), " ")
	end := strings.IndexAny(text+" ", " \t(")
	directive := strings.ToLower(text[:end])
	if strings.HasPrefix(directive, "attribute") {
		directive = "attributetype" // slapd reads no further, and its own dsee.schema misspells the rest
	}
	switch directive {
	case "attributetype", "objectclass", "objectclasses", "ldapsyntax", "objectidentifier", "ditcontentrule":
		return f.add(directive, text[end:], s.line)
	case "include":
		return errors.New("include is not followed; load each schema file by itself")
	}
	return fmt.Errorf("%.40q is not a schema directive; expected attributetype, objectclass, ldapsyntax or objectidentifier", text[:end])
}

func (f *File) readLDIF(s statement) error {
	for i := 1; i < len(s.parts); i++ {
		s.parts[i] = s.parts[i][1:]
	}
	name, value, found := strings.Cut(strings.Join(s.parts, ""), ":")
	if !found && strings.TrimSpace(name) != "-" {
		return errors.New("an LDIF line needs a colon; continuation lines start with a blank")
	}
	name = strings.TrimPrefix(strings.ToLower(name), "olc")
	switch name {
	case "attributetypes", "objectclasses", "ldapsyntaxes", "objectidentifier", "ditcontentrules":
	case "delete":
		return errors.New("a schema file can only add definitions")
	default:
		return nil // the entry's own attributes, such as cn and entryUUID
	}
	if encoded, ok := strings.CutPrefix(value, ":"); ok {
		decoded, err := base64.StdEncoding.DecodeString(strings.TrimSpace(encoded))
		if err != nil {
			return fmt.Errorf("bad Base64: %w", err)
		}
		value = string(decoded)
	}
	if value = strings.TrimSpace(value); strings.HasPrefix(value, "{") {
		_, value, _ = strings.Cut(value, "}") // cn=config numbers its values
	}
	return f.add(name, value, s.line)
}

func (f *File) add(directive, text string, line int) error {
	if !utf8.ValidString(text) {
		return errors.New("this definition is not UTF-8; save the file as UTF-8")
	}
	var kind Kind
	switch directive {
	case "objectidentifier":
		fields := strings.Fields(text)
		if len(fields) < 2 || len(fields) > 2 && fields[2][0] != '#' {
			return errors.New("objectidentifier takes a name and an OID")
		}
		f.macros[strings.ToLower(fields[0])] = fields[1]
		return nil
	case "attributetype", "attributetypes":
		kind = Attribute
	case "objectclass", "objectclasses":
		kind = Class
	case "ldapsyntax", "ldapsyntaxes":
		kind = Syntax
	default:
		return errors.New("DIT content rules are not supported; remove this one")
	}
	d, err := Parse(kind, text)
	if err != nil {
		return err
	}
	d.File, d.Line = f.name, line
	f.Definitions = append(f.Definitions, d)
	return nil
}
