package login

import (
	"errors"
	"slices"
	"strings"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

func (in *inspector) server(server *backend.Entry) {
	for id := range backend.Each(in.v.All(in.tx, vocabulary.DirectoryService)) {
		if service := in.tx.Entry(id); in.v.IsEnabled(service) && in.hasLDAPURL(service) {
			_, err := in.readDirectory(service)
			in.failed("directory", err)
		}
	}
	for _, in.method = range in.children(server, vocabulary.Method) {
		_, err := in.follow(in.method, in.v.AttributeTableDN, vocabulary.AttributeTable)
		in.failed("reference", err)
		in.methodDirectory()
		table, err := in.follow(in.method, in.v.MappingTableDN, vocabulary.MappingTable)
		if in.failed("reference", err) || table == nil {
			continue
		}
		entries := in.children(table, vocabulary.ServiceMapping|vocabulary.URLMapping)
		if len(entries) == 0 {
			in.fault(Warning, "mapping", table.ID, "add a mapping entry below it", "the table has no entries, so it maps nobody")
			_, err := in.directoryFor(table)
			in.failed("directory", err)
		}
		for _, e := range entries {
			if d, err := in.directoryFor(e); !in.failed("directory", err) {
				in.mappingInDirectory(mapper{entry: e, directory: d})
			}
		}
	}
}

func (in *inspector) hasLDAPURL(e *backend.Entry) bool {
	_, err := schema.ParseURL(in.location(e))
	return err == nil
}

func (in *inspector) methodDirectory() {
	home, err := in.directoryOf(in.method)
	if d, ok := errors.AsType[*denial](err); ok && d.mend != "" {
		if in.tx.Targets(in.method.ID, in.v.MappingTableDN).Estimate() > 0 || in.hasLDAPURL(in.tx.Entry(d.at)) {
			in.failed("directory", err)
		} else { // It may be an SQL directory, which only SSO nodes use.
			in.fault(Warning, "directory", d.at, d.mend, "%s, so login cannot take a user from it", d.problem)
		}
	}
	if own := in.location(in.method); home != nil && own != "" && !strings.EqualFold(own, in.location(in.tx.Entry(home.service))) {
		in.fault(Warning, "directory", in.method.ID, "remove the setting, or "+in.v.DirectoryServiceDN.Name,
			"its directory setting is ignored, since it also names %s, which has another URL", in.tx.DN(home.service))
	}
}

// mappingInDirectory reports what a mapping entry cannot do in the directory that a method gives it.
func (in *inspector) mappingInDirectory(m mapper) {
	for _, text := range m.entry.Values(in.v.MappingURL) {
		if url, err := in.mappingURL(text); err == nil {
			_, err = in.placeURL(m, url)
			in.failed("directory", err)
		}
	}
	if service, class, _ := in.serviceOf(m.entry); class == restClass {
		if _, outputs, _ := in.readRESTService(service); slices.ContainsFunc(outputs, func(o output) bool { return o.name == outputLogin }) {
			_, err := in.loginAttribute(m.directory)
			in.failed("directory", err)
		}
	}
}

func (in *inspector) service(e *backend.Entry) {
	in.rules(e)
	switch classOf(in.v, e) {
	case federationClass:
		_, err := in.federationTable(e)
		in.failed("federation", err)
	case restClass:
		_, _, err := in.readRESTService(e)
		in.failed("rule", err)
	default:
		if in.tx.Sources(e.ID, in.v.ServiceDN).Estimate() == 0 { // else the mapping entry reports it
			in.fault(Warning, "class", e.ID, "correct "+in.v.Classname.Name+", unless the service is only for SSO nodes",
				"its class %q is unknown, so no user mapping can use it", strings.TrimSpace(e.Value(in.v.Classname)))
		}
	}
}

func (in *inspector) userMapping(e *backend.Entry) {
	in.rules(e)
	if in.v.Is(e, vocabulary.URLMapping) {
		_, err := in.needs(e, in.v.MappingURL)
		in.failed("mapping", err)
		return
	}
	service, class, err := in.serviceOf(e)
	if in.failed("class", err) {
		return
	}
	needed := []string{"subject"}
	if class == restClass {
		template, _, err := in.readRESTService(service)
		if err != nil {
			return // reported with the service
		}
		needed = parametersOf(template)
	}
	for _, name := range needed {
		gives := func(value string) bool { n, text := parameter(value); return n == name && text != "" }
		if !slices.ContainsFunc(slices.Concat(e.Values(in.v.InputParameter), service.Values(in.v.InputParameter)), gives) {
			in.failed("mapping", in.lacksParameter(e, name))
		}
	}
}
