package test

import (
	"fmt"
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

func TestPasswordQuality(t *testing.T) {
	r := serveVault(t, "password.length 6", "password.complexity true")
	r.inEveryWay(t, func(t *testing.T, u vaultUser, set func(string) error) {
		wantPolicyError(t, set("Ää1ää"), 19, ppolicyTooShort) // characters count, not bytes
		for _, weak := range []string{"abcdef", "abcDEF", "abc123", "123-!?"} {
			wantPolicyError(t, set(weak), 19, ppolicyTooWeak)
		}
		h.WantCode(t, changePassword(r.root, u.dn, "", "weak"), 19)
		h.WantCode(t, u.bind("first"), 0)
		h.Must(t, set("Ää1äää"))
		h.Must(t, set("abc 12"))
		h.WantCode(t, u.bind("abc 12"), 0)
	})
	r.setPolicy("password.length 60", "password.complexity true")
	h.Must(t, changePassword(r.root, r.addUser("first").dn, "", ""))
}

func TestPasswordHistory(t *testing.T) {
	r := serveVault(t, "password.history 2")
	r.inEveryWay(t, func(t *testing.T, u vaultUser, set func(string) error) {
		wantPolicyError(t, set("first"), 19, ppolicyInHistory)
		h.Must(t, set("second"))
		h.Must(t, set("third"))
		wantPolicyError(t, set("first"), 19, ppolicyInHistory)
		h.WantCode(t, changePassword(r.root, u.dn, "", "second"), 19)
		history := r.root.Values(u.holder, "ubiloginPasswordHistory")
		if len(history) != 2 {
			t.Errorf("want 2 old passwords, got %q", history)
		}
		wantNoText(t, fmt.Sprint(history), "first", "second")
		h.Must(t, set("fourth"))
		h.Must(t, set("first"))
	})
}

func TestPasswordMinimumAge(t *testing.T) {
	r := serveVault(t, "password.min-age 60")
	node := r.node()
	r.inEveryWay(t, func(t *testing.T, u vaultUser, set func(string) error) {
		h.Must(t, set("second"))
		wantPolicyError(t, set("never"), 19, ppolicyTooYoung)
		h.WantCode(t, changePassword(node, u.dn, "second", "never"), 19)
		h.Must(t, changePassword(r.root, u.dn, "", "reset"))
		u.set("ubiloginPasswordLastSet", minutesAgo(61))
		h.Must(t, set("third"))
	})
}

func TestPasswordMaximumAge(t *testing.T) {
	r := serveVault(t, "password.max-age 60")
	node := r.node()
	r.inBothPlaces(t, func(t *testing.T, add func(string) vaultUser) {
		u := add("first")
		if left := u.wantBind("first", 0, ppolicyNone); left != -1 {
			t.Errorf("a password of unknown age has %d seconds left", left)
		}
		u.set("ubiloginPasswordLastSet", minutesAgo(30))
		if left := u.wantBind("first", 0, ppolicyNone); left > 1800 || left < 1500 {
			t.Errorf("want about 1800 seconds left, got %d", left)
		}
		u.set("ubiloginPasswordLastSet", minutesAgo(61))
		u.wantBind("wrong", 49, ppolicyNone)
		u.wantBind("first", 49, ppolicyExpired)
		wantIdentity(t, r.guest, "")
		h.Must(t, changePassword(node, u.dn, "first", "second"))
		u.wantBind("second", 0, ppolicyNone)
	})
	h.Must(t, r.root.Change(ssoNode, "replace ubiloginPasswordLastSet: 1"))
	r.As(ssoNode, "node")
}

func TestPasswordMustChange(t *testing.T) {
	r := serveVault(t, "password.min-age 60", "password.max-age 60")
	for _, set := range []func(*h.Client, string, string) error{setByOperation, setByModify} {
		r.inBothPlaces(t, func(t *testing.T, add func(string) vaultUser) {
			u, other := add("first"), add("other")
			h.Must(t, r.root.Change("cn=Management Services,"+system, "add member: "+u.dn))
			u.set("ubiloginPasswordLastSet", "0")
			u.wantBind("first", 0, ppolicyMustChange)

			c := r.As(u.dn, "first")
			h.WantCode(t, c.Probe(u.dn), 50)
			h.WantCode(t, failure(c.Compare(u.dn, "sn", "Plain")), 50)
			h.WantCode(t, c.Change(u.holder, "delete ubiloginPasswordLastSet"), 50)
			h.WantCode(t, c.Delete(other.holder), 50)
			h.WantCode(t, changePassword(c, other.dn, "", "never"), 50)
			h.WantCode(t, failure(c.TryLogin(`{"method":"password.1"}`)), 50)
			wantPolicyError(t, setByModify(c, other.dn, "never"), 50, ppolicyMustChange)

			h.Must(t, set(c, u.dn, "second"))
			h.Must(t, c.Probe(other.dn))
			u.wantBind("second", 0, ppolicyNone)
		})
	}
}

func TestAccountControl(t *testing.T) {
	r := serveVault(t, "password.max-age 60")
	node := r.node()
	r.inEveryWay(t, func(t *testing.T, u vaultUser, set func(string) error) {
		h.Must(t, r.root.Change(u.dn, "add objectClass: ubiloginAccount", "add ubiloginAccountControl: cant-change-credentials"))
		wantPolicyError(t, set("never"), 50, ppolicyNotAllowed)
		h.WantCode(t, changePassword(node, u.dn, "first", "never"), 50)
		h.Must(t, changePassword(r.root, u.dn, "", "reset"))

		u.set("ubiloginPasswordLastSet", minutesAgo(61))
		u.wantBind("reset", 49, ppolicyExpired)
		h.Must(t, r.root.Change(u.holder, "add ubiloginAccountControl: dont-expire-credentials"))
		u.wantBind("reset", 0, ppolicyNone)
	})
}

func TestMethodPolicyComesBeforeItsDirectoryService(t *testing.T) {
	r := serveVault(t)
	u := r.addUser("first")
	h.Must(t, r.root.Change(vaultDirectory,
		"add ubiloginConfString: policy.password.length 10", "add ubiloginConfString: policy.lockout.threshold 1"))
	h.WantCode(t, changePassword(r.root, u.dn, "", "short"), 19)
	r.setPolicy("password.length 5")
	h.WantCode(t, changePassword(r.root, u.dn, "", "tiny"), 19)
	h.Must(t, changePassword(r.root, u.dn, "", "short"))
	u.fail(1) // a key that the method lacks still comes from the service
	u.wantState("locked", "1")
}

func TestPasswordName(t *testing.T) {
	r := serveVault(t, "password.length 20")
	u := r.addUser("first")
	h.Must(t, r.root.Create("cn=password.2,"+u.dn, "objectClass: ubiloginAuthMethod", "ubiloginConfString: second"))
	h.Must(t, r.root.Create("cn=password.2,"+ssoNode, "objectClass: ubiloginAuthMethod", "ubiloginConfString: policy.password.encoding {SSHA256}"))
	h.WantCode(t, u.bind("second"), 49)
	h.Must(t, r.root.Change(vaultDirectory,
		"delete ubiloginConfString: password-name password.1", "add ubiloginConfString: password-name password.2"))
	h.WantCode(t, u.bind("first"), 49)
	h.WantCode(t, u.bind("second"), 0)
	h.Must(t, changePassword(r.root, u.dn, "", "third"))
	h.Same(t, r.root.Find(u.dn, "(ubiloginConfString={SSHA256}*)"), "cn=password.2,"+u.dn)

	// The service with the deeper base decides.
	h.Must(t, r.root.Create("cn=Vault,"+services, "objectClass: ubiloginDirectoryService",
		"ubiloginConfString: directory ldap:///"+vaultSite, "ubiloginConfString: password-name password.1"))
	h.WantCode(t, u.bind("third"), 49)
	h.WantCode(t, u.bind("first"), 0)
}
