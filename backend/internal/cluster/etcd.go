// Package cluster keeps a directory's change sets in etcd, and has a local store
// follow them. All agreement is etcd's: a write is one compare-and-swap there.
//
// Below the prefix are these keys:
//
//	head          the position of the last change set
//	log/N         change set N: its header, and its changes if they are small
//	checkpoint    the header of a copy of the whole store, which replaces the log before it
//	blob/ID/N     the parts of a large change set or of a checkpoint
//	ref/N         the blob that change set N uses
//	upload/ID     exists, on a lease, while a blob is being written
//	lock/         etcd's own mutex, for a write that must not lose
package cluster

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	pb "go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	etcd "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/client/v3/concurrency"

	"github.com/ubidir/ubidir/backend/internal/kv"
)

// Options say which etcd to use, and how fresh reads must be.
type Options struct {
	Endpoints          []string
	Prefix             string // ends in a slash
	TLS                *tls.Config
	Username, Password string

	StrictReads  bool
	MaxStaleness time.Duration
	Serves       bool // wait for etcd at the start, and found the cluster if there is none
	Format       int  // of the store
	Logger       *slog.Logger
}

const (
	firstTry = 1500 * time.Millisecond // doubles with each try
	patience = 6 * time.Second         // for all tries: several of etcd's elections
	leaseTTL = 5                       // seconds for which a dead node can hold up writes
)

// A client calls etcd, and notes when that last worked.
type client struct {
	*etcd.Client
	prefix  string
	started time.Time
	contact atomic.Int64 // a time.Duration since started, which no change of the clock moves
}

func (c *client) now() time.Duration { return time.Since(c.started) }

// isFinal reports whether trying again cannot help.
func isFinal(err error) bool {
	for _, final := range []error{
		rpctypes.ErrAuthFailed, rpctypes.ErrPermissionDenied, rpctypes.ErrUserEmpty, rpctypes.ErrAuthNotEnabled,
		rpctypes.ErrNoSpace, rpctypes.ErrRequestTooLarge, rpctypes.ErrCompacted, rpctypes.ErrLeaseNotFound,
	} {
		if errors.Is(err, final) {
			return true
		}
	}
	return false
}

func explain(err error) error {
	switch {
	case errors.Is(err, rpctypes.ErrNoSpace):
		return fmt.Errorf("%w: etcd is at its quota; raise --quota-backend-bytes and disarm its alarm: %w", kv.ErrUnavailable, err)
	case isFinal(err):
		return fmt.Errorf("%w: etcd refuses: %w", kv.ErrUnavailable, err)
	case errors.Is(err, context.DeadlineExceeded):
		return fmt.Errorf("%w: etcd does not answer", kv.ErrUnavailable) // not wrapped: it is not the caller's deadline
	}
	return fmt.Errorf("%w: etcd: %s", kv.ErrUnavailable, err.Error())
}

// try calls etcd until it answers, so call must be safe to repeat.
func (c *client) try(call func(context.Context) error) error {
	all, cancel := context.WithTimeout(etcd.WithRequireLeader(c.Ctx()), patience)
	defer cancel()
	for limit := firstTry; ; {
		ctx, cancel := context.WithTimeout(all, limit)
		err := call(ctx)
		if ctx.Err() != nil {
			limit *= 2
		}
		cancel()
		if err == nil {
			c.contact.Store(int64(c.now()))
			return nil
		}
		if isFinal(err) {
			return explain(err)
		}
		select {
		case <-all.Done():
			return explain(err)
		case <-time.After(50 * time.Millisecond):
		}
	}
}

// do runs ops as one transaction.
func (c *client) do(ops ...etcd.Op) (response *etcd.TxnResponse, err error) {
	err = c.try(func(ctx context.Context) error {
		response, err = c.Txn(ctx).Then(ops...).Commit()
		return err
	})
	return response, err
}

// read is do for operations that only read. etcd 3.4 refuses every transaction
// when it is at its quota, so they then go one by one, at the revision of the first.
func (c *client) read(ops ...etcd.Op) (*etcd.TxnResponse, error) {
	response, err := c.do(ops...)
	if !errors.Is(err, rpctypes.ErrNoSpace) {
		return response, err
	}
	response = new(etcd.TxnResponse)
	var revision int64
	for _, op := range ops {
		var got *etcd.GetResponse
		err := c.try(func(ctx context.Context) (err error) {
			got, err = c.Get(ctx, string(op.KeyBytes()), etcd.WithRange(string(op.RangeBytes())), etcd.WithRev(revision))
			return err
		})
		if err != nil {
			return nil, err
		}
		revision = cmp.Or(revision, got.Header.Revision)
		response.Responses = append(response.Responses, &pb.ResponseOp{Response: &pb.ResponseOp_ResponseRange{ResponseRange: (*pb.RangeResponse)(got)}})
	}
	return response, nil
}

// valueAt returns the value that the i-th operation of a transaction read, or nil.
func valueAt(response *etcd.TxnResponse, i int) []byte {
	if found := response.Responses[i].GetResponseRange().Kvs; len(found) > 0 {
		return found[0].Value
	}
	return nil
}

// A lease is kept alive until it is dropped. What hangs on it then goes by itself,
// even if etcd cannot be told. It belongs to one goroutine.
type lease struct {
	*client
	session *concurrency.Session
}

func (l *lease) get() (*concurrency.Session, error) {
	if l.session != nil {
		select {
		case <-l.session.Done():
		default:
			return l.session, nil
		}
	}
	var granted *etcd.LeaseGrantResponse
	err := l.try(func(ctx context.Context) (err error) {
		granted, err = l.Grant(ctx, leaseTTL)
		return err
	})
	if err != nil {
		return nil, err
	}
	if l.session, err = concurrency.NewSession(l.Client, concurrency.WithLease(granted.ID)); err != nil {
		return nil, explain(err)
	}
	return l.session, nil
}

func (l *lease) drop() {
	if l.session == nil {
		return
	}
	id := l.session.Lease()
	l.session.Orphan()
	l.session = nil
	go func() { // or a lock on it would hold up all writes until it expires
		_ = l.try(func(ctx context.Context) error {
			_, err := l.Revoke(ctx, id)
			return err
		})
	}()
}
