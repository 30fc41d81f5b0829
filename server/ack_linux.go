package server

import "syscall"

// acknowledge sends the TCP acknowledgement that the kernel is holding back to
// ride on a reply. Abandon has no reply, so a client that leaves Nagle's
// algorithm on, as JNDI does, would wait 40 ms before it sends its next request.
func (s *socket) acknowledge() {
	tcp, ok := s.Conn.(syscall.Conn)
	if !ok {
		return
	}
	// A failure costs only that wait.
	if raw, err := tcp.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			_ = syscall.SetsockoptInt(int(fd), syscall.IPPROTO_TCP, syscall.TCP_QUICKACK, 1)
		})
	}
}
