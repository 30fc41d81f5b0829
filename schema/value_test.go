package schema_test

import (
	"cmp"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/ubidir/ubidir/schema"
)

func TestClean(t *testing.T) {
	s := load(t)
	for _, c := range [][3]string{
		{"description", " a ", " a "}, {"objectClass", "TOP ", "TOP"}, {"ubiloginEnabled", " true ", "TRUE"}, {"uidNumber", " -5 ", "-5"},
		{"member", " CN=a, o=b ", "CN=a, o=b"}, {"member", `cn=a\  `, `cn=a\ `}, {"uniqueMember", "o=a#'01'B ", "o=a#'01'B"},
		{"ubidirNameQualifier", "", ""}, {"ubiloginSecret", "\xff", "\xff"}, {"postalAddress", `\241,000$Oulu`, `\241,000$Oulu`},
		{"preferredDeliveryMethod", "telephone $ videotex", "telephone $ videotex"}, {"userCertificate", "\x30\x00", "\x30\x00"},
	} {
		if got, err := s.Clean(s.AttributeType(c[0]), c[1]); err != nil || got != c[2] {
			t.Errorf("%s %q: got %q, %v", c[0], c[1], got, err)
		}
	}
	for name, values := range map[string][]string{
		"cn": {"", "hush\xff"}, "objectClass": {"hush", "ubiloginhush"}, "ubiloginEnabled": {"hush", "falſe"}, "uidNumber": {"01", "-0", "+1", "1.5", ""},
		"member": {"hush", "hush=a"}, "mail": {"hushä"}, "c": {"FIN"}, "mobile": {"#1"}, "x121Address": {"1a"}, "entryUUID": {"1234"},
		"x500UniqueIdentifier": {"'012'B", "01"}, "postalAddress": {`a\b`}, "userCertificate": {"hush"}, "preferredDeliveryMethod": {"owl"},
		"createTimestamp": {"20260230120000Z", "20260101120000", "2026010124Z", "20260101120000.Z", "20260101120000+2400", "202601011Z"},
	} {
		for _, value := range values {
			if _, err := s.Clean(s.AttributeType(name), value); schema.ResultCode(err) != 21 || strings.Contains(err.Error(), "hush") {
				t.Errorf("%s %q: got %v, want result 21 without the value", name, value, err)
			}
		}
	}
}

func TestNormalize(t *testing.T) {
	s := load(t)
	for _, c := range [][3]string{
		{"cn", "  A\t\u00a0b\u00ad ", "a b"}, {"cn", "   ", " "}, {"cn", "A\u0308ﬁ℡Σς", "äfitelσσ"}, {"cn", "\uAB70\u13A0", "\u13A0\u13A0"},
		{"labeledURI", " A  b", "A b"}, {"ubiloginConfString", "K  v ", "K  v "}, {"ubidirNameIDValue", "A ", "A "}, {"jpegPhoto", "A ", "A "},
		{"telephoneNumber", "+1 512-315 X", "+1512315x"}, {"x121Address", "15 079", "15079"}, {"objectClass", "2.5.6.6", "person"},
		{"createTimestamp", "199412160532-0500", "19941216103200Z"}, {"createTimestamp", "1994121610,5Z", "19941216103000Z"},
		{"createTimestamp", "199412161032.51Z", "19941216103230.6Z"}, {"createTimestamp", "20161231235960.0Z", "20161231235960Z"},
		{"entryUUID", "597AE2F6-16A6-1027-98F4-D28B5365DC14", "597ae2f6-16a6-1027-98f4-d28b5365dc14"},
		{"attributeTypes", "( 2.5.4.3 NAME 'cn' )", "2.5.4.3"}, {"attributeTypes", "commonName", "2.5.4.3"},
	} {
		if got, err := s.Normalize(s.AttributeType(c[0]), c[1]); err != nil || got != c[2] {
			t.Errorf("%s %q: got %q, %v; want %q", c[0], c[1], got, err, c[2])
		}
	}
}

func TestSortOrder(t *testing.T) {
	s := load(t)
	keyOf := func(name, rule, value string) string {
		key, err := s.SortOrder(s.AttributeType(name), rule)
		if err != nil {
			t.Fatal(err)
		}
		k, ok := key(value)
		if !ok {
			t.Fatalf("%s: no key for %q", name, value)
		}
		return k
	}
	for _, c := range [][4]string{
		{"cn", "", "a", "B"}, {"cn", "caseExactOrderingMatch", "B", "a"}, {"mail", "2.5.13.3", "a", "B"}, {"mobile", "", "1-1", "1 2"},
		{"shadowMax", "", "9", "10"}, {"modifyTimestamp", "", "20260101120000Z", "20260101120000.5Z"},
	} {
		if keyOf(c[0], c[1], c[2]) >= keyOf(c[0], c[1], c[3]) {
			t.Errorf("%q is out of order", c)
		}
	}
	for _, c := range [][2]string{{"member", ""}, {"jpegPhoto", ""}, {"cn", "integerOrderingMatch"}, {"cn", "caseIgnoreMatch"}, {"cn", "1.2.3"}} {
		if _, err := s.SortOrder(s.AttributeType(c[0]), c[1]); schema.ResultCode(err) != 18 {
			t.Errorf("%q: got %v, want result 18", c, err)
		}
	}
	rapid.Check(t, func(t *rapid.T) {
		a, b := rapid.Int().Draw(t, "a"), rapid.Int().Draw(t, "b")
		if cmp.Compare(keyOf("uidNumber", "", strconv.Itoa(a)), keyOf("uidNumber", "", strconv.Itoa(b))) != cmp.Compare(a, b) {
			t.Fatal("keys and numbers order differently")
		}
	})
}
