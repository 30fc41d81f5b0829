package overlay

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/bind"
	"github.com/ubidir/ubidir/schema"
)

const bindTestUser = "cn=u,cn=Ubilogin,dc=localhost"

// clockedDirectory has one user, whose password is "right", and a clock to set.
func clockedDirectory(t *testing.T) (*Directory, *time.Time) {
	t.Helper()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	store, err := backend.Open(t.Context(), backend.Options{Dir: t.TempDir() + "/data"})
	must(err)
	t.Cleanup(func() { must(store.Close()) })
	now := time.UnixMilli(1_800_000_000_000)
	d, err := New(store, Options{RootPassword: "right", Now: func() time.Time { return now }})
	must(err)
	t.Cleanup(d.Close)
	must(d.CreateBaseTree(t.Context()))
	_, err = d.Write(t.Context(), d.Root(), &WriteRequest{Change: schema.Change{DN: bindTestUser, Attributes: []schema.RawAttribute{
		{Name: "objectClass", Values: []string{"person"}},
		{Name: "sn", Values: []string{"u"}},
		{Name: "userPassword", Values: []string{"right"}},
	}}})
	must(err)
	return d, &now
}

func wantBind(ctx context.Context, t *testing.T, d *Directory, req BindRequest, want error) {
	t.Helper()
	if _, err := d.Bind(ctx, req); !errors.Is(err, want) {
		t.Fatalf("bind as %s: want %v, got %v", req.DN, want, err)
	}
}

func TestLockEndsOnTimeHoweverOftenItIsTried(t *testing.T) {
	d, now := clockedDirectory(t)
	right, wrong := BindRequest{DN: bindTestUser, Password: "right"}, BindRequest{DN: bindTestUser, Password: "wrong"}
	for range 5 {
		wantBind(t.Context(), t, d, wrong, bind.ErrInvalidCredentials)
	}
	*now = now.Add(20*time.Minute - time.Millisecond)
	wantBind(t.Context(), t, d, wrong, bind.ErrInvalidCredentials)
	wantBind(t.Context(), t, d, right, bind.ErrInvalidCredentials)
	*now = now.Add(time.Millisecond)
	wantBind(t.Context(), t, d, right, nil)
}

func TestCancelledBindIsNotAFailure(t *testing.T) {
	d, _ := clockedDirectory(t)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	right := BindRequest{DN: bindTestUser, Password: "right"}
	for range 5 {
		wantBind(ctx, t, d, right, context.Canceled)
	}
	wantBind(t.Context(), t, d, right, nil)
}

func TestThrottleSlowsOnlyTheHostThatGuesses(t *testing.T) {
	d, now := clockedDirectory(t)
	wantDelay := func(peer string, want time.Duration) {
		t.Helper()
		if got := d.core.Guard.Delay(d.core.RootNorm, peer, *now); got != want {
			t.Fatalf("%s waits %v, want %v", peer, got, want)
		}
	}
	right := BindRequest{DN: d.RootDN(), Password: "right", Peer: "guesser"}
	for range 4 {
		wantDelay("guesser", 0)
		wantBind(t.Context(), t, d, BindRequest{DN: d.RootDN(), Password: "wrong", Peer: "guesser"}, bind.ErrInvalidCredentials)
	}
	wantDelay("guesser", 100*time.Millisecond)
	for range 100 {
		d.core.Guard.Record(d.core.RootNorm, "guesser", false, *now)
	}
	wantBind(t.Context(), t, d, BindRequest{DN: d.RootDN(), Password: "right", Peer: "node"}, nil)
	wantDelay("node", 0)
	wantDelay("guesser", time.Second)

	// The right password waits too, so it cannot beat a shorter deadline.
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
	defer cancel()
	wantBind(ctx, t, d, right, context.DeadlineExceeded)

	*now = now.Add(11 * time.Minute)
	wantDelay("guesser", 0)
	wantBind(t.Context(), t, d, right, nil)
}
