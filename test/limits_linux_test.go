package test

import (
	"fmt"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

const (
	mebibyte = 1 << 20

	plainUser     = "uid=plain," + suffix
	plainPassword = "plain-secret"

	berAnyEntry = "\x87\x0bobjectClass"
	berUnbind   = "\x42\x00"
)

// serveCapped starts a server that has one account with no rights, and fails the
// test if its resident memory ever passes the cap.
func serveCapped(t *testing.T, capMiB int, flags ...string) (*h.Server, *h.Client) {
	t.Helper()
	s, root := serve(t, record(plainUser, person("userPassword: "+plainPassword)...), flags...)
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		capMiB *= 6 // the detector's shadow memory
	}
	t.Cleanup(func() {
		peak := s.PeakMemory() / mebibyte
		if t.Logf("peak memory: %d MiB", peak); peak > capMiB {
			t.Errorf("the server took %d MiB, over the cap of %d", peak, capMiB)
		}
	})
	return s, root
}

func berText(s string) string { return h.TLV(0x04, s) }

func berBind(dn, password string) string {
	return h.TLV(0x60, "\x02\x01\x03", berText(dn), h.TLV(0x80, password))
}

func berSearch(dn, filter, attributes string) string {
	const baseScopeNoLimits = "\x0a\x01\x00\x0a\x01\x00\x02\x01\x00\x02\x01\x00\x01\x01\x00"
	return h.TLV(0x63, berText(dn), baseScopeNoLimits, filter, h.TLV(0x30, attributes))
}

func berAttribute(name, values string) string { return h.TLV(0x30, berText(name), h.TLV(0x31, values)) }

func berChange(op byte, name, values string) string {
	return h.TLV(0x30, h.TLV(0x0a, string([]byte{op})), berAttribute(name, values))
}

func berModify(dn, changes string) string { return h.TLV(0x66, berText(dn), h.TLV(0x30, changes)) }

// berAnnounce is the header of a message of that size.
func berAnnounce(n int) string {
	return string([]byte{0x30, 0x84, byte(n >> 24), byte(n >> 16), byte(n >> 8), byte(n)})
}

func joinNumbered(n int, item func(i int) string) string {
	var all strings.Builder
	for i := range n {
		all.WriteString(item(i))
	}
	return all.String()
}

// resultOf sends an operation and returns its result code, passing over entries.
func resultOf(w *h.Wire, operation string) int {
	w.Send(h.Message(1, operation))
	for {
		if reply := w.Receive(); reply.Code >= 0 {
			return reply.Code
		}
	}
}

func wantResultOf(t *testing.T, w *h.Wire, what, operation string, want int) {
	t.Helper()
	if got := resultOf(w, operation); got != want {
		t.Errorf("%s: got result %d, want %d", what, got, want)
	}
}

func wireAs(t *testing.T, s *h.Server, dn, password string) *h.Wire {
	t.Helper()
	w := s.Wire()
	wantResultOf(t, w, "bind", berBind(dn, password), 0)
	return w
}

func wantDisconnected(t *testing.T, w *h.Wire, code int) {
	t.Helper()
	if reply := w.Receive(); reply.ID != 0 || reply.Code != code {
		t.Errorf("want a notice of disconnection with %d, got %+v", code, reply)
	}
	w.WantClosed()
}

// wantServed requires that a new client can bind, write and read.
func wantServed(t *testing.T, s *h.Server) {
	t.Helper()
	c := s.Root()
	defer c.Close()
	h.Must(t, c.Change(system, "replace description: still served"))
	h.Same(t, c.Values(system, "description"), "still served")
}

