package login

import (
	"context"
	"errors"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/accounts"
	"github.com/ubidir/ubidir/overlay/internal/external"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// A directory is where accounts live. The zero one is all of this directory.
type directory struct {
	service backend.ID
	base    string
	baseID  backend.ID      // of a local base
	server  external.Server // zero for this directory
}

func (d *directory) isExternal() bool { return d.server.Address != "" }

// directoryOf returns the directory that e names, or nil if it names none.
func (r *run) directoryOf(e *backend.Entry) (*directory, error) {
	service, err := r.follow(e, r.v.DirectoryServiceDN, vocabulary.DirectoryService)
	if service == nil {
		return nil, err
	}
	return remember(r, r.config.directories.Of(service.ID), func(r *run) (*directory, error) {
		return r.readDirectory(r.tx.Kept(service.ID))
	})
}

func (r *run) readDirectory(service *backend.Entry) (*directory, error) {
	text, _ := r.v.Setting(service, "directory")
	location, err := schema.ParseURL(strings.TrimSpace(text))
	if err != nil { // the text is not quoted, since it might hold a password
		return nil, r.misconfigured(service.ID, "give it "+r.v.ConfString.Name+": directory ldap://host/base", "it has no directory setting that is an LDAP URL")
	}
	d := &directory{service: service.ID, base: location.DN}
	if location.Host == "" {
		base, err := r.v.Schema.ParseDN(d.base)
		if err != nil {
			return nil, r.misconfigured(service.ID, "correct the URL", "the base in its directory setting is not a DN")
		}
		d.baseID = r.tx.Find(base)
		return d, nil
	}
	principal, _ := r.v.Setting(service, "java.naming.security.principal")
	password, _ := r.v.Setting(service, "java.naming.security.credentials")
	if principal = strings.TrimSpace(principal); principal != "" && password == "" {
		return nil, r.misconfigured(service.ID, "add the setting java.naming.security.credentials", "it has a principal but no password")
	}
	// The pool keeps these.
	d.server = external.Server{
		Scheme: strings.Clone(location.Scheme), Address: address(location.Scheme, location.Host),
		BindDN: strings.Clone(principal), Password: strings.Clone(password),
	}
	return d, nil
}

func address(scheme, host string) string {
	u := url.URL{Host: strings.ToLower(host)}
	port := u.Port()
	if port == "" {
		port = map[string]string{"ldap": "389", "ldaps": "636"}[scheme]
	}
	return net.JoinHostPort(u.Hostname(), port)
}

// isAt reports whether a URL's host is this directory's. The two default ports
// count as one, so rules survive a move to TLS.
func (d *directory) isAt(scheme, host string) bool {
	plain := func(address string) string {
		if name, isDefault := strings.CutSuffix(address, ":636"); isDefault {
			return name + ":389"
		}
		return address
	}
	return d.isExternal() && plain(d.server.Address) == plain(address(scheme, host))
}

// findDirectory returns the external directory at a URL's host, or nil.
func (r *run) findDirectory(scheme, host string) *directory {
	for id := range backend.Each(r.v.All(r.tx, vocabulary.DirectoryService)) {
		if d, err := r.readDirectory(r.tx.Entry(id)); err == nil && d.isAt(scheme, host) {
			return d
		}
	}
	return nil
}

// search asks an external directory. If that fails, the login is denied.
func (r *run) search(d *directory, q external.Query) ([]external.Entry, error) {
	client := r.external
	entries, err := ask(r.calls, &r.calls.searches, search{d.server, q}, func(ctx context.Context) ([]external.Entry, error) {
		return client.Search(ctx, d.server, q)
	})
	if err != nil && !errors.Is(err, ErrWaiting) {
		return nil, deny(directoryUnavailable, "%s at %s: %v", r.tx.DN(d.service), d.server.Address, err)
	}
	return entries, err
}

const (
	anyEntry      = "(objectClass=*)"
	allAttributes = "*,+,msDS-User-Account-Control-Computed" // Active Directory gives the last only by name
)

// An account is a person's entry, here or in an external directory.
type account struct {
	dn        string
	directory *directory
	local     *backend.Entry
	remote    *external.Entry
}

// readAccount returns nil if the directory has no account of that name.
func (r *run) readAccount(d *directory, name string) (*account, error) {
	found, err := r.findAccounts(d, name, schema.ScopeBase, nil)
	if len(found) == 0 {
		return nil, err
	}
	return found[0], nil
}

// findAccounts returns two accounts at most, which is enough to tell ambiguity.
// It looks no further than the directory's base. A nil filter matches all.
func (r *run) findAccounts(d *directory, base string, scope schema.Scope, filter *schema.Filter) (found []*account, err error) {
	if d.isExternal() {
		return r.findRemote(d, base, scope, filter)
	}
	dn, err := r.v.Schema.ParseDN(base)
	if err != nil {
		return nil, nil
	}
	if len(dn) == 0 {
		dn = r.tx.Suffix()
	}
	id := r.tx.Find(dn)
	if filter == nil {
		return r.localAccounts(d, r.tx.Entry(id)), nil
	}
	if !r.tx.Exists(id) {
		return nil, nil
	}
	for e := range r.Directory.Find(id, scope, filter) {
		if found = append(found, r.localAccounts(d, e)...); len(found) == 2 {
			break
		}
	}
	return found, nil
}

func (r *run) findRemote(d *directory, base string, scope schema.Scope, filter *schema.Filter) (found []*account, err error) {
	q := external.Query{Base: base, Scope: scope, Filter: anyEntry, Attributes: allAttributes, Limit: 2}
	if filter != nil {
		q.Filter = filter.String()
	}
	if _, within := external.Depth(base, d.base); !within {
		if _, above := external.Depth(d.base, base); !above || scope != schema.ScopeSub {
			return nil, nil
		}
		q.Base = d.base
	}
	entries, err := r.search(d, q)
	// Of two entries none is dropped, since more may lie past the limit.
	if len(entries) == 1 && !isRemoteAccount(&entries[0]) {
		return nil, nil
	}
	for i := range entries {
		found = append(found, &account{dn: entries[i].DN, directory: d, remote: &entries[i]})
	}
	return found, err
}

// isRemoteAccount keeps a group or a container from logging in, as localAccounts does.
func isRemoteAccount(e *external.Entry) bool {
	hasClass := func(names ...string) bool {
		return slices.ContainsFunc(e.Attributes["objectclass"], func(class string) bool { return slices.Contains(names, strings.ToLower(class)) })
	}
	if hasClass("group", "groupofnames", "groupofuniquenames", "groupofurls", "posixgroup", "ubilogingroup", "ubiloginagent") && !hasClass("posixaccount") {
		return false
	}
	return hasClass("person", "organizationalperson", "inetorgperson", "user", "ubiloginuser", "ubiloginaccount") ||
		len(e.Attributes["uid"])+len(e.Attributes["samaccountname"]) > 0
}

// Active Directory's account state.
const (
	controlDisabled = 0x2
	controlLocked   = 0x10
	fileTimeEpoch   = 11_644_473_600 // seconds from 1601 to 1970
)

func (r *run) status(a *account) accounts.Status {
	if a.local != nil {
		return r.Directory.Status(a.local)
	}
	// A value that is there but is no number has every bit set, and so denies.
	number := func(name string) (n int64) {
		for _, value := range a.remote.Attributes[name] {
			var err error
			if n, err = strconv.ParseInt(value, 10, 64); err != nil {
				return -1
			}
		}
		return n
	}
	control, expires := number("useraccountcontrol"), number("accountexpires")
	switch {
	case control&controlDisabled != 0:
		return accounts.Disabled
	case (control|number("msds-user-account-control-computed"))&controlLocked != 0:
		return accounts.Locked
	case expires > 0 && !r.Now.Before(time.Unix(expires/10_000_000-fileTimeEpoch, 0)):
		return accounts.Expired
	}
	// It may be another Ubilogin directory.
	var e backend.Entry
	for _, t := range []*schema.AttributeType{r.v.Enabled, r.v.NotBefore, r.v.NotOnOrAfter} {
		e.Attributes = append(e.Attributes, schema.Attribute{Description: schema.Description{Type: t}, Values: a.remote.Attributes[t.Key]})
	}
	return accounts.Validity(r.v, &e, r.Now)
}
