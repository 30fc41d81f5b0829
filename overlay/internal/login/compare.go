package login

import (
	"slices"
	"strings"

	"github.com/ubidir/ubidir/overlay/internal/exact"
	"github.com/ubidir/ubidir/overlay/internal/external"
	"github.com/ubidir/ubidir/schema"
)

// microsoftRules begins the OIDs of Active Directory's rules for bits and for chains of DNs.
const microsoftRules = "1.2.840.113556."

// isComparable reports whether a term asks for a value that an entry's own values can confirm.
func isComparable(term *schema.Filter) bool {
	if term.Op == schema.Extensible {
		return term.Attribute != "" && !term.DNAttributes && !strings.HasPrefix(term.Rule, microsoftRules)
	}
	return term.Op == schema.Equal || term.Op == schema.Approximate || term.Op == schema.Substrings
}

// judge says whether one of an attribute's values is exactly what a term asks for.
func (r *run) judge(term *schema.Filter, values []string) exact.Verdict {
	switch {
	case !isComparable(term):
		return exact.Open
	case slices.ContainsFunc(values, func(value string) bool { return r.satisfies(term, value) }):
		return exact.Holds
	}
	return exact.Fails
}

func (r *run) satisfies(term *schema.Filter, value string) bool {
	name := baseName(term.Attribute)
	switch {
	case term.Op == schema.Substrings:
		if exact.Substrings(value, term.Initial, term.Any, term.Final) {
			return true
		}
	case name == "objectsid":
		return value == term.Value || strings.EqualFold(external.SID(value), term.Value)
	case name == "objectguid":
		return value == term.Value || strings.EqualFold(external.GUID(value), strings.Trim(term.Value, "{}"))
	case exact.Text(value, term.Value), strings.Contains(value, "=") && r.isDNValued(name) && external.SameDN(value, term.Value):
		return true
	}
	// Plain text may differ as its type allows, as a telephone number does by its blanks and hyphens.
	t := r.v.Schema.AttributeType(name)
	if t == nil || r.isDNValued(name) || !isPlain(term, value) {
		return false
	}
	return r.v.Schema.Compile(term).MatchValues(&schema.Attribute{Description: schema.Description{Type: t}, Values: []string{value}}) == schema.True
}

func isPlain(term *schema.Filter, values ...string) bool {
	return exact.IsPlain(term.Value + term.Initial + term.Final + strings.Join(term.Any, "") + strings.Join(values, ""))
}

// isDNValued is also true of another server's own attributes, whose syntax is not known.
func (r *run) isDNValued(name string) bool {
	t := r.v.Schema.AttributeType(name)
	return t == nil || t.Reference == schema.DNReference || t.Reference == schema.DNWithUID
}

// baseName returns an attribute's name in lower case, without its options.
func baseName(description string) string {
	name, _, _ := strings.Cut(description, ";")
	return strings.ToLower(name)
}
