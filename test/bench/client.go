package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"time"
)

// The client sends ready-made BER and reads only what it checks. A full LDAP
// library would use most of the processors that the servers need.

// tlv encodes one BER element.
func tlv(tag byte, parts ...[]byte) []byte {
	body := bytes.Join(parts, nil)
	if n := len(body); n >= 0x80 {
		return append([]byte{tag, 0x82, byte(n >> 8), byte(n)}, body...)
	}
	return append([]byte{tag, byte(len(body))}, body...)
}

func text(s string) []byte            { return tlv(0x04, []byte(s)) }
func small(tag, value byte) []byte    { return []byte{tag, 1, value} }
func equal(name, v string) []byte     { return tlv(0xa3, text(name), text(v)) }
func attribute(name, v string) []byte { return tlv(0x30, text(name), tlv(0x31, text(v))) }

// message has room for a three-byte id, which the connection fills in.
func message(op []byte) []byte { return tlv(0x30, []byte{0x02, 3, 0, 0, 0}, op) }

func bindRequest(dn, password string) []byte {
	return message(tlv(0x60, small(0x02, 3), text(dn), tlv(0x80, []byte(password))))
}

// The scopes of a search.
const (
	scopeBase = 0
	scopeSub  = 2
)

var anyEntry = tlv(0x87, []byte("objectClass"))

func searchRequest(base string, scope byte, filter []byte, attributes ...string) []byte {
	var list []byte
	for _, name := range attributes {
		list = append(list, text(name)...)
	}
	return message(tlv(0x63, text(base), small(0x0a, scope), small(0x0a, 0), small(0x02, 0), small(0x02, 0), small(0x01, 0), filter, tlv(0x30, list)))
}

// The steps of a modify.
const (
	addValue byte = iota
	deleteValue
	replaceValue
)

func modifyRequest(dn string, step byte, name, value string) []byte {
	return message(tlv(0x66, text(dn), tlv(0x30, tlv(0x30, small(0x0a, step), attribute(name, value)))))
}

func addRequest(dn string, attributes ...[]byte) []byte {
	return message(tlv(0x68, text(dn), tlv(0x30, attributes...)))
}

func deleteRequest(dn string) []byte { return message(tlv(0x4a, []byte(dn))) }

func renameRequest(dn, rdn string) []byte {
	return message(tlv(0x6c, text(dn), text(rdn), small(0x01, 0xff)))
}

func extendedRequest(oid, value string) []byte {
	return message(tlv(0x77, tlv(0x80, []byte(oid)), tlv(0x81, []byte(value))))
}

// A call is a request and what its reply must be, beyond a success.
type call struct {
	request []byte
	entries int
	has     [][]byte // in each entry or, if there are none, in the result
	values  int      // if not zero, how many values the entry's one attribute has
}

var errEntryCount = errors.New("a wrong number of entries")

type connection struct {
	net.Conn
	in      *bufio.Reader
	id      int
	out     []byte
	message []byte
}

func dial(address, dn, password string) (*connection, error) {
	conn, err := net.Dial("tcp", address)
	if err != nil {
		return nil, err
	}
	c := &connection{Conn: conn, in: bufio.NewReaderSize(conn, 256<<10)}
	if err := errors.Join(conn.SetDeadline(time.Now().Add(10*time.Minute)), c.do(&call{request: bindRequest(dn, password)})); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return c, nil
}

// split returns the first element of b, and what follows it.
func split(b []byte) (tag byte, body, rest []byte) {
	start, n := 2, int(b[1])
	if n >= 0x80 {
		start, n = 2+n&0x7f, 0
		for _, digit := range b[2:start] {
			n = n<<8 | int(digit)
		}
	}
	return b[0], b[start : start+n], b[start+n:]
}

// receive returns the operation of the next message. It is valid until the next call.
func (c *connection) receive() (tag byte, body []byte, err error) {
	head, err := c.in.Peek(6) // no message is shorter
	if err != nil {
		return 0, nil, err
	}
	size := 2 + int(head[1])
	if head[1] >= 0x80 {
		size = 0
		for _, digit := range head[2 : 2+head[1]&0x7f] {
			size = size<<8 | int(digit)
		}
		size += 2 + int(head[1]&0x7f)
	}
	c.message = append(c.message[:0], make([]byte, size)...)
	if _, err := io.ReadFull(c.in, c.message); err != nil {
		return 0, nil, err
	}
	_, envelope, _ := split(c.message)
	_, id, op := split(envelope)
	if len(id) != 3 || int(id[0])<<16|int(id[1])<<8|int(id[2]) != c.id {
		return 0, nil, fmt.Errorf("a reply to another message: %q", c.message)
	}
	tag, body, _ = split(op)
	return tag, body, nil
}

func (c *connection) do(want *call) error {
	const firstID, lastID = 1 << 16, 1<<23 - 1
	if c.id++; c.id < firstID || c.id > lastID {
		c.id = firstID
	}
	c.out = append(c.out[:0], want.request...)
	_, envelope, _ := split(c.out)
	envelope[2], envelope[3], envelope[4] = byte(c.id>>16), byte(c.id>>8), byte(c.id)
	if _, err := c.Write(c.out); err != nil {
		return err
	}
	for entries := 0; ; entries++ {
		tag, body, err := c.receive()
		switch {
		case err != nil:
			return err
		case tag == 0x64:
			if err := want.check(body); err != nil {
				return err
			}
		case !bytes.HasPrefix(body, small(0x0a, 0)):
			return fmt.Errorf("result %d: %q", body[2], body[3:])
		case entries != want.entries:
			return fmt.Errorf("%w: %d, want %d", errEntryCount, entries, want.entries)
		case entries == 0:
			return want.check(body)
		default:
			return nil
		}
	}
}

func (want *call) check(body []byte) error {
	for _, part := range want.has {
		if !bytes.Contains(body, part) {
			return fmt.Errorf("the reply lacks %q: %q", part, body)
		}
	}
	if want.values == 0 {
		return nil
	}
	_, _, list := split(body) // past the DN
	_, list, _ = split(list)
	_, first, _ := split(list)
	_, _, values := split(first) // past the name
	n := 0
	for _, values, _ = split(values); len(values) > 0; n++ {
		_, _, values = split(values)
	}
	if n != want.values {
		return fmt.Errorf("%d values, want %d: %q", n, want.values, body)
	}
	return nil
}
