//go:build soak

package soak

import (
	"crypto/sha256"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ubidir/ubidir/test/internal/crash"
	h "github.com/ubidir/ubidir/test/internal/harness"
)

const (
	sessionStore = "cn=ServerSession,ou=System," + h.Suffix
	connections  = 64
	liveEach     = 150 // sessions that a connection keeps before it deletes its oldest

	// The bounds do not depend on the count. Keeping 300 bytes of each of a million
	// sessions would break either.
	mostDisk   = 320 << 20
	mostMemory = 512 << 20
)

func TestSessionsLeaveDiskAndMemoryBounded(t *testing.T) {
	s := h.Start(t, "")
	var added atomic.Int64
	var wg sync.WaitGroup
	for range connections {
		c := s.Root()
		wg.Go(func() {
			if err := churn(c, &added); err != nil {
				t.Error(err)
			}
		})
	}
	done := make(chan struct{})
	go func() { wg.Wait(); close(done) }()

	var disk, memory int64 // the peaks of this tenth
	began, tenth := time.Now(), int64(1)
	for running := true; running; {
		select {
		case <-done:
			running = false
		case <-time.After(100 * time.Millisecond):
		}
		disk, memory = max(disk, crash.DiskUse(s.Dir, "")), max(memory, resident(t, s.PID()))
		if n := min(added.Load(), int64(*sessions)); !running || tenth < 10 && n*10 >= tenth*int64(*sessions) {
			t.Logf("%8d sessions %5.0f s   disk %3d MiB   memory %3d MiB", n, time.Since(began).Seconds(), disk>>20, memory>>20)
			if disk > mostDisk || memory > mostMemory {
				t.Errorf("want at most %d MiB of disk and %d MiB of memory", mostDisk>>20, mostMemory>>20)
			}
			disk, memory, tenth = 0, 0, tenth+1
		}
	}
	h.Same(t, s.Root().Find(sessionStore, "(objectClass=ubiloginSingleSignOnSession)"))
	s.Stop()
	t.Logf("after a stop: disk %d MiB, of which ballast %d MiB", crash.DiskUse(s.Dir, "")>>20, crash.DiskUse(s.Dir, "BALLAST")>>20)
}

func churn(c *h.Client, added *atomic.Int64) error {
	var live []string
	for {
		n := added.Add(1)
		more := n <= int64(*sessions)
		if more {
			sum := sha256.Sum256(strconv.AppendInt(nil, n, 10))
			dn := fmt.Sprintf("cn=_%x,%s", sum[:20], sessionStore)
			if err := c.Create(dn, "objectClass: ubiloginSingleSignOnSession", fmt.Sprintf("ubiloginConfString: state %x", sum)); err != nil {
				return err
			}
			live = append(live, dn)
		}
		if len(live) == 0 {
			return nil
		}
		if len(live) > liveEach || !more {
			if err := c.Delete(live[0]); err != nil {
				return err
			}
			live = live[1:]
		}
	}
}

// resident is a process's memory in use, mapped files included.
func resident(t *testing.T, pid int) int64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	h.Must(t, err)
	match := regexp.MustCompile(`VmRSS:\s*(\d+) kB`).FindSubmatch(status)
	if match == nil {
		t.Fatal("the server has ended")
	}
	kB, err := strconv.ParseInt(string(match[1]), 10, 64)
	h.Must(t, err)
	return kB << 10
}
