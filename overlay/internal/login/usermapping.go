package login

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
)

// The ends of the class names of the services that we can run.
const (
	federationClass = "UbiloginFederationTableFactory"
	restClass       = "UbiloginRestClientFactory"

	customerIDFederationClass = "CIDFederationManagerFactory" // works as federationClass does
)

// A mapper is one entry of a user mapping table, with what it refers to.
type mapper struct {
	entry     *backend.Entry
	directory *directory
	service   *backend.Entry // nil for an LDAP URL
	class     string         // federationClass or restClass
}

// eachMapper calls visit with the entries of the method's table that apply, in
// order, until it returns true. So an entry that is not reached cannot deny.
func (r *run) eachMapper(visit func(mapper) (done bool, err error)) error {
	table, err := r.follow(r.method, r.v.MappingTableDN, vocabulary.MappingTable)
	if table == nil {
		if err == nil {
			r.note("user mapping: %s names no table", r.method)
		}
		return err
	}
	entries, err := r.children(table, vocabulary.ServiceMapping|vocabulary.URLMapping)
	if err != nil {
		return err
	}
	for _, e := range entries {
		applies, err := r.applies("user mapping", e)
		if err != nil {
			return err
		}
		if !applies {
			continue
		}
		m, err := r.readMapper(e)
		if err != nil {
			return err
		}
		if done, err := visit(m); done || err != nil {
			return err
		}
	}
	return nil
}

func (r *run) readMapper(e *backend.Entry) (m mapper, err error) {
	m.entry = e
	if m.directory, err = r.directoryFor(e); err == nil && !r.v.Is(e, vocabulary.URLMapping) {
		m.service, m.class, err = r.serviceOf(e)
	}
	return m, err
}

// directoryFor returns where a mapping entry looks: its own directory, or else the method's.
func (r *run) directoryFor(e *backend.Entry) (*directory, error) {
	for _, e := range [...]*backend.Entry{e, r.method} {
		if d, err := r.directoryOf(e); d != nil || err != nil {
			return d, err
		}
	}
	return nil, r.misconfigured(r.method.ID, "set "+r.v.DirectoryServiceDN.Name, "it has a user mapping but no directory")
}

func (r *run) serviceOf(e *backend.Entry) (service *backend.Entry, class string, err error) {
	if service, err = r.follow(e, r.v.ServiceDN, vocabulary.Service); err != nil {
		return nil, "", err
	}
	if service == nil {
		return nil, "", r.misconfigured(e.ID, "add one", "it has no %s", r.v.ServiceDN.Name)
	}
	if class = classOf(r.v, service); class == "" {
		return nil, "", r.misconfigured(service.ID, "use one that ends in "+federationClass+" or "+restClass,
			"its class %q is unknown", strings.TrimSpace(service.Value(r.v.Classname)))
	}
	return service, class, nil
}

func classOf(v *vocabulary.Vocabulary, service *backend.Entry) string {
	switch name := strings.TrimSpace(service.Value(v.Classname)); {
	case strings.HasSuffix(name, federationClass), strings.HasSuffix(name, customerIDFederationClass):
		return federationClass
	case strings.HasSuffix(name, restClass):
		return restClass
	}
	return ""
}

func (r *run) mapUser() error {
	if r.account != nil {
		r.note("user mapping: not needed, since the request names the user")
		return nil
	}
	var unanswered error
	err := r.eachMapper(func(m mapper) (bool, error) {
		find := r.mapByURL
		switch m.class {
		case federationClass:
			find = r.mapByLink
		case restClass:
			find = r.mapByREST
		}
		found, err := find(m)
		if silence, ok := errors.AsType[noAnswer](err); ok {
			unanswered = cmp.Or(unanswered, silence.error)
			return false, nil
		}
		switch {
		case err != nil:
			return false, err
		case len(found) == 0:
			r.note("user mapping: %s finds nobody", m.entry)
			return false, nil
		case slices.ContainsFunc(found, func(a *account) bool { return a.dn != found[0].dn }):
			return false, deny(ambiguousAccount, "%s finds more than one account", r.tx.Name(m.entry))
		}
		r.account = found[0]
		r.note("user mapping: %s finds %s", m.entry, r.account.dn)
		return true, nil
	})
	if err == nil && r.account == nil {
		return unanswered // the service might have named an account that may not be used
	}
	return err
}
