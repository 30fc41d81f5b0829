package backend

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/ubidir/ubidir/backend/internal/kv"
	"github.com/ubidir/ubidir/schema"
)

// A node's record is its parent's id and its RDN as written. If the node has an
// entry, the count of attributes, the count of values and the attributes follow.
// An attribute is a name, a count and the values. A name is its place in
// commonNames plus one, or zero and the text. Numbers are varints, and each text
// follows its length. A DN-valued attribute has no values here: they are links.
var commonNames = [...]string{
	"objectClass", "cn", "sn", "uid", "mail", "mobile", "givenName", "description", "ou", "o",
	"userPassword", "telephoneNumber", "displayName", "title", "employeeNumber", "preferredLanguage",
	"member", "uniqueMember", "entryUUID", "createTimestamp", "modifyTimestamp", "creatorsName", "modifiersName",
	"ubiloginMemberOf", "ubiloginEnabled", "ubiloginConfString", "ubiloginPasswordLastSet",
	"ubiloginLastLogonTime", "ubiloginBadLogonCount", "ubiloginBadLogonTime", "ubiloginNotBefore",
	"ubiloginNotOnOrAfter", "ubiloginNameIDHandle", "ubiloginUserDN",
	"ubidirNameIDValue", "ubidirNameIDFormat", "ubidirNameQualifier", "ubidirSPNameQualifier",
}

var errDamaged = errors.New("the store is damaged; run ubidir check, and restore a backup")

// A node is a record with its attributes still encoded.
type node struct {
	parent ID
	rdn    string
	body   string // empty for a vacant node: a name without an entry
}

func decodeNode(record string) node {
	if record == "" {
		return node{}
	}
	d := decoder{record}
	return node{parent: ID(d.number()), rdn: d.text(), body: d.rest}
}

func (n node) encode() string {
	var head [64]byte
	return string(appendText(binary.AppendUvarint(head[:0], uint64(n.parent)), n.rdn)) + n.body
}

func (l *layout) encodeBody(attributes []schema.Attribute) string {
	values := 0
	for i := range attributes {
		values += len(attributes[i].Values)
	}
	var room [1024]byte
	b := binary.AppendUvarint(binary.AppendUvarint(room[:0], uint64(len(attributes))), uint64(values))
	for _, a := range attributes {
		if code := l.codes[a.Type]; code != 0 && a.Options == "" {
			b = binary.AppendUvarint(b, code)
		} else {
			b = appendText(append(b, 0), a.String())
		}
		b = binary.AppendUvarint(b, uint64(len(a.Values)))
		for _, value := range a.Values {
			b = appendText(b, value)
		}
	}
	return string(b)
}

// decodeBody fills e, reusing its memory.
func (l *layout) decodeBody(body string, e *Entry) {
	d := decoder{body}
	attributes, values := d.count(), d.count()
	if cap(e.Attributes) < attributes {
		e.Attributes = make([]schema.Attribute, attributes)
	}
	if cap(e.values) < values {
		e.values = make([]string, 0, values)
	}
	e.Attributes, e.values = e.Attributes[:attributes], e.values[:0]
	for i := range e.Attributes {
		a := &e.Attributes[i]
		a.Description = l.decodeName(&d)
		start := len(e.values)
		for range d.count() {
			e.values = append(e.values, d.text())
		}
		a.Values = e.values[start:len(e.values):len(e.values)]
	}
}

func (l *layout) decodeName(d *decoder) schema.Description {
	code := d.number()
	if code > uint64(len(l.common)) {
		kv.Fail(errDamaged)
	}
	if code != 0 {
		return schema.Description{Type: l.common[code-1]}
	}
	description, err := l.schema.Describe(d.text())
	if err != nil {
		kv.Fail(fmt.Errorf("%w: %s", errDamaged, err.Error()))
	}
	return description
}

func appendText(b []byte, text string) []byte {
	return append(binary.AppendUvarint(b, uint64(len(text))), text...)
}

type decoder struct{ rest string }

func (d *decoder) number() (n uint64) {
	for i := range min(len(d.rest), binary.MaxVarintLen64) {
		n |= uint64(d.rest[i]&0x7f) << (7 * i)
		if d.rest[i] < 0x80 {
			d.rest = d.rest[i+1:]
			return n
		}
	}
	kv.Fail(errDamaged)
	return 0
}

// count reads a number of things that take at least a byte each.
func (d *decoder) count() int {
	n := d.number()
	if n > uint64(len(d.rest)) {
		kv.Fail(errDamaged)
	}
	return int(n)
}

func (d *decoder) text() string {
	n := d.count()
	text := d.rest[:n]
	d.rest = d.rest[n:]
	return text
}
