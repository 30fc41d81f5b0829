package main

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
)

// A target is a running server, and the account to use on it.
type target struct {
	address, dn, password string
	pids                  []int // whose processor time counts
	directOnly            bool
	data                  dataset // if it is not what the others hold
}

// A sample is the outcome of one round.
type sample struct {
	rate     float64
	p99, cpu time.Duration // cpu is the server's, for one operation
}

// A driver runs one workload on one target.
type driver struct {
	workload
	target
	random *rand.Rand
	rate   float64 // of the last round
}

// round runs the workload for about d. Its scripts are made beforehand, with new
// keys, so the client does nothing but send and check.
func (dr *driver) round(d time.Duration) (sample, error) {
	lanes := make([][][]call, dr.connections)
	for i := range lanes {
		for calls := 0; calls < 100+int(1.3*dr.rate*d.Seconds())/len(lanes); {
			script := dr.script(scene{dr.data, dr.random, dr.directOnly})
			lanes[i], calls = append(lanes[i], script), calls+len(script)
		}
	}
	connections := make([]*connection, len(lanes))
	for i := range connections {
		var err error
		if connections[i], err = dial(dr.address, dr.dn, dr.password); err != nil {
			return sample{}, err
		}
		defer connections[i].Close()
	}

	times, faults := make([][]time.Duration, len(lanes)), make([]error, len(lanes))
	var running sync.WaitGroup
	cpu, start := cpuTime(dr.pids), time.Now()
	for i, c := range connections {
		running.Go(func() { times[i], faults[i] = c.play(lanes[i], start.Add(d)) })
	}
	running.Wait()
	elapsed, all := time.Since(start), slices.Concat(times...)
	if err := errors.Join(faults...); err != nil {
		return sample{}, fmt.Errorf("%s: %w", dr.title, err)
	}
	slices.Sort(all)
	dr.rate = float64(len(all)) / elapsed.Seconds()
	return sample{dr.rate, all[len(all)*99/100], (cpuTime(dr.pids) - cpu) / time.Duration(len(all))}, nil
}

// play runs whole scripts until the time is up or they run out.
func (c *connection) play(scripts [][]call, until time.Time) (times []time.Duration, err error) {
	now := time.Now()
	for _, script := range scripts {
		for i := range script {
			if err := c.do(&script[i]); err != nil {
				return nil, err
			}
			before := now
			now = time.Now()
			times = append(times, now.Sub(before))
		}
		if now.After(until) {
			break
		}
	}
	return times, nil
}

// warmUp finds the rate, and gives the server's caches time to fill.
func (dr *driver) warmUp(o options) error {
	for start := time.Now(); time.Since(start) < o.warmUp; {
		if _, err := dr.round(min(o.round, o.warmUp)); err != nil {
			return err
		}
	}
	return nil
}

// compare gives the targets rounds in turn, so that a noisy moment hits them
// alike, and returns each one's median round.
func compare(w workload, data dataset, o options, targets ...target) ([]sample, error) {
	rounds := make([][]sample, len(targets))
	drivers := make([]driver, len(targets))
	for i, t := range targets {
		t.data = cmp.Or(t.data, data)
		drivers[i] = driver{workload: w, target: t, random: rand.New(rand.NewPCG(1, uint64(i)))}
		if err := drivers[i].warmUp(o); err != nil {
			return nil, err
		}
	}
	for range o.rounds {
		for i := range drivers {
			s, err := drivers[i].round(o.round)
			if err != nil {
				return nil, err
			}
			rounds[i] = append(rounds[i], s)
		}
	}
	medians := make([]sample, len(targets))
	for i, samples := range rounds {
		slices.SortFunc(samples, func(a, b sample) int { return cmp.Compare(a.rate, b.rate) })
		medians[i] = samples[len(samples)/2]
	}
	return medians, nil
}

// cpuTime is the user and system time of processes, in Linux's ticks of 10 ms.
func cpuTime(pids []int) (total time.Duration) {
	for _, pid := range pids {
		stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
		_, afterName, _ := strings.Cut(string(stat), ") ")
		for i, field := range strings.Fields(afterName) {
			if ticks, _ := strconv.Atoi(field); i == 11 || i == 12 {
				total += time.Duration(ticks) * 10 * time.Millisecond
			}
		}
	}
	return total
}

// peakMemory is the most that a process has had resident, mapped files included, in MiB.
func peakMemory(pid int) int {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	kib, _ := strconv.Atoi(strings.Fields(rest + " 0")[0])
	return kib >> 10
}
