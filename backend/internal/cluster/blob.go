package cluster

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"

	etcd "go.etcd.io/etcd/client/v3"

	"github.com/ubidir/ubidir/backend/internal/kv"
)

// etcd takes 1.5 MiB in a request by default.
const partSize = 512 << 10

// A blob is bytes in as many keys as they need. Nothing refers to one until it
// is whole, which is what makes a change set of any size atomic.
type blob struct {
	ID    string `json:"blob,omitempty"`
	Parts int    `json:"parts,omitempty"`
}

func (c *client) blobKey(id string) string   { return c.prefix + "blob/" + id + "/" }
func (c *client) uploadKey(id string) string { return c.prefix + "upload/" + id }

// An upload collects bytes, and turns into a blob if they outgrow one part.
type upload struct {
	*lease
	blob
	unsent []byte
	size   int64
}

func (u *upload) Write(p []byte) (int, error) {
	u.unsent, u.size = append(u.unsent, p...), u.size+int64(len(p))
	for len(u.unsent) > partSize {
		if err := u.send(partSize); err != nil {
			return 0, err
		}
	}
	return len(p), nil
}

func (u *upload) send(n int) error {
	var ops []etcd.Op
	if u.ID == "" {
		session, err := u.get()
		if err != nil {
			return err
		}
		u.ID = rand.Text()
		ops = append(ops, etcd.OpPut(u.uploadKey(u.ID), "", etcd.WithLease(session.Lease())))
	}
	_, err := u.do(append(ops, etcd.OpPut(fmt.Sprintf("%s%06d", u.blobKey(u.ID), u.Parts), string(u.unsent[:n])))...)
	u.unsent, u.Parts = u.unsent[n:], u.Parts+1
	return err
}

// claim is the condition and the step by which a transaction takes the blob into
// use. Once the upload key is gone, a sweep may have removed the parts.
func (u *upload) claim() ([]etcd.Cmp, []etcd.Op) {
	if u.ID == "" {
		return nil, nil
	}
	key := u.uploadKey(u.ID)
	return []etcd.Cmp{etcd.Compare(etcd.CreateRevision(key), ">", 0)}, []etcd.Op{etcd.OpDelete(key)}
}

// abandon leaves the parts to the next sweep.
func (u *upload) abandon() {
	if u.ID != "" {
		u.drop()
	}
}

// A blobReader fetches one part at a time.
type blobReader struct {
	*client
	blob
	next int
	rest []byte
}

// errTrimmed means that a checkpoint has replaced what was being read.
var errTrimmed = fmt.Errorf("%w: %w", kv.ErrUnavailable, errors.New("a part of the log is gone from etcd; if this goes on, found the cluster again from a restored backup"))

func (r *blobReader) Read(p []byte) (int, error) {
	if len(r.rest) == 0 {
		if r.next == r.Parts {
			return 0, io.EOF
		}
		response, err := r.read(etcd.OpGet(fmt.Sprintf("%s%06d", r.blobKey(r.ID), r.next)))
		if err != nil {
			return 0, err
		}
		if r.rest, r.next = valueAt(response, 0), r.next+1; r.rest == nil {
			return 0, errTrimmed
		}
	}
	n := copy(p, r.rest)
	r.rest = r.rest[n:]
	return n, nil
}
