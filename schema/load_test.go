package schema_test

import (
	"encoding/base64"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/ubidir/ubidir/schema"
)

const (
	petSchema = "\uFEFF# Pets\r\nobjectIdentifier Pets 1.3.6.1.4.1.32473\r\nobjectidentifier PetType Pets:1\r\n" +
		"attributetype ( PetType:1 NAME ( 'petName' 'nick' )\r\n\tDESC 'a (pet\\27s) name'\r\n  # a remark\r\n\tSUP name SINGLE-VALUE X-ORIGIN ( 'a' 'b' ) )\r\n" +
		"objectclass ( Pets:2.1 NAME 'pet' MUST nick MAY (description$seeAlso) )\r\n"
	petLDIF = "dn: cn={4}pets,cn=schema,cn=config\nobjectClass: olcSchemaConfig\nolcObjectIdentifier: {0}Pets 1.3.6.1.4.1.32473\n" +
		"olcAttributeTypes: {0}( Pets:1.1 NAME ( 'petName' 'ni\n ck' ) SUP name\n  SINGLE-VALUE )\nolcObjectClasses:: "
	textSyntax = " SYNTAX 1.3.6.1.4.1.1466.115.121.1.15{64} "
)

func TestLoadBothForms(t *testing.T) {
	class := base64.StdEncoding.EncodeToString([]byte("{0}( Pets:2.1 NAME 'pet' MUST nick )"))
	for _, text := range []string{petSchema, petLDIF + class} {
		// The first file needs the second one's class and macro.
		s := load(t, "objectclass ( Pets:2.2 NAME 'cat' SUP pet )", text)
		name := s.AttributeType("NICK")
		if name.OID != "1.3.6.1.4.1.32473.1.1" || name.Key != "petname" || !name.SingleValue || name.Equality.Name != "caseIgnoreMatch" {
			t.Errorf("got %+v", name)
		}
		if c, err := s.CheckEntry(entry(t, s, "objectClass: cat", "nick: Mirri")); err != nil || !c.Is(s.ObjectClass("top")) {
			t.Errorf("got %v, %v", c, err)
		}
		checkSubschema(t, s)
	}
}

func TestLoadErrors(t *testing.T) {
	for text, want := range map[string]string{
		"":         "found no schema",
		"nonsense": "not a schema directive",
		"attributetype ( 1.1 DESC '\xe4' SUP cn )":                   "not UTF-8",
		"# Shoes\n objectclass ( 1.1 NAME 'a' )":                     "part of the comment",
		"include x":                                                  "not followed",
		"ditcontentrule ( 2.5.6.6 )":                                 "not supported",
		"attributetype ( 1.1 NAME 'a'\nSUP cn)":                      "closing parenthesis",
		"attributetype ( 1.1 NAME 'a )":                              "closing quote",
		"attributetype ( 1.1 NAME 'a_b' )":                           "not a name",
		"attributetype ( 1.1 NAME 'a' )":                             "SUP or SYNTAX",
		"attributetype ( 1.1 MUST cn )":                              "not a keyword",
		"attributetype ( 1.1 SUP cn SUP sn )":                        "twice",
		"attributetype ( 1.1 SUP cn ) )":                             "text follows",
		"attributetype ( 1.1 SUP b )":                                `SUP "b"`,
		"attributetype ( 1.1 SYNTAX 1.2 )":                           `SYNTAX "1.2"`,
		"attributetype ( 1.1 SUP cn EQUALITY integerOrderingMatch )": "EQUALITY rule",
		"attributetype ( 1.1 NAME 'name' SUP name )":                 "its own superior",
		"attributetype ( 2.5.4.3 NAME 'a' SUP name )":                "already belongs to cn",
		"attributetype ( x:1 SUP cn )\nobjectidentifier x x:1":       "macro",
		"objectclass ( 1.1 NAME 'a' MAY b )":                         `"b" is not defined`,
	} {
		place := "a:2: "
		if text == "" {
			place = "a:1: "
		}
		_, err := schema.New(schema.Options{Sources: sources("#\n" + text)})
		if err == nil || !strings.HasPrefix(err.Error(), place) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s%s", text, err, place, want)
		}
	}
}

