package cluster

import (
	"context"
	"errors"
	"strings"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	etcd "go.etcd.io/etcd/client/v3"

	"github.com/ubidir/ubidir/backend/internal/kv"
)

// A checkpoint is due when the log since the last is larger than that was, and
// than minLog. So etcd holds a few times the directory, however much is written.
const minLog = 16 << 20

// tidy keeps etcd's size bounded. Any node may do the work, and none has to.
func (n *Node) tidy() {
	const sweepEvery = time.Minute
	for swept := time.Now(); n.pause(time.Second); {
		made, err := n.checkpointIfDue()
		if made {
			n.pause(time.Second) // so a node that is just behind need not load the checkpoint
		}
		if made || time.Since(swept) > sweepEvery {
			err, swept = errors.Join(err, n.sweep()), time.Now()
		}
		if err != nil && n.Ctx().Err() == nil && n.Writable() == nil {
			n.options.Logger.Warn("cannot trim the log in etcd", "error", err)
			n.pause(10 * time.Second)
		}
	}
}

func (n *Node) checkpointIfDue() (made bool, err error) {
	busyKey := n.uploadKey("checkpoint") // keeps two nodes from doing the same work
	response, err := n.do(etcd.OpGet(n.checkpointKey()), etcd.OpGet(busyKey, etcd.WithCountOnly()))
	if err != nil {
		return false, err
	}
	old := string(valueAt(response, 0))
	last := parseRecord([]byte(old))
	at := parsePosition(n.db.Position())
	if response.Responses[1].GetResponseRange().Count > 0 || at.Bytes-last.End.Bytes < max(minLog, last.Size) {
		return false, nil
	}
	inLog, found, err := n.findInLog(at)
	if !found {
		return false, err
	}
	unchanged := etcd.Compare(etcd.Value(n.checkpointKey()), "=", old)
	if old == "" {
		unchanged = etcd.Compare(etcd.CreateRevision(n.checkpointKey()), "=", 0)
	}

	u := upload{lease: &lease{client: n.client}}
	defer u.drop()
	session, err := u.get()
	if err != nil {
		return false, err
	}
	mine, err := n.doIf([]etcd.Cmp{unchanged, etcd.Compare(etcd.CreateRevision(busyKey), "=", 0)}, etcd.OpPut(busyKey, "", etcd.WithLease(session.Lease())))
	if !mine {
		return false, err
	}
	var r record
	err = n.db.View(func(t *kv.Txn) error {
		r.End = parsePosition(t.Position())
		return t.Dump(&u)
	})
	if err == nil && len(u.unsent) > 0 {
		err = u.send(len(u.unsent)) // the checkpoint's own key is read often, and stays small
	}
	if err != nil {
		return false, err
	}
	r.blob, r.Size = u.blob, u.size
	conditions, steps := u.claim()
	return n.doIf(append(conditions, unchanged, inLog), append(steps, etcd.OpPut(n.checkpointKey(), r.String()), etcd.OpDelete(busyKey))...)
}

// findInLog gives the condition that etcd's log has the position. A node with another
// history, as after a restore of etcd, must not replace the log with its own store.
func (c *client) findInLog(at position) (still etcd.Cmp, found bool, err error) {
	key := c.numbered("log", at.Number)
	response, err := c.do(etcd.OpGet(key))
	if err != nil {
		return still, false, err
	}
	value := valueAt(response, 0)
	return etcd.Compare(etcd.Value(key), "=", string(value)), parseRecord(value).End == at, nil
}

func (c *client) doIf(conditions []etcd.Cmp, ops ...etcd.Op) (done bool, err error) {
	err = c.try(func(ctx context.Context) error {
		response, err := c.Txn(ctx).If(conditions...).Then(ops...).Commit()
		done = err == nil && response.Succeeded
		return err
	})
	return done, err
}

// sweep removes the log before the checkpoint, the blobs that nothing refers to,
// and then etcd's memory of them.
func (n *Node) sweep() error {
	response, err := n.do(etcd.OpGet(n.checkpointKey()))
	if err != nil {
		return err
	}
	checkpoint := valueAt(response, 0)
	end := parseRecord(checkpoint).End.Number + 1
	removed := false
	err = n.try(func(ctx context.Context) error {
		// By now the prefix may hold a new directory, whose log has the same numbers.
		response, err := n.Txn(ctx).If(etcd.Compare(etcd.Value(n.checkpointKey()), "=", string(checkpoint))).Then(
			etcd.OpDelete(n.numbered("log", 0), etcd.WithRange(n.numbered("log", end))),
			etcd.OpDelete(n.numbered("ref", 0), etcd.WithRange(n.numbered("ref", end)))).Commit()
		removed = err == nil && response.Succeeded && response.Responses[0].GetResponseDeleteRange().Deleted > 0
		return err
	})
	if err != nil {
		return err
	}

	unused, err := n.unusedBlobs()
	if err != nil {
		return err
	}
	for _, id := range unused {
		if _, err := n.do(etcd.OpDelete(n.blobKey(id), etcd.WithPrefix())); err != nil {
			return err
		}
	}
	if !removed && len(unused) == 0 {
		return nil
	}
	// A write after the deletes, since compaction keeps what its own revision removed.
	if response, err = n.do(etcd.OpPut(n.prefix+"swept", "")); err != nil {
		return err
	}
	err = n.try(func(ctx context.Context) error {
		_, err := n.Compact(ctx, response.Header.Revision)
		return err
	})
	if errors.Is(err, rpctypes.ErrCompacted) {
		return nil
	}
	return err
}

// unusedBlobs reads in one transaction, so a blob cannot slip from upload to use unseen.
func (n *Node) unusedBlobs() (unused []string, err error) {
	response, err := n.do(etcd.OpGet(n.checkpointKey()),
		etcd.OpGet(n.prefix+"ref/", etcd.WithPrefix()),
		etcd.OpGet(n.uploadKey(""), etcd.WithPrefix()),
		etcd.OpGet(n.prefix+"blob/", etcd.WithPrefix(), etcd.WithKeysOnly()))
	if err != nil {
		return nil, err
	}
	seen := map[string]bool{parseRecord(valueAt(response, 0)).ID: true}
	for _, ref := range response.Responses[1].GetResponseRange().Kvs {
		seen[string(ref.Value)] = true
	}
	for _, upload := range response.Responses[2].GetResponseRange().Kvs {
		seen[strings.TrimPrefix(string(upload.Key), n.uploadKey(""))] = true
	}
	for _, part := range response.Responses[3].GetResponseRange().Kvs {
		if id, _, _ := strings.Cut(strings.TrimPrefix(string(part.Key), n.prefix+"blob/"), "/"); !seen[id] {
			seen[id], unused = true, append(unused, id)
		}
	}
	return unused, nil
}
