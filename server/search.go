package server

import (
	"context"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/overlay"
	"github.com/ubidir/ubidir/schema"
)

var errClientGone = schema.Errorf(gldap.ResultUnavailable, "the client is gone")

func (op *operation) runSearch() response {
	s, req := op.conn.server, &op.search
	if op.ctx == nil {
		op.ctx, op.cancel = context.WithCancel(s.ctx)
		op.slow, op.send = op.handOver, op.sendEntry
	}
	req.Assert, req.Slow = op.assert, op.slow
	ctx, send := op.ctx, op.send
	if op.timeLimit > 0 {
		limited, cancel := context.WithTimeout(ctx, op.timeLimit)
		defer cancel()
		ctx = limited
		send = func(e *schema.Entry) error {
			if err := limited.Err(); err != nil {
				return err
			}
			return op.sendEntry(e)
		}
	}

	var result overlay.SearchResult
	var err error
	// A search below the root is the directory's: it never holds the root DSE
	// (RFC 4512 section 5.1).
	if own := s.ownEntryAt(req.Base); own == subschema || own == rootDSE && req.Scope == schema.ScopeBase {
		err = s.searchOwn(own, req, send)
	} else {
		result, err = s.handler.Search(ctx, op.who, req, send)
	}

	var controls []byte
	if req.Sort != nil && (err == nil || result.SortCode != 0 || schema.ResultCode(err) == gldap.ResultSizeLimitExceeded) {
		controls = appendSortResult(controls, result)
	}
	if req.Page != nil {
		controls = appendPageResult(controls, result.Cookie)
	}
	return response{err: err, controls: controls}
}

func (op *operation) sendEntry(e *schema.Entry) error {
	if err := op.ctx.Err(); err != nil {
		return err
	}
	out := op.buffer()
	out.bytes = appendEntryMessage(out.bytes, op.id, e, op.typesOnly)
	if len(out.bytes) < flushBytes {
		return nil
	}
	op.handOver() // first, because the write may block
	err := op.conn.write(out.bytes, nil)
	out.bytes = out.bytes[:0]
	if err != nil {
		return errClientGone
	}
	return nil
}
