package server

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/bits"
	"time"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/overlay"
	"github.com/ubidir/ubidir/schema"
	"github.com/ubidir/ubidir/server/internal/ber"
)

// Tags of RFC 4511 appendix B.
const (
	tagBind     = ber.Application + ber.Constructed + 0
	tagUnbind   = ber.Application + 2
	tagSearch   = ber.Application + ber.Constructed + 3
	tagModify   = ber.Application + ber.Constructed + 6
	tagAdd      = ber.Application + ber.Constructed + 8
	tagDelete   = ber.Application + 10
	tagRename   = ber.Application + ber.Constructed + 12
	tagCompare  = ber.Application + ber.Constructed + 14
	tagAbandon  = ber.Application + 16
	tagExtended = ber.Application + ber.Constructed + 23
	tagControls = ber.Context + ber.Constructed + 0
)

// A kind is an operation of RFC 4511. Kinds combine into sets.
type kind uint16

const (
	kindBind kind = 1 << iota
	kindUnbind
	kindSearch
	kindCompare
	kindAdd
	kindModify
	kindDelete
	kindRename
	kindAbandon
	kindExtended

	kindWrites = kindAdd | kindModify | kindDelete | kindRename
)

// A request is a decoded LDAPMessage with its controls applied. Only the
// fields of its kind are set.
type request struct {
	id      int64
	tag     byte
	kind    kind
	mode    mode
	fault   error // the encoding is broken, which ends the connection
	refusal error // the encoding is sound, and this is the answer

	held               int // bytes counted in the server's requestMemory
	attributes, values int // decoded so far

	bind      struct{ dn, password string }
	search    overlay.SearchRequest
	timeLimit time.Duration
	typesOnly bool
	compare   overlay.CompareRequest
	write     overlay.WriteRequest
	abandonID int64
	extension extension
	value     string // of the extended request

	assert      *schema.Filter
	wantsPolicy bool
}

// name is what logs and metrics call the request.
func (r *request) name() string {
	if r.kind == kindExtended {
		return cmp.Or(r.extension.name, "extended")
	}
	names := [...]string{"bind", "unbind", "search", "compare", "add", "modify", "delete", "rename", "abandon"}
	return names[bits.TrailingZeros16(uint16(r.kind))]
}

// refuse makes err the answer, unless it is nil or there is one already.
func (r *request) refuse(err error) {
	if r.refusal == nil {
		r.refusal = err
	}
}

func protocolError(format string, args ...any) error {
	return schema.Errorf(gldap.ResultProtocolError, format, args...)
}

// decode fills r, which must be zero. An error means that the message cannot
// be answered (RFC 4511 section 4.1.1). Elements at the end of a sequence that
// it does not know are ignored, as section 4 asks.
func (s *Server) decode(r *request, message string) error {
	outer := ber.NewReader(message, &r.fault)
	envelope := outer.Enter(ber.Sequence)
	if r.id = envelope.Int(ber.Integer); r.id < 1 || r.id > math.MaxInt32 {
		envelope.Fail(errors.New("the message ID must be from 1 to 2147483647"))
	}
	var body ber.Reader
	switch r.tag, body = envelope.Next(); r.tag {
	case tagBind:
		r.decodeBind(body)
	case tagUnbind:
		r.kind = kindUnbind
	case tagSearch:
		r.decodeSearch(body, &s.options.Limits)
	case tagCompare:
		r.decodeCompare(body)
	case tagAdd:
		r.decodeAdd(body, &s.options.Limits)
	case tagModify:
		r.decodeModify(body, &s.options.Limits)
	case tagDelete:
		r.startWrite(kindDelete, schema.Delete, body.Rest())
	case tagRename:
		r.decodeRename(body)
	case tagAbandon:
		r.kind, r.abandonID = kindAbandon, body.AsInt()
	case tagExtended:
		r.decodeExtended(body, s.extensions)
	default:
		envelope.Fail(fmt.Errorf("tag %#02x is no LDAP request", r.tag))
	}
	// No control can stop an Unbind (section 4.1.11).
	if envelope.More() && r.kind != kindUnbind {
		if tag, list := envelope.Next(); tag == tagControls {
			s.decodeControls(r, list)
		}
	}
	if r.fault != nil {
		return malformed(r.fault)
	}
	return nil
}

func (r *request) decodeBind(body ber.Reader) {
	r.kind, r.mode = kindBind, exclusive
	version := body.Int(ber.Integer)
	r.bind.dn = body.String(ber.OctetString)
	method, credentials := body.Next()
	switch {
	case version != 3:
		r.refuse(protocolError("LDAP version %d is not supported; use version 3", version))
	case method != ber.Context+0:
		r.refuse(schema.Errorf(gldap.ResultAuthMethodNotSupported, "SASL is not supported; use a simple bind (ldapsearch -x)"))
	default:
		r.bind.password = credentials.Rest()
	}
}

