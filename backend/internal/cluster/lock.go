package cluster

import (
	"context"
	"fmt"
	"time"

	etcd "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/client/v3/concurrency"

	"github.com/ubidir/ubidir/backend/internal/kv"
)

// reservePatience outlasts the lease of a node that died with the lock.
const reservePatience = 2 * leaseTTL * time.Second

// Reserve is only for progress. Safety never rests on the lock, but on the swap.
func (j *journal) Reserve(meanwhile func()) (release func(), err error) {
	all, cancel := context.WithTimeout(etcd.WithRequireLeader(j.Ctx()), reservePatience)
	defer cancel()
	// An election, a compaction or a silent member fails one try, and need not fail the write.
	for limit := firstTry; all.Err() == nil; {
		session, err := j.lease.get()
		if err != nil {
			return nil, fmt.Errorf("%w; nothing was changed", err)
		}
		mutex := concurrency.NewMutex(session, j.lockKey())
		ctx, cancel := context.WithTimeout(all, limit)
		err = lock(ctx, mutex, meanwhile)
		if ctx.Err() != nil {
			limit *= 2
		}
		cancel()
		if err == nil {
			j.reserved = true
			return func() { j.release(mutex.Key()) }, nil
		}
		j.lease.drop() // the key is named after the lease, so what is still under way cannot touch the next
		time.Sleep(50 * time.Millisecond)
	}
	return nil, fmt.Errorf("%w: this node did not get its turn to write, because etcd does not answer or another node is importing; nothing was changed", kv.ErrUnavailable)
}

func lock(ctx context.Context, mutex *concurrency.Mutex, meanwhile func()) error {
	locked := make(chan error, 1)
	go func() { locked <- mutex.Lock(ctx) }() // when it fails, it waits for etcd with no limit
	for {
		select {
		case err := <-locked:
			return err
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(250 * time.Millisecond):
			meanwhile()
		}
	}
}

func (j *journal) release(key string) {
	j.reserved = false
	ctx, cancel := context.WithTimeout(j.Ctx(), firstTry)
	defer cancel()
	// It is not tried again: a late delete would take the next turn's key.
	if _, err := j.Delete(ctx, key); err != nil {
		j.lease.drop()
	}
}
