package schema_test

import (
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/ubidir/ubidir/schema"
)

func person(t testing.TB, s *schema.Schema) *schema.Entry {
	e := entry(t, s, "objectClass: inetOrgPerson", "objectClass: posixAccount", "cn: Aino  Mäki", "sn: Straße", "uid: Aino",
		"title;lang-en-gb: Chief", "mail: Aino@Example.com", "mobile: +358 40-123", "uidNumber: 10", "gidNumber: -6",
		"homeDirectory: /home/Aino", "postalAddress: 1 Main St$Oulu", "manager: cn=Boss,o=X", "createTimestamp: 20260101120000Z")
	e.DN = "uid=Aino,ou=Sales,o=X"
	return e
}

func TestMatch(t *testing.T) {
	s := load(t)
	e := person(t, s)
	for want, filters := range map[schema.Truth][]string{
		schema.True: {
			"(&)", "(cn=aino mäki)", "(cn= AINO MA\u0308KI )", "(sn=STRASSE)", "(name=strasse)", "(uid~=AINO)", "(uid=*)",
			"(cn=ai*o m*KI)", "(cn=aino *)", "(mail=*@example.COM)", "(mobile=+35840123)", "(mobile=*4 0 1*)",
			"(objectClass=person)", "(objectClass=top)", "(objectClass=2.5.6.6)", "(objectClass:objectIdentifierMatch:=person)",
			"(title=chief)", "(title;lang-en-=chief)", "(title;lang-=*)", "(title;LANG-EN-GB=chief)",
			"(uidNumber>=9)", "(uidNumber<=10)", "(gidNumber>=-10)", "(gidNumber<=-5)", "(uidNumber:integerOrderingMatch:=11)",
			"(uidNumber:1.2.840.113556.1.4.803:=10)", "(uidNumber:1.2.840.113556.1.4.804:=3)",
			"(createTimestamp=2026010114+02)", "(createTimestamp<=20260101120000.1Z)", "(postalAddress=1 main st $ OULU)", "(postalAddress=*main*oulu)",
			"(manager=CN=boss, O=x)", "(manager:1.2.840.113556.1.4.1941:=cn=boss,o=x)", "(uid:caseExactMatch:=Aino)", "(:caseExactMatch:=Aino)",
			"(ou:dn:=sales)", "(:dn:2.5.13.2:=x)", `(uid:caseIgnoreSubstringsMatch:=a\2ao)`, "(|(cn:1.2.3:=x)(uid=aino))", "(!(l=x))",
		},
		schema.False: {
			"(|)", "(cn=aino maki)", "(uid=aino *)", "(uid=ain*ino)", "(l=*)", "(givenName=aino mäki)", "(objectClass=device)",
			"(title;lang-en=chief)", "(title;lang-e-=chief)", "(uidNumber>=100)", "(uidNumber:integerOrderingMatch:=10)",
			"(uidNumber:1.2.840.113556.1.4.803:=3)", "(homeDirectory=/home/aino)", "(postalAddress=*st oulu*)", `(postalAddress=*\0aoulu)`,
			"(uid:caseExactMatch:=aino)", "(ou:=sales)", "(&(nosuch=1)(uid=x))",
		},
		schema.Undefined: {
			"(nosuch=1)", "(nosuch=*)", "(!(cn:1.2.3:=x))", "(cn>=a)", "(cn=)", `(cn=\ff*)`, "(mail=ä*)", "(uidNumber=x)", "(uidNumber=1*)",
			"(manager=x)", "(objectClass=nosuch)", "(jpegPhoto=x)", "(cn:integerMatch:=1)", "(cn:1.2.840.113556.1.4.1941:=o=x)",
			"(&(nosuch=1)(uid=aino))", "(|(nosuch=1)(uid=x))",
		},
	} {
		for _, filter := range filters {
			if got := compile(t, s, filter).Match(e); got != want {
				t.Errorf("%s is %d, want %d", filter, got, want)
			}
		}
	}
}

func TestCompile(t *testing.T) {
	s := load(t)
	terms := slices.Collect(compile(t, s, "(&(cn~=A)(!(cn:2.5.13.2:=A))(uniqueMember=O=X#'1'B)(memberOf:1.2.840.113556.1.4.1941:=o=x)(cn=A*b*C))").Terms())
	for _, m := range terms[:2] {
		if m.Op != schema.Equal || m.Norm != "a" {
			t.Errorf("got %+v, want plain equality", m)
		}
	}
	if m := terms[2]; m.DN.Norm() != "o=x" || m.UID != "#'1'B" {
		t.Errorf("got DN %q and UID %q", m.DN, m.UID)
	}
	if m := terms[3]; !m.InChain || m.DN.Norm() != "o=x" {
		t.Errorf("got %+v, want an in-chain term", m)
	}
	if got := terms[4].Fragments(); !slices.Equal(got, []string{"\x02a", "b", "c\x03"}) {
		t.Errorf("got fragments %q", got)
	}
	if compile(t, s, "(o:dn:=x)").MatchDN("o=x", func(schema.Description) bool { return false }) != schema.False {
		t.Error("an unreadable RDN matched")
	}
}

func TestFragmentsAreInEveryMatchingValue(t *testing.T) {
	s := load(t)
	matched := 0
	rapid.Check(t, func(t *rapid.T) {
		piece := rapid.StringOfN(rapid.RuneFrom([]rune("aB1 -$ßÄ\u0308\u00ad")), 0, 4, -1)
		p := rapid.SliceOfN(piece, 5, 5).Draw(t, "pieces")
		value := strings.Join(p, "")
		for _, name := range []string{"cn", "mobile", "postalAddress", "x121Address", "ubiloginCondition", "ubiloginConfString"} {
			m := s.Compile(&schema.Filter{Op: schema.Substrings, Attribute: name, Initial: p[0], Any: p[2:3], Final: p[4]})
			if m.MatchValues(&schema.Attribute{Description: m.Description, Values: []string{value}}) != schema.True {
				continue
			}
			matched++
			for _, fragment := range m.Fragments() {
				if form := "\x02" + s.SubstringForm(m.Type, value) + "\x03"; !strings.Contains(form, fragment) {
					t.Fatalf("%s: %q is not in %q", name, fragment, form)
				}
			}
		}
	})
	if matched == 0 {
		t.Error("no value matched, so nothing was checked")
	}
}
