package server

import (
	"sync/atomic"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/schema"
)

const (
	// unmeteredBytes of each message are not counted, so that ordinary requests
	// are served however much the large ones hold.
	unmeteredBytes = 16 << 10

	// About what decoding adds to a message.
	bytesPerValue     = 16
	bytesPerAttribute = 64
)

// A requestMemory counts what large requests hold, from their first bytes to
// their answer, over all connections.
type requestMemory struct{ used atomic.Int64 }

func (m *requestMemory) take(n, limit int) bool {
	if m.used.Add(int64(n)) > int64(limit) {
		m.used.Add(-int64(n))
		return false
	}
	return true
}

// reserve counts n more bytes for the request being read. It never waits for
// another connection: two half-read messages could wait for each other for ever.
func (c *conn) reserve(r *request, n int) error {
	limits, memory := &c.server.options.Limits, &c.server.memory
	limit := max(limits.RequestMemoryBytes, limits.MessageBytes)
	if c.who.DN() == "" {
		limit /= 2 // strangers cannot take it all
	}
	if !memory.take(n, limit) {
		c.running.Wait() // a client that pipelines is slowed, not refused
		if !memory.take(n, limit) {
			return schema.Errorf(gldap.ResultBusy, "the server holds too many large requests; try again later")
		}
	}
	r.held += n
	return nil
}

// countDecoded adds the lists of a large request, which can be eight times the
// size of its message. They exist already, so it is the next request that waits.
func (m *requestMemory) countDecoded(r *request) {
	if r.held > 0 {
		n := r.values*bytesPerValue + r.attributes*bytesPerAttribute
		m.used.Add(int64(n))
		r.held += n
	}
}

func (m *requestMemory) release(r *request) {
	if r.held > 0 {
		m.used.Add(-int64(r.held))
		r.held = 0
	}
}
