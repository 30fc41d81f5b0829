//go:build interop

package interop

import (
	"fmt"
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

// A sample is an attribute with good and bad values for it.
type sample struct {
	attribute string
	values    []string
}

func samples() []sample {
	of := func(attribute, values string) sample { return sample{attribute, strings.Split(values, "|")} }
	return []sample{
		of("description", "a b|A  B| a b |ab| ||ä|Ä|a\u0308|Åke Öst|ﬁn|fin|Ａ|a|ΟΔΟΣ|οδοσ|Straße|STRASSE|a\u00adb|a\tb|a\u00a0b|日本語|😀|\xff|a*(b)\\"),
		of("description;lang-fi", "a|A|b"),
		of("labeledURI", "http://a B|http://a  B|http://A b|é|e\u0301"),
		of("mail", "a@b.fi|A@B.FI| a@b.fi|ä@b.fi||a  b|a b"),
		of("homeDirectory", "/a|/A|/a |/ä|"),
		of("telephoneNumber", "+1 555-01|+155501|555 ext|555 EXT|-| |5#5|ä|"),
		of("facsimileTelephoneNumber", "+1 555|+1 555$fineResolution|5#|$|"),
		of("x121Address", "12 3|123|0123| |1a|"),
		of("uidNumber", "0|7|10|-3|-20|007|-0|+7| 7|1.5|x||123456789012345678901234567890"),
		of("shadowMax", "1|2|x"),
		of("c", "FI|fi|F|FIN|ÄÄ|F "),
		of("serialNumber", "A-1|a-1|a_1|"),
		of("dnQualifier", "a|B|c d|ä"),
		of("postalAddress", `a$b|A $ B|a b|a$$b|$|a\24b|a\5cb|a\b|ä$ö|`),
		of("userPassword", "pw|PW|pw |\x00\xff|"),
		of("audio", "\x00\x01|x|"),
		of("x500UniqueIdentifier", "'01'B|'010'B|''B|'2'B|01|'01'b"),
		of("preferredDeliveryMethod", "any|telex $ MHS|pigeon|any$|"),
		of("telexNumber", "1$fi$x|1|ä|1$$x"),
		of("otherMailbox", "a$b|a|ä|"),
		of("nisNetgroupTriple", "(a,b,c)|(,,)|(a,b)|a|(a b,c,d)|(a.fi,-,x)|(a_b,,)"),
		of("bootParameter", "root=host:/p|root=host|=h:p|a b=h:p|a=h:p_q|a=:"),
		of("supportedApplicationContext", "1.2.3|1.2.03|1|1..2|cn|no-such-name|"),
		of("seeAlso", `cn=x,o=far|CN=X, O=Far|cn=a\,b,o=far|cn=a\2Cb,o=far|cn=a+sn=b,o=far|sn=b+cn=a,o=far|2.5.4.3=x,o=far|x|nope=1|cn=|cn=x,|`),
		of("uniqueMember", "cn=x,o=far|CN=X,o=far|cn=x,o=far#'01'B|cn=x,o=far#'1'B|x"),
		of("userCertificate", "x"),
		of("userCertificate;binary", "x"),
		of("noSuchName", "x"),
		of("description;x-odd", "x"),
		of("description;binary", "x"),
	}
}

// queries stores each value in an entry, then asks for each in every way.
func (s sample) queries() (queries []query) {
	for i, v := range s.values {
		queries = append(queries, addQuery(fmt.Sprintf("cn=v%d,%s", i, twinBase),
			"objectClass: device", "objectClass: extensibleObject", fmt.Sprint("cn: v", i), s.attribute+": "+v))
	}
	for _, v := range s.values {
		queries = append(queries, s.questions(v)...)
	}
	return queries
}

func (s sample) questions(value string) (queries []query) {
	forms := []string{"(%s=%s)", "(!(%s=%s))", "(%s>=%s)", "(!(%s<=%s))", "(%s:=%s)"}
	if value != "" {
		forms = append(forms, "(%s=%s*)", "(%s=*%s)", "(!(%s=*%s*))")
	}
	for _, form := range forms {
		queries = append(queries, findQuery(fmt.Sprintf(form, s.attribute, ldap.EscapeFilter(value)), s.attribute))
	}
	return append(queries, query{Op: "compare", DN: "cn=v0," + twinBase, Attribute: s.attribute, Value: value})
}

// agreed leaves out the values that the servers judge differently on purpose.
func (s sample) agreed() sample {
	disputed := valueDifferences()
	return sample{s.attribute, slices.DeleteFunc(slices.Clone(s.values), func(v string) bool { return disputed[s.attribute+": "+v] != "" })}
}

// twinScript returns scenes, each of which starts from the fixture.
func twinScript() [][]query {
	device := func(rdn string, lines ...string) query {
		return addQuery(rdn+","+twinBase, append(lines, "objectClass: device")...)
	}
	rename := func(dn, rdn, superior string) query { return query{Op: "rename", DN: dn, RDN: rdn, Superior: superior} }
	missing := "cn=no,ou=no,ou=a," + twinBase
	scenes := [][]query{
		{modifyQuery(twinAny, "add seeAlso: "+twinAnn), rename(twinAnn, "cn=Anna", "")},
		{modifyQuery("cn=g,ou=b,"+twinBase, "add member: "+twinBob), {Op: "delete", DN: twinBob}},
		{modifyQuery(twinAny, "add seeAlso: "+strings.ToUpper(twinAnn))},
		{
			addQuery("cn=l,"+twinBase, "objectClass: alias", "objectClass: extensibleObject", "cn: l", "aliasedObjectName: "+twinAnn),
			{Op: "search", DN: "cn=l," + twinBase}, {Op: "search", DN: "cn=l," + twinBase, Deref: ldap.DerefAlways},
		},
		{addQuery("cn=r,"+twinBase, "objectClass: referral", "objectClass: extensibleObject", "cn: r")},
		{
			addQuery("cn=r,"+twinBase, "objectClass: referral", "objectClass: extensibleObject", "cn: r", "ref: ldap://127.0.0.1/o=far"),
		},
		{{Op: "add", DN: twinAny, Changes: []string{"objectClass: device"}, Assert: "(sn=x)"}},
		{{Op: "add", DN: "cn=x,OU=A," + twinBase, Changes: []string{"objectClass: device"}, Post: []string{"cn"}}},
		{modifyQuery(twinAny, "add teletexTerminalIdentifier: a")},
		{{Op: "modify", DN: twinAny, Changes: []string{"add seeAlso: x"}, Assert: "(sn=x)"}},
		{{Op: "modify", DN: twinAnn, Changes: []string{"delete mail: x"}, Permissive: true}},
		{{Op: "delete", DN: twinBase, Assert: "(sn=x)"}},
		{{Op: "modify", DN: twinAny, Changes: []string{"increment gidNumber: 3", "delete title", "add sn: ÄIJÄLÄ"}, Permissive: true}},
		{modifyQuery(twinAnn, "replace userCertificate"), modifyQuery(twinAnn, "replace cn;lang-fi-")},
		twinReads(missing),
	}
	for _, rdn := range []string{
		`cn=Doe\, J`, `cn=a\2Bb`, `cn=\#1`, `cn=a#`, `cn=\ a\ `, `cn=a=b`, `cn="a,b"`, `cn=\C3\A4`, "cn=日本", "CN = x ", "commonName=x",
		"2.5.4.3=x", "OID.2.5.4.3=x", "cn=x+ou=y", "ou=y+cn=x", "cn=x+cn=y", "cn=x+cn=x", `cn=a\00b`, `cn=a\\`, `cn=a\"\<\>\;`, "cn=#0c0178",
		"cn=", "cn", "=x", `cn=a\`, `cn=a\zz`, "cn=a<b", `cn=a"b`, "cn=a,", "cn=x;ou=a", "nope=x", "cn;lang-fi=x", `cn=\ff`, "cn=x+sn=y",
		"cn=x+serialNumber=a_b", "cn=x+audio=a", "cn=x+createTimestamp=20200101000000Z", "cn=x+objectClass=device", "cn=x,ou=A",
	} {
		scenes = append(scenes, []query{device(rdn), {Op: "search", DN: rdn + "," + twinBase}, {Op: "delete", DN: rdn + "," + twinBase}})
	}
	for _, q := range []query{
		device("cn=x", "cn: y"), device("cn=x", "cn: X"), device("cn=x", "cn: x", "cn: X"), device("cn=x", "cn: x", "CN: y"),
		device("cn=x", "sn: y"), device("cn=x", "objectClass: person", "sn: y"), device("cn=x", "objectClass: nope"),
		device("cn=x", "objectClass: DEVICE"), device("cn=x", "objectClass: top "), device("cn=x", "objectClass: 2.5.6.0"),
		device("cn=x", "objectClass: posixAccount"), device("cn=x", "createTimestamp: 20200101000000Z"), device("cn=x", "entryDN: cn=x"),
		device("cn=x", "cn;lang-en-: y"), device("cn=x", "cn;LANG-FI;lang-en: y"), device("cn=any,ou=b"), device("cn=x,ou=no"),
		addQuery("cn=x,"+twinBase, "cn: x"), addQuery("cn=x,"+twinBase, "objectClass: top", "cn: x"), addQuery("cn=x," + twinBase),
		addQuery("cn=x,o=far", "objectClass: device"), addQuery("", "objectClass: device"), addQuery(h.Suffix, "objectClass: applicationProcess"),

		modifyQuery(twinAnn), modifyQuery(missing, "add sn: x"), modifyQuery("cn=x,o=far", "add sn: x"), modifyQuery("", "add sn: x"),
		modifyQuery(twinAnn, "add sn"), modifyQuery(twinAnn, "delete sn"), modifyQuery(twinAnn, "delete cn"), modifyQuery(twinAnn, "delete title"),
		modifyQuery(twinAnn, "replace title"), modifyQuery(twinAnn, "replace cn: x"), modifyQuery(twinAnn, "replace cn: ANN LEE"),
		modifyQuery(twinAnn, "replace sn: a: A"), modifyQuery(twinAnn, "delete sn: lee: LEE"), modifyQuery(twinAnn, "delete sn", "add sn: x"),
		modifyQuery(twinAnn, "add displayName: a: b"), modifyQuery(twinAnn, "add displayName: a", "add displayName: b"),
		modifyQuery(twinAnn, "add displayName: a: b", "delete displayName: a"), modifyQuery(twinAnn, "add uidNumber: 1"),
		modifyQuery(twinAnn, "add audio: a", "add audio: b"), modifyQuery(twinAnn, "add audio: a: a"), modifyQuery(twinAnn, "delete audio: a"),
		modifyQuery(twinAnn, "add objectClass: person"), modifyQuery(twinAnn, "delete objectClass: person"), modifyQuery(twinAnn, "delete objectClass"),
		modifyQuery(twinAnn, "add objectClass: device"), modifyQuery(twinAnn, "replace objectClass: person"),
		modifyQuery(twinAny, "replace objectClass: room: extensibleObject"), modifyQuery(twinAny, "delete objectClass: extensibleObject"),
		modifyQuery(twinAnn, "replace modifyTimestamp: 20200101000000Z"), modifyQuery(twinAnn, "delete entryUUID"),
		modifyQuery(twinBob, "increment uidNumber: -30"), modifyQuery(twinBob, "increment uidNumber: 0"), modifyQuery(twinBob, "increment uidNumber: x"),
		modifyQuery(twinBob, "increment uidNumber: 1: 2"), modifyQuery(twinBob, "increment uidNumber"), modifyQuery(twinBob, "increment cn: 1"),
		modifyQuery(twinAny, "increment gidNumber: 1"), modifyQuery(twinBob, "increment uidNumber: 9223372036854775807"),

		{Op: "delete", DN: twinBase}, {Op: "delete", DN: missing}, {Op: "delete", DN: ""}, {Op: "delete", DN: "o=far"}, {Op: "delete", DN: "cn=Subschema"},
		{Op: "delete", DN: twinAnn, Pre: []string{"sn", "nope"}}, {Op: "delete", DN: twinAnn, Post: []string{"sn"}},

		rename(twinAnn, "cn=ANN LEE", ""), rename(twinAnn, "cn=Ann Lee", ""), rename(twinAnn, "sn=Lee", ""), rename(twinAnn, "uid=bob", ""),
		rename(twinAnn, "cn=x,ou=y", ""), rename(twinAnn, "", ""), rename(twinAnn, "dc=x", ""), rename(twinAnn, "cn=x", missing),
		rename(twinAnn, "cn=x", "o=far"), rename(twinAnn, "cn=x", "bad"), rename(twinAnn, "cn=x", twinAnn), rename(missing, "cn=x", ""),
		rename("ou=a,"+twinBase, "ou=c", "ou=B,"+twinBase), rename("ou=a,"+twinBase, "ou=a", twinAnn), rename("ou=a,"+twinBase, "ou=t", h.Suffix),
		rename(twinAnn, "cn=x+audio=a", ""), rename("", "cn=x", ""), {Op: "rename", DN: twinBob, RDN: "uidNumber=11", KeepOld: true},
		{Op: "rename", DN: twinAnn, RDN: "cn=ANN LEE", KeepOld: true},
	} {
		scenes = append(scenes, []query{q})
	}
	return scenes
}

func twinReads(missing string) (queries []query) {
	for _, dn := range []string{twinAnn, "CN=ann  lee, OU=A," + twinBase, twinBob, missing, "o=far", "bad", ""} {
		queries = append(queries, query{Op: "bind", DN: dn, Value: "secret"}, query{Op: "bind", DN: dn, Value: "wrong"}, query{Op: "bind", DN: dn},
			query{Op: "compare", DN: dn, Attribute: "name", Value: "lee"}, query{Op: "compare", DN: dn, Attribute: "objectClass", Value: "top"})
		for scope := range 4 {
			queries = append(queries, query{Op: "search", DN: dn, Scope: scope, Select: []string{"cn"}, Filter: "(sn=*)"})
		}
	}
	for names := range strings.SplitSeq("*|1.1|1.1 sn|cn CN nope|2.5.4.4|surname|name|cn;lang-fi|cn;lang-|name;lang-fi|cn;x-odd|@person|@nope|"+
		"@extensibleObject|entryDN hasSubordinates structuralObjectClass subschemaSubentry creatorsName", "|") {
		queries = append(queries, findQuery("", strings.Fields(names)...))
	}
	for filter := range strings.SplitSeq("(&) (|) (objectClass=person) (objectClass=2.5.6.6) (!(objectClass=nope)) (objectClass=p*) (!(nope=*)) "+
		"(name=lee) (name=*) (cn;lang-fi=*) (cn;lang-=anni) (sn~=lee) (sn~=lea) (sn:caseExactMatch:=lee) (sn:2.5.13.5:=Lee) (!(sn:1.2.3:=x)) "+
		"(ou:dn:=a) (:dn:2.5.13.2:=b) (:caseIgnoreMatch:=lee) (!(:caseExactMatch:=Lee)) (!(sn:integerMatch:=1)) (uidNumber:integerOrderingMatch:=10) "+
		"(sn:caseIgnoreOrderingMatch:=m) (uidNumber:1.2.840.113556.1.4.803:=8) (uidNumber:1.2.840.113556.1.4.804:=3) (mail:caseExactIA5Match:=Ann@Example.org) "+
		"(mail:caseIgnoreMatch:=ann@example.org) (sn:caseIgnoreSubstringsMatch:=l\\2a) (hasSubordinates=TRUE) (hasSubordinates=true) "+
		"(structuralObjectClass=person) (entryDN="+twinBob+") (entryDN:dnSubtreeMatch:=ou=a,"+twinBase+") (entryDN:dnOneLevelMatch:="+twinBase+") "+
		"(member:dnSubtreeMatch:=o=far) (!(member:dnOneLevelMatch:=bad)) (!(cn:dnSubtreeMatch:=o=far)) (entryDN:dnSuperiorMatch:=cn=x,"+twinBob+") "+
		"(entryDN:dnSubordinateMatch:="+twinBase+") (entryDN:dnSuperiorMatch:="+twinBob+") "+
		"(createTimestamp>=2001010100Z) (createTimestamp<=20010101000000.5+0200) (!(createTimestamp>=2001)) (!(createTimestamp<=20010230000000Z)) (entryUUID=*) (!(entryUUID=x))", " ") {
		queries = append(queries, findQuery(filter, "1.1"))
	}
	for _, keys := range []string{"uidNumber", "-uidNumber", "cn:caseIgnoreOrderingMatch", "-cn:2.5.13.6 uidNumber", "cn", "nope", "cn:nope", "audio"} {
		for page := range 2 {
			q := findQuery("(uidNumber=*)", "cn")
			q.Sort, q.Page = keys, page
			queries = append(queries, q)
		}
	}
	for n := range 9 {
		queries = append(queries, query{Op: "search", DN: twinBase, Scope: 2, Limit: n}, query{Op: "search", DN: twinBase, Scope: 2, Page: n},
			query{Op: "search", DN: twinBase, Scope: 2, Page: n, Limit: 4})
	}
	return queries
}
