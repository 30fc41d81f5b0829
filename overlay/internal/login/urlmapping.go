package login

import (
	"cmp"

	"github.com/ubidir/ubidir/overlay/internal/external"
	"github.com/ubidir/ubidir/overlay/internal/mapping"
	"github.com/ubidir/ubidir/schema"
)

func (r *run) mapByURL(m mapper) (found []*account, err error) {
	texts, err := r.needs(m.entry, r.v.MappingURL)
	if err != nil {
		return nil, err
	}
	for _, text := range texts {
		url, err := r.mappingURL(text)
		if err != nil {
			return nil, r.badRule(m.entry.ID, r.v.MappingURL, err)
		}
		base, filter, complete := url.Search(r.v.Schema, r.attributes.get)
		if !complete {
			r.note("user mapping: an attribute that %s needs is missing", m.entry)
			continue
		}
		d, err := r.placeURL(m, url)
		if err != nil {
			return nil, err
		}
		l := lookup{base: cmp.Or(base, d.base), scope: url.Scope, filter: filter, keys: url.FilledTerms(filter)}
		if d.isExternal() {
			_, l.checksBase = external.Depth(url.FixedBase, d.base)
		}
		accounts, err := r.findAccounts(d, l)
		if err == nil && len(accounts) == 0 && l.checksBase {
			err = r.needRemoteBase(d, m.entry.ID, "mapping URL", url.FixedBase)
		}
		if err != nil {
			return nil, err
		}
		found = append(found, accounts...)
	}
	return found, nil
}

// placeURL returns the directory that a mapping URL searches. It denies if the URL could
// find nobody there, as far as that can be told without a call to another server.
func (r *run) placeURL(m mapper, url *mapping.URL) (*directory, error) {
	d, err := r.directoryAt(m, url.Scheme, url.Host)
	if err != nil {
		return nil, err
	}
	// The URL's fixed base lies within the directory's, or some levels above it, or apart from it.
	var levels int
	var within, above bool
	if d.isExternal() {
		_, within = external.Depth(url.FixedBase, d.base)
		levels, above = external.Depth(d.base, url.FixedBase)
	} else {
		fixed, err := r.localBase(url.FixedBase)
		if err == nil {
			err = url.CheckNames(r.v.Schema)
		}
		if err != nil {
			return nil, r.badRule(m.entry.ID, r.v.MappingURL, err)
		}
		id := r.tx.Lookup(fixed)
		if id == 0 {
			return nil, r.missingBase(m.entry.ID, "mapping URL", url.FixedBase)
		}
		if within = d.service == 0 || r.tx.Within(id, d.baseID); !within {
			home, _ := r.localBase(d.base) // the directory has been read, so it parses
			levels, above = len(home)-len(fixed), home.Within(fixed)
		}
	}
	reach := url.FilledRDNs
	if url.Scope == schema.ScopeOne {
		reach++
	}
	usesHome := url.FixedBase == "" && url.FilledRDNs == 0
	if within || usesHome || above && (url.Scope == schema.ScopeSub || reach > levels) {
		return d, nil
	}
	return nil, r.misconfigured(m.entry.ID, "correct the URL, or name another directory",
		"the base %s in its mapping URL lies outside %s, the base of %s", url.FixedBase, d.base, r.tx.DN(d.service))
}

// directoryAt returns the directory that a mapping URL is in. Only a directory
// service has credentials, and they go to its own host alone.
func (r *run) directoryAt(m mapper, scheme, host string) (*directory, error) {
	switch {
	case host == "" && m.directory.isExternal():
		return &directory{}, nil
	case host == "" || m.directory.isAt(scheme, host):
		return m.directory, nil
	}
	if d := r.findDirectory(scheme, host); d != nil {
		return d, nil
	}
	return nil, r.misconfigured(m.entry.ID, "add one, or correct the URL", "no directory service has the host %s of its URL", host)
}
