package access

import (
	"slices"

	"github.com/ubidir/ubidir/overlay/internal/grants"
	"github.com/ubidir/ubidir/schema"
)

// Rights follow names and classes. The checks here keep an account from widening
// its own by changing those.

// MayRename reports whether the account may take an entry away from one name or
// bring it to one. The site's rules go by names, so it must not move a subtree
// or an account into or out of a rule from above, whoever the rule is about.
func (r *Rights) MayRename(dn schema.DN) bool {
	return r.root || !slices.ContainsFunc(r.state.rules, func(rule rule) bool {
		return rule.subtree.Within(dn) || rule.whoDN.Within(dn)
	})
}

// GrantsByName reports whether an entry gets or gives rights just by having this
// name: a rule's who, or one of the table's groups.
func (r *Rights) GrantsByName(dn schema.DN) bool {
	if slices.ContainsFunc(r.state.rules, func(rule rule) bool { return rule.whoDN.Equal(dn) }) {
		return true
	}
	suffix := r.tx.Suffix()
	return len(dn) <= len(suffix)+2 && slices.ContainsFunc(grants.RoleGroups[:], func(name string) bool {
		group, err := r.v.Schema.ParseDN(name + ",ou=System")
		return err != nil || slices.Concat(group, suffix).Within(dn)
	})
}

// RulesDiffer reports whether one of the account's rules covers only one of the names.
func (r *Rights) RulesDiffer(a, b schema.DN) bool {
	return slices.ContainsFunc(r.rules, func(rule *rule) bool { return a.Within(rule.subtree) != b.Within(rule.subtree) })
}

// MayAdd reports whether the account may add the entry.
func (t *Target) MayAdd() bool {
	return t.Entry() == grants.Write && (!t.guarded || t.mayMakeApplication())
}

// An application reads nearly everything, so making one is like writing a membership.
func (t *Target) mayMakeApplication() bool {
	r := t.rights
	return r.Has(grants.Management) || slices.ContainsFunc(t.rules, func(rule *rule) bool {
		return rule.level == grants.Write && len(rule.attributes) == 0 && rule.class != nil && rule.class.Is(r.v.Schema.ObjectClass("ubiloginAgent"))
	})
}

// Exceeds reports whether the account could do anything to t that it cannot do to
// the same entry as it was before.
func (t *Target) Exceeds(before *Target) bool {
	if t.Entry() > before.Entry() || t.guarded && !before.guarded && !t.mayMakeApplication() {
		return true
	}
	return slices.ContainsFunc(t.rights.rules, func(rule *rule) bool {
		return slices.ContainsFunc(rule.attributes, func(a *schema.AttributeType) bool { return t.Attribute(a) > before.Attribute(a) })
	})
}
