package daemon

import (
	"net"
	"testing"
)

func TestWarningAboutClearText(t *testing.T) {
	for _, c := range []struct {
		scheme           string
		ip               net.IP
		requireTLS, want bool
	}{
		{"ldap", net.IPv6loopback, false, false},
		{"ldap", net.IPv4zero, false, true},
		{"ldap", net.IPv4zero, true, false},
		{"ldaps", net.IPv4zero, false, false},
	} {
		if got := (&Daemon{RequireTLS: c.requireTLS}).exposesPasswords(c.scheme, c.ip); got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

func TestWildcardsShareAPort(t *testing.T) {
	all := []string{"0.0.0.0:389", "[::]:389", "0.0.0.0:1389", "localhost:389"}
	for i, want := range []string{"tcp4", "tcp6", "tcp", "tcp"} {
		if got := network(all[i], all); got != want {
			t.Errorf("%s: got %s, want %s", all[i], got, want)
		}
	}
}
