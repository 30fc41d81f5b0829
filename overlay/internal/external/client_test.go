package external

import (
	"errors"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// A peer is a server whose answers a test scripts, the wrong ones too.
type peer struct {
	Server
	accepted, open atomic.Int32
}

// startPeer answers each request with the operations that answer returns. A nil one hangs up.
func startPeer(t *testing.T, answer func(request *ber.Packet) []*ber.Packet) *peer {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	p := &peer{Server: Server{Scheme: "ldap", Address: listener.Addr().String()}}
	serve := func(conn net.Conn) {
		defer p.open.Add(-1)
		defer conn.Close()
		for {
			request, err := ber.ReadPacket(conn)
			if err != nil {
				return
			}
			for _, operation := range answer(request.Children[1]) {
				if operation == nil {
					return
				}
				_, _ = conn.Write(compose(ber.ClassUniversal, ber.TagSequence, request.Children[0], operation).Bytes())
			}
		}
	}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			p.accepted.Add(1)
			p.open.Add(1)
			go serve(conn)
		}
	}()
	return p
}

func compose(class ber.Class, tag ber.Tag, children ...*ber.Packet) *ber.Packet {
	packet := ber.Encode(class, ber.TypeConstructed, tag, nil, "")
	for _, child := range children {
		packet.AppendChild(child)
	}
	return packet
}

func text(s string) *ber.Packet {
	return ber.NewString(ber.ClassUniversal, ber.TypePrimitive, ber.TagOctetString, s, "")
}

func entry(attribute, value string) *ber.Packet {
	values := compose(ber.ClassUniversal, ber.TagSet, text(value))
	return compose(ber.ClassApplication, ldap.ApplicationSearchResultEntry, text("cn=a"),
		compose(ber.ClassUniversal, ber.TagSequence, compose(ber.ClassUniversal, ber.TagSequence, text(attribute), values)))
}

func done(code int) *ber.Packet {
	return compose(ber.ClassApplication, ldap.ApplicationSearchResultDone,
		ber.NewInteger(ber.ClassUniversal, ber.TypePrimitive, ber.TagEnumerated, code, ""), text(""), text("you said secret"))
}

func always(operations ...*ber.Packet) func(*ber.Packet) []*ber.Packet {
	return func(*ber.Packet) []*ber.Packet { return operations }
}

func newClient(t *testing.T, timeout time.Duration) *Client {
	c := NewClient(timeout, nil)
	t.Cleanup(c.Close)
	return c
}

func await(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited in vain for %s", what)
		}
	}
}

func TestOnlyCompleteAnswersCount(t *testing.T) {
	a := entry("cn", "a")
	for name, c := range map[string]struct {
		answer  []*ber.Packet
		entries int
		err     string
	}{
		"missing base":           {[]*ber.Packet{done(32)}, 0, ""},
		"invalid base":           {[]*ber.Packet{done(34)}, 0, ""},
		"referral":               {[]*ber.Packet{done(10)}, 0, ""},
		"our limit":              {[]*ber.Packet{a, a, done(4)}, 2, ""},
		"our limit is ignored":   {[]*ber.Packet{a, a, a, done(0)}, 2, ""},
		"the server's own limit": {[]*ber.Packet{a, done(4)}, 0, "result 4"},
		"busy":                   {[]*ber.Packet{done(51)}, 0, "result 51"},
		"cut short":              {[]*ber.Packet{a, nil}, 0, "lost"},
		"a range that repeats":   {[]*ber.Packet{entry("member;range=0-0", "x"), done(0)}, 0, "ranges"},
		"too large":              {[]*ber.Packet{entry("cn", strings.Repeat("x", maxReplyBytes+1<<20)), done(0)}, 0, "larger"},
	} {
		entries, err := newClient(t, time.Minute).Search(t.Context(), startPeer(t, always(c.answer...)).Server, Query{Limit: 2})
		if len(entries) != c.entries || (err == nil) != (c.err == "") ||
			err != nil && (!strings.Contains(err.Error(), c.err) || strings.Contains(err.Error(), "secret")) {
			t.Errorf("%s: got %d entries and %v", name, len(entries), err)
		}
	}
}

func TestBindFailures(t *testing.T) {
	p, c := startPeer(t, always(done(34))), newClient(t, time.Minute)
	s := p.Server
	s.BindDN = "cn=reader"
	if _, err := c.Search(t.Context(), s, Query{}); err == nil || p.accepted.Load() != 0 {
		t.Errorf("with no password: %v", err)
	}
	s.Password = "secret"
	if _, err := c.Search(t.Context(), s, Query{}); err == nil || strings.Contains(err.Error(), "secret") {
		t.Errorf("with a refused bind: %v", err)
	}
}

