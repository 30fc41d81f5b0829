package schema

import (
	"slices"
	"strings"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/schema/internal/syntax"
)

const maxOptionBytes = 128

// A Description is an attribute type with options (RFC 4512 section 2.5).
type Description struct {
	Type    *AttributeType
	Options string // "" or ";a;b", in lower case and sorted
}

// Describe resolves a description such as "CN;lang-fi". The options are language
// tags and ranges (RFC 3866), and "binary" on the types that take it (RFC 4522).
func (s *Schema) Describe(description string) (Description, error) {
	name, options, hasOptions := strings.Cut(description, ";")
	t := s.AttributeType(name)
	if t == nil {
		return Description{}, Errorf(gldap.ResultUndefinedAttributeType, "%.80q is not a known attribute type; check its spelling, or load its schema with --schema", name)
	}
	if !hasOptions {
		return Description{Type: t}, nil
	}
	if len(options) > maxOptionBytes || !syntax.IsASCII(options) {
		return Description{}, Errorf(gldap.ResultUndefinedAttributeType, "%s: options must be ASCII and at most %d bytes", t.Name, maxOptionBytes)
	}
	list := strings.Split(strings.ToLower(options), ";")
	for _, option := range list {
		if !t.takes(option) {
			return Description{}, Errorf(gldap.ResultUndefinedAttributeType, "%s does not take the option %q", t.Name, option)
		}
	}
	slices.Sort(list)
	return Description{t, ";" + strings.Join(slices.Compact(list), ";")}, nil
}

func (t *AttributeType) takes(option string) bool {
	if option == "binary" {
		// Where we guess Octet String, the vendor may have a syntax that needs it.
		return t.syntax.Transfer || t.ubilogin && t.syntax.OID == syntax.OctetString
	}
	return !t.Operational && !t.classValued && strings.HasPrefix(option, "lang-") && syntax.IsName(option)
}

func (d Description) String() string {
	if d.Type == nil {
		return d.Options
	}
	return d.Type.Name + d.Options
}

// Covers reports whether o is d or a subtype of it, by type and by options.
func (d Description) Covers(o Description) bool {
	return o.Type.Is(d.Type) && (d.Options == "" || hasOptions(o.Options, d.Options))
}

func hasOptions(have, want string) bool {
	have += ";"
	for option := range strings.SplitSeq(want[1:], ";") {
		tag, isRange := strings.CutSuffix(option, "-")
		if !strings.Contains(have, ";"+tag+";") && (!isRange || !strings.Contains(have, ";"+option)) {
			return false
		}
	}
	return true
}