func TestLimitsAtTheirDefaults(t *testing.T) {
	s, root := serveCapped(t, 256)

	w := s.Wire()
	wantResultOf(t, w, "just under 256 KiB", berSearch("", berAnyEntry, berText(strings.Repeat("a", 256<<10-100))), 0)
	w.Send(berAnnounce(256 << 10))
	wantDisconnected(t, w, 2)

	w = wireAs(t, s, h.RootDN, h.RootPassword)
	negated := func(times int) string {
		filter := berAnyEntry
		for range times {
			filter = h.TLV(0xa2, filter)
		}
		return filter
	}
	either := func(n int, term string) string { return h.TLV(0xa1, strings.Repeat(term, n)) }
	wantResultOf(t, w, "64 levels", berSearch(suffix, negated(63), ""), 0)
	wantResultOf(t, w, "65 levels", berSearch(suffix, negated(64), ""), 11)
	wantResultOf(t, w, "10,000 terms", berSearch(suffix, either(10_000, negated(1)), ""), 0)
	wantResultOf(t, w, "10,001 terms", berSearch(suffix, either(10_001, berAnyEntry), ""), 11)
	wantResultOf(t, w, "10,000 deep terms", berSearch(suffix, either(10_000, negated(62)), ""), 11)
	w.Send(berAnnounce(64 * mebibyte))
	wantDisconnected(t, w, 2)

	depth := strings.Count(suffix, ",") + 1
	h.WantCode(t, root.Probe(strings.Repeat("ou=a,", 64-depth)+suffix), 32)
	h.WantCode(t, root.Probe(strings.Repeat("ou=a,", 65-depth)+suffix), 34)
	room := 8<<10 - len("ou=,"+suffix)
	h.WantCode(t, root.Probe("ou="+strings.Repeat("a", room)+","+suffix), 32)
	h.WantCode(t, root.Probe("ou="+strings.Repeat("a", room+1)+","+suffix), 34)
}

func TestLimitsAreSettings(t *testing.T) {
	s, root := serveCapped(t, 256, "--max-anonymous-message-size", "1KiB", "--max-message-size", "4KiB",
		"--max-filter-depth", "2", "--max-filter-terms", "2", "--max-request-attributes", "2", "--max-request-values", "1")
	h.WantCode(t, failure(root.Search(h.Request(suffix, base, "(!(!(cn=a)))"))), 11)
	h.WantCode(t, failure(root.Search(h.Request(suffix, base, "(|(cn=a)(cn=b)(cn=c))"))), 11)
	h.WantCode(t, failure(root.Search(h.Request(suffix, base, "", "cn", "sn", "ou"))), 11)
	h.WantCode(t, root.Change(plainUser, "replace title", "replace title", "replace title"), 11)
	h.WantCode(t, root.Change(plainUser, "add title: a", "add title: b"), 11)
	h.Must(t, root.Change(plainUser, "replace title", "add title: a"))
	for size, w := range map[int]*h.Wire{1 << 10: s.Wire(), 4 << 10: wireAs(t, s, plainUser, plainPassword)} {
		w.Send(berAnnounce(size))
		wantDisconnected(t, w, 2)
	}
}

func TestLimitsOnNamesHideNoEntry(t *testing.T) {
	const unit = "objectClass: organizationalUnit"
	long := "ou=" + strings.Repeat("n", 100) + "," + suffix
	deep := "ou=deep," + long
	s, root := serve(t, record(long, unit)+record(deep, unit), "--max-dn-size", "100", "--max-dn-depth", "3")

	h.Same(t, root.Find(long, ""), long, deep)
	h.Must(t, root.Change(deep, "add description: still writable"))
	h.WantCode(t, root.Create("ou=x"+long[3:], unit), 34)
	h.WantCode(t, root.Create("ou=a,"+system, unit), 34)
	h.WantCode(t, root.Rename(deep, "ou=a", system), 34)
	h.Must(t, root.Rename(deep, "ou=a", suffix))
	h.Must(t, root.Delete(long))

	s.Stop()
	h.Run(t, "export", "--data", s.Dir, "--max-dn-depth", "65").Want(2, "at most 64")
}

func TestLimitsOnLargestMessages(t *testing.T) {
	s, _ := serveCapped(t, 512)
	w := wireAs(t, s, h.RootDN, h.RootPassword)
	fill := func(item string) string { return strings.Repeat(item, (64*mebibyte-1024)/len(item)) }
	empty := berText("")

	wantResultOf(t, w, "values", berModify(plainUser, berChange(0, "title", fill(empty))), 11)
	wantResultOf(t, w, "modifications", berModify(plainUser, fill(berChange(2, "l", ""))), 11)
	wantResultOf(t, w, "attributes", h.TLV(0x68, berText("cn=a,"+suffix), h.TLV(0x30, fill(berAttribute("l", empty)))), 11)
	wantResultOf(t, w, "selection", berSearch(suffix, berAnyEntry, fill(empty)), 11)
	wantResultOf(t, w, "controls", berSearch(suffix, berAnyEntry, "")+h.TLV(0xa0, fill(h.TLV(0x30, empty))), 0)
	// Normalising makes this character eleven times as long.
	wantResultOf(t, w, "filter value", berSearch(suffix, h.TLV(0xa3, berText("cn"), berText(fill("\ufdfa"))), ""), 11)
	wantServed(t, s)
}

