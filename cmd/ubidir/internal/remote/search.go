package remote

import (
	"github.com/go-ldap/ldap/v3"

	"github.com/ubidir/ubidir/schema"
)

// Search returns the matching entries, with their attributes resolved in s.
func (c *Client) Search(s *schema.Schema, base string, scope schema.Scope, filter string, attributes []string) ([]*schema.Entry, error) {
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
