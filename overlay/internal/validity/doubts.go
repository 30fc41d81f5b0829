package validity

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/condition"
	"github.com/ubidir/ubidir/overlay/internal/typo"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// A Doubt is something in an entry that might restrict, and that we cannot use.
// Taking it as absent could let the wrong person in. So a write that makes one is
// refused, and one that was imported denies the logins that reach the entry.
type Doubt struct {
	Entry        backend.ID // set by a Judge
	Code         int        // the result of a write that makes it
	Problem, Fix string
}

// Doubts returns those of one entry. It costs little for an entry that has none.
func Doubts(v *vocabulary.Vocabulary, e *schema.Entry) []Doubt {
	s := scrutiny{v: v, e: e}
	for i := range e.Attributes {
		s.attribute(&e.Attributes[i])
	}
	return s.doubts
}

type scrutiny struct {
	v      *vocabulary.Vocabulary
	e      *schema.Entry
	doubts []Doubt
}

func (s *scrutiny) doubt(code int, fix, format string, args ...any) {
	s.doubts = append(s.doubts, Doubt{Code: code, Problem: fmt.Sprintf(format, args...), Fix: fix})
}

func (s *scrutiny) is(kinds vocabulary.Kind) bool { return s.v.KindOf(s.e)&kinds != 0 }

// evaluated is the kinds of entry that logins read. The rest are only stored, mostly
// for SSO nodes, whose attributes we do not know and must not refuse.
const evaluated = ^(vocabulary.NodeData | vocabulary.SessionStore | vocabulary.RefreshTokenTable | vocabulary.Subentry) | vocabulary.FederationEntry

// isEvaluated also takes in entries of standard classes, which can be accounts or lie above them.
func (s *scrutiny) isEvaluated() bool {
	return s.is(evaluated) || !slices.ContainsFunc(s.e.Values(s.v.ObjectClass), func(class string) bool {
		return vocabulary.IsVendors(strings.ToLower(class))
	})
}

// readOn returns the kinds of entry on which t restricts a login, or zero if it never does.
func readOn(v *vocabulary.Vocabulary, t *schema.AttributeType) vocabulary.Kind {
	switch t {
	case v.Condition:
		return vocabulary.AnyGroup | vocabulary.AnyMapping
	case v.RequiredAttribute, v.SingleValueAttribute:
		return vocabulary.Policy
	case v.PolicyDN:
		return vocabulary.Application
	case v.ObjectClass, v.Enabled, v.NotBefore, v.NotOnOrAfter, v.AccountControl, v.BadLogonCount, v.BadLogonTime, v.PasswordLastSet,
		v.ConfString, v.NameValue, v.AttributeName, v.AttributeValue, v.MappingURL, v.InputParameter, v.OutputParameter:
		return evaluated
	}
	return 0
}

func (s *scrutiny) attribute(a *schema.Attribute) {
	v, t := s.v, a.Type
	switch kinds := readOn(v, t); {
	case t.Learned():
		s.unknownAttribute(a)
	case kinds == 0:
		if t.Super != nil && readOn(v, t.Super) != 0 && s.isEvaluated() {
			s.doubt(gldap.ResultConstraintViolation, "use "+t.Super.Name+" itself", "%s is a subtype of %s, which is read only under its own name", t.Name, t.Super.Name)
		}
	case a.Options != "" && (t == v.ObjectClass || s.isEvaluated()):
		s.doubt(gldap.ResultUndefinedAttributeType, "write it as "+t.Name, "%s has an option, and is read only without one", a.Description)
	case kinds != evaluated && !s.is(kinds) && s.isEvaluated():
		s.doubt(gldap.ResultObjectClassViolation, "remove it, or put it where it is read", "%s restricts nothing on an entry of these classes", t.Name)
	case t == v.ObjectClass && v.HasMisspeltClass():
		for _, class := range a.Values {
			if meant := v.MeantClass(class); meant != "" {
				s.doubt(gldap.ResultObjectClassViolation, "correct the name"+defineIt, "the class %s is unknown, and a likely typo of %s", class, meant)
			}
		}
	case t == v.NotBefore || t == v.NotOnOrAfter:
		s.timeLimit(a)
	case t == v.AccountControl:
		s.accountControl(a.Values)
	case t == v.ConfString:
		s.settings(a.Values)
	case t == v.NameValue:
		for _, value := range a.Values {
			key, _ := splitSetting(value)
			if typo.Within(key, "scope", 1) && !strings.EqualFold(strings.Fields(value)[0], "scope") && s.is(vocabulary.PolicyItem) {
				s.doubt(gldap.ResultConstraintViolation, `write it as "scope a b"`, "%s starts with %q, a likely typo of scope", t.Name, strings.Fields(value)[0])
			}
		}
	}
}

const defineIt = "; if it is meant, map it in the names section or load its definition with --schema"

func (s *scrutiny) unknownAttribute(a *schema.Attribute) {
	meant, isClose := s.v.MeantAttribute(a.Type)
	looksLikeCondition := func(value string) bool { _, err := condition.Parse(value, false); return err == nil }
	switch {
	// Two edits away are too many real names, so that counts only where the known one would restrict.
	case meant != nil && (isClose || s.is(readOn(s.v, meant))) && s.isEvaluated():
		s.doubt(gldap.ResultUndefinedAttributeType, "correct the name"+defineIt, "%s is unknown, and a likely typo of %s", a.Type.Name, meant.Name)
	case s.is(vocabulary.AnyGroup|vocabulary.AnyMapping|vocabulary.Method|vocabulary.Application|vocabulary.PolicyItem) && slices.ContainsFunc(a.Values, looksLikeCondition):
		s.doubt(gldap.ResultUndefinedAttributeType, "write it as "+s.v.Condition.Name+defineIt, "%s is unknown, and holds a condition", a.Type.Name)
	}
}

// timeLimit doubts a time that is in the wrong unit, where that would lift the limit:
// a date for an end is five centuries away, and a date or seconds for a start are in 1970.
func (s *scrutiny) timeLimit(a *schema.Attribute) {
	for _, value := range a.Values {
		lifted := a.Type == s.v.NotBefore && len(value) >= 8 && len(value) <= 10
		if a.Type == s.v.NotOnOrAfter && len(value) == 14 && value < "21" {
			_, err := time.Parse("20060102150405", value)
			lifted = err == nil
		}
		if lifted && s.isEvaluated() {
			s.doubt(gldap.ResultConstraintViolation, "give it in milliseconds since 1970", "%s is %s, which looks like a date or like seconds", a.Type.Name, value)
		}
	}
}

// The flags of ubiloginAccountControl.
const (
	CannotChangePassword = "cant-change-credentials"
	PasswordNeverExpires = "dont-expire-credentials"
)

// ControlFlags returns the flags in the values of ubiloginAccountControl.
func ControlFlags(values []string) []string {
	return strings.FieldsFunc(strings.ToLower(strings.Join(values, " ")), func(r rune) bool { return r == ' ' || r == ',' })
}

func (s *scrutiny) accountControl(values []string) {
	for _, flag := range ControlFlags(values) {
		if flag != CannotChangePassword && flag != PasswordNeverExpires && s.isEvaluated() {
			s.doubt(gldap.ResultConstraintViolation, "use "+CannotChangePassword+" or "+PasswordNeverExpires+"; to switch an account off, set "+s.v.Enabled.Name+" to FALSE",
				"%s has the unknown flag %q", s.v.AccountControl.Name, flag)
		}
	}
}
