package cluster

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	etcd "go.etcd.io/etcd/client/v3"

	"github.com/ubidir/ubidir/backend/internal/kv"
)

// A Node keeps one store in step with the cluster.
type Node struct {
	*client
	options Options
	db      *kv.DB
	journal *journal
	fault   *connectFault

	fresh atomic.Int64 // by client.now: every write acknowledged before it is here

	mu      sync.Mutex
	waiting *round // the strict reads that wait for the next look at the head
	wake    chan struct{}

	stop    context.CancelFunc
	running sync.WaitGroup
}

// A round is one look at the head, shared by all who asked before it began.
type round struct {
	done chan struct{}
	err  error
}

// Join returns when db has caught up with the cluster. If there is none yet, db
// creates it. From then on db's writes go through etcd. ctx bounds only the call.
func Join(ctx context.Context, db *kv.DB, o Options) (*Node, error) {
	if err := checkPrefix(o.Prefix); err != nil {
		return nil, err
	}
	for {
		n, err := join(ctx, db, o)
		if _, refused := errors.AsType[refusal](err); err == nil || refused || isFinal(err) || !errors.Is(err, kv.ErrUnavailable) || !o.Serves {
			return n, err
		}
		if ctx.Err() == nil {
			o.Logger.Warn("waiting for etcd; check --etcd and its TLS settings if this goes on", "error", err)
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(time.Second):
		}
	}
}

// checkPrefix keeps one directory out of the ranges that another sweeps or waits on.
func checkPrefix(prefix string) error {
	for _, name := range []string{"log", "blob", "ref", "upload", "lock"} {
		if strings.Contains(prefix, "/"+name+"/") {
			return fmt.Errorf("--etcd-prefix cannot have %q as a part, because a directory keeps keys of its own under that name", name)
		}
	}
	return nil
}

func join(ctx context.Context, db *kv.DB, o Options) (*Node, error) {
	life, stop := context.WithCancel(context.Background())
	defer context.AfterFunc(ctx, stop)()
	fault := new(connectFault)
	c, err := dial(life, o, fault)
	if err != nil {
		stop()
		return nil, fault.addTo(err)
	}
	n := &Node{client: c, fault: fault, options: o, db: db, stop: stop, wake: make(chan struct{}, 1)}
	n.journal = &journal{client: c, lease: lease{client: c}, format: o.Format}
	db.SetJournal(n.journal)
	if err = n.found(); err == nil {
		err = n.sync()
	}
	if err == nil {
		err = n.sync() // the first may have taken long enough to be stale
	}
	if err != nil {
		n.Close()
		return nil, fault.addTo(err)
	}
	n.running.Go(n.follow)
	n.running.Go(n.watch)
	n.running.Go(n.tidy)
	return n, nil
}

// found starts the cluster from a store that has been in none, if etcd has none either.
func (n *Node) found() error {
	if n.db.Position() != "" {
		return nil
	}
	head, err := n.head()
	if err != nil {
		return err
	}
	if head.Number == 0 {
		if !n.options.Serves {
			return refusal("etcd has no directory under " + n.prefix + "; check --etcd-prefix, or found the cluster with ubidir serve --etcd")
		}
		if err = n.db.Found(); err == nil {
			n.options.Logger.Info("founded the cluster from this store", "prefix", n.prefix)
		}
		if !errors.Is(err, kv.ErrBehind) && !errors.Is(err, kv.ErrReserved) {
			return err
		}
		if head, err = n.head(); err != nil {
			return err
		}
	}
	return n.db.View(func(t *kv.Txn) error {
		for range t.Scan("") {
			// A founder that died, or never heard etcd's answer, has just what the log begins with.
			if origin, err := digest(io.Discard, t.Dump); err != nil || origin == head.Origin {
				return err
			}
			return refusal("the store holds another directory than the cluster under " + n.prefix + startAfresh + ", or else use another --etcd-prefix")
		}
		return nil
	})
}

// Close stops following. Writes that wait for etcd fail.
func (n *Node) Close() {
	n.stop()
	n.running.Wait()
	_ = n.client.Close() // it reports only that its context has ended
}

func (n *Node) head() (position, error) {
	var head position
	err := n.try(func(ctx context.Context) error {
		response, err := n.Get(ctx, n.headKey())
		if err == nil && len(response.Kvs) > 0 {
			head = parsePosition(string(response.Kvs[0].Value))
		}
		return err
	})
	return head, err
}

