package accounts_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/accounts"
	"github.com/ubidir/ubidir/overlay/internal/testdir"
	"github.com/ubidir/ubidir/overlay/internal/validity"
)

const (
	inChild = "{PLAIN}in-the-child"
	inEntry = "{PLAIN}in-the-entry"
	method  = "cn=password.1,cn=Server,ou=System"
)

func user(name string, lines ...string) string {
	return testdir.Record(name, append(lines, "objectClass: person", "objectClass: ubiloginUser", "sn: x")...)
}

func child(name string, lines ...string) string {
	return testdir.Record(name, append(lines, "objectClass: ubiloginAuthMethod", "ubiloginConfString: "+inChild)...)
}

func service(name, base string, settings ...string) string {
	lines := []string{"objectClass: ubiloginDirectoryService", "ubiloginConfString: directory ldap:///" + base}
	for _, setting := range settings {
		lines = append(lines, "ubiloginConfString: "+setting)
	}
	return testdir.Record("cn="+name+",cn=Services,ou=System", lines...)
}

// account reads an account. Only cn=robot is a service account.
func account(v testdir.View, name string) *accounts.Account {
	a := new(accounts.Policies).Account(v.Judge, v.Entry(name), func(*backend.Entry) bool { return name == "cn=robot" })
	return &a
}

func TestWhichHashABindUses(t *testing.T) {
	testdir.New(t,
		user("cn=none"),
		user("cn=entry", "userPassword: "+inEntry),
		user("cn=child"), child("cn=password.1,cn=child", "ubiloginConfString: some.setting value"),
		user("cn=other method"), child("cn=bank.1,cn=other method"),
		user("cn=both", "userPassword: "+inEntry), child("cn=password.1,cn=both"),
		user("cn=disabled child", "userPassword: "+inEntry), child("cn=password.1,cn=disabled child", "ubiloginEnabled: FALSE"),
		service("second", "@suffix@", "password-name password.2"), user("cn=second service"), child("cn=password.2,cn=second service"),
		testdir.Record("cn=group", "objectClass: ubiloginGroup"), child("cn=password.1,cn=group"),
	).View(func(v testdir.View) {
		for name, want := range map[string][]string{
			"cn=none": nil, "cn=entry": {inEntry}, "cn=child": {inChild}, "cn=other method": nil, "cn=both": {inEntry},
			"cn=disabled child": nil, "cn=second service": {inChild}, "cn=group": nil,
		} {
			if got := account(v, name).Hashes(); !slices.Equal(got, want) {
				t.Errorf("%s: got %q, want %q", name, got, want)
			}
		}
		if account(v, "cn=both").SecondHolder() == nil || account(v, "cn=child").SecondHolder() != nil {
			t.Error("only an account with a hash in both places has a second holder")
		}
	})
}

func TestLockHoldsWhereverItStandsAndEndsOnTime(t *testing.T) {
	failed := time.Date(2030, time.January, 1, 0, 0, 0, 0, time.UTC)
	counters := func(n int, more ...string) []string {
		return append(more, fmt.Sprint("ubiloginBadLogonCount: ", n), fmt.Sprint("ubiloginBadLogonTime: ", failed.UnixMilli()))
	}
	d := testdir.New(t,
		user("cn=four", counters(4, "userPassword: "+inEntry)...),
		user("cn=entry", counters(5, "userPassword: "+inEntry)...),
		user("cn=robot", counters(5, "userPassword: "+inEntry)...),
		user("cn=child"), child("cn=password.1,cn=child", counters(5)...),
		user("cn=both", "userPassword: "+inEntry), child("cn=password.1,cn=both", counters(5)...))
	wantLocked := func(after time.Duration, locked ...string) {
		d.Now = failed.Add(after)
		d.View(func(v testdir.View) {
			for _, name := range []string{"cn=four", "cn=entry", "cn=robot", "cn=child", "cn=both"} {
				if got := account(v, name).Status(); (got == validity.Locked) != slices.Contains(locked, name) {
					t.Errorf("after %v, %s is %s", after, name, got)
				}
			}
		})
	}
	wantLocked(20*time.Minute-time.Millisecond, "cn=entry", "cn=child", "cn=both")
	wantLocked(20 * time.Minute)
	d.Import(testdir.Replace(method, "ubiloginConfString", "policy.lockout.duration 0"))
	wantLocked(1000*time.Hour, "cn=entry", "cn=child", "cn=both")
	d.Import(testdir.Replace(method, "ubiloginConfString", "policy.lockout.threshold 0"))
	wantLocked(0)
}

func TestDeepestServiceAndThenItsMethodSetThePolicy(t *testing.T) {
	const inside, strict = "cn=u,ou=strict", "cn=strict.1,cn=Server,ou=System"
	d := testdir.New(t, testdir.Record("ou=strict", "objectClass: organizationalUnit"), user(inside), child("cn=strict.1,"+inside), user("cn=outside"),
		service("strict", "ou=strict,@suffix@", "password-name strict.1", "policy.password.length 20", "policy.password.history 3"))
	wantPolicy := func(name string, length, history int) {
		d.View(func(v testdir.View) {
			if p := account(v, name).Policy; p.Length != length || p.History != history {
				t.Errorf("%s: got the length %d and the history %d, want %d and %d", name, p.Length, p.History, length, history)
			}
		})
	}
	wantPolicy(inside, 20, 3)
	wantPolicy("cn=outside", 0, 0)
	d.Import(testdir.Record(strict, "objectClass: ubiloginAuthMethod", "ubiloginConfString: policy.password.length 12"))
	wantPolicy(inside, 12, 3)

	d.Import(testdir.Replace(strict, "ubiloginConfString", "policy.lockout.threshold three"))
	d.View(func(v testdir.View) {
		if account(v, inside).Doubt() == nil {
			t.Error("a threshold that cannot be read must make the account unusable")
		}
	})
}

func TestQuality(t *testing.T) {
	policy := accounts.Policy{Length: 8, Complexity: true}
	for password, want := range map[string]accounts.Reason{
		"Abcdefg1": 0, "abcdef-1": 0, "Äöäöäöä1": 0,
		"Abcdef1": accounts.TooShort, "Äöäöäö1": accounts.TooShort,
		"abcdefg1": accounts.TooWeak, "ABCDEFGh": accounts.TooWeak,
	} {
		refusal := &accounts.Refusal{}
		if err := policy.CheckQuality(password); err != nil && !errors.As(err, &refusal) || refusal.Reason != want {
			t.Errorf("%s: got %v, want the reason %d", password, err, want)
		}
	}
}
