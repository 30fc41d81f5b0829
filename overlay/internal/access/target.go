package access

import (
	"slices"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/grants"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// A Target is an entry with what its account's rights to it depend on.
type Target struct {
	rights *Rights
	kind   vocabulary.Kind
	own    bool
	rules  []*rule

	byRole     grants.Level // what the table gives for the entry as a whole
	isPlain    bool         // it is configuration, and nothing else
	inSessions bool
	// admits says that it is a method below a group, which makes members of all who use the method.
	admits bool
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
	t := Target{rights: r, kind: r.v.KindOf(e), own: id != 0 && id == r.self, byRole: grants.Write}
	limit := func(row *grants.Rights) { t.byRole = min(t.byRole, row.Of(r.roles)) }
	switch {
	case t.kind&vocabulary.NodeData != 0:
		for i := range grants.Kinds {
			if row := &grants.Kinds[i]; t.kind&row.Kinds != 0 && row.Rights != nil {
				limit(row.Rights)
			}
		}
		if !r.v.IsOnlyNodeData(e) {
			limit(&grants.Configuration)
		}
	case r.inSessionStore(parent):
		t.inSessions = true
		if limit(&grants.Sessions); t.kind&^grants.InSessions != 0 {
			limit(&grants.Configuration)
		}
	default:
		t.isPlain = true
		limit(&grants.Configuration)
	}
	t.admits = len(r.rules) > 0 && t.kind&vocabulary.Method != 0 && r.v.Is(r.tx.Entry(parent), vocabulary.AnyGroup)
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

// fallsShort reports whether a rule that allows writing was not meant for all that the
// entry is. It then allows reading, and the rules after it decide about writing.
func (t *Target) fallsShort(rule *rule) bool {
	switch {
	case rule.level != grants.Write:
		return false
	case rule.class == nil:
		return t.admits && len(rule.attributes) == 0
	}
	return t.kind&^t.rights.v.Covered(rule.class) != 0 || t.admits && t.rights.v.KindOfClass(rule.class)&vocabulary.Method == 0
}

// Entry returns the right to the entry as a whole: to add, delete or rename it.
func (t *Target) Entry() grants.Level {
	if t.rights.root {
		return grants.Write
	}
	least, most := grants.None, grants.Write
	for _, rule := range t.rules {
		switch {
		case len(rule.attributes) > 0:
		case rule.onlyLimits:
			most = rule.level
		case t.fallsShort(rule):
			least = grants.Read
		default:
			return max(least, min(most, rule.level))
		}
	}
	return max(least, min(most, t.atLeastOwn(t.byRole)))
}

// Visible reports whether the account may know that the entry exists. A rule
// that opens some of its attributes implies that.
func (t *Target) Visible() bool {
	for _, rule := range t.rules {
		if !rule.onlyLimits && (rule.level > grants.None || len(rule.attributes) == 0) {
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
		case rule.onlyLimits:
			most = min(most, rule.level)
		case t.fallsShort(rule):
			if !row.IsSecret() {
				least = grants.Read
			}
		case len(rule.attributes) > 0:
			return max(least, min(most, rule.level))
		case row.IsSecret():
			most = min(most, rule.level)
		case rule.level == grants.Write && row.Grants == grants.Membership:
			least = grants.Read
		default:
			return max(least, min(most, rule.level))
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
	case a.Rights != nil && t.isPlain:
		return t.atLeastOwn(a.Rights.Of(r.roles))
	case a.Grants == grants.Membership && !r.Has(grants.Management):
		// Or whoever may add a link or an SSO session could make it a group.
		return min(grants.Read, t.atLeastOwn(t.byRole))
	}
	return t.atLeastOwn(t.byRole)
}

// CanRead reports whether the account may read the attribute.
func (t *Target) CanRead(d schema.Description) bool {
	return t.rights.SeesAll() || t.Attribute(d.Type) >= grants.Read
}

// IsOwn reports whether the entry is the account's.
func (t *Target) IsOwn() bool { return t.own }

func (t *Target) atLeastOwn(level grants.Level) grants.Level {
	if t.own {
		return max(grants.Read, level)
	}
	return level
}
