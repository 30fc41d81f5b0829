package login

import (
	"context"
	"errors"
	"fmt"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/expression"
	"github.com/ubidir/ubidir/overlay/internal/membership"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// A Fault is configuration that cannot work, or is unlikely to do what was meant.
type Fault struct {
	Severity, Kind string
	Entry          backend.ID
	Problem, Mend  string
}

// The severities of a Fault.
const (
	Error   = "error"
	Warning = "warning"
	Note    = "note"
)

// Inspect reports faults in the configuration of logins. It calls no other server,
// and leaves references that lead nowhere to its caller.
func (en *Engine) Inspect(ctx context.Context, s Snapshot, report func(Fault)) error {
	in := inspector{run: en.newRun(s, &Request{}, &calls{}), report: report, seen: map[Fault]bool{}}
	for _, part := range []struct {
		kinds   vocabulary.Kind
		inspect func(*backend.Entry)
	}{
		{vocabulary.Server, in.server},
		{vocabulary.Service, in.service},
		{vocabulary.AttributeMapping, in.attributeMapping},
		{vocabulary.ServiceMapping | vocabulary.URLMapping, in.userMapping},
		{vocabulary.AnyGroup, in.group},
		{vocabulary.Application, in.applicationEntry},
		{vocabulary.Policy, in.policy},
		{vocabulary.FederationTable, in.links},
	} {
		for id := range backend.Each(in.v.All(in.tx, part.kinds)) {
			if err := ctx.Err(); err != nil {
				return err
			}
			part.inspect(in.tx.Entry(id))
		}
	}
	return nil
}

type inspector struct {
	*run
	report func(Fault)
	seen   map[Fault]bool // two methods may lead to one fault
}

func (in *inspector) fault(severity, kind string, at backend.ID, mend, format string, args ...any) {
	if f := (Fault{severity, kind, at, fmt.Sprintf(format, args...), mend}); !in.seen[f] {
		in.seen[f] = true
		in.report(f)
	}
}

// failed reports what a login would be denied with, so the two cannot disagree.
func (in *inspector) failed(kind string, err error) bool {
	if d, ok := errors.AsType[*denial](err); ok && d.mend != "" {
		in.fault(Error, kind, d.at, d.mend, "%s", d.problem)
	}
	return err != nil
}

// children is the run's, and reports what it would deny with.
func (in *inspector) children(parent *backend.Entry, kinds vocabulary.Kind) []*backend.Entry {
	found, err := in.run.children(parent, kinds)
	in.failed("class", err)
	return found
}

// rules reports the values of e that do not parse.
func (in *inspector) rules(e *backend.Entry) {
	for _, a := range e.Attributes {
		for _, value := range a.Values {
			if err := in.Validate(in.v, in.v.KindOf(&e.Entry), a.Type, value); err != nil {
				in.failed("rule", in.badRule(e.ID, a.Type, err))
			}
		}
	}
	for _, value := range e.Values(in.v.InputParameter) {
		_, text := parameter(value)
		if template, err := in.expression(text); err == nil {
			in.variables(e, in.v.InputParameter, template)
		}
	}
}

// variables reports the unknown ones, which parse and then fail at login.
func (in *inspector) variables(e *backend.Entry, t *schema.AttributeType, template *expression.Template) {
	for _, name := range template.Variables() {
		if !expression.IsBuiltIn(name) {
			in.fault(Error, "rule", e.ID, "use user, method, username, nameID, attribute, sso, eidm, sha1 or sha256; text needs quotes",
				"%s uses the unknown variable %q, so a login that reaches it is denied", t.Name, name)
		}
	}
}

func (in *inspector) attributeMapping(e *backend.Entry) {
	in.rules(e)
	_, err := in.needs(e, in.v.AttributeValue)
	in.failed("mapping", err)
}

func (in *inspector) group(e *backend.Entry) {
	in.rules(e)
	if len(e.Values(in.v.Condition)) > 0 && len(in.children(e, vocabulary.Method)) == 0 {
		in.fault(Error, "group", e.ID, "add a ubiloginAuthMethod child named as the method", "it has a condition but no enabled method, so the condition is never evaluated")
	}
	for _, child := range in.children(e, vocabulary.Method) {
		if in.method = in.namedMethod(child); in.method != nil {
			in.negatedNames(e)
		}
	}
	for _, text := range membership.URLs(in.v, &e.Entry) {
		const mend = "correct the URL"
		switch rule, err := membership.ParseRule(in.v, text); {
		case err != nil:
			in.fault(Error, "rule", e.ID, mend, "the member URL %s is ignored: %v", text, err)
		case rule.Host != "":
			if in.findDirectory(rule.Scheme, rule.Host) == nil {
				in.fault(Warning, "group", e.ID, "add a directory service for that host, or "+mend, "no directory service has the host of %s, so it holds nobody", text)
			}
		case !in.tx.Suffix().Within(rule.Base) && in.tx.Lookup(rule.Base) == 0:
			in.fault(Warning, "reference", e.ID, "add that entry, or "+mend, "the base of %s does not exist", text)
		default:
			if caught := in.Graph.CaughtGroup(e.ID, text); caught != 0 {
				in.fault(Note, "group", e.ID, "nothing, unless it should: then nest the groups, or name their class in the filter",
					"%s finds groups, such as %s, but does not hold them or their members", text, in.tx.DN(caught))
			}
			for term := range rule.Matcher.Terms() {
				if in.Graph.IsUndecided(term) {
					in.fault(Warning, "reference", e.ID, mend, "the filter of %s names %s, which does not exist or is not in force, so that term holds for nobody, negated or not", text, term.DN)
				}
				if term.Invalid {
					in.fault(Warning, "rule", e.ID, mend, "a term in the filter of %s has an unknown attribute or an invalid value, and never matches", text)
				}
			}
		}
	}
}
