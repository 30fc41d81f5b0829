//go:build interop

package slapd

import (
	"strings"
	"testing"
)

func TestServesWhatWasLoaded(t *testing.T) {
	s := Start(t, Config{Suffix: "o=test", RootPassword: `a "b" \c`, LDIF: "dn: o=test\nobjectClass: organization\no: test\n"})
	conn, err := s.Root()
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = conn.Close() }()
	if holds, err := conn.Compare("o=test", "o", "TEST"); !holds {
		t.Errorf("the entry is not there: %v", err)
	}
}

func TestBadConfigurationIsExplained(t *testing.T) {
	if _, err := Run(Config{Suffix: "o=test", Global: []string{"nonsense 1"}}); err == nil || !strings.Contains(err.Error(), "nonsense") {
		t.Errorf("got %v", err)
	}
}
