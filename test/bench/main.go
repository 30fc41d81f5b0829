// Bench loads the same data into ubidir and into Debian's slapd, drives both with
// the same client on loopback, checks every reply, and prints Markdown tables.
// docs/reference/performance.md has the method.
package main

import (
	"bufio"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/ubidir/ubidir/test/internal/slapd"
)

type options struct {
	binary, only, keep string
	against            string
	users, large       int
	rounds             int
	round, warmUp      time.Duration
	alone, cluster     bool
}

func main() {
	var o options
	flag.StringVar(&o.binary, "binary", "bin/ubidir", "the ubidir to measure")
	flag.StringVar(&o.against, "against", "", "another ubidir, such as the last release, to measure in turns with it instead of slapd")
	flag.StringVar(&o.only, "only", "", "workloads to run, separated by commas (default all)")
	flag.StringVar(&o.keep, "keep", "", "keep ubidir's data in this folder, and use it again; for tuning, and implies -alone")
	flag.IntVar(&o.users, "users", 100_000, "users in the comparison")
	flag.IntVar(&o.large, "large", 1_000_000, "users in the second run, of ubidir alone; 0 leaves it out")
	flag.IntVar(&o.rounds, "rounds", 3, "measured rounds of each workload")
	flag.DurationVar(&o.round, "round", 2*time.Second, "length of a round")
	flag.DurationVar(&o.warmUp, "warm-up", 4*time.Second, "how long each workload runs before it is measured")
	flag.BoolVar(&o.alone, "alone", false, "leave slapd out")
	flag.BoolVar(&o.cluster, "cluster", false, "measure a cluster on etcd beside an OpenLDAP mirror, instead of a single node")
	flag.Parse()
	o.alone = o.alone || o.keep != ""
	runtime.GOMAXPROCS(1) // more would spend the servers' processors on looking for work
	debug.SetGCPercent(400)
	if err := run(o); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func (o options) workloads() []workload {
	return slices.DeleteFunc(slices.Clone(workloads), func(w workload) bool {
		return o.only != "" && !slices.Contains(strings.Split(o.only, ","), w.key)
	})
}

func run(o options) (err error) {
	if o.users < branchSize || o.users%branchSize != 0 || o.large%branchSize != 0 || o.rounds < 1 {
		return errors.New("-users and -large must be multiples of 1000, and -rounds at least 1")
	}
	dir, err := os.MkdirTemp("", "ubidir-bench-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()

	if o.cluster {
		s := newSite(o, dataset{o.users}, filepath.Join(dir, "cluster"))
		if err = s.startOurs(); err == nil {
			err = s.measureCluster()
		}
		return errors.Join(err, s.ours.stop())
	}
	small := newSite(o, dataset{o.users}, filepath.Join(dir, "small"))
	if o.against != "" {
		o.binary, o.keep = o.against, ""
		other := newSite(o, small.data, filepath.Join(dir, "other"))
		return errors.Join(small.measureAgainst(other), small.stop(), other.stop())
	}
	if err := errors.Join(small.measureBesidePeer(), small.stop()); err != nil {
		return err
	}
	small.printComparison()
	if o.large == 0 {
		return nil
	}
	large := newSite(o, dataset{o.large}, filepath.Join(dir, "large"))
	if err := errors.Join(large.measureBeside(small), large.stop(), small.stop()); err != nil {
		return err
	}
	large.printScale(small)
	return nil
}

// A site is the servers for one size of data, and what was measured on them.
type site struct {
	options
	data  dataset
	dir   string
	ours  *ubidir
	peers map[overlay]*slapd.Server

	load, peerLoad, restart time.Duration
	peerPeak                int
	rows                    []row
}

type row struct {
	workload
	ours, peer, service sample // zero if not measured
}

func newSite(o options, data dataset, dir string) *site {
	s := &site{options: o, data: data, dir: dir, ours: newUbidir(o.binary, filepath.Join(dir, "ubidir")), peers: map[overlay]*slapd.Server{}}
	if o.keep != "" {
		s.ours.dir, s.ours.password = filepath.Join(o.keep, fmt.Sprint(data.users)), "for-the-benchmark"
	}
	return s
}

func (s *site) stop() error {
	err := s.ours.stop()
	for _, peer := range s.peers {
		s.peerPeak = max(s.peerPeak, peakMemory(peer.PID()))
		err = errors.Join(err, peer.Close())
	}
	clear(s.peers)
	return err
}

func (s *site) measureBesidePeer() error {
	if err := s.startOurs(); err != nil {
		return err
	}
	if !s.alone {
		if _, err := s.peer(noOverlay); err != nil {
			return err
		}
	}
	for _, w := range s.workloads() {
		fmt.Fprintf(os.Stderr, "%d users: %s\n", s.data.users, w.title)
		if err := s.measureRow(w); err != nil {
			return err
		}
	}
	return nil
}

// measureBeside measures the small site again, in turns with this one: a shared
// machine's speed drifts by more in minutes than the two differ.
func (s *site) measureBeside(small *site) error {
	if err := s.startOurs(); err != nil {
		return err
	}
	if err := small.ours.start(); err != nil {
		return err
	}
	for _, w := range s.workloads() {
		if !w.single {
			continue
		}
		fmt.Fprintf(os.Stderr, "%d users: %s\n", s.data.users, w.title)
		ours := s.ours.as(rootDN)
		ours.data = s.data
		samples, err := compare(w, small.data, s.options, ours, small.ours.as(rootDN))
		if err != nil {
			return err
		}
		s.rows = append(s.rows, row{workload: w, ours: samples[0], peer: samples[1]})
	}
	return nil
}

// measureAgainst compares two builds of ubidir, and prints the table.
func (s *site) measureAgainst(other *site) error {
	if err := errors.Join(s.startOurs(), other.startOurs()); err != nil {
		return err
	}
	printHead("Workload", "This build /s", "p99", "CPU/op", "The other /s", "p99", "CPU/op", "Ratio")
	for _, w := range s.workloads() {
		samples, err := compare(w, s.data, s.options, s.ours.as(rootDN), other.ours.as(rootDN))
		if err != nil {
			return err
		}
		title, _, _ := strings.Cut(w.title, ", against")
		printRow(slices.Concat([]string{title}, samples[0].cells(), samples[1].cells(), []string{percent(samples[0].rate, samples[1].rate)})...)
	}
	if s.load > 0 {
		printRow("Import and start", duration(s.load), "", "", duration(other.load), "", "", percent(other.load.Seconds(), s.load.Seconds()))
	}
	return nil
}

func (s *site) startOurs() (err error) {
	file, logins := filepath.Join(s.dir, "data.ldif"), filepath.Join(s.dir, "logins.ldif")
	if err := os.Mkdir(s.dir, 0o700); err != nil {
		return err
	}
	if _, err := os.Stat(s.ours.dir); err == nil {
		return s.ours.start()
	}
	err = errors.Join(
		writeFile(file, func(w *bufio.Writer) { s.data.write(w, false) }),
		writeFile(logins, func(w *bufio.Writer) { s.data.writeLogins(w, s.ours.password) }))
	if err != nil {
		return err
	}
	s.load, err = timed(func() error {
		if err := s.ours.load(file); err != nil {
			return err
		}
		return s.ours.start()
	})
	if err = errors.Join(err, s.ours.stop()); err == nil {
		err = s.ours.load(logins)
	}
	if err == nil {
		s.restart, err = timed(func() error { return s.ours.start() })
	}
	return err
}

// peer returns the slapd with that overlay, which it starts on first use.
func (s *site) peer(with overlay) (target, error) {
	if s.peers[with] == nil {
		file := filepath.Join(s.dir, "data.ldif")
		if with == memberOfOverlay {
			file = filepath.Join(s.dir, "memberof.ldif")
			if err := writeFile(file, func(w *bufio.Writer) { s.data.write(w, true) }); err != nil {
				return target{}, err
			}
		}
		peer, took, err := startPeer(s.dir, file, with)
		if err != nil {
			return target{}, err
		}
		if s.peers[with] = peer; with == noOverlay {
			s.peerLoad = took
		}
	}
	return peerTarget(s.peers[with], with), nil
}

func (s *site) measureRow(w workload) error {
	r := row{workload: w}
	targets, results := []target{s.ours.as(rootDN)}, []*sample{&r.ours}
	if w.asService {
		targets, results = append(targets, s.ours.as(serviceDN)), append(results, &r.service)
	}
	if w.peer != noPeer && !s.alone {
		peer, err := s.peer(w.peer)
		if err != nil {
			return err
		}
		targets, results = append(targets, peer), append(results, &r.peer)
	}
	samples, err := compare(w, s.data, s.options, targets...)
	for i := range samples {
		*results[i] = samples[i]
	}
	s.rows = append(s.rows, r)
	return err
}
