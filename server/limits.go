package server

import "time"

// Limits bound what clients can make the server hold. A field that is not
// positive takes its default.
type Limits struct {
	AnonymousMessageBytes   int // size of a request while the connection is anonymous
	MessageBytes            int // size of a request after a bind
	RequestMemoryBytes      int // held by all large requests together; at least MessageBytes
	RequestAttributes       int // attributes or modifications that one request lists
	RequestValues           int // values in one Add or Modify
	FilterDepth             int // levels of a filter; a lone term is one level
	FilterTerms             int // terms of a filter
	Connections             int // open connections, over all listeners
	OperationsPerConnection int // long searches, writes and password changes in flight

	// StallTimeout closes a client that stops reading, or stops sending inside
	// a message or a TLS handshake. It does not apply to an idle connection.
	StallTimeout time.Duration
}

// DefaultLimits returns the limits that apply when none are set.
func DefaultLimits() Limits {
	return Limits{
		AnonymousMessageBytes:   256 << 10,
		MessageBytes:            64 << 20,
		RequestMemoryBytes:      256 << 20,
		RequestAttributes:       10_000,
		RequestValues:           1 << 20,
		FilterDepth:             64,
		FilterTerms:             10_000,
		Connections:             10_000,
		OperationsPerConnection: 128,
		StallTimeout:            time.Minute,
	}
}

func (l Limits) withDefaults() Limits {
	d := DefaultLimits()
	return Limits{
		AnonymousMessageBytes:   positiveOr(l.AnonymousMessageBytes, d.AnonymousMessageBytes),
		MessageBytes:            positiveOr(l.MessageBytes, d.MessageBytes),
		RequestMemoryBytes:      positiveOr(l.RequestMemoryBytes, d.RequestMemoryBytes),
		RequestAttributes:       positiveOr(l.RequestAttributes, d.RequestAttributes),
		RequestValues:           positiveOr(l.RequestValues, d.RequestValues),
		FilterDepth:             positiveOr(l.FilterDepth, d.FilterDepth),
		FilterTerms:             positiveOr(l.FilterTerms, d.FilterTerms),
		Connections:             positiveOr(l.Connections, d.Connections),
		OperationsPerConnection: positiveOr(l.OperationsPerConnection, d.OperationsPerConnection),
		StallTimeout:            positiveOr(l.StallTimeout, d.StallTimeout),
	}
}

func positiveOr[T int | time.Duration](value, fallback T) T {
	if value > 0 {
		return value
	}
	return fallback
}
