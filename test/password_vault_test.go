package test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

const (
	vaultSite      = "ou=Vault," + suffix
	vaultMethod    = "cn=password.1," + ssoNode
	vaultDirectory = "cn=Ubilogin Directory," + services
)

// The errors of the password policy control (draft-behera-ldap-password-policy).
const (
	ppolicyNone       = -1
	ppolicyExpired    = 0
	ppolicyMustChange = 2
	ppolicyNotAllowed = 3
	ppolicyTooWeak    = 5
	ppolicyTooShort   = 6
	ppolicyTooYoung   = 7
	ppolicyInHistory  = 8
)

// A vault is a server to which password tests add the accounts that they need.
type vault struct {
	*h.Server
	t     *testing.T
	root  *h.Client
	guest *h.Client // for binds under test
	added int
}

// A vaultUser is an account, and the entry that holds its hash.
type vaultUser struct {
	*vault
	dn, holder string
}

func serveVault(t *testing.T, policy ...string) *vault {
	t.Helper()
	s, root := serve(t, "")
	h.Must(t, root.Create(vaultSite, "objectClass: organizationalUnit"))
	r := &vault{Server: s, t: t, root: root, guest: s.Dial()}
	r.setPolicy(policy...)
	return r
}

// setPolicy replaces the method's settings. The keys lack their "policy.".
func (r *vault) setPolicy(settings ...string) {
	r.t.Helper()
	changes := []string{"replace ubiloginConfString"}
	for _, setting := range settings {
		changes = append(changes, "add ubiloginConfString: policy."+setting)
	}
	h.Must(r.t, r.root.Change(vaultMethod, changes...))
}

func (r *vault) newName() string {
	r.added++
	return fmt.Sprintf("cn=u%d,%s", r.added, vaultSite)
}

// addPerson adds an account with no Ubilogin class.
func (r *vault) addPerson(stored string) vaultUser {
	r.t.Helper()
	dn := r.newName()
	h.Must(r.t, r.root.Create(dn, "objectClass: person", "sn: Plain", "userPassword: "+stored))
	return vaultUser{r, dn, dn}
}

func (r *vault) addUser(stored string) vaultUser {
	r.t.Helper()
	dn := r.newName()
	u := vaultUser{r, dn, "cn=password.1," + dn}
	h.Must(r.t, r.root.Create(dn, person()...))
	h.Must(r.t, r.root.Create(u.holder, "objectClass: ubiloginAuthMethod", "ubiloginConfString: "+stored))
	return u
}

// inBothPlaces runs a test for each place where a password can be.
func (r *vault) inBothPlaces(t *testing.T, test func(t *testing.T, add func(stored string) vaultUser)) {
	root := r.root
	for name, add := range map[string]func(string) vaultUser{"userPassword": r.addPerson, "child": r.addUser} {
		t.Run(name, func(t *testing.T) {
			r.t, r.root = t, root.For(t)
			test(t, add)
		})
	}
	r.t, r.root = t, root
}

// node returns a connection bound as an SSO node.
func (r *vault) node() *h.Client {
	r.t.Helper()
	h.Must(r.t, r.root.Change(ssoNode, "replace userPassword: node"))
	return r.As(ssoNode, "node")
}

func (u vaultUser) bind(password string) error { return u.guest.Bind(u.dn, password) }

func (u vaultUser) fail(times int) {
	u.t.Helper()
	for range times {
		h.WantCode(u.t, u.bind("wrong"), 49)
	}
}

func (u vaultUser) set(attribute string, value string) {
	u.t.Helper()
	h.Must(u.t, u.root.Change(u.holder, "replace "+attribute+": "+value))
}

func (u vaultUser) wantState(status string, failures ...string) {
	u.t.Helper()
	h.Same(u.t, u.root.Values(u.dn, "ubidirAccountStatus"), status)
	h.Same(u.t, u.root.Values(u.holder, "ubiloginBadLogonCount"), failures...)
}

// wantBind binds with the policy control, and returns the seconds left, or -1.
func (u vaultUser) wantBind(password string, code int, problem int8) int64 {
	u.t.Helper()
	result, err := u.guest.SimpleBind(ldap.NewSimpleBindRequest(u.dn, password, askPolicy()))
	h.WantCode(u.t, err, code)
	if result == nil {
		u.t.Fatalf("no bind response: %v", err)
	}
	control, ok := ldap.FindControl(result.Controls, ldap.ControlTypeBeheraPasswordPolicy).(*ldap.ControlBeheraPasswordPolicy)
	if !ok || control.Error != problem {
		u.t.Fatalf("want policy error %d, got %v", problem, result.Controls)
	}
	return control.Expire
}

func askPolicy() []ldap.Control { return []ldap.Control{ldap.NewControlBeheraPasswordPolicy()} }

func minutesAgo(n time.Duration) string {
	return fmt.Sprint(time.Now().Add(-n * time.Minute).UnixMilli())
}

// setByOperation is Password Modify of one's own password, with the policy control.
func setByOperation(c *h.Client, _, password string) error {
	value := ber.NewString(ber.ClassContext, ber.TypePrimitive, 1, h.TLV(0x30, h.TLV(0x82, password)), "requestValue")
	req := ldap.NewExtendedRequest("1.3.6.1.4.1.4203.1.11.1", value)
	req.Controls = askPolicy()
	return failure(c.Extended(req))
}

func setByModify(c *h.Client, dn, password string) error {
	req := ldap.NewModifyRequest(dn, askPolicy())
	req.Replace("userPassword", []string{password})
	return c.Modify(req)
}

// inEveryWay runs a test for each place of a password and each way to change one's own.
func (r *vault) inEveryWay(t *testing.T, test func(t *testing.T, u vaultUser, set func(password string) error)) {
	for name, set := range map[string]func(*h.Client, string, string) error{"operation": setByOperation, "modify": setByModify} {
		r.inBothPlaces(t, func(t *testing.T, add func(string) vaultUser) {
			t.Log("by", name)
			u := add("first")
			c := r.As(u.dn, "first")
			test(t, u, func(password string) error { return set(c, u.dn, password) })
		})
	}
}

// wantPolicyError requires a failure that carries the policy control.
func wantPolicyError(t *testing.T, err error, code int, problem int8) {
	t.Helper()
	h.WantCode(t, err, code)
	e, ok := errors.AsType[*ldap.Error](err)
	if !ok || e.Packet == nil || len(e.Packet.Children) < 3 {
		t.Fatalf("want policy error %d, got no control: %v", problem, err)
	}
	control, err := ldap.DecodeControl(e.Packet.Children[2].Children[0])
	h.Must(t, err)
	if got, ok := control.(*ldap.ControlBeheraPasswordPolicy); !ok || got.Error != problem {
		t.Errorf("want policy error %d, got %v", problem, control)
	}
}
