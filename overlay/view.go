package overlay

import (
	"fmt"
	"time"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/access"
	"github.com/ubidir/ubidir/overlay/internal/accounts"
	"github.com/ubidir/ubidir/overlay/internal/membership"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// A view is the directory as one account sees it in one transaction.
type view struct {
	*names
	d      *Directory
	tx     *backend.Tx
	rights access.Rights

	// Each of these is made when first needed.
	time    time.Time
	groups  *membership.Graph
	targets map[*schema.Matcher]*assertion
}

func (d *Directory) rootView(tx *backend.Tx) *view {
	return &view{names: d.namesOf(tx.Schema()), d: d, tx: tx, rights: access.Root()}
}

// viewAs goes by the account as it is now, so one that was deleted, disabled or taken
// out of a group after its bind loses its rights at once.
func (d *Directory) viewAs(tx *backend.Tx, who Identity) (*view, error) {
	v, self, err := d.viewForPasswordChange(tx, who)
	if err == nil && who.mustChange {
		if account := v.account(self); account.MustChange() {
			return nil, errMustChange
		}
	}
	return v, err
}

var errMustChange = schema.Errorf(gldap.ResultInsufficientAccessRights, "the password must be changed first; use the Password Modify operation")

func (d *Directory) viewForPasswordChange(tx *backend.Tx, who Identity) (v *view, self *backend.Entry, err error) {
	v = d.rootView(tx)
	if who.root {
		return v, nil, nil
	}
	if who.id == 0 {
		v.rights = d.access.For(tx, v.Vocabulary, nil)
		return v, nil, nil
	}
	b := who.bound.Get(tx, func(tx *backend.Tx) (b boundAccount) {
		if e := tx.Kept(backend.ID(who.id)); e != nil && e.Value(v.EntryUUID) == who.uuid {
			rights := d.access.For(tx, v.Vocabulary, e)
			b = boundAccount{e, rights.In(nil)}
		}
		return b
	})
	if b.entry == nil || accounts.Validity(v.Vocabulary, b.entry, v.now()) != accounts.Active {
		return nil, nil, schema.Errorf(gldap.ResultInsufficientAccessRights, "the account that this connection bound as is no longer usable; bind again")
	}
	v.rights = b.rights.In(tx)
	return v, b.entry, nil
}

// A boundAccount is what a connection remembers between requests, until a write touches it.
type boundAccount struct {
	entry  *backend.Entry // nil if it is gone
	rights access.Rights
}

func (v *view) now() time.Time {
	if v.time.IsZero() {
		v.time = v.d.options.Now()
	}
	return v.time
}

func (v *view) graph() *membership.Graph {
	if v.groups == nil {
		v.groups = v.d.rules.Graph(v.tx, v.Vocabulary)
	}
	return v.groups
}

func (v *view) account(e *backend.Entry) accounts.Account {
	return v.d.policies.Account(v.tx, v.Vocabulary, e, v.isService)
}

func (v *view) isService(e *backend.Entry) bool {
	rights := v.d.access.For(v.tx, v.Vocabulary, e)
	return rights.IsService() || v.Is(e, vocabulary.Server)
}

func (v *view) sees(id backend.ID) bool { return v.rights.Sees(v.tx, id) }

// A subject is an entry with the account's rights to it.
type subject struct {
	*backend.Entry
	access.Target
}

func (v *view) subject(e *backend.Entry) subject { return subject{e, v.rights.On(e)} }

// find returns the entry of that name. To an account that may not see it, it does not exist.
func (v *view) find(dn schema.DN) (subject, error) {
	if e := v.tx.Entry(v.tx.Find(dn)); e != nil {
		if s := v.subject(e); s.Visible() {
			return s, nil
		}
	}
	return subject{}, v.noSuchObject(dn)
}

func (v *view) noSuchObject(dn schema.DN) error {
	err := &schema.Error{Code: gldap.ResultNoSuchObject, Message: fmt.Sprintf("there is no entry %q", dn)}
	for above := dn; len(above) > 0 && err.MatchedDN == ""; above = above.Parent() {
		if id := v.tx.Find(above); id != 0 && v.sees(id) {
			err.MatchedDN = v.tx.DN(id)
		}
	}
	switch {
	case !dn.Within(v.tx.Suffix()):
		err.Message += fmt.Sprintf("; this server holds %q", v.d.suffix)
	case v.rights.SeesOnlySelf() && v.rights.Self() == 0:
		err.Message += " for an anonymous client; bind first"
	case !v.rights.SeesAll():
		err.Message += " that this account may read"
	}
	return err
}

// assert applies the assertion control (RFC 4528).
func (v *view) assert(s *subject, filter *schema.Filter) error {
	if filter != nil && !v.matches(s, v.Schema.Compile(filter)) {
		return schema.Errorf(gldap.ResultAssertionFailed, "the entry does not match the assertion")
	}
	return nil
}

func (v *view) matches(s *subject, m *schema.Matcher) bool {
	return m.Eval(func(term *schema.Matcher) schema.Truth { return v.matchTerm(s, term) }) == schema.True
}

// matchTerm is Undefined for an attribute that the account may not read, whether
// the entry has it or not, so that a negated filter tells nothing either.
func (v *view) matchTerm(s *subject, term *schema.Matcher) schema.Truth {
	var readable func(schema.Description) bool
	if !v.rights.SeesAll() {
		if term.Type != nil && !s.CanRead(term.Description) {
			return schema.Undefined
		}
		readable = s.CanRead
	}
	truth := v.tx.Match(s.Entry, term, readable)
	if c := v.computedFor(term); c != nil && truth != schema.True {
		return v.matchComputed(s, c, term)
	}
	return truth
}

// A projection cuts entries down to what a client asked for and may read.
type projection struct {
	selection schema.Selection
	computed  []*computed
	// member is a user attribute, but only groupOfURLs gives it for "*".
	allMembers bool
	out        schema.Entry
}

func (v *view) project(attributes []string) *projection {
	return v.projectInto(new(projection), attributes)
}

// projectInto reuses the memory of p.
func (v *view) projectInto(p *projection, attributes []string) *projection {
	p.selection, p.computed = v.Schema.Select(attributes), p.computed[:0]
	p.allMembers = p.selection.AllOperational() || p.selection.Names(v.Member)
	for i := range v.computed {
		if c := &v.computed[i]; p.selection.Wants(c.Description) || c.Type == v.Member && p.allMembers {
			p.computed = append(p.computed, c)
		}
	}
	return p
}

// render returns the entry for the client. It is valid until the next call.
func (v *view) render(s *subject, p *projection) *schema.Entry {
	out := p.out.Attributes[:0]
	if out == nil {
		out = make([]schema.Attribute, 0, len(s.Attributes))
	}
	for _, a := range s.Attributes {
		if !p.selection.Wants(a.Description) || !s.CanRead(a.Description) {
			continue
		}
		if len(a.Values) == 0 {
			a.Values = v.tx.LinkValues(s.ID, a.Description)
		}
		out = append(out, a)
	}
	for _, c := range p.computed {
		if c.Type == v.Member && !p.allMembers && !v.Is(s.Entry, vocabulary.GroupOfURLs) || !s.CanRead(c.Description) {
			continue
		}
		if values := v.computedValues(s, c); len(values) > 0 {
			out = append(out, schema.Attribute{Description: c.Description, Values: values})
		}
	}
	p.out = schema.Entry{DN: v.tx.Name(s.Entry), Attributes: out}
	return &p.out
}
