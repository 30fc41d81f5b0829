// Package server speaks LDAPv3 (RFC 4511) to clients and passes their requests
// to a Handler. It answers for the root DSE and the subschema itself, and knows
// nothing of storage or access rules.
package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/overlay"
	"github.com/ubidir/ubidir/schema"
)

// A Handler is the directory behind a Server. *overlay.Directory is one, and
// documents the methods.
//
// Methods are called concurrently and must return soon after their context
// ends. A request is valid only during the call. Its strings are slices of the
// whole message, so clone one that is to be kept for long.
//
// The code and text of a *schema.Error go to the client. Any other error is
// logged, and the client gets "other" (80).
type Handler interface {
	Suffix() string
	Schema() (s *schema.Schema, modified time.Time)
	Bind(ctx context.Context, req overlay.BindRequest) (overlay.BindResult, error)
	WhoAmI(ctx context.Context, who overlay.Identity) (dn string, err error)
	// Search calls send and req.Slow on the goroutine that called it.
	Search(ctx context.Context, who overlay.Identity, req *overlay.SearchRequest, send func(*schema.Entry) error) (overlay.SearchResult, error)
	Compare(ctx context.Context, who overlay.Identity, req *overlay.CompareRequest) (bool, error)
	Write(ctx context.Context, who overlay.Identity, req *overlay.WriteRequest) (overlay.WriteResult, error)
	ChangePassword(ctx context.Context, who overlay.Identity, req *overlay.PasswordRequest) (overlay.PasswordResult, error)
	// Extensions returns the directory's own extended operations by OID.
	Extensions() map[string]overlay.Extension
	Status() overlay.Status
	Loggable(dn string) string
}

// Options configure a Server. The zero value serves clear text with the
// default limits.
type Options struct {
	Limits     Limits
	TLS        *tls.Config  // enables StartTLS and ServeTLS
	RequireTLS bool         // refuse binds with a password, and Password Modify, in clear text
	Version    string       // the root DSE's vendorVersion
	Logger     *slog.Logger // nil logs nothing
	Audit      *slog.Logger // if set, gets a record of each bind, write and login
	Monitor    *Monitor     // if set, reports on this server
}

// A Server serves one Handler on any number of listeners.
type Server struct {
	handler    Handler
	respond    responder
	options    Options
	controls   map[string]control
	extensions map[string]extension
	subschema  subschemaCache
	buffers    sync.Pool // of *buffer
	memory     requestMemory
	refused    atomic.Uint64 // connections that came when the server was full

	ctx      context.Context // parent of every operation; ends when Shutdown stops waiting
	cancel   context.CancelFunc
	stopping chan struct{} // closed, under mu, by Shutdown
	open     sync.WaitGroup

	mu        sync.Mutex
	listeners map[*net.Listener]struct{}
	conns     map[*conn]struct{}
	refusing  int // how many of conns are over the limit and being told so
}

// maxRefusing bounds the connections over the limit that wait to be told why
// they are refused. Further ones are closed without a word.
const maxRefusing = 64

// New returns a Server that is not yet listening.
func New(handler Handler, options Options) *Server {
	options.Limits = options.Limits.withDefaults()
	if options.Logger == nil {
		options.Logger = slog.New(slog.DiscardHandler)
	}
	s := &Server{
		handler:    handler,
		respond:    respond,
		options:    options,
		controls:   controlTable(),
		extensions: extensionTable(handler, options),
		stopping:   make(chan struct{}),
		listeners:  map[*net.Listener]struct{}{},
		conns:      map[*conn]struct{}{},
	}
	s.buffers.New = func() any { return &buffer{bytes: make([]byte, 0, 4<<10)} }
	s.ctx, s.cancel = context.WithCancel(context.Background())
	if options.Monitor != nil {
		s.respond = options.Monitor.requests.wrap(s.respond)
		options.Monitor.server.Store(s)
	}
	if options.Audit != nil {
		s.respond = auditor{options.Audit, handler}.wrap(s.respond)
	}
	return s
}

// Serve accepts clear-text connections on l, and closes l when it returns. It
// returns nil after Shutdown.
func (s *Server) Serve(l net.Listener) error { return s.accept(l, false) }

// ServeTLS is Serve for LDAPS: each connection starts with a TLS handshake.
func (s *Server) ServeTLS(l net.Listener) error {
	if s.options.TLS == nil {
		l.Close()
		return errors.New("LDAPS needs a certificate: set Options.TLS")
	}
	return s.accept(l, true)
}

func (s *Server) accept(l net.Listener, ldaps bool) error {
	defer l.Close()
	s.mu.Lock()
	s.listeners[&l] = struct{}{}
	s.mu.Unlock()
	defer func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.listeners, &l)
	}()

	var pause time.Duration
	for !s.isStopping() {
		raw, err := l.Accept()
		switch {
		case err == nil:
			pause = 0
			s.admit(raw, ldaps)
		case s.isStopping():
		case errors.Is(err, net.ErrClosed):
			return fmt.Errorf("accept on %s: %w", l.Addr(), err)
		default: // most often out of file descriptors, which passes
			pause = min(max(2*pause, 5*time.Millisecond), time.Second)
			s.options.Logger.Warn("cannot accept a connection", "error", err, "retry_in", pause)
			select {
			case <-time.After(pause):
			case <-s.stopping:
			}
		}
	}
	return nil
}

func (s *Server) admit(raw net.Conn, ldaps bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	full := len(s.conns)-s.refusing >= s.options.Limits.Connections
	if full {
		s.refused.Add(1)
	}
	if s.isStopping() || full && s.refusing >= maxRefusing {
		raw.Close()
		return
	}
	c := newConn(s, raw)
	if full {
		s.refusing++
		c.refusal = schema.Errorf(gldap.ResultBusy,
			"the server is at its limit of %d connections; try again later", s.options.Limits.Connections)
	}
	s.conns[c] = struct{}{}
	s.open.Add(1)
	go c.start(ldaps)
}

func (s *Server) forget(c *conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.conns, c)
	if c.refusal != nil {
		s.refusing--
	}
	s.open.Done()
}

func (s *Server) connections() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.conns) - s.refusing
}

func (s *Server) isStopping() bool {
	select {
	case <-s.stopping:
		return true
	default:
		return false
	}
}

// Shutdown closes the listeners, lets the operations in flight finish, and
// ends each connection with a notice of disconnection. If ctx ends first, it
// cancels what is left and returns ctx's error. Either way no Handler call is
// running when it returns, so the store may be closed.
func (s *Server) Shutdown(ctx context.Context) error {
	defer s.cancel()
	s.mu.Lock()
	if !s.isStopping() {
		close(s.stopping)
	}
	for l := range s.listeners {
		(*l).Close()
	}
	for c := range s.conns {
		c.socket.stopReading(errShutdown)
	}
	s.mu.Unlock()

	keep := context.AfterFunc(ctx, func() {
		s.cancel()
		s.mu.Lock()
		defer s.mu.Unlock()
		for c := range s.conns {
			c.socket.Close()
		}
	})
	s.open.Wait()
	if !keep() {
		return ctx.Err()
	}
	return nil
}
