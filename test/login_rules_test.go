package test

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

const (
	townGuests     = "cn=Guests," + townSite
	townAttributes = "cn=guest-attributes," + ssoNode
)

// townGroup writes a group of those who come by the methods.
func townGroup(dn, condition string, methods ...string) string {
	lines := []string{"objectClass: ubiloginGroup"}
	if condition != "" {
		lines = append(lines, "ubiloginCondition: "+condition)
	}
	return record(dn, lines...) + townMethods(dn, methods...)
}

// townTable writes an attribute mapping table and gives it to a method. Each
// entry is a name, a value and any conditions.
func townTable(dn, method string, entries ...[]string) string {
	ldif := record(dn, "objectClass: ubiloginAttributeMappingTable")
	for _, e := range entries {
		lines := []string{"objectClass: ubiloginAttributeMappingEntry", "ubiloginAttributeName: " + e[0], "ubiloginAttributeValue: " + e[1]}
		for _, condition := range e[2:] {
			lines = append(lines, "ubiloginCondition: "+condition)
		}
		ldif += record("cn="+e[0]+","+dn, lines...)
	}
	return ldif + record("cn="+method+","+ssoNode, "changetype: modify", "add: ubiloginAttributeMappingTableDN", "ubiloginAttributeMappingTableDN: "+dn)
}

func (w *town) isIn(group string, v visit) bool {
	w.t.Helper()
	return slices.Contains(w.want(v.to(""), "unregistered", "").Groups, group)
}

// People come by a smart card or a bank, and companies by the same bank.
func TestPersonsAndOrganizations(t *testing.T) {
	const persons, firms, customers = "cn=Persons," + townSite, "cn=Firms," + townSite, "cn=Customers," + townSite
	w := serveTown(t, townMethods(ssoNode, "card.1", "bank.1")+townMethods(townLibrary, "card.1", "bank.1")+
		townTable("cn=card,"+ssoNode, "card.1", []string{"citizen", "{uppercase:{serial}}"})+
		townTable("cn=bank,"+ssoNode, "bank.1", []string{"citizen", "{uppercase:{ID}}", "(KIND=private)"}, []string{"firm", "{ID}", "(KIND=corporate)"})+
		townGroup(persons, "method:citizen=*", "card.1", "bank.1")+townGroup(firms, "method:firm=*", "bank.1")+townGroup(customers, ""))
	w.change(firms, "add ubiloginMemberOf: "+customers)
	w.change(townLibrary, "replace ubiloginAllowAccess: "+persons)
	card, bank := visitBy("card.1", "x"), visitBy("bank.1", "x")

	h.Same(t, w.wantGranted(card.with("serial=150385-912k"), "").Groups, persons, townAnyone)
	h.Same(t, w.wantGranted(bank.with("ID=150385-912K", "KIND=private"), "").Groups, persons, townAnyone)
	firm := bank.with("ID=7654321-0", "KIND=corporate")
	h.Same(t, w.want(firm.to(""), "unregistered", "").Groups, firms, customers, townAnyone)
	w.want(firm, "denied", "not-allowed")
	w.change(townLibrary, "add ubiloginAllowAccess: "+customers)
	w.wantGranted(firm, "")

	// A provider cannot get in by sending the mapped name, nor by another method.
	w.want(bank.with("citizen=150385-912K", "KIND=private"), "denied", "not-allowed")
	w.want(visitBy("guest.1", "x").with("citizen=150385-912K"), "denied", "not-allowed")
	h.Same(t, w.root.Find(suffix, "(memberOf="+persons+")"))
}

func TestGroupConditions(t *testing.T) {
	w := serveTown(t, townGroup(townGuests, "", "guest.1"))
	v := visitBy("guest.1", "Kim").with("org=North", "role=a", "role=b", "text=x (y)*", "city=Åbo", "blank=")
	v.Subject.Format = "urn:x:mail"
	for condition, want := range map[string]bool{
		"(method:org=North)": true, "method:org=North": true, "(METHOD:ORG=North)": true, "(method:org=north)": false,
		"(method:role=b)": true, "(method:role=c)": false, "(method:org=*)": true, "(method:other=*)": false, "(method:blank=*)": false,
		"(!(method:other=x))": true, "(!(method:role=a))": false, "(method:city=Åbo)": true, `(method:text=x \28y\29\2a)`: true,
		"( & (method:role=a)  (method:role=b) )": true, "&(method:role=a)(method:role=c)": false,
		"(|(method:role=c)(&(method:org=*)(!(method:org=South))))": true,
		"(subject:username=Kim)":                                   true, "(subject:username=kim)": false, "(subject:format=urn:x:mail)": true,
		"(subject:nameQualifier=guest.1)": true, "(subject:namequalifier=eid.1)": false,
	} {
		w.change(townGuests, "replace ubiloginCondition: "+condition)
		if got := w.isIn(townGuests, v); got != want {
			t.Errorf("%s: got %v", condition, got)
		}
	}
}

