package cluster

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"sync/atomic"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	etcd "go.etcd.io/etcd/client/v3"

	"github.com/ubidir/ubidir/backend/internal/kv"
)

// A position names the end of one change set.
type position struct {
	Format    int    `json:"format"`
	Directory string `json:"directory"` // made up when the cluster was created
	Origin    string `json:"origin"`    // a digest of the store that it was created from
	Number    uint64 `json:"number"`
	Mark      string `json:"mark"`  // random, so that two histories cannot be mistaken for one
	Bytes     int64  `json:"bytes"` // of all change sets so far
}

// parsePosition gives the zero position for "", and for text that is none.
func parsePosition(text string) (p position) {
	_ = json.Unmarshal([]byte(text), &p)
	return p
}

func (p position) String() string {
	text, _ := json.Marshal(p) // numbers and strings always marshal
	return string(text)
}

// A record is the value of a log key or of the checkpoint: a line of JSON, and
// the changes that are in no blob.
type record struct {
	After string   `json:"after,omitempty"` // the mark of the change set before
	End   position `json:"end"`
	Size  int64    `json:"size"`
	blob
	inline []byte
}

func (r record) String() string {
	header, _ := json.Marshal(r)
	return string(header) + "\n" + string(r.inline)
}

// parseRecord gives the zero record for nil, and for a value that is none.
func parseRecord(value []byte) (r record) {
	header, inline, _ := bytes.Cut(value, []byte("\n"))
	_ = json.Unmarshal(header, &r)
	r.inline = inline
	return r
}

func (c *client) changes(r record) io.Reader {
	return io.MultiReader(&blobReader{client: c, blob: r.blob}, bytes.NewReader(r.inline))
}

func (c *client) headKey() string       { return c.prefix + "head" }
func (c *client) checkpointKey() string { return c.prefix + "checkpoint" }
func (c *client) lockKey() string       { return c.prefix + "lock" }

func (c *client) numbered(kind string, n uint64) string {
	return fmt.Sprintf("%s%s/%020d", c.prefix, kind, n)
}

// A journal is a kv.Journal. Only the store's writer calls it.
type journal struct {
	*client
	lease    lease
	format   int
	reserved bool
	full     atomic.Pointer[quotaRefusal]
}

type quotaRefusal struct {
	at  string
	err error
}

// recordOverhead is about what a change set costs etcd beyond its changes.
const recordOverhead = 1024

func (j *journal) Append(at string, write func(io.Writer) error) (string, error) {
	u := upload{lease: &j.lease}
	previous := parsePosition(at)
	var err error
	if at == "" {
		previous.Origin, err = digest(&u, write)
	} else {
		err = write(&u)
	}
	r := record{After: previous.Mark, Size: u.size, blob: u.blob, inline: u.unsent, End: position{
		Format: j.format, Directory: cmp.Or(previous.Directory, rand.Text()), Origin: previous.Origin,
		Number: previous.Number + 1, Mark: rand.Text(), Bytes: previous.Bytes + u.size + recordOverhead,
	}}
	if err == nil {
		err = j.swap(at, r, &u)
	}
	if err != nil {
		u.abandon()
	}
	if errors.Is(err, rpctypes.ErrNoSpace) {
		j.full.Store(&quotaRefusal{at, err})
	}
	return r.End.String(), err
}

// digest sums up what write gives to w.
func digest(w io.Writer, write func(io.Writer) error) (string, error) {
	sum := sha256.New()
	err := write(io.MultiWriter(w, sum))
	return fmt.Sprintf("%.16x", sum.Sum(nil)), err
}

