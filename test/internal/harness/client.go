package harness

import (
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"
)

// A Client is a go-ldap connection with short forms of the common requests.
// Methods that return no error end the test on one.
type Client struct {
	*ldap.Conn
	t T
}

// Dial connects without binding.
func (s *Server) Dial() *Client {
	s.t.Helper()
	conn, err := ldap.DialURL(s.URL)
	Must(s.t, err)
	conn.SetTimeout(Patience)
	s.t.Cleanup(func() { _ = conn.Close() })
	return &Client{conn, s.t}
}

// As connects and binds.
func (s *Server) As(dn, password string) *Client {
	s.t.Helper()
	c := s.Dial()
	Must(s.t, c.Bind(dn, password))
	return c
}

// Root connects and binds as the root DN.
func (s *Server) Root() *Client {
	s.t.Helper()
	return s.As(RootDN, RootPassword)
}

// For returns the same connection, reporting to a subtest.
func (c *Client) For(t T) *Client { return &Client{c.Conn, t} }

// Create adds an entry from lines of the form "name: value".
func (c *Client) Create(dn string, lines ...string) error {
	req := ldap.NewAddRequest(dn, nil)
	for _, line := range lines {
		name, value, _ := strings.Cut(line, ": ")
		if i := slices.IndexFunc(req.Attributes, func(a ldap.Attribute) bool { return a.Type == name }); i >= 0 {
			req.Attributes[i].Vals = append(req.Attributes[i].Vals, value)
		} else {
			req.Attribute(name, []string{value})
		}
	}
	return c.Add(req)
}

// Change sends one Modify. Each change is "add name: value", or the same with
// delete, replace or increment; without ": value" it has no values.
func (c *Client) Change(dn string, changes ...string) error {
	c.t.Helper()
	req := ldap.NewModifyRequest(dn, nil)
	for _, change := range changes {
		verb, rest, _ := strings.Cut(change, " ")
		op := slices.Index([]string{"add", "delete", "replace", "increment"}, verb)
		if op < 0 {
			c.t.Fatalf("unknown change %q", change)
		}
		parts := strings.SplitN(rest, ": ", 2)
		req.Changes = append(req.Changes, ldap.Change{
			Operation: uint(op), Modification: ldap.PartialAttribute{Type: parts[0], Vals: parts[1:]},
		})
	}
	return c.Modify(req)
}

// Delete deletes an entry.
func (c *Client) Delete(dn string, controls ...ldap.Control) error {
	return c.Del(ldap.NewDelRequest(dn, controls))
}

// Rename gives an entry a new RDN, dropping the old value, and a new parent
// unless that is "".
func (c *Client) Rename(dn, rdn, parent string) error {
	return c.ModifyDN(ldap.NewModifyDNRequest(dn, rdn, true, parent))
}

// Request builds a search. An empty filter matches every entry.
func Request(base string, scope int, filter string, attributes ...string) *ldap.SearchRequest {
	if filter == "" {
		filter = "(objectClass=*)"
	}
	return &ldap.SearchRequest{BaseDN: base, Scope: scope, Filter: filter, Attributes: attributes}
}

// Entries returns the entries that a search finds.
func (c *Client) Entries(req *ldap.SearchRequest) []*ldap.Entry {
	c.t.Helper()
	result, err := c.Search(req)
	if err != nil {
		c.t.Fatalf("searching %q for %s: %v", req.BaseDN, req.Filter, err)
	}
	return result.Entries
}

// Find returns the DNs in a subtree that match a filter.
func (c *Client) Find(base, filter string) []string {
	c.t.Helper()
	return EntryNames(c.Entries(Request(base, ldap.ScopeWholeSubtree, filter, "1.1")))
}

// Probe returns the outcome of a base search.
func (c *Client) Probe(dn string) error {
	_, err := c.Search(Request(dn, ldap.ScopeBaseObject, "", "1.1"))
	return err
}

// Read returns one entry.
func (c *Client) Read(dn string, attributes ...string) *ldap.Entry {
	c.t.Helper()
	entries := c.Entries(Request(dn, ldap.ScopeBaseObject, "", attributes...))
	if len(entries) != 1 {
		c.t.Fatalf("reading %q gave %d entries", dn, len(entries))
	}
	return entries[0]
}

// Values asks for one attribute of one entry.
func (c *Client) Values(dn, attribute string) []string {
	c.t.Helper()
	return c.Read(dn, attribute).GetEqualFoldAttributeValues(attribute)
}

// Holds returns the answer of a Compare.
func (c *Client) Holds(dn, attribute, value string) bool {
	c.t.Helper()
	holds, err := c.Compare(dn, attribute, value)
	Must(c.t, err)
	return holds
}

// Page fetches one page, which must carry the paging control, and returns the
// cookie for the next.
func (c *Client) Page(req *ldap.SearchRequest, size int, cookie []byte) ([]*ldap.Entry, []byte) {
	c.t.Helper()
	paged := *req
	paged.Controls = append(slices.Clone(req.Controls), &ldap.ControlPaging{PagingSize: uint32(size), Cookie: cookie})
	result, err := c.Search(&paged)
	Must(c.t, err)
	control, ok := ldap.FindControl(result.Controls, ldap.ControlTypePaging).(*ldap.ControlPaging)
	if !ok {
		c.t.Fatalf("a page of %s came without the paging control", req.Filter)
	}
	if len(result.Entries) > size {
		c.t.Fatalf("a page of size %d holds %d entries", size, len(result.Entries))
	}
	return result.Entries, control.Cookie
}

// Pages returns the entries of all the pages of a search.
func (c *Client) Pages(req *ldap.SearchRequest, size int) []*ldap.Entry {
	c.t.Helper()
	all, cookie := c.Page(req, size, nil)
	for pages := 1; len(cookie) > 0; pages++ {
		if pages > 10_000 {
			c.t.Fatalf("the pages of %s never end", req.Filter)
		}
		var entries []*ldap.Entry
		entries, cookie = c.Page(req, size, cookie)
		all = append(all, entries...)
	}
	return all
}

// EntryNames returns the DNs of entries, in order.
func EntryNames(entries []*ldap.Entry) []string {
	dns := make([]string, len(entries))
	for i, e := range entries {
		dns[i] = e.DN
	}
	return dns
}

// AttributeNames returns the attribute descriptions of an entry, in order.
func AttributeNames(e *ldap.Entry) []string {
	names := make([]string, len(e.Attributes))
	for i, a := range e.Attributes {
		names[i] = a.Name
	}
	return names
}