func TestGroupsByMethod(t *testing.T) {
	w := serveTown(t, townGroup(townGuests, "", "guest.1", "password.1"))
	guest := visitBy("guest.1", "x").with("org=North")
	want := func(member bool, when string) {
		t.Helper()
		if w.isIn(townGuests, guest) != member {
			t.Errorf("%s: want membership %v", when, member)
		}
	}
	want(true, "no condition")
	w.change(townGuests, "add ubiloginCondition: (method:org=South)")
	want(false, "one that fails")
	w.change(townGuests, "add ubiloginCondition: (method:org=North)")
	want(true, "one of two holds")
	w.change("cn=guest.1,"+townGuests, "replace ubiloginEnabled: FALSE")
	want(false, "a disabled child")
	h.Must(t, w.root.Delete("cn=guest.1,"+townGuests))
	want(false, "no child")

	// An account gets such groups too, with their parents, and a cycle ends.
	w.change(townGuests, "add ubiloginMemberOf: "+townClerks)
	w.change(townResidents, "add ubiloginMemberOf: "+townGuests)
	bo := visitBy("password.1", "").as(townBo)
	h.Same(t, w.wantGranted(bo.with("org=North"), townBo).Groups, townGuests, townClerks, townResidents, townAnyone)
	w.want(bo, "denied", "not-allowed")
	w.change(townAnyone, "add ubiloginMemberOf: "+townResidents)
	w.wantGranted(bo, townBo)
}

func TestMethodAttributeMapping(t *testing.T) {
	w := serveTown(t, townGroup(townGuests, "", "guest.1")+townTable(townAttributes, "guest.1",
		[]string{"plain", "fixed text"}, []string{"joined", "{first} {method:LAST}"},
		[]string{"nested", "{uppercase:{first}-{lowercase:{last}}}/{lowercase:{last}}"},
		[]string{"roles", "{role}"}, []string{"one", "r-{role}"}, []string{"two", "{first}-{role}"}, []string{"missing", "{first}{other}"},
		[]string{"either", "yes", "(first=Nobody)", "(role=b)"}, []string{"neither", "yes", "(first=Nobody)", "(role=c)"},
		[]string{"echo", "{braces}"}, []string{"chained", "{plain}"}))
	v := visitBy("guest.1", "x").with("first=Åsa", "last=Öberg", "role=a", "role=b", "braces={first}")
	check := func(cases map[string]bool) {
		t.Helper()
		for condition, want := range cases {
			w.change(townGuests, "replace ubiloginCondition: (method:"+condition+")")
			if got := w.isIn(townGuests, v); got != want {
				t.Errorf("%s: got %v", condition, got)
			}
		}
	}
	check(map[string]bool{
		"plain=fixed text": true, "joined=Åsa Öberg": true, "nested=ÅSA-ÖBERG/öberg": true, "roles=a": true, "roles=b": true,
		"one=r-a": true, "one=r-b": true, "two=Åsa-a": true, "two=Åsa-b": false, "missing=*": false, "either=yes": true, "neither=*": false,
		"echo={first}": true, "chained=*": false, "first=*": false,
	})
	w.change("cn=plain,"+townAttributes, "replace ubiloginAttributeValue: other text")
	w.change("cn=joined,"+townAttributes, "add ubiloginEnabled: FALSE")
	h.Must(t, w.root.Delete("cn=roles,"+townAttributes))
	check(map[string]bool{"plain=other text": true, "joined=*": false, "roles=*": false})
}

func TestRulesThatDoNotParse(t *testing.T) {
	const entry = "cn=name," + townAttributes
	more := townGroup(townGuests, "", "guest.1") + townTable(townAttributes, "guest.1", []string{"name", "{first}"})
	w := serveTown(t, more)
	guest, eid := visitBy("guest.1", "x").with("first=Kim").to(""), visitBy("eid.1", "x").to("")
	position := regexp.MustCompile(`(position|column|character|offset|byte) \d+`)
	cases := []struct {
		dn, attribute, value string
		reaches              visit
	}{
		{townGuests, "ubiloginCondition", "(method:a=1", guest},
		{townGuests, "ubiloginCondition", "(method:a>=1)", guest},
		{townGuests, "ubiloginCondition", "(method:a=x*)", guest},
		{townGuests, "ubiloginCondition", "(!(user:a=1))", guest},
		{townGuests, "ubiloginCondition", "(subject:mail=1)", guest},
		{entry, "ubiloginCondition", "(&(a=1)", guest},
		{entry, "ubiloginAttributeValue", "{uppercase:{first}", guest},
		{entry, "ubiloginAttributeValue", "{reverse:{first}}", guest},
		{townByLink, "ubiloginCondition", "(method:a~=1)", eid},
		{townByLink, "ubiloginServiceInputParameter", "subject ${nameID.value(}", eid},
		{townByLink, "ubiloginServiceInputParameter", "subject ${nameID.getClass()}", eid},
	}
	for _, c := range cases {
		err := w.root.Change(c.dn, "replace "+c.attribute+": "+c.value)
		if h.Code(err) != 21 || !position.MatchString(err.Error()) {
			t.Errorf("%s: want result 21 with a position, got %v", c.value, err)
		}
	}
	h.WantCode(t, w.root.Create("cn=New,"+townSite, "objectClass: ubiloginGroup", "ubiloginCondition: (method:a"), 21)
	w.want(guest, "unregistered", "")
	w.want(eid, "unregistered", "")

	// A real export must load, so import only warns.
	for _, c := range []int{0, 6, 8, 9} {
		c := cases[c]
		t.Run(c.value, func(t *testing.T) {
			store := h.NewStore(t)
			store.Import(townLDIF()+more+record(c.dn, "changetype: modify", "replace: "+c.attribute, c.attribute+": "+c.value)).Want(0, "warning", c.attribute)
			root := store.Serve().Root()
			r := root.Login(c.reaches.String()).Want(t, "denied", "configuration-error")
			wantText(t, r.Message, strings.TrimSuffix(c.dn, ","+suffix))
			root.Login(visitBy("password.1", "").as(townAnna).String()).Want(t, "granted", "")
			h.Must(t, root.Change(c.dn, "add description: other changes still work"))
		})
	}
}
