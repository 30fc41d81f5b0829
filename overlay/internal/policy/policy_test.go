package policy_test

import (
	"reflect"
	"slices"
	"testing"

	"github.com/ubidir/ubidir/overlay/internal/expression"
	"github.com/ubidir/ubidir/overlay/internal/policy"
)

func TestParseValue(t *testing.T) {
	for text, want := range map[string]policy.Value{
		"text:${kept}":           {Source: policy.Text, Text: "${kept}"},
		"user:mail":              {Source: policy.User, Text: "mail", UserAttributes: []string{"mail"}},
		"user:../../description": {Source: policy.User, Text: "description", Up: 2, UserAttributes: []string{"description"}},
		"user:objectGUID;binary": {Source: policy.User, Text: "objectGUID", Binary: true, UserAttributes: []string{"objectGUID"}},
		"method:CUSTID":          {Source: policy.Method, Text: "CUSTID"},
	} {
		got, err := policy.ParseValue(text, expression.Limits{})
		if err != nil || !reflect.DeepEqual(*got, want) {
			t.Errorf("%s: got %+v (%v), want %+v", text, got, err, want)
		}
	}
	for _, text := range []string{"user:", "user:../", "method:", "eidm:nonsense", "${user.mail", "${username.handle}"} {
		if _, err := policy.ParseValue(text, expression.Limits{}); err == nil {
			t.Errorf("%s was taken", text)
		}
	}
}

func TestMeantPrefix(t *testing.T) {
	for text, want := range map[string]string{"usr:mail": "user:", "methdo:id": "method:", "user:mail": "", "urn:example:role": "", "plain": ""} {
		value, err := policy.ParseValue(text, expression.Limits{})
		if err != nil {
			t.Fatal(err)
		}
		if got := value.MeantPrefix; got != want {
			t.Errorf("%s: got %q, want %q", text, got, want)
		}
	}
}

func TestReleaseMergesValuesAndChecksConstraints(t *testing.T) {
	var release policy.Release
	for _, a := range []policy.Attribute{
		{Name: "blank", Values: []string{""}},
		{Name: "role", Values: []string{"b", "a"}},
		{Name: "email", Values: []string{"a@example.com"}},
		{Name: "role", Values: []string{"a", "", "c"}},
		{Name: "email", Values: []string{"a@example.com"}},
	} {
		release.Add(a)
	}
	want := policy.Release{{Name: "role", Values: []string{"b", "a", "c"}}, {Name: "email", Values: []string{"a@example.com"}}}
	if !reflect.DeepEqual(release, want) {
		t.Fatalf("got %+v, want %+v", release, want)
	}
	for _, c := range []struct{ required, single, reasons []string }{
		{[]string{"EMAIL", "role"}, []string{"email", "absent"}, nil},
		{[]string{"blank"}, nil, []string{"required-attribute"}},
		{nil, []string{"ROLE"}, []string{"single-value-attribute"}},
		{[]string{"absent"}, []string{"role"}, []string{"required-attribute", "single-value-attribute"}},
	} {
		var reasons []string
		for _, violation := range release.Check(c.required, c.single) {
			reasons = append(reasons, violation.Reason)
		}
		if !slices.Equal(reasons, c.reasons) {
			t.Errorf("%+v: got %q", c, reasons)
		}
	}
}

func TestScopes(t *testing.T) {
	if got := policy.Scopes([]string{"scope email", "other x", "scope profile"}); !slices.Equal(got, []string{"email", "profile"}) {
		t.Errorf("got %q", got)
	}
}
