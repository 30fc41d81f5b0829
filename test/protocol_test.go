package test

import (
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

const (
	whoAmIOID   = "1.3.6.1.4.1.4203.1.11.3"
	startTLSOID = "1.3.6.1.4.1.1466.20037"
	noticeOID   = "1.3.6.1.4.1.1466.20036" // of disconnection
)

func bindRequest(version, dn, credentials string) string {
	return h.TLV(0x60, h.TLV(0x02, version), h.TLV(0x04, dn), credentials)
}

func extendedRequest(oid string) string { return h.TLV(0x77, h.TLV(0x80, oid)) }

func searchRequest(subtree, filter string) string {
	return h.TLV(0x63, h.TLV(0x04, subtree), "\x0a\x01\x02\x0a\x01\x00\x02\x01\x00",
		"\x02\x01\x00\x01\x01\x00", filter, h.TLV(0x30))
}

func wantReply(t *testing.T, w *h.Wire, id byte, request string, code int) {
	t.Helper()
	w.Send(h.Message(id, request))
	if reply := w.Receive(); reply.ID != int(id) || reply.Code != code {
		t.Errorf("want result %d for message %d, got %+v", code, id, reply)
	}
}

func rootWire(t *testing.T, s *h.Server) *h.Wire {
	t.Helper()
	w := s.Wire()
	wantReply(t, w, 1, bindRequest("\x03", h.RootDN, h.TLV(0x80, h.RootPassword)), 0)
	return w
}

func TestRootDSE(t *testing.T) {
	s, _ := serve(t, "")
	e := s.Dial().Read("", "+")
	for name, value := range map[string]string{
		"namingContexts":       suffix,
		"subschemaSubentry":    "cn=Subschema",
		"supportedLDAPVersion": "3",
		"supportedControl":     ldap.ControlTypePaging,
		"supportedExtension":   whoAmIOID,
		"supportedFeatures":    "1.3.6.1.1.14", // increment
	} {
		if !slices.Contains(e.GetAttributeValues(name), value) {
			t.Errorf("%s is %q, without %s", name, e.GetAttributeValues(name), value)
		}
	}
	wantNoText(t, strings.Join(e.GetAttributeValues("supportedExtension"), " "), startTLSOID)
}

func TestControls(t *testing.T) {
	_, c := servePeople(t)
	req := h.Request(people, one, "(uid=a)")
	req.Controls = []ldap.Control{ldap.NewControlString("1.2.3", true, "")}
	h.WantCode(t, failure(c.Search(req)), 12)
	h.WantCode(t, c.Delete(userA, req.Controls...), 12)
	req.Controls = []ldap.Control{ldap.NewControlString("1.2.3", false, "")}
	h.Same(t, h.EntryNames(c.Entries(req)), userA)

	for _, filter := range []string{"(objectClass=subentry)", "(objectClass=*)"} {
		req = h.Request(suffix, sub, filter)
		req.Controls = []ldap.Control{ldap.NewControlString("1.3.6.1.4.1.4203.1.10.1", true, "\x01\x01\xff")}
		h.Same(t, h.EntryNames(c.Entries(req)))
	}
}

func TestUnsupportedRequestsLeaveTheConnectionUsable(t *testing.T) {
	s, _ := serve(t, "")
	w := s.Wire()
	wantReply(t, w, 1, extendedRequest(startTLSOID), 2)
	wantReply(t, w, 2, extendedRequest("1.2.3"), 2)
	wantReply(t, w, 3, bindRequest("\x02", "", h.TLV(0x80)), 2)
	wantReply(t, w, 4, bindRequest("\x03", "", h.TLV(0xa3, h.TLV(0x04, "DIGEST-MD5"))), 7)
	wantReply(t, w, 5, extendedRequest(whoAmIOID), 0)
}

func TestAbandonAndUnbind(t *testing.T) {
	s, _ := servePeople(t)
	w := rootWire(t, s)
	w.Send(h.Message(2, searchRequest(suffix, h.TLV(0x87, "objectClass"))) +
		h.Message(3, h.TLV(0x50, "\x02")) + h.Message(4, h.TLV(0x50, "\x63")) +
		h.Message(5, bindRequest("\x03", "", h.TLV(0x80))))
	// The search may be over before it is abandoned. Abandon itself has no reply.
	for reply := w.Receive(); reply.ID != 5; reply = w.Receive() {
		if reply.ID != 2 {
			t.Fatalf("unexpected reply %+v", reply)
		}
	}
	w.Send(h.Message(6, h.TLV(0x42)))
	w.WantClosed()
}

func TestBadMessageEndsItsConnectionAlone(t *testing.T) {
	s, c := servePeople(t)
	for name, message := range map[string]string{
		"not LDAP":           "GET / HTTP/1.1\r\n\r\n",
		"no operation":       h.Message(1, ""),
		"unknown operation":  h.Message(1, h.TLV(0x7e)),
		"indefinite length":  "\x30\x80\x02\x01\x01\x42\x00\x00\x00",
		"overrunning length": h.Message(1, "\x60\x7f\x02\x01\x03"),
		"over 256 KiB":       "\x30\x83\x04\x10\x00",
		"2 GiB":              "\x30\x84\x7f\xff\xff\xff",
	} {
		w := s.Wire()
		w.Send(message)
		if reply := w.Receive(); reply.ID != 0 || reply.Name != noticeOID || reply.Code <= 0 {
			t.Errorf("%s: want a notice of disconnection, got %+v", name, reply)
		}
		w.WantClosed()
		h.WantCode(t, c.Probe(userA), 0)
	}
	// A bind raises the limit.
	h.Must(t, c.Change(userA, "add jpegPhoto: "+strings.Repeat("x", 1<<20)))
	w := rootWire(t, s)
	w.Send("\x30\x84\x04\x10\x00\x00")
	h.Same(t, []string{w.Receive().Name}, noticeOID)
}

func TestLimitsOnFiltersAndNames(t *testing.T) {
	s, c := servePeople(t)
	nested := func(levels int) string {
		return strings.Repeat("(&", levels-1) + "(uid=a)" + strings.Repeat(")", levels-1)
	}
	h.Same(t, c.Find(people, nested(64)), userA)
	h.Same(t, c.Find(people, "(|"+strings.Repeat("(uid=a)", 9_999)+")"), userA)
	for _, filter := range []string{nested(65), "(|" + strings.Repeat("(uid=a)", 10_001) + ")"} {
		h.WantCode(t, failure(c.Search(h.Request(people, sub, filter))), 11)
	}
	h.WantCode(t, c.Probe(strings.Repeat("cn=x,", 63)+suffix), 34)
	h.WantCode(t, c.Probe("cn="+strings.Repeat("x", 8<<10)+","+suffix), 34)
	long := "cn=" + strings.Repeat("x", 8000) + "," + people
	h.Must(t, c.Create(long, person()...))
	h.Same(t, c.Find(people, "(cn="+strings.Repeat("X", 8000)+")"), long)

	// RFC 4526: an empty OR is false, and an empty AND true.
	w := rootWire(t, s)
	wantReply(t, w, 2, searchRequest(userA, h.TLV(0xa1)), 0)
	wantReply(t, w, 3, searchRequest(userA, h.TLV(0xa0)), -1)
}
