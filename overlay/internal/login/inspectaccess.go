package login

import (
	"regexp"
	"slices"
	"strings"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/expression"
	"github.com/ubidir/ubidir/overlay/internal/typo"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
)

// applicationEntry reports what keeps everybody out of an application that is in force.
func (in *inspector) applicationEntry(e *backend.Entry) {
	_, err := in.follow(e, in.v.PolicyDN, vocabulary.Policy)
	in.failed("reference", err)
	if !in.Judge.Holds(in.Judge.Of(e)) {
		return
	}
	// It may be only an account that reads the directory, so these are warnings.
	admitted := in.targets(e, in.v.AllowAccess)
	if len(admitted) == 0 {
		in.fault(Warning, "application", e.ID, "name a group in "+in.v.AllowAccess.Name, "it admits no group, so nobody can enter it")
	}
	for _, id := range admitted {
		if target := in.tx.Entry(id); target != nil && in.v.IsAccount(target) {
			in.fault(Warning, "application", e.ID, "put the account in a group, and name that", "%s names the account %s, but only groups are admitted", in.v.AllowAccess.Name, in.tx.DN(id))
		}
	}
	site, usable := in.siteMethods(e), 0
	for _, child := range in.children(e, vocabulary.Method) {
		switch method := in.namedMethod(child); {
		case method == nil:
		case !site.allows(method.ID):
			in.fault(Warning, "application", child.ID, "add the method to that site's "+in.v.AuthMethodDN.Name+", or delete this child",
				"the site %s does not list this method, so logins by it are denied", in.tx.DN(site.id))
		case in.Judge.Holds(in.Judge.Of(method)):
			usable++
		}
	}
	if usable == 0 {
		in.fault(Warning, "application", e.ID, "add a "+in.v.ClassName(vocabulary.Method)+" child that is named as a method", "it allows no method that can be used, so nobody can enter it")
	}
}

// namedMethod returns the method that a child allows, and reports it if there is none.
func (in *inspector) namedMethod(child *backend.Entry) *backend.Entry {
	name, fix := in.tx.RDN(child), "rename it, or add that method"
	for server := range backend.Each(in.v.All(in.tx, vocabulary.Server)) {
		if method := in.tx.Entry(in.tx.Child(server, name.Norm)); in.isMethod(method) {
			return method
		}
		for id := range backend.Each(in.tx.Children(server)) {
			if other := in.tx.RDN(in.tx.Entry(id)).AVAs[0].Value; typo.Likely(name.AVAs[0].Value, other) {
				fix = "rename it if " + other + " was meant, or add that method"
			}
		}
	}
	in.fault(Warning, "reference", child.ID, fix, "there is no method named %s", name.AVAs[0].Value)
	return nil
}

// links reports those of a federation table that no login matches.
func (in *inspector) links(table *backend.Entry) {
	service := in.tx.Entry(table.Parent)
	if service == nil {
		return
	}
	providers, merges := in.providersOf(service), false
	var incomplete []*regexp.Regexp
	for id := range backend.Each(in.tx.Sources(service.ID, in.v.ServiceDN)) {
		m := mapper{entry: in.tx.Entry(id), service: service}
		incomplete = append(incomplete, in.incompleteKeys(m)...)
		merges = merges || slices.ContainsFunc(slices.Concat(m.entry.Values(in.v.InputParameter), service.Values(in.v.InputParameter)),
			func(text string) bool { return strings.Contains(text, ".nameQualifier") })
	}
	foreign := 0
	var e backend.Entry
	for id := range backend.Each(in.tx.Children(table.ID)) {
		if !in.tx.Load(id, &e) || !in.v.Is(&e, vocabulary.FederationEntry) {
			continue
		}
		switch qualifier := e.Value(in.v.NameIDParts[2]); {
		case e.Value(in.v.NameIDParts[0]) == "":
			foreign++
		case slices.ContainsFunc(incomplete, func(form *regexp.Regexp) bool { return form.MatchString(e.Value(in.v.NameIDParts[0])) }):
			in.fault(Warning, "federation", id, "delete it, and let the person link again",
				"its subject was made while a value that the mapping needs was missing, so no login matches it")
		case merges || len(providers) == 0 || providers[qualifier] != nil || e.Value(in.v.LinkIssuer) != "":
		case !providers.hasOnlyOneFor(in.v, &e) || in.loginGroups().providers[qualifier]:
			in.fault(Warning, "federation", id, "let the person link again, or set "+in.v.LinkIssuer.Name+" to the provider's own name qualifier",
				"its name qualifier is not that of a method which uses this table, and it does not say which provider gave it, so no login gets in by it")
		}
	}
	if foreign > 0 {
		in.fault(Note, "federation", table.ID, "nothing, while SSO nodes use them; for the login operation, those people link again",
			"links made by Ubisecure SSO, which are served to it but which login does not match: %d", foreign)
	}
}

// incompleteKeys returns the forms that a mapping entry's key takes when all its inputs
// are missing, or any one. A digest with only one missing looks like any other.
func (in *inspector) incompleteKeys(m mapper) (forms []*regexp.Regexp) {
	const anything = "\x00"
	var read []string
	formWithout := func(missing func(name string) bool) string {
		env := &expression.Env{Method: func(name string) ([]string, error) {
			if !slices.Contains(read, name) {
				read = append(read, name)
			}
			if missing(name) {
				return nil, nil
			}
			return []string{anything}, nil
		}}
		inputs, err := in.inputs(m, env)
		key := text(inputs["subject"])
		if err != nil || strings.TrimSpace(key) == "" || inputs["subject"].Origin.Identifies() && len(read) > 0 && slices.ContainsFunc(read, missing) {
			return ""
		}
		return regexp.MustCompile(anything+"+").ReplaceAllLiteralString(regexp.QuoteMeta(key), ".+")
	}
	complete := formWithout(func(string) bool { return false })
	found := []string{formWithout(func(string) bool { return true })}
	for _, absent := range slices.Clone(read) {
		if form := formWithout(func(name string) bool { return name == absent }); form != complete && form != ".+" {
			found = append(found, form)
		}
	}
	for _, form := range found {
		if compiled, err := regexp.Compile("^" + form + "$"); err == nil && form != "" {
			forms = append(forms, compiled)
		}
	}
	return forms
}

// negatedNames holds a group's conditions against the attribute mapping of in.method.
func (in *inspector) negatedNames(group *backend.Entry) {
	table, _ := in.follow(in.method, in.v.AttributeTableDN, vocabulary.AttributeTable)
	if table == nil {
		return
	}
	in.attributeMappings = in.children(table, vocabulary.AttributeMapping)
	for _, text := range group.Values(in.v.Condition) {
		if c, err := in.groupCondition(text); err == nil {
			in.failed("group", in.checkNegated(group.ID, c))
		}
	}
}
