package server

import (
	"slices"
	"strings"

	"github.com/ubidir/ubidir/overlay"
	"github.com/ubidir/ubidir/schema"
	"github.com/ubidir/ubidir/server/internal/ber"
)

const (
	tagSearchEntry      = ber.Application + ber.Constructed + 4
	tagSearchDone       = ber.Application + ber.Constructed + 5
	tagExtendedResponse = ber.Application + ber.Constructed + 24
	tagResponseName     = ber.Context + 10
	tagResponseValue    = ber.Context + 11

	// gldap's constant for this OID lacks the last digit.
	oidNoticeOfDisconnection = "1.3.6.1.4.1.1466.20036"
)

// A response is how an operation ends.
type response struct {
	err      error        // nil for success
	warning  string       // the diagnostic message of a success
	result   schema.Error // what the client is told; respond makes it from err
	controls []byte       // encoded, one after another

	name  string // of an extended response; "" if absent
	value []byte // likewise; nil if absent

	decision   overlay.Decision // for the audit log and the metrics
	deferred   bool             // another operation answers this request
	afterwards func()           // if set, runs once the response is sent
}

func (r *request) responseTag() byte {
	if r.kind == kindSearch {
		return tagSearchDone
	}
	return (r.tag | ber.Constructed) + 1 // a response is numbered after its request
}

func appendResponse(b []byte, id int64, tag byte, r *response) []byte {
	message := len(b)
	b = ber.AppendInt(b, ber.Integer, id)
	body := len(b)
	b = ber.AppendInt(b, ber.Enumerated, int64(r.result.Code))
	b = ber.AppendString(b, ber.OctetString, r.result.MatchedDN)
	// The text may quote the request, and strict clients decode it as UTF-8.
	b = ber.AppendString(b, ber.OctetString, strings.ToValidUTF8(r.result.Message, "\uFFFD"))
	if r.name != "" {
		b = ber.AppendString(b, tagResponseName, r.name)
	}
	if r.value != nil {
		b = append(ber.AppendHeader(b, tagResponseValue, len(r.value)), r.value...)
	}
	b = ber.Wrap(b, body, tag)
	if len(r.controls) > 0 {
		b = append(ber.AppendHeader(b, tagControls, len(r.controls)), r.controls...)
	}
	return ber.Wrap(b, message, ber.Sequence)
}

// appendNotice appends a notice of disconnection (RFC 4511 section 4.4.1).
func appendNotice(b []byte, cause *schema.Error) []byte {
	return appendResponse(b, 0, tagExtendedResponse, &response{result: *cause, name: oidNoticeOfDisconnection})
}

// An attributeLayout is what must be known of an attribute before writing it.
type attributeLayout struct {
	name   string
	values int // length of the set of values
}

func (a attributeLayout) length() int { return ber.Size(len(a.name)) + ber.Size(a.values) }

// appendEntryMessage appends a SearchResultEntry message. It adds up the
// lengths first, so that each byte is written once and never moved.
func appendEntryMessage(b []byte, id int64, e *schema.Entry, typesOnly bool) []byte {
	var onStack [32]attributeLayout
	layout, listLength := layOut(onStack[:0], e, typesOnly)
	length := ber.IntSize(id) + ber.Size(ber.Size(len(e.DN))+ber.Size(listLength))
	b = slices.Grow(b, ber.Size(length))
	b = ber.AppendHeader(b, ber.Sequence, length)
	b = ber.AppendInt(b, ber.Integer, id)
	return appendEntry(b, e, layout, listLength)
}

func layOut(layout []attributeLayout, e *schema.Entry, typesOnly bool) (_ []attributeLayout, listLength int) {
	for i := range e.Attributes {
		a := attributeLayout{name: e.Attributes[i].String()}
		if !typesOnly {
			for _, value := range e.Attributes[i].Values {
				a.values += ber.Size(len(value))
			}
		}
		layout = append(layout, a)
		listLength += ber.Size(a.length())
	}
	return layout, listLength
}

func appendEntry(b []byte, e *schema.Entry, layout []attributeLayout, listLength int) []byte {
	b = ber.AppendHeader(b, tagSearchEntry, ber.Size(len(e.DN))+ber.Size(listLength))
	b = ber.AppendString(b, ber.OctetString, e.DN)
	b = ber.AppendHeader(b, ber.Sequence, listLength)
	for i, a := range layout {
		b = ber.AppendHeader(b, ber.Sequence, a.length())
		b = ber.AppendString(b, ber.OctetString, a.name)
		b = ber.AppendHeader(b, ber.Set, a.values)
		if a.values > 0 {
			for _, value := range e.Attributes[i].Values {
				b = ber.AppendString(b, ber.OctetString, value)
			}
		}
	}
	return b
}