func TestConnectionsAreReusedReplacedAndExpired(t *testing.T) {
	var requests atomic.Int32
	p := startPeer(t, func(*ber.Packet) []*ber.Packet {
		if requests.Add(1) == 4 {
			return []*ber.Packet{nil}
		}
		return []*ber.Packet{entry("CN;lang-fi", "a"), done(0)}
	})
	c := newClient(t, time.Minute)
	for i, connections := range []int32{1, 1, 1, 2, 2} {
		if i == 4 {
			c.idleTime = time.Millisecond
		}
		entries, err := c.Search(t.Context(), p.Server, Query{})
		if err != nil || entries[0].Attributes["cn"][0] != "a" || p.accepted.Load() != connections {
			t.Fatalf("search %d: got %v, %v over %d connections", i, entries, err, p.accepted.Load())
		}
	}
	await(t, "the idle connection to close", func() bool { return p.open.Load() == 0 })
}

func TestHungServerHoldsUpNoOther(t *testing.T) {
	resume := make(chan struct{})
	hung := startPeer(t, func(*ber.Packet) []*ber.Packet { <-resume; return []*ber.Packet{done(0)} })
	c := newClient(t, time.Minute)
	var all sync.WaitGroup
	for range 2 * maxConnections {
		all.Go(func() {
			if _, err := c.Search(t.Context(), hung.Server, Query{}); err != nil {
				t.Error(err)
			}
		})
	}
	await(t, "a full pool", func() bool { return hung.accepted.Load() >= maxConnections })
	if _, err := c.Search(t.Context(), startPeer(t, always(done(0))).Server, Query{}); err != nil {
		t.Error(err)
	}
	close(resume)
	all.Wait()
	if n := hung.accepted.Load(); n != maxConnections {
		t.Errorf("got %d connections", n)
	}
}

func TestTimeout(t *testing.T) {
	silent := startPeer(t, always()).Server
	binding := Server{Scheme: "ldap", Address: silent.Address, BindDN: "cn=reader", Password: "secret"}
	for _, s := range []Server{silent, binding} {
		if _, err := newClient(t, 20*time.Millisecond).Search(t.Context(), s, Query{}); err == nil || !strings.Contains(err.Error(), "within 20ms") {
			t.Errorf("got %v", err)
		}
	}
}

func TestOptionalStartTLSOutlivesAServerThatCannotDoIt(t *testing.T) {
	for name, toStartTLS := range map[string][]*ber.Packet{"refuses": {done(2)}, "hangs up": {nil}, "is silent": {}} {
		p := startPeer(t, func(request *ber.Packet) []*ber.Packet {
			if request.Tag == ldap.ApplicationExtendedRequest {
				return toStartTLS
			}
			return []*ber.Packet{entry("cn", "a"), done(0)}
		})
		s, c := p.Server, newClient(t, 3*time.Second)
		s.StartTLS = StartTLSOptional
		if entries, err := c.Search(t.Context(), s, Query{}); len(entries) != 1 {
			t.Errorf("a server that %s: %v", name, err)
		}
		s.StartTLS = StartTLSRequired
		if _, err := newClient(t, 200*time.Millisecond).Search(t.Context(), s, Query{}); err == nil {
			t.Errorf("a server that %s was read in clear text", name)
		}
	}
}

func TestNoticeOfDisconnectionEndsStartTLS(t *testing.T) {
	client, server := net.Pipe()
	defer client.Close()
	go func() {
		defer server.Close()
		if _, err := ber.ReadPacket(server); err == nil {
			noID := ber.NewInteger(ber.ClassUniversal, ber.TypePrimitive, ber.TagInteger, 0, "")
			_, _ = server.Write(compose(ber.ClassUniversal, ber.TagSequence, noID, done(0)).Bytes())
		}
	}()
	if err := requestTLS(client); !errors.Is(err, errNoStartTLS) {
		t.Errorf("got %v", err)
	}
}

func TestOtherNamesOfAnAttributeGiveTheSameDN(t *testing.T) {
	for dn, want := range map[string]bool{"userid=a,o=x": true, "0.9.2342.19200300.100.1.1=A,o=x": true, "cn=a,o=x": false, "unknown=a,o=x": false} {
		if SameDN(dn, "uid=a,o=x") != want {
			t.Errorf("%s: want %t", dn, want)
		}
	}
}
