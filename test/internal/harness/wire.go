package harness

import (
	"errors"
	"io"
	"net"
	"syscall"
	"time"

	ber "github.com/go-asn1-ber/asn1-ber"
)

// A Wire is a bare connection, for the messages that go-ldap will not send.
type Wire struct {
	net.Conn
	t T
}

// A Reply is a message from the server.
type Reply struct {
	ID   int
	Tag  int    // the operation's application tag
	Code int    // -1 for a search entry
	Name string // of an extended response
}

// Wire connects.
func (s *Server) Wire() *Wire {
	s.t.Helper()
	conn, err := net.Dial("tcp", s.Address())
	Must(s.t, err)
	s.t.Cleanup(func() { _ = conn.Close() })
	Must(s.t, conn.SetDeadline(time.Now().Add(Patience)))
	return &Wire{conn, s.t}
}

// TLV encodes one BER element whose content is the parts, joined.
func TLV(tag byte, parts ...string) string {
	var content []byte
	for _, p := range parts {
		content = append(content, p...)
	}
	n := len(content)
	if n < 0x80 {
		return string(append([]byte{tag, byte(n)}, content...))
	}
	return string(append([]byte{tag, 0x84, byte(n >> 24), byte(n >> 16), byte(n >> 8), byte(n)}, content...))
}

// Message wraps an operation in an LDAPMessage. The id is below 128.
func Message(id byte, operation string) string {
	return TLV(0x30, TLV(0x02, string([]byte{id})), operation)
}

// Send writes the bytes as they are.
func (w *Wire) Send(data string) {
	w.t.Helper()
	_, err := io.WriteString(w.Conn, data)
	Must(w.t, err)
}

// Receive reads the next message.
func (w *Wire) Receive() Reply {
	w.t.Helper()
	packet, err := ber.ReadPacket(w.Conn)
	Must(w.t, err)
	op := packet.Children[1]
	reply := Reply{ID: int(packet.Children[0].Value.(int64)), Tag: int(op.Tag), Code: -1}
	if code, ok := op.Children[0].Value.(int64); ok {
		reply.Code = int(code)
	}
	for _, child := range op.Children {
		if child.ClassType == ber.ClassContext && child.Tag == 10 {
			reply.Name = child.Data.String()
		}
	}
	return reply
}

// WantClosed requires that the server closes the connection with nothing more said.
func (w *Wire) WantClosed() {
	w.t.Helper()
	if n, err := w.Read(make([]byte, 1)); !errors.Is(err, io.EOF) && !errors.Is(err, syscall.ECONNRESET) {
		w.t.Errorf("want the connection closed; read %d bytes, %v", n, err)
	}
}
