package external

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/go-ldap/ldap/v3"
)

const (
	pageSize   = 500 // within the default limits of OpenLDAP and Active Directory
	everything = "(objectClass=*)"
)

var errRange = errors.New("the server's ranges of values do not fit together")

func newRequest(q Query) (ldap.SearchRequest, error) {
	filter := q.Filter
	if filter == "" {
		filter = everything
	} else if !strings.HasPrefix(filter, "(") {
		filter = "(" + filter + ")"
	}
	if _, err := ldap.CompileFilter(filter); err != nil {
		return ldap.SearchRequest{}, errors.New("the search filter does not parse")
	}
	return ldap.SearchRequest{
		BaseDN:           q.Base,
		Scope:            int(q.Scope), // both are the numbers of the protocol
		Filter:           filter,
		Attributes:       attributeList(q.Attributes),
		SizeLimit:        q.Limit,
		EnforceSizeLimit: true,
	}, nil
}

// attributeList asks for name;binary in both forms. Some servers need the option,
// while Samba answers it with nothing.
func attributeList(text string) []string {
	list := strings.FieldsFunc(text, func(r rune) bool { return r == ',' || r == ' ' })
	for _, description := range list {
		if name, option, _ := strings.Cut(description, ";"); strings.EqualFold(option, "binary") {
			list = append(list, name)
		}
	}
	return list
}

// search takes the request by value, since paging leaves its cookie there.
func (c *connection) search(ctx context.Context, request ldap.SearchRequest) ([]Entry, error) {
	defer context.AfterFunc(ctx, c.interrupt)()
	c.socket.read.Store(0)
	found, err := c.find(&request)
	if err != nil {
		return nil, err
	}
	entries := make([]Entry, len(found))
	for i, entry := range found {
		entries[i] = Entry{DN: entry.DN, Attributes: make(map[string][]string, len(entry.Attributes))}
		for _, attribute := range entry.Attributes {
			values, err := c.allValues(entry.DN, attribute)
			if err != nil {
				return nil, err
			}
			if name := baseName(attribute.Name); len(values) > 0 {
				entries[i].Attributes[name] = append(entries[i].Attributes[name], values...)
			}
		}
	}
	return entries, nil
}

func (c *connection) find(request *ldap.SearchRequest) ([]*ldap.Entry, error) {
	var result *ldap.SearchResult
	var err error
	if request.SizeLimit == 0 && request.Scope != ldap.ScopeBaseObject {
		result, err = c.ldap.SearchWithPaging(request, pageSize)
	} else {
		result, err = c.ldap.Search(request)
	}
	var entries []*ldap.Entry
	if result != nil {
		entries = result.Entries
	}
	// A server's own, lower size limit stays an error: it could hide a second match.
	full := request.SizeLimit > 0 && len(entries) == request.SizeLimit
	switch {
	case err == nil,
		full && (errors.Is(err, ldap.ErrSizeLimitExceeded) || ldap.IsErrorWithCode(err, ldap.LDAPResultSizeLimitExceeded)):
		return entries, nil
	case len(entries) == 0 && ldap.IsErrorAnyOf(err, ldap.LDAPResultNoSuchObject, ldap.LDAPResultInvalidDNSyntax, ldap.LDAPResultReferral):
		return nil, ErrNoBase
	}
	return nil, c.explain("search", err)
}

// allValues fetches the rest of an attribute that Active Directory cut short.
// It names such a part member;range=0-1499, and the last one member;range=1500-*.
func (c *connection) allValues(dn string, part *ldap.EntryAttribute) ([]string, error) {
	name, values := baseName(part.Name), part.Values
	low, high, ranged := rangeOf(part.Name)
	for ranged && high != "*" {
		last, err := strconv.Atoi(high)
		if first, lowErr := strconv.Atoi(low); err != nil || lowErr != nil || last < first {
			return nil, errRange
		}
		next := strconv.Itoa(last + 1)
		found, err := c.find(&ldap.SearchRequest{
			BaseDN: dn, Filter: everything, Attributes: []string{fmt.Sprintf("%s;range=%s-*", name, next)},
		})
		if err != nil && !errors.Is(err, ErrNoBase) { // an entry that has gone lacks the next range
			return nil, err
		}
		if part = rangeFrom(found, name, next); part == nil {
			return nil, errRange
		}
		values = append(values, part.Values...)
		low, high, ranged = rangeOf(part.Name)
	}
	return values, nil
}

func rangeFrom(found []*ldap.Entry, name, first string) *ldap.EntryAttribute {
	for _, entry := range found {
		for _, attribute := range entry.Attributes {
			if low, _, _ := rangeOf(attribute.Name); low == first && baseName(attribute.Name) == name {
				return attribute
			}
		}
	}
	return nil
}

func rangeOf(description string) (low, high string, ranged bool) {
	_, option, ranged := strings.Cut(strings.ToLower(description), ";range=")
	option, _, _ = strings.Cut(option, ";")
	low, high, _ = strings.Cut(option, "-")
	return low, high, ranged
}

func baseName(description string) string {
	name, _, _ := strings.Cut(description, ";")
	return strings.ToLower(name)
}
