package etcd

import (
	"math"
	"net"
	"strings"
	"sync"
	"testing"
)

const unlimited = math.MaxInt

// A Link is one client's way to all the members: a TCP proxy for each, on
// loopback. What it holds back is delivered when it is mended, as a network does.
type Link struct {
	urls []string

	mu                sync.Mutex
	changed           *sync.Cond
	cut               bool
	requests, replies int // bytes that may still pass
	conns             map[net.Conn]bool
}

// Link opens a link until the test ends.
func (c *Cluster) Link(t testing.TB) *Link {
	t.Helper()
	l := &Link{requests: unlimited, replies: unlimited, conns: map[net.Conn]bool{}}
	l.changed = sync.NewCond(&l.mu)
	t.Cleanup(l.Cut)
	for _, url := range c.URLs() {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = listener.Close() })
		scheme, member, _ := strings.Cut(url, "://")
		l.urls = append(l.urls, scheme+"://"+listener.Addr().String())
		go func() {
			for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
				go l.connect(conn, member)
			}
		}()
	}
	return l
}

// URLs returns what to use instead of the members' own.
func (l *Link) URLs() []string { return l.urls }

// Cut closes the connections, with all that was held back, and every new one.
func (l *Link) Cut() { l.set(true, 0, 0) }

// Hold lets nothing pass and closes nothing, like a black hole.
func (l *Link) Hold() { l.set(false, 0, 0) }

// HoldReplies lets etcd hear the client, but not the client etcd.
func (l *Link) HoldReplies() { l.set(false, unlimited, 0) }

// HoldAfter lets about that many more bytes reach etcd.
func (l *Link) HoldAfter(bytes int) { l.set(false, bytes, unlimited) }

// Mend lets everything pass.
func (l *Link) Mend() { l.set(false, unlimited, unlimited) }

func (l *Link) set(cut bool, requests, replies int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.cut, l.requests, l.replies = cut, requests, replies
	if cut {
		for conn := range l.conns {
			_ = conn.Close()
		}
		clear(l.conns)
	}
	l.changed.Broadcast()
}

func (l *Link) connect(client net.Conn, address string) {
	defer func() { _ = client.Close() }()
	member, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	defer func() { _ = member.Close() }()
	l.mu.Lock()
	cut := l.cut
	if !cut {
		l.conns[client], l.conns[member] = true, true
	}
	l.mu.Unlock()
	if !cut {
		go l.forward(client, member, &l.replies)
		l.forward(member, client, &l.requests)
	}
}

func (l *Link) forward(to, from net.Conn, allowance *int) {
	defer func() { _ = to.Close() }()
	for buffer := make([]byte, 32<<10); ; {
		n, err := from.Read(buffer)
		if !l.admit(from, n, allowance) || err != nil {
			return
		}
		if _, err := to.Write(buffer[:n]); err != nil {
			return
		}
	}
}

// admit waits until n bytes may pass, and reports false if the connection is cut.
func (l *Link) admit(from net.Conn, n int, allowance *int) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	for l.conns[from] && *allowance <= 0 {
		l.changed.Wait()
	}
	*allowance -= n
	return l.conns[from]
}
