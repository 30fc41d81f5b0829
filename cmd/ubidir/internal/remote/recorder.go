package remote

import (
	"bytes"
	"errors"
	"net"
	"sync"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"
)

// A recorder is a connection that can keep the server's reply. The server sends
// warnings as the diagnostic message of a success, which go-ldap throws away.
type recorder struct {
	net.Conn
	mu    sync.Mutex
	reply *bytes.Buffer // nil unless it is recording
}

func (r *recorder) Read(p []byte) (int, error) {
	n, err := r.Conn.Read(p)
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.reply != nil {
		r.reply.Write(p[:n])
	}
	return n, err
}

func (r *recorder) recordInto(reply *bytes.Buffer) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.reply = reply
}

// diagnostic runs one request, with no other in flight, and returns the diagnostic
// message of its successful result (RFC 4511, 4.1.9).
func (r *recorder) diagnostic(request func() error) (string, error) {
	var reply bytes.Buffer
	r.recordInto(&reply)
	err := request()
	r.recordInto(nil)
	if err != nil {
		return "", err
	}
	message, err := ber.ReadPacket(&reply)
	if err != nil || len(message.Children) < 2 || len(message.Children[1].Children) < 3 {
		return "", errors.New("the reply is not an LDAP result")
	}
	return message.Children[1].Children[2].Data.String(), nil
}

// requestTLS is StartTLS up to the handshake (RFC 4511, 4.14). go-ldap's own would
// put TLS on top of the recorder, which could then read nothing.
func requestTLS(socket net.Conn) error {
	const startTLSOID = "1.3.6.1.4.1.1466.20037"
	request := ber.Encode(ber.ClassApplication, ber.TypeConstructed, ldap.ApplicationExtendedRequest, nil, "StartTLS")
	request.AppendChild(ber.NewString(ber.ClassContext, ber.TypePrimitive, 0, startTLSOID, "requestName"))
	message := ber.NewSequence("LDAPMessage")
	message.AppendChild(ber.NewInteger(ber.ClassUniversal, ber.TypePrimitive, ber.TagInteger, 1, "messageID"))
	message.AppendChild(request)
	if _, err := socket.Write(message.Bytes()); err != nil {
		return err
	}
	reply, err := ber.ReadPacket(socket)
	if err != nil {
		return err
	}
	return plain(ldap.GetLDAPError(reply))
}
