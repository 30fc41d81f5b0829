package external

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"sync/atomic"

	"github.com/go-ldap/ldap/v3"
)

// maxReplyBytes bounds all that one search reads, its pages and ranges together.
const maxReplyBytes = 32 << 20

var (
	errBroken   = errors.New("the connection was lost, or the answer is not valid LDAP")
	errTooLarge = fmt.Errorf("the answer is larger than %d MiB", maxReplyBytes>>20)
)

// A connection is bound once, and serves one search at a time.
type connection struct {
	socket *meteredSocket
	ldap   *ldap.Conn
	// wantsCertificate says that the server asked for a client certificate, which we do not have.
	wantsCertificate bool
}

// A meteredSocket stops reading past maxReplyBytes, since go-ldap has no such limit for one connection.
type meteredSocket struct {
	net.Conn
	read atomic.Int64
}

func (s *meteredSocket) Read(buffer []byte) (int, error) {
	if s.exhausted() {
		return 0, errTooLarge
	}
	n, err := s.Conn.Read(buffer)
	s.read.Add(int64(n))
	return n, err
}

func (s *meteredSocket) exhausted() bool { return s.read.Load() > maxReplyBytes }

// connect returns a bound connection.
func (c *Client) connect(ctx context.Context, s Server) (*connection, error) {
	if s.Scheme == "ldap" && s.StartTLS == StartTLSOptional {
		return c.connectPreferringTLS(ctx, s)
	}
	conn, err := c.open(ctx, s, s.Scheme == "ldap" && s.StartTLS == StartTLSRequired)
	if err != nil {
		return nil, err
	}
	return conn, conn.bind(ctx, s)
}

// open returns a connection on which no credentials have been sent.
func (c *Client) open(ctx context.Context, s Server, startTLS bool) (*connection, error) {
	host, _, err := net.SplitHostPort(s.Address)
	if err != nil || host == "" {
		return nil, errors.New("the address needs a host and a port")
	}
	raw, err := new(net.Dialer).DialContext(ctx, "tcp", s.Address)
	if err != nil {
		return nil, err
	}
	conn := &connection{socket: &meteredSocket{Conn: raw}}
	defer context.AfterFunc(ctx, conn.interrupt)()
	config := &tls.Config{ServerName: host, RootCAs: c.roots, MinVersion: tls.VersionTLS12}
	config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
		conn.wantsCertificate = true
		return &tls.Certificate{}, nil
	}
	var stream net.Conn = conn.socket
	if startTLS {
		err = requestTLS(stream)
	}
	encrypted := startTLS || s.Scheme == "ldaps"
	if err == nil && encrypted {
		secure := tls.Client(stream, config)
		if stream, err = secure, secure.HandshakeContext(ctx); err != nil && startTLS {
			err = fmt.Errorf("StartTLS failed: %w", err)
		}
	}
	if err != nil {
		conn.interrupt()
		return nil, err
	}
	conn.ldap = ldap.NewConn(stream, encrypted)
	conn.ldap.Start()
	return conn, nil
}

// bind closes the connection if it fails.
func (c *connection) bind(ctx context.Context, s Server) error {
	if s.BindDN == "" {
		return nil
	}
	defer context.AfterFunc(ctx, c.interrupt)()
	err := c.ldap.Bind(s.BindDN, s.Password)
	if err == nil {
		return nil
	}
	c.close()
	if _, encrypted := c.ldap.TLSConnectionState(); !encrypted && needsTLS(err) {
		return errNeedsTLS
	}
	return c.explain("bind", err)
}

// interrupt ends whatever go-ldap is waiting for. Its calls take no context.
func (c *connection) interrupt() { _ = c.socket.Close() }

func (c *connection) close() {
	c.interrupt() // first, so that nothing waits on a server that does not read
	_ = c.ldap.Close()
}

// explain keeps only the result code of an error, because a server's message
// may repeat what it was sent.
func (c *connection) explain(operation string, err error) error {
	var result *ldap.Error
	switch {
	case c.socket.exhausted():
		return errTooLarge
	case errors.As(err, &result) && result.ResultCode < ldap.ErrorNetwork:
		return fmt.Errorf("the %s failed with result %d (%s)", operation, result.ResultCode, ldap.LDAPResultCodeMap[result.ResultCode])
	}
	return errBroken
}
