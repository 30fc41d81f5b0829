package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"runtime/debug"
	"sync"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/overlay"
	"github.com/ubidir/ubidir/schema"
)

// Why a connection ends. The client is told a *schema.Error in a notice of
// disconnection.
var (
	errShutdown       = schema.Errorf(gldap.ResultUnavailable, "the server is shutting down")
	errInternal       = schema.Errorf(gldap.ResultOther, "internal error; the server's log has the cause")
	errStalledSending = schema.Errorf(gldap.ResultProtocolError, "timed out waiting for the rest of a message")
	errStalledReading = errors.New("the client stopped reading")
	errHandshake      = errors.New("TLS handshake failed")
	errUnbound        = errors.New("the client unbound")
)

// A conn is one client.
//
// At any time exactly one goroutine is its reader. The reader runs short
// operations itself, because passing them on costs more than they do. When a
// search turns long, its goroutine starts a new reader and keeps the search.
// The last reader closes the connection.
type conn struct {
	server  *Server
	socket  socket
	host    string // the client's address, without the port
	refusal error  // set from the start if the server is full

	// Owned by the reader. stream changes only while nothing is in flight.
	stream net.Conn // the socket, or TLS over it
	in     input
	who    overlay.Identity
	spare  *operation // reused by every request that the reader runs itself

	running  sync.WaitGroup // operations that run beside the reader
	mu       sync.Mutex
	inFlight []*operation // those of them that the client still waits for

	writeMu  sync.Mutex // taken before mu
	writeErr error
}

func newConn(s *Server, raw net.Conn) *conn {
	c := &conn{server: s, socket: socket{Conn: raw, stallTimeout: s.options.Limits.StallTimeout}}
	c.stream = &c.socket
	c.host, _, _ = net.SplitHostPort(raw.RemoteAddr().String())
	return c
}

func (c *conn) start(ldaps bool) {
	if ldaps {
		if err := c.handshake(); err != nil {
			c.close(err)
			return
		}
	}
	if c.refusal != nil {
		c.close(c.refusal)
		return
	}
	c.read()
}

// read is the reader's loop.
func (c *conn) read() {
	for {
		if c.spare == nil {
			c.spare = &operation{conn: c}
		}
		op := c.spare
		if err := c.receive(op); err != nil {
			c.server.memory.release(&op.request)
			c.close(err)
			return
		}
		if op.mode == background && op.refusal == nil {
			c.track(op)
			go op.run()
			continue
		}
		op.run()
		if op.tracked {
			return // a long search: another goroutine is the reader now
		}
		op.request = request{} // an idle connection keeps no message alive
	}
}

// receive reads the next request into op, and waits until it may start.
func (c *conn) receive(op *operation) (err error) {
	defer c.survivePanic(&err)
	message, err := c.readMessage(&op.request)
	if err != nil {
		return err
	}
	if err := c.server.decode(&op.request, message); err != nil {
		return err
	}
	c.server.memory.countDecoded(&op.request)
	switch op.mode {
	case exclusive:
		c.running.Wait()
	case background, adaptive:
		op.refuse(c.checkRoom())
	}
	if op.kind == kindBind {
		c.who = overlay.Identity{} // however the bind fails (RFC 4511 section 4.2.1)
	}
	op.who = c.who
	return nil
}

// survivePanic, when deferred, turns a panic into the end of this connection.
func (c *conn) survivePanic(err *error) {
	if value := recover(); value != nil {
		c.log(slog.LevelError, "panic while serving a client", "panic", value, "stack", string(debug.Stack()))
		*err = errInternal
	}
}

func (c *conn) encrypted() bool { return c.socket.records != nil }

func (c *conn) handshake() (err error) {
	defer c.survivePanic(&err) // the TLS configuration may hold callbacks
	ctx, cancel := context.WithTimeout(c.server.ctx, c.socket.stallTimeout)
	defer cancel()
	c.socket.midMessage, c.socket.records = false, &tlsFrames{}
	secure := tls.Server(&c.socket, c.server.options.TLS)
	c.stream = secure
	if err := secure.HandshakeContext(ctx); err != nil {
		c.writeErr = fmt.Errorf("%w: %w", errHandshake, err)
		return c.writeErr
	}
	return nil
}

// write sends whole messages. If they end an operation, it stops counting as
// in flight just before: any later and a client could be refused for an
// operation whose answer it has, any earlier and one that never reads could
// pile up answers without limit.
func (c *conn) write(messages []byte, ends *operation) error {
	c.writeMu.Lock()
	defer c.writeMu.Unlock()
	if ends != nil && ends.tracked {
		c.untrack(ends)
	}
	if c.writeErr != nil || len(messages) == 0 {
		return c.writeErr
	}
	_, c.writeErr = c.stream.Write(messages)
	// Any other error means that the client is gone. The reader finds that out
	// itself, after the requests that were sent in time.
	if errors.Is(c.writeErr, errStalledReading) {
		c.socket.stopReading(errStalledReading)
	}
	return c.writeErr
}

// close ends the connection. Writes in flight always finish; searches do only
// when the server is draining.
func (c *conn) close(cause error) {
	defer c.server.forget(c)
	defer c.socket.Close()
	if !errors.Is(cause, errShutdown) {
		c.abandonAll()
	}
	c.running.Wait()
	if c.spare != nil && c.spare.cancel != nil {
		c.spare.cancel()
	}

	notice, tell := errors.AsType[*schema.Error](cause)
	level := slog.LevelDebug
	if tell || errors.Is(cause, errStalledReading) || errors.Is(cause, errHandshake) {
		level = slog.LevelWarn
	}
	if errors.Is(cause, errShutdown) || errors.Is(cause, io.EOF) {
		level = slog.LevelDebug // routine, like a port check that never shakes hands
	}
	c.log(level, "closing a connection", "cause", cause)

	if tell {
		_ = c.write(appendNotice(nil, notice), nil) // writeErr keeps the error
	}
	if c.writeErr != nil {
		return
	}
	if secure, ok := c.stream.(*tls.Conn); ok {
		_ = secure.CloseWrite()
	}
	if tell {
		c.socket.linger()
	}
}

func (c *conn) log(level slog.Level, message string, args ...any) {
	if logger := c.server.options.Logger; logger.Enabled(c.server.ctx, level) {
		logger.Log(c.server.ctx, level, message, append([]any{"client", c.socket.RemoteAddr().String()}, args...)...)
	}
}
