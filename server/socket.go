package server

import (
	"errors"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"
)

// A socket is the connection below any TLS. It turns a stall into an error
// without touching a timer for an ordinary request.
type socket struct {
	net.Conn
	stallTimeout time.Duration

	// Owned by the reading goroutine.
	midMessage bool       // part of an LDAP message has arrived
	records    *tlsFrames // nil in clear text
	timed      bool       // a read deadline is set

	mu      sync.Mutex // keeps the reader from undoing the deadline that stopReading sets
	stopped atomic.Pointer[error]

	writeDeadline time.Time // writes are serialised by the conn, or by crypto/tls
}

// Read waits for ever between messages, and for stallTimeout inside one.
func (s *socket) Read(p []byte) (int, error) {
	if timed := s.midMessage || s.records.midRecord(); timed || s.timed {
		s.timeReads(timed)
	}
	n, err := s.Conn.Read(p)
	s.records.advance(p[:n])
	if err != nil && errors.Is(err, os.ErrDeadlineExceeded) {
		if err = s.stopCause(); err == nil {
			err = errStalledSending
		}
	}
	return n, err
}

func (s *socket) timeReads(timed bool) {
	var deadline time.Time
	if s.timed = timed; timed {
		deadline = time.Now().Add(s.stallTimeout)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.stopCause() == nil {
		_ = s.SetReadDeadline(deadline) // fails only when closed, and then so does the read
	}
}

// stopReading makes the current and all later reads fail. The first cause stays.
func (s *socket) stopReading(cause error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.stopped.CompareAndSwap(nil, &cause) {
		_ = s.SetReadDeadline(time.Unix(1, 0))
	}
}

func (s *socket) stopCause() error {
	if cause := s.stopped.Load(); cause != nil {
		return *cause
	}
	return nil
}

// Write fails once the client has taken no byte for stallTimeout. The deadline
// is only an alarm for looking at the progress, so one serves many writes.
func (s *socket) Write(p []byte) (written int, err error) {
	now := time.Now()
	for progress := now; ; {
		if s.writeDeadline.Sub(now) < s.stallTimeout/16 {
			s.writeDeadline = now.Add(s.stallTimeout / 8)
			_ = s.SetWriteDeadline(s.writeDeadline)
		}
		n, err := s.Conn.Write(p[written:])
		written += n
		if err == nil || !errors.Is(err, os.ErrDeadlineExceeded) {
			return written, err
		}
		if now = time.Now(); n > 0 {
			progress = now
		}
		// An early timeout is not our alarm: crypto/tls sets one when closing.
		if now.Sub(progress) >= s.stallTimeout || now.Before(s.writeDeadline) {
			return written, errStalledReading
		}
	}
}

// linger ends our half of the connection and discards input until the client
// closes or falls quiet. Closing with input unread would send a reset, and the
// client might never see the last message.
func (s *socket) linger() {
	const quiet, longest = 250 * time.Millisecond, 5 * time.Second
	if tcp, ok := s.Conn.(interface{ CloseWrite() error }); ok {
		_ = tcp.CloseWrite()
	}
	s.stopReading(net.ErrClosed) // from here on no one else moves the deadline
	discard := make([]byte, 4<<10)
	for start := time.Now(); time.Since(start) < longest; {
		_ = s.SetReadDeadline(time.Now().Add(quiet))
		if _, err := s.Conn.Read(discard); err != nil {
			return
		}
	}
}

// tlsFrames follows the record boundaries of a TLS stream (RFC 8446 section
// 5.1). crypto/tls hands over nothing until a record is whole, so above it a
// client that stalls inside a record looks idle.
type tlsFrames struct {
	header  [5]byte
	have    int // bytes of header
	pending int // bytes of the record's body still to come
}

func (f *tlsFrames) midRecord() bool { return f != nil && (f.have > 0 || f.pending > 0) }

func (f *tlsFrames) advance(p []byte) {
	for f != nil && len(p) > 0 {
		n := min(f.pending, len(p))
		f.pending -= n
		p = p[n:]

		n = copy(f.header[f.have:], p)
		f.have += n
		p = p[n:]
		if f.have == len(f.header) {
			f.have, f.pending = 0, int(f.header[3])<<8|int(f.header[4])
		}
	}
}
