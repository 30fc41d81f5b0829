package server

import (
	"net"
	"syscall"
	"testing"
)

func TestAbandonEndsDelayedAcknowledgement(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer func() { must(t, listener.Close()) }()
	tcp, err := net.DialTCP("tcp", nil, listener.Addr().(*net.TCPAddr))
	must(t, err)
	defer func() { must(t, tcp.Close()) }()
	raw, err := tcp.SyscallConn()
	must(t, err)

	// The kernel turns the option off like this once requests and replies alternate.
	must(t, raw.Control(func(fd uintptr) {
		must(t, syscall.SetsockoptInt(int(fd), syscall.IPPROTO_TCP, syscall.TCP_QUICKACK, 0))
	}))
	(&conn{socket: socket{Conn: tcp}}).abandon(1)
	must(t, raw.Control(func(fd uintptr) {
		if quick, err := syscall.GetsockoptInt(int(fd), syscall.IPPROTO_TCP, syscall.TCP_QUICKACK); quick != 1 {
			t.Errorf("TCP_QUICKACK is %d (%v), want 1", quick, err)
		}
	}))
}
