// Package login answers an SSO node's question: who is this person here, may they
// enter this application, and what may it be told? docs/reference/logins.md has the steps.
//
// A decision is made in one snapshot, yet none is held while another server is
// asked. When the steps need an answer that they do not have, they stop; the call
// is made, and they start again in a new snapshot. So a service that adds an
// account during its call is heard, and the decision is never a mix of two states.
package login

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"iter"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/accounts"
	"github.com/ubidir/ubidir/overlay/internal/customerid"
	"github.com/ubidir/ubidir/overlay/internal/expression"
	"github.com/ubidir/ubidir/overlay/internal/external"
	"github.com/ubidir/ubidir/overlay/internal/membership"
	"github.com/ubidir/ubidir/overlay/internal/rest"
	"github.com/ubidir/ubidir/overlay/internal/validity"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// Options configure an Engine. Zero fields take their defaults.
type Options struct {
	Timeout     time.Duration
	ReplyBytes  int
	Expressions expression.Limits
	Roots       *x509.CertPool
}

// An Engine decides logins. It is safe for concurrent use.
type Engine struct {
	compiler
	rest     *rest.Client
	external *external.Client
	config   config

	authorizer atomic.Pointer[customerid.Authorizer]
}

// NewEngine returns an Engine, which must be closed.
func NewEngine(o Options) *Engine {
	o.Timeout = cmp.Or(o.Timeout, 5*time.Second)
	return &Engine{
		compiler: newCompiler(o.Expressions),
		rest:     rest.NewClient(o.Timeout, cmp.Or(o.ReplyBytes, 1<<20), o.Roots),
		external: external.NewClient(o.Timeout, o.Roots),
	}
}

// Close closes the connections to other servers.
func (en *Engine) Close() {
	en.rest.Close()
	en.external.Close()
}

// A Snapshot is this directory in one transaction, with nothing hidden.
type Snapshot struct {
	Tx         *backend.Tx
	Vocabulary *vocabulary.Vocabulary
	Graph      *membership.Graph
	Judge      *validity.Judge
	Now        time.Time
	Directory  Directory
	// Apply is set only for link and unlink, whose transactions write.
	Apply func(schema.Change) error
}

// Directory is what a login needs of the other rules.
type Directory interface {
	Account(e *backend.Entry) accounts.Account
	// Find yields the matching entries, which the caller may keep.
	Find(base backend.ID, scope schema.Scope, filter *schema.Filter) iter.Seq[*backend.Entry]
	// Values returns a stored or computed attribute.
	Values(e *backend.Entry, d schema.Description) []string
}

// A Transact runs its argument in a transaction.
type Transact func(func(Snapshot) error) error

// maxRounds is far more than any mapping table needs.
const maxRounds = 100

// drive runs steps until they have all the answers that they need.
func (en *Engine) drive(ctx context.Context, req *Request, transact Transact, steps func(*run) error) error {
	var asked calls
	for range maxRounds {
		err := transact(func(s Snapshot) error {
			return steps(en.newRun(s, req, &asked))
		})
		if !errors.Is(err, ErrWaiting) {
			return err
		}
		if asked.make(ctx); ctx.Err() != nil {
			return ctx.Err()
		}
	}
	return deny(configurationError, "the login needs more than %d calls to other servers", maxRounds)
}

// ErrWaiting stops the steps until the calls that they asked for are made.
var ErrWaiting = errors.New("waiting for another server")

// calls is what one request has asked of other servers.
type calls struct {
	replies  map[string]*answer[*rest.Reply]
	searches map[search]*answer[[]external.Entry]
	waiting  []func(context.Context)
}

type search struct {
	server external.Server
	query  external.Query
}

type answer[T any] struct {
	value T
	err   error
}

// ask returns the answer for key, or ErrWaiting after noting the call to make.
func ask[K comparable, T any](c *calls, answers *map[K]*answer[T], key K, call func(context.Context) (T, error)) (T, error) {
	a := (*answers)[key]
	if a == nil {
		if a = (&answer[T]{err: ErrWaiting}); *answers == nil {
			*answers = map[K]*answer[T]{}
		}
		(*answers)[key] = a
		c.waiting = append(c.waiting, func(ctx context.Context) { a.value, a.err = call(ctx) })
	}
	return a.value, a.err
}

// make runs the waiting calls side by side, so a dead server costs one timeout.
func (c *calls) make(ctx context.Context) {
	var running sync.WaitGroup
	for _, call := range c.waiting[1:] {
		running.Go(func() { call(ctx) })
	}
	c.waiting[0](ctx)
	running.Wait()
	c.waiting = nil
}
