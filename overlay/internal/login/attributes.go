package login

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/condition"
	"github.com/ubidir/ubidir/overlay/internal/expression"
	"github.com/ubidir/ubidir/overlay/internal/typo"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
)

// attributes are the method's. Names ignore case, and keep their first spelling.
type attributes struct {
	names  []string
	values map[string][]string // by the name in lower case
}

func (a *attributes) get(name string) []string { return a.values[strings.ToLower(name)] }

func (a *attributes) add(name string, values []string) {
	if len(values) == 0 {
		return
	}
	key := strings.ToLower(name)
	if a.values == nil {
		a.values = map[string][]string{}
	}
	if old, known := a.values[key]; known {
		fresh := slices.DeleteFunc(slices.Clone(values), func(value string) bool { return slices.Contains(old, value) })
		a.values[key] = slices.Concat(old, fresh)
	} else {
		a.names, a.values[key] = append(a.names, name), values
	}
}

// mapAttributes replaces the method's attributes by what its table makes of them.
func (r *run) mapAttributes() error {
	for _, name := range slices.Sorted(maps.Keys(r.req.Attributes)) {
		r.attributes.add(name, r.req.Attributes[name])
	}
	table, err := r.follow(r.method, r.v.AttributeTableDN, vocabulary.AttributeTable)
	if table == nil {
		return err
	}
	entries, err := r.children(table, vocabulary.AttributeMapping)
	if err != nil {
		return err
	}
	var mapped attributes
	for _, e := range entries {
		applies, err := r.applies("attribute mapping", e)
		if err != nil {
			return err
		}
		if !applies {
			continue
		}
		name := r.mappedName(e)
		texts, err := r.needs(e, r.v.AttributeValue)
		if err != nil {
			return err
		}
		for _, text := range texts {
			pattern, err := r.pattern(text)
			if err != nil {
				return r.badRule(e.ID, r.v.AttributeValue, err)
			}
			values := pattern.Values(r.attributes.get)
			if mapped.add(name, values); values == nil {
				r.note("attribute mapping: %s is skipped, because an attribute in %s is missing", e, text)
			} else {
				r.note("attribute mapping: %s gives %s", e, name)
			}
		}
	}
	r.attributes, r.attributeMappings = mapped, entries
	return nil
}

func (r *run) mappedName(e *backend.Entry) string {
	return strings.TrimSpace(cmp.Or(e.Value(r.v.AttributeName), e.Value(r.v.CN)))
}

// checkNegated denies if a condition tests for the absence of an attribute that the
// method's table never gives, while it does give one of nearly that name.
func (r *run) checkNegated(at backend.ID, c *condition.Condition) error {
	if r.attributeMappings == nil {
		return nil // only the provider knows the names
	}
	for _, name := range c.Negated() {
		given := make([]string, len(r.attributeMappings))
		for i, e := range r.attributeMappings {
			given[i] = strings.ToLower(r.mappedName(e))
		}
		if meant := typo.Of(strings.ToLower(name), given...); meant != "" && !typo.DiffersInDigit(name, meant) {
			return r.misconfigured(at, "correct one of the two names",
				"its condition negates %s, which the method %s never has; its attribute mapping gives %s", name, r.tx.Name(r.method), meant)
		}
	}
	return nil
}

// applies reports whether a mapping entry has no condition, or one that holds.
func (r *run) applies(step string, e *backend.Entry) (bool, error) {
	holds, _, err := r.anyHolds(e.ID, e.Values(r.v.Condition), r.mappingCondition)
	if err == nil && !holds {
		r.note("%s: %s is skipped, because none of its conditions holds", step, e)
	}
	return holds, err
}

// anyHolds is true for no conditions. One that does not parse denies, even if another holds.
func (r *run) anyHolds(at backend.ID, texts []string, parse func(string) (*condition.Condition, error)) (holds bool, which string, err error) {
	if len(texts) == 0 {
		return true, "", nil
	}
	facts := condition.Facts{Method: r.attributes.get, Format: r.subject.Format, Username: r.subject.Value, NameQualifier: r.subject.NameQualifier}
	for _, text := range texts {
		c, err := parse(text)
		if err != nil {
			return false, "", r.badRule(at, r.v.Condition, err)
		}
		if err := r.checkNegated(at, c); err != nil {
			return false, "", err
		}
		if !holds && c.Holds(&facts) {
			holds, which = true, text
		}
	}
	return holds, which, nil
}

// env is what an expression sees before there is an account.
func (r *run) env() *expression.Env {
	return &expression.Env{
		Method:  func(name string) ([]string, error) { return r.attributes.get(name), nil },
		Subject: r.subject,
		SSO:     r.req.SSO,
	}
}