// swap is the commit: it moves the head from at to the end of r, or does nothing.
func (j *journal) swap(at string, r record, u *upload) error {
	logKey := j.numbered("log", r.End.Number)
	conditions, steps := u.claim()
	if at == "" {
		conditions = append(conditions, etcd.Compare(etcd.CreateRevision(j.headKey()), "=", 0))
	} else {
		conditions = append(conditions, etcd.Compare(etcd.Value(j.headKey()), "=", at))
	}
	if !j.reserved {
		conditions = append(conditions, etcd.Compare(etcd.CreateRevision(j.lockKey()+"/"), "=", 0).WithPrefix())
	}
	steps = append(steps, etcd.OpPut(j.headKey(), r.End.String()), etcd.OpPut(logKey, r.String()))
	if r.ID != "" {
		steps = append(steps, etcd.OpPut(j.numbered("ref", r.End.Number), r.ID))
	}

	var response *etcd.TxnResponse
	tries := 0
	err := j.try(func(ctx context.Context) (err error) {
		tries++
		response, err = j.Txn(ctx).If(conditions...).Then(steps...).Else(etcd.OpGet(j.headKey()), etcd.OpGet(logKey)).Commit()
		return err
	})
	if err != nil {
		return fmt.Errorf("%w; the change may or may not have been made", err)
	}
	if response.Succeeded {
		return nil
	}
	switch winner := parseRecord(valueAt(response, 1)).End; {
	case winner == r.End:
		return nil // an earlier try got through
	case winner.Number == 0 && tries > 1: // an earlier try may have, or may yet
		return fmt.Errorf("%w: etcd was slow to answer; the change may or may not have been made", kv.ErrUnavailable)
	case string(valueAt(response, 0)) == at:
		return kv.ErrReserved
	}
	return kv.ErrBehind
}

// A refusal says why this store cannot follow this journal. Waiting does not help.
type refusal string

func (r refusal) Error() string { return string(r) }
func (r refusal) Unwrap() error { return kv.ErrUnavailable }

const startAfresh = "; to join, give the node an empty --data folder"

// checkHead says why a store at the position cannot follow a journal with this head.
func (j *journal) checkHead(at, head position) error {
	switch {
	case head.Number == 0 && at.Number > 0:
		return refusal("the store belongs to a cluster, but etcd has none under " + j.prefix + "; check --etcd-prefix, or found the cluster again from a restored backup")
	case head.Number > 0 && head.Format != j.format:
		return refusal(fmt.Sprintf("the cluster has format %d, and this ubidir reads format %d; use the release that the other nodes run", head.Format, j.format))
	case at.Number > 0 && at.Directory != head.Directory:
		return refusal("the store holds another directory than the cluster under " + j.prefix + startAfresh)
	case at.Number == head.Number && at != head:
		return errDiverged
	}
	return nil
}

const errDiverged = refusal("the store has changes that etcd has not, as after a restore of etcd" + startAfresh)

func (j *journal) Read(text string, apply func(next string, whole bool, changes io.Reader) error) error {
	const batch, maxSetbacks = 64, 5
	at, setbacks := parsePosition(text), 0
	for goal := ^uint64(0); at.Number < goal; {
		response, err := j.read(etcd.OpGet(j.headKey()),
			etcd.OpGet(j.numbered("log", at.Number+1), etcd.WithRange(j.numbered("log", at.Number+1+batch))))
		if err != nil {
			return err
		}
		head := parsePosition(string(valueAt(response, 0)))
		if err := j.checkHead(at, head); err != nil || at == head {
			return err
		}
		if at.Number > head.Number {
			return errDiverged
		}
		goal = min(goal, head.Number)

		var records []record
		for _, found := range response.Responses[1].GetResponseRange().Kvs {
			records = append(records, parseRecord(found.Value))
		}
		at, err = j.applyRecords(at, records, apply)
		if errors.Is(err, errTrimmed) && setbacks < maxSetbacks { // not for ever: someone may have deleted the parts
			setbacks++
		} else if err != nil {
			return err
		}
	}
	return nil
}

// applyRecords applies them as one change set, or the checkpoint if the log no
// longer reaches back to at. It returns where the store then is.
func (j *journal) applyRecords(at position, records []record, apply func(string, bool, io.Reader) error) (position, error) {
	whole := len(records) == 0 || records[0].End.Number != at.Number+1
	if whole {
		response, err := j.read(etcd.OpGet(j.checkpointKey()))
		if err != nil {
			return at, err
		}
		if records = []record{parseRecord(valueAt(response, 0))}; records[0].End.Number <= at.Number {
			return at, refusal("keys of the log under " + j.prefix + " are missing from etcd; found the cluster again from a restored backup")
		}
	}
	var parts []io.Reader
	end := at
	for _, r := range records {
		if !whole && r.After != end.Mark {
			return at, errDiverged
		}
		parts, end = append(parts, j.changes(r)), r.End
	}
	if err := apply(end.String(), whole, io.MultiReader(parts...)); err != nil {
		return at, err
	}
	return end, nil
}
