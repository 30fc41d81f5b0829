package backend

import (
	"cmp"
	"context"
	"crypto/tls"
	"strings"
	"time"

	"github.com/ubidir/ubidir/backend/internal/cluster"
	"github.com/ubidir/ubidir/backend/internal/kv"
)

// Cluster makes a store one node of several that share a directory through etcd.
type Cluster struct {
	Endpoints []string
	// Prefix starts every key in etcd. The default is /ubidir.
	Prefix             string
	TLS                *tls.Config
	Username, Password string

	// StrictReads makes every read see all writes that any node has acknowledged.
	StrictReads bool
	// MaxStaleness is how long after last being in step a node still reads. The default is 15 s.
	MaxStaleness time.Duration
	// Serves makes Open wait for etcd until its context ends, and found the cluster
	// if there is none. A command that may yet fail or be a dry run must do neither.
	Serves bool
}

// join catches up with the cluster, if the options name one.
func (s *Store) join(ctx context.Context, o Options) (err error) {
	c := o.Cluster
	if c == nil {
		if s.db.Position() != "" && !o.Tentative {
			return kv.ErrInCluster // it would serve an old state for ever
		}
		return nil
	}
	s.node, err = cluster.Join(ctx, s.db, cluster.Options{
		Endpoints: c.Endpoints, Prefix: strings.TrimSuffix(cmp.Or(c.Prefix, "/ubidir"), "/") + "/",
		TLS: c.TLS, Username: c.Username, Password: c.Password,
		StrictReads: c.StrictReads, MaxStaleness: cmp.Or(c.MaxStaleness, 15*time.Second), Serves: c.Serves,
		Format: formatVersion, Logger: s.log,
	})
	return err
}

func (s *Store) readable() error {
	if s.node == nil {
		return nil
	}
	return unavailable(s.node.Readable())
}

func (s *Store) writable() error {
	if s.node == nil {
		return nil
	}
	return unavailable(s.node.Writable())
}
