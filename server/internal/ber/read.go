// Package ber reads and writes the part of ASN.1 BER that LDAP uses (RFC 4511
// section 5.1): one-byte tags, definite lengths and primitive strings.
//
// It builds no tree. Reading slices one string, and writing appends to a buffer.
package ber

import (
	"errors"
	"fmt"
	"math"
)

// Universal tags, and the bits that make other tags from a number.
const (
	Boolean     = 0x01
	Integer     = 0x02
	OctetString = 0x04
	Enumerated  = 0x0a
	Sequence    = 0x30
	Set         = 0x31

	Constructed = 0x20
	Application = 0x40
	Context     = 0x80
)

// ErrShort means that the input ends inside an element.
var ErrShort = errors.New("an element is missing or cut short")

// Header reads the start of an element: its tag, the size of the header itself
// and the announced length of the content, which need not be in data yet.
func Header[T string | []byte](data T) (tag byte, size, length int, err error) {
	if len(data) < 2 {
		return 0, 0, 0, ErrShort
	}
	tag = data[0]
	if tag&0x1f == 0x1f {
		return 0, 0, 0, errors.New("LDAP has no tag numbers above 30")
	}
	if data[1] < 0x80 {
		return tag, 2, int(data[1]), nil
	}
	size = 2 + int(data[1]&0x7f)
	switch {
	case size == 2:
		return 0, 0, 0, errors.New("LDAP forbids indefinite lengths")
	case size > 10:
		return 0, 0, 0, errors.New("a length has more than 8 bytes")
	case size > len(data):
		return 0, 0, 0, ErrShort
	}
	var n uint64
	for i := 2; i < size; i++ {
		n = n<<8 | uint64(data[i])
	}
	if n > uint64(math.MaxInt32-size) {
		return 0, 0, 0, errors.New("an element is longer than 2 GiB")
	}
	return tag, size, int(n), nil
}

// A Reader reads the elements of a string in order. After the first fault it,
// and every Reader that it gave or came from, returns zero values, so a decoder
// checks for an error once, at its end.
type Reader struct {
	rest  string
	fault *error
}

// NewReader returns a Reader that stores its first fault in *fault.
func NewReader(data string, fault *error) Reader { return Reader{data, fault} }

// Fail records a fault, unless there is one already.
func (r *Reader) Fail(err error) {
	if *r.fault == nil {
		*r.fault = err
	}
}

// More reports whether there is an element left to read.
func (r *Reader) More() bool { return r.rest != "" && *r.fault == nil }

// Peek returns the tag of the next element, or 0 if there is none.
func (r *Reader) Peek() byte {
	if !r.More() {
		return 0
	}
	return r.rest[0]
}

// Rest returns the bytes that have not been read.
func (r *Reader) Rest() string { return r.rest }

// Next reads an element of any tag.
func (r *Reader) Next() (tag byte, content Reader) {
	content.fault = r.fault
	if *r.fault != nil {
		return 0, content
	}
	tag, size, length, err := Header(r.rest)
	if err == nil && length > len(r.rest)-size {
		err = ErrShort
	}
	if err != nil {
		r.Fail(err)
		return 0, content
	}
	content.rest, r.rest = r.rest[size:size+length], r.rest[size+length:]
	return tag, content
}

// Enter reads an element that must have the given tag.
func (r *Reader) Enter(tag byte) Reader {
	got, content := r.Next()
	if got != tag && *r.fault == nil {
		r.Fail(fmt.Errorf("found tag %#02x where %#02x belongs", got, tag))
		content.rest = ""
	}
	return content
}

// String reads a string. The result shares memory with the input.
func (r *Reader) String(tag byte) string { return r.Enter(tag).rest }

// Strings reads a SEQUENCE OF or SET OF OCTET STRING. It returns nil for an
// empty one, and allocates nothing for one of more than most strings.
func (r *Reader) Strings(tag byte, most int) (values []string, fits bool) {
	list := r.Enter(tag)
	count := 0
	for scan := list; scan.More(); count++ {
		if count == most {
			return nil, false
		}
		scan.Enter(OctetString)
	}
	if count == 0 || *r.fault != nil {
		return nil, true
	}
	values = make([]string, count)
	for i := range values {
		values[i] = list.String(OctetString)
	}
	return values, true
}

// Int reads an INTEGER or ENUMERATED.
func (r *Reader) Int(tag byte) int64 {
	content := r.Enter(tag)
	return content.AsInt()
}

// AsInt takes what is left as the content of an INTEGER.
func (r *Reader) AsInt() int64 {
	if len(r.rest) == 0 || len(r.rest) > 8 {
		r.Fail(errors.New("an integer must have 1 to 8 bytes"))
		return 0
	}
	n := int64(int8(r.rest[0]))
	for i := 1; i < len(r.rest); i++ {
		n = n<<8 | int64(r.rest[i])
	}
	r.rest = ""
	return n
}

// Bool reads a BOOLEAN.
func (r *Reader) Bool(tag byte) bool {
	content := r.String(tag)
	if len(content) != 1 {
		r.Fail(errors.New("a Boolean must have 1 byte"))
		return false
	}
	return content[0] != 0
}
