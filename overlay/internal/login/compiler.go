package login

import (
	"errors"
	"strings"

	"github.com/maypok86/otter/v2"

	"github.com/ubidir/ubidir/overlay/internal/condition"
	"github.com/ubidir/ubidir/overlay/internal/expression"
	"github.com/ubidir/ubidir/overlay/internal/mapping"
	"github.com/ubidir/ubidir/overlay/internal/policy"
	"github.com/ubidir/ubidir/overlay/internal/rest"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// A compiler parses each rule once. It goes by the rule's text, so a changed
// entry is compiled again and nothing can be stale.
type compiler struct {
	groupCondition, mappingCondition func(string) (*condition.Condition, error)

	expression  func(string) (*expression.Template, error)
	policyValue func(string) (*policy.Value, error)
	pattern     func(string) (mapping.Pattern, error)
	mappingURL  func(string) (*mapping.URL, error)
	template    func(string) (*rest.Template, error)
	output      func(string) (*rest.Output, error)
}

func newCompiler(limits expression.Limits) compiler {
	return compiler{
		groupCondition:   cached(func(text string) (*condition.Condition, error) { return condition.Parse(text, false) }),
		mappingCondition: cached(func(text string) (*condition.Condition, error) { return condition.Parse(text, true) }),
		expression:       cached(func(text string) (*expression.Template, error) { return expression.Parse(text, limits) }),
		policyValue:      cached(func(text string) (*policy.Value, error) { return policy.ParseValue(text, limits) }),
		pattern:          cached(mapping.ParsePattern),
		mappingURL:       cached(mapping.ParseURL),
		template:         cached(func(text string) (*rest.Template, error) { return rest.ParseTemplate(text, limits) }),
		output:           cached(rest.ParseOutput),
	}
}

func cached[T any](parse func(string) (T, error)) func(string) (T, error) {
	cache := otter.Must(&otter.Options[string, answer[T]]{MaximumSize: 10_000})
	return func(text string) (T, error) {
		a, ok := cache.GetIfPresent(text)
		if !ok {
			text = strings.Clone(text)
			a.value, a.err = parse(text)
			cache.Set(text, a)
		}
		return a.value, a.err
	}
}

// IsRule reports whether values of t may be rules, which Validate checks.
func IsRule(v *vocabulary.Vocabulary, t *schema.AttributeType) bool {
	return t == v.Condition || t == v.AttributeValue || t == v.MappingURL ||
		t == v.ServiceTemplate || t == v.InputParameter || t == v.OutputParameter
}

// Validate says why a value of t, on an entry of that kind, does not parse.
func (c *compiler) Validate(v *vocabulary.Vocabulary, kind vocabulary.Kind, t *schema.AttributeType, value string) (err error) {
	switch {
	case t == v.Condition && kind&vocabulary.AnyMapping != 0:
		_, err = c.mappingCondition(value)
	case t == v.Condition:
		_, err = c.groupCondition(value)
	case t == v.AttributeValue && kind&vocabulary.AttributeMapping != 0:
		_, err = c.pattern(value)
	case t == v.AttributeValue && kind&vocabulary.PolicyItem != 0:
		_, err = c.policyValue(value)
	case t == v.MappingURL:
		_, err = c.mappingURL(value)
	case t == v.ServiceTemplate:
		_, err = c.template(value)
	case t == v.InputParameter:
		if _, text := parameter(value); text != "" {
			_, err = c.expression(text)
		}
	case t == v.OutputParameter:
		if name, text := parameter(value); text == "" {
			err = errors.New("expected a name, a blank and an XPath")
		} else if err = checkOutputName(name); err == nil {
			_, err = c.output(text)
		}
	}
	return err
}

// parameter splits "name text". A service declares an input by its name alone.
func parameter(value string) (name, text string) {
	value = strings.TrimSpace(value)
	end := strings.IndexAny(value+" ", " \t")
	return value[:end], strings.TrimSpace(value[end:])
}
