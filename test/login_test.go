package test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

func TestLoginOfAKnownUser(t *testing.T) {
	w := serveTown(t, "")
	anna := visitBy("password.1", "anna").as(townAnna)
	r := w.wantGranted(anna, townAnna)
	h.Same(t, r.Groups, townClerks, townResidents, townAnyone)
	wantText(t, r.JSON, `"attributes":[]`, `"template":""`, `"reason":""`, `"value":"anna"`)
	wantNoText(t, r.JSON, "trace", "null")

	w.wantGranted(visitBy("PASSWORD.1", "").as(strings.ToUpper(townAnna)), townAnna)
	w.wantGranted(visitBy("cn=password.1,"+ssoNode, "").as(townAnna), townAnna)
	w.want(anna.as(townBo), "denied", "not-allowed")

	// Without an application, the answer stops after the groups.
	h.Same(t, w.wantGranted(anna.as(townBo).to(""), townBo).Groups, townAnyone)
	h.Same(t, w.want(visitBy("guest.1", "x").to(""), "unregistered", "").Groups, townAnyone)
	w.want(visitBy("eid.1", "x").to(""), "unregistered", "")

	w.want(visitBy("guest.1", "x"), "denied", "not-allowed")
	w.change(townLibrary, "add ubiloginAllowAccess: "+townAnyone)
	w.wantGranted(visitBy("guest.1", "x"), "")
}

// Each change and its undoing must show in the very next login.
func TestLoginFollowsEachChange(t *testing.T) {
	w := serveTown(t, "")
	anna := visitBy("password.1", "anna").as(townAnna)
	millis := func(d time.Duration) string { return fmt.Sprint(time.Now().Add(d).UnixMilli()) }
	const off, on = "replace ubiloginEnabled: FALSE", "replace ubiloginEnabled: TRUE"
	for _, c := range []struct{ dn, change, undo, reason string }{
		{"cn=password.1," + ssoNode, off, on, "method-not-allowed"},
		{"cn=password.1," + townLibrary, off, on, "method-not-allowed"},
		{"cn=password.1," + townAnna, off, on, "method-not-allowed"},
		{townLibrary, off, on, "application-disabled"},
		{townLibrary, off, "delete ubiloginEnabled", "application-disabled"},
		{townAnna, off, on, "account-disabled"},
		{townAnna, "add ubiloginNotBefore: " + millis(time.Hour), "replace ubiloginNotBefore: " + millis(-time.Hour), "account-not-yet-valid"},
		{townAnna, "add ubiloginNotOnOrAfter: " + millis(-time.Hour), "replace ubiloginNotOnOrAfter: " + millis(time.Hour), "account-expired"},
		{townAnna, "delete ubiloginMemberOf", "add ubiloginMemberOf: " + townClerks, "not-allowed"},
		{townClerks, "delete ubiloginMemberOf", "add ubiloginMemberOf: " + townResidents, "not-allowed"},
		{townLibrary, "delete ubiloginAllowAccess", "add ubiloginAllowAccess: " + townClerks, "not-allowed"},
		{"cn=password.1," + ssoNode, "add ubiloginAttributeMappingTableDN: cn=gone," + ssoNode, "delete ubiloginAttributeMappingTableDN", "configuration-error"},
	} {
		w.wantGranted(anna, townAnna)
		w.change(c.dn, c.change)
		w.want(anna, "denied", c.reason)
		w.change(c.dn, c.undo)
	}
	for _, parent := range []string{townLibrary, townAnna} {
		w.wantGranted(anna, townAnna)
		h.Must(t, w.root.Delete("cn=password.1,"+parent))
		w.want(anna, "denied", "method-not-allowed")
		h.Must(t, w.root.Create("cn=password.1,"+parent, "objectClass: ubiloginAuthMethod"))
	}

	h.Must(t, w.root.Rename(townSite, "ou=City", ""))
	moved := strings.NewReplacer("ou=Town", "ou=City").Replace
	r := w.wantGranted(anna.as(moved(townAnna)).to(moved(townLibrary)), moved(townAnna))
	h.Same(t, r.Groups, moved(townClerks), moved(townResidents), townAnyone)
}

func TestLoginOfALockedAccount(t *testing.T) {
	w := serveTown(t, "")
	w.change("cn=password.1,"+townAnna, "add ubiloginConfString: {PLAIN}password-of-anna")
	w.link(visitBy("eid.1", "anna"), townAnna)
	for range 5 {
		h.WantCode(t, w.server.Dial().Bind(townAnna, "wrong"), 49)
	}
	w.want(visitBy("password.1", "").as(townAnna), "denied", "account-locked")
	w.want(visitBy("eid.1", "anna"), "denied", "account-locked")
	w.change("cn=password.1,"+townAnna, "replace ubiloginBadLogonCount: 0")
	w.wantGranted(visitBy("eid.1", "anna"), townAnna)
}

func TestLoginTriesMappingEntriesInOrder(t *testing.T) {
	search := func(name, filter string, more ...string) string {
		return record("cn="+name+","+townMapping, append(more, "objectClass: ubiloginLDAPURLUserMappingEntry",
			"ubiloginMappingURL: ldap:///"+townSite+"??sub?"+filter)...)
	}
	w := serveTown(t, search("z-surname", "(sn={method:surname})")+search("A-uid", "(uid={method:uid})", "ubiloginCondition: (method:level=high)"))
	eid := visitBy("eid.1", "s1").to("")
	w.want(eid.with("surname=Berg"), "denied", "ambiguous-account")
	w.link(eid, townAnna)
	w.wantGranted(eid.with("surname=Berg"), townAnna)
	w.wantGranted(eid.with("uid=bo", "level=low"), townAnna)
	w.wantGranted(eid.with("uid=bo", "level=high"), townBo)
	w.wantGranted(eid.with("uid=nobody", "level=high"), townAnna)
	w.change("cn=A-uid,"+townMapping, "add ubiloginEnabled: FALSE")
	w.wantGranted(eid.with("uid=bo", "level=high"), townAnna)
}

