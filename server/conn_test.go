package server

import (
	"context"
	"errors"
	"net"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/ubidir/ubidir/overlay"
)

func TestAbandonAndCancel(t *testing.T) {
	overEachTransport(t, func(t *testing.T, r *rig) {
		w := r.dial()
		for _, base := range []string{heldDN, endlessDN} {
			w.send(message(1, searchRequest(base, anyEntry)), message(2, abandonRequest(1)), message(3, bindRequest("", "")))
			w.expect(3, 0) // the bind waited for the search, which has no result
			same(t, await(t, r.ended), context.Canceled)

			w.send(message(4, searchRequest(base, anyEntry)), message(5, cancelRequest(4)))
			w.expect(4, 118)
			w.expect(5, 0)
			same(t, await(t, r.ended), context.Canceled)
			w.ask(cancelRequest(4), 119)
			w.ask(searchRequest(suffix, anyEntry), 0)
		}

		w.send(message(6, deleteRequest(heldDN)), message(7, abandonRequest(6)), message(8, abandonRequest(99)))
		w.ask(cancelRequest(6), 121)
		close(r.release)
		w.expect(6, 0)
	})
}

func TestBindWaitsAndIsWaitedFor(t *testing.T) {
	overEachTransport(t, func(t *testing.T, r *rig) {
		w := r.dial()
		w.send(message(1, deleteRequest(heldDN)), message(2, bindRequest(alice, password)), message(3, deleteRequest(alice)))
		same(t, received[overlay.WriteRequest](r).DN, heldDN)
		same(t, r.dial().identity(), "") // other clients go on, and this gives a faulty server time to run ahead
		same(t, len(r.requests), 0)
		close(r.release)
		for id := range int64(3) {
			w.expect(id+1, 0)
		}
	})
}

func TestLeavingEndsSearchesButNotWrites(t *testing.T) {
	for name, leave := range map[string]func(*wire){
		"unbind":     func(w *wire) { w.send(message(3, unbind, critical("1.2.3"))) },
		"half-close": func(w *wire) { must(w.t, w.Conn.(interface{ CloseWrite() error }).CloseWrite()) },
	} {
		t.Run(name, func(t *testing.T) {
			overEachTransport(t, func(t *testing.T, r *rig) {
				w := r.dial()
				w.send(message(1, deleteRequest(heldDN)), message(2, searchRequest(heldDN, anyEntry)))
				leave(w)
				same(t, await(t, r.ended), context.Canceled)
				close(r.release)
				must(t, await(t, r.ended))
				w.expect(1, 0)
				w.expectEnd()
			})
		})
	}
}

func TestMessagesInAnyPieces(t *testing.T) {
	overEachTransport(t, func(t *testing.T, r *rig) {
		w := r.dial()
		var stream string
		sizes := []int{0, 1900, 1985, 1995, 2048, 0, 9000, 0}
		for i, size := range sizes {
			stream += message(int64(i+1), searchRequest(suffix, element(0x87, strings.Repeat("a", size))))
		}
		for _, piece := range []int{1, 61, 2049, len(stream)} {
			for rest := stream; rest != ""; rest = rest[min(piece, len(rest)):] {
				w.send(rest[:min(piece, len(rest))])
			}
			for i, size := range sizes {
				w.expect(int64(i+1), 0)
				same(t, received[overlay.SearchRequest](r).Filter.Attribute, strings.Repeat("a", size))
			}
		}
	})
}

func malformedMessages() []string {
	return []string{
		"GET / HTTP/1.1\r\n\r\n",
		"\x16\x03\x01\x02\x00",
		"\x30\x80\x02\x01\x01",
		"\x30\x84\xff\xff\xff\xff",
		sequence(),
		message(0, deleteRequest(alice)),
		message(-1, deleteRequest(alice)),
		message(1<<31, deleteRequest(alice)),
		message(1, ""),
		message(1, element(0x61, enumerated(0), text(""), text(""))),
		message(1, element(0x60, integer(3), text(alice))),
		message(1, searchRequest(suffix, element(0xa2))),
		message(1, searchRequest(suffix, element(0xa0, "\xa3\x7f"))),
		message(1, modifyRequest(alice, 2, integer(1))),
		message(1, deleteRequest(alice), text("no control")),
	}
}

func TestMalformedMessageEndsOneConnection(t *testing.T) {
	overEachTransport(t, func(t *testing.T, r *rig) {
		bystander := r.dial()
		for _, bad := range malformedMessages() {
			w := r.dial()
			w.send(message(7, bindRequest("", "")), bad)
			w.expect(7, 0)
			w.expectNotice(2)
		}
		same(t, bystander.identity(), "")
		same(t, len(r.requests), 0)
	})
}

func TestMessageSize(t *testing.T) {
	overEachTransport(t, func(_ *testing.T, r *rig) {
		r.options.Limits.MessageBytes = 1 << 20
		ofSize := func(n int) string { return modifyRequest(alice, 2, text(strings.Repeat("x", n))) }
		w := r.dial()
		w.send(message(1, ofSize(256<<10)))
		w.expectNotice(2)

		w = r.dial()
		w.ask(bindRequest(alice, password), 0)
		w.ask(ofSize(1<<20-100), 0)
		w.send(message(1, ofSize(8<<20))) // more than the socket buffers hold
		w.expectNotice(2)
	})
}

