package access

import (
	"fmt"
	"iter"
	"slices"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/grants"
	"github.com/ubidir/ubidir/overlay/internal/validity"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// A Rule is one of the site's own, which come before the built-in table. An
// empty field fits everything.
type Rule struct {
	Who        string
	Subtree    string
	Class      string
	Attributes []string
	Allow      string
}

// The values of Rule.Who that are not a DN.
const (
	whoAnonymous     = "anonymous"
	whoAuthenticated = "authenticated"
	whoSelf          = "self"
)

// A rule is a Rule resolved against one state of the store.
type rule struct {
	who        string         // one of the words above, "" for anyone, or "dn"
	whoDN      schema.DN      // for "dn"
	account    backend.ID     // the entry of that name
	terms      validity.Terms // of that entry
	subtree    schema.DN
	subtreeID  backend.ID
	class      *schema.ObjectClass
	attributes []*schema.AttributeType
	level      grants.Level
	// onlyLimits says that it keeps its accounts from more than level, but gives them nothing.
	onlyLimits bool
}

func (r Rule) parse(s *schema.Schema) (parsed rule, who schema.DN, err error) {
	level := slices.Index([]string{"none", "read", "write"}, r.Allow)
	if level < 0 {
		return parsed, nil, fmt.Errorf("allow is %q; use none, read or write", r.Allow)
	}
	parsed.level, parsed.who = grants.Level(level), r.Who
	if !slices.Contains([]string{"", whoAnonymous, whoAuthenticated, whoSelf}, r.Who) {
		if who, err = s.ParseDN(r.Who); err != nil {
			return parsed, nil, fmt.Errorf("who is %q; use anonymous, authenticated, self or a DN", r.Who)
		}
		parsed.who, parsed.whoDN = "dn", who
	}
	if parsed.subtree, err = s.ParseDN(r.Subtree); err != nil {
		return parsed, nil, fmt.Errorf("subtree: %w", err)
	}
	if r.Class != "" {
		if parsed.class = s.ObjectClass(r.Class); parsed.class == nil {
			return parsed, nil, fmt.Errorf("there is no class %q; check the spelling, or load its schema file", r.Class)
		}
	}
	for _, name := range r.Attributes {
		t := s.AttributeType(name)
		if t == nil {
			return parsed, nil, fmt.Errorf("there is no attribute %q; check the spelling, or load its schema file", name)
		}
		parsed.attributes = append(parsed.attributes, t)
	}
	if parsed.level == grants.None && len(parsed.attributes) > 0 {
		parsed.hideComputed(s)
	}
	return parsed, who, nil
}

// hideComputed adds the computed attributes that would tell what the rule hides.
func (r *rule) hideComputed(s *schema.Schema) {
	memberships := []string{"member", "uniqueMember", "ubiloginMemberOf"}
	state := []string{"ubiloginEnabled", "ubiloginNotBefore", "ubiloginNotOnOrAfter", "ubiloginBadLogonCount", "pwdAccountLockedTime", "pwdStartTime", "pwdEndTime", "shadowExpire"}
	for computed, sources := range map[string][]string{
		"memberOf":                 memberships,
		"ubidirAllowedApplication": slices.Concat(memberships, state, []string{"memberOf", "ubidirAccountStatus"}),
		"ubidirAccountStatus":      state,
	} {
		if slices.ContainsFunc(sources, func(name string) bool { return r.fitsAttribute(s.AttributeType(name)) }) {
			r.attributes = append(r.attributes, s.AttributeType(computed))
		}
	}
}

// A Policy is the site's rules and the built-in table.
type Policy struct {
	rules []Rule
	state backend.Memo[*state]
}

// NewPolicy checks the rules against the schema and the suffix.
func NewPolicy(s *schema.Schema, suffix schema.DN, rules []Rule) (*Policy, error) {
	for i, r := range rules {
		parsed, who, err := r.parse(s)
		for _, dn := range []schema.DN{parsed.subtree, who} {
			if err == nil && len(dn) > 0 && !dn.Within(suffix) {
				err = fmt.Errorf("%q is not below the suffix %q", dn, suffix)
			}
		}
		if err != nil {
			return nil, fmt.Errorf("access rule %d: %w", i+1, err)
		}
	}
	return &Policy{rules: rules}, nil
}

// state is what a policy needs from the store, for any account.
type state struct {
	roles         map[backend.ID]grants.Role // of the members of grants.RoleGroups
	roleTerms     [len(grants.RoleGroups)]validity.Terms
	sessionStores []backend.ID
	rules         []rule
}

func (p *Policy) load(j *validity.Judge, v *grants.Table) *state {
	tx := j.Tx
	s := &state{roles: map[backend.ID]grants.Role{}, sessionStores: slices.Collect(backend.Each(v.All(tx, vocabulary.SessionStore)))}
	for i, name := range grants.RoleGroups {
		group := v.System(tx, name)
		s.roleTerms[i], _ = j.OfID(group)
		for member := range backend.Each(tx.Targets(group, v.Member)) {
			if member != group { // a group lists itself when it is empty, which grants nothing
				s.roles[member] |= 1 << i
			}
		}
	}
	for _, r := range p.rules {
		parsed, who, err := r.parse(v.Schema)
		if err != nil {
			parsed = rule{level: grants.None} // the schema has lost a name since the start: deny everything
		}
		parsed.account, parsed.subtreeID = tx.Lookup(who), tx.Find(parsed.subtree)
		parsed.terms, _ = j.OfID(parsed.account)
		s.rules = append(s.rules, parsed)
	}
	return s
}

// Unmatched returns the names in the site's rules that have no entry, by the rule's number.
func (r *Rights) Unmatched() iter.Seq2[int, schema.DN] {
	return func(yield func(int, schema.DN) bool) {
		for i, rule := range r.state.rules {
			for _, dn := range [...]schema.DN{rule.whoDN, rule.subtree} {
				if len(dn) > 0 && r.tx.Lookup(dn) == 0 && !yield(i+1, dn) {
					return
				}
			}
		}
	}
}

// fitsAccount leaves "self" to fitsEntry.
func (r *rule) fitsAccount(self backend.ID, groups []backend.ID) bool {
	switch r.who {
	case "":
		return true
	case whoAnonymous:
		return self == 0
	case whoAuthenticated, whoSelf:
		return self != 0
	}
	return self != 0 && (r.account == self || slices.Contains(groups, r.account))
}

func (r *rule) fitsAttribute(t *schema.AttributeType) bool {
	return len(r.attributes) == 0 || slices.ContainsFunc(r.attributes, t.Is)
}
