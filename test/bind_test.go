package test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

func wantIdentity(t *testing.T, c *h.Client, want string) {
	t.Helper()
	result, err := c.WhoAmI(nil)
	h.Must(t, err)
	h.Same(t, []string{result.AuthzID}, want)
}

func changePassword(c *h.Client, user, old, next string) error {
	return failure(c.PasswordModify(ldap.NewPasswordModifyRequest(user, old, next)))
}

func TestBind(t *testing.T) {
	s, root := serveTenant(t)
	wantIdentity(t, s.Dial(), "")
	wantIdentity(t, root, "dn:"+h.RootDN)
	wantIdentity(t, s.As(strings.ToUpper(ssoNode), "password-of-server"), "dn:"+ssoNode)
	wantIdentity(t, s.As(maija, "password-of-maija"), "dn:"+maija)

	c := s.Dial()
	refusal := c.Bind("cn=Nobody,"+harbour, "password-of-maija")
	h.WantCode(t, refusal, 49)
	for _, try := range [][2]string{
		{maija, "wrong"}, {ssoNode, "wrong"}, {h.RootDN, "wrong"}, {pilots, "it has no password"},
		{maija, root.Values(maijaHash, "ubiloginConfString")[0]},
	} {
		h.Same(t, []string{fmt.Sprint(c.Bind(try[0], try[1]))}, refusal.Error())
	}
	h.WantCode(t, c.Bind("no name", "x"), 34)
	h.WantCode(t, c.UnauthenticatedBind(maija), 53)
	h.WantCode(t, c.UnauthenticatedBind(""), 0)

	// RFC 4511, 4.2.1: a failed bind leaves the connection anonymous.
	h.WantCode(t, root.Bind(maija, "wrong"), 49)
	wantIdentity(t, root, "")
	h.WantCode(t, root.Probe(maija), 32)
}

func TestWhereAUsersPasswordLives(t *testing.T) {
	s, root := serveTenant(t)
	c := s.Dial()
	h.Must(t, root.Change(maijaHash, "replace ubiloginEnabled: FALSE"))
	h.WantCode(t, c.Bind(maija, "password-of-maija"), 49)
	h.Must(t, root.Change(maijaHash, "replace ubiloginEnabled: TRUE", "add ubiloginConfString: some.key value"))
	h.WantCode(t, c.Bind(maija, "some.key value"), 49)
	h.WantCode(t, c.Bind(maija, "password-of-maija"), 0)

	before := root.Read(maijaHash, "*", "+")
	h.WantCode(t, c.Bind(maija, "password-of-maija"), 0)
	h.Same(t, h.AttributeNames(root.Read(maijaHash, "*", "+")), h.AttributeNames(before)...)

	h.Must(t, changePassword(c, "", "password-of-maija", "Second-password-2"))
	h.WantCode(t, c.Bind(maija, "password-of-maija"), 49)
	h.WantCode(t, c.Bind(maija, "Second-password-2"), 0)
	h.Same(t, root.Values(maija, "userPassword"))
	h.Same(t, root.Find(maija, "(&(ubiloginConfString={SSHA}*)(ubiloginConfString=some.key value)(ubiloginPasswordLastSet=*))"), maijaHash)

	h.Must(t, root.Change(maija, "add userPassword: its-own"))
	h.WantCode(t, c.Bind(maija, "Second-password-2"), 49)
	h.WantCode(t, c.Bind(maija, "its-own"), 0)
}

func TestAccountState(t *testing.T) {
	s, root := serveTenant(t)
	past, future := time.Now().Add(-time.Hour).UnixMilli(), time.Now().Add(time.Hour).UnixMilli()
	for _, tc := range []struct {
		attribute, value, status string
		code                     int
	}{
		{"ubiloginEnabled", "FALSE", "disabled", 49},
		{"ubiloginNotBefore", fmt.Sprint(future), "not-yet-valid", 49},
		{"ubiloginNotBefore", fmt.Sprint(past), "active", 0},
		{"ubiloginNotOnOrAfter", fmt.Sprint(past), "expired", 49},
		{"ubiloginNotOnOrAfter", fmt.Sprint(future), "active", 0},
	} {
		h.Must(t, root.Change(maija, "replace "+tc.attribute+": "+tc.value))
		h.WantCode(t, s.Dial().Bind(maija, "password-of-maija"), tc.code)
		h.Same(t, root.Values(maija, "ubidirAccountStatus"), tc.status)
		h.Same(t, root.Values(link, "ubidirAccountStatus"), tc.status)
		h.Must(t, root.Change(maija, "delete "+tc.attribute))
	}
}

func TestLockout(t *testing.T) {
	s, root := serveTenant(t)
	c := s.Dial()
	for n := range 5 {
		h.Same(t, root.Values(maija, "ubidirAccountStatus"), "active")
		h.WantCode(t, c.Bind(maija, "wrong"), 49)
		h.Same(t, root.Values(maijaHash, "ubiloginBadLogonCount"), fmt.Sprint(n+1))
		h.WantCode(t, c.Bind(ssoNode, "wrong"), 49)
	}
	h.Same(t, root.Values(maija, "ubidirAccountStatus"), "locked")
	h.WantCode(t, c.Bind(maija, "password-of-maija"), 49)
	h.WantCode(t, c.Bind(ssoNode, "password-of-server"), 0)

	h.Must(t, root.Change(maijaHash, fmt.Sprint("replace ubiloginBadLogonTime: ", time.Now().Add(-21*time.Minute).UnixMilli())))
	h.WantCode(t, c.Bind(maija, "password-of-maija"), 0)
	h.Same(t, root.Find(maija, "(ubiloginBadLogonCount>=1)"))
}

func TestEachWayToSetAPassword(t *testing.T) {
	s, root := servePeople(t)
	const dn = "uid=n," + people
	h.Must(t, root.Create(dn, person("userPassword: By-add-1")...))
	s.As(dn, "By-add-1")
	h.Must(t, root.Change(dn, "replace userPassword: By-modify-2"))
	c := s.As(dn, "By-modify-2")

	h.WantCode(t, changePassword(c, "", "wrong", "Never-set-3"), 53)
	h.WantCode(t, changePassword(c, userA, "", "Never-set-3"), 50)
	h.WantCode(t, changePassword(s.Dial(), dn, "By-modify-2", "Never-set-3"), 8)
	h.Same(t, root.Values(dn, "userPassword"), "By-modify-2")

	h.Must(t, changePassword(c, "", "By-modify-2", "By-operation-4"))
	s.As(dn, "By-operation-4")
	wantText(t, root.Values(dn, "userPassword")[0], "{ARGON2}$argon2id$")

	hash := h.Command{Args: []string{"hash-password"}, Stdin: "By-command-5\n"}.Run(t).Want(0).Stdout
	h.Must(t, root.Change(dn, "replace userPassword: "+strings.TrimSpace(hash)))
	s.As(dn, "By-command-5")

	h.Must(t, root.Change(dn, "replace userPassword: {UNKNOWN}x"))
	h.WantCode(t, c.Bind(dn, "{UNKNOWN}x"), 49)
	s.Stop()
	wantNoText(t, s.Log(), "By-add-1", "By-modify-2", "Never-set-3", "By-operation-4")
}
