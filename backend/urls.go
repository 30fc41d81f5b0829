package backend

import (
	"slices"
	"strings"

	"github.com/ubidir/ubidir/schema"
)

// A URL is text, and is indexed and matched as text, so it cannot be a link.
// Instead an index says which entries have URLs that mention each subtree, and
// a rename rewrites those.

// URLHolders returns the entries with a URL into this directory.
func (tx *Tx) URLHolders() Set {
	var b keyBuffer
	return tx.set(b.text(setMentions, ""))
}

// Mentioning returns the entries with a local URL that names dn or something below it.
func (tx *Tx) Mentioning(dn schema.DN) Set {
	var b keyBuffer
	return tx.set(b.text(setMentions, dn.Norm()))
}

// ExternalURLHolders returns the entries with a URL that has a host.
func (tx *Tx) ExternalURLHolders() Set { return tx.set([]byte{setExternal}) }

func hasHost(text string) bool {
	url, err := schema.ParseURL(text)
	return err == nil && url.Host != ""
}

// MoveURLs returns a draft for each entry with a local URL that names from or
// something below it, changed to name the same thing below to.
func (tx *Tx) MoveURLs(from, to schema.DN) (drafts []*Draft) {
	for _, id := range slices.Collect(Each(tx.Mentioning(from))) {
		d := tx.Edit(id)
		for _, a := range d.before {
			if a.Type.Reference != schema.URLReference {
				continue
			}
			d.Clear(a.Description)
			for _, value := range a.Values {
				moved := mapMentions(tx.Schema(), value, func(dn schema.DN) schema.DN {
					if !dn.Within(from) {
						return nil
					}
					return slices.Concat(dn[:len(dn)-len(from)], to)
				})
				// It adds nothing if two URLs have become one, and a URL always normalises.
				_, _ = d.Add(a.Description, moved)
			}
		}
		drafts = append(drafts, d)
	}
	return drafts
}

func mentions(s *schema.Schema, url string) (dns []schema.DN) {
	mapMentions(s, url, func(dn schema.DN) schema.DN {
		dns = append(dns, dn)
		return nil
	})
	return dns
}

// mapMentions offers each DN in a local URL to replace, which returns nil to
// keep it: the base, and the values of the filter's terms on DN attributes.
func mapMentions(s *schema.Schema, text string, replace func(schema.DN) schema.DN) string {
	url, err := schema.ParseURL(text)
	if err != nil || url.Host != "" {
		return text
	}
	mapDN := func(name *string) bool {
		head, dn := parseTail(s, *name)
		if dn = replace(dn); dn != nil {
			*name = head + dn.String()
		}
		return dn != nil
	}
	var mapFilter func(*schema.Filter) bool
	mapFilter = func(f *schema.Filter) (changed bool) {
		for _, child := range f.Children {
			changed = mapFilter(child) || changed
		}
		if description, err := s.Describe(f.Attribute); f.Op == schema.Equal && err == nil && IsLink(description.Type) {
			return mapDN(&f.Value)
		}
		return changed
	}
	changed := mapDN(&url.DN)
	if filter, err := schema.ParseFilter(url.Filter); err == nil && mapFilter(filter) {
		url.Filter, changed = filter.String(), true
	}
	if !changed {
		return text
	}
	return url.String()
}

// parseTail returns the longest end of name that is a DN, and what comes before
// it. A mapping URL may start with a placeholder.
func parseTail(s *schema.Schema, name string) (head string, tail schema.DN) {
	for start := 0; ; {
		if dn, err := s.ParseDN(name[start:]); err == nil {
			return name[:start], dn
		}
		comma := strings.IndexByte(name[start:], ',')
		if comma < 0 {
			return name, nil
		}
		start += comma + 1
	}
}