func TestLoadedDefinitionsReplaceBuiltInOnes(t *testing.T) {
	s := load(t, `
attributetype ( 1.1.1 NAME 'cn' EQUALITY caseExactMatch`+textSyntax+`)
attributetype ( 1.1.2 NAME 'memberOf' SYNTAX 1.3.6.1.4.1.1466.115.121.1.12 )
attributetype ( 1.1.3 NAME 'ubiloginMemberURL'`+textSyntax+`)
objectclass ( 1.1.4 NAME 'ubiloginFederationEntry' MUST ( cn $ ubiloginUserDN ) )`)
	if cn := s.AttributeType("commonName"); cn.OID != "1.1.1" || cn.Equality.Name != "caseExactMatch" {
		t.Errorf("got %+v", cn)
	}
	if m := s.AttributeType("memberOf"); !m.Computed || !m.Operational || !m.NoUserModification || m.Equality == nil {
		t.Errorf("got %+v", m)
	}
	if s.AttributeType("ubiloginMemberURL").Reference != schema.URLReference {
		t.Error("ubiloginMemberURL is no longer a reference")
	}
	for extra, code := range map[string]int{"ubidirNameIDValue": 0, "ubiloginTitle": 65} {
		if _, err := s.CheckEntry(entry(t, s, "objectClass: ubiloginFederationEntry", "cn", "ubiloginUserDN", extra)); schema.ResultCode(err) != code {
			t.Errorf("%s: got %v, want result %d", extra, err, code)
		}
	}
	checkSubschema(t, s)
}

func TestNames(t *testing.T) {
	names := map[string]string{"ubiloginpolicy": "sitePolicy", "ubiloginPolicyDN": "sitePolicyRef", "ubiloginMappingURL": "siteURL"}
	s, err := schema.New(schema.Options{Names: names, Sources: sources("attributetype ( 1.1 NAME 'siteURL'" + textSyntax + ")")})
	if err != nil {
		t.Fatal(err)
	}
	if c := s.ObjectClass("ubiloginPolicy"); c != s.ObjectClass("sitePolicy") || c.Name != "sitePolicy" {
		t.Errorf("got %+v", c)
	}
	if u := s.AttributeType("ubiloginMappingURL"); u != s.AttributeType("1.1") || u.Name != "siteURL" || u.Reference != schema.URLReference {
		t.Errorf("got %+v", u)
	}
	if _, err := s.CheckEntry(entry(t, s, "objectClass: sitePolicy", "cn", "sitePolicyRef", "siteURL")); err != nil {
		t.Error(err)
	}
	checkSubschema(t, s)
	for guess, name := range map[string]string{"ubiloginEnabled": "on", "nosuch": "a", "ubiloginPolicy": "a b"} {
		if _, err := schema.New(schema.Options{Names: map[string]string{guess: name}}); err == nil {
			t.Errorf("%s: %s was accepted", guess, name)
		}
	}
}

func TestNamesCannotMergeTwoMeanings(t *testing.T) {
	loaded := sources("attributetype ( 1.1 NAME ( 'post' 'mail' )" + textSyntax + ")\nattributetype ( 1.2 NAME 'siteRef'" + textSyntax + ")")
	for _, o := range []schema.Options{
		{Names: map[string]string{"ubiloginPolicyDN": "mail"}},
		{Names: map[string]string{"ubiloginPolicyDN": "COMMONNAME"}},
		{Names: map[string]string{"ubiloginPolicyDN": "ubiloginMappingURL"}},
		{Names: map[string]string{"ubiloginPolicyDN": "ubidirPolicy"}},
		{Names: map[string]string{"ubiloginPolicy": "person"}},
		{Names: map[string]string{"ubiloginPolicyDN": "post"}, Sources: loaded},
		{Names: map[string]string{"ubiloginPolicyDN": "siteRef", "ubiloginMappingURL": "siteRef"}},
		{Names: map[string]string{"ubiloginPolicyDN": "siteRef", "ubiloginMappingURL": "siteRef"}, Sources: loaded},
	} {
		if _, err := schema.New(o); err == nil || !strings.Contains(err.Error(), "another meaning") {
			t.Errorf("%v: got %v", o.Names, err)
		}
	}
}

func TestSchemaFilesAsPeopleSaveThem(t *testing.T) {
	const clean = "# Keng\xe4t\nattributetype ( 1.1 NAME 'shoe'\n DESC 'Kenkä' SUP name )\n#attributetype ( 1.2 NAME 'old'\n SUP name )\n"
	for _, text := range []string{clean, strings.ReplaceAll(clean, "\n", "\r"), strings.Replace(clean, "\n", "\r", 1)} {
		published := strings.Join(checkSubschema(t, load(t, text))["attributeTypes"], "\n")
		if !strings.Contains(published, "NAME 'shoe' DESC 'Kenkä'") || strings.Contains(published, "'old'") {
			t.Errorf("%q was misread", text)
		}
	}
}

