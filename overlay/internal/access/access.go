// Package access decides what an account may read and write. docs/access.md has
// the table.
package access

import (
	"cmp"
	"slices"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/grants"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// Rights are one account's, in one transaction. The zero Rights are not usable.
type Rights struct {
	tx    *backend.Tx
	v     *grants.Table
	state *state

	root  bool
	self  backend.ID
	roles grants.Role
	rules []*rule // the site's rules that fit the account

	lastParent     backend.ID
	lastInSessions bool
}

// Root returns the rights to do anything.
func Root() Rights { return Rights{root: true, roles: grants.Management | grants.Authentication} }

// For returns the rights of an account, or of anonymous if it is nil.
func (p *Policy) For(tx *backend.Tx, v *grants.Table, account *backend.Entry) Rights {
	r := Rights{tx: tx, v: v, state: p.state.Get(tx, func(tx *backend.Tx) *state { return p.load(tx, v) })}
	var groups []backend.ID
	if account != nil {
		r.self, r.roles = account.ID, r.state.roles[account.ID]
		if v.Is(account, vocabulary.Application) {
			r.roles |= grants.Reader
		}
	}
	if account != nil && len(r.state.rules) > 0 {
		static := backend.Union(tx.Sources(r.self, v.Member), tx.Sources(r.self, v.UniqueMember), tx.Targets(r.self, v.StaticMemberOf))
		groups = slices.Collect(backend.Each(static))
	}
	for i := range r.state.rules {
		if rule := &r.state.rules[i]; rule.fitsAccount(r.self, groups) {
			r.rules = append(r.rules, rule)
		}
	}
	return r
}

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

// IsRestricted reports whether one of the site's rules hides something from the account.
func (r *Rights) IsRestricted() bool {
	return slices.ContainsFunc(r.rules, func(rule *rule) bool { return rule.level == grants.None })
}

// A Target is an entry with what its account's rights to it depend on.
type Target struct {
	rights  *Rights
	row     *grants.Rights
	own     bool
	guarded bool
	rules   []*rule
}

// On returns the rights to a stored entry.
func (r *Rights) On(e *backend.Entry) Target {
	if r.root {
		return Target{rights: r}
	}
	return r.target(e.ID, e.Parent, &e.Entry, func(rule *rule) bool { return r.tx.Within(e.ID, rule.subtreeID) })
}

// At returns the rights to an entry if it had this name and these attributes.
// id is zero for a new one, and above is its nearest ancestor that exists.
func (r *Rights) At(id, above backend.ID, dn schema.DN, e *schema.Entry) Target {
	if r.root {
		return Target{rights: r}
	}
	return r.target(id, above, e, func(rule *rule) bool { return dn.Within(rule.subtree) })
}

func (r *Rights) target(id, parent backend.ID, e *schema.Entry, within func(*rule) bool) Target {
	kind := r.v.KindOf(e)
	t := Target{rights: r, own: id != 0 && id == r.self}
	for _, row := range grants.Kinds {
		if kind&row.Kinds != 0 {
			t.row = cmp.Or(t.row, row.Rights)
			t.guarded = t.guarded || row.Guarded
		}
	}
	if t.row == nil {
		if t.row = &grants.Configuration; r.inSessionStore(parent) {
			t.row = &grants.Sessions
		}
	}
	for _, rule := range r.rules {
		if (rule.who != whoSelf || t.own) && (len(rule.subtree) == 0 || within(rule)) &&
			(rule.class == nil || r.v.Schema.HasClass(e, rule.class)) {
			t.rules = append(t.rules, rule)
		}
	}
	return t
}

func (r *Rights) inSessionStore(parent backend.ID) bool {
	if parent != r.lastParent {
		at := parent
		for at != 0 && !slices.Contains(r.state.sessionStores, at) {
			at = r.tx.Parent(at)
		}
		r.lastParent, r.lastInSessions = parent, at != 0
	}
	return r.lastInSessions
}

// Sees reports whether the node has an entry that the account may know of.
func (r *Rights) Sees(tx *backend.Tx, id backend.ID) bool {
	if r.SeesAll() {
		return tx.Exists(id)
	}
	e := tx.Entry(id)
	if e == nil {
		return false
	}
	t := r.On(e)
	return t.Visible()
}

// Entry returns the right to the entry as a whole: to add, delete or rename it.
func (t *Target) Entry() grants.Level {
	if t.rights.root {
		return grants.Write
	}
	for _, rule := range t.rules {
		if len(rule.attributes) == 0 {
			return rule.level
		}
	}
	return t.level(t.row)
}

// Visible reports whether the account may know that the entry exists. A rule
// that opens some of its attributes implies that.
func (t *Target) Visible() bool {
	for _, rule := range t.rules {
		if rule.level > grants.None || len(rule.attributes) == 0 {
			return rule.level > grants.None
		}
	}
	return t.Entry() > grants.None
}

// Attribute returns the right to one attribute of the entry.
func (t *Target) Attribute(a *schema.AttributeType) grants.Level {
	r := t.rights
	if r.root {
		return grants.Write
	}
	// A rule that does not name a secret or a membership can narrow the right to it,
	// but opens no secret, and lets nobody write a membership.
	row, least, most := r.v.Row(a), grants.None, grants.Write
	for _, rule := range t.rules {
		switch {
		case !rule.fitsAttribute(a):
		case len(rule.attributes) > 0:
			return max(least, min(most, rule.level))
		case row.IsSecret():
			most = min(most, rule.level)
		case rule.level == grants.Write && row.Grants == grants.Membership:
			least = grants.Read
		default:
			return max(least, rule.level)
		}
	}
	return max(least, min(most, t.byTable(row)))
}

func (t *Target) byTable(a *grants.Attribute) grants.Level {
	r := t.rights
	switch {
	case a.Grants == grants.Key && t.own && r.roles != 0:
		return max(grants.Read, a.Rights.Of(r.roles))
	case a.IsSecret():
		return a.Rights.Of(r.roles)
	case a.Rights != nil && t.row == &grants.Configuration:
		return t.level(a.Rights)
	case a.Grants == grants.Membership && !r.Has(grants.Management):
		// Or whoever may add a link or an SSO session could make it a group.
		return min(grants.Read, t.level(t.row))
	}
	return t.level(t.row)
}

// CanRead reports whether the account may read the attribute.
func (t *Target) CanRead(d schema.Description) bool {
	return t.rights.SeesAll() || t.Attribute(d.Type) >= grants.Read
}

// IsOwn reports whether the entry is the account's.
func (t *Target) IsOwn() bool { return t.own }

func (t *Target) level(row *grants.Rights) grants.Level {
	if t.own {
		return max(grants.Read, row.Of(t.rights.roles))
	}
	return row.Of(t.rights.roles)
}
