package schema_test

import (
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/ubidir/ubidir/schema"
)

var dnCases = []struct{ in, text, norm string }{
	{"", "", ""},
	{"UID=jsmith,DC=example,DC=net", "uid=jsmith,dc=example,dc=net", "uid=jsmith,dc=example,dc=net"},
	{"OU=Sales+CN=J.  Smith,DC=net", "ou=Sales+cn=J.  Smith,dc=net", "cn=j. smith+ou=sales,dc=net"},
	{`CN=James \"Jim\" Smith\, III`, `cn=James \"Jim\" Smith\, III`, `cn=james \22jim\22 smith\2C iii`},
	{`CN=Before\0dAfter`, `cn=Before\0dAfter`, "cn=before after"},
	{`CN=Lu\C4\8Di\C4\87`, `cn=Lu\C4\8Di\C4\87`, "cn=lučić"},
	{"2.5.4.3=#04024869", "cn=Hi", "cn=hi"},
	{` commonName = "a,b" ; OID.2.5.4.11 = c `, `cn=a\,b,ou=c`, `cn=a\2Cb,ou=c`},
	{`cn=\ a\  ,o=x=y`, `cn=\ a\ ,o=x=y`, "cn=a,o=x=y"},
	{`cn=a\\ `, `cn=a\\`, `cn=a\5C`},
	{"cn=a\uFF0Cou=b", "cn=a\uFF0Cou=b", `cn=a\2Cou=b`},
	{`member=CN=A\,O=B`, `member=CN=A\,O=B`, `member=cn=a\2Co=b`},
	{"ubiloginNameIDHandle=AbC", "ubiloginNameIDHandle=AbC", "ubiloginnameidhandle=AbC"},
}

func TestParseDN(t *testing.T) {
	s := load(t)
	for _, c := range dnCases {
		if dn := parseDN(t, s, c.in); dn.String() != c.text || dn.Norm() != c.norm {
			t.Errorf("%q gives %q and %q, want %q and %q", c.in, dn, dn.Norm(), c.text, c.norm)
		}
	}
	for _, bad := range []string{
		"cn", "=a", "cn=", "cn=a,", ",cn=a", "cn=a,,o=b", "cn=a+", "cn=a+cn=b", "nosuch=a", "ubiloginNew=a", "cn;lang-fi=a",
		`cn=a\`, `cn=a\q`, `cn=\ff`, "cn=\xff", "cn=a\x00", "cn=a<b", `cn="a`, `cn="a"b`, "cn=#zz", "cn=#0400", "c=FIN", "dc=ä", "uidNumber=x",
		"member=member=cn=a", "cn=" + strings.Repeat("a", 8190), strings.Repeat("o=a,", 64) + "o=a",
	} {
		if _, err := s.ParseDN(bad); schema.ResultCode(err) != 34 {
			t.Errorf("%.40q: got %v, want result 34", bad, err)
		}
	}
	if dn := parseDN(t, s, strings.Repeat("o=a,", 63)+"o=a"); len(dn) != 64 {
		t.Errorf("got %d RDNs, want 64", len(dn))
	}
}

func TestDNRelations(t *testing.T) {
	s := load(t)
	dn, base := parseDN(t, s, `cn=Doe\, J,ou=p`), parseDN(t, s, "OU=P")
	if !dn.Equal(parseDN(t, s, `cn=doe\2C j, ou=p`)) || dn.Equal(base) || !dn.Parent().Equal(base) {
		t.Error("Equal or Parent is wrong")
	}
	if !dn.Within(base) || !dn.Within(dn) || !dn.Within(nil) || base.Within(dn) || parseDN(t, s, `cn=a\,ou=p`).Within(base) {
		t.Error("Within is wrong")
	}
	for value, want := range map[string]string{"o=a#'01'B": "#'01'B", `o=a\#'01'B`: "", `o=a\\#''B`: "#''B", "o=a#'2'B": "", "o=#'B": ""} {
		if name, uid := schema.SplitUID(value); uid != want || name+uid != value {
			t.Errorf("SplitUID(%q) = %q, %q", value, name, uid)
		}
	}
}

func TestEscapedValueStaysOneValue(t *testing.T) {
	s := load(t)
	rapid.Check(t, func(t *rapid.T) {
		value := anyBytes().Filter(func(v string) bool { return v != "" }).Draw(t, "value")
		dn, err := s.ParseDN("ubidirNameIDValue=" + schema.EscapeDNValue(value) + ",o=x")
		if err != nil || len(dn) != 2 || len(dn[0].AVAs) != 1 || dn[0].AVAs[0].Value != value {
			t.Fatalf("got %v, %v", dn, err)
		}
	})
}

func anyBytes() *rapid.Generator[string] {
	return rapid.OneOf(
		rapid.StringOf(rapid.RuneFrom([]rune("aB ä\\,+=#\"<>;*()%?!/\x00\n"))),
		rapid.Map(rapid.SliceOf(rapid.Byte()), func(b []byte) string { return string(b) }),
	)
}

func FuzzParseDN(f *testing.F) {
	s := load(f)
	for _, c := range dnCases {
		f.Add(c.in)
	}
	f.Fuzz(func(t *testing.T, text string) {
		dn, err := s.ParseDN(text)
		if err != nil {
			return
		}
		if again := parseDN(t, s, dn.String()); !reflect.DeepEqual(again, dn) {
			t.Fatalf("%q parses back as %q", dn, again)
		}
		if stored, err := s.Clean(s.AttributeType("member"), text); err != nil || !parseDN(t, s, stored).Equal(dn) {
			t.Fatalf("%q is stored as %q, %v", text, stored, err)
		}
	})
}
