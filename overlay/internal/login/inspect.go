package login

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/expression"
	"github.com/ubidir/ubidir/overlay/internal/membership"
	"github.com/ubidir/ubidir/overlay/internal/policy"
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
	in := inspector{run: &run{Engine: en, Snapshot: s, tx: s.Tx, v: s.Vocabulary, req: &Request{}}, report: report, seen: map[Fault]bool{}}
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
			for term := range rule.Matcher.Terms() {
				if term.Invalid {
					in.fault(Warning, "rule", e.ID, mend, "a term in the filter of %s has an unknown attribute or an invalid value, and never matches", text)
				}
			}
		}
	}
}

func (in *inspector) applicationEntry(e *backend.Entry) {
	_, err := in.follow(e, in.v.PolicyDN, vocabulary.Policy)
	in.failed("reference", err)
}

func (in *inspector) policy(e *backend.Entry) {
	var given []string
	open := e.Value(in.v.BackwardsCompatible) == "TRUE" // any name may be released
	for _, item := range in.children(e, vocabulary.PolicyItem) {
		names, dynamic := in.item(item)
		given, open = append(given, names...), open || dynamic
		if len(policy.Scopes(item.Values(in.v.NameValue))) > 0 {
			in.scopedItem(e, item)
		}
	}
	for _, name := range e.Values(in.v.RequiredAttribute) {
		if !open && !slices.ContainsFunc(given, func(other string) bool { return strings.EqualFold(other, strings.TrimSpace(name)) }) {
			in.fault(Error, "policy", e.ID, "add an item for it, or remove it from "+in.v.RequiredAttribute.Name,
				"the attribute %q is required, but no item gives it, so every login is denied", name)
		}
	}
}

// item returns the names that an item can release, and whether it works one out at login.
func (in *inspector) item(item *backend.Entry) (names []string, dynamic bool) {
	in.rules(item)
	if in.tx.Targets(item.ID, in.v.GroupDN).Estimate() == 0 {
		in.fault(Error, "policy", item.ID, "set "+in.v.GroupDN.Name+"; cn=Authenticated Users is everyone", "it names no group, so it never applies")
	}
	own := strings.TrimSpace(item.Value(in.v.AttributeName))
	texts, err := in.needs(item, in.v.AttributeValue)
	in.failed("policy", err)
	for _, text := range texts {
		value, err := in.policyValue(text)
		if err != nil {
			names = append(names, own) // reported as a rule
			continue
		}
		in.itemValue(item, value)
		var renamed []string
		if value.Source == policy.Expression {
			var isDynamic bool
			renamed, isDynamic = value.Template.AttributeNames()
			if dynamic = dynamic || isDynamic; isDynamic || slices.Contains(value.Template.Variables(), "nameID") {
				names = append(append(names, own), renamed...)
				continue
			}
		}
		if len(renamed) == 0 {
			_, err := in.needs(item, in.v.AttributeName)
			in.failed("policy", err)
			renamed = []string{own}
		}
		names = append(names, renamed...)
	}
	return names, dynamic
}

func (in *inspector) itemValue(item *backend.Entry, value *policy.Value) {
	for _, key := range value.Keys {
		if err := key.Check(in.authorizer.Load()); err != nil {
			in.fault(Error, "policy", item.ID, "define it in the file that --authorizer names, or correct the name", "%v", err)
		}
	}
	if prefix := value.MeantPrefix(); prefix != "" {
		in.fault(Warning, "policy", item.ID, "start it with "+prefix+" if that was meant, and else with text:",
			"%q has no known prefix, so it is released as plain text", value.Text)
	}
	var read []string
	switch value.Source {
	case policy.User:
		read = []string{value.Text}
	case policy.Expression:
		in.variables(item, in.v.AttributeValue, value.Template)
		read = value.Template.Keys("user")
	}
	for _, name := range read {
		if isSecret(in.v, name) {
			in.fault(Warning, "policy", item.ID, "remove the item", "%s is a secret, which is never released", name)
		}
	}
}

// scopedItem is only a warning where the policy also serves an OAuth application.
func (in *inspector) scopedItem(policy, item *backend.Entry) {
	var others []*backend.Entry
	severity := Error
	for id := range backend.Each(in.tx.Sources(policy.ID, in.v.PolicyDN)) {
		if application := in.tx.Entry(id); isOAuth(in.v, application) {
			severity = Warning
		} else {
			others = append(others, application)
		}
	}
	for _, application := range others {
		in.fault(severity, "policy", item.ID, "remove the scope, or set the application's "+in.v.AgentType.Name+" to "+oauthType,
			"it has a scope, so it never applies to %s, which is not an OAuth application", in.tx.Name(application))
	}
}

func (in *inspector) links(table *backend.Entry) {
	foreign := 0
	var e backend.Entry
	for id := range backend.Each(in.tx.Children(table.ID)) {
		if in.tx.Load(id, &e) && in.v.Is(&e, vocabulary.FederationEntry) && e.Value(in.v.NameIDParts[0]) == "" {
			foreign++
		}
	}
	if foreign > 0 {
		in.fault(Note, "federation", table.ID, "nothing, while SSO nodes use them; for the login operation, those people link again",
			"links made by Ubisecure SSO, which are served to it but which login does not match: %d", foreign)
	}
}
