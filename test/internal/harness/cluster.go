package harness

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/ubidir/ubidir/test/internal/etcd"
)

// clusterVariable, if set, makes every server the second node of a cluster under a
// prefix of its own. The first node creates it from what the store held, and must
// hold the same as the second when the test ends.
const clusterVariable = "TEST_CLUSTER"

// sharedEtcd is nil unless the variable is set.
var sharedEtcd *etcd.Cluster

// startSharedEtcd returns what ends it.
func startSharedEtcd() (stop func()) {
	if os.Getenv(clusterVariable) == "" {
		return func() {}
	}
	var err error
	if sharedEtcd, err = etcd.Run(1); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	return func() { _ = sharedEtcd.Close() } // a temporary folder; the results stand without this
}

// joinCluster hands the store's contents to a first node, and leaves its folder empty.
func (s *Store) joinCluster() {
	s.t.Helper()
	if sharedEtcd == nil || s.etcdFlags != nil {
		return
	}
	s.etcdFlags = []string{"--etcd", strings.Join(sharedEtcd.URLs(), ","), "--etcd-prefix", "/" + rand.Text()}
	first := &Store{Dir: filepath.Join(filepath.Dir(s.Dir), "first-node"), t: s.t, etcdFlags: s.etcdFlags}
	if err := os.Rename(s.Dir, first.Dir); !errors.Is(err, fs.ErrNotExist) {
		Must(s.t, err)
	}
	s.firstNode = &Server{Store: first, Flags: []string{"--no-base-tree"}, Env: []string{"UBIDIR_ROOT_PASSWORD=" + RootPassword}}
	s.firstNode.Start()
}

// leaveCluster stops the first node, and compares it with the second.
func (s *Store) leaveCluster() {
	if s.firstNode == nil {
		return
	}
	s.firstNode.Stop()
	if s.used && s.firstNode.Export() != s.Export() {
		s.t.Error("the two nodes export different directories")
	}
}