func TestLoginRefusesBadRequests(t *testing.T) {
	w := serveTown(t, "")
	good := visitBy("eid.1", "s1").as(townAnna)
	for _, request := range []string{
		``, `{`, `[]`, `null`, `{}`, `"eid.1"`, `{"method":1}`, `{"method":"eid.1"} {}`, `{"method":"eid.1","app":"x"}`,
		`{"method":"eid.1","subject":"s1"}`, `{"method":"eid.1","subject":{"name":"s1"}}`, `{"method":"eid.1","attributes":{"a":"b"}}`,
		"{\"method\":\"eid.1\",\"subject\":{\"value\":\"\xff\"}}", `{"method":"eid.1","subject":{"value":"\ud800"}}`,
	} {
		for _, err := range []error{failure(w.node.TryLogin(request)), failure(w.node.Link(request)), failure(w.node.Unlink(request))} {
			if h.Code(err) != 2 {
				t.Errorf("%q: want result 2, got %v", request, err)
			}
		}
	}
	for _, v := range []visit{
		visitBy("other.1", "s1").as(townAnna), visitBy("town", "s1").as(townAnna), visitBy("cn=eid.1,"+townLibrary, "s1").as(townAnna),
		good.to("cn=Pool," + townSite), good.to(townClerks),
		visitBy("password.1", "").as("cn=Nobody," + townSite), visitBy("password.1", "").as(townClerks),
	} {
		if _, err := w.node.TryLogin(v.String()); h.Code(err) != 32 {
			t.Errorf("%s: want result 32, got %v", v, err)
		}
	}
	w.wantNoLink(good.as("cn=Nobody,"+townSite), 32)
	w.wantNoLink(good.as(townClerks), 32)
	w.wantNoLink(good.as(""), 2)
	h.Same(t, w.links())
}

func TestWhoMayLoginLinkAndUnlink(t *testing.T) {
	w := serveTown(t, "")
	w.change(townLibrary, "add userPassword: password-of-library")
	for name, c := range map[string]struct {
		client              *h.Client
		login, link, unlink int
	}{
		"root":           {w.root, 0, 0, 0},
		"authentication": {w.node, 0, 0, 0},
		"management":     {account(t, w.server, "manager", "Management Services"), 0, 50, 0},
		"agent":          {account(t, w.server, "agent", "Authentication Agents"), 50, 50, 50},
		"reader":         {account(t, w.server, "reader", "Reader Services"), 50, 50, 50},
		"application":    {w.server.As(townLibrary, "password-of-library"), 50, 50, 50},
		"user":           {account(t, w.server, "plain", ""), 50, 50, 50},
		"anonymous":      {w.server.Dial(), 50, 50, 50},
	} {
		t.Run(name, func(t *testing.T) {
			old := visitBy("eid.1", "old of "+name)
			h.Must(t, failure(w.root.Link(old.as(townAnna).String())))
			h.WantCode(t, failure(c.client.TryLogin(old.explained().String())), c.login)
			h.WantCode(t, failure(c.client.Link(visitBy("eid.1", "new of "+name).as(townAnna).String())), c.link)
			h.WantCode(t, failure(c.client.Unlink(old.String())), c.unlink)
			for subject, want := range map[string]bool{"old of ": c.unlink != 0, "new of ": c.link == 0} {
				if got := w.root.For(t).Find(townLinks, "(ubidirNameIDValue="+subject+name+")"); (len(got) > 0) != want {
					t.Errorf("the links of %q are %q", subject+name, got)
				}
			}
			if c.login != 0 { // nor does it learn which methods exist
				h.WantCode(t, failure(c.client.TryLogin(`{"method":"other.1"}`)), 50)
			}
		})
	}
	w.change("cn=Authentication Services,"+system, "delete member: uid=node,"+system)
	h.WantCode(t, failure(w.node.TryLogin(visitBy("eid.1", "x").String())), 50)
}

func TestLoginExplainsItself(t *testing.T) {
	w := serveTown(t, "")
	v := visitBy("eid.1", "private-subject").with("mail=private@example.com").explained()
	trace := func(r h.LoginResponse) string { return strings.Join(r.Trace, "\n") }
	short := strings.NewReplacer(","+suffix, "").Replace

	wantText(t, short(trace(w.want(v, "link-required", ""))), "eid.1", "cn=by-link", "no link", "cn=Library", "would admit cn=Residents")
	link := w.link(v, townAnna)
	granted := short(trace(w.wantGranted(v, townAnna)))
	wantText(t, granted, short(link), short(townAnna), "Authenticated Users", "Clerks > Residents")
	wantNoText(t, granted, "private")
	other := v
	other.Subject.Format = "urn:x:other"
	wantText(t, trace(w.want(other, "link-required", "")), link+" has the same value, but another ubidirNameIDFormat\n")
	w.change("cn=eid.1,"+townLibrary, "replace ubiloginEnabled: FALSE")
	wantText(t, trace(w.want(v, "denied", "method-not-allowed")), "cn=Library")
}
