package membership

import (
	"strings"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// accepts reports whether e passes the rule's filter.
func (g *Graph) accepts(r *Rule, e *backend.Entry) bool {
	tx, v := g.tx, g.v
	return r.Matcher.Eval(func(term *schema.Matcher) schema.Truth {
		if term.Type == nil { // it would look at every attribute
			return tx.Match(e, term, func(d schema.Description) bool { return !v.IsKey(d.Type) && !v.IsCredential(d.Type) })
		}
		if g.IsUndecided(term) {
			return schema.Undefined
		}
		return tx.Match(e, term, nil)
	}) == schema.True
}

// IsUndecided reports whether a term names an entry that is missing, or a group that is not
// in force. Taken as false, a misspelt DN under a not would hold everybody.
func (g *Graph) IsUndecided(term *schema.Matcher) bool {
	if term.DN == nil || !term.DN.Within(g.tx.Suffix()) {
		return false
	}
	terms, exists := g.judge.OfID(g.tx.Find(term.DN))
	return !exists || term.Type == g.v.StaticMemberOf && !g.judge.Holds(terms)
}

// holds reports whether an entry in the scope of r is a member by it.
func (g *Graph) holds(r *Rule, e *backend.Entry) bool {
	return g.accepts(r, e) && g.mayHold(r, e)
}

// mayHold keeps a URL from catching groups by accident, since all their members would
// come along. It holds one only if its filter asks for groups, and never the group of
// everybody who logs in.
func (g *Graph) mayHold(r *Rule, e *backend.Entry) bool {
	return e != nil && e.ID != g.rules.everyone && (r.namesGroups || !g.isGroup(r, e))
}

// isGroup also takes for one any entry that has members, whatever its classes.
func (g *Graph) isGroup(r *Rule, e *backend.Entry) bool {
	v := g.v
	for i := range e.Attributes {
		if t := e.Attributes[i].Type; t == v.Member || t == v.UniqueMember || t == v.MemberURL || t == v.UbiloginMemberURL {
			return true
		}
	}
	if r.onlyPersons {
		return false // it is structural, and so are the classes of groups
	}
	kind := v.KindOf(&e.Entry)
	return kind&vocabulary.AnyGroup != 0 || kind&vocabulary.AnyPerson == 0 && g.tx.Sources(e.ID, v.StaticMemberOf).Estimate() > 0
}

// takesValues reports whether the values of t in source are members by r. A group or a
// link must be in force. What SSO nodes and agents write names nobody but a link's user.
func (g *Graph) takesValues(r *Rule, source *backend.Entry, t *schema.AttributeType) bool {
	if !g.accepts(r, source) {
		return false
	}
	kind, terms := g.v.KindOf(&source.Entry), g.judge.Of(source)
	if (kind&vocabulary.NodeData != 0 || terms.InSessions) && t != g.v.UserDN {
		return false
	}
	return kind&vocabulary.AnyPerson != 0 || g.judge.Holds(terms)
}

// CaughtGroup returns a group that r finds but does not hold, or zero.
func (g *Graph) CaughtGroup(group backend.ID, text string) backend.ID {
	for _, r := range g.rules.byGroup[group] {
		if r.Text != text {
			continue
		}
		for id := range backend.Each(backend.Union(g.Groups(), g.v.All(g.tx, vocabulary.AnyGroup))) {
			e := g.tx.Entry(id)
			if e != nil && id != group && !g.mayHold(r, e) && (r.via == nil && g.reachesEntry(r, id) && g.accepts(r, e) || g.namedThrough(r, id)) {
				return id
			}
		}
	}
	return 0
}

// namedClasses returns the kinds that a filter asks for by class, and those of them
// that every entry which passes it must be.
func namedClasses(v *vocabulary.Vocabulary, m *schema.Matcher) (asked, required vocabulary.Kind) {
	if m.Op == schema.Equal && m.Type == v.ObjectClass && !m.Invalid && !m.DNAttributes {
		if class := v.Schema.ObjectClass(m.Norm); class != nil {
			kind := v.KindOfClass(class)
			if kind == 0 && strings.HasSuffix(class.Key, "group") { // such as posixGroup
				kind = vocabulary.Group
			}
			return kind, kind
		}
	}
	for _, child := range m.Children {
		a, r := namedClasses(v, child)
		if m.Op != schema.Not {
			asked |= a
		}
		if m.Op == schema.And {
			required |= r
		}
	}
	return asked, required
}