func TestMemoryFollowsBytesReceived(t *testing.T) {
	r := newRig(t, clearText)
	w := r.dial()
	w.ask(bindRequest(alice, password), 0)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	w.send("\x30\x84\x03\x00\x00\x00", strings.Repeat("x", 10_000))
	must(t, w.tcp.CloseWrite())
	w.expectEnd()
	runtime.ReadMemStats(&after)
	if grown := after.TotalAlloc - before.TotalAlloc; grown > 1<<20 {
		t.Errorf("10 kB of an announced 48 MiB took %d bytes", grown)
	}
}

func TestPanicEndsOneConnection(t *testing.T) {
	overEachTransport(t, func(_ *testing.T, r *rig) {
		bystander := r.dial()
		for _, request := range []string{
			searchRequest(panicDN, anyEntry),
			element(0x63, text(panicDN), enumerated(0), enumerated(0), integer(1), integer(0), no, anyEntry, sequence()),
			deleteRequest(panicDN),
		} {
			w := r.dial()
			w.send(message(1, request))
			w.expectNotice(80)
		}
		bystander.ask(searchRequest(suffix, anyEntry), 0)
	})
}

func TestOperationLimit(t *testing.T) {
	r := newRig(t, clearText)
	r.options.Limits.OperationsPerConnection = 2
	w := r.dial()
	w.send(message(1, deleteRequest(heldDN)), message(2, searchRequest(heldDN, anyEntry)))
	w.ask(deleteRequest(alice), 51)
	w.ask(searchRequest(suffix, anyEntry), 51)
	w.send(message(3, cancelRequest(2)))
	w.expect(2, 118)
	w.expect(3, 0)
	for range 200 { // an answered operation never counts
		w.ask(deleteRequest(alice), 0)
	}
	close(r.release)
	w.expect(1, 0)
}

// awaitConnections waits until the server has n connections.
func (r *rig) awaitConnections(n int) {
	r.t.Helper()
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		r.server.mu.Lock()
		open := len(r.server.conns)
		r.server.mu.Unlock()
		if open == n {
			return
		}
	}
	r.t.Fatalf("the server never came to %d connections", n)
}

func TestConnectionLimit(t *testing.T) {
	for _, tr := range []transport{clearText, ldaps} {
		r := newRig(t, tr)
		r.options.Limits.Connections = 1
		first := r.dial()
		same(t, first.identity(), "")
		second := r.dial()
		second.send(message(1, bindRequest(alice, password)))
		second.expectNotice(51)
		first.Close()
		second.Close()
		r.awaitConnections(0)
		same(t, r.dial().identity(), "")
	}
}

func TestStalledClientsAreClosedAndIdleOnesStay(t *testing.T) {
	overEachTransport(t, func(t *testing.T, r *rig) {
		r.options.Limits.StallTimeout = 500 * time.Millisecond
		idle := r.dial()
		idle.ask(modifyRequest(alice, 2, text(strings.Repeat("x", 50_000))), 0) // sets a read deadline

		deaf := r.dial()
		deaf.send(message(1, searchRequest(endlessDN, anyEntry)))
		stalled := []*wire{r.dial(), r.dial()}
		stalled[0].send("\x30")
		stalled[1].send("\x30\x83\x01\x00\x00", strings.Repeat("x", 5000))
		if r.transport != clearText {
			inRecord := r.dial()
			_, err := inRecord.tcp.Write([]byte("\x17\x03\x03\x00\x40part"))
			must(t, err)
			stalled = append(stalled, inRecord)

			noHandshake := r.dialTCP()
			if r.transport == upgraded {
				noHandshake.ask(startTLSRequest(), 0)
			}
			noHandshake.expectEnd()
		}
		for _, w := range stalled {
			w.expectNotice(2)
			w.Close()
		}
		same(t, await(t, r.ended), errClientGone)
		r.awaitConnections(1)
		same(t, idle.identity(), "")
	})
}

func TestShutdownDrains(t *testing.T) {
	overEachTransport(t, func(t *testing.T, r *rig) {
		idle, writer, searcher := r.dial(), r.dial(), r.dial()
		same(t, idle.identity(), "")
		writer.send(message(1, deleteRequest(heldDN)))
		searcher.send(message(1, searchRequest(heldDN, anyEntry)))
		await(t, r.held)
		await(t, r.held)
		done := make(chan error, 1)
		go func() { done <- r.server.Shutdown(t.Context()) }()
		idle.expectNotice(52)
		same(t, len(done), 0)
		close(r.release)
		for _, w := range []*wire{writer, searcher} {
			w.expect(1, 0)
			w.expectNotice(52)
		}
		must(t, await(t, done))
	})
}

func TestShutdownGivesUp(t *testing.T) {
	overEachTransport(t, func(t *testing.T, r *rig) {
		r.dial().send(message(1, searchRequest(endlessDN, anyEntry)), message(2, deleteRequest(heldDN)))
		await(t, r.held)
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		same(t, r.server.Shutdown(ctx), context.Canceled)
		same(t, len(r.ended), 2)
	})
}

type failingListener struct {
	net.Listener
	failures int
}

func (l *failingListener) Accept() (net.Conn, error) {
	if l.failures--; l.failures >= 0 {
		return nil, syscall.EMFILE
	}
	return l.Listener.Accept()
}

func TestAcceptErrors(t *testing.T) {
	r := newRig(t, clearText)
	r.listener = &failingListener{r.listener, 3}
	same(t, r.dial().identity(), "")

	closed, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	must(t, closed.Close())
	same(t, errors.Is(r.server.Serve(closed), net.ErrClosed), true)
	same(t, strings.Contains(New(r.fake, Options{}).ServeTLS(closed).Error(), "certificate"), true)
}
