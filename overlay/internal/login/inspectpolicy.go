package login

import (
	"slices"
	"strings"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/expression"
	"github.com/ubidir/ubidir/overlay/internal/policy"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
)

func (in *inspector) policy(e *backend.Entry) {
	var given []string
	open := e.Value(in.v.BackwardsCompatible) == "TRUE" // any name may be released
	items := in.children(e, vocabulary.PolicyItem)
	for _, item := range items {
		names, dynamic := in.item(item)
		given, open = append(given, names...), open || dynamic
		if len(policy.Scopes(item.Values(in.v.NameValue))) > 0 {
			in.scopedItem(e, item)
		}
	}
	in.failed("policy", in.checkConstraintNames(e, items))
	if in.tx.Sources(e.ID, in.v.PolicyDN).Estimate() == 0 {
		in.fault(Warning, "policy", e.ID, "name it in an application's "+in.v.PolicyDN.Name+", or map the name that your data has for that in the names section",
			"no application uses it")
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
		in.sharedValues(item, value)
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
	if !in.failed("policy", in.checkEssential(in.tx.Entry(item.Parent), item, true)) && value.MeantPrefix != "" {
		in.fault(Warning, "policy", item.ID, "start it with "+value.MeantPrefix+" if that was meant, and else with text:",
			"%q has no known prefix, so it is released as plain text", value.Text)
	}
	if value.Source == policy.Expression {
		in.variables(item, in.v.AttributeValue, value.Template)
	}
	for _, name := range value.UserAttributes {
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

// sharedValues names an item that makes a subject, a pseudonym or other text from
// attributes which some of the people whom it applies to lack.
func (in *inspector) sharedValues(item *backend.Entry, value *policy.Value) {
	if value.Source != policy.Expression || len(value.UserAttributes) == 0 {
		return
	}
	groups := in.targets(item, in.v.GroupDN)
	if slices.Contains(groups, in.loginGroups().everyone) {
		groups = nil
		for application := range backend.Each(in.tx.Sources(item.Parent, in.v.PolicyDN)) {
			groups = slices.AppendSeq(groups, backend.Each(in.tx.Targets(application, in.v.AllowAccess)))
		}
	}
	people := in.Graph.Candidates(groups...)
	if slices.Contains(groups, in.loginGroups().everyone) {
		people = in.v.All(in.tx, vocabulary.AnyPerson)
	}
	present := func(string) ([]string, error) { return []string{"x"}, nil } // what a login brings is not known here
	for id := range backend.Each(people) {
		e := in.tx.Entry(id)
		if e == nil || !in.v.IsAccount(e) {
			continue
		}
		user := func(name string) ([]string, error) { return in.localValues(e, name), nil }
		result, err := value.Template.Eval(&expression.Env{User: user, Method: present, EIDM: present, Subject: expression.NameID{Value: "x"}})
		if err == nil && (result.NameID != nil || result.Values != nil) && isMadeFromNothing(result, in.nameOf(item, result)) {
			in.fault(Warning, "policy", item.ID, "give those people the attribute, or test for it with empty",
				"some people, such as %s, lack a value that it needs; they get no value from it, and are denied if it is required or makes the subject", in.tx.Name(e))
			return
		}
	}
}
