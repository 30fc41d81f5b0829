package server

import (
	"slices"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/ubidir/ubidir/overlay"
	"github.com/ubidir/ubidir/schema"
)

func readEntry(t *testing.T, c *ldap.Conn, dn, filter string, attributes ...string) map[string][]string {
	t.Helper()
	result, err := c.Search(&ldap.SearchRequest{BaseDN: dn, Filter: filter, Attributes: attributes})
	must(t, err)
	if len(result.Entries) == 0 {
		return nil
	}
	values := map[string][]string{}
	for _, a := range result.Entries[0].Attributes {
		values[a.Name] = a.Values
	}
	return values
}

func TestRootDSE(t *testing.T) {
	for _, withTLS := range []bool{true, false} {
		r := newRig(t, clearText)
		r.options.Version = "1.2.3"
		if !withTLS {
			r.options.TLS = nil
		}
		c := r.client()
		plain := map[string][]string{"objectClass": {"top"}, "namingContexts": {suffix}, "subschemaSubentry": {"cn=Subschema"}}
		same(t, readEntry(t, c, "", "(objectClass=*)"), plain)
		same(t, readEntry(t, c, "", "(objectClass=top)", "*"), plain)
		same(t, readEntry(t, c, "", "(objectClass=*)", "1.1"), map[string][]string{})
		same(t, readEntry(t, c, "", "(objectClass=*)", "VENDORversion"), map[string][]string{"vendorVersion": {"1.2.3"}})
		same(t, readEntry(t, c, "", "(objectClass=person)"), nil)

		all := readEntry(t, c, "", "(supportedControl="+ldap.ControlTypePaging+")", "+")
		same(t, all["supportedLDAPVersion"], []string{"3"})
		same(t, slices.Contains(all["supportedFeatures"], "1.3.6.1.1.14"), true)
		same(t, slices.Contains(all["supportedExtension"], "1.3.6.1.4.1.1466.20037"), withTLS)
		same(t, len(r.requests), 0)

		_, err := c.Search(&ldap.SearchRequest{Scope: ldap.ScopeWholeSubtree, Filter: "(cn=*)"})
		must(t, err)
		same(t, received[overlay.SearchRequest](r).Scope, schema.ScopeSub)
	}
}

func TestSubschemaFollowsTheSchema(t *testing.T) {
	r := newRig(t, clearText)
	c := r.client()
	before := readEntry(t, c, "CN = subschema", "(objectClass=subschema)", "+")
	same(t, before["createTimestamp"], []string{"20260102030405Z"})
	same(t, readEntry(t, c, "cn=Subschema", "(cn=subschema)", "modifyTimestamp"), map[string][]string{"modifyTimestamp": {"20260102030405Z"}})

	r.schema.Store(r.schema.Load().Learn(schema.Learned{Attributes: []string{"ubiloginNovelty"}}))
	after := readEntry(t, c, "cn=Subschema", "(objectClass=*)", "attributeTypes", "modifyTimestamp")
	same(t, len(after["attributeTypes"]), len(before["attributeTypes"])+1)
	same(t, after["modifyTimestamp"], []string{"20260102030406Z"})
}

func TestOperationsOnOwnEntries(t *testing.T) {
	r := newRig(t, clearText)
	w := r.dial()
	for _, dn := range []string{"", "cn=subschema"} {
		compare := func(name, value string) string { return element(0x6e, text(dn), sequence(text(name), text(value))) }
		w.ask(compare("objectClass", "TOP"), 6)
		w.ask(compare("objectClass", "person"), 5)
		w.ask(compare("sn", "x"), 16)
		w.ask(compare("noSuchName", "x"), 17)
		w.ask(compare("objectClass", "top"), 122, critical(oidAssertion, element(0x87, "sn")))
		w.ask(deleteRequest(dn), 53)
		w.ask(modifyRequest(dn, 2), 53)

		for size, wantEntry := range []bool{false, true} {
			w.send(message(1, searchRequest(dn, anyEntry), critical(ldap.ControlTypePaging, sequence(integer(int64(size)), text("")))))
			if wantEntry {
				same(t, isEntry(w.next()), true)
			}
			same(t, controlsOf(w.next()), map[string]string{ldap.ControlTypePaging: "30050201000400"})
		}
	}
	same(t, len(r.requests), 0)
}
