package daemon

import (
	"fmt"
	"net"
	"slices"
	"strings"
)

// An endpoint is an open port.
type endpoint struct {
	net.Listener
	scheme string // ldap or ldaps
}

func (e endpoint) address() *net.TCPAddr { return e.Addr().(*net.TCPAddr) }

// reserveDescriptors keeps clients from taking every file descriptor. Badger
// needs one for each table, and aborts or stalls when it cannot open a file.
func (c *Daemon) reserveDescriptors(limit int) {
	const leastReserve = 192 // also for clients being refused, and calls to other servers
	room := max(1, limit-max(leastReserve, limit/4))
	if limit > 0 && room < c.Limits.Connections {
		c.log.Warn("the limit on open files allows fewer connections than --max-connections; raise it with ulimit -n or LimitNOFILE",
			"open_files", limit, "connections", room)
		c.Limits.Connections = room
	}
}

// openPorts does nothing if they are open. Call closePorts after a failure too.
func (c *Daemon) openPorts() error {
	if c.endpoints != nil {
		return nil
	}
	if err := c.listen("ldap", "--listen", c.Listen); err != nil {
		return err
	}
	return c.listen("ldaps", "--listen-tls", c.ListenTLS)
}

func (c *Daemon) listen(scheme, flag string, addresses []string) error {
	for _, address := range addresses {
		listener, err := net.Listen(network(address, addresses), address)
		if err != nil {
			return fmt.Errorf("%w; %s names another address", err, flag)
		}
		e := endpoint{listener, scheme}
		if c.exposesPasswords(e.scheme, e.address().IP) {
			c.log.Warn("listening beyond loopback without TLS in force: passwords can cross the network in clear text; "+
				"set --tls-cert, --tls-key and --require-tls", "address", e.Addr().String())
		}
		c.endpoints = append(c.endpoints, e)
	}
	return nil
}

// network lets 0.0.0.0:389 and [::]:389 go together. Go would make each of them
// take both IPv4 and IPv6, as it should when the port is named only once.
func network(address string, all []string) string {
	host, port, _ := net.SplitHostPort(address)
	ip := net.ParseIP(host)
	switch {
	case ip == nil || !slices.ContainsFunc(all, func(other string) bool { return other != address && strings.HasSuffix(other, ":"+port) }):
		return "tcp"
	case ip.To4() != nil:
		return "tcp4"
	}
	return "tcp6"
}

func (c *Daemon) closePorts() {
	for _, e := range c.endpoints {
		_ = e.Close() // closed already if the server ran
	}
}

func (c *Daemon) exposesPasswords(scheme string, ip net.IP) bool {
	return scheme == "ldap" && !ip.IsLoopback() && !c.RequireTLS
}
