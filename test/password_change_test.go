package test

import (
	"testing"

	"github.com/go-ldap/ldap/v3"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

func TestPasswordModifyForms(t *testing.T) {
	r := serveVault(t)
	node, reader := r.node(), account(t, r.Server, "reader", "Reader Services")
	manager := account(t, r.Server, "manager", "Management Services")
	r.inBothPlaces(t, func(t *testing.T, add func(string) vaultUser) {
		u := add("first")
		self, current := r.As(u.dn, "first"), "first"
		for _, tc := range []struct {
			by      *h.Client
			user    string
			withOld bool
			next    string
		}{
			{self, "", false, "no name"}, {self, "", true, ""}, {self, "dn:" + u.dn, true, "{SSHA}is text"},
			{node, u.dn, true, "by a node"}, {manager, u.dn, false, "by a manager"}, {r.root, u.dn, false, ""},
		} {
			req := ldap.NewPasswordModifyRequest(tc.user, "", tc.next)
			if tc.withOld {
				req.OldPassword = current
			}
			result, err := tc.by.PasswordModify(req)
			h.Must(t, err)
			if generated := result.GeneratedPassword; (tc.next == "") != (generated != "") {
				t.Errorf("asked for %q, and %q was generated", tc.next, generated)
			}
			h.WantCode(t, u.bind(current), 49)
			current = tc.next + result.GeneratedPassword
			h.WantCode(t, u.bind(current), 0)
		}

		h.WantCode(t, changePassword(reader, u.dn, current, "never"), 50)
		h.WantCode(t, changePassword(r.As(add("other").dn, "other"), u.dn, current, "never"), 50)
		for _, c := range []*h.Client{self, node, r.root} {
			h.WantCode(t, changePassword(c, u.dn, "wrong", "never"), 53)
		}
		u.wantState("active", "3")
		h.WantCode(t, setByOperation(self, u.dn, ""), 53)
		h.WantCode(t, u.bind(current), 0)
	})
	h.WantCode(t, changePassword(r.root, "", "", "never"), 53)
	h.WantCode(t, changePassword(r.root, "no name", "", "never"), 34)
	h.WantCode(t, changePassword(r.root, "cn=Nobody,"+vaultSite, "", "never"), 32)
	h.WantCode(t, changePassword(reader, "cn=Nobody,"+vaultSite, "", "never"), 32)
}

func TestFirstPassword(t *testing.T) {
	r := serveVault(t)
	user := r.newName()
	h.Must(t, r.root.Create(user, person()...))
	h.WantCode(t, changePassword(r.node(), user, "", "never"), 50)
	h.Must(t, changePassword(r.root, user, "", "first"))
	r.As(user, "first")
	h.Same(t, r.root.Find(user, "(|(userPassword=*)(ubiloginConfString={SSHA}*))"), "cn=password.1,"+user)

	// Under these the child is the method, or a permission to use it.
	application, group := r.newName(), r.newName()
	h.Must(t, r.root.Change(ssoNode, "delete userPassword"))
	for dn, class := range map[string]string{application: "ubiloginAgent", group: "ubiloginGroup"} {
		h.Must(t, r.root.Create(dn, "objectClass: "+class))
		h.Must(t, r.root.Create("cn=password.1,"+dn, "objectClass: ubiloginAuthMethod"))
	}
	for _, dn := range []string{ssoNode, application, group} {
		h.Must(t, r.root.Change("cn=password.1,"+dn, "add ubiloginConfString: flag"))
		h.WantCode(t, r.guest.Bind(dn, "flag"), 49)
		h.Must(t, changePassword(r.root, dn, "", "first"))
		r.As(dn, "first")
		h.Same(t, r.root.Values("cn=password.1,"+dn, "ubiloginConfString"), "flag")
		h.Same(t, r.root.Find(dn, "(userPassword=*)"), dn)
	}

	role := r.newName()
	h.Must(t, r.root.Create(role, "objectClass: organizationalRole"))
	h.WantCode(t, changePassword(r.root, role, "", "never"), 65)
}

func TestOwnPasswordByModify(t *testing.T) {
	const (
		ssha   = "{SSHA}lPUxjJBrWYnNHDAZ8MbkbPhq84l3Gg2M"
		sha    = "{SHA}G04A2nKIyYsV+Cvcap8j5NAzprU="
		hashed = "Pässi 1 sana"
	)
	r := serveVault(t)
	r.inBothPlaces(t, func(t *testing.T, add func(string) vaultUser) {
		u := add("first")
		c := r.As(u.dn, "first")
		h.Must(t, c.Change(u.dn, "replace userPassword: second"))
		h.WantCode(t, u.bind("first"), 49)
		h.Must(t, c.Change(u.dn, "delete userPassword: second", "add userPassword: third"))

		h.WantCode(t, c.Change(u.dn, "delete userPassword: wrong", "add userPassword: never"), 53)
		h.WantCode(t, c.Change(u.dn, "delete userPassword"), 50)
		h.WantCode(t, c.Change(u.dn, "add userPassword: never"), 50)
		h.WantCode(t, c.Change(u.dn, "replace userPassword: never", "replace sn: Other"), 50)
		h.WantCode(t, c.Change(add("other").dn, "replace userPassword: never"), 50)
		wantPolicyError(t, setByModify(c, u.dn, "{UNKNOWN}never"), 19, ppolicyTooWeak)
		wantPolicyError(t, setByModify(c, u.dn, "{PLAIN}"), 19, ppolicyTooShort)
		h.WantCode(t, u.bind("third"), 0)

		h.Must(t, setByModify(c, u.dn, ssha))
		h.WantCode(t, u.bind(hashed), 0)
	})

	u := r.addUser("first")
	c := r.As(u.dn, "first")
	wantPolicyError(t, setByModify(c, u.dn, sha), 19, ppolicyTooWeak) // not the site's encoding
	h.Must(t, setByModify(c, u.dn, "second"))
	h.Same(t, r.root.Find(u.dn, "(|(userPassword=*)(ubiloginConfString={SSHA}*))"), u.holder)
	r.setPolicy("password.length 1")
	wantPolicyError(t, setByModify(c, u.dn, ssha), 19, ppolicyTooWeak)
}

func TestOwnPasswordByModifyIgnoresNoControl(t *testing.T) {
	r := serveVault(t)
	u := r.addPerson("first")
	c, attributes := r.As(u.dn, "first"), h.TLV(0x30, h.TLV(0x04, "*"))
	for oid, value := range map[string]string{
		"1.3.6.1.1.12":   h.TLV(0x87, "mail"), // assertion
		"1.3.6.1.1.13.1": attributes,          // pre-read
		"1.3.6.1.1.13.2": attributes,          // post-read
	} {
		req := ldap.NewModifyRequest(u.dn, []ldap.Control{ldap.NewControlString(oid, true, value)})
		req.Replace("userPassword", []string{"never"})
		h.WantCode(t, c.Modify(req), 50)
	}
	h.WantCode(t, u.bind("first"), 0)
}
