package server

import (
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/overlay"
	"github.com/ubidir/ubidir/schema"
)

// An ownEntry is an entry that the server answers for itself, to anyone.
type ownEntry uint8

const (
	notOwn    ownEntry = iota
	rootDSE            // RFC 4512 section 5.1
	subschema          // RFC 4512 section 4.2
)

const subschemaDN = "cn=Subschema"

func (s *Server) ownEntryAt(dn string) ownEntry {
	if strings.IndexByte(dn, ',') >= 0 {
		return notOwn // nearly every request, and it needs no parsing
	}
	current, _ := s.handler.Schema()
	name, err := current.ParseDN(dn)
	if err != nil {
		return notOwn // the directory reports it
	}
	if len(name) == 0 {
		return rootDSE
	}
	if own, err := current.ParseDN(subschemaDN); err == nil && name.Equal(own) {
		return subschema
	}
	return notOwn
}

// load returns an own entry, which must not be changed, if it satisfies the
// assertion control.
func (s *Server) load(own ownEntry, assert *schema.Filter) (*schema.Schema, *schema.Entry, error) {
	current, modified := s.handler.Schema()
	var e *schema.Entry
	var err error
	if own == rootDSE {
		e, err = s.rootDSE(current)
	} else {
		e, err = s.subschema.entryFor(current, modified)
	}
	if err == nil && assert != nil && current.Compile(assert).Match(e) != schema.True {
		err = schema.Errorf(gldap.ResultAssertionFailed, "the entry does not match the assertion")
	}
	return current, e, err
}

func (s *Server) rootDSE(current *schema.Schema) (*schema.Entry, error) {
	attributes := []schema.RawAttribute{
		attribute("objectClass", "top"),
		attribute("namingContexts", s.handler.Suffix()),
		attribute("subschemaSubentry", subschemaDN),
		attribute("supportedLDAPVersion", "3"),
		attribute("supportedControl", slices.Sorted(maps.Keys(s.controls))...),
		attribute("supportedExtension", slices.Sorted(maps.Keys(s.extensions))...),
		attribute("supportedFeatures",
			"1.3.6.1.1.14",           // increment, RFC 4525
			"1.3.6.1.4.1.4203.1.5.1", // "+", RFC 3673
			"1.3.6.1.4.1.4203.1.5.2", // "@class", RFC 4529
			"1.3.6.1.4.1.4203.1.5.3", // (&) and (|), RFC 4526
			"1.3.6.1.4.1.4203.1.5.4", // language tags, RFC 3866
			"1.3.6.1.4.1.4203.1.5.5", // language ranges, RFC 3866
		),
		attribute("vendorName", "ubidir"),
		attribute("entryDN", ""),
	}
	if s.options.Version != "" {
		attributes = append(attributes, attribute("vendorVersion", s.options.Version))
	}
	return buildEntry(current, "", attributes)
}

// A subschemaCache holds the subschema entry of the latest schema, because
// anyone may ask for it and it is large.
type subschemaCache struct {
	mu     sync.Mutex
	schema *schema.Schema
	stamp  time.Time
	entry  *schema.Entry
}

func (c *subschemaCache) entryFor(current *schema.Schema, modified time.Time) (*schema.Entry, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.schema == current {
		return c.entry, nil
	}
	// Editors keep their copy until the timestamp moves, so it must move even
	// for two changes within one second.
	stamp := modified.Truncate(time.Second)
	if c.schema != nil && !stamp.After(c.stamp) {
		stamp = c.stamp.Add(time.Second)
	}
	text := stamp.UTC().Format("20060102150405Z")
	e, err := buildEntry(current, subschemaDN, append([]schema.RawAttribute{
		attribute("objectClass", "top", "subentry", "subschema", "extensibleObject"),
		attribute("cn", "Subschema"),
		attribute("structuralObjectClass", "subentry"),
		attribute("createTimestamp", text),
		attribute("modifyTimestamp", text),
		attribute("entryDN", subschemaDN),
		attribute("subschemaSubentry", subschemaDN),
		attribute("hasSubordinates", "FALSE"),
	}, current.Subschema()...))
	if err == nil {
		c.schema, c.stamp, c.entry = current, stamp, e
	}
	return e, err
}

func attribute(name string, values ...string) schema.RawAttribute {
	return schema.RawAttribute{Name: name, Values: values}
}

func buildEntry(current *schema.Schema, dn string, attributes []schema.RawAttribute) (*schema.Entry, error) {
	e := &schema.Entry{DN: dn}
	for _, a := range attributes {
		description, err := current.Describe(a.Name)
		if err != nil {
			return nil, err
		}
		e.Attributes = append(e.Attributes, schema.Attribute{Description: description, Values: a.Values})
	}
	return e, nil
}

func (s *Server) searchOwn(own ownEntry, req *overlay.SearchRequest, send func(*schema.Entry) error) error {
	current, e, err := s.load(own, req.Assert)
	if err != nil {
		return err
	}
	if req.Page != nil && req.Page.Size == 0 {
		return nil
	}
	if req.Page != nil && len(req.Page.Cookie) > 0 {
		return protocolError("the paging cookie belongs to another search")
	}
	if req.Scope == schema.ScopeOne || req.Scope == schema.ScopeChildren ||
		current.Compile(req.Filter).Match(e) != schema.True {
		return nil
	}
	names := req.Attributes
	if own == rootDSE && (len(names) == 0 || slices.Contains(names, "*")) {
		// These are operational, but some editors look for them this way.
		names = append([]string{"*", "namingContexts", "subschemaSubentry"}, names...)
	}
	selection := current.Select(names)
	selected := &schema.Entry{DN: e.DN}
	for _, a := range e.Attributes {
		if selection.Wants(a.Description) {
			selected.Attributes = append(selected.Attributes, a)
		}
	}
	return send(selected)
}

func (s *Server) compareOwn(own ownEntry, req *overlay.CompareRequest) (bool, error) {
	current, e, err := s.load(own, req.Assert)
	if err != nil {
		return false, err
	}
	description, err := current.Describe(req.Attribute)
	if err != nil {
		return false, err
	}
	term := current.Compile(&schema.Filter{Op: schema.Equal, Attribute: req.Attribute, Value: req.Value})
	switch {
	case description.Type.Equality == nil:
		return false, schema.Errorf(gldap.ResultInappropriateMatching, "%s has no equality rule", description)
	case term.Invalid:
		return false, schema.Errorf(gldap.ResultInvalidAttributeSyntax, "the value does not fit the syntax of %s", description)
	case !slices.ContainsFunc(e.Attributes, func(a schema.Attribute) bool { return description.Covers(a.Description) }):
		return false, schema.Errorf(gldap.ResultNoSuchAttribute, "the entry has no %s", description)
	}
	return term.Match(e) == schema.True, nil
}
