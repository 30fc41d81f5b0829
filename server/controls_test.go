package server

import (
	"fmt"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/ubidir/ubidir/overlay"
	"github.com/ubidir/ubidir/schema"
)

func TestControlsThatDoNotFit(t *testing.T) {
	r := newRig(t, clearText)
	w := r.dial()
	search := searchRequest(suffix, anyEntry)
	w.ask(search, 12, critical("1.2.3"))
	w.ask(search, 12, critical(oidTreeDelete))
	w.ask(deleteRequest(alice), 12, critical(oidPostRead, sequence()))
	w.ask(deleteRequest(alice), 2, critical(oidTreeDelete), critical(oidTreeDelete))
	w.ask(deleteRequest(alice), 2, critical(oidTreeDelete, "x"))
	w.ask(deleteRequest(alice), 2, sequence(text(oidAssertion)))
	w.ask(search, 2, critical(ldap.ControlTypePaging, sequence(integer(-1), text(""))))
	w.ask(search, 2, critical(oidSort, sequence()))
	same(t, len(r.requests), 0)

	w.ask(modifyRequest(alice, 2), 0, sequence(text("1.2.3")), sequence(text(oidTreeDelete), no), critical(ldap.ControlTypeManageDsaIT))
	same(t, received[overlay.WriteRequest](r).Subtree, false)
}

func TestSearchControls(t *testing.T) {
	r := newRig(t, clearText)
	r.search = overlay.SearchResult{Cookie: []byte{0, 0xff, 0x80}, SortCode: 18, SortAttribute: "cn"}
	w := r.dial()
	reply := w.ask(searchRequest(suffix, anyEntry), 0,
		critical(ldap.ControlTypePaging, sequence(integer(200), text("\x00\xfe"))),
		critical(oidSort, sequence(sequence(text("sn")), sequence(text("cn"), element(0x80, "2.5.13.3"), element(0x81, "\xff")))),
		critical(oidSubentries, yes),
		critical(oidAssertion, element(0x87, "sn")))
	same(t, controlsOf(reply), map[string]string{ldap.ControlTypePaging: "3008020100040300ff80", oidSortResult: "30070a01128002636e"})
	got := received[overlay.SearchRequest](r)
	got.Filter, got.Slow = nil, nil
	same(t, got, overlay.SearchRequest{
		Base: suffix, Page: &overlay.Page{Size: 200, Cookie: []byte{0, 0xfe}}, MustSort: true, Subentries: true,
		Sort:   []overlay.SortKey{{Attribute: "sn"}, {Attribute: "cn", Rule: "2.5.13.3", Reverse: true}},
		Assert: &schema.Filter{Op: schema.Present, Attribute: "sn"},
	})

	// The connection reuses its request, and nothing may carry over.
	same(t, controlsOf(w.ask(searchRequest(suffix, anyEntry), 0)), map[string]string{})
	got = received[overlay.SearchRequest](r)
	got.Filter, got.Slow = nil, nil
	same(t, got, overlay.SearchRequest{Base: suffix})
}

func TestWriteControls(t *testing.T) {
	r := newRig(t, clearText)
	r.entries[0] = r.entry(t, alice, attribute("cn", "Alice"))
	w := r.dial()
	reply := w.ask(modifyRequest(alice, 2), 0, critical(oidPermissiveModify), critical(oidRelax), critical(oidAssertion, anyEntry),
		critical(oidPreRead, sequence(text("cn"))), critical(oidPostRead, sequence()))
	same(t, controlsOf(reply), map[string]string{
		oidPreRead:  fmt.Sprintf("%x", element(0x64, text(alice), sequence(sequence(text("cn"), element(0x31, text("Alice")))))),
		oidPostRead: fmt.Sprintf("%x", element(0x64, text(alice), sequence())),
	})
	got := received[overlay.WriteRequest](r)
	same(t, got.Permissive && got.Restore, true)
	same(t, got.Assert.Attribute, "objectClass")
	same(t, [][]string{got.PreRead, got.PostRead}, [][]string{{"cn"}, {}})

	must(t, r.client().Del(ldap.NewDelRequest(alice, []ldap.Control{ldap.NewControlSubtreeDelete()})))
	same(t, received[overlay.WriteRequest](r).Subtree, true)
}

func TestPasswordPolicyControl(t *testing.T) {
	const oid = ldap.ControlTypeBeheraPasswordPolicy
	for policy, value := range map[overlay.PasswordPolicy]string{
		{}:                                   "3000",
		{ExpiresIn: 200 * time.Second}:       "3006a004800200c8",
		{ExpiresIn: time.Millisecond}:        "3005a003800101",
		{Problem: overlay.PasswordExpired}:   "3003810100",
		{Problem: overlay.PasswordInHistory}: "3003810108",
		{Problem: overlay.PasswordMustChange, ExpiresIn: time.Hour}: "3003810102",
	} {
		r := newRig(t, clearText)
		r.policy = policy
		w := r.dial()
		same(t, controlsOf(w.ask(bindRequest(alice, "wrong"), 49, critical(oid))), map[string]string{oid: value})
		same(t, controlsOf(w.ask(bindRequest(alice, password), 0)), map[string]string{})
		if policy.Problem != 0 {
			same(t, controlsOf(w.ask(passwordRequest(), 0, critical(oid)))[oid], value)
			same(t, controlsOf(w.ask(modifyRequest(missingDN, 2), 32, critical(oid)))[oid], value)
		}
	}
}
