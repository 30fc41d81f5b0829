package server

import (
	"cmp"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/overlay"
	"github.com/ubidir/ubidir/schema"
	"github.com/ubidir/ubidir/server/internal/ber"
)

// An extension is an extended operation that the server supports.
type extension struct {
	name    string // for logs and metrics
	audited bool
	mode    mode      // background for anything that may wait
	run     responder // reads op.value
}

// extensionTable lists the supported extended operations by OID. The root DSE
// shows its keys.
func extensionTable(handler Handler, options Options) map[string]extension {
	table := map[string]extension{
		string(gldap.ExtendedOperationWhoAmI):         {"whoami", false, inline, whoAmI},
		string(gldap.ExtendedOperationPasswordModify): {"password", true, background, modifyPassword},
		string(gldap.ExtendedOperationCancel):         {"cancel", false, inline, cancelOperation},
	}
	for oid, own := range handler.Extensions() {
		table[oid] = extension{own.Name, true, adaptive, func(op *operation) response {
			value, decision, err := own.Call(op.conn.server.ctx, op.who, op.value, op.handOver)
			return response{err: err, name: oid, value: value, decision: decision}
		}}
	}
	if options.TLS != nil {
		table[string(gldap.ExtendedOperationStartTLS)] = extension{"starttls", false, exclusive, startTLS}
	}
	return table
}

// unsupportedExtension has the code of RFC 4511 section 4.12.
func unsupportedExtension(oid string) error {
	if oid == string(gldap.ExtendedOperationStartTLS) {
		return protocolError("StartTLS is not available: the server has no certificate")
	}
	return protocolError("extended operation %.80q is not supported", oid)
}

// whoAmI is RFC 4532.
func whoAmI(op *operation) response {
	if op.value != "" {
		return response{err: protocolError("a Who Am I request takes no value")}
	}
	s := op.conn.server
	dn, err := s.handler.WhoAmI(s.ctx, op.who)
	switch {
	case err != nil:
		return response{err: err}
	case dn == "":
		return response{value: []byte{}}
	}
	return response{value: []byte("dn:" + dn)}
}

// modifyPassword is RFC 3062.
func modifyPassword(op *operation) response {
	if err := op.conn.checkConfidential(); err != nil {
		return response{err: err}
	}
	req, err := decodePasswordRequest(op.value)
	if err != nil {
		return response{err: err}
	}
	s := op.conn.server
	result, err := s.handler.ChangePassword(s.ctx, op.who, req)
	r := response{err: err, controls: op.appendPasswordPolicy(nil, result.Policy)}
	r.decision.User = cmp.Or(req.User, op.who.DN())
	if err == nil && result.Generated != "" {
		r.value = ber.Wrap(ber.AppendString(nil, ber.Context+0, result.Generated), 0, ber.Sequence)
	}
	return r
}

func decodePasswordRequest(value string) (*overlay.PasswordRequest, error) {
	req := &overlay.PasswordRequest{}
	if value == "" {
		return req, nil
	}
	var fault error
	outer := ber.NewReader(value, &fault)
	fields := outer.Enter(ber.Sequence)
	req.User = optionalString(&fields, ber.Context+0)
	for i, password := range []*string{&req.Old, &req.New} {
		tag := ber.Context | byte(1+i)
		if fields.Peek() != tag {
			continue
		}
		// Taken as absent, it would skip a check or set a random password.
		if *password = fields.String(tag); *password == "" && fault == nil {
			return nil, schema.Errorf(gldap.ResultUnwillingToPerform, "a password cannot be empty")
		}
	}
	if fault != nil || fields.More() {
		return nil, protocolError("malformed Password Modify request")
	}
	return req, nil
}

// cancelOperation is RFC 3909.
func cancelOperation(op *operation) response {
	var fault error
	outer := ber.NewReader(op.value, &fault)
	fields := outer.Enter(ber.Sequence)
	id := fields.Int(ber.Integer)
	if fault != nil {
		return response{err: protocolError("malformed Cancel request: %v", fault)}
	}
	err := op.conn.cancel(id, op.id)
	return response{err: err, deferred: err == nil}
}

// startTLS is RFC 4511 section 4.14.
func startTLS(op *operation) response {
	c := op.conn
	r := response{name: string(gldap.ExtendedOperationStartTLS)}
	switch {
	case op.value != "":
		r.err = protocolError("a StartTLS request takes no value")
	case c.encrypted():
		r.err = schema.Errorf(gldap.ResultOperationsError, "TLS is already started")
	case len(c.in.unread()) > 0:
		// These bytes came in clear text, perhaps from someone on the path.
		// Any that are still in the socket will fail the handshake.
		r.err = schema.Errorf(gldap.ResultOperationsError, "a client must wait for the StartTLS response before it sends more")
		c.socket.stopReading(protocolError("%v", r.err))
	default:
		r.afterwards = func() {
			c.who = overlay.Identity{} // a clear-text bind vouches for nothing inside TLS
			if err := c.handshake(); err != nil {
				c.socket.stopReading(err)
			}
		}
	}
	return r
}
