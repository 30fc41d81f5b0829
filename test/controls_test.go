package test

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

const (
	subentriesOID = "1.3.6.1.4.1.4203.1.10.1"
	permissiveOID = "1.2.840.113556.1.4.1413"
	assertionOID  = "1.3.6.1.1.12"
	preReadOID    = "1.3.6.1.1.13.1"
	postReadOID   = "1.3.6.1.1.13.2"
	cancelOID     = "1.3.6.1.1.8"
)

func criticalControl(oid, value string) ldap.Control { return ldap.NewControlString(oid, true, value) }

func controlled(req *ldap.SearchRequest, controls ...ldap.Control) *ldap.SearchRequest {
	req.Controls = controls
	return req
}

// An answer is what a request got, with the values of the response controls,
// of which go-ldap drops some.
type answer struct {
	code     int
	dns      []string
	controls map[string]*ber.Packet
}

func exchange(t *testing.T, w *h.Wire, operation string, controls ...ldap.Control) answer {
	t.Helper()
	var encoded string
	for _, c := range controls {
		encoded += string(c.Encode().Bytes())
	}
	w.Send(h.Message(2, operation+h.TLV(0xa0, encoded)))
	a := answer{controls: map[string]*ber.Packet{}}
	for {
		message, err := ber.ReadPacket(w)
		h.Must(t, err)
		op := message.Children[1]
		if op.Tag == ldap.ApplicationSearchResultEntry {
			a.dns = append(a.dns, op.Children[0].Data.String())
			continue
		}
		a.code = int(op.Children[0].Value.(int64))
		for _, list := range message.Children[2:] {
			for _, c := range list.Children {
				value, err := ber.DecodePacketErr(c.Children[len(c.Children)-1].Data.Bytes())
				h.Must(t, err)
				a.controls[c.Children[0].Data.String()] = value
			}
		}
		return a
	}
}

func (a answer) want(t *testing.T, code int) answer {
	t.Helper()
	if a.code != code {
		t.Fatalf("want result %d, got %d", code, a.code)
	}
	return a
}

// entry returns the lines of the entry in a pre-read or post-read control, if it came.
func (a answer) entry(oid string) []string {
	e := a.controls[oid]
	if e == nil {
		return nil
	}
	lines := []string{"dn: " + e.Children[0].Data.String()}
	for _, attribute := range e.Children[1].Children {
		for _, value := range attribute.Children[1].Children {
			lines = append(lines, attribute.Children[0].Data.String()+": "+value.Data.String())
		}
	}
	return lines
}

func wireAttribute(name, value string) string {
	return h.TLV(0x30, h.TLV(0x04, name), h.TLV(0x31, h.TLV(0x04, value)))
}

func wireAddAccount(dn string) string {
	return h.TLV(0x68, h.TLV(0x04, dn), h.TLV(0x30, wireAttribute("objectClass", "account")))
}

func wireReplace(dn, name, value string) string {
	return h.TLV(0x66, h.TLV(0x04, dn), h.TLV(0x30, h.TLV(0x30, "\x0a\x01\x02", wireAttribute(name, value))))
}

func wireRename(dn, rdn string) string {
	return h.TLV(0x6c, h.TLV(0x04, dn), h.TLV(0x04, rdn), "\x01\x01\xff")
}

func wireDelete(dn string) string { return h.TLV(0x4a, dn) }

func wireCompare(dn, name, value string) string {
	return h.TLV(0x6e, h.TLV(0x04, dn), h.TLV(0x30, h.TLV(0x04, name), h.TLV(0x04, value)))
}