func TestLearn(t *testing.T) {
	s := load(t)
	change := &schema.Change{DN: `ubiloginID=a\,ubiloginNot=b,o=x`, Attributes: []schema.RawAttribute{
		{Name: "objectclass", Values: []string{"top", "ubiloginThing ", "other"}},
		{Name: "ubiloginEnabeld;lang-fi", Values: []string{"x"}},
		{Name: "UBILOGINID", Values: []string{"x"}},
		{Name: "ubiloginOwnerDN", Values: []string{"ubiloginKey=1"}},
		{Name: "ubilogin bad", Values: []string{"x"}},
		{Name: "other", Values: []string{"x"}},
	}}
	want := schema.Learned{Attributes: []string{"ubiloginID", "ubiloginEnabeld", "ubiloginOwnerDN", "ubiloginKey"}, Classes: []string{"ubiloginThing"}}
	if got := s.Unknown(change); !reflect.DeepEqual(got, want) {
		t.Fatalf("got %q, want %q", got, want)
	}
	removal := &schema.Change{Kind: schema.Modify, Modifications: []schema.Modification{{Op: schema.DeleteValues, RawAttribute: change.Attributes[2]}}}
	next := s.Learn(want)
	for _, got := range []schema.Learned{s.Unknown(removal), next.Unknown(change)} {
		if got.Attributes != nil || got.Classes != nil {
			t.Errorf("got %q, want nothing", got)
		}
	}
	if s.AttributeType("ubiloginID") != nil || next.AttributeType("cn") != s.AttributeType("cn") {
		t.Error("Learn must leave the old schema alone and share its types")
	}
	if next.AttributeType("ubiloginOwnerDN").Reference != schema.DNReference || len(parseDN(t, next, change.DN)) != 2 {
		t.Error("learned names do not work in DNs")
	}
	if s.Learn(schema.Learned{Attributes: []string{"ubiloginkey"}}).AttributeType("ubiloginKey").OID != next.AttributeType("ubiloginKey").OID {
		t.Error("the OID depends on more than the name")
	}
	if compile(t, next, `(ubiloginID=\ff*)`).Match(entry(t, next, "ubiloginID: \xff\x00")) != schema.True {
		t.Error("a learned attribute is not searchable")
	}
	if got := next.Nearest("ubiloginEnabeld"); got != "ubiloginEnabled" {
		t.Errorf("the nearest name is %s", got)
	}
	classes := checkSubschema(t, next)["objectClasses"]
	group := classes[slices.IndexFunc(classes, func(c string) bool { return strings.Contains(c, "'ubiloginGroup'") })]
	if !strings.Contains(group, " ubiloginKey ") || !strings.Contains(group, " ubiloginMemberOf ") {
		t.Errorf("the class does not list what it allows: %s", group)
	}
}

// checkSubschema reads the published definitions as a client would, and checks
// that every reference resolves and that nothing is declared twice.
func checkSubschema(t *testing.T, s *schema.Schema) map[string][]string {
	t.Helper()
	published, declared := map[string][]string{}, map[[2]string]bool{}
	for _, a := range s.Subschema() {
		published[a.Name] = a.Values
		for _, value := range a.Values {
			if _, err := s.Clean(s.AttributeType(a.Name), value); err != nil {
				t.Errorf("%s: %v", value, err)
			}
			names := regexp.MustCompile(`^\( (\S+)(?: NAME (\(.*?\)|\S+))?`).FindStringSubmatch(value)
			for _, name := range words(names[1] + " " + names[2]) {
				if declared[[2]string{a.Name, name}] {
					t.Errorf("%s declares %s twice", a.Name, name)
				}
				declared[[2]string{a.Name, name}] = true
			}
		}
	}
	reference := regexp.MustCompile(` (SUP|MUST|MAY|APPLIES|SYNTAX|EQUALITY|ORDERING|SUBSTR) (\(.*?\)|\S+)`)
	for attribute, values := range published {
		target := map[string]string{
			"SUP": attribute, "MUST": "attributeTypes", "MAY": "attributeTypes", "APPLIES": "attributeTypes",
			"SYNTAX": "ldapSyntaxes", "EQUALITY": "matchingRules", "ORDERING": "matchingRules", "SUBSTR": "matchingRules",
		}
		for _, m := range reference.FindAllStringSubmatch(strings.Join(values, "\n"), -1) {
			for _, name := range words(m[2]) {
				if !declared[[2]string{target[m[1]], name}] {
					t.Errorf("%s: %s %s does not resolve", attribute, m[1], name)
				}
			}
		}
	}
	return published
}

func words(list string) []string {
	return strings.FieldsFunc(list, func(r rune) bool { return strings.ContainsRune("()$' ", r) })
}

func FuzzSchemaFile(f *testing.F) {
	f.Add(petSchema)
	f.Add(petLDIF + "KCAxLjEgKQ==")
	f.Add("ldapsyntax ( 1.1 NAME 's' X-SUBST '1.3.6.1.4.1.1466.115.121.1.15' )\nattributetype ( 1.2 NAME 'a' SYNTAX s )")
	f.Fuzz(func(t *testing.T, text string) {
		s, err := schema.New(schema.Options{Sources: sources(text)})
		if err != nil {
			return
		}
		s.Subschema()
		for _, a := range s.AttributeTypes() {
			if s.AttributeType(a.Name) != a || s.AttributeType(a.OID) != a {
				t.Fatalf("%s is not found by its name and OID", a.Name)
			}
		}
	})
}
