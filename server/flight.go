package server

import (
	"slices"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/schema"
)

// An interruption is what Abandon and Cancel have done to an operation in
// flight. The connection's mu guards it until tooLate is set. Then it is fixed.
type interruption struct {
	abandoned bool
	cancelID  int64 // the Cancel request that waits for the operation to end
	tooLate   bool  // the result is decided
}

func (c *conn) checkRoom() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if limit := c.server.options.Limits.OperationsPerConnection; len(c.inFlight) >= limit {
		return schema.Errorf(gldap.ResultBusy,
			"this connection is at its limit of %d operations in flight; wait for a reply and try again", limit)
	}
	return nil
}

// track lets op run beside the reader. Only the reader calls it.
func (c *conn) track(op *operation) {
	c.spare = nil
	op.tracked = true
	c.running.Add(1)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.inFlight = append(c.inFlight, op)
}

func (c *conn) untrack(op *operation) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if i := slices.Index(c.inFlight, op); i >= 0 {
		c.inFlight = slices.Delete(c.inFlight, i, i+1)
	}
}

// settle closes op to interruptions, and reports whether one came in time.
func (c *conn) settle(op *operation) bool {
	if !op.tracked {
		return false
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	op.interruption.tooLate = true
	return op.interruption.abandoned || op.interruption.cancelID != 0
}

// interruptible is false for writes: one that was stopped might or might not
// have committed, and the client could not tell which.
func (op *operation) interruptible() bool { return op.kind == kindSearch }

func (c *conn) abandon(id int64) {
	c.abandonIf(func(op *operation) bool { return op.id == id })
	c.socket.acknowledge()
}

func (c *conn) abandonAll() { c.abandonIf(func(*operation) bool { return true }) }

func (c *conn) abandonIf(chosen func(*operation) bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, op := range c.inFlight {
		if op.interruptible() && !op.interruption.tooLate && chosen(op) {
			op.interruption.abandoned = true
			op.cancel()
		}
	}
}

// cancel stops an operation (RFC 3909). Unless it returns an error, that
// operation answers the Cancel request, after its own result.
func (c *conn) cancel(id, cancelID int64) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	i := slices.IndexFunc(c.inFlight, func(op *operation) bool { return op.id == id && !op.interruption.abandoned })
	if i < 0 {
		return schema.Errorf(gldap.ResultNoSuchOperation, "no operation with message ID %d is in flight", id)
	}
	op := c.inFlight[i]
	switch {
	case !op.interruptible():
		return schema.Errorf(gldap.ResultCannotCancel, "only a search can be canceled")
	case op.interruption.cancelID != 0:
		return schema.Errorf(gldap.ResultOperationsError, "the operation is already being canceled")
	case op.interruption.tooLate:
		return schema.Errorf(gldap.ResultTooLate, "the operation has finished")
	}
	op.interruption.cancelID = cancelID
	op.cancel()
	return nil
}