func TestManageDsaITFitsEveryOperation(t *testing.T) {
	s, c := servePeople(t)
	w, manage := rootWire(t, s), ldap.NewControlManageDsaIT(true)
	const dn = "uid=n," + people
	exchange(t, w, wireAddAccount(dn), manage).want(t, 0)
	exchange(t, w, wireReplace(dn, "description", "new"), manage).want(t, 0)
	exchange(t, w, wireCompare(dn, "description", "new"), manage).want(t, 6)
	exchange(t, w, wireCompare(userA, "memberOf", dyn), manage).want(t, 6)
	exchange(t, w, wireRename(dn, "uid=m"), manage).want(t, 0)
	exchange(t, w, wireDelete(userC), manage).want(t, 0)
	exchange(t, w, extendedRequest(whoAmIOID), manage).want(t, 0)
	h.Same(t, h.EntryNames(c.Entries(controlled(h.Request(people, one, ""), manage))), userA, userB, "uid=m,"+people)
}

func TestSubentries(t *testing.T) {
	_, c := servePeople(t)
	const subentry = "cn=Area," + people
	h.Must(t, c.Create(subentry, "objectClass: subentry", "subtreeSpecification: {}"))
	find := func(dn string, scope int, controls ...ldap.Control) []string {
		return h.EntryNames(c.Entries(controlled(h.Request(dn, scope, ""), controls...)))
	}
	h.Same(t, find(people, sub, criticalControl(subentriesOID, "\x01\x01\xff")), subentry)
	h.Same(t, find(people, one, criticalControl(subentriesOID, "\x01\x01\x00")), userA, userB, userC)
	// RFC 3672, 3: without the control only a base search sees a subentry.
	h.Same(t, find(people, one), userA, userB, userC)
	h.Same(t, find(subentry, base), subentry)
	h.WantCode(t, failure(c.Search(controlled(h.Request(people, sub, ""), criticalControl(subentriesOID, "yes")))), 2)
}

func TestTreeDeleteIsWholeOrNothing(t *testing.T) {
	s, root := servePeople(t, "--config", h.File(t, "ubidir.yaml", fmt.Sprintf(
		"access:\n- {who: %[1]q, class: device, allow: read}\n- {who: %[1]q, subtree: %[2]q, allow: write}\n", g1, people)))
	const site, kept = "ou=site," + people, "cn=kept,uid=m,ou=site," + people
	h.Must(t, root.Create(site, "objectClass: organizationalUnit"))
	for _, rdn := range []string{"uid=a,", "uid=m,", "uid=z,"} {
		h.Must(t, root.Create(rdn+site, person()...))
		h.Must(t, root.Change(g2, "add member: "+rdn+site))
	}
	h.Must(t, root.Create(kept, "objectClass: device"))
	entries, members := root.Find(site, ""), root.Values(g2, "member")

	c, tree := s.As(userA, "password-of-a"), ldap.NewControlSubtreeDelete()
	h.WantCode(t, c.Delete(site, tree), 50)
	h.Same(t, root.Find(site, ""), entries...)
	h.Same(t, root.Values(g2, "member"), members...)

	h.Must(t, root.Delete(kept))
	h.WantCode(t, c.Delete(site), 66)
	h.Must(t, c.Delete(site, tree))
	h.Same(t, root.Find(people, ""), people, userA, userB, userC)
	h.Same(t, root.Values(g2, "member"), userB, userC)
	h.WantCode(t, c.Delete(site, tree), 32)
}

func TestPermissiveModify(t *testing.T) {
	_, c := servePeople(t)
	user := ldap.NewModifyRequest(userA, nil)
	user.Add("title", []string{"PILOT", "mate"})
	user.Delete("mail", []string{"other@example.com"})
	user.Delete("description", nil)
	group := ldap.NewModifyRequest(g2, nil)
	group.Delete("member", []string{userA, userC})
	group.Add("member", []string{strings.ToUpper(userB), dyn})
	h.WantCode(t, c.Modify(user), 20)
	h.WantCode(t, c.Modify(group), 16)

	permissive := []ldap.Control{criticalControl(permissiveOID, "")}
	user.Controls, group.Controls = permissive, permissive
	h.Must(t, c.Modify(user))
	h.Must(t, c.Modify(group))
	h.Same(t, c.Values(userA, "title"), "pilot", "mate")
	h.Same(t, c.Values(userA, "mail"), "aino@example.com")
	h.Same(t, c.Values(g2, "member"), userB, dyn)

	user.Delete("sn", nil) // the schema still holds
	h.WantCode(t, c.Modify(user), 65)
}

