package server

import (
	"errors"
	"math"
	"slices"
	"time"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/overlay"
	"github.com/ubidir/ubidir/schema"
	"github.com/ubidir/ubidir/server/internal/ber"
)

// The controls that gldap has no constant for.
const (
	oidSort             = "1.2.840.113556.1.4.473"
	oidSortResult       = "1.2.840.113556.1.4.474"
	oidSubentries       = "1.3.6.1.4.1.4203.1.10.1"
	oidTreeDelete       = "1.2.840.113556.1.4.805"
	oidPermissiveModify = "1.2.840.113556.1.4.1413"
	oidAssertion        = "1.3.6.1.1.12"
	oidPreRead          = "1.3.6.1.1.13.1"
	oidPostRead         = "1.3.6.1.1.13.2"
	oidRelax            = "1.3.6.1.4.1.4203.666.5.12"
)

// maxSortKeys bounds the keys that a sort holds for each entry.
const maxSortKeys = 16

// A control is a request control that the server supports.
type control struct {
	fits  kind                           // the operations that it may come with
	apply func(*request, *controlFields) // reads the value into the request
}

type controlFields struct {
	critical bool
	value    ber.Reader // a fault in it refuses the request and keeps the connection
	fault    error
	limits   *Limits
}

// controlTable lists the supported controls by OID. The root DSE shows its keys.
func controlTable() map[string]control {
	const onEntries = kindSearch | kindCompare | kindWrites
	return map[string]control{
		gldap.ControlTypePaging: {kindSearch, applyPaging},
		oidSort:                 {kindSearch, applySort},
		oidSubentries: {kindSearch, func(r *request, c *controlFields) {
			r.search.Subentries = c.value.Bool(ber.Boolean)
		}},
		oidAssertion: {onEntries, func(r *request, c *controlFields) {
			var err error
			r.assert, err = decodeFilter(&c.value, c.limits)
			r.refuse(err)
		}},
		oidPreRead: {kindWrites &^ kindAdd, func(r *request, c *controlFields) {
			r.write.PreRead = attributeSelection(r, c)
		}},
		oidPostRead: {kindWrites &^ kindDelete, func(r *request, c *controlFields) {
			r.write.PostRead = attributeSelection(r, c)
		}},
		oidTreeDelete:       {kindDelete, flag(func(r *request) { r.write.Subtree = true })},
		oidPermissiveModify: {kindModify, flag(func(r *request) { r.write.Permissive = true })},
		oidRelax:            {kindWrites, flag(func(r *request) { r.write.Restore = true })},
		gldap.ControlTypeBeheraPasswordPolicy: {
			kindBind | kindExtended | onEntries, flag(func(r *request) { r.wantsPolicy = true }),
		},
		// There are no referrals, so every entry is already an ordinary one.
		gldap.ControlTypeManageDsaIT: {kindExtended | onEntries, flag(func(*request) {})},
	}
}

// decodeControls applies the controls of a request (RFC 4511 section 4.1.11).
func (s *Server) decodeControls(r *request, list ber.Reader) {
	seen := make([]string, 0, 8)
	for list.More() && r.refusal == nil {
		fields := list.Enter(ber.Sequence)
		oid := fields.String(ber.OctetString)
		critical := optionalBool(&fields, ber.Boolean)
		value := optionalString(&fields, ber.OctetString)

		switch known := s.controls[oid]; {
		case known.fits&r.kind == 0:
			if critical {
				r.refuse(schema.Errorf(gldap.ResultUnavailableCriticalExtension,
					"critical control %.80q is not supported with this operation", oid))
			}
		case slices.Contains(seen, oid):
			r.refuse(protocolError("control %s is given twice", oid))
		default:
			seen = append(seen, oid)
			c := &controlFields{critical: critical, limits: &s.options.Limits}
			c.value = ber.NewReader(value, &c.fault)
			if known.apply(r, c); c.fault != nil {
				r.refuse(protocolError("malformed value of control %s: %v", oid, c.fault))
			}
		}
	}
}

