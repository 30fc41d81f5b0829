package accounts

import (
	"context"
	"runtime"
	"sync"
	"time"

	"github.com/ubidir/ubidir/overlay/internal/password"
)

// A Guard bounds what password checks can cost, and how fast one can guess.
type Guard struct {
	costly chan struct{}

	mu       sync.Mutex
	turns    map[string]*turn
	failures map[string]failures
}

// NewGuard returns a Guard that leaves half the processors to other work.
func NewGuard() *Guard {
	return &Guard{
		costly:   make(chan struct{}, max(1, runtime.GOMAXPROCS(0)/2)),
		turns:    map[string]*turn{},
		failures: map[string]failures{},
	}
}

func (g *Guard) limited(ctx context.Context, work func()) error {
	select {
	case g.costly <- struct{}{}:
		defer func() { <-g.costly }()
		work()
		return ctx.Err()
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Verify reports whether plain matches any of the stored values. A check that
// was cut short is an error, so that it is not counted as a wrong password.
func (g *Guard) Verify(ctx context.Context, stored []string, plain string) (ok bool, err error) {
	for _, hash := range stored {
		if password.Costly(hash) {
			err = g.limited(ctx, func() { ok = password.Verify(ctx, hash, plain) })
		} else {
			ok = password.Verify(ctx, hash, plain)
			err = ctx.Err()
		}
		if ok || err != nil {
			break
		}
	}
	return ok && err == nil, err
}

// Hash makes the stored value of a new password.
func (g *Guard) Hash(ctx context.Context, scheme, plain string) (hash string, err error) {
	if waitErr := g.limited(ctx, func() { hash, err = password.Hash(ctx, scheme, plain) }); waitErr != nil {
		return "", waitErr
	}
	return hash, err
}

type turn struct {
	sync.Mutex
	waiting int
}

// TakeTurn waits until no other password check of the account is under way, so
// that guesses sent at once cannot all slip in before the lockout.
func (g *Guard) TakeTurn(account string) {
	g.mu.Lock()
	t := g.turns[account]
	if t == nil {
		t = &turn{}
		g.turns[account] = t
	}
	t.waiting++
	g.mu.Unlock()
	t.Lock()
}

// EndTurn lets the next check of the account begin.
func (g *Guard) EndTurn(account string) {
	g.mu.Lock()
	defer g.mu.Unlock()
	t := g.turns[account]
	if t.waiting--; t.waiting == 0 {
		delete(g.turns, account)
	}
	t.Unlock()
}

// Accounts that are never locked are throttled instead. The count is kept for
// each peer, so a guesser slows no SSO node on another host.
const (
	freeFailures  = 3
	throttleStep  = 100 * time.Millisecond
	throttleMax   = time.Second
	throttleSpan  = 10 * time.Minute
	throttleCount = 10_000
)

type failures struct {
	count int
	last  time.Time
}

// Delay returns how long a peer's next try at an account must wait. A right
// password waits too, or silence would tell a guesser that it was wrong.
func (g *Guard) Delay(account, peer string, now time.Time) time.Duration {
	g.mu.Lock()
	defer g.mu.Unlock()
	f := g.failures[peer+" "+account]
	if f.count <= freeFailures || now.Sub(f.last) > throttleSpan {
		return 0
	}
	return min(time.Duration(f.count-freeFailures)*throttleStep, throttleMax)
}

// Record notes how a peer's try at an account ended.
func (g *Guard) Record(account, peer string, ok bool, now time.Time) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if ok {
		delete(g.failures, peer+" "+account)
		return
	}
	key := peer + " " + account
	f := g.failures[key]
	if now.Sub(f.last) > throttleSpan {
		f.count = 0
	}
	for other := range g.failures {
		if len(g.failures) < throttleCount {
			break
		}
		delete(g.failures, other)
	}
	g.failures[key] = failures{f.count + 1, now}
}
