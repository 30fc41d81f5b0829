// Package access decides what an account may read and write. docs/reference/access.md has
// the table.
package access

import (
	"slices"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/grants"
	"github.com/ubidir/ubidir/overlay/internal/validity"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
)

// Rights are one account's, in one transaction. The zero Rights are not usable.
type Rights struct {
	tx    *backend.Tx
	v     *grants.Table
	state *state

	root  bool
	timed bool
	self  backend.ID
	roles grants.Role
	rules []*rule // the site's rules that fit the account

	lastParent     backend.ID
	lastInSessions bool
}

// Root returns the rights to do anything.
func Root() Rights { return Rights{root: true, roles: grants.Management | grants.Authentication} }

// For returns the rights of an account, or of anonymous if it is nil. A group that is
// not in force gives no right, but still takes away what a rule says it does.
func (p *Policy) For(j *validity.Judge, v *grants.Table, account *backend.Entry) Rights {
	tx := j.Tx
	r := Rights{tx: tx, v: v, state: p.state.Get(tx, func(tx *backend.Tx) *state { return p.load(j.In(tx), v) })}
	holds := func(terms validity.Terms) bool {
		r.timed = r.timed || terms.IsTimed()
		return j.Holds(terms)
	}
	if account != nil {
		r.self, r.roles = account.ID, r.state.roles[account.ID]
		for i, terms := range r.state.roleTerms {
			if role := grants.Role(1 << i); r.roles&role != 0 && !holds(terms) {
				r.roles &^= role
			}
		}
		r.roles |= r.roleByClass(account)
	}
	groups := r.staticGroups(r.self)
	for i := range r.state.rules {
		switch rule := &r.state.rules[i]; {
		case !rule.fitsAccount(r.self, groups):
		case rule.level == grants.None || holds(rule.terms):
			r.rules = append(r.rules, rule)
		case rule.level == grants.Read:
			limit := *rule
			limit.onlyLimits = true
			r.rules = append(r.rules, &limit)
		}
	}
	return r
}

func (r *Rights) roleByClass(account *backend.Entry) grants.Role {
	if r.v.Is(account, vocabulary.Application) {
		return grants.Reader
	}
	return 0
}

// staticGroups returns the groups by which a rule can name an account.
func (r *Rights) staticGroups(id backend.ID) []backend.ID {
	if id == 0 || len(r.state.rules) == 0 {
		return nil
	}
	tx, v := r.tx, r.v
	return slices.Collect(backend.Each(backend.Union(tx.Sources(id, v.Member), tx.Sources(id, v.UniqueMember), tx.Targets(id, v.StaticMemberOf))))
}

// IsTimed reports whether the rights can change with no write.
func (r *Rights) IsTimed() bool { return r.timed }

// In returns the same rights for another transaction that sees the same account and groups.
func (r *Rights) In(tx *backend.Tx) Rights {
	moved := *r
	moved.tx, moved.lastParent, moved.lastInSessions = tx, 0, false
	return moved
}

// IsRoot reports whether the account is the root DN.
func (r *Rights) IsRoot() bool { return r.root }

// Self returns the account's entry, or zero for root and anonymous.
func (r *Rights) Self() backend.ID { return r.self }

// Has reports whether the account has any of the roles. Root has the first two.
func (r *Rights) Has(roles grants.Role) bool { return r.roles&roles != 0 }

// IsService reports whether the account has a role at all.
func (r *Rights) IsService() bool { return r.roles != 0 }

// SeesAll reports whether no entry or attribute is hidden from the account.
func (r *Rights) SeesAll() bool {
	return r.root || len(r.rules) == 0 && r.Has(grants.Management|grants.Authentication)
}

// SeesOnlySelf reports whether every entry but its own is hidden from the account.
func (r *Rights) SeesOnlySelf() bool { return r.roles == 0 && len(r.rules) == 0 }

// WritesNothing reports whether neither a role nor a rule lets the account write anywhere.
func (r *Rights) WritesNothing() bool {
	return !r.root && !r.Has(grants.Management|grants.Authentication|grants.Agent) &&
		!slices.ContainsFunc(r.rules, func(rule *rule) bool { return rule.level == grants.Write })
}

// IsPlainManagement reports whether the account is Management, and no rule narrows that.
func (r *Rights) IsPlainManagement() bool {
	return r.Has(grants.Management) && !slices.ContainsFunc(r.rules, func(rule *rule) bool { return rule.level < grants.Write })
}

// IsRestricted reports whether one of the site's rules hides something from the account.
func (r *Rights) IsRestricted() bool {
	return slices.ContainsFunc(r.rules, func(rule *rule) bool { return rule.level == grants.None })
}
