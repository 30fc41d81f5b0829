package login

import (
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/customerid"
	"github.com/ubidir/ubidir/overlay/internal/expression"
	"github.com/ubidir/ubidir/overlay/internal/policy"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// oauthType is the ubiloginAgentType of the applications whose requests have scopes.
const oauthType = "urn:ietf:rfc:6749"

func isOAuth(v *vocabulary.Vocabulary, application *backend.Entry) bool {
	return strings.EqualFold(strings.TrimSpace(application.Value(v.AgentType)), oauthType)
}

// SetAuthorizer puts role policies in force, from the next login on.
func (en *Engine) SetAuthorizer(a *customerid.Authorizer) { en.authorizer.Store(a) }

// A releaser works out what one policy releases. It reaches the response only if all goes well.
type releaser struct {
	*run
	env      *expression.Env
	value    *policy.Value // the one being evaluated
	person   customerid.Person
	released policy.Release
	subject  expression.NameID
	lost     *backend.Entry // an item that did not apply, and names a group that does not exist
}

func (r *run) release(entry *backend.Entry) error {
	if entry == nil {
		r.note("policy: %s has none, so no attribute is released", r.application)
		return nil
	}
	items, err := r.children(entry, vocabulary.PolicyItem)
	if err != nil {
		return err
	}
	rel, err := r.apply(entry, items, false)
	if err != nil {
		return err
	}
	// An item can deny, by a second value or a missing one. So if its group is missing,
	// the login must be granted with it too.
	if lost := rel.lost; lost != nil {
		quiet := *r
		quiet.req = &Request{Scopes: r.req.Scopes, SSO: r.req.SSO}
		if _, err := quiet.apply(entry, items, true); errors.Is(err, ErrWaiting) {
			return err
		} else if err != nil {
			return r.misconfigured(lost.ID, "", "%s names a group that does not exist, and the item would deny this login", r.v.GroupDN.Name)
		}
	}
	r.response.Attributes, r.response.Subject = rel.released, rel.subject
	return nil
}

// apply runs the items of a policy, and then its constraints.
func (r *run) apply(entry *backend.Entry, items []*backend.Entry, withLost bool) (*releaser, error) {
	rel := r.newReleaser()
	for _, item := range items {
		if !rel.itemApplies(item, withLost) {
			continue
		}
		if err := cmp.Or(rel.releaseItem(item), r.checkEssential(entry, item, rel.person.User != nil)); err != nil {
			return nil, err
		}
	}
	if i := slices.IndexFunc(rel.released, func(a policy.Attribute) bool { return a.Name == "username" }); i >= 0 {
		rel.subject.Value = rel.released[i].Values[0]
	}
	if entry.Value(r.v.BackwardsCompatible) == "TRUE" {
		r.note("policy: %s is backwards compatible, so every method attribute is released", entry)
		for _, name := range r.attributes.names {
			rel.released.Add(policy.Attribute{Name: name, Values: r.attributes.get(name)})
		}
	}
	violations := rel.released.Check(entry.Values(r.v.RequiredAttribute), entry.Values(r.v.SingleValueAttribute))
	for _, violation := range violations {
		r.note("policy: a constraint of %s fails: %s", entry, violation.Message)
	}
	if len(violations) > 0 {
		return nil, &denial{reason: violations[0].Reason, message: violations[0].Message}
	}
	return rel, r.checkConstraintNames(entry, items)
}

func (r *run) newReleaser() *releaser {
	rel := &releaser{run: r, env: r.env(), released: make(policy.Release, 0, 10), subject: r.response.Subject}
	rel.person = customerid.Person{Tx: r.tx, Vocabulary: r.v, Authorizer: r.authorizer.Load(), MemberOf: r.Graph.MemberOf}
	rel.person.Attribute = func(e *backend.Entry, name string) ([]string, error) {
		return asText(name, r.localValues(e, name), nil)
	}
	rel.person.InForce = func(e *backend.Entry) bool { return r.Judge.Holds(r.Judge.Of(e)) }
	rel.env.EIDM = rel.eidm
	if r.account != nil {
		rel.person.User, rel.person.IsActive = r.account.local, true // or the login would not have come this far
		rel.env.User = func(name string) ([]string, error) { return r.userValues(&policy.Value{Text: name}) }
	}
	return rel
}

// eidm is that variable of expressions. Its errors quote only keys that the item
// spells out: a computed one may hold an attribute's value, and a denial releases none.
func (r *releaser) eidm(text string) (values []string, err error) {
	key, err := customerid.ParseKey(text)
	if err == nil {
		values, err = r.person.Values(key)
	}
	if err != nil && !slices.Contains(r.value.Keys, key) {
		return nil, errors.New("a computed key of eidm is unknown, names an unknown role policy, or gives no text")
	}
	return values, err
}

func (r *releaser) itemApplies(item *backend.Entry, withLost bool) bool {
	groups := r.targets(item, r.v.GroupDN)
	group := r.firstOfGroups(groups)
	if group == 0 {
		if i := slices.IndexFunc(groups, func(id backend.ID) bool { return !r.tx.Exists(id) }); i >= 0 {
			if r.lost = item; withLost {
				group = groups[i]
			}
		}
	}
	scopes := policy.Scopes(item.Values(r.v.NameValue))
	switch {
	case len(groups) == 0:
		r.note("policy: %s does not apply: it names no group", item)
	case group == 0:
		r.note("policy: %s does not apply: the person is not in %s", item, groups[0])
	case len(scopes) > 0 && !isOAuth(r.v, r.application):
		r.note("policy: %s does not apply: it has a scope, and the application's type is not %s", item, oauthType)
	case len(scopes) > 0 && !slices.ContainsFunc(scopes, func(scope string) bool { return slices.Contains(r.req.Scopes, scope) }):
		r.note("policy: %s does not apply: the request has none of the scopes %s", item, scopes)
	default:
		r.note("policy: %s applies: the person is in %s", item, group)
		return true
	}
	return false
}

func (r *releaser) releaseItem(item *backend.Entry) error {
	texts, err := r.needs(item, r.v.AttributeValue)
	if err != nil {
		return err
	}
	for _, text := range texts {
		if r.value, err = r.policyValue(text); err != nil {
			return r.badRule(item.ID, r.v.AttributeValue, err)
		}
		result, err := r.evaluate(r.value)
		if _, isDenial := errors.AsType[*denial](err); isDenial || errors.Is(err, ErrWaiting) {
			return err
		}
		if err != nil {
			return r.badRule(item.ID, r.v.AttributeValue, err)
		}
		name := r.nameOf(item, result)
		if isMadeFromNothing(result, name) {
			if result.NameID != nil {
				return deny("required-attribute", "%s makes the subject from a value that is missing", r.tx.Name(item))
			}
			r.note("policy:   a value that it is made from is missing")
			result.Values = nil
		}
		if result.NameID != nil {
			r.subject = *result.NameID
			r.note("policy:   it replaces the subject")
			if len(result.Values) == 0 {
				continue
			}
		}
		if name == "" {
			return r.misconfigured(item.ID, "add one", "it has no %s", r.v.AttributeName.Name)
		}
		n := r.released.Add(policy.Attribute{
			Name: name, Values: result.Values,
			NameFormat: strings.TrimSpace(item.Value(r.v.NameFormat)), FriendlyName: strings.TrimSpace(item.Value(r.v.FriendlyName)),
		})
		if r.req.Explain && result.Name != "" {
			if constant, _ := r.value.Template.AttributeNames(); !slices.Contains(constant, name) {
				name = "a computed name" // it may be an attribute's value
			}
		}
		r.note("policy:   it gives %s %s", name, valueCount(n))
	}
	return nil
}

func (r *run) nameOf(item *backend.Entry, result expression.Result) string {
	return cmp.Or(result.Name, strings.TrimSpace(item.Value(r.v.AttributeName)))
}

// isMadeFromNothing reports whether people who lack a value could share the result, and an
// application take them for one. Plain text with a part missing, such as a name, is harmless.
func isMadeFromNothing(result expression.Result, name string) bool {
	origin := result.Origin
	return origin.Incomplete() && (result.NameID != nil || name == "username" || origin.Hashed || !origin.Personal)
}

type valueCount int

func (n valueCount) String() string {
	switch n {
	case 0:
		return "no value"
	case 1:
		return "1 value"
	}
	return fmt.Sprintf("%d values", int(n))
}

func (r *releaser) evaluate(value *policy.Value) (result expression.Result, err error) {
	switch value.Source {
	case policy.Text:
		result.Values = []string{value.Text}
	case policy.Method:
		result.Values = r.attributes.get(value.Text)
	case policy.User:
		result.Values, err = r.userValues(value)
	case policy.EIDM:
		result.Values, err = r.person.Values(value.Keys[0])
	default:
		return value.Template.Eval(r.env)
	}
	return result, err
}

// userValues returns an attribute of the account, or of an entry above it.
func (r *run) userValues(value *policy.Value) (values []string, err error) {
	switch a := r.account; {
	case a == nil:
	case a.local == nil:
		values, err = r.remoteValues(value)
	default:
		e := a.local
		for i := 0; i < value.Up && e != nil; i++ {
			e = r.tx.Entry(e.Parent)
		}
		values = r.localValues(e, value.Text)
	}
	if !value.Binary {
		return asText(value.Text, values, err)
	}
	encoded := make([]string, len(values))
	for i, raw := range values {
		encoded[i] = base64.StdEncoding.EncodeToString([]byte(raw))
	}
	return encoded, err
}

// asText refuses bytes that JSON would garble.
func asText(name string, values []string, err error) ([]string, error) {
	if slices.ContainsFunc(values, func(value string) bool { return !utf8.ValidString(value) }) {
		return nil, fmt.Errorf("%s is not text; release it as user:%s;binary", name, name)
	}
	return values, err
}

// secretEndings end the names under which other directories and a site's own schema
// keep secrets, such as unicodePwd, sambaNTPassword and supplementalCredentials.
var secretEndings = []string{"password", "pwd", "secret", "passwordhistory", "pwdhistory", "credentials", "principalkey", "pkcs12"}

// isSecret reports whether an attribute is one that no policy may release.
func isSecret(v *vocabulary.Vocabulary, description string) bool {
	name, _, _ := strings.Cut(strings.ToLower(description), ";")
	if t := v.Schema.AttributeType(name); t != nil {
		return isSecretType(v, t)
	}
	return endsAsSecret(name)
}

func isSecretType(v *vocabulary.Vocabulary, t *schema.AttributeType) bool {
	return v.IsKey(t) || v.IsCredential(t) || endsAsSecret(t.Key)
}

func endsAsSecret(name string) bool {
	return slices.ContainsFunc(secretEndings, func(ending string) bool { return strings.HasSuffix(name, ending) })
}

func (r *run) localValues(e *backend.Entry, name string) []string {
	description, err := r.v.Schema.Describe(name)
	if e == nil || err != nil || isSecretType(r.v, description.Type) {
		return nil
	}
	if values := r.Directory.Values(e, description); values != nil {
		return values
	}
	return r.Directory.Values(e, schema.Description{Type: description.Type, Options: ";binary"}) // as certificates are stored
}