// flag makes a control that has no value.
func flag(set func(*request)) func(*request, *controlFields) {
	return func(r *request, c *controlFields) {
		if c.value.More() {
			c.value.Fail(errors.New("it takes no value"))
		}
		set(r)
	}
}

// applyPaging reads RFC 2696's value.
func applyPaging(r *request, c *controlFields) {
	value := c.value.Enter(ber.Sequence)
	size := value.Int(ber.Integer)
	if size < 0 {
		value.Fail(errors.New("the page size is negative"))
	}
	r.search.Page = &overlay.Page{Size: int(min(size, math.MaxInt32))}
	if cookie := value.String(ber.OctetString); cookie != "" {
		r.search.Page.Cookie = []byte(cookie)
	}
}

// applySort reads RFC 2891's value.
func applySort(r *request, c *controlFields) {
	r.search.MustSort = c.critical
	keys := c.value.Enter(ber.Sequence)
	if !keys.More() {
		keys.Fail(errors.New("it has no sort key"))
	}
	for keys.More() {
		if len(r.search.Sort) == maxSortKeys {
			r.refuse(schema.Errorf(gldap.ResultUnwillingToPerform, "a sort can have at most %d keys", maxSortKeys))
			return
		}
		fields := keys.Enter(ber.Sequence)
		key := overlay.SortKey{Attribute: fields.String(ber.OctetString)}
		key.Rule = optionalString(&fields, ber.Context+0)
		key.Reverse = optionalBool(&fields, ber.Context+1)
		r.search.Sort = append(r.search.Sort, key)
	}
}

// attributeSelection reads RFC 4527's value. It never returns nil, which would
// mean that the control is absent.
func attributeSelection(r *request, c *controlFields) []string {
	if names := r.decodeSelection(&c.value, c.limits); names != nil {
		return names
	}
	return []string{}
}

func appendControl(b []byte, oid string, value []byte) []byte {
	b = ber.AppendHeader(b, ber.Sequence, ber.Size(len(oid))+ber.Size(len(value)))
	b = ber.AppendString(b, ber.OctetString, oid)
	return append(ber.AppendHeader(b, ber.OctetString, len(value)), value...)
}

// appendPageResult gives size zero: no estimate of the whole result.
func appendPageResult(b, cookie []byte) []byte {
	return append(b, (&gldap.ControlPaging{Cookie: cookie}).Encode().Bytes()...)
}

func appendSortResult(b []byte, result overlay.SearchResult) []byte {
	value := ber.AppendInt(nil, ber.Enumerated, int64(result.SortCode))
	if result.SortAttribute != "" {
		value = ber.AppendString(value, ber.Context+0, result.SortAttribute)
	}
	return appendControl(b, oidSortResult, ber.Wrap(value, 0, ber.Sequence))
}

func appendReadEntry(b []byte, oid string, e *schema.Entry) []byte {
	if e == nil {
		return b
	}
	layout, listLength := layOut(nil, e, false)
	return appendControl(b, oid, appendEntry(nil, e, layout, listLength))
}

// appendPasswordPolicy answers a client that sent the control: always for a
// bind, and otherwise when there is something to report.
func (r *request) appendPasswordPolicy(b []byte, policy overlay.PasswordPolicy) []byte {
	if !r.wantsPolicy {
		return b
	}
	var report gldap.Option
	switch {
	case policy.Problem != 0:
		report = gldap.WithErrorCode(uint(policy.Problem - 1))
	case policy.ExpiresIn > 0:
		report = gldap.WithSecondsBeforeExpiration(uint(min(max(policy.ExpiresIn/time.Second, 1), math.MaxInt32)))
	case r.kind == kindBind:
		// gldap would leave the value out, but clients expect an empty sequence.
		return appendControl(b, gldap.ControlTypeBeheraPasswordPolicy, []byte{ber.Sequence, 0})
	default:
		return b
	}
	encoder, err := gldap.NewControlBeheraPasswordPolicy(report)
	if err != nil {
		return b // a problem that the control has no code for; the result still tells
	}
	return append(b, encoder.Encode().Bytes()...)
}
