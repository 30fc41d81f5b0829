package test

import (
	"fmt"
	"strings"
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

func cancelRequest(id byte) string {
	return h.TLV(0x77, h.TLV(0x80, cancelOID), h.TLV(0x81, h.TLV(0x30, h.TLV(0x02, string([]byte{id})))))
}

func TestCancelAndAbandonStopALongSearch(t *testing.T) {
	// Each of many terms is tried on many values of each entry: many seconds of
	// work that sends nothing. The entries are few, since that must not matter.
	var values, terms, ldif strings.Builder
	for n := range 50 {
		fmt.Fprintf(&values, "\ndescription: value %d", n)
	}
	for n := range 9_000 {
		terms.WriteString(h.TLV(0xa4, h.TLV(0x04, "description"), h.TLV(0x30, h.TLV(0x81, fmt.Sprint("x", n)))))
	}
	for n := range 200 {
		ldif.WriteString(record(fmt.Sprintf("uid=u%d,%s", n, people), "objectClass: account"+values.String()))
	}
	s, _ := serve(t, fixture(t, "people")+ldif.String())
	w, long := rootWire(t, s), searchRequest(people, h.TLV(0xa1, terms.String()))

	w.Send(h.Message(2, long) + h.Message(3, cancelRequest(2)))
	if search, cancel := w.Receive(), w.Receive(); search.ID != 2 || search.Code != 118 || cancel.ID != 3 || cancel.Code != 0 {
		t.Fatalf("want the search canceled and then Cancel's success, got %+v and %+v", search, cancel)
	}
	wantReply(t, w, 4, cancelRequest(2), 119)

	w.Send(h.Message(5, long))
	wantReply(t, w, 6, extendedRequest(whoAmIOID), 0) // answered while the search runs
	w.Send(h.Message(7, h.TLV(0x50, "\x05")))
	// A bind waits for all that is in flight, so a result of the search would come first.
	wantReply(t, w, 8, bindRequest("\x03", userA, h.TLV(0x80, "password-of-a")), 0)
}
