package server

import (
	"errors"
	"strings"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/schema"
	"github.com/ubidir/ubidir/server/internal/ber"
)

// input holds bytes that were read and are not yet part of a whole message. It
// is the only buffer of an idle connection, and fits most requests.
type input struct {
	bytes      [2 << 10]byte
	start, end int
}

func (in *input) unread() []byte { return in.bytes[in.start:in.end] }

// readMessage returns the next LDAPMessage as one string, for decoding to slice.
func (c *conn) readMessage(r *request) (string, error) {
	for {
		if cause := c.socket.stopCause(); cause != nil {
			return "", cause
		}
		unread := c.in.unread()
		if len(unread) > 0 && unread[0] != ber.Sequence {
			return "", notLDAP(unread[0])
		}
		_, header, length, err := ber.Header(unread)
		if err == nil {
			size := header + length
			if err := c.checkSize(size); err != nil {
				return "", err
			}
			if size <= len(unread) {
				c.in.start += size
				return string(unread[:size]), nil
			}
			if size > len(c.in.bytes) {
				return c.readLarge(r, size)
			}
		} else if !errors.Is(err, ber.ErrShort) {
			return "", malformed(err)
		}

		c.in.start, c.in.end = 0, copy(c.in.bytes[:], unread)
		c.socket.midMessage = c.in.end > 0
		n, err := c.stream.Read(c.in.bytes[c.in.end:])
		c.in.end += n
		if n == 0 && err != nil { // an error that came with data comes again
			return "", err
		}
	}
}

// readLarge reads a message that does not fit the input buffer. Its memory
// follows the bytes that arrive, never the size that was announced.
func (c *conn) readLarge(r *request, size int) (string, error) {
	var message strings.Builder
	message.Write(c.in.unread())
	c.in.start, c.in.end = 0, 0
	c.socket.midMessage = true
	chunk := c.in.bytes[:]
	for message.Len() < size {
		if message.Len() >= 4*len(chunk) && len(chunk) < 128<<10 {
			chunk = make([]byte, 4*len(chunk))
		}
		n, err := c.stream.Read(chunk[:min(len(chunk), size-message.Len())])
		if n == 0 && err != nil {
			return "", err
		}
		if metered := min(n, message.Len()+n-unmeteredBytes); metered > 0 {
			if err := c.reserve(r, metered); err != nil {
				return "", err
			}
		}
		message.Write(chunk[:n])
	}
	return message.String(), nil
}

func (c *conn) checkSize(size int) error {
	limits := &c.server.options.Limits
	if size > limits.MessageBytes {
		return schema.Errorf(gldap.ResultProtocolError,
			"a message of %d bytes is over the limit of %d", size, limits.MessageBytes)
	}
	if size > limits.AnonymousMessageBytes && c.who.DN() == "" {
		return schema.Errorf(gldap.ResultProtocolError,
			"a message of %d bytes is over the limit of %d for anonymous clients; bind first", size, limits.AnonymousMessageBytes)
	}
	return nil
}

func notLDAP(first byte) error {
	const tlsHandshake = 0x16
	if first == tlsHandshake {
		return malformed(errors.New("it looks like a TLS handshake; use StartTLS here, or the LDAPS port"))
	}
	return malformed(errors.New("it does not start as an LDAP message does"))
}

func malformed(cause error) error {
	return schema.Errorf(gldap.ResultProtocolError, "malformed message: %v", cause)
}
