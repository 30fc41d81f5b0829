package external

import (
	"errors"
	"slices"
	"time"
)

const (
	maxConnections = 32 // to one Server
	// idleTime is well below the time after which firewalls forget a connection in silence.
	idleTime = 30 * time.Second
)

// A pool holds the connections to one Server. It exists only while it has
// searches or idle connections, so an old password is not kept for long.
type pool struct {
	server   Server
	slots    chan struct{} // a token for each search that has a connection
	searches int           // those that wait for a slot too
	idle     []*idleConnection
}

type idleConnection struct {
	*connection
	expiry *time.Timer
}

func (c *Client) enter(s Server) *pool {
	c.mu.Lock()
	defer c.mu.Unlock()
	p := c.pools[s]
	if p == nil {
		p = &pool{server: s, slots: make(chan struct{}, maxConnections)}
		c.pools[s] = p
	}
	p.searches++
	return p
}

func (c *Client) leave(p *pool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	p.searches--
	c.dropIfUnused(p)
}

func (c *Client) dropIfUnused(p *pool) {
	if p.searches == 0 && len(p.idle) == 0 {
		delete(c.pools, p.server)
	}
}

// takeIdle returns the connection that was used last, so that spare ones expire.
func (c *Client) takeIdle(p *pool) *connection {
	c.mu.Lock()
	defer c.mu.Unlock()
	n := len(p.idle)
	if n == 0 {
		return nil
	}
	last := p.idle[n-1]
	p.idle = slices.Delete(p.idle, n-1, n)
	last.expiry.Stop()
	return last.connection
}

// release keeps a connection for reuse, unless its last search failed.
func (c *Client) release(p *pool, conn *connection, searchErr error) {
	if searchErr != nil && !errors.Is(searchErr, ErrNoBase) || !c.keep(p, conn) {
		conn.close()
	}
}

func (c *Client) keep(p *pool, conn *connection) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return false
	}
	idle := &idleConnection{connection: conn}
	idle.expiry = time.AfterFunc(c.idleTime, func() { c.expire(p, idle) })
	p.idle = append(p.idle, idle)
	return true
}

func (c *Client) expire(p *pool, idle *idleConnection) {
	c.mu.Lock()
	i := slices.Index(p.idle, idle)
	if i >= 0 {
		p.idle = slices.Delete(p.idle, i, i+1)
		c.dropIfUnused(p)
	}
	c.mu.Unlock()
	if i >= 0 {
		idle.close()
	}
}

// Close closes the idle connections. Those in use close when their search ends.
func (c *Client) Close() {
	c.mu.Lock()
	c.closed = true
	var all []*idleConnection
	for _, p := range c.pools {
		all = append(all, p.idle...)
		p.idle = nil
		c.dropIfUnused(p)
	}
	c.mu.Unlock()
	for _, idle := range all {
		idle.expiry.Stop()
		idle.close()
	}
}
