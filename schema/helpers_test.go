package schema_test

import (
	"strings"
	"testing"

	"github.com/ubidir/ubidir/schema"
)

func load(t testing.TB, files ...string) *schema.Schema {
	t.Helper()
	s, err := schema.New(schema.Options{Sources: sources(files...)})
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// sources names the files a, b and so on.
func sources(files ...string) (all []schema.Source) {
	for i, text := range files {
		all = append(all, schema.Source{Name: string(rune('a' + i)), Text: text})
	}
	return all
}

// entry builds an entry from "name: value" items. An item with no colon has no values.
func entry(t testing.TB, s *schema.Schema, items ...string) *schema.Entry {
	t.Helper()
	e := &schema.Entry{}
	for _, item := range items {
		name, value, hasValue := strings.Cut(item, ": ")
		d, err := s.Describe(name)
		if err != nil {
			t.Fatal(err)
		}
		if n := len(e.Attributes); n == 0 || e.Attributes[n-1].Description != d {
			e.Attributes = append(e.Attributes, schema.Attribute{Description: d})
		}
		if last := &e.Attributes[len(e.Attributes)-1]; hasValue {
			last.Values = append(last.Values, value)
		}
	}
	return e
}

func compile(t testing.TB, s *schema.Schema, filter string) *schema.Matcher {
	t.Helper()
	f, err := schema.ParseFilter(filter)
	if err != nil {
		t.Fatalf("%s: %v", filter, err)
	}
	return s.Compile(f)
}

func parseDN(t testing.TB, s *schema.Schema, text string) schema.DN {
	t.Helper()
	dn, err := s.ParseDN(text)
	if err != nil {
		t.Fatalf("%q: %v", text, err)
	}
	return dn
}
