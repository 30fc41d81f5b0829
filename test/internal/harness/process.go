package harness

import (
	"fmt"
	"os"
	"regexp"
	"strconv"
	"syscall"
	"time"
)

// PeakMemory returns the most bytes that the server has had resident. It needs Linux.
func (s *Server) PeakMemory() int {
	s.t.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.cmd.Process.Pid))
	Must(s.t, err)
	match := regexp.MustCompile(`VmHWM:\s*(\d+) kB`).FindSubmatch(status)
	if match == nil {
		s.t.Fatalf("the server is gone:\n%s", s.Log())
	}
	kib, err := strconv.Atoi(string(match[1]))
	Must(s.t, err)
	return kib << 10
}

// OpenFiles returns how many descriptors the server holds. It needs Linux.
func (s *Server) OpenFiles() int {
	s.t.Helper()
	files, err := os.ReadDir(fmt.Sprintf("/proc/%d/fd", s.cmd.Process.Pid))
	Must(s.t, err)
	return len(files)
}

// AwaitOpenFiles waits until the server holds no more descriptors than that.
func (s *Server) AwaitOpenFiles(most int) {
	s.t.Helper()
	for start := time.Now(); s.OpenFiles() > most; time.Sleep(10 * time.Millisecond) {
		if time.Since(start) > Patience {
			s.t.Fatalf("the server keeps %d descriptors, want %d", s.OpenFiles(), most)
		}
	}
}

// Stacks ends the server with SIGQUIT, and returns its log with the stacks of
// all its goroutines.
func (s *Server) Stacks() string {
	s.t.Helper()
	s.Signal(syscall.SIGQUIT)
	<-s.exited
	s.cmd = nil
	return s.Log()
}

// AwaitExit requires that a server which was told to stop exits with 0.
func (s *Server) AwaitExit() {
	s.t.Helper()
	select {
	case <-s.exited:
	case <-time.After(Patience):
		s.t.Fatalf("the server did not stop:\n%s", s.Stacks())
	}
	state := s.cmd.ProcessState
	if s.cmd = nil; !state.Success() || crashed(s.Log()) {
		s.t.Errorf("the server ended with %v:\n%s", state, s.Log())
	}
}

// KillOrFindCrashed is Kill for a server that is allowed to have crashed.
func (s *Server) KillOrFindCrashed() {
	_ = s.cmd.Process.Kill() // fails only if it has ended
	<-s.exited
	s.cmd = nil
}