func (r *request) decodeSearch(body ber.Reader, limits *Limits) {
	const derefAlways = 3
	r.kind, r.mode = kindSearch, adaptive
	r.search.Base = body.String(ber.OctetString)
	scope := body.Int(ber.Enumerated)
	deref := body.Int(ber.Enumerated) // the directory follows no aliases
	sizeLimit := body.Int(ber.Integer)
	seconds := body.Int(ber.Integer)
	switch {
	case scope < int64(gldap.BaseObject) || scope > int64(schema.ScopeChildren):
		r.refuse(protocolError("%d is no search scope", scope))
	case deref < 0 || deref > derefAlways:
		r.refuse(protocolError("%d is no value of derefAliases", deref))
	case sizeLimit < 0 || seconds < 0:
		r.refuse(protocolError("a size or time limit cannot be negative"))
	}
	r.search.Scope = schema.Scope(scope)
	r.search.SizeLimit = int(min(sizeLimit, math.MaxInt32))
	r.timeLimit = time.Duration(min(seconds, math.MaxInt32)) * time.Second
	r.typesOnly = body.Bool(ber.Boolean)
	var err error
	r.search.Filter, err = decodeFilter(&body, limits)
	r.refuse(err)
	r.search.Attributes = r.decodeSelection(&body, limits)
}

func (r *request) decodeCompare(body ber.Reader) {
	r.kind = kindCompare
	r.compare.DN = body.String(ber.OctetString)
	assertion := body.Enter(ber.Sequence)
	r.compare.Attribute = assertion.String(ber.OctetString)
	r.compare.Value = assertion.String(ber.OctetString)
}

func (r *request) startWrite(k kind, change schema.ChangeKind, dn string) {
	r.kind, r.mode = k, background
	r.write.Kind, r.write.DN = change, dn
}

func (r *request) decodeAdd(body ber.Reader, limits *Limits) {
	r.startWrite(kindAdd, schema.Add, body.String(ber.OctetString))
	for list := body.Enter(ber.Sequence); list.More(); {
		attribute := r.decodeAttribute(&list, limits)
		if len(attribute.Values) == 0 {
			r.refuse(protocolError("attribute %.80q has no values", attribute.Name))
			return
		}
		r.write.Attributes = append(r.write.Attributes, attribute)
	}
	if len(r.write.Attributes) == 0 {
		r.refuse(protocolError("an entry needs attributes"))
	}
}

func (r *request) decodeModify(body ber.Reader, limits *Limits) {
	r.startWrite(kindModify, schema.Modify, body.String(ber.OctetString))
	for list := body.Enter(ber.Sequence); list.More() && r.refusal == nil; {
		change := list.Enter(ber.Sequence)
		op := change.Int(ber.Enumerated)
		m := schema.Modification{Op: schema.ModifyOp(op), RawAttribute: r.decodeAttribute(&change, limits)}
		switch {
		case op < 0 || op > int64(schema.IncrementValue):
			r.refuse(protocolError("%d is no kind of modification", op))
		case m.Op == schema.AddValues && len(m.Values) == 0:
			r.refuse(protocolError("adding to %.80q needs a value", m.Name))
		case m.Op == schema.IncrementValue && len(m.Values) != 1:
			r.refuse(protocolError("incrementing %.80q needs exactly one value", m.Name))
		}
		r.write.Modifications = append(r.write.Modifications, m)
	}
}

// decodeAttribute gives no values once the request is past a limit.
func (r *request) decodeAttribute(from *ber.Reader, limits *Limits) schema.RawAttribute {
	attribute := from.Enter(ber.Sequence)
	name := attribute.String(ber.OctetString)
	if r.attributes++; r.attributes > limits.RequestAttributes {
		r.refuse(tooMany(limits.RequestAttributes, "attributes or modifications"))
		return schema.RawAttribute{Name: name}
	}
	values, fits := attribute.Strings(ber.Set, limits.RequestValues-r.values)
	if !fits {
		r.refuse(tooMany(limits.RequestValues, "values"))
	}
	r.values += len(values)
	return schema.RawAttribute{Name: name, Values: values}
}

// decodeSelection reads the attributes that a client wants back.
func (r *request) decodeSelection(from *ber.Reader, limits *Limits) []string {
	names, fits := from.Strings(ber.Sequence, limits.RequestAttributes)
	if !fits {
		r.refuse(tooMany(limits.RequestAttributes, "attributes"))
	}
	return names
}

func tooMany(limit int, what string) error {
	return schema.Errorf(gldap.ResultAdminLimitExceeded, "the request has more than the limit of %d %s; send it in parts", limit, what)
}

func (r *request) decodeRename(body ber.Reader) {
	r.startWrite(kindRename, schema.Rename, body.String(ber.OctetString))
	r.write.NewRDN = body.String(ber.OctetString)
	r.write.DeleteOldRDN = body.Bool(ber.Boolean)
	if body.Peek() == ber.Context+0 {
		superior := body.String(ber.Context + 0)
		r.write.NewSuperior = &superior
	}
}

func (r *request) decodeExtended(body ber.Reader, table map[string]extension) {
	r.kind = kindExtended
	oid := body.String(ber.Context + 0)
	r.value = optionalString(&body, ber.Context+1)
	var known bool
	if r.extension, known = table[oid]; !known {
		r.refuse(unsupportedExtension(oid))
	}
	r.mode = r.extension.mode
}

func optionalString(from *ber.Reader, tag byte) string {
	if from.Peek() != tag {
		return ""
	}
	return from.String(tag)
}

func optionalBool(from *ber.Reader, tag byte) bool { return from.Peek() == tag && from.Bool(tag) }
