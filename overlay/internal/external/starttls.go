package external

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"
)

// StartTLS says whether a connection to an ldap:// server is encrypted.
type StartTLS uint8

// The uses of StartTLS. The certificate is always verified.
const (
	StartTLSNever    StartTLS = iota
	StartTLSOptional          // clear text is used if StartTLS fails
	StartTLSRequired
)

// errNoStartTLS is a server's own refusal, unlike a handshake that went wrong.
var errNoStartTLS = errors.New("the server does not offer StartTLS")

// requestTLS asks for StartTLS (RFC 4511, section 4.14) before go-ldap has the socket.
// Its own StartTLS waits for ever if the answer is a notice of disconnection.
func requestTLS(socket net.Conn) error {
	const request = "\x30\x1d\x02\x01\x01\x77\x18\x80\x16" + "1.3.6.1.4.1.1466.20037"
	if _, err := io.WriteString(socket, request); err != nil {
		return fmt.Errorf("StartTLS failed: %w", errBroken)
	}
	reply, err := ber.ReadPacket(io.LimitReader(socket, 64<<10))
	if err != nil || len(reply.Children) < 2 || len(reply.Children[1].Children) == 0 {
		return fmt.Errorf("StartTLS failed: %w", errBroken)
	}
	if reply.Children[0].Value != int64(1) || reply.Children[1].Children[0].Value != int64(ldap.LDAPResultSuccess) {
		return errNoStartTLS
	}
	return nil
}

// connectPreferringTLS tries StartTLS before it sends the password, so a server
// with a trusted certificate never gets that in clear text.
func (c *Client) connectPreferringTLS(ctx context.Context, s Server) (*connection, error) {
	// A server that never answers StartTLS must leave time for a clear connection.
	attempt, cancel := context.WithTimeout(ctx, c.timeout/startTLSShare)
	conn, tlsErr := c.open(attempt, s, true)
	cancel()
	if tlsErr == nil {
		// With TLS 1.3, a server that wants a client certificate hangs up only now.
		if tlsErr = conn.bind(ctx, s); !errors.Is(tlsErr, errBroken) || !conn.wantsCertificate {
			return conn, tlsErr
		}
	}
	conn, err := c.open(ctx, s, false)
	if err != nil {
		return nil, err
	}
	if s.BindDN != "" && !errors.Is(tlsErr, errNoStartTLS) && conn.refusesClearBinds(ctx, s) {
		conn.close()
		err = errNeedsTLS
	} else {
		err = conn.bind(ctx, s)
	}
	if errors.Is(err, errNeedsTLS) {
		return nil, fmt.Errorf("%w, and %w", err, tlsErr)
	}
	return conn, err
}

// startTLSShare is the part of the timeout that an optional StartTLS may take.
const startTLSShare time.Duration = 2

// refusesClearBinds asks with the name alone (RFC 4513, section 5.1.2), which gives
// no password away and counts toward no lockout.
func (c *connection) refusesClearBinds(ctx context.Context, s Server) bool {
	defer context.AfterFunc(ctx, c.interrupt)()
	return needsTLS(c.ldap.UnauthenticatedBind(s.BindDN))
}

var errNeedsTLS = errors.New("the server refuses a bind in clear text")

func needsTLS(err error) bool {
	return ldap.IsErrorAnyOf(err, ldap.LDAPResultStrongAuthRequired, ldap.LDAPResultConfidentialityRequired)
}
