//go:build interop

package interop

import (
	"fmt"
	"io"
	"net"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

// A query is one request for both servers. It is encoded here because go-ldap
// hides the response controls of writes and refuses to send some faults.
type query struct {
	Op, DN string // add, modify, delete, rename, compare, bind or search

	Changes []string // "name: value" for add; "verb name: value" or "verb name" for modify

	RDN, Superior string
	KeepOld       bool

	Attribute, Value string // compare; Value is also the password of a bind

	Scope, Limit, Page, Deref int
	Filter                    string
	Select                    []string
	TypesOnly                 bool
	Sort                      string // [-]attribute[:rule], separated by blanks

	Assert     string
	Pre, Post  []string
	Permissive bool
	Manage     bool // ManageDsaIT
}

func (q query) String() string {
	var text strings.Builder
	for field, value := range reflect.ValueOf(q).Fields() {
		if !value.IsZero() {
			fmt.Fprintf(&text, "%s=%s ", field.Name, strings.TrimPrefix(fmt.Sprintf("%#v", value), "[]string"))
		}
	}
	return text.String()
}

func (q query) writes() bool {
	return slices.Contains([]string{"add", "modify", "delete", "rename"}, q.Op)
}

// An outcome is all that is compared of a reply.
type outcome struct {
	code    int
	matched string
	entries []replyEntry // of a search, or from the read controls
	pages   int
	message string // shown, not compared
}

type replyEntry struct {
	dn    string
	lines []string // "name: value", or "name" with no values
}

func (o outcome) text(ordered bool) string {
	entries := make([]string, len(o.entries))
	for i, e := range o.entries {
		entries[i] = fmt.Sprintf("\n%q %q", e.dn, slices.Sorted(slices.Values(e.lines)))
	}
	if !ordered {
		slices.Sort(entries)
	}
	return fmt.Sprintf("result %d, matched %q, %d pages%s", o.code, o.matched, o.pages, strings.Join(entries, ""))
}

func berText(s string) string { return h.TLV(0x04, s) }

func berNumber(tag byte, n int) string { return h.TLV(tag, string([]byte{byte(n)})) } // n is below 128

func berFlag(tag byte, set bool) string {
	if set {
		return h.TLV(tag, "\xff")
	}
	return h.TLV(tag, "\x00")
}

func berTexts(tag byte, values []string) string {
	var parts []string
	for _, v := range values {
		parts = append(parts, berText(v))
	}
	return h.TLV(tag, parts...)
}

// A peer is a connection to one of the two servers.
type peer struct {
	net.Conn
	t *testing.T
}

func dialPeer(t *testing.T, address string) peer {
	conn, err := net.Dial("tcp", address)
	h.Must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return peer{conn, t}
}

func (p peer) filter(text string) string {
	switch text {
	case "":
		text = "(objectClass=*)"
	case "(&)":
		return h.TLV(0xa0)
	case "(|)":
		return h.TLV(0xa1)
	}
	packet, err := ldap.CompileFilter(text)
	if err != nil {
		p.t.Fatalf("%q: %v", text, err)
	}
	return string(packet.Bytes())
}

func (p peer) operation(q query) string {
	var parts []string
	switch q.Op {
	case "add":
		var names []string
		values := map[string][]string{}
		for _, line := range q.Changes {
			name, value, _ := strings.Cut(line, ": ")
			if values[name] = append(values[name], value); len(values[name]) == 1 {
				names = append(names, name)
			}
		}
		for _, name := range names {
			parts = append(parts, h.TLV(0x30, berText(name), berTexts(0x31, values[name])))
		}
		return h.TLV(0x68, berText(q.DN), h.TLV(0x30, parts...))
	case "modify":
		for _, change := range q.Changes {
			verb, rest, _ := strings.Cut(change, " ")
			words := strings.Split(rest, ": ")
			op := slices.Index([]string{"add", "delete", "replace", "increment"}, verb)
			parts = append(parts, h.TLV(0x30, berNumber(0x0a, op), h.TLV(0x30, berText(words[0]), berTexts(0x31, words[1:]))))
		}
		return h.TLV(0x66, berText(q.DN), h.TLV(0x30, parts...))
	case "delete":
		return h.TLV(0x4a, q.DN)
	case "rename":
		parts = []string{berText(q.DN), berText(q.RDN), berFlag(0x01, !q.KeepOld)}
		if q.Superior != "" {
			parts = append(parts, h.TLV(0x80, q.Superior))
		}
		return h.TLV(0x6c, parts...)
	case "compare":
		return h.TLV(0x6e, berText(q.DN), berTexts(0x30, []string{q.Attribute, q.Value}))
	case "bind":
		return h.TLV(0x60, berNumber(0x02, 3), berText(q.DN), h.TLV(0x80, q.Value))
	}
	return h.TLV(0x63, berText(q.DN), berNumber(0x0a, q.Scope), berNumber(0x0a, q.Deref), berNumber(0x02, q.Limit),
		berNumber(0x02, 0), berFlag(0x01, q.TypesOnly), p.filter(q.Filter), berTexts(0x30, q.Select))
}

const (
	preReadOID  = "1.3.6.1.1.13.1"
	postReadOID = "1.3.6.1.1.13.2"
)

func (p peer) controls(q query, cookie string) string {
	var controls []string
	add := func(wanted bool, oid string, value ...string) {
		if wanted {
			controls = append(controls, h.TLV(0x30, berText(oid), berFlag(0x01, true), strings.Join(value, "")))
		}
	}
	var keys []string
	for key := range strings.FieldsSeq(q.Sort) {
		key, reverse := strings.CutPrefix(key, "-")
		name, rule, _ := strings.Cut(key, ":")
		if rule != "" {
			rule = h.TLV(0x80, rule)
		}
		keys = append(keys, h.TLV(0x30, berText(name), rule, berFlag(0x81, reverse)))
	}
	add(q.Sort != "", ldap.ControlTypeServerSideSorting, berText(h.TLV(0x30, keys...)))
	add(q.Page > 0, ldap.ControlTypePaging, berText(h.TLV(0x30, berNumber(0x02, q.Page), berText(cookie))))
	add(q.Assert != "", "1.3.6.1.1.12", berText(p.filter(q.Assert)))
	add(q.Pre != nil, preReadOID, berText(berTexts(0x30, q.Pre)))
	add(q.Post != nil, postReadOID, berText(berTexts(0x30, q.Post)))
	add(q.Permissive, "1.2.840.113556.1.4.1413")
	add(q.Manage, ldap.ControlTypeManageDsaIT)
	if controls == nil {
		return ""
	}
	return h.TLV(0xa0, controls...)
}

// ask sends a query, and follows its pages to the end.
func (p peer) ask(q query) (o outcome) {
	h.Must(p.t, p.SetDeadline(time.Now().Add(h.Patience)))
	for cookie := ""; o.pages == 0 || cookie != "" && o.pages < 100; o.pages++ {
		_, err := io.WriteString(p, h.Message(1, p.operation(q)+p.controls(q, cookie)))
		h.Must(p.t, err)
		cookie = p.receive(q, &o)
	}
	return o
}

func (p peer) receive(q query, o *outcome) (cookie string) {
	for {
		message, err := ber.ReadPacket(p)
		if err != nil {
			p.t.Fatalf("%s, after %v: %v", p.RemoteAddr(), q, err)
		}
		op := message.Children[1]
		if op.Tag == ldap.ApplicationSearchResultEntry {
			o.entries = append(o.entries, readReplyEntry(op))
			continue
		}
		if op.Tag == ldap.ApplicationSearchResultReference {
			o.entries = append(o.entries, replyEntry{lines: []string{"continuation"}})
			continue
		}
		o.code, o.matched, o.message = int(op.Children[0].Value.(int64)), op.Children[1].Data.String(), op.Children[2].Data.String()
		if len(message.Children) < 3 || o.code != 0 {
			return ""
		}
		for _, control := range message.Children[2].Children {
			value := ber.DecodePacket(control.Children[len(control.Children)-1].Data.Bytes())
			switch oid := control.Children[0].Data.String(); oid {
			case ldap.ControlTypePaging:
				cookie = value.Children[1].Data.String()
			case preReadOID, postReadOID:
				e := readReplyEntry(value)
				o.entries = append(o.entries, replyEntry{e.dn, append(e.lines, "control: "+oid)})
			}
		}
		return cookie
	}
}

func readReplyEntry(packet *ber.Packet) replyEntry {
	e := replyEntry{dn: packet.Children[0].Data.String()}
	for _, attribute := range packet.Children[1].Children {
		name, values := attribute.Children[0].Data.String(), attribute.Children[1].Children
		if len(values) == 0 {
			e.lines = append(e.lines, name)
		}
		for _, value := range values {
			e.lines = append(e.lines, name+": "+value.Data.String())
		}
	}
	return e
}
