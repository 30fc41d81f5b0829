package login

import (
	"slices"
	"strings"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/expression"
	"github.com/ubidir/ubidir/overlay/internal/mapping"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

const transientFormat = "urn:oasis:names:tc:SAML:2.0:nameid-format:transient"

// A slot is the place of one subject in one federation table.
type slot struct {
	mapper
	table    backend.ID
	key      mapping.Key
	unusable string // why the key can match nothing, if so
	links    []*backend.Entry
	disputed *backend.Entry // a link for the key that may be another provider's
}

// slotOf is the one place where a key is computed, for login, link and unlink.
func (r *run) slotOf(m mapper) (s slot, err error) {
	s.mapper = m
	if s.table, err = r.federationTable(m.service); err != nil {
		return s, err
	}
	var origin expression.Origin
	if s.key.NameID, origin, err = r.keyOf(m, r.subject); err != nil {
		return s, err
	}
	switch {
	case strings.TrimSpace(s.key.Value) == "":
		s.unusable = "the subject has no value"
	case !origin.Identifies():
		s.unusable = "a value that the subject is made from is missing"
	case strings.TrimSpace(r.subject.Format) == transientFormat && s.key.Value == r.subject.Value:
		s.unusable = "the subject is transient, and the mapping does not replace its value"
	}
	if s.unusable != "" {
		return s, nil
	}
	// A qualifier that the provider chose holds for that provider alone. Only the
	// mapping's expression can merge providers, by leaving it out of the key.
	if own := r.subject; own.NameQualifier != r.provider {
		own.NameQualifier = r.provider
		if key, _, err := r.keyOf(m, own); err != nil || key != s.key.NameID {
			s.key.Issuer = r.provider
		}
	}
	s.links = s.key.Links(r.tx, r.v, s.table)
	if unmarked := (mapping.Key{NameID: s.key.NameID}); s.links == nil && s.key.Issuer != "" {
		// A link that names no issuer can only be this provider's if no other uses the table.
		isMarked := func(link *backend.Entry) bool { return link.Value(r.v.LinkIssuer) != "" }
		if links := slices.DeleteFunc(unmarked.Links(r.tx, r.v, s.table), isMarked); len(links) > 0 {
			if r.providersOf(m.service).hasOnlyOneFor(r.v, links[0]) {
				s.links = links
			} else {
				s.disputed = links[0]
			}
		}
	}
	return s, nil
}

func (r *run) keyOf(m mapper, subject expression.NameID) (expression.NameID, expression.Origin, error) {
	env := r.env()
	env.Subject = subject
	inputs, err := r.inputs(m, env)
	result, given := inputs["subject"]
	switch {
	case err != nil:
	case !given:
		err = r.lacksParameter(m.entry, "subject")
	case result.NameID != nil:
		subject = *result.NameID
	default:
		subject.Value = text(result)
	}
	return subject, result.Origin, err
}

// providers are the methods that use a federation service, by their name qualifier.
type providers map[string]*backend.Entry

// hasOnlyOneFor reports whether only one provider can have made a link: it is alone, and was there at the time.
func (p providers) hasOnlyOneFor(v *vocabulary.Vocabulary, link *backend.Entry) bool {
	for _, method := range p {
		return len(p) == 1 && method.Value(v.CreateTimestamp) <= link.Value(v.CreateTimestamp)
	}
	return false
}

func (r *run) providersOf(service *backend.Entry) providers {
	providers := providers{}
	for entry := range backend.Each(r.tx.Sources(service.ID, r.v.ServiceDN)) {
		for id := range backend.Each(r.tx.Sources(r.tx.Parent(entry), r.v.MappingTableDN)) {
			if method := r.tx.Entry(id); r.isMethod(method) && r.v.Is(r.tx.Entry(method.Parent), vocabulary.Server) {
				providers[providerOf(r.v, method, r.tx.RDN(method))] = method
			}
		}
	}
	return providers
}

func (r *run) federationTable(service *backend.Entry) (backend.ID, error) {
	table, err := remember(r, r.config.tables.Of(service.ID), func(r *run) (part, error) {
		tables := backend.Intersection(r.tx.Children(service.ID), r.v.All(r.tx, vocabulary.FederationTable))
		id := tables.Seek(1)
		if id == 0 || tables.Seek(id+1) != 0 {
			return part{}, r.misconfigured(service.ID, "give it exactly one "+r.v.ClassName(vocabulary.FederationTable)+" as a child", "it has no federation table, or several")
		}
		e := r.tx.Kept(id)
		return part{e, r.Judge.Of(e)}, nil
	})
	if err != nil {
		return 0, err
	}
	return table.ID, r.require(table.terms)
}

// linkedUsers returns the DNs that a link names.
func (r *run) linkedUsers(link *backend.Entry) []string {
	return r.tx.LinkValues(link.ID, schema.Description{Type: r.v.UserDN})
}

func (r *run) mapByLink(m mapper) (found []*account, err error) {
	s, err := r.slotOf(m)
	if err != nil {
		return nil, err
	}
	if s.disputed != nil { // passing it by would let its user in as a stranger, disabled or not
		return nil, r.misconfigured(s.disputed.ID, "set "+r.v.LinkIssuer.Name+" to the name qualifier of the provider that it is for, or delete it",
			"it does not say which provider chose its name qualifier, and that may have been another one")
	}
	if s.unusable != "" {
		r.note("federation: %s, so it matches no link", s.unusable)
	} else if len(s.links) == 0 {
		r.note("federation: %s has no link for this subject", s.table)
		r.noteNearLinks(s)
	}
	r.unlinked = r.unlinked || len(s.links) == 0
	for _, link := range s.links {
		r.note("federation: the link is %s", link)
		if err := r.inForce("link", link, r.Judge.Own(link), ""); err != nil {
			return nil, err
		}
		// A link usually names one local account, which is then found with no DN to parse.
		ids := r.tx.Targets(link.ID, r.v.UserDN)
		if id := ids.Seek(1); !m.directory.isExternal() && ids.Seek(id+1) == 0 {
			if local := r.localAccounts(m.directory, r.tx.Entry(id)); local != nil {
				found = append(found, local...)
				continue
			}
		}
		users := r.linkedUsers(link)
		if len(users) == 0 {
			return nil, r.misconfigured(link.ID, "delete the link", "it has no %s", r.v.UserDN.Name)
		}
		for _, name := range users {
			a, err := r.readAccount(m.directory, name)
			if err != nil {
				return nil, err
			}
			if a == nil {
				return nil, r.misconfigured(link.ID, "delete the link", "it names %s, which is no account in %s", name, r.tx.DN(m.directory.service))
			}
			found = append(found, a)
		}
	}
	return found, nil
}

// noteNearLinks explains the usual cause of a missed link: the provider or the
// mapping has changed a part of the key other than its value.
func (r *run) noteNearLinks(s slot) {
	if r.req.Explain {
		for _, link := range s.key.SameValue(r.tx, r.v, s.table) {
			r.note("federation: %s has the same value, but another %s", link, strings.Join(s.key.Differences(r.v, link), " and "))
		}
	}
}
