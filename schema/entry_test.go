package schema_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/ubidir/ubidir/schema"
)

func TestCheckEntry(t *testing.T) {
	s := load(t).Learn(schema.Learned{Attributes: []string{"ubiloginNew"}, Classes: []string{"ubiloginThing"}})
	for _, c := range []struct {
		classes, attributes, structural string
		code                            int
	}{
		{"top inetOrgPerson person", "cn sn mail entryUUID", "inetOrgPerson", 0},
		{"person", "cn;lang-fi sn", "person", 0},
		{"groupOfNames", "cn member", "groupOfNames", 0},
		{"device extensibleObject", "cn mail", "device", 0},
		{"person ubiloginUser ubiloginAccount", "cn sn mail uid ubiloginSecret ubiloginNew ubidirCustomAttribute", "person", 0},
		{"ubiloginServiceReference ubiloginServiceUserMappingEntry", "cn ubiloginServiceDN", "ubiloginServiceUserMappingEntry", 0},
		{"top ubiloginThing", "cn ubiloginNew ubiloginTitle", "ubiloginThing", 0},
		{"ubiloginThing device", "cn ubiloginNew", "device", 0},
		{"ubiloginThing ubiloginSessionStore", "ubiloginNew", "ubiloginSessionStore", 0},
		{"organizationalUnit ubiloginSessionStore", "ou", "organizationalUnit", 0},
		{"", "cn", "", 65},
		{"top", "", "", 65},
		{"nosuch", "", "", 65},
		{"ubiloginUser", "cn", "", 65},
		{"inetOrgPerson", "cn", "inetOrgPerson", 65},
		{"person", "cn sn mail", "person", 65},
		{"person", "cn sn ubiloginNew", "person", 65},
		{"person device", "cn sn", "", 65},
		{"ubiloginGroup", "cn member", "ubiloginGroup", 65},
		{"device pkiUser", "cn userCertificate", "", 17},
		{"device", "cn;lang-en-", "", 17},
	} {
		var items []string
		for class := range strings.FieldsSeq(c.classes) {
			items = append(items, "objectClass: "+class)
		}
		got, err := s.CheckEntry(entry(t, s, append(items, strings.Fields(c.attributes)...)...))
		if schema.ResultCode(err) != c.code || got != s.ObjectClass(c.structural) {
			t.Errorf("%+v: got %v, %v", c, got, err)
		}
	}
	if _, err := s.CheckEntry(entry(t, s, "objectClass: country", "c: FI", "c: SE")); schema.ResultCode(err) != 19 {
		t.Errorf("two values of c: got %v, want result 19", err)
	}
	if e := person(t, s); !s.HasClass(e, s.ObjectClass("person")) || s.HasClass(e, s.ObjectClass("device")) || s.HasClass(e, nil) {
		t.Error("HasClass is wrong")
	}
}

func TestDescribe(t *testing.T) {
	s := load(t)
	for text, want := range map[string]string{
		"COMMONNAME": "cn", "2.5.4.42": "givenName", "CN;lang-SV;lang-fi;lang-sv": "cn;lang-fi;lang-sv", "usercertificate;Binary": "userCertificate;binary",
	} {
		if d, err := s.Describe(text); err != nil || d.String() != want {
			t.Errorf("%s: got %v, %v", text, d, err)
		}
	}
	for _, bad := range []string{"", "nosuch", "cn;", "cn;x", "cn;binary", "cn;lang-ä", "entryUUID;lang-fi", "objectClass;lang-fi"} {
		if _, err := s.Describe(bad); schema.ResultCode(err) != 17 {
			t.Errorf("%q: got %v, want result 17", bad, err)
		}
	}
}

func TestSelect(t *testing.T) {
	s := load(t)
	e := entry(t, s, "cn", "cn;lang-fi", "mail", "member", "memberOf")
	for list, want := range map[string]string{
		"": "cn cn;lang-fi mail member", "*": "cn cn;lang-fi mail member", "+": "memberOf", "1.1": "", "nosuch": "",
		"1.1 mail MAIL": "mail", "name": "cn cn;lang-fi", "cn;lang-fi memberof": "cn;lang-fi memberOf", "@groupOfNames": "cn cn;lang-fi member",
	} {
		sel := s.Select(strings.Fields(list))
		var got []string
		for _, a := range e.Attributes {
			if sel.Wants(a.Description) {
				got = append(got, a.String())
			}
		}
		if !slices.Equal(got, strings.Fields(want)) {
			t.Errorf("%q selects %q, want %q", list, got, want)
		}
	}
	for list, want := range map[string]bool{"* +": false, "member": true, "distinguishedName": true, "@groupOfNames": true} {
		if sel := s.Select(strings.Fields(list)); sel.Names(s.AttributeType("member")) != want {
			t.Errorf("%q: Names(member) is not %v", list, want)
		}
	}
}
