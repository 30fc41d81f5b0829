package test

import (
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"strings"
	"testing"
	"unicode/utf16"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

func toUTF16(text string, order binary.AppendByteOrder) string {
	var out []byte
	for _, unit := range utf16.Encode([]rune("\ufeff" + text)) {
		out = order.AppendUint16(out, unit)
	}
	return string(out)
}

func toBase64(text string) string { return base64.StdEncoding.EncodeToString([]byte(text)) }

// Each spelling loads one entry of its own, and all must come out alike.
func TestSpellingsOfLDIF(t *testing.T) {
	s, c := serve(t, "")
	const text = "Hyvää yötä €"
	replace := func(pairs ...string) func(string) string { return strings.NewReplacer(pairs...).Replace }
	around := func(before, after string) func(string) string {
		return func(ldif string) string { return before + ldif + after }
	}
	const windows1252 = "Hyv\xe4\xe4 y\xf6t\xe4 \x80"
	for name, tc := range map[string]struct {
		spell   func(string) string
		flags   []string
		warning string
	}{
		"raw UTF-8":        {spell: replace()},
		"CRLF":             {spell: replace("\n", "\r\n")},
		"BOM":              {spell: around("\ufeff", "")},
		"UTF-16LE":         {spell: func(l string) string { return toUTF16(l, binary.LittleEndian) }},
		"UTF-16BE":         {spell: func(l string) string { return toUTF16(l, binary.BigEndian) }},
		"no final newline": {spell: strings.TrimSpace},
		"Windows-1252":     {spell: replace(text, windows1252), warning: "1252"},
		"ISO-8859-15":      {spell: replace(text, "Hyv\xe4\xe4 y\xf6t\xe4 \xa4"), flags: []string{"--encoding", "ISO-8859-15"}},
		"version":          {spell: around("version: 1\n\n", "")},
		"version then dn":  {spell: around("version: 1\n", "")},
		"ldapsearch":       {spell: around("# extended LDIF\n#\n\n# entry\n", "# search result\nsearch: 2\nresult: 0 Success\n\n# numEntries: 1\n")},
		"folded comment":   {spell: around("# a comment\n dn: cn=still a comment\n", "")},
		"folded DN":        {spell: replace("cn=Ubilogin", "cn=Ubi\n login")},
		"folded Base64":    {spell: replace(": "+text, ":: "+toBase64(text)[:5]+"\n "+toBase64(text)[5:])},
		"folded character": {spell: replace("ö", "\xc3\n \xb6")},
		"folded at blank":  {spell: replace(" yö", "\n  yö")},
		"changetype":       {spell: replace("objectClass", "changetype:add\nobjectClass")},
		"ntdsSchemaAdd":    {spell: replace("objectClass", "changetype: ntdsSchemaAdd\nobjectClass")},
		"blank lines":      {spell: around("\n\n", "  \n\n\n")},
		"trailing blanks":  {spell: replace("localhost\n", "localhost  \n", "Group\n", "Group \n", "TRUE", "true ", ": 17", ": 17 ")},
		"suffix marker":    {spell: replace(suffix, "@SUFFIX@")},
		"suffix left out":  {spell: replace(suffix, "")},
	} {
		t.Run(name, func(t *testing.T) {
			dn := "cn=" + name + "," + suffix
			clean := record(dn, "objectClass: ubiloginGroup", "ubiloginEnabled: TRUE", "ubiloginNotBefore: 17",
				"ubiloginMemberOf: cn=Administrators,"+system, "ubiloginMemberURL: ldap:///"+system+"??one", "description: "+text)
			r := s.Remote("import", append(tc.flags, h.File(t, "input.ldif", tc.spell(clean)))...)
			if r.Exit != 0 || !strings.Contains(r.Stderr, tc.warning) {
				t.Fatal(r)
			}
			var got []string
			for _, a := range c.For(t).Read(dn).Attributes {
				got = append(got, a.Name+": "+strings.Join(a.Values, "|"))
			}
			h.Same(t, got, append(strings.Split(strings.TrimSpace(clean), "\n")[1:], "cn: "+name)...)
		})
	}
}

func TestChangeRecordsApplyInOrder(t *testing.T) {
	_, c := serve(t, fixture(t, "people")+
		record(userA, "changetype: Modify ", "replace: sn", "sn: First", "-", "add: description", "description: a ")+
		record(userA, "changetype: moddn", "newrdn: uid=z", "deleteoldrdn: 1", "newsuperior: "+groups)+
		record(userB, "changetype: delete")+
		record(userA, person()...)+
		record(userC, "changetype: modrdn", "newrdn: uid=b", "deleteoldrdn: 0"))
	const moved = "uid=z," + groups
	h.Same(t, c.Values(moved, "sn"), "First")
	h.Same(t, c.Values(moved, "description"), "a ")
	h.Same(t, c.Values(g1, "member"), moved)
	h.Same(t, c.Values(userA, "sn"), "Else")
	h.Same(t, c.Values(userB, "uid"), "b", "c")
}

func TestRecordsInAnyOrder(t *testing.T) {
	t.Parallel()
	records := strings.Split(strings.TrimSpace(fixture(t, "people")), "\n\n")
	var reversed string
	for _, r := range records {
		reversed = r + "\n\n" + reversed
	}
	wantFixtureMembership(t, h.Start(t, reversed).Root())
	online := h.Start(t, "")
	online.Load(reversed)
	wantFixtureMembership(t, online.Root())
}

func TestSlapcatOutput(t *testing.T) {
	const uuid = "3f1d2c4e-5a6b-1037-8c9d-0e1f2a3b4c5d"
	kept := []string{
		"entryUUID: " + uuid, "createTimestamp: 20170102030405Z", "modifyTimestamp: 20180102030405Z",
		"creatorsName: cn=Earlier," + suffix, "modifiersName: cn=Later," + suffix,
	}
	const dn = "uid=old," + system
	s, c := serve(t, record(dn, append(person(kept...), "structuralObjectClass: inetOrgPerson",
		"entryCSN: 20180102030405.000000Z#000000#001#000000", "memberOf: cn=Administrators,"+system,
		"hasSubordinates: TRUE", "entryDN: "+dn, "subschemaSubentry: cn=Subschema", "description: a ")...))
	h.Same(t, c.Values(dn, "memberOf"))
	h.Same(t, c.Values(dn, "hasSubordinates"), "FALSE")
	h.Same(t, c.Find(suffix, "(entryUUID="+uuid+")"), dn)
	s.Stop()
	wantText(t, s.Export(), append(kept, "description:: "+toBase64("a "))...)
}

func TestFileValuesNeedPermission(t *testing.T) {
	t.Parallel()
	const photo = "\xff\xd8 a photo"
	ldif := record("uid=n,"+system, person("jpegPhoto:< file://"+h.File(t, "photo.jpg", photo))...)
	store := h.NewStore(t)
	store.Import(ldif).Want(1, "--allow-files")
	store.Import(ldif, "--allow-files").Want(0)
	wantText(t, store.Export(), "jpegPhoto:: "+toBase64(photo))
}

func TestBadRecordChangesNothing(t *testing.T) {
	t.Parallel()
	store := h.NewStore(t)
	store.Import(fixture(t, "people")).Want(0)
	before := store.Export()
	good := record(userC, "changetype: delete") + record("uid=good,"+people, person("ubiloginNovel: x")...)
	const dn = "uid=bad," + people
	for name, tc := range map[string]struct {
		ldif     string
		messages []string
	}{
		"unknown attribute": {record(dn, person("noSuchName: x")...), []string{dn, "noSuchName"}},
		"required missing":  {record(dn, "objectClass: inetOrgPerson", "cn: x"), []string{dn, "sn"}},
		"bad Base64":        {record(dn, person("description:: !!")...), []string{dn, "ase64"}},
		"exists":            {record(userA, person()...), []string{userA, "exists"}},
		"no parent":         {record("uid=x,ou=none,"+suffix, person()...), []string{"uid=x,ou=none," + suffix, `"ou=none,` + suffix + `"`}},
		"failed search":     {"search: 2\nresult: 4 Size limit exceeded\n", []string{"result 4"}},
		"lost line breaks":  {"dn: cn=x," + services + " changetype: add objectClass: top objectClass: ubiloginService cn: x\n", []string{"line breaks"}},
	} {
		store.Import(good+tc.ldif).Want(1, append(tc.messages, "input.ldif:1")...) // lines 11 to 19
		if store.Export() != before {
			t.Fatalf("%s: the store changed", name)
		}
	}
	store.Import(good, "--dry-run").Want(0)
	store.Import(good+record(userA, person()...), "--dry-run").Want(1, "input.ldif:11")
	if store.Export() != before {
		t.Error("a dry run changed the store")
	}
}

func TestBadRecordDeepInAFile(t *testing.T) {
	t.Parallel()
	var ldif strings.Builder
	for n := range 1500 {
		if n == 1499 {
			ldif.WriteString("#\n#\n#\n#\n#\n" + record("uid=bad,"+system, "objectClass: account", "objectClass: person"))
		}
		ldif.WriteString(record(fmt.Sprintf("uid=u%d,%s", n, system), "objectClass: inetOrgPerson", "cn: x", "sn: x", "title: loaded"))
	}
	store := h.NewStore(t)
	store.Import(fixture(t, "people")).Want(0)
	before := store.Export()
	store.Import(ldif.String()).Want(1, "input.ldif:9000: uid=bad,"+system+": ")
	if store.Export() != before {
		t.Error("the store changed")
	}
	store.Import(ldif.String(), "--continue").Want(1, "input.ldif:9000: ")
	if n := strings.Count(store.Export(), "title: loaded"); n != 1500 {
		t.Errorf("--continue loaded %d of 1500 good records", n)
	}
}
