package customerid

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// An Authorizer is the role policies of eidm2-authorizer.properties. It is
// immutable, and a nil one has no policies.
type Authorizer struct{ policies map[string]*rolePolicy }

type rolePolicy struct {
	name      string
	line      int
	whitelist bool
	roles     []string
	mappings  []roleMapping
}

type roleMapping struct {
	order    int
	from, to string
}

var policyKey = regexp.MustCompile(`^policy\.(\d{1,9})\.(?:(name|include)|(roles|mapping)\.(\d{1,9}))$`)

// ParseAuthorizer reads the file. Errors and warnings start with "name:line:".
func ParseAuthorizer(name string, data []byte) (a *Authorizer, warnings []string, err error) {
	warn := func(line int, message string) {
		warnings = append(warnings, fmt.Sprintf("%s:%d: %s", name, line, message))
	}
	properties, err := readProperties(data, warn)
	if err == nil {
		a, err = newAuthorizer(properties, warn)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("%s:%w", name, err)
	}
	return a, warnings, nil
}

func newAuthorizer(properties []property, warn func(int, string)) (*Authorizer, error) {
	byKey := map[string]property{}
	for _, p := range properties {
		if earlier, repeated := byKey[p.key]; repeated {
			warn(p.line, fmt.Sprintf("%q is on line %d too; the last one counts", p.key, earlier.line))
		}
		p.value = strings.TrimSpace(p.value) // no role has blanks around it
		if strings.IndexAny(p.value, `"'`) == 0 {
			warn(p.line, "quotes are part of the value in a properties file; remove them")
		}
		byKey[p.key] = p
	}
	byNumber := map[string]*rolePolicy{}
	for _, p := range slices.SortedFunc(maps.Values(byKey), func(a, b property) int { return cmp.Compare(a.line, b.line) }) {
		match := policyKey.FindStringSubmatch(p.key)
		if match == nil {
			if err := otherKey(p, byKey, warn); err != nil {
				return nil, err
			}
			continue
		}
		if byNumber[match[1]] == nil {
			byNumber[match[1]] = &rolePolicy{line: p.line}
		}
		order, _ := strconv.Atoi(match[4])
		if err := byNumber[match[1]].set(match[2]+match[3], order, p, byKey); err != nil {
			return nil, err
		}
	}

	a := &Authorizer{policies: map[string]*rolePolicy{}}
	for _, policy := range slices.SortedFunc(maps.Values(byNumber), func(a, b *rolePolicy) int { return cmp.Compare(a.line, b.line) }) {
		if policy.name == "" {
			return nil, faultAt(policy.line, "this policy has no name; add its policy.N.name")
		}
		if other := a.policies[policy.name]; other != nil {
			return nil, faultAt(policy.line, "this policy is named %q, like the one on line %d", policy.name, other.line)
		}
		slices.SortStableFunc(policy.mappings, func(a, b roleMapping) int { return cmp.Compare(a.order, b.order) })
		a.policies[policy.name] = policy
	}
	return a, nil
}

// otherKey judges a key that is no policy's. A mistyped one would empty a black
// list and release what that hides, so only the pairs of a mapping pass in silence.
func otherKey(p property, byKey map[string]property, warn func(int, string)) error {
	const known = "use policy.N.name, policy.N.include, policy.N.roles.M or policy.N.mapping.M"
	mapping, isName := strings.CutSuffix(p.key, ".name")
	_, hasRole := byKey[mapping]
	_, hasName := byKey[p.key+".name"]
	switch {
	case hasName || isName && hasRole:
	case strings.HasPrefix(strings.ToLower(strings.TrimSpace(p.key)), "policy."):
		return faultAt(p.line, "the key %q is unknown; %s", p.key, known)
	default:
		warn(p.line, fmt.Sprintf("the key %q is ignored; %s, or a mapping's two keys", p.key, known))
	}
	return nil
}

func (policy *rolePolicy) set(field string, order int, p property, byKey map[string]property) error {
	if p.value == "" {
		return faultAt(p.line, "%s has no value", p.key)
	}
	switch field {
	case "name":
		policy.name = p.value
	case "include":
		if policy.whitelist = strings.EqualFold(p.value, "whitelist"); !policy.whitelist && !strings.EqualFold(p.value, "blacklist") {
			return faultAt(p.line, "%s is %q; use whitelist or blacklist", p.key, p.value)
		}
	case "roles":
		policy.roles = append(policy.roles, p.value)
	default:
		m := roleMapping{order, byKey[p.value].value, byKey[p.value+".name"].value}
		if m.from == "" || m.to == "" {
			return faultAt(p.line, "the mapping needs the keys %q, with the role, and %q, with its new name", p.value, p.value+".name")
		}
		policy.mappings = append(policy.mappings, m)
	}
	return nil
}

// policy returns the role policy of that name. For "" it is one that changes nothing.
func (a *Authorizer) policy(name string) (*rolePolicy, error) {
	switch {
	case name == "":
		return &rolePolicy{}, nil
	case a == nil:
		return nil, fmt.Errorf("there is no role policy %q, because no --authorizer file was given", name)
	case a.policies[name] == nil:
		return nil, fmt.Errorf("the --authorizer file has no role policy %q", name)
	}
	return a.policies[name], nil
}

// apply filters first, and then renames. Case is ignored, as it is in the role's DN.
func (policy *rolePolicy) apply(organization, role string) (path string, kept bool) {
	matches := func(listed string) bool {
		return strings.EqualFold(listed, role) || strings.EqualFold(listed, organization+"/"+role)
	}
	if slices.ContainsFunc(policy.roles, matches) != policy.whitelist {
		return "", false
	}
	for _, m := range policy.mappings {
		if matches(m.from) {
			return organization + "/" + m.to, true
		}
	}
	return organization + "/" + role, true
}
