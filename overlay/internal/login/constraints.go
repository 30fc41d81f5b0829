package login

import (
	"slices"
	"strings"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/typo"
)

// checkEssential denies if a constraint or the username rests on a misspelt value. Text such as
// "uesr:mobile" is there for everybody, and an attribute that the schema lacks for nobody.
func (r *run) checkEssential(entry, item *backend.Entry, isLocal bool) error {
	name := strings.TrimSpace(item.Value(r.v.AttributeName))
	names := func(other string) bool { return strings.EqualFold(strings.TrimSpace(other), name) }
	if name != "username" && !slices.ContainsFunc(entry.Values(r.v.RequiredAttribute), names) && !slices.ContainsFunc(entry.Values(r.v.SingleValueAttribute), names) {
		return nil
	}
	for _, text := range item.Values(r.v.AttributeValue) {
		value, err := r.policyValue(text)
		if err != nil {
			continue // evaluating it says so
		}
		if value.MeantPrefix != "" {
			return r.misconfigured(item.ID, "start it with "+value.MeantPrefix+" if that was meant, and else with text:", "its value has no known prefix, and %s decides who enters", name)
		}
		for _, read := range value.UserAttributes {
			if meant := r.v.MeantUserAttribute(read); meant != "" && isLocal {
				return r.misconfigured(item.ID, "correct the name", "it reads %s, which is unknown and a likely typo of %s, and %s decides who enters", read, meant, name)
			}
		}
	}
	return nil
}

// checkConstraintNames denies if a single-value constraint holds only because it is misspelt.
func (r *run) checkConstraintNames(entry *backend.Entry, items []*backend.Entry) error {
	for _, name := range entry.Values(r.v.SingleValueAttribute) {
		name, meant := strings.TrimSpace(name), ""
		for _, item := range items {
			given := strings.TrimSpace(item.Value(r.v.AttributeName))
			if strings.EqualFold(given, name) {
				meant = ""
				break
			}
			if typo.Likely(name, given) {
				meant = given
			}
		}
		if meant != "" && !r.hasItemNamed(entry, name) {
			return r.misconfigured(entry.ID, "correct the name", "%s has %q, which no item gives, and which is a likely typo of %q", r.v.SingleValueAttribute.Name, name, meant)
		}
	}
	return nil
}

// hasItemNamed also counts items that are not in force.
func (r *run) hasItemNamed(entry *backend.Entry, name string) bool {
	for id := range backend.Each(r.tx.Children(entry.ID)) {
		if strings.EqualFold(strings.TrimSpace(r.tx.Entry(id).Value(r.v.AttributeName)), name) {
			return true
		}
	}
	return false
}
