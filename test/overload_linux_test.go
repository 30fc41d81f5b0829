package test

import (
	"fmt"
	"net/http"
	"strings"
	"syscall"
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

// giveLargePhoto makes an entry that a few replies of fill a socket's buffers.
func giveLargePhoto(t *testing.T, root *h.Client) {
	t.Helper()
	h.Must(t, root.Change(plainUser, "add jpegPhoto: \xff\xd8"+strings.Repeat("a", 256<<10)))
}

// askWithoutReading sends searches for far more than the socket holds.
func askWithoutReading(t *testing.T, s *h.Server) *h.Wire {
	t.Helper()
	w := wireAs(t, s, plainUser, plainPassword)
	w.Send(joinNumbered(100, func(i int) string { return h.Message(byte(i+1), berSearch(plainUser, berAnyEntry, "")) }))
	return w
}

func TestOverloadByIdleConnections(t *testing.T) {
	s, _ := serveCapped(t, 320)
	var last *h.Wire
	for range 5000 {
		last = s.Wire()
	}
	wantResultOf(t, last, "the last of them", berBind("", ""), 0)
	wantServed(t, s)
}

func TestOverloadByClientsThatNeverRead(t *testing.T) {
	s, root := serveCapped(t, 512, "--stall-timeout", "2s")
	giveLargePhoto(t, root)
	before := s.OpenFiles()
	for range 5 {
		askWithoutReading(t, s)
	}
	stalled := s.Wire()
	stalled.Send(berAnnounce(100))
	wantServed(t, s)

	wantDisconnected(t, stalled, 2)
	s.AwaitLog("the client stopped reading")
	s.AwaitOpenFiles(before)
	h.Must(t, root.Probe(suffix)) // idle for longer than the timeout
}

func TestOverloadOfOneConnection(t *testing.T) {
	s, _ := serveCapped(t, 384, "--max-operations", "2")
	w := wireAs(t, s, h.RootDN, h.RootPassword)
	// Each hashes a password, which takes far longer than reading the next.
	reset := h.TLV(0x77, h.TLV(0x80, "1.3.6.1.4.1.4203.1.11.1"), h.TLV(0x81, h.TLV(0x30, h.TLV(0x80, plainUser))))
	const sent = 100
	w.Send(joinNumbered(sent, func(i int) string { return h.Message(byte(i+1), reset) }))
	codes := map[int]int{}
	for range sent {
		codes[w.Receive().Code]++
	}
	if codes[0] == 0 || codes[51] < sent/2 || codes[0]+codes[51] != sent {
		t.Errorf("want a few successes and the rest busy, got %v", codes)
	}
	wantResultOf(t, w, "afterwards", reset, 0)
}

func TestOverloadOfFileDescriptors(t *testing.T) {
	t.Parallel()
	s := h.NewStore(t).Server()
	s.Ulimit = "-n 256"
	s.Start()
	s.AwaitLog(`open_files=256 connections=64`)
	root := s.Root()
	before := s.OpenFiles()

	var crowd []*h.Wire
	for range 400 {
		crowd = append(crowd, s.Wire())
	}
	wantResultOf(t, crowd[62], "the last one admitted", berBind("", ""), 0)
	wantDisconnected(t, crowd[63], 51)
	// Enough for Badger to open new files.
	for i := range 40 {
		photo := "jpegPhoto: \xff\xd8" + strings.Repeat("a", mebibyte/2)
		h.Must(t, root.Create(fmt.Sprintf("uid=u%d,%s", i, suffix), person(photo)...))
	}
	for _, w := range crowd {
		h.Must(t, w.Close())
	}
	s.AwaitOpenFiles(before + 16)
	wantServed(t, s)
	s.Stop()
	wantNoText(t, s.Log(), "too many open files")
}

func TestOverloadByArgon2Binds(t *testing.T) {
	s, root := serveCapped(t, 512, "--drain-timeout", "200ms")
	hash := strings.TrimSpace(h.Command{Args: []string{"hash-password"}, Stdin: "right\n"}.Run(t).Want(0).Stdout)
	wantText(t, hash, "{ARGON2}")
	account := func(i int) string { return fmt.Sprintf("uid=u%d,%s", i, suffix) }
	const accounts = 100
	s.Load(joinNumbered(accounts, func(i int) string { return record(account(i), person("userPassword: "+hash)...) }))

	// Minutes of hashing, and gigabytes if it all ran at once.
	var first *h.Wire
	for i := range 3 * accounts {
		w := s.Wire()
		w.Send(strings.Repeat(h.Message(1, berBind(account(i%accounts), "wrong")), 100))
		if i == 0 {
			first = w
		}
	}
	if reply := first.Receive(); reply.Code != 49 {
		t.Fatalf("a wrong password got %+v", reply)
	}
	wantServed(t, s)
	h.Must(t, s.As(plainUser, plainPassword).Probe(plainUser))
	h.Must(t, root.Probe(account(0)))
}

func TestOverloadDoesNotHoldUpAStop(t *testing.T) {
	s, root := serve(t, record(plainUser, person("userPassword: "+plainPassword)...), "--drain-timeout", "2s")
	giveLargePhoto(t, root)
	askWithoutReading(t, s)
	idle, halfway := wireAs(t, s, "", ""), wireAs(t, s, "", "")
	halfway.Send(berAnnounce(100))

	// The search is read after the writes, so its answer shows that they have begun.
	const writes, searchID = 50, 100
	w := wireAs(t, s, h.RootDN, h.RootPassword)
	w.Send(joinNumbered(writes, func(i int) string {
		return h.Message(byte(i+1), berModify(plainUser, berChange(0, "title", berText(fmt.Sprint(i)))))
	}) + h.Message(searchID, berSearch("ou=absent,"+suffix, berAnyEntry, "")))
	answered := 0
	for reply := w.Receive(); reply.ID != 0; reply = w.Receive() {
		if reply.ID == searchID {
			s.Signal(syscall.SIGTERM)
		} else if reply.Code == 0 {
			answered++
		}
	}
	wantDisconnected(t, idle, 52)
	wantDisconnected(t, halfway, 52)
	s.AwaitExit()

	s.Start()
	if stored := len(s.Root().Values(plainUser, "title")); answered != writes || stored != writes {
		t.Errorf("of %d writes in flight, %d were answered and %d stored", writes, answered, stored)
	}
}

func TestOverloadedServerIsNotReadyWhileItDrains(t *testing.T) {
	s, root := serve(t, record(plainUser, person("userPassword: "+plainPassword)...), h.MonitorFlag)
	giveLargePhoto(t, root)
	w := askWithoutReading(t, s)
	w.Receive()
	s.Signal(syscall.SIGTERM)
	h.Eventually(t, "/readyz fails", func() bool { return s.Readiness() == http.StatusServiceUnavailable })
	if status, _ := s.Get("/healthz"); status != http.StatusOK {
		t.Errorf("/healthz gives %d", status)
	}
	h.Must(t, w.Close())
	s.AwaitExit()
}

func TestOverloadLeavesNoGoroutine(t *testing.T) {
	s, root := serve(t, record(plainUser, person("userPassword: "+plainPassword)...))
	giveLargePhoto(t, root)
	before := s.OpenFiles()
	write := h.Message(1, berModify(plainUser, berChange(2, "title", berText("a"))))
	for range 3 {
		h.Must(t, askWithoutReading(t, s).Close())
		for _, last := range []string{"", "not LDAP", berAnnounce(mebibyte), write, write + h.Message(2, berUnbind)} {
			w := wireAs(t, s, h.RootDN, h.RootPassword)
			w.Send(last)
			h.Must(t, w.Close())
		}
	}
	s.AwaitOpenFiles(before)
	h.Must(t, root.Change(plainUser, "replace title: b"))
	h.Must(t, root.Probe(suffix))

	var serving []string
	stacks := s.Stacks()
	wantText(t, stacks, "/server.(*conn)")
	for stack := range strings.SplitSeq(stacks, "\n\n") {
		// One that has just sent its reply may not have ended yet. A leaked one waits.
		state, _, _ := strings.Cut(stack, "\n")
		ending := strings.Contains(state, "[runn") || strings.Contains(state, "[syscall")
		if !ending && (strings.Contains(stack, "/server.(*conn)") || strings.Contains(stack, "/overlay.(*Directory)")) {
			serving = append(serving, stack)
		}
	}
	if len(serving) > 1 {
		t.Errorf("want at most one goroutine for the one client left, got:\n%s", strings.Join(serving, "\n\n"))
	}
}
