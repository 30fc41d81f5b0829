package membership

import (
	"errors"
	"fmt"
	"strings"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// TokenGroups is the URL extension that resolves Active Directory groups.
const TokenGroups = "x-tokengroups"

// A Rule is one member URL, parsed.
type Rule struct {
	Text string
	*schema.URL

	// These are set only for a URL into this directory.
	Base    schema.DN
	Matcher *schema.Matcher
	via     []*schema.AttributeType // if set, the members are these attributes' values

	group, base backend.ID
	// What the filter says of classes.
	namesGroups, onlyPersons bool
}

// ParseRule parses a member URL, and says why if it cannot work.
func ParseRule(v *vocabulary.Vocabulary, text string) (*Rule, error) {
	text = strings.Clone(text) // a rule is kept
	url, err := schema.ParseURL(text)
	if err != nil {
		return nil, err
	}
	for _, extension := range url.Extensions {
		known := strings.EqualFold(extension.Name, TokenGroups)
		if known && url.Host == "" {
			return nil, errors.New(TokenGroups + " is for Active Directory, so the URL needs a host")
		}
		if extension.Critical && !known {
			return nil, fmt.Errorf("the critical extension %q is unknown", extension.Name)
		}
	}
	if strings.TrimSpace(url.Filter) == "" {
		url.Filter = "(objectClass=*)"
	}
	filter, err := schema.ParseFilter(url.Filter)
	if err != nil {
		return nil, err
	}
	r := &Rule{Text: text, URL: url}
	if url.Host != "" {
		url.Filter = filter.String()
		return r, nil // its names are another server's
	}
	if r.Base, err = v.Schema.ParseDN(url.DN); err != nil {
		return nil, err
	}
	r.Matcher = v.Schema.Compile(filter)
	asked, required := namedClasses(v, r.Matcher)
	r.namesGroups, r.onlyPersons = asked&vocabulary.AnyGroup != 0, required&vocabulary.Person != 0
	for term := range r.Matcher.Terms() {
		if err := checkTerm(v, term); err != nil {
			return nil, err
		}
	}
	for _, name := range url.Attributes {
		d, err := v.Schema.Describe(name)
		if err != nil || !backend.IsLink(d.Type) {
			return nil, fmt.Errorf("the members would be the values of %q, which is not a stored attribute of DNs; leave the attribute out to get the entries themselves", name)
		}
		r.via = append(r.via, d.Type)
	}
	return r, nil
}

func checkTerm(v *vocabulary.Vocabulary, term *schema.Matcher) error {
	switch t := term.Type; {
	case term.InChain:
		return errors.New("its filter uses the in-chain rule, which is computed; nest the groups instead")
	case t == nil:
	case t.Computed:
		return fmt.Errorf("its filter uses %s, which is computed; nest the groups, or filter on a stored attribute", t.Name)
	case term.Op != schema.Present && (v.IsKey(t) || v.IsCredential(t)):
		return fmt.Errorf("its filter tests the value of %s, which memberOf would then reveal", t.Name)
	}
	return nil
}

// Rules holds the directory's local URL rules, read again when one changes.
type Rules struct {
	memo       backend.Memo[*ruleSet]
	valueTypes backend.Memo[[]*schema.AttributeType]
}

type ruleSet struct {
	byGroup  map[backend.ID][]*Rule
	byBase   map[backend.ID][]*Rule // those whose members are the entries that they find
	byValue  []*Rule                // the others
	groups   []backend.ID
	everyone backend.ID // cn=Authenticated Users
}

func loadRules(tx *backend.Tx, v *vocabulary.Vocabulary) *ruleSet {
	set := &ruleSet{byGroup: map[backend.ID][]*Rule{}, byBase: map[backend.ID][]*Rule{}}
	set.everyone = v.System(tx, "cn=Authenticated Users")
	var e backend.Entry
	for id := range backend.Each(tx.URLHolders()) {
		tx.Load(id, &e)
		for _, text := range URLs(v, &e.Entry) {
			if r, err := ParseRule(v, text); err == nil && r.Host == "" {
				set.add(tx, id, r)
			}
		}
		if len(set.byGroup[id]) > 0 {
			set.groups = append(set.groups, id)
		}
	}
	return set
}

// ValueTypes returns the attributes whose values some member URL makes members of. Writes
// ask for this, often with no memo to help, so it parses only the URLs that name one.
func (r *Rules) ValueTypes(tx *backend.Tx, v *vocabulary.Vocabulary) []*schema.AttributeType {
	return r.valueTypes.Get(tx, func(tx *backend.Tx) (types []*schema.AttributeType) {
		var e backend.Entry
		for id := range backend.Each(tx.URLHolders()) {
			tx.Load(id, &e)
			for _, text := range URLs(v, &e.Entry) {
				if _, rest, _ := strings.Cut(text, "?"); rest == "" || rest[0] == '?' {
					continue
				}
				if rule, err := ParseRule(v, text); err == nil {
					types = append(types, rule.via...)
				}
			}
		}
		return types
	})
}

// URLs returns the member URLs of a group.
func URLs(v *vocabulary.Vocabulary, e *schema.Entry) (urls []string) {
	for _, a := range e.Attributes {
		if a.Type == v.MemberURL || a.Type == v.UbiloginMemberURL {
			urls = append(urls, a.Values...)
		}
	}
	return urls
}

func (set *ruleSet) add(tx *backend.Tx, group backend.ID, r *Rule) {
	if suffix := tx.Suffix(); len(r.Base) < len(suffix) && suffix.Within(r.Base) {
		if r.Scope != schema.ScopeSub && r.Scope != schema.ScopeChildren {
			return
		}
		r.Base, r.Scope = suffix, schema.ScopeSub
	}
	if r.group, r.base = group, tx.Find(r.Base); r.base == 0 {
		return
	}
	set.byGroup[group] = append(set.byGroup[group], r)
	if r.via == nil {
		set.byBase[r.base] = append(set.byBase[r.base], r)
	} else {
		set.byValue = append(set.byValue, r)
	}
}

// Reaches reports whether the rule's scope takes in an entry so many levels
// below its base.
func (r *Rule) Reaches(depth int) bool {
	switch r.Scope {
	case schema.ScopeBase:
		return depth == 0
	case schema.ScopeOne:
		return depth == 1
	case schema.ScopeChildren:
		return depth > 0
	}
	return true
}

func (r *Rule) candidates(tx *backend.Tx) backend.Set {
	return tx.Candidates(backend.Query{Base: r.base, Scope: r.Scope, Filter: r.Matcher})
}
