package accounts

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/password"
	"github.com/ubidir/ubidir/overlay/internal/typo"
	"github.com/ubidir/ubidir/overlay/internal/validity"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// A Policy is the password settings of one method and its directory service.
type Policy struct {
	Method    string // the cn of the child that holds a user's hash
	methodRDN string

	Threshold      int           // failures that lock; zero never locks
	Duration       time.Duration // zero locks until the counter is reset
	MaxAge, MinAge time.Duration
	History        int
	Length         int
	Complexity     bool
	Encoding       string // a scheme, in upper case without braces

	// Terms are those of the method and the service.
	Terms   validity.Terms
	service backend.ID
	// BadEncoding is the entry that names an unknown Encoding, if one does.
	BadEncoding backend.ID
}

// DefaultMethod is the password method of a directory service that names none.
const DefaultMethod = "password.1"

// Policies holds the directory's policies, read again when a setting changes.
type Policies struct{ memo backend.Memo[[]scope] }

// A scope is a part of the tree with the policies of the services that cover it.
type scope struct {
	base     backend.ID // zero for the whole directory
	depth    int
	policies []*Policy
}

// loadScopes returns the scopes deepest first, and so the whole directory last.
func loadScopes(j *validity.Judge) []scope {
	tx, v := j.Tx, j.V
	scopes := []scope{{}}
	add := func(base backend.ID, depth int, service *backend.Entry) {
		name, _ := v.Setting(service, "password-name")
		policy := readPolicy(j, cmp.Or(strings.TrimSpace(name), DefaultMethod), service)
		i := slices.IndexFunc(scopes, func(s scope) bool { return s.base == base })
		if i < 0 {
			i, scopes = len(scopes), append(scopes, scope{base: base, depth: depth})
		}
		if !slices.ContainsFunc(scopes[i].policies, func(p *Policy) bool { return p.methodRDN == policy.methodRDN }) {
			scopes[i].policies = append(scopes[i].policies, policy)
		}
	}
	if main := tx.Entry(v.System(tx, "cn=Ubilogin Directory,cn=Services")); v.Is(main, vocabulary.DirectoryService) {
		add(0, 0, main)
	}
	for id := range backend.Each(v.All(tx, vocabulary.DirectoryService)) {
		service := tx.Entry(id)
		switch base, isLocal := localBase(v, service); {
		case !isLocal || j.Of(service).InSessions || v.Is(service, vocabulary.NodeData):
		case len(base) <= len(tx.Suffix()):
			add(0, 0, service)
		case tx.Find(base) != 0:
			add(tx.Find(base), len(base), service)
		}
	}
	if scopes[0].policies == nil {
		add(0, 0, nil)
	}
	slices.SortStableFunc(scopes, func(a, b scope) int { return b.depth - a.depth })
	return scopes
}

func localBase(v *vocabulary.Vocabulary, service *backend.Entry) (schema.DN, bool) {
	for _, key := range vocabulary.AddressKeys {
		if text, found := v.Setting(service, key); found {
			url, err := schema.ParseURL(strings.TrimSpace(text))
			if err != nil || url.Host != "" {
				break
			}
			base, err := v.Schema.ParseDN(url.DN)
			return base, err == nil
		}
	}
	return nil, false
}

// readPolicy reads the settings of a method. Those that it lacks come from its own
// directory service, or else from the one given, which may be nil.
func readPolicy(j *validity.Judge, name string, service *backend.Entry) *Policy {
	tx, v := j.Tx, j.V
	p := &Policy{Method: strings.Clone(name), methodRDN: v.Named(name)}
	server := v.System(tx, "cn=Server")
	method := tx.Entry(tx.Child(server, p.methodRDN))
	if method == nil {
		p.Terms.Doubt = misnamedMethod(j, server, name)
	}
	sources := []*backend.Entry{method, cmp.Or(vocabulary.Follow(tx, method, v.DirectoryServiceDN), service)}
	for _, e := range append(sources, service) {
		if e != nil {
			p.Terms = p.Terms.And(j.Of(e))
		}
	}
	if service != nil {
		p.service = service.ID
	}

	setting := func(key string) (string, backend.ID) {
		for _, e := range sources {
			if value, _ := v.Setting(e, key); strings.TrimSpace(value) != "" {
				return strings.TrimSpace(value), e.ID
			}
		}
		return "", 0
	}
	number := func(key string, fallback int) int {
		text, _ := setting(key)
		if n, ok := validity.Number(text); ok {
			return n
		}
		return fallback // if there is a value, Terms has a doubt about it
	}
	p.Threshold = number("policy.lockout.threshold", 5)
	p.Duration = time.Duration(number("policy.lockout.duration", 20)) * time.Minute
	p.MaxAge = time.Duration(number("policy.password.max-age", 0)) * time.Minute
	p.MinAge = time.Duration(number("policy.password.min-age", 0)) * time.Minute
	p.History = number("policy.password.history", 0)
	p.Length = number("policy.password.length", 0)
	complexity, _ := setting("policy.password.complexity")
	p.Complexity = !slices.Contains([]string{"", "false", "0", "no", "off"}, strings.ToLower(complexity))
	encoding, at := setting("policy.password.encoding")
	p.Encoding = strings.Clone(cmp.Or(strings.ToUpper(strings.Trim(encoding, "{}")), "SSHA"))
	if name, known := password.Scheme("{" + p.Encoding + "}"); (name == "" || !known) && name != "CLEARTEXT" {
		p.BadEncoding = at
	}
	return p
}

// misnamedMethod looks for the password settings of a missing method under a name that
// is nearly its own. Two names that differ in a digit are two methods.
func misnamedMethod(j *validity.Judge, server backend.ID, name string) *validity.Doubt {
	isPolicy := func(setting string) bool { return strings.HasPrefix(setting, "policy.") }
	for id := range backend.Each(j.Tx.Children(server)) {
		e := j.Tx.Entry(id)
		if other := j.Tx.RDN(e).AVAs[0].Value; typo.Likely(other, name) && !typo.DiffersInDigit(other, name) && slices.ContainsFunc(e.Values(j.V.ConfString), isPolicy) {
			return &validity.Doubt{Entry: id, Problem: "the password method is " + name + ", which does not exist, so these settings are not read", Fix: "correct this name, or password-name"}
		}
	}
	return nil
}

func (ps *Policies) get(j *validity.Judge) []scope {
	return ps.memo.Get(j.Tx, func(tx *backend.Tx) []scope { return loadScopes(j.In(tx)) })
}

// All returns every policy that is in use.
func (ps *Policies) All(j *validity.Judge) (all []*Policy) {
	for _, s := range ps.get(j) {
		all = append(all, s.policies...)
	}
	return all
}

// IsPasswordChild reports whether a method child of that name would hold a password of owner's.
func (ps *Policies) IsPasswordChild(j *validity.Judge, owner *backend.Entry, name schema.RDN) bool {
	return !j.V.Is(owner, ownsNoChildHash) && slices.ContainsFunc(ps.covering(j, owner.ID), func(p *Policy) bool { return p.methodRDN == name.Norm })
}

// covering returns the policies for an entry: one or more.
func (ps *Policies) covering(j *validity.Judge, id backend.ID) []*Policy {
	scopes := ps.get(j)
	return scopes[slices.IndexFunc(scopes, func(s scope) bool { return s.base == 0 || j.Tx.Within(id, s.base) })].policies
}
