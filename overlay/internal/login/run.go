package login

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/expression"
	"github.com/ubidir/ubidir/overlay/internal/policy"
	"github.com/ubidir/ubidir/overlay/internal/validity"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// A run is one pass through the steps, in one snapshot.
type run struct {
	*Engine
	Snapshot
	tx    *backend.Tx
	v     *vocabulary.Vocabulary
	req   *Request
	calls *calls

	method            *backend.Entry
	attributeMappings []*backend.Entry // that made attributes; nil if the method has no table
	methodTerms       validity.Terms
	methodRDN         schema.RDN
	application       *backend.Entry
	provider          string            // the method's own name qualifier
	subject           expression.NameID // with its name qualifier filled in
	attributes        attributes        // the method's, after mapping
	account           *account
	userMethod        *backend.Entry // the local account's child for the method, if it has one
	ignorePolicy      bool
	mixedPerson       backend.ID // see checkMixedPerson
	unlinked          bool       // federation was tried, and found no link
	groups            []backend.ID

	response Response
}

func (en *Engine) newRun(s Snapshot, req *Request, asked *calls) *run {
	return &run{Engine: en, Snapshot: s, tx: s.Tx, v: s.Vocabulary, req: req, calls: asked}
}

// A denial ends a login with the outcome "denied".
type denial struct {
	reason, message string

	// A fault of configuration has these too. mend is empty for a dangling reference.
	at            backend.ID
	problem, mend string
}

func (d *denial) Error() string { return d.message }

func deny(reason, format string, args ...any) error {
	return &denial{reason: reason, message: fmt.Sprintf(format, args...)}
}

// misconfigured denies because of a fault in one entry.
func (r *run) misconfigured(at backend.ID, mend, format string, args ...any) error {
	d := &denial{reason: configurationError, at: at, problem: fmt.Sprintf(format, args...), mend: mend}
	if d.message = r.tx.DN(at) + ": " + d.problem; mend != "" {
		d.message += "; " + mend
	}
	return d
}

func (r *run) badRule(at backend.ID, t *schema.AttributeType, err error) error {
	return r.misconfigured(at, "correct the value", "%s: %v", t.Name, err)
}

// needs returns the values of an attribute that e cannot work without.
func (r *run) needs(e *backend.Entry, t *schema.AttributeType) ([]string, error) {
	if values := e.Values(t); len(values) > 0 {
		return values, nil
	}
	return nil, r.misconfigured(e.ID, "add one", "it has no %s", t.Name)
}

// note adds a line to the trace. An entry or an id among args prints as its DN.
// Values of attributes never go in, because a denial must release none.
func (r *run) note(format string, args ...any) {
	if !r.req.Explain {
		return
	}
	shown := slices.Clone(args)
	for i, arg := range args {
		switch arg := arg.(type) {
		case *backend.Entry:
			shown[i] = r.tx.Name(arg)
		case backend.ID:
			shown[i] = r.tx.DN(arg)
		}
	}
	r.response.Trace = append(r.response.Trace, fmt.Sprintf(format, shown...))
}

// Login decides a login. An error means that the request itself was at fault.
func (en *Engine) Login(ctx context.Context, req *Request, transact Transact) (*Response, error) {
	var last *run
	err := en.drive(ctx, req, transact, func(r *run) error {
		last = r
		r.response = Response{Groups: []string{}, Subject: req.Subject, Attributes: policy.Release{}}
		return r.decide()
	})
	if d, ok := errors.AsType[*denial](err); ok {
		last.conclude(denied, d.message)
		last.response.Reason = d.reason
	} else if err != nil {
		return nil, err
	}
	return &last.response, nil
}

func (r *run) conclude(outcome, message string) {
	r.response.Outcome, r.response.Message = outcome, message
	r.note("outcome: %s: %s", outcome, message)
}

// decide is the one answer to "may this person enter?". docs/reference/logins.md has the steps.
func (r *run) decide() error {
	steps := [...]func() error{
		r.resolve, r.findGivenUser, r.allowMethod, r.allowApplication, r.allowGivenUser,
		r.mapAttributes, r.mapUser, r.checkMixedPerson, r.allowMappedUser, r.checkAccount, r.findGroups,
	}
	for _, step := range steps {
		if err := step(); err != nil {
			return err
		}
	}
	switch {
	case r.application != nil:
		return r.admit()
	case r.account == nil:
		r.conclude(unregistered, "no account was found for this person")
	default:
		r.conclude(granted, "the account was found, and no application was asked about")
	}
	return nil
}