// sync returns when every write that was acknowledged before the call is here.
func (n *Node) sync() error {
	start, at := n.now(), parsePosition(n.db.Position())
	head, err := n.head()
	if err == nil {
		err = n.journal.checkHead(at, head)
	}
	switch {
	case err != nil:
		return err
	case at.Number > head.Number:
		return errDiverged
	}
	if err := n.reach(head.Number); err != nil {
		return err
	}
	n.fresh.Store(int64(start))
	return nil
}

func (n *Node) reach(number uint64) error {
	enough := func(text string) bool { return parsePosition(text).Number >= number }
	if enough(n.db.Position()) {
		return nil // and the writer, which may be busy with an import, is not asked
	}
	// The writer may get there by itself, while it waits for the lock with this request behind it.
	done := make(chan error, 1)
	go func() { done <- n.db.CatchUp(enough) }()
	for {
		select {
		case err := <-done:
			return err
		case <-time.After(50 * time.Millisecond):
			if enough(n.db.Position()) {
				return nil
			}
		}
	}
}

// follow looks at the head for strict reads, and regularly to learn that the node is fresh.
func (n *Node) follow() {
	tick := time.NewTicker(min(max(n.options.MaxStaleness/4, 10*time.Millisecond), 500*time.Millisecond))
	defer tick.Stop()
	var failing error
	for {
		select {
		case <-n.Ctx().Done():
			return
		case <-tick.C:
		case <-n.wake:
		}
		n.mu.Lock()
		r := n.waiting
		n.waiting = nil
		n.mu.Unlock()
		err := n.sync()
		if r != nil {
			r.err = err
			close(r.done)
		}
		switch {
		case n.Ctx().Err() != nil:
		case err != nil && (failing == nil || failing.Error() != err.Error()):
			n.options.Logger.Error("cannot follow the cluster", "error", n.fault.addTo(err))
		case err == nil && failing != nil:
			n.options.Logger.Info("following the cluster again")
		}
		failing = err
	}
}

// watch only makes following prompt. What it misses, follow finds.
func (n *Node) watch() {
	for {
		for response := range n.Watch(etcd.WithRequireLeader(n.Ctx()), n.headKey()) {
			if last := len(response.Events) - 1; last >= 0 {
				_ = n.reach(parsePosition(string(response.Events[last].Kv.Value)).Number) // follow reports a fault that lasts
			}
		}
		if !n.pause(200 * time.Millisecond) {
			return
		}
	}
}

// pause reports false if the node is closed meanwhile.
func (n *Node) pause(d time.Duration) bool {
	select {
	case <-n.Ctx().Done():
		return false
	case <-time.After(d):
		return true
	}
}

// Staleness returns how long ago the node was last known to hold every write.
func (n *Node) Staleness() time.Duration { return n.now() - time.Duration(n.fresh.Load()) }

// Readable returns when the store may be read, or says why it may not.
func (n *Node) Readable() error {
	if !n.options.StrictReads {
		if age := n.Staleness(); age > n.options.MaxStaleness {
			return fmt.Errorf("%w: this node has not been in step with etcd for %s, so it serves nothing", kv.ErrUnavailable, age.Round(time.Second))
		}
		return nil
	}
	if err := n.Writable(); err != nil {
		return err
	}
	n.mu.Lock()
	if n.waiting == nil {
		n.waiting = &round{done: make(chan struct{})}
	}
	r := n.waiting
	n.mu.Unlock()
	select {
	case n.wake <- struct{}{}:
	default:
	}
	select {
	case <-r.done:
		return r.err
	case <-n.Ctx().Done():
		return kv.ErrClosed
	case <-time.After(patience):
		return fmt.Errorf("%w: this node cannot get in step with etcd", kv.ErrUnavailable)
	}
}

// Full returns etcd's refusal for lack of room, until some node has written again.
// A write is tried all the same: nothing else shows that the quota was raised.
func (n *Node) Full() error {
	if full := n.journal.full.Load(); full != nil && full.at == n.db.Position() {
		return full.err
	}
	return nil
}

// Writable spares a write the wait when etcd is known to be out of reach.
func (n *Node) Writable() error {
	if silence := n.now() - time.Duration(n.contact.Load()); silence > patience {
		return fmt.Errorf("%w: this node has not heard from etcd for %s", kv.ErrUnavailable, silence.Round(time.Second))
	}
	return nil
}
