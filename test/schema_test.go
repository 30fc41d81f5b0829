package test

import (
	"regexp"
	"strings"
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

func subschema(s *h.Server, attribute string) string {
	return strings.Join(s.Dial().Values("cn=Subschema", attribute), "\n")
}

func TestSubschemaIsClosed(t *testing.T) {
	s, c := serve(t, fixture(t, "people", "federation", "tenant")+
		record("cn=new,"+services, "objectClass: ubiloginNovelty", "ubiloginNovelDN: "+userA))
	e := s.Dial().Read("cn=Subschema", "+")
	description := regexp.MustCompile(`DESC '[^']*'`)
	// words returns the one name, or the list in parentheses, after a keyword.
	words := func(definition, keyword string) []string {
		definition = description.ReplaceAllString(definition, "")
		match := regexp.MustCompile(` ` + keyword + ` (\([^)]*\)|[^ {]+)`).FindStringSubmatch(definition)
		if match == nil {
			return nil
		}
		return strings.FieldsFunc(match[1], func(r rune) bool { return strings.ContainsRune("()$' ", r) })
	}
	declared := map[[2]string]bool{}
	for _, kind := range []string{"ldapSyntaxes", "matchingRules", "attributeTypes", "objectClasses"} {
		for _, definition := range e.GetAttributeValues(kind) {
			for _, name := range append(words(definition, "NAME"), strings.Fields(definition)[1]) {
				key := [2]string{kind, strings.ToLower(name)}
				if declared[key] {
					t.Errorf("%s declares %s twice", kind, name)
				}
				declared[key] = true
			}
		}
	}
	want := func(kind string, names []string) {
		for _, name := range names {
			if !declared[[2]string{kind, strings.ToLower(name)}] {
				t.Errorf("%s does not declare %s", kind, name)
			}
		}
	}
	for _, use := range [][3]string{
		{"attributeTypes", "SUP", "attributeTypes"}, {"attributeTypes", "SYNTAX", "ldapSyntaxes"},
		{"attributeTypes", "EQUALITY", "matchingRules"}, {"attributeTypes", "ORDERING", "matchingRules"},
		{"attributeTypes", "SUBSTR", "matchingRules"}, {"matchingRules", "SYNTAX", "ldapSyntaxes"},
		{"objectClasses", "SUP", "objectClasses"}, {"objectClasses", "MUST", "attributeTypes"},
		{"objectClasses", "MAY", "attributeTypes"}, {"matchingRuleUse", "APPLIES", "attributeTypes"},
	} {
		for _, definition := range e.GetAttributeValues(use[0]) {
			want(use[2], words(definition, use[1]))
		}
	}
	for _, entry := range append(c.Entries(h.Request(suffix, sub, "", "*", "+")), c.Read("", "*", "+"), c.Read("cn=Subschema", "*", "+")) {
		want("attributeTypes", h.AttributeNames(entry))
		want("objectClasses", entry.GetAttributeValues("objectClass"))
	}
}

func TestUnknownUbiloginNames(t *testing.T) {
	s, c := servePeople(t)
	before := subschema(s, "modifyTimestamp")
	h.Must(t, c.Change(userA, "add ubiloginEnrolled: maybe", "add ubiloginMentorDN: "+userB))
	h.Must(t, c.Change(userC, "add UBILOGINENROLLED: again"))
	h.Must(t, c.Create("cn=n,"+services, "objectClass: ubiloginNovelty", "ubiloginTitle: x"))
	if after := subschema(s, "modifyTimestamp"); after <= before {
		t.Errorf("the subschema changed, and its modifyTimestamp went from %s to %s", before, after)
	}
	h.WantCode(t, c.Change(userA, "add ubiloginMentorDN: no name"), 21)
	h.WantCode(t, c.Change(userA, "add ubiloginRefused: x", "delete sn"), 65)
	h.WantCode(t, c.Change(userA, "add ubidirUnknown: x"), 17)
	s.Stop()
	if warnings := regexp.MustCompile(`(?im)^.*ubiloginEnrolled.*$`).FindAllString(s.Log(), -1); len(warnings) != 1 {
		t.Errorf("want one warning, got %q", warnings)
	}
	wantText(t, s.Log(), "ubiloginEnabled")

	s.Flags = []string{"--strict-schema"}
	s.Start()
	c = s.Root()
	wantText(t, subschema(s, "attributeTypes"), "'ubiloginEnrolled'", "'ubiloginMentorDN'")
	wantNoText(t, subschema(s, "attributeTypes"), "ubiloginRefused")
	wantText(t, subschema(s, "objectClasses"), "'ubiloginNovelty'")
	h.Same(t, c.Find(people, "(ubiloginEnrolled=maybe)"), userA)
	h.Must(t, c.Rename(userB, "uid=z", ""))
	h.Same(t, c.Values(userA, "ubiloginMentorDN"), "uid=z,"+people)
	h.WantCode(t, c.Change(userA, "add ubiloginAnother: x"), 17)
}

func TestSchemaFiles(t *testing.T) {
	t.Parallel()
	for name, text := range map[string]string{
		"ships.schema": `# 32473 is the enterprise number for examples (RFC 5612).
objectidentifier Ships 1.3.6.1.4.1.32473.1
attributetype ( Ships:1 NAME 'draught' EQUALITY integerMatch
	ORDERING integerOrderingMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.27 SINGLE-VALUE )
attributetype ( Ships:2 NAME 'ubiloginTitle' EQUALITY caseExactMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.15 )
objectclass ( Ships:3 NAME 'ship' SUP top STRUCTURAL MUST ( cn $ draught ) MAY ubiloginTitle )
`,
		"ships.ldif": record("cn=ships,cn=schema,cn=config", "objectClass: olcSchemaConfig", "cn: ships",
			"olcAttributeTypes: {0}( 1.3.6.1.4.1.32473.1.1 NAME 'draught' EQUALITY integerMatch ORDE",
			" RING integerOrderingMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.27 SINGLE-VALUE )",
			"olcAttributeTypes: {1}( 1.3.6.1.4.1.32473.1.2 NAME 'ubiloginTitle' EQUALITY caseExactMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.15 )",
			"olcObjectClasses: {0}( 1.3.6.1.4.1.32473.1.3 NAME 'ship' SUP top STRUCTURAL MUST ( cn $ draught ) MAY ubiloginTitle )"),
	} {
		t.Run(name, func(t *testing.T) {
			s, c := serve(t, "", "--schema", h.File(t, name, text))
			const ship = "cn=Aura," + suffix
			h.WantCode(t, c.Create(ship, "objectClass: ship"), 65)
			h.Must(t, c.Create(ship, "objectClass: ship", "draught: 12", "ubiloginTitle: Ferry"))
			s.Flags = nil // the store remembers the file
			s.Restart()
			wantText(t, subschema(s, "attributeTypes"), "1.3.6.1.4.1.32473.1.2 NAME 'ubiloginTitle'")
			wantFound(t, s.Root(), suffix, map[string][]string{
				"(draught>=9)": {ship}, "(ubiloginTitle=Ferry)": {ship}, "(ubiloginTitle=ferry)": nil,
			})
		})
	}
	bad := h.File(t, "bad.schema", "# A comment.\n\nattributetype ( 1.2.3 NAME 'x' SUP noSuchName )\n")
	h.NewStore(t).Import(fixture(t, "people"), "--schema", bad).Want(1, "bad.schema:3", "noSuchName")
}

func TestConfiguredNamesAndIndexes(t *testing.T) {
	s, c := serveTenant(t)
	h.Must(t, c.Change(maija, "add title: First Mate"))
	s.Flags = []string{"--config", h.File(t, "ubidir.yaml",
		"names: {ubiloginPolicyDN: ubiloginRulesDN}\nindexes: {title: [equality, substring]}\n")}
	s.Restart()
	c = s.Root()
	h.Same(t, c.Values(logbook, "ubiloginRulesDN"), policy)
	h.Same(t, c.Values(policy, "ubidirApplication"), logbook)
	wantFound(t, c, suffix, map[string][]string{"(title=first mate)": {maija}, "(title=*st mat*)": {maija}})
}
