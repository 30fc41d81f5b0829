package core

import (
	"fmt"
	"time"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/access"
	"github.com/ubidir/ubidir/overlay/internal/accounts"
	"github.com/ubidir/ubidir/overlay/internal/login"
	"github.com/ubidir/ubidir/overlay/internal/membership"
	"github.com/ubidir/ubidir/overlay/internal/validity"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// A View is the directory as one account sees it in one transaction.
type View struct {
	*Names
	Dir    *Directory
	Tx     *backend.Tx
	Rights access.Rights

	// Each of these is made when first needed.
	judge   validity.Judge
	groups  *membership.Graph
	targets map[*schema.Matcher]*assertion
	decider *login.Snapshot

	// deciding marks the view of a decider; see allowedApplications.
	deciding bool
}

// RootView returns the directory with nothing hidden.
func (d *Directory) RootView(tx *backend.Tx) *View {
	return &View{Names: d.NamesOf(tx.Schema()), Dir: d, Tx: tx, Rights: access.Root()}
}

// Forget drops what the view has worked out, which a write may have made untrue.
func (v *View) Forget() { v.judge.Tx, v.groups, v.targets, v.decider = nil, nil, nil, nil }

// Now returns the time, which stays the same throughout a request.
func (v *View) Now() time.Time { return v.Judge().Now }

// Judge returns what says whether entries are in force.
func (v *View) Judge() *validity.Judge {
	if v.judge.Tx == nil {
		if v.judge.Now.IsZero() {
			v.judge.Now = v.Dir.Now()
		}
		v.judge = v.Dir.Validity.Judge(v.Tx, v.Vocabulary, v.judge.Now)
	}
	return &v.judge
}

// Graph returns who is in which group.
func (v *View) Graph() *membership.Graph {
	if v.groups == nil {
		v.groups = v.Dir.Rules.Graph(v.Judge())
	}
	return v.groups
}

// Account returns e with its password and its state.
func (v *View) Account(e *backend.Entry) accounts.Account {
	return v.Dir.Passwords.Account(v.Judge(), e, v.isService)
}

func (v *View) isService(e *backend.Entry) bool {
	rights := v.Dir.Access.For(v.Judge(), v.Table, e)
	return rights.IsService() || v.Is(e, vocabulary.Server)
}

// Sees reports whether the account may know that an entry exists.
func (v *View) Sees(id backend.ID) bool { return v.Rights.Sees(v.Tx, id) }

// A Subject is an entry with the account's rights to it.
type Subject struct {
	*backend.Entry
	access.Target
}

// Subject returns e with the account's rights to it.
func (v *View) Subject(e *backend.Entry) Subject { return Subject{e, v.Rights.On(e)} }

// Find returns the entry of that name. To an account that may not see it, it does not exist.
func (v *View) Find(dn schema.DN) (Subject, error) {
	if e := v.Tx.Entry(v.Tx.Find(dn)); e != nil {
		if s := v.Subject(e); s.Visible() {
			return s, nil
		}
	}
	return Subject{}, v.NoSuchObject(dn)
}

// NoSuchObject is result 32, with the nearest entry above dn that the account may see.
func (v *View) NoSuchObject(dn schema.DN) error {
	err := &schema.Error{Code: gldap.ResultNoSuchObject, Message: fmt.Sprintf("there is no entry %q", dn)}
	for above := dn; len(above) > 0 && err.MatchedDN == ""; above = above.Parent() {
		if id := v.Tx.Find(above); id != 0 && v.Sees(id) {
			err.MatchedDN = v.Tx.DN(id)
		}
	}
	switch {
	case !dn.Within(v.Tx.Suffix()):
		err.Message += fmt.Sprintf("; this server holds %q", v.Dir.Suffix)
	case v.Rights.SeesOnlySelf() && v.Rights.Self() == 0:
		err.Message += " for an anonymous client; bind first"
	case !v.Rights.SeesAll():
		err.Message += " that this account may read"
	}
	return err
}

// Assert applies the assertion control (RFC 4528).
func (v *View) Assert(s *Subject, filter *schema.Filter) error {
	if filter != nil && !v.Matches(s, v.Schema.Compile(filter)) {
		return schema.Errorf(gldap.ResultAssertionFailed, "the entry does not match the assertion")
	}
	return nil
}

// Matches reports whether s passes a filter, going by what the account may read.
func (v *View) Matches(s *Subject, m *schema.Matcher) bool {
	return m.Eval(func(term *schema.Matcher) schema.Truth { return v.matchTerm(s, term) }) == schema.True
}

// matchTerm is Undefined for an attribute that the account may not read, whether
// the entry has it or not, so that a negated filter tells nothing either.
func (v *View) matchTerm(s *Subject, term *schema.Matcher) schema.Truth {
	var readable func(schema.Description) bool
	if !v.Rights.SeesAll() {
		// Every entry has a class, so (objectClass=*) tells nothing of one that is visible.
		if term.Op == schema.Present && term.Type == v.ObjectClass && term.Options == "" {
			return schema.True
		}
		if term.Type != nil && !s.CanRead(term.Description) {
			return schema.Undefined
		}
		readable = s.CanRead
	}
	truth := v.Tx.Match(s.Entry, term, readable)
	if c := v.computedFor(term); c != nil && truth != schema.True {
		return v.matchComputed(s, c, term)
	}
	return truth
}
