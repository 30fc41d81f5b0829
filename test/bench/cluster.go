package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/ubidir/ubidir/test/internal/etcd"
	"github.com/ubidir/ubidir/test/internal/slapd"
)

// A rig is the replicated servers, all on this machine: three ubidir nodes on three
// etcd members, and two slapd in mirror mode.
type rig struct {
	members *etcd.Cluster
	nodes   []*ubidir
	mirror  []*slapd.Server
}

func (r *rig) close() (err error) {
	for _, node := range r.nodes {
		err = errors.Join(err, node.stop())
	}
	for _, peer := range r.mirror {
		err = errors.Join(err, peer.Close())
	}
	if r.members != nil {
		err = errors.Join(err, r.members.Close())
	}
	*r = rig{}
	return err
}

// startNodes creates the cluster from a copy of the single node's store.
func (r *rig) startNodes(s *site) (err error) {
	if r.members, err = etcd.Run(3); err != nil {
		return err
	}
	if err := s.ours.stop(); err != nil {
		return err
	}
	if err := errors.Join(os.CopyFS(filepath.Join(s.dir, "node0"), os.DirFS(s.ours.dir)), s.ours.start()); err != nil {
		return err
	}
	for i := range 3 {
		node := &ubidir{binary: s.binary, dir: filepath.Join(s.dir, fmt.Sprint("node", i)), password: s.ours.password}
		r.nodes = append(r.nodes, node)
		flags := []string{"--etcd", strings.Join(r.members.URLs(), ",")}
		if i == 2 {
			flags = append(flags, "--strict-reads")
		}
		if err := node.start(flags...); err != nil {
			return err
		}
	}
	return nil
}

// node returns a target whose processor time is that of the whole cluster.
func (r *rig) node(i int) target {
	t := r.nodes[i].as(rootDN)
	t.pids = r.members.PIDs()
	for _, node := range r.nodes {
		t.pids = append(t.pids, node.cmd.Process.Pid)
	}
	return t
}

// startMirror copies one database to the other, as an administrator would, and
// then points them at each other.
func (r *rig) startMirror(s *site) error {
	config, err := peerConfig(s.dir, noOverlay)
	if err != nil {
		return err
	}
	config.RootPassword, config.Modules = s.ours.password, []string{"syncprov"}
	config.Database = append(config.Database, "index entryUUID,entryCSN eq")
	for id := 1; id <= 2; id++ {
		own := config
		own.Global = append(slices.Clone(config.Global), fmt.Sprint("serverID ", id))
		if id == 2 {
			own.LDIF = ""
		}
		peer, err := slapd.New(own)
		if err != nil {
			return err
		}
		r.mirror = append(r.mirror, peer)
	}
	if _, err := r.mirror[0].Tool("slapadd", "", "-q", "-w", "-S", "1", "-l", filepath.Join(s.dir, "data.ldif")); err != nil {
		return err
	}
	dump, err := r.mirror[0].Tool("slapcat", "")
	if err == nil {
		_, err = r.mirror[1].Tool("slapadd", dump, "-q")
	}
	if err != nil {
		return err
	}
	return slapd.ServeMirror(r.mirror[0], r.mirror[1])
}

func (r *rig) peer(i int) target {
	t := peerTarget(r.mirror[i], noOverlay)
	t.pids = []int{r.mirror[0].PID(), r.mirror[1].PID()}
	return t
}

// A link is two connections, to the node that is written and to one that follows it.
type link struct {
	from, to *connection
	sent     int
}

func newLink(from, to target) (l *link, err error) {
	l = &link{}
	if l.from, err = dial(from.address, from.dn, from.password); err != nil {
		return nil, err
	}
	if l.to, err = dial(to.address, to.dn, to.password); err != nil {
		return nil, errors.Join(err, l.from.Close())
	}
	return l, nil
}

// lag makes a write, and returns how long after its reply the other node shows it.
func (l *link) lag() (time.Duration, error) {
	l.sent++
	value := fmt.Sprint(time.Now().UnixNano(), "-", l.sent)
	if err := l.from.do(&call{request: modifyRequest(userDN(1), replaceValue, "title", value)}); err != nil {
		return 0, err
	}
	look := call{request: searchRequest(userDN(1), scopeBase, equal("title", value), "1.1"), entries: 1}
	for start := time.Now(); ; time.Sleep(100 * time.Microsecond) {
		if err := l.to.do(&look); !errors.Is(err, errEntryCount) || time.Since(start) > 2*time.Minute {
			return time.Since(start), err
		}
	}
}

// A replicated is what was measured on one kind of cluster.
type replicated struct {
	writes          []sample
	backlog         time.Duration // the longest lag just after a run of writes
	median, longest time.Duration // lag of single writes
}

func (s *site) measureWrites(list []workload, from, to target) (r replicated, err error) {
	l, err := newLink(from, to)
	if err != nil {
		return r, err
	}
	defer func() { err = errors.Join(err, l.from.Close(), l.to.Close()) }()
	lags := make([]time.Duration, 200)
	for i := range lags {
		if lags[i], err = l.lag(); err != nil {
			return r, err
		}
	}
	slices.Sort(lags)
	r.median, r.longest = lags[len(lags)/2], lags[len(lags)*99/100]
	for _, w := range list {
		samples, err := compare(w, s.data, s.options, from)
		if err != nil {
			return r, err
		}
		behind, err := l.lag()
		if err != nil {
			return r, err
		}
		r.writes, r.backlog = append(r.writes, samples[0]), max(r.backlog, behind)
	}
	return r, nil
}

func pick(keys ...string) []workload {
	return slices.DeleteFunc(slices.Clone(workloads), func(w workload) bool { return !slices.Contains(keys, w.key) })
}

// measureCluster runs one kind of cluster at a time, since each needs the whole machine.
func (s *site) measureCluster() (err error) {
	var r rig
	defer func() { err = errors.Join(err, r.close()) }()
	if err := r.startNodes(s); err != nil {
		return err
	}
	printHead("Reads on one of three nodes (8)", "Single node /s", "Cluster node /s", "Of that", "Goal", "With `--strict-reads` /s")
	for _, w := range pick("bind", "uid", "memberof") {
		samples, err := compare(w, s.data, s.options, s.ours.as(rootDN), r.node(1), r.node(2))
		if err != nil {
			return err
		}
		title, _, _ := strings.Cut(w.title, ", against")
		single, node := samples[0].rate, samples[1].rate
		printRow(title, number(single), number(node), percent(node, single), verdict("90%", node >= 0.9*single), number(samples[2].rate))
	}

	writes := pick("modify", "sessions")
	ours, err := s.measureWrites(writes, r.node(0), r.node(1))
	if err = cmp.Or(err, r.close()); err == nil {
		err = r.startMirror(s)
	}
	if err != nil {
		return err
	}
	theirs, err := s.measureWrites(writes, r.peer(0), r.peer(1))
	if err != nil {
		return err
	}
	printHead("Writes to one node (8)", "ubidir on etcd /s", "p99", "CPU/op", "slapd mirror /s", "p99", "CPU/op")
	for i, w := range writes {
		printRow(slices.Concat([]string{w.title}, ours.writes[i].cells(), theirs.writes[i].cells())...)
	}
	printHead("Until another node shows a write", "ubidir on etcd", "slapd mirror")
	printRow("One write, median", duration(ours.median), duration(theirs.median))
	printRow("One write, p99", duration(ours.longest), duration(theirs.longest))
	printRow("After a run of writes", duration(ours.backlog), duration(theirs.backlog))
	return nil
}