func unknown(what, name string) error {
	hint := ""
	if what != "method" && !strings.Contains(name, "=") {
		hint = "; give its DN"
	}
	return schema.Errorf(gldap.ResultNoSuchObject, "there is no %s %q%s", what, name, hint)
}

func (r *run) entry(name string) *backend.Entry {
	dn, err := r.v.Schema.ParseDN(name)
	if err != nil {
		return nil
	}
	return r.tx.Kept(r.tx.Find(dn))
}

// isMethod does not go by a class that was added to a link or a token.
func (r *run) isMethod(e *backend.Entry) bool {
	return e != nil && r.v.KindOf(&e.Entry)&(vocabulary.Method|vocabulary.NodeData) == vocabulary.Method
}

// qualifySubject gives the subject the provider's name qualifier if it has none. One
// that belongs to another method is marked, so that no provider speaks for another's people.
func (r *run) qualifySubject() {
	r.subject = r.req.Subject
	switch given := r.subject.NameQualifier; {
	case given == "" || given == r.provider:
		r.subject.NameQualifier = r.provider
	case r.loginGroups().providers[given]:
		r.subject.NameQualifier = r.provider + "!" + given
		r.response.Subject = r.subject
		r.note("method: the subject's name qualifier is another method's, so it is put under this method's own")
	}
}

func providerOf(v *vocabulary.Vocabulary, method *backend.Entry, name schema.RDN) string {
	return cmp.Or(strings.TrimSpace(method.Value(v.EntityID)), name.AVAs[0].Value)
}

// resolve finds the method and the application.
func (r *run) resolve() error {
	m := byName(r, &r.config.methods, r.req.Method, (*run).readMethod)
	if m.Entry == nil {
		return unknown("method", r.req.Method)
	}
	r.method, r.methodRDN, r.methodTerms, r.provider = m.Entry, m.name, m.terms, providerOf(r.v, m.Entry, m.name)
	r.qualifySubject()
	if r.req.Application != "" {
		if r.application = byName(r, &r.config.applications, r.req.Application, (*run).readApplication); r.application == nil {
			return unknown("application", r.req.Application)
		}
	}
	return nil
}

type namedMethod struct {
	part
	name schema.RDN
}

func (r *run) readMethod(name string) namedMethod {
	e := r.tx.Kept(r.tx.Child(r.v.System(r.tx, "cn=Server"), r.v.Named(name)))
	if e == nil {
		e = r.entry(name)
	}
	// The same class marks a method as allowed under an application or a user.
	if !r.isMethod(e) || !r.v.Is(r.tx.Entry(e.Parent), vocabulary.Server) && e.Parent != r.v.System(r.tx, "cn=Server") {
		return namedMethod{}
	}
	return namedMethod{part{e, r.Judge.Of(e)}, r.tx.RDN(e)}
}

func (r *run) readApplication(name string) *backend.Entry {
	if e := r.entry(name); r.v.Is(e, vocabulary.Application) && r.isConfiguration(e) {
		return e
	}
	return nil
}

func (r *run) findGivenUser() error {
	if r.req.User == "" {
		return nil
	}
	home, err := r.directoryOf(r.method)
	if err == nil {
		r.account, err = r.readAccount(cmp.Or(home, &directory{}), r.req.User)
	}
	if err == nil && r.account == nil {
		return cmp.Or(r.checkMixedPerson(), unknown("user", r.req.User))
	}
	return err
}

// admit decides whether the person may enter the application.
func (r *run) admit() error {
	app := r.application
	policyEntry, err := r.follow(app, r.v.PolicyDN, vocabulary.Policy)
	if err != nil {
		return err
	}
	if group := r.firstOfGroups(r.targets(app, r.v.AllowAccess)); group != 0 {
		r.note("access: %s admits the group %s", app, group)
		if r.ignorePolicy {
			policyEntry = nil
		}
		if err := r.release(policyEntry); err != nil {
			return err
		}
		r.conclude(granted, "the person may enter the application")
		return nil
	}
	r.noteRefusal()
	if !r.unlinked {
		return deny(notAllowed, "the person is in no group that %s admits", r.tx.Name(app))
	}
	for _, e := range [...]*backend.Entry{app, policyEntry} {
		if template, _ := r.v.Setting(e, "FederationManager.TemplateName"); strings.TrimSpace(template) != "" {
			r.note("access: %s offers linking", e)
			r.response.Template = strings.TrimSpace(template)
			r.conclude(linkRequired, "this identity is not linked to an account yet")
			return nil
		}
	}
	return deny(federationMissing, "this identity is not linked to an account, and %s has no FederationManager.TemplateName to offer linking", r.tx.Name(app))
}
