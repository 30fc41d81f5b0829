package remote

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/ubidir/ubidir/schema"
)

const (
	pageSize      = 500
	subentriesOID = "1.3.6.1.4.1.4203.1.10.1"
	berTrue       = "\x01\x01\xff"
)

// Export writes the same LDIF as an export of the store would.
func (c *Client) Export(ctx context.Context, w io.Writer) error {
	s, err := c.Schema()
	if err != nil {
		return err
	}
	entries, err := newSorter()
	if err != nil {
		return err
	}
	defer entries.close()
	keep := func(e *ldap.Entry) error {
		dn, err := s.ParseDN(e.DN)
		if err != nil {
			return fmt.Errorf("%s: %w", e.DN, err)
		}
		return entries.add(treeOrder(dn), e.DN, stored(s, e))
	}
	// A search returns either the subentries or the other entries (RFC 3672).
	for _, controls := range [][]ldap.Control{nil, {ldap.NewControlString(subentriesOID, true, berTrue)}} {
		if err := c.searchAll(storedAttributes(s), controls, keep); err != nil {
			return err
		}
	}
	return entries.writeTo(ctx, w)
}

func (c *Client) searchAll(attributes []string, controls []ldap.Control, visit func(*ldap.Entry) error) error {
	page := ldap.NewControlPaging(pageSize)
	request := &ldap.SearchRequest{BaseDN: c.suffix, Scope: ldap.ScopeWholeSubtree, Filter: "(objectClass=*)",
		Attributes: attributes, Controls: append(controls, page)}
	for {
		result, err := c.conn.Search(request)
		if ldap.IsErrorWithCode(err, ldap.LDAPResultNoSuchObject) && len(page.Cookie) == 0 && c.asRoot {
			return nil // an empty store; another account gets the same code for lack of access
		}
		if err != nil {
			return fmt.Errorf("searching %s: %w", c.suffix, plain(err))
		}
		for _, e := range result.Entries {
			if err := visit(e); err != nil {
				return err
			}
		}
		next, ok := ldap.FindControl(result.Controls, ldap.ControlTypePaging).(*ldap.ControlPaging)
		if !ok || len(next.Cookie) == 0 {
			return nil
		}
		page.SetCookie(next.Cookie)
	}
}

// storedAttributes selects everything but what "+" would compute.
func storedAttributes(s *schema.Schema) []string {
	names := []string{"*"}
	for _, t := range s.AttributeTypes() {
		if t.Operational && !t.Computed {
			names = append(names, t.Name)
		}
	}
	return names
}

// stored drops the members that a groupOfURLs computes, and sorts DN values.
func stored(s *schema.Schema, e *ldap.Entry) []schema.RawAttribute {
	dynamic := hasClass(s, e.GetEqualFoldAttributeValues("objectClass"), "groupOfURLs")
	attributes := make([]schema.RawAttribute, 0, len(e.Attributes))
	for _, a := range e.Attributes {
		if dynamic && strings.EqualFold(a.Name, "member") {
			continue
		}
		if d, err := s.Describe(a.Name); err == nil && (d.Type.Reference == schema.DNReference || d.Type.Reference == schema.DNWithUID) {
			slices.Sort(a.Values)
		}
		attributes = append(attributes, schema.RawAttribute{Name: a.Name, Values: a.Values})
	}
	return attributes
}

func hasClass(s *schema.Schema, classes []string, wanted string) bool {
	return slices.ContainsFunc(classes, func(name string) bool {
		class := s.ObjectClass(strings.TrimSpace(name))
		return class != nil && class.Is(s.ObjectClass(wanted))
	})
}

// treeOrder returns a key that sorts an entry before its subtree, and siblings
// by their normal form.
func treeOrder(dn schema.DN) string {
	var key strings.Builder
	for _, rdn := range slices.Backward(dn) {
		key.WriteString(strings.ReplaceAll(rdn.Norm, "\x00", "\x00\x01"))
		key.WriteString("\x00\x00")
	}
	return key.String()
}
