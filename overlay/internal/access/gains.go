package access

import (
	"math/bits"
	"slices"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/grants"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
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

// NamesWho reports whether a rule is about the entry of that name, or about one below it.
func (r *Rights) NamesWho(dn schema.DN) bool {
	return slices.ContainsFunc(r.state.rules, func(rule rule) bool { return rule.whoDN.Within(dn) })
}

// IsOutrankedBy reports whether another account has a right that this one would gain
// by setting its password. Management could give itself any. SSO nodes set the
// passwords of everybody, so they are held back only from Management's.
func (r *Rights) IsOutrankedBy(other *backend.Entry) bool {
	if r.Has(grants.Management) || other.ID == r.self {
		return false
	}
	roles := r.state.roles[other.ID]
	if t := r.On(other); !t.mayMake(vocabulary.Application) {
		roles |= r.roleByClass(other)
	}
	// The roles are in order of power, so the lowest bit is the strongest.
	if bits.TrailingZeros8(uint8(roles)) < bits.TrailingZeros8(uint8(r.roles)) {
		return true
	}
	groups := r.staticGroups(other.ID)
	for i := range r.state.rules {
		if rule := &r.state.rules[i]; rule.level > grants.None && rule.fitsAccount(other.ID, groups) && !slices.Contains(r.rules, rule) {
			return !r.Has(grants.Authentication)
		}
	}
	return false
}

// MayAdd reports whether the account may add the entry.
func (t *Target) MayAdd() bool { return t.Entry() == grants.Write && t.mayMake(t.kind) }

// mayMake reports whether the account may make the entry one of these kinds.
func (t *Target) mayMake(kinds vocabulary.Kind) bool {
	r := t.rights
	return r.Has(grants.Management) || t.inSessions && kinds&^grants.InSessions == 0 || !slices.ContainsFunc(grants.Kinds[:], func(row grants.Kind) bool {
		return row.Guarded && kinds&row.Kinds != 0 && !slices.ContainsFunc(t.rules, func(rule *rule) bool {
			return rule.level == grants.Write && len(rule.attributes) == 0 && rule.class != nil && r.v.KindOfClass(rule.class)&row.Kinds != 0
		})
	})
}

// Exceeds reports whether the account could do anything to t that it cannot do to
// the same entry as it was before.
func (t *Target) Exceeds(before *Target) bool {
	gained := t.kind &^ before.kind
	if before.inSessions && !t.inSessions {
		gained = t.kind
	}
	if t.Entry() > before.Entry() || !t.mayMake(gained) {
		return true
	}
	return slices.ContainsFunc(t.rights.rules, func(rule *rule) bool {
		return slices.ContainsFunc(rule.attributes, func(a *schema.AttributeType) bool { return t.Attribute(a) > before.Attribute(a) })
	})
}
