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
