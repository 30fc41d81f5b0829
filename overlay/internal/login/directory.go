package login

import (
	"cmp"
	"iter"
	"net"
	"net/url"
	"strings"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/external"
	"github.com/ubidir/ubidir/overlay/internal/mapping"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// The settings of a directory. All but the last are Ubisecure's.
const (
	settingDirectory   = "directory"
	settingProviderURL = "java.naming.provider.url"
	settingPrincipal   = "java.naming.security.principal"
	settingCredentials = "java.naming.security.credentials"
	settingProtocol    = "java.naming.security.protocol"
	settingLogin       = "directory.account.login"
	settingStartTLS    = "ubidir.starttls"
)

// A directory is where accounts live. The zero one is all of this directory.
type directory struct {
	service backend.ID // the directory service, or the method, that has the settings
	base    string
	baseID  backend.ID      // of a local base
	server  external.Server // zero for this directory
}

func (d *directory) isExternal() bool { return d.server.Address != "" }

func (r *run) trimmedSetting(e *backend.Entry, key string) string {
	value, _ := r.v.Setting(e, key)
	return strings.TrimSpace(value)
}

// location returns the URL in e's settings, or "".
func (r *run) location(e *backend.Entry) string {
	return cmp.Or(r.trimmedSetting(e, settingDirectory), r.trimmedSetting(e, settingProviderURL))
}

// directoryOf returns the directory that e names, or nil if it names none.
// A method that names no directory service may have the URL in its own settings.
func (r *run) directoryOf(e *backend.Entry) (*directory, error) {
	holder, err := r.follow(e, r.v.DirectoryServiceDN, vocabulary.DirectoryService)
	if holder == nil {
		if err != nil || r.location(e) == "" || !r.v.Is(e, vocabulary.Method) {
			return nil, err
		}
		holder = e
	}
	return remember(r, r.config.directories.Of(holder.ID), func(r *run) (*directory, error) {
		return r.readDirectory(r.tx.Kept(holder.ID))
	})
}

// readDirectory reads the settings of a directory service or a method.
func (r *run) readDirectory(holder *backend.Entry) (*directory, error) {
	location, err := schema.ParseURL(r.location(holder))
	if err != nil { // the text is not quoted, since it might hold a password
		return nil, r.misconfigured(holder.ID, "give it "+r.v.ConfString.Name+": directory ldap://host/base", "it has no directory setting that is an LDAP URL")
	}
	d := &directory{service: holder.ID, base: location.DN}
	notDN := func() error {
		return r.misconfigured(holder.ID, "correct the URL", "the base in its directory setting is not a DN")
	}
	if location.Host != "" {
		if !external.SameDN(d.base, d.base) {
			return nil, notDN()
		}
		if d.server, err = r.readServer(holder, location); err != nil {
			return nil, err
		}
		return d, nil
	}
	base, err := r.localBase(d.base)
	if err != nil {
		return nil, notDN()
	}
	if d.baseID = r.tx.Find(base); !r.isConfiguration(r.tx.Entry(d.baseID)) {
		return nil, r.missingBase(holder.ID, "directory setting", d.base)
	}
	return d, nil
}

// localBase parses a base in this directory. An empty one is the suffix.
func (r *run) localBase(text string) (schema.DN, error) {
	dn, err := r.v.Schema.ParseDN(text)
	if err == nil && len(dn) == 0 {
		return r.tx.Suffix(), nil
	}
	return dn, err
}

// missingBase denies, since a search there would find nobody, and a disabled person would pass for a stranger.
func (r *run) missingBase(at backend.ID, where, base string) error {
	return r.misconfigured(at, "add that entry, correct the URL, or in an external directory let the principal see it", "the base %s in its %s does not exist", base, where)
}

func (r *run) readServer(holder *backend.Entry, location *schema.URL) (s external.Server, err error) {
	// The pool keeps these texts.
	password, _ := r.v.Setting(holder, settingCredentials)
	s = external.Server{
		Scheme: strings.Clone(location.Scheme), StartTLS: external.StartTLSOptional,
		BindDN: strings.Clone(r.trimmedSetting(holder, settingPrincipal)), Password: strings.Clone(password),
	}
	if s.BindDN != "" && password == "" {
		return s, r.misconfigured(holder.ID, "add the setting "+settingCredentials, "it has a principal but no password")
	}
	if strings.EqualFold(r.trimmedSetting(holder, settingProtocol), "ssl") {
		s.Scheme = "ldaps"
	}
	s.Address = address(s.Scheme, location.Host)
	if s.BindDN == "" && r.v.Is(holder, vocabulary.Method) {
		if s, err = r.borrowCredentials(s, location.DN); err != nil {
			return s, err
		}
	}
	switch value, isSet := r.v.Setting(holder, settingStartTLS); strings.ToLower(strings.TrimSpace(value)) {
	case "required":
		s.StartTLS = external.StartTLSRequired
	case "never":
		if s.BindDN == r.trimmedSetting(holder, settingPrincipal) { // a method cannot weaken the service whose password it uses
			s.StartTLS = external.StartTLSNever
		}
	case "optional":
	default:
		if isSet {
			return s, r.misconfigured(holder.ID, "use required, optional or never", "its setting %s has an unknown value", settingStartTLS)
		}
	}
	return s, nil
}

// borrowCredentials completes a method's server from a directory service at the same host,
// by choice one whose base holds the method's. Ubisecure keeps that password in a file,
// so no exported method has one.
func (r *run) borrowCredentials(own external.Server, base string) (external.Server, error) {
	var lender, barred *backend.Entry
	var lenderURL *schema.URL
	for id := range backend.Each(r.v.All(r.tx, vocabulary.DirectoryService)) {
		service := r.tx.Entry(id)
		url, err := schema.ParseURL(r.location(service))
		if err != nil || url.Host == "" || !r.isConfiguration(service) || !sameHost(own.Address, address(url.Scheme, url.Host)) {
			continue
		}
		// What is decided here is remembered, so it cannot go by a clock.
		if terms := r.Judge.Of(service); terms.IsTimed() || !r.Judge.Holds(terms) {
			barred = service
		} else if _, holds := external.Depth(base, url.DN); lender == nil || holds {
			lender, lenderURL = service, url
		}
	}
	if lender == nil && barred != nil { // an anonymous search might miss a person who must be kept out
		return own, r.misconfigured(barred.ID, "put it in force with no time limit, or give the method credentials of its own",
			"a method needs its credentials, but it is not in force or has a time limit")
	}
	if lender == nil {
		return own, nil
	}
	s, err := r.readServer(lender, lenderURL)
	if own.Scheme == "ldaps" { // TLS is used if either of the two asks for it
		s.Scheme, s.Address = own.Scheme, own.Address
	}
	return s, err
}

// isConfiguration leaves out what an SSO node or an agent could have written.
func (r *run) isConfiguration(e *backend.Entry) bool {
	return e != nil && !r.v.Is(e, vocabulary.NodeData) && !r.Judge.Below(e.Parent).InSessions
}

func address(scheme, host string) string {
	u := url.URL{Host: strings.ToLower(host)}
	port := u.Port()
	if port == "" {
		port = map[string]string{"ldap": "389", "ldaps": "636"}[scheme]
	}
	return net.JoinHostPort(u.Hostname(), port)
}

// sameHost counts the two default ports as one, so rules survive a move to TLS.
func sameHost(a, b string) bool {
	plain := func(address string) string {
		if name, isDefault := strings.CutSuffix(address, ":636"); isDefault {
			return name + ":389"
		}
		return address
	}
	return plain(a) == plain(b)
}

// isAt reports whether a URL's host is this directory's.
func (d *directory) isAt(scheme, host string) bool {
	return d.isExternal() && sameHost(d.server.Address, address(scheme, host))
}

// findDirectory returns the external directory at a URL's host, or nil. A directory
// service comes before a method that has the URL in its own settings.
func (r *run) findDirectory(scheme, host string) *directory {
	methods := backend.Intersection(r.tx.Children(r.loginGroups().server), r.v.All(r.tx, vocabulary.Method))
	for _, holders := range []iter.Seq[backend.ID]{backend.Each(r.v.All(r.tx, vocabulary.DirectoryService)), backend.Each(methods)} {
		for id := range holders {
			if e := r.tx.Entry(id); r.isConfiguration(e) && r.Judge.Holds(r.Judge.Of(e)) {
				if d, err := r.readDirectory(e); err == nil && d.isAt(scheme, host) {
					return d
				}
			}
		}
	}
	return nil
}

// loginAttribute returns the attribute that holds an account's login name. The
// method's setting counts for the method's own directory.
func (r *run) loginAttribute(d *directory) (string, error) {
	holder := r.tx.Entry(d.service)
	if r.trimmedSetting(r.method, settingLogin) != "" {
		home, err := r.directoryOf(r.method)
		if err != nil {
			return "", err
		}
		if home == nil || home.service == d.service {
			holder = r.method
		}
	}
	name := cmp.Or(r.trimmedSetting(holder, settingLogin), "uid")
	if !attributeName.MatchString(name) {
		return "", r.misconfigured(holder.ID, "correct the setting", "its %s is not the name of one attribute", settingLogin)
	}
	if !d.isExternal() {
		if err := mapping.CheckAttribute(r.v.Schema, name); err != nil {
			return "", r.misconfigured(holder.ID, "correct the setting", "%s: %v", settingLogin, err)
		}
	}
	return name, nil
}
