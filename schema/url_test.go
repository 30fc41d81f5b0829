package schema_test

import (
	"reflect"
	"testing"

	"pgregory.net/rapid"

	"github.com/ubidir/ubidir/schema"
)

var urlCases = map[string]schema.URL{
	"ldap://": {Scheme: "ldap"},
	"ldap:///o=University%20of%20Michigan,c=US": {Scheme: "ldap", DN: "o=University of Michigan,c=US"},
	"LDAPS://[::1]:636/o=Question%3f?cn,sn?ONE": {Scheme: "ldaps", Host: "[::1]:636", DN: "o=Question?", Attributes: []string{"cn", "sn"}, Scope: schema.ScopeOne},
	"ldap:///ou=Myynti ja tä??sub?uid=${id}":    {Scheme: "ldap", DN: "ou=Myynti ja tä", Scope: schema.ScopeSub, Filter: "uid=${id}"},
	"ldap:///????!e-bindname=cn=M%2cdc=x,1.2":   {Scheme: "ldap", Extensions: []schema.Extension{{Name: "e-bindname", Value: "cn=M,dc=x", Critical: true}, {Name: "1.2"}}},
	"ldap://ad.example/o=x?objectSid;binary?base??x-tokengroups": {
		Scheme: "ldap", Host: "ad.example", DN: "o=x", Attributes: []string{"objectSid;binary"}, Extensions: []schema.Extension{{Name: "x-tokengroups"}},
	},
}

func TestParseURL(t *testing.T) {
	for text, want := range urlCases {
		if got, err := schema.ParseURL(text); err != nil || !reflect.DeepEqual(*got, want) {
			t.Errorf("%s: got %+v, %v", text, got, err)
		}
	}
	for _, bad := range []string{"", "http://x/", "ldap:/o=x", "ldap://o=x", "ldap://u:p@h/", "ldap://h:x/", "ldap:///o=100%", "ldap:///??all", "ldap:///?????", "ldap:///????!"} {
		if u, err := schema.ParseURL(bad); err == nil {
			t.Errorf("%s: got %+v, want an error", bad, u)
		}
	}
	const readable = "ldap:///ou=a b,o=ä??sub?(uid=${id})"
	if u, err := schema.ParseURL(readable); err != nil || u.String() != readable {
		t.Errorf("got %v, %v", u, err)
	}
}

func TestURLRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		u := &schema.URL{
			Scheme: "ldap", DN: anyBytes().Draw(t, "dn"), Filter: anyBytes().Draw(t, "filter"), Scope: schema.Scope(rapid.IntRange(0, 3).Draw(t, "scope")),
			Extensions: []schema.Extension{{Name: "x", Value: anyBytes().Draw(t, "value"), Critical: rapid.Bool().Draw(t, "critical")}},
		}
		if got, err := schema.ParseURL(u.String()); err != nil || !reflect.DeepEqual(got, u) {
			t.Fatalf("%s parses back as %+v, %v", u, got, err)
		}
	})
}

func FuzzParseURL(f *testing.F) {
	for text := range urlCases {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		u, err := schema.ParseURL(text)
		if err != nil {
			return
		}
		if again, err := schema.ParseURL(u.String()); err != nil || !reflect.DeepEqual(again, u) {
			t.Fatalf("%s parses back as %+v, %v", u, again, err)
		}
	})
}