func TestLimitsOnCostlyWrites(t *testing.T) {
	s, root := serveCapped(t, 384)
	w := wireAs(t, s, h.RootDN, h.RootPassword)

	tagged := joinNumbered(10_000, func(i int) string { return berChange(2, fmt.Sprint("title;lang-x", i), "") })
	wantResultOf(t, w, "most modifications", berModify(plainUser, tagged), 0)
	classes := joinNumbered(50_000, func(i int) string { return berText(fmt.Sprint("ubiloginNew", i)) })
	wantResultOf(t, w, "names to learn", berModify(plainUser, berChange(0, "objectClass", classes)), 11)
	h.Must(t, root.Change(plainUser, "add objectClass: extensibleObject", "add uidNumber: 1"))
	h.WantCode(t, root.Change(plainUser, "increment uidNumber: "+strings.Repeat("9", mebibyte)), 11)

	// The writer checks values before rights, so a bad last value tells whether
	// a request got that far.
	w = wireAs(t, s, plainUser, plainPassword)
	values := func(n int) string { return strings.Repeat(berText("a"), n) + berText("") }
	wantResultOf(t, w, "small, without rights", berModify(plainUser, berChange(0, "title", values(1))), 21)
	wantResultOf(t, w, "large, without rights", berModify(plainUser, berChange(0, "title", values(1<<20-1))), 50)
}

func TestLimitsCountBytesReceived(t *testing.T) {
	s, _ := serveCapped(t, 256)
	for range 200 {
		wireAs(t, s, plainUser, plainPassword).Send(berAnnounce(63*mebibyte) + strings.Repeat("a", 4096))
		s.Wire().Send(berAnnounce(255 << 10))
	}
	wantServed(t, s)
	wantResultOf(t, wireAs(t, s, plainUser, plainPassword), "a large request beside them",
		berSearch("", berAnyEntry, berText(strings.Repeat("a", mebibyte))), 0)
}

func TestLimitsOnRequestMemory(t *testing.T) {
	s, _ := serveCapped(t, 256, "--max-request-memory", "8MiB", "--max-message-size", "8MiB")
	idle := s.OpenFiles()
	unfinished := berAnnounce(7*mebibyte) + strings.Repeat("a", 6*mebibyte)
	var holders []*h.Wire
	for range 60 {
		w := wireAs(t, s, plainUser, plainPassword)
		_, _ = w.Write([]byte(unfinished)) // one that is turned away may be closed first
		holders = append(holders, w)
	}
	s.AwaitLog("too many large requests")
	wantServed(t, s)
	for _, w := range holders {
		h.Must(t, w.Close())
	}
	s.AwaitOpenFiles(idle)

	// All of it is free again, and a client that sends more than it at once only waits.
	w := wireAs(t, s, h.RootDN, h.RootPassword)
	photo := berModify("uid=nobody,"+suffix, berChange(2, "jpegPhoto", berText(strings.Repeat("a", 7*mebibyte))))
	for id := range byte(4) {
		w.Send(h.Message(id+1, photo))
	}
	for range 4 {
		if reply := w.Receive(); reply.Code != 32 {
			t.Fatalf("a pipelined write got %+v", reply)
		}
	}
}

func TestEntryThatOutgrowsTheStoreIsRefused(t *testing.T) {
	s, root := serve(t, record(plainUser, person("userPassword: "+plainPassword)...))
	large := berText(strings.Repeat("a", 51*mebibyte))
	w := wireAs(t, s, h.RootDN, h.RootPassword)
	wantResultOf(t, w, "the first", berModify(plainUser, berChange(2, "jpegPhoto", large)), 0)
	wantResultOf(t, w, "the second", berModify(plainUser, berChange(2, "audio", large)), 11)
	h.Must(t, root.Change(plainUser, "delete jpegPhoto"))
	wantServed(t, s)
}
