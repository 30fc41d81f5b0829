package test

import (
	"fmt"
	"regexp"
	"slices"
	"testing"

	"github.com/go-ldap/ldap/v3"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

func TestFilters(t *testing.T) {
	_, c := servePeople(t)
	h.Must(t, c.Change(userB, "add objectClass: posixAccount", "add uidNumber: 900", "add gidNumber: 1", "add homeDirectory: /b"))
	h.Must(t, c.Change(userC, "add objectClass: posixAccount", "add uidNumber: 1000", "add gidNumber: 1", "add homeDirectory: /c"))
	all := []string{people, userA, userB, userC}
	wantFound(t, c, people, map[string][]string{
		"(UID=A)":                               {userA},
		"(userid=a)":                            {userA},
		"(2.5.4.4=berg)":                        {userB},
		"(name=berg)":                           {userB},
		"(cn= aino   AALTO )":                   {userA},
		"(telephoneNumber=+358401234567)":       {userA},
		"(homeDirectory=/B)":                    nil,
		"(objectClass=person)":                  {userA, userB, userC},
		"(objectClass=2.5.6.6)":                 {userA, userB, userC},
		"(objectClass=top)":                     all,
		"(mail=*)":                              {userA, userB},
		"(!(mail=*))":                           {people, userC},
		"(cn=a*)":                               {userA},
		"(cn=*BERG)":                            {userB},
		"(cn=*rit*)":                            {userC},
		"(cn=*o a*)":                            {userA},
		"(cn=b*til*b*g)":                        {userB},
		"(sn=berg*berg)":                        nil,
		"(mail=*@example.*)":                    {userA, userB},
		"(title=*ilo*)":                         {userA},
		`(description=5\2a \28rated\29)`:        {userC},
		`(description=*\2a*)`:                   {userC},
		"(uidNumber>=901)":                      {userC},
		"(uidNumber<=900)":                      {userB},
		"(createTimestamp>=20000101000000Z)":    all,
		"(createTimestamp<=20000101000000Z)":    nil,
		"(sn~=berg)":                            {userB},
		"(sn:caseExactMatch:=Berg)":             {userB},
		"(sn:caseExactMatch:=berg)":             nil,
		"(:caseExactMatch:=Berg)":               {userB},
		"(ou:dn:=p)":                            all,
		"(entryDN=UID=A," + people + ")":        {userA},
		"(hasSubordinates=TRUE)":                {people},
		"(&(mail=*)(!(uid=a)))":                 {userB},
		"(|(uid=a)(uid=a)(title=pilot)(uid=c))": {userA, userC},
		"(&(uid=a)(uid=b))":                     nil,

		// Undefined (RFC 4511, 4.5.1.7) is neither true nor false.
		"(|(uid=a)(cn:1.2.3:=x))":        {userA},
		"(!(cn:1.2.3:=x))":               nil,
		"(!(noSuchName=x))":              nil,
		"(!(uidNumber=many))":            nil,
		"(!(sn>=a))":                     nil,
		"(!(&(uid=a)(noSuchName=x)))":    {people, userB, userC},
		"(!(|(uid=a)(noSuchName=x)))":    nil,
		"(|(!(seeAlso=no name))(uid=b))": {userB},
	})
}

func TestScopesAndBases(t *testing.T) {
	_, c := servePeople(t)
	const child = "cn=x," + userA
	h.Must(t, c.Create(child, person()...))
	for scope, want := range map[int][]string{
		base:               {people},
		one:                {userA, userB, userC},
		sub:                {people, userA, userB, userC, child},
		ldap.ScopeChildren: {userA, userB, userC, child},
	} {
		h.Same(t, h.EntryNames(c.Entries(h.Request(people, scope, ""))), want...)
	}
	h.Same(t, h.EntryNames(c.Entries(h.Request(people, one, "(cn=x)"))))
	h.Same(t, c.Find(groups, "(uid=a)"))
	h.Same(t, c.Find(people, "(uid=nobody)"))

	err := c.Probe("cn=y,cn=z,OU=P," + suffix)
	h.WantCode(t, err, 32)
	h.Same(t, []string{h.MatchedDN(err)}, people)
	h.WantCode(t, c.Probe("dc=localhost"), 32)
	h.WantCode(t, c.Probe("dc=elsewhere"), 32)
	h.WantCode(t, c.Probe("no name"), 34)
}

func TestAttributeSelection(t *testing.T) {
	_, c := servePeople(t)
	h.Must(t, c.Change(userB, "add description;lang-fi: suomeksi", "add description: plain"))
	stored := []string{"objectClass", "uid", "cn", "sn", "mail", "description", "description;lang-fi"}
	for _, tc := range []struct{ ask, want []string }{
		{nil, stored},
		{[]string{"*"}, stored},
		{[]string{"*", "cn", "memberOf"}, append([]string{"memberOf"}, stored...)},
		{[]string{"1.1"}, nil},
		{[]string{"1.1", "sn"}, []string{"sn"}},
		{[]string{"cn", "CN", "noSuchName"}, []string{"cn"}},
		{[]string{"noSuchName"}, nil},
		{[]string{"2.5.4.3"}, []string{"cn"}},
		{[]string{"surname"}, []string{"sn"}},
		{[]string{"name", "cn"}, []string{"cn", "sn"}},
		{[]string{"description"}, []string{"description", "description;lang-fi"}},
		{[]string{"description;LANG-FI"}, []string{"description;lang-fi"}},
	} {
		h.Same(t, h.AttributeNames(c.Read(userB, tc.ask...)), tc.want...)
	}
	operational := h.AttributeNames(c.Read(userB, "+"))
	h.Same(t, h.AttributeNames(c.Read(userB, "*", "+")), append(stored, operational...)...)
	for _, name := range []string{
		"entryUUID", "entryDN", "createTimestamp", "modifyTimestamp", "creatorsName", "modifiersName",
		"structuralObjectClass", "subschemaSubentry", "hasSubordinates", "memberOf", "ubidirAccountStatus",
	} {
		if !slices.Contains(operational, name) {
			t.Errorf("+ returned no %s: %q", name, operational)
		}
	}
	wantFound(t, c, people, map[string][]string{"(description=suomeksi)": {userB}, "(description;lang-fi=plain)": nil})

	req := h.Request(userB, base, "", "cn", "memberOf")
	req.TypesOnly = true
	e := c.Entries(req)[0]
	h.Same(t, h.AttributeNames(e), "cn", "memberOf")
	h.Same(t, append(e.GetAttributeValues("cn"), e.GetAttributeValues("memberOf")...))
}

func TestOperationalAttributes(t *testing.T) {
	s, c := serveTenant(t)
	const dn = "cn=s1," + sessions
	h.Must(t, s.As(ssoNode, "password-of-server").Create(dn, "objectClass: ubiloginSingleSignOnSession"))
	before := c.Read(dn, "+")
	for name, pattern := range map[string]string{
		"entryUUID":             `^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`,
		"createTimestamp":       `^\d{14}Z$`,
		"creatorsName":          "^" + ssoNode + "$",
		"entryDN":               "^" + dn + "$",
		"subschemaSubentry":     "^cn=Subschema$",
		"structuralObjectClass": "^ubiloginSingleSignOnSession$",
	} {
		if got := before.GetAttributeValue(name); !regexp.MustCompile(pattern).MatchString(got) {
			t.Errorf("%s is %q, want %s", name, got, pattern)
		}
	}
	h.Must(t, c.Rename(dn, "cn=s2", ""))
	const renamed = "cn=s2," + sessions
	h.Same(t, c.Find(suffix, "(entryUUID="+before.GetAttributeValue("entryUUID")+")"), renamed)
	h.Same(t, c.Values(renamed, "creatorsName"), ssoNode)
	h.Same(t, c.Values(renamed, "modifiersName"), h.RootDN)
}

func TestEditorsWalkSeesWholeTree(t *testing.T) {
	_, c := serveTenant(t)
	attributes := []string{"hasSubordinates", "numSubordinates", "structuralObjectClass"}
	var seen []string
	var walk func(e *ldap.Entry)
	walk = func(e *ldap.Entry) {
		seen = append(seen, e.DN)
		children := c.Entries(h.Request(e.DN, one, "", attributes...))
		h.Same(t, e.GetAttributeValues("numSubordinates"), fmt.Sprint(len(children)))
		h.Same(t, e.GetAttributeValues("hasSubordinates"), map[bool]string{true: "TRUE", false: "FALSE"}[len(children) > 0])
		if e.GetAttributeValue("structuralObjectClass") == "" {
			t.Errorf("%s has no structuralObjectClass", e.DN)
		}
		for _, child := range children {
			walk(child)
		}
	}
	// A name that only a reference holds is no child.
	h.Must(t, c.Change(maija, "add seeAlso: cn=ghost,"+crew))
	walk(c.Read(suffix, attributes...))
	h.Same(t, seen, c.Find(suffix, "")...)
}

func TestSpellingsOfOneName(t *testing.T) {
	s, c := servePeople(t)
	s.As("UID=A, OU=p, "+suffix, "password-of-a")
	h.Same(t, c.Find("UID=A, OU=p, "+suffix, ""), userA)
	for stored, others := range map[string][]string{
		`cn=Doe\, J`:        {`cn=doe\2C j`},
		"cn=Two+sn=Parts":   {"sn=parts+cn=two"},
		"cn=\u00c4ij\u00e4": {"cn=a\u0308ija\u0308", `cn=\c3\a4IJ\c3\84`},
		"cn=Wide Gap":       {"commonName=wide   gap", "2.5.4.3=Wide Gap"},
	} {
		h.Must(t, c.Create(stored+","+people, person()...))
		for _, other := range others {
			h.Same(t, c.Find(other+","+people, ""), stored+","+people)
			h.WantCode(t, c.Create(other+","+people, person()...), 68)
		}
	}
	wantFound(t, c, people, map[string][]string{
		"(cn=A\u0308IJA\u0308)": {"cn=\u00c4ij\u00e4," + people},
		"(cn=*ija\u0308)":       {"cn=\u00c4ij\u00e4," + people},
		"(cn=aija)":             nil,
	})
}

func TestCompare(t *testing.T) {
	_, c := servePeople(t)
	if !c.Holds(userA, "sn", "AALTO") || !c.Holds(userA, "objectClass", "person") || c.Holds(userA, "sn", "Berg") {
		t.Error("Compare disagrees with the entry")
	}
	h.WantCode(t, failure(c.Compare(userA, "description", "x")), 16)
	h.WantCode(t, failure(c.Compare(userA, "noSuchName", "x")), 17)
	h.WantCode(t, failure(c.Compare(userA, "ubiloginEnabled", "perhaps")), 21)
	h.WantCode(t, failure(c.Compare("uid=z,"+people, "sn", "x")), 32)
	h.WantCode(t, failure(c.Compare("no name", "sn", "x")), 34)
}

func TestSizeAndTimeLimits(t *testing.T) {
	_, c := servePeople(t)
	for limit, code := range map[int]int{1: 4, 2: 4, 3: 0, 4: 0} {
		req := h.Request(people, one, "")
		req.SizeLimit, req.TimeLimit = limit, 100
		result, err := c.Search(req)
		h.WantCode(t, err, code)
		if len(result.Entries) != min(limit, 3) {
			t.Errorf("a size limit of %d gave %d of 3 entries", limit, len(result.Entries))
		}
	}
}

func TestPaging(t *testing.T) {
	_, c := servePeople(t)
	req := h.Request(people, one, "")
	first, cookie := c.Page(req, 2, nil)
	second, end := c.Page(req, 2, cookie)
	if len(first) != 2 || len(end) != 0 {
		t.Errorf("the first page holds %d entries, and the second has the cookie %q", len(first), end)
	}
	h.Same(t, h.EntryNames(append(first, second...)), userA, userB, userC)

	if entries, cookie := c.Page(h.Request(people, one, "(uid=z)"), 2, nil); len(entries)+len(cookie) > 0 {
		t.Errorf("paging over nothing gave %d entries and the cookie %q", len(entries), cookie)
	}
	_, cookie = c.Page(req, 1, nil)
	if _, cookie = c.Page(req, 0, cookie); len(cookie) > 0 {
		t.Errorf("size 0 must end the search, got the cookie %q", cookie)
	}
	req.Controls = []ldap.Control{&ldap.ControlPaging{PagingSize: 1, Cookie: []byte("not one of ours")}}
	if code := h.Code(failure(c.Search(req))); code != 2 && code != 53 { // OpenLDAP gives either, by its length
		t.Errorf("a foreign cookie gave result %d", code)
	}
}

func TestWritesBetweenPages(t *testing.T) {
	_, c := servePeople(t)
	for i, filter := range []string{"(sn=*)", "(sn=Else)", "(cn=Some*)"} {
		site := fmt.Sprintf("ou=s%d,%s", i, suffix)
		h.Must(t, c.Create(site, "objectClass: organizationalUnit"))
		var stay []string
		for n := range 12 {
			stay = append(stay, fmt.Sprintf("uid=m%d,%s", n, site))
			h.Must(t, c.Create(stay[n], person()...))
		}
		var seen []string
		var cookie []byte
		for page := 0; page == 0 || len(cookie) > 0; page++ {
			var entries []*ldap.Entry
			entries, cookie = c.Page(h.Request(site, sub, filter), 3, cookie)
			seen = append(seen, h.EntryNames(entries)...)
			if len(cookie) > 0 {
				// The cookie's own position goes away, and neighbours come and change.
				h.Must(t, c.Delete(seen[len(seen)-1]))
				h.Must(t, c.Create(fmt.Sprintf("uid=a%d,%s", page, site), person()...))
				h.Must(t, c.Change(seen[0], fmt.Sprint("replace description: ", page)))
			}
		}
		h.Same(t, slices.DeleteFunc(seen, func(dn string) bool { return !slices.Contains(stay, dn) }), stay...)
	}
}
