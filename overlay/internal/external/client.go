// Package external reads from other LDAP servers, such as Active Directory,
// over pooled connections.
package external

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/ubidir/ubidir/schema"
)

// A Server is an external directory with the credentials that belong to it.
// With no BindDN it is read anonymously.
type Server struct {
	Scheme   string // ldap or ldaps
	Address  string // host:port
	BindDN   string
	Password string
	StartTLS StartTLS // for the scheme ldap
}

// String leaves out the credentials.
func (s Server) String() string { return s.Scheme + "://" + s.Address }

// A Query is one search.
type Query struct {
	Base       string
	Scope      schema.Scope
	Filter     string // empty matches every entry
	Attributes string // comma-separated; empty asks for all user attributes
	Limit      int    // 0 reads every entry, in pages
	NeedsBase  bool   // a base that is not there gives ErrNoBase
}

// ErrNoBase says that the base of a search is missing, invalid or on another server.
var ErrNoBase = errors.New("the base of the search does not exist")

// An Entry is a search result. The keys of Attributes are in lower case and
// have no options.
type Entry struct {
	DN         string
	Attributes map[string][]string
}

// A Client searches external directories. It is safe for concurrent use, and
// a server that hangs holds up only the searches that go to it.
type Client struct {
	timeout  time.Duration
	idleTime time.Duration
	roots    *x509.CertPool

	mu     sync.Mutex // guards what follows and the pools; never held during I/O
	pools  map[Server]*pool
	closed bool
}

// NewClient returns a client whose searches last at most timeout, connecting
// and binding included. Nil roots stand for the system's.
func NewClient(timeout time.Duration, roots *x509.CertPool) *Client {
	return &Client{timeout: timeout, idleTime: idleTime, roots: roots, pools: map[Server]*pool{}}
}

// Search returns the entries that match, up to the query's limit. A base that
// is missing, invalid or a referral gives none, or ErrNoBase. Any other incomplete answer is
// an error, which never quotes the password, the query or the server's own words.
func (c *Client) Search(ctx context.Context, s Server, q Query) ([]Entry, error) {
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	entries, err := c.search(ctx, s, q)
	switch {
	case err == nil, errors.Is(err, ErrNoBase) && !q.NeedsBase:
		return entries, nil
	case errors.Is(ctx.Err(), context.DeadlineExceeded):
		return nil, fmt.Errorf("%s did not answer within %s", s, c.timeout)
	case ctx.Err() != nil:
		return nil, ctx.Err()
	}
	return nil, fmt.Errorf("%s: %w", s, err)
}

func (c *Client) search(ctx context.Context, s Server, q Query) ([]Entry, error) {
	if s.Scheme != "ldap" && s.Scheme != "ldaps" {
		return nil, errors.New("the scheme must be ldap or ldaps")
	}
	if s.BindDN != "" && s.Password == "" {
		// Many servers would accept this as an anonymous bind (RFC 4513, section 5.1.2).
		return nil, errors.New("there is a name to bind as but no password: set java.naming.security.credentials")
	}
	request, err := newRequest(q)
	if err != nil {
		return nil, err
	}
	p := c.enter(s)
	defer c.leave(p)
	select {
	case p.slots <- struct{}{}:
		defer func() { <-p.slots }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}

	if pooled := c.takeIdle(p); pooled != nil {
		entries, err := pooled.search(ctx, request)
		c.release(p, pooled, err)
		// The server may have dropped the connection while it lay idle.
		if !errors.Is(err, errBroken) || ctx.Err() != nil {
			return entries, err
		}
	}
	fresh, err := c.connect(ctx, s)
	if err != nil {
		return nil, err
	}
	entries, err := fresh.search(ctx, request)
	c.release(p, fresh, err)
	return entries, err
}
