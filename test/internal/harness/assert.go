package harness

import (
	"errors"
	"slices"
	"time"

	"github.com/go-ldap/ldap/v3"
)

// T is the part of testing.TB that a property test also has.
type T interface {
	Helper()
	Errorf(format string, args ...any)
	Fatalf(format string, args ...any)
}

// Code returns the LDAP result code of an error: 0 for nil, -1 if it has none.
func Code(err error) int {
	if err == nil {
		return 0
	}
	if e, ok := errors.AsType[*ldap.Error](err); ok {
		return int(e.ResultCode)
	}
	return -1
}

// MatchedDN returns the matched DN of an LDAP error.
func MatchedDN(err error) string {
	if e, ok := errors.AsType[*ldap.Error](err); ok {
		return e.MatchedDN
	}
	return ""
}

// Must ends the test on an error.
func Must(t T, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

// WantCode requires an LDAP result code.
func WantCode(t T, err error, code int) {
	t.Helper()
	if Code(err) != code {
		t.Errorf("want result %d, got %v", code, err)
	}
}

// Same requires the same strings, as often each, in any order.
func Same(t T, got []string, want ...string) {
	t.Helper()
	if !Equal(got, want) {
		t.Errorf("\n got %q\nwant %q", abridged(sorted(got)), abridged(sorted(want)))
	}
}

// Equal reports whether two lists differ in order at most.
func Equal(a, b []string) bool { return slices.Equal(sorted(a), sorted(b)) }

// Eventually waits for a condition that nothing announces.
func Eventually(t T, what string, holds func() bool) {
	t.Helper()
	for end := time.Now().Add(Patience); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(end) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func sorted(values []string) []string { return slices.Sorted(slices.Values(values)) }

func abridged(values []string) []string {
	const most = 40
	if len(values) > most {
		return append(values[:most:most], "...")
	}
	return values
}
