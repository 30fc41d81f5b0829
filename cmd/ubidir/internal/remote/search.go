package remote

import (
	"context"

	"github.com/go-ldap/ldap/v3"

	"github.com/ubidir/ubidir/schema"
)

// Search returns the matching entries that the account may read.
func (c *Client) Search(_ context.Context, base string, scope schema.Scope, filter string, attributes ...string) ([]*schema.Entry, error) {
	s, err := c.Schema()
	if err != nil {
		return nil, err
	}
	result, err := c.conn.Search(&ldap.SearchRequest{BaseDN: base, Scope: int(scope), Filter: filter, Attributes: attributes})
	if err != nil {
		return nil, plain(err)
	}
	entries := make([]*schema.Entry, len(result.Entries))
	for i, found := range result.Entries {
		entries[i] = &schema.Entry{DN: found.DN}
		for _, a := range found.Attributes {
			description, err := s.Describe(a.Name)
			if err != nil {
				return nil, err
			}
			entries[i].Attributes = append(entries[i].Attributes, schema.Attribute{Description: description, Values: a.Values})
		}
	}
	return entries, nil
}
