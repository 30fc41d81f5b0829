package accounts

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/password"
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

	Faults []Fault // settings that cannot be used
}

// A Fault is a policy setting whose value makes no sense.
type Fault struct {
	Entry   backend.ID
	Problem string
}

// Policies holds the directory's policies, read again when a setting changes.
type Policies struct{ memo backend.Memo[[]scopedPolicy] }

type scopedPolicy struct {
	*Policy
	base  backend.ID // zero for the whole directory
	depth int
}

// loadPolicies returns a policy for each local directory service that covers only
// a part of the tree, deepest first, and last the one for everybody else.
func loadPolicies(tx *backend.Tx, v *vocabulary.Vocabulary) (policies []scopedPolicy) {
	general := tx.Entry(v.System(tx, "cn=Ubilogin Directory,cn=Services"))
	for id := range backend.Each(v.All(tx, vocabulary.DirectoryService)) {
		service := tx.Entry(id)
		text, _ := v.Setting(service, "directory")
		url, err := schema.ParseURL(strings.TrimSpace(text))
		if err != nil || url.Host != "" {
			continue
		}
		base, err := v.Schema.ParseDN(url.DN)
		switch {
		case err != nil:
		case len(base) <= len(tx.Suffix()):
			general = cmp.Or(general, service)
		case tx.Find(base) != 0:
			policies = append(policies, scopedPolicy{readPolicy(tx, v, service), tx.Find(base), len(base)})
		}
	}
	slices.SortStableFunc(policies, func(a, b scopedPolicy) int { return b.depth - a.depth })
	return append(policies, scopedPolicy{Policy: readPolicy(tx, v, general)})
}

func readPolicy(tx *backend.Tx, v *vocabulary.Vocabulary, service *backend.Entry) *Policy {
	name, _ := v.Setting(service, "password-name")
	p := &Policy{Method: strings.Clone(cmp.Or(strings.TrimSpace(name), "password.1"))}
	p.methodRDN = v.Named(p.Method)
	method := tx.Entry(tx.Child(v.System(tx, "cn=Server"), p.methodRDN))
	sources := []*backend.Entry{method, cmp.Or(vocabulary.Follow(tx, method, v.DirectoryServiceDN), service)}

	setting := func(key string) (string, backend.ID) {
		for _, e := range sources {
			if value, ok := v.Setting(e, key); ok {
				return strings.TrimSpace(value), e.ID
			}
		}
		return "", 0
	}
	number := func(key string, fallback int) int {
		text, at := setting(key)
		n, err := strconv.ParseUint(text, 10, 26) // 127 years of minutes
		if err == nil {
			return int(n)
		}
		if at != 0 {
			p.Faults = append(p.Faults, Fault{at, fmt.Sprintf("%s is %q, which is not a number from 0 to 67108863, so %d is used", key, text, fallback)})
		}
		return fallback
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
		p.Faults = append(p.Faults, Fault{at, fmt.Sprintf("policy.password.encoding is %q, which is not a known scheme, so no user's password can be set", encoding)})
	}
	return p
}

func (ps *Policies) get(tx *backend.Tx, v *vocabulary.Vocabulary) []scopedPolicy {
	return ps.memo.Get(tx, func(tx *backend.Tx) []scopedPolicy { return loadPolicies(tx, v) })
}

// All returns every policy that is in use.
func (ps *Policies) All(tx *backend.Tx, v *vocabulary.Vocabulary) (all []*Policy) {
	for _, p := range ps.get(tx, v) {
		all = append(all, p.Policy)
	}
	return all
}

func (ps *Policies) of(tx *backend.Tx, v *vocabulary.Vocabulary, id backend.ID) *Policy {
	policies := ps.get(tx, v)
	i := slices.IndexFunc(policies, func(p scopedPolicy) bool { return p.base == 0 || tx.Within(id, p.base) })
	return policies[i].Policy
}
