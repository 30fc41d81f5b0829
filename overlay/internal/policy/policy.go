// Package policy has the values of authorization policy items, and collects and
// checks what a policy releases.
package policy

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ubidir/ubidir/overlay/internal/customerid"
	"github.com/ubidir/ubidir/overlay/internal/expression"
	"github.com/ubidir/ubidir/overlay/internal/typo"
)

// A Source says where a Value comes from.
type Source uint8

// The sources.
const (
	Text Source = iota
	User
	Method
	EIDM
	Expression
)

// A Value is an item's ubiloginAttributeValue, parsed. It is immutable.
type Value struct {
	Source   Source
	Text     string // the text itself, or the attribute's name
	Up       int    // User: how many levels above the account
	Binary   bool   // User: release as Base64
	Template *expression.Template
	Keys     []customerid.Key // EIDM: its key. Expression: the constant keys in it
	// MeantPrefix is the prefix that a value with none almost starts with.
	MeantPrefix string
	// UserAttributes are those of the account, or of an entry above it, that it names.
	UserAttributes []string
}

// ParseValue parses a value. One with no known prefix is text with ${…}.
func ParseValue(text string, limits expression.Limits) (*Value, error) {
	prefix, rest, hasPrefix := strings.Cut(text, ":")
	v, keys := &Value{Text: strings.TrimSpace(rest)}, []string(nil)
	switch {
	case hasPrefix && prefix == "text":
		return &Value{Source: Text, Text: rest}, nil
	case hasPrefix && prefix == "method":
		v.Source = Method
	case hasPrefix && prefix == "eidm":
		v.Source, keys = EIDM, []string{v.Text}
	case hasPrefix && prefix == "user":
		for v.Source = User; strings.HasPrefix(v.Text, "../"); v.Up++ {
			v.Text = v.Text[len("../"):]
		}
		if end := len(v.Text) - len(";binary"); end >= 0 && strings.EqualFold(v.Text[end:], ";binary") {
			v.Text, v.Binary = v.Text[:end], true
		}
		v.UserAttributes = []string{v.Text}
	default:
		template, err := expression.Parse(text, limits)
		if err != nil {
			return nil, err
		}
		v, keys = &Value{Source: Expression, Text: text, Template: template, MeantPrefix: meantPrefix(text), UserAttributes: template.Keys("user")}, template.Keys("eidm")
	}
	if v.Text == "" {
		return nil, errors.New("the name of an attribute is missing")
	}
	for _, text := range keys {
		key, err := customerid.ParseKey(text)
		if err != nil {
			return nil, err
		}
		v.Keys = append(v.Keys, key)
	}
	return v, nil
}

func meantPrefix(text string) string {
	written, _, hasColon := strings.Cut(text, ":")
	if !hasColon {
		return ""
	}
	for _, prefix := range []string{"text", "user", "method", "eidm"} {
		if typo.Within(strings.TrimSpace(written), prefix, 1) {
			return prefix + ":"
		}
	}
	return ""
}

// Scopes returns the scopes among an item's ubiloginNameValue values.
func Scopes(settings []string) (scopes []string) {
	for _, setting := range settings {
		if words := strings.Fields(setting); len(words) > 0 && strings.EqualFold(words[0], "scope") {
			scopes = append(scopes, words[1:]...)
		}
	}
	return scopes
}

// An Attribute is one that is released to the application. Its JSON is a promise to clients.
type Attribute struct {
	Name         string   `json:"name"`
	Values       []string `json:"values"`
	NameFormat   string   `json:"nameFormat"`
	FriendlyName string   `json:"friendlyName"`
}

// A Release is the attributes so far, in the order in which they first got a value.
type Release []Attribute

// Add merges values into the attribute of the same name. Empty ones are no values.
// It returns how many there were.
func (r *Release) Add(a Attribute) int {
	values := slices.DeleteFunc(slices.Clone(a.Values), func(value string) bool { return value == "" })
	if len(values) == 0 {
		return 0
	}
	i := slices.IndexFunc(*r, func(other Attribute) bool { return other.Name == a.Name })
	if i < 0 {
		i, *r = len(*r), append(*r, Attribute{Name: a.Name})
	}
	merged := &(*r)[i]
	if merged.Values == nil {
		merged.Values = distinct(values)
	} else {
		merged.Values = distinct(append(merged.Values, values...))
	}
	if merged.NameFormat == "" {
		merged.NameFormat = a.NameFormat
	}
	if merged.FriendlyName == "" {
		merged.FriendlyName = a.FriendlyName
	}
	return len(values)
}

func distinct(values []string) []string {
	if len(values) < 2 {
		return values
	}
	seen := make(map[string]bool, len(values))
	return slices.DeleteFunc(values, func(value string) bool {
		repeated := seen[value]
		seen[value] = true
		return repeated
	})
}

// A Violation is a constraint that fails.
type Violation struct{ Reason, Message string }

// Check returns the constraints that fail. Their names ignore case, so that one
// which is spelled another way still holds. Blanks alone are no value.
func (r Release) Check(required, singleValue []string) (violations []Violation) {
	count := func(name string) int {
		var values []string
		for _, a := range r {
			if strings.EqualFold(a.Name, strings.TrimSpace(name)) {
				values = append(values, a.Values...)
			}
		}
		return len(distinct(slices.DeleteFunc(values, func(value string) bool { return strings.TrimSpace(value) == "" })))
	}
	for _, name := range required {
		if count(name) == 0 {
			violations = append(violations, Violation{"required-attribute", fmt.Sprintf("the attribute %q is required, and has no value", name)})
		}
	}
	for _, name := range singleValue {
		if n := count(name); n > 1 {
			violations = append(violations, Violation{"single-value-attribute", fmt.Sprintf("the attribute %q may have one value, and has %d", name, n)})
		}
	}
	return violations
}