func TestAssertion(t *testing.T) {
	s, c := servePeople(t)
	w := rootWire(t, s)
	assert := func(filter string) ldap.Control {
		packet, err := ldap.CompileFilter(filter)
		h.Must(t, err)
		return criticalControl(assertionOID, string(packet.Bytes()))
	}
	for _, tc := range []struct {
		operation, holds string
		code             int
	}{
		{searchRequest(people, h.TLV(0x87, "uid")), "(ou=p)", 0}, // of the base, not of each entry
		{wireCompare(userA, "sn", "Aalto"), "(memberOf=" + dyn + ")", 6},
		{wireReplace(userB, "sn", "Next"), "(sn=Berg)", 0},
		{wireAddAccount("uid=n," + people), "(uid=n)", 0},
		{wireRename(userB, "uid=z"), "(uid=b)", 0},
		{wireDelete(userC), "(memberOf=" + g2 + ")", 0},
	} {
		before := c.Entries(h.Request(people, sub, ""))
		for _, fails := range []string{"(!" + tc.holds + ")", "(!(noSuchName=x))"} {
			h.Same(t, exchange(t, w, tc.operation, assert(fails)).want(t, 122).dns)
		}
		if after := c.Entries(h.Request(people, sub, "")); !reflect.DeepEqual(before, after) {
			t.Errorf("a failed assertion of %s changed something", tc.holds)
		}
		exchange(t, w, tc.operation, assert(tc.holds)).want(t, tc.code)
	}
	h.Same(t, c.Find(people, "(uid=*)"), userA, "uid=n,"+people, "uid=z,"+people)
	h.Same(t, c.Values("uid=z,"+people, "sn"), "Next")
	exchange(t, w, wireDelete(userC), assert("(uid=c)")).want(t, 32)
}

func TestPreReadAndPostRead(t *testing.T) {
	s, c := servePeople(t)
	w := rootWire(t, s)
	selection := h.TLV(0x30, h.TLV(0x04, "uid"), h.TLV(0x04, "title"), h.TLV(0x04, "memberOf"))
	pre, post := criticalControl(preReadOID, selection), criticalControl(postReadOID, selection)
	const added, renamed = "uid=n," + people, "uid=z," + people

	a := exchange(t, w, wireAddAccount(added), post).want(t, 0)
	h.Same(t, a.entry(postReadOID), "dn: "+added, "uid: n")

	a = exchange(t, w, wireReplace(userA, "title", "mate"), pre, post).want(t, 0)
	h.Same(t, a.entry(preReadOID), "dn: "+userA, "uid: a", "title: pilot", "memberOf: "+g1, "memberOf: "+dyn)
	h.Same(t, a.entry(postReadOID), "dn: "+userA, "uid: a", "title: mate", "memberOf: "+g1)

	a = exchange(t, w, wireRename(userC, "uid=z"), pre, post).want(t, 0)
	h.Same(t, a.entry(preReadOID), "dn: "+userC, "uid: c", "memberOf: "+g2)
	h.Same(t, a.entry(postReadOID), "dn: "+renamed, "uid: z", "memberOf: "+g2)

	a = exchange(t, w, wireDelete(renamed), pre).want(t, 0)
	h.Same(t, a.entry(preReadOID), "dn: "+renamed, "uid: z", "memberOf: "+g2)

	// RFC 4527, 3: a write that fails returns no entry.
	a = exchange(t, w, wireReplace(userA, "dc", "x"), pre, post).want(t, 65)
	h.Same(t, append(a.entry(preReadOID), a.entry(postReadOID)...))

	exchange(t, w, wireAddAccount(renamed), pre).want(t, 12)
	exchange(t, w, wireDelete(added), post).want(t, 12)
	h.Same(t, c.Find(people, "(objectClass=account)"), added)
}
