package server

import (
	"context"
	"errors"
	"log/slog"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/overlay"
	"github.com/ubidir/ubidir/schema"
)

// A mode says where an operation runs.
type mode uint8

const (
	inline     mode = iota // on the reader; for what is always quick
	exclusive              // on the reader, once nothing is in flight
	adaptive               // on the reader until it calls handOver
	background             // on a goroutine of its own
)

// An operation is a request being served.
type operation struct {
	request
	conn         *conn
	who          overlay.Identity // as bound when the request arrived
	out          *buffer          // replies not yet sent; nil if there are none
	tracked      bool             // runs beside the reader
	interruption interruption

	// What a search needs is made once and reused, for as long as searches
	// stay short: no one can cancel one while the reader is running it.
	ctx    context.Context
	cancel context.CancelFunc
	slow   func()
	send   func(*schema.Entry) error
}

// A responder decides how a request ends, and leaves the sending to its caller.
// The audit log and the metrics each wrap one, as HTTP middleware wraps a
// handler. They stand around the call to the Handler and not inside it, because
// they also record what never reaches it: a refused request, a search of the
// root DSE, a Cancel.
type responder func(*operation) response

// A buffer is pooled, so that only an operation with something to say holds one.
type buffer struct{ bytes []byte }

// flushBytes is how much of a long reply is gathered for one write.
const flushBytes = 64 << 10

func (op *operation) run() {
	c := op.conn
	var fatal error
	defer func() {
		c.server.memory.release(&op.request)
		if fatal != nil {
			c.socket.stopReading(fatal)
		}
		if op.tracked {
			if op.cancel != nil {
				op.cancel()
			}
			c.running.Done()
		}
	}()
	defer c.survivePanic(&fatal)

	switch {
	case op.kind == kindUnbind:
		fatal = errUnbound
	case op.kind != kindAbandon:
		op.finish(c.server.respond(op))
	case op.refusal == nil: // an Abandon has no response, not even a refusal
		c.abandon(op.abandonID)
	}
}

// respond is the innermost responder.
func respond(op *operation) (r response) {
	switch {
	case op.refusal != nil:
		r.err = op.refusal
	case op.kind == kindBind:
		r = op.runBind()
	case op.kind == kindSearch:
		r = op.runSearch()
	case op.kind == kindCompare:
		r = op.runCompare()
	case op.kind == kindExtended:
		r = op.extension.run(op)
	default:
		r = op.runWrite()
	}
	if op.conn.settle(op) {
		return response{result: schema.Error{Code: gldap.ResultCanceled}}
	}
	if r.result = op.result(r.err); r.err == nil {
		r.result.Message = r.warning
	}
	return r
}

// handOver starts a new reader and leaves this goroutine to the operation, so
// that Abandon and other requests are read while it runs.
func (op *operation) handOver() {
	if !op.tracked {
		op.conn.track(op)
		go op.conn.read()
	}
}

func (op *operation) buffer() *buffer {
	if op.out == nil {
		op.out = op.conn.server.buffers.Get().(*buffer)
	}
	return op.out
}

// finish sends what is buffered and the final response, in one write.
func (op *operation) finish(r response) {
	if r.deferred {
		return
	}
	c, out := op.conn, op.buffer()
	switch stop := &op.interruption; {
	case stop.cancelID != 0:
		out.bytes = appendResponse(out.bytes[:0], op.id, op.responseTag(), &r)
		out.bytes = appendResponse(out.bytes, stop.cancelID, tagExtendedResponse, &response{})
	case stop.abandoned:
		out.bytes = out.bytes[:0]
	default:
		out.bytes = appendResponse(out.bytes, op.id, op.responseTag(), &r)
	}
	_ = c.write(out.bytes, op) // with the client gone there is no one to tell

	op.out = nil
	if cap(out.bytes) <= 4*flushBytes { // one huge entry must not stay in the pool
		out.bytes = out.bytes[:0]
		c.server.buffers.Put(out)
	}
	if r.afterwards != nil {
		r.afterwards()
	}
}

// result says what the client is told about err.
func (op *operation) result(err error) schema.Error {
	if err == nil {
		return schema.Error{Code: gldap.ResultSuccess}
	}
	if e, ok := errors.AsType[*schema.Error](err); ok {
		return *e
	}
	switch {
	case errors.Is(err, context.DeadlineExceeded):
		return schema.Error{Code: gldap.ResultTimeLimitExceeded}
	case errors.Is(err, context.Canceled):
		return schema.Error{Code: gldap.ResultUnavailable, Message: errShutdown.Error()}
	}
	op.conn.log(slog.LevelError, "an operation failed", "message_id", op.id, "error", err)
	return schema.Error{Code: gldap.ResultOther, Message: errInternal.Error()}
}

func (op *operation) runBind() response {
	c := op.conn
	if op.bind.password != "" {
		if err := c.checkConfidential(); err != nil {
			return response{err: err}
		}
	}
	result, err := c.server.handler.Bind(c.server.ctx, overlay.BindRequest{DN: op.bind.dn, Password: op.bind.password, Peer: c.host})
	if err == nil {
		c.who = result.Identity
	}
	return response{err: err, controls: op.appendPasswordPolicy(nil, result.Policy)}
}

func (c *conn) checkConfidential() error {
	if c.server.options.RequireTLS && !c.encrypted() {
		return schema.Errorf(gldap.ResultConfidentialityRequired, "passwords are accepted only over TLS; use StartTLS or LDAPS")
	}
	return nil
}

var (
	compareTrue  error = &schema.Error{Code: gldap.ResultCompareTrue}
	compareFalse error = &schema.Error{Code: gldap.ResultCompareFalse}
)

func (op *operation) runCompare() response {
	s := op.conn.server
	op.compare.Assert = op.assert
	var equal bool
	var err error
	if own := s.ownEntryAt(op.compare.DN); own != notOwn {
		equal, err = s.compareOwn(own, &op.compare)
	} else {
		equal, err = s.handler.Compare(s.ctx, op.who, &op.compare)
	}
	switch {
	case err != nil:
		return response{err: err}
	case equal:
		return response{err: compareTrue}
	}
	return response{err: compareFalse}
}

func (op *operation) runWrite() response {
	s := op.conn.server
	if s.ownEntryAt(op.write.DN) != notOwn {
		return response{err: schema.Errorf(gldap.ResultUnwillingToPerform, "the root DSE and %s are read-only", subschemaDN)}
	}
	op.write.Assert = op.assert
	// The context is the server's, so a write outlives its client.
	result, err := s.handler.Write(s.ctx, op.who, &op.write)
	controls := op.appendPasswordPolicy(nil, result.Policy)
	if err == nil {
		controls = appendReadEntry(controls, oidPreRead, result.Before)
		controls = appendReadEntry(controls, oidPostRead, result.After)
	}
	return response{err: err, warning: result.Warning, controls: controls}
}
