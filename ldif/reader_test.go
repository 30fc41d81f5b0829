package ldif

import (
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding/unicode"

	"github.com/ubidir/ubidir/schema"
)

var builtIn = sync.OnceValues(func() (*schema.Schema, error) { return schema.New(schema.Options{}) })

type fataler interface{ Fatal(...any) }

func options(t fataler) Options {
	s, err := builtIn()
	if err != nil {
		t.Fatal(err)
	}
	return Options{Name: "in.ldif", Suffix: "dc=test", Schema: s}
}

// An outcome is everything that a Reader made of its input.
type outcome struct {
	records          []*Record
	faults, warnings []string
}

func readAll(t fataler, input io.Reader, o Options) (out outcome) {
	o.Warn = func(line int, message string) {
		out.warnings = append(out.warnings, fmt.Sprintf("%d: %s", line, message))
	}
	r, err := NewReader(input, o)
	if err != nil {
		t.Fatal(err)
	}
	for {
		record, err := r.Read()
		_, isFault := errors.AsType[*Error](err)
		switch {
		case err == nil:
			out.records = append(out.records, record)
		case isFault:
			out.faults = append(out.faults, err.Error())
		case errors.Is(err, io.EOF):
			return out
		default:
			t.Fatal(err)
		}
	}
}

// String puts the records in the short form that the tables use.
func (o outcome) String() string {
	var all []string
	for _, r := range o.records {
		text := "<" + r.DN + ">"
		if !r.Content {
			text += " " + [...]string{"add", "modify", "delete", "rename"}[r.Kind]
		}
		for _, a := range r.Attributes {
			text += " " + a.Name + "[" + strings.Join(a.Values, "|") + "]"
		}
		for _, m := range r.Modifications {
			text += " " + "+-=^"[m.Op:m.Op+1] + m.Name + "[" + strings.Join(m.Values, "|") + "]"
		}
		if r.Kind == schema.Rename {
			text += fmt.Sprintf(" <%s> %v", r.NewRDN, r.DeleteOldRDN)
		}
		if r.NewSuperior != nil {
			text += " <" + *r.NewSuperior + ">"
		}
		if r.Subtree {
			text += " subtree"
		}
		if r.Permissive {
			text += " permissive"
		}
		all = append(all, text)
	}
	return strings.Join(all, "; ")
}

func utf16(order unicode.Endianness, text string) string {
	encoded, err := unicode.UTF16(order, unicode.IgnoreBOM).NewEncoder().String(text)
	if err != nil {
		panic(err)
	}
	return encoded
}

const (
	clean     = "dn: cn=ä\ncn: ä😀\n\ndn: cn=b\ncn: b\n"
	cleanRead = "<cn=ä> cn[ä😀]; <cn=b> cn[b]"
	dnLine    = "dn: cn=a\n"
	modify    = dnLine + "changetype: modify\n"
	le, be    = unicode.LittleEndian, unicode.BigEndian
)

var accepted = []struct{ name, input, want, warning string }{
	{"empty", "", "", ""},
	{"clean", clean, cleanRead, ""},
	{"CRLF", strings.ReplaceAll(clean, "\n", "\r\n"), cleanRead, ""},
	{"CR", strings.ReplaceAll(clean, "\n", "\r"), cleanRead, ""},
	{"stray CR", dnLine + "cn: a\rsn: b\n", "<cn=a> cn[a] sn[b]", "2: some lines end"},
	{"no final newline", strings.TrimSpace(clean), cleanRead, ""},
	{"BOM", "\ufeff" + clean, cleanRead, ""},
	{"UTF-16LE", utf16(le, clean), cleanRead, ""},
	{"UTF-16BE", utf16(be, clean), cleanRead, ""},
	{"UTF-16LE with BOMs", utf16(le, "\ufeff"+clean+"\n\ufeff"+clean), cleanRead + "; " + cleanRead, ""},
	{"UTF-16BE with BOM", utf16(be, "\ufeff"+clean), cleanRead, ""},
	{"joined files", clean + "\ufeffversion: 1\n\n" + clean + "version: 1\n\n", cleanRead + "; " + cleanRead, ""},
	{"joined inside a line", dnLine + "cn: a\ufeff" + clean, "<cn=a> cn[a]; " + cleanRead, "2: no blank line"},
	{"joined without a mark", dnLine + "cn: xdn: cn=b\n", "<cn=a> cn[xdn: cn=b]", "2: the value of cn"},
	{"Windows-1252", dnLine + "cn: \xe4\x80\nsn: \xf6\nl: ö\n", "<cn=a> cn[ä€] sn[ö] l[ö]", "2: the line is not UTF-8"},
	{"mixed encodings", dnLine + "cn: \xe4 ä\n", "<cn=a> cn[ä Ã¤]", "2: the line mixes"},
	{"control character", dnLine + "cn: a\x1a", "<cn=a> cn[a\x1a]", "control character"},
	{"no-break space", dnLine + "cn: a\u00a0\n", "<cn=a> cn[a\u00a0]", "no-break space"},

	{"version", "version: 1\n\n" + clean, cleanRead, ""},
	{"version straight before dn", "# hello\nversion: 1 \n" + clean, cleanRead, ""},
	{"ldapsearch", "# extended LDIF\n#\n\n# a\n" + clean + "\n# search result\nsearch: 2\nresult: 0 Success\n" +
		"control: 1.2.840.113556.1.4.319 false MAUCAQAEAA==\npagedresults: cookie=\n\n# numEntries: 2\n", cleanRead, ""},
	{"search reference", "ref: ldap://other.example/dc=x\n\n" + clean, cleanRead, "1: a search reference"},
	{"folds", "# a\n dn: comment\nd\n n: cn=\xc3\n \xa4\ncn:: w6\n Q=\nsn: a\n  b\n# c\nl: x\n", "<cn=ä> cn[ä] sn[a b] l[x]", ""},
	{"blank lines", "\n \n" + dnLine + "cn: a\n  \n \n" + dnLine + "cn: b\n\t\n\n\n" + dnLine + "cn: c\n   ", "<cn=a> cn[a]; <cn=a> cn[b]; <cn=a> cn[c]", ""},
	{"fold of blanks", dnLine + "cn: a\n  \n b\nsn: c\n  \nl: d\n", "<cn=a> cn[a b] sn[c ] l[d]", ""},
	{"blanks", "DN:   cn=a  \ndescription: a \nsn:b\nl:\ncn:: IGE= \n", "<cn=a> description[a ] sn[b] l[] cn[ a]", ""},
	{"escaped blank", "dn: cn=a\\  \ncn: a\n", "<cn=a\\ > cn[a]", ""},
	{"root", "dn:\ncn: a\n", "<> cn[a]", ""},
	{"grouping", dnLine + "cn: 1\nsn: 2\nCN: 3\ncn;lang-fi: 4\nsn: 5\n", "<cn=a> cn[1|3] sn[2|5] cn;lang-fi[4]", ""},
	{"no blank line", dnLine + "cn: a\n" + dnLine + "changetype: delete\n", "<cn=a> cn[a]; <cn=a> delete", "3: no blank line"},

	{"add", dnLine + "changetype:add\ncn: a\n", "<cn=a> add cn[a]", ""},
	{"ldifde", dnLine + "changetype: ntdsSchemaAdd\ncn: a\n-\n", "<cn=a> add cn[a]", ""},
	{"modify", dnLine + "changetype: Modify \nadd: sn \nsn: 1\nSurname: 2\n- \ndelete: l\n-\nreplace: cn\n-\nincrement: uidNumber\nuidNumber: 2\n",
		"<cn=a> modify +sn[1|2] -l[] =cn[] ^uidNumber[2]", ""},
	{"modrdn", dnLine + "changetype: modrdn\nnewrdn: cn=b \ndeleteoldrdn: 1 \n", "<cn=a> rename <cn=b> true", ""},
	{"moddn", dnLine + "changetype: moddn\nnewrdn:: Y249Yg==\nnewsuperior: ou=x, \ndeleteoldrdn: 0\n", "<cn=a> rename <cn=b> false <ou=x,dc=test>", ""},
	{"tree delete", dnLine + "control: 1.2.840.113556.1.4.805 true\nchangetype: delete\n", "<cn=a> delete subtree", ""},
	{"permissive", dnLine + "control: 1.2.840.113556.1.4.1413\nchangetype: modify\ndelete: l\n", "<cn=a> modify -l[] permissive", ""},
	{"other control", dnLine + "control: 1.2.3 false:: AA==\nchangetype: delete\n", "<cn=a> delete", "2: the control 1.2.3"},

	{"suffix", "dn: cn=a,@SUFFIX@\nmember: cn=b, \nmember: @suffix@\nubiloginNewDN: cn=c,\nuniqueMember: cn=d,@Suffix@#'1'B\ndescription: a,\n",
		"<cn=a,dc=test> member[cn=b,dc=test|dc=test] ubiloginNewDN[cn=c,dc=test] uniqueMember[cn=d,dc=test#'1'B] description[a,]", ""},
	{"escaped comma", "dn: cn=a\\,\nmember: cn=b\\\\,\nmemberURL: ldap:///cn=c%5C,\n", `<cn=a\,> member[cn=b\\,dc=test] memberURL[ldap:///cn=c%5C,]`, ""},
	{"suffix in URLs", dnLine + "memberURL: ldap:///ou=p,??sub?(cn=x,)\nubiloginConfString: directory ldap:///@suffix@\ndescription: see ldap://h/o=x,\n",
		"<cn=a> memberURL[ldap:///ou=p,dc=test??sub?(cn=x,)] ubiloginConfString[directory ldap:///dc=test] description[see ldap://h/o=x,]", ""},
	{"suffix in a modification", modify + "add: member\nmember: cn=b,\n", "<cn=a> modify +member[cn=b,dc=test]", ""},
	{"Base64 stays", "dn:: Y249YSw=\nmember:: QHN1ZmZpeEA=\ncn:: YSBzbjogYg==\n", "<cn=a,> member[@suffix@] cn[a sn: b]", ""},
	{"placeholder in prose", dnLine + "description: @suffix@\n", "<cn=a> description[@suffix@]", "2: description holds"},
	{"as a manual prints it", "dn: cn=Links,cn=Services, \nobjectClass: top \ncn: Links \ndn: cn=m,cn=Server,\nubiloginServiceDN: cn=Links,cn=Services,\n",
		"<cn=Links,cn=Services,dc=test> objectClass[top ] cn[Links ]; <cn=m,cn=Server,dc=test> ubiloginServiceDN[cn=Links,cn=Services,dc=test]", "4: no blank line"},

	{"prose", dnLine + "description: Note: ask IT. Name: Ann, Title: boss\n", "<cn=a> description[Note: ask IT. Name: Ann, Title: boss]", ""},
	{"expression", dnLine + "ubiloginAttributeValue: ${x ? uid: cn}\n", "<cn=a> ubiloginAttributeValue[${x ? uid: cn}]", ""},
	{"prose with names", dnLine + "description: by mail: a or mobile: 1\n", "<cn=a> description[by mail: a or mobile: 1]", "2: the value of description"},
	{"one everyday name", dnLine + "title: Head of mail: north\n", "<cn=a> title[Head of mail: north]", "line breaks were lost"},
	{"record in a comment", "# users dn: cn=a cn: a\n", "", "1: the comment"},
	{"commented out", "# dn: cn=a\n# cn: a\n", "", ""},
}

func TestAccepted(t *testing.T) {
	for _, c := range accepted {
		t.Run(c.name, func(t *testing.T) {
			got := readAll(t, strings.NewReader(c.input), options(t))
			if got.String() != c.want || got.faults != nil {
				t.Errorf("got %q %q\nwant %q", got, got.faults, c.want)
			}
			if c.warning == "" && got.warnings != nil || c.warning != "" && (len(got.warnings) != 1 || !strings.Contains(got.warnings[0], c.warning)) {
				t.Errorf("warnings %q, want %q", got.warnings, c.warning)
			}
		})
	}
}

const lost = "line breaks were lost"

var refused = []struct{ input, want string }{
	{"version: 2\n", "1: only LDIF version 1"},
	{"cn: hunter2\n", "1: a record must start with a dn:"},
	{"  dn: cn=a\n  cn: hunter2\n", "1: the line starts with a blank"},
	{dnLine, "1: cn=a: the record has no attributes"},
	{dnLine + "userPassword: x\nhunter2\n", `3: cn=a: expected "name: value"`},
	{dnLine + "userPassword:: hunter2\n", "2: cn=a: userPassword: the value after"},
	{dnLine + "cn: hunter2\x00\n", "2: cn=a: the line holds a zero byte"},
	{dnLine + "cn: hunter2\x81\n", "2: cn=a: the line holds bytes"},
	{dnLine + "cn:< file:///hunter2\n", "--allow-files"},
	{dnLine + "cn:< http://u:hunter2@localhost/x\n", "file:///path"},
	{"dn:< file:///x\ncn: a\n", "cannot come from a file"},
	{"dn:: G1sySgo=\ncn\n", `2: \x1b[2J\n: expected`},
	{"search: 2\nresult: 4 Size limit exceeded\n", "2: the search that wrote this file failed with result 4"},
	{"search: 2\n", "no result: line"},
	{"search: 2\nresult: 0 Success\ncn: hunter2\n", "3: the line belongs to no record"},

	{dnLine + "changetype: hunter2\n", "2: cn=a: changetype must be"},
	{dnLine + "cn: a\nchangetype: delete\n", "3: cn=a: changetype: belongs in a change record"},
	{dnLine + "replace: cn\ncn: a\n", "2: cn=a: replace: belongs in a change record"},
	{dnLine + "cn: a\n-\n", `3: cn=a: a "-" line`},
	{dnLine + "changetype: delete\nmember: hunter2\n", "3: cn=a: nothing may follow"},
	{modify + "cn: hunter2\n", "3: cn=a: a modification must start"},
	{modify + "add: cn\ncn: a\nadd: sn\nsn: b\n", "5: cn=a: expected a value of cn"},
	{modify + "replace: cn sn\n", "takes the name of one attribute"},
	{modify + "add: cn\n-\n", "at least one value"},
	{modify + "increment: uidNumber\nuidNumber: 1\nuidNumber: 2\n", "exactly one value"},
	{dnLine + "changetype: modrdn\nnewrdn: cn=b\n", "a deleteoldrdn: line"},
	{dnLine + "changetype: modrdn\nnewrdn: cn=b\ndeleteoldrdn: 2\n", "0 or 1"},
	{dnLine + "changetype: modrdn\nnewrdn: cn=b\nnewrdn: cn=c\n", "each once"},
	{dnLine + "control: 1.2.3 true\nchangetype: delete\n", "critical control 1.2.3"},
	{dnLine + "control: 1.2.840.113556.1.4.805 true\nchangetype: modify\n", "critical control"},
	{dnLine + "control: 1.2.3 maybe\nchangetype: delete\n", "takes an OID"},

	{"dn: cn=a,dc=b changetype: add objectClass: top userPassword: hunter2\n", "1: cn=a,dc=b: " + lost},
	{"dn: cn=a changetype:add userPassword:hunter2\n", lost},
	{"dn: cn=a unheardOf: hunter2\n", lost},
	{"dn: cn=a userPassword: hunter2\ncn: a\n", "1: cn=a: " + lost},
	{"dn:: Y249YQ== userPassword: hunter2\n", lost},
	{"version: 1 dn: cn=a userPassword: hunter2\n", lost},
	{dnLine + "changetype: add cn: a\n", lost},
	{dnLine + "objectClass: top mail: x\n", lost},
	{dnLine + "cn: a sn: hunter2\n", "2: cn=a: " + lost},
	{dnLine + "cn: a\u00a0sn: hunter2\n", lost},
	{dnLine + "cn: aobjectClass: top\n", lost},
	{dnLine + "cn: a mail: b mobile: c\n", lost},
	{dnLine + "cn: a userPassword:: aHVudGVyMg==\n", lost},
	{dnLine + "cn:: YQ== sn: hunter2\n", lost},
	{dnLine + "description: a objectClass: top cn: a\n", lost},
	{dnLine + "ubiloginServiceTemplate: https://a.example/?u=${u} ubiloginServiceInputParameter: u ${method.u}\n", lost},
	{modify + "replace: mail mail: x\n", lost},
	{modify + "replace: sn\nsn: x - delete: mail\n", lost},
	{modify + "delete: sn\n- delete: mail\n", lost},
}

func TestRefusedAndReadingGoesOn(t *testing.T) {
	for _, c := range refused {
		got := readAll(t, strings.NewReader(c.input+"\n"+clean), options(t))
		if len(got.faults) != 1 || got.String() != cleanRead {
			t.Errorf("%q: got %q and %q", c.input, got.faults, got)
		} else if text := got.faults[0]; !strings.HasPrefix(text, "in.ldif:") || !strings.Contains(text, c.want) || strings.Contains(text, "hunter2") {
			t.Errorf("%q: got %q, want %q", c.input, text, c.want)
		}
	}
}

func TestRecordLines(t *testing.T) {
	got := readAll(t, strings.NewReader("# a\r\n b\r\n"+dnLine+"cn: a\n b\n \n"+dnLine+"cn: a\n"), options(t))
	if len(got.records) != 2 || got.records[0].Line != 3 || got.records[1].Line != 7 {
		t.Errorf("got %+v", got.records)
	}
}

func TestOptions(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a photo")
	if err := os.WriteFile(path, []byte("\x00@suffix@"), 0o600); err != nil {
		t.Fatal(err)
	}
	file := (&url.URL{Scheme: "file", Path: path}).String()
	for _, c := range []struct {
		Options
		input, want, fault string
	}{
		{Options{Encoding: "ISO-8859-15"}, dnLine + "cn: \xa4\n", "<cn=a> cn[€]", ""},
		{Options{Encoding: "cp1252"}, dnLine + "cn: ä", "<cn=a> cn[Ã¤]", ""},
		{Options{Encoding: "cp1252"}, "\ufeff" + clean, cleanRead, ""},
		{Options{Encoding: "utf-16"}, utf16(le, clean), cleanRead, ""},
		{Options{Encoding: "utf8"}, dnLine + "cn: \xe4\n", "", "line 2: cn=a: the line is not valid UTF-8"},
		{Options{}, utf16(le, dnLine+"cn: a") + "\x00\xd8a\x00", "", "does not define"},
		{Options{}, utf16(le, dnLine+"cn: a") + "b", "", "does not define"},
		{Options{}, utf16(le, dnLine+"cn: a") + utf16(be, "\ufeff"+dnLine), "", "does not define"},
		{Options{}, "dn: cn=a,\ncn: a\n", "", "no suffix is set"},
		{Options{}, dnLine + "memberURL: ldap:///@suffix@\n", "", "no suffix is set"},
		{Options{Suffix: "o=A (1%?),c=fi"}, dnLine + "memberURL: ldap:///@suffix@??sub?(manager=@suffix@)?x=@suffix@\n",
			`<cn=a> memberURL[ldap:///o=A%20(1%25%3F),c=fi??sub?(manager=o=A%20\281%25%3F\29,c=fi)?x=o=A%20(1%25%3F)%2Cc=fi]`, ""},
		{Options{AllowFiles: true}, dnLine + "jpegPhoto:< " + file + " \n", "<cn=a> jpegPhoto[\x00@suffix@]", ""},
		{Options{AllowFiles: true}, dnLine + "jpegPhoto:< " + file + "s\n", "", "a photos"},
		{Options{AllowFiles: true}, dnLine + "jpegPhoto:< file://" + filepath.Dir(path) + "\n", "", "not a regular file"},
	} {
		got := readAll(t, strings.NewReader(c.input), c.Options)
		faults := strings.Join(got.faults, "")
		if got.String() != c.want || (faults == "") != (c.fault == "") || !strings.Contains(faults, c.fault) || got.warnings != nil {
			t.Errorf("%q: got %q, faults %q, warnings %q", c.input, got, faults, got.warnings)
		}
	}
	if _, err := NewReader(strings.NewReader(""), Options{Encoding: "runes"}); err == nil {
		t.Error("an unknown encoding was accepted")
	}
}

// The record that is being read when the input fails may be incomplete.
func TestFinalErrors(t *testing.T) {
	broken := errors.New("the disk failed")
	failing := func(text string) io.Reader { return io.MultiReader(strings.NewReader(text), iotest.ErrReader(broken)) }
	for i, c := range []struct {
		input io.Reader
		want  string
	}{
		{failing(dnLine + "cn: a"), "in.ldif:2: the disk failed"},
		{failing(dnLine + "cn: a\n"), "in.ldif:3: the disk failed"},
		{failing(utf16(le, dnLine+"cn: a\n")), "the disk failed"},
		{strings.NewReader(dnLine + "cn: a\n" + strings.Repeat(" 0123456789\n", 110_000)), "in.ldif:2: the line is longer than 1 MiB"},
	} {
		r, err := NewReader(c.input, options(t))
		if err != nil {
			t.Fatal(err)
		}
		r.scanner.maxLine = 1 << 20
		for range 2 {
			record, err := r.Read()
			if _, isFault := errors.AsType[*Error](err); record != nil || isFault || err == nil || !strings.Contains(err.Error(), c.want) {
				t.Errorf("case %d: got %v, %v", i, record, err)
			}
		}
	}
}

func TestLargeRecordIsGrouped(t *testing.T) {
	const n = 100_000
	var input strings.Builder
	input.WriteString(dnLine)
	for i := range n {
		fmt.Fprintf(&input, "%s: cn=%d\nx%d: 1\n", [...]string{"member", "MEMBER"}[i/1000%2], i, i/2)
	}
	got := readAll(t, strings.NewReader(input.String()), options(t)).records[0].Attributes
	if len(got) != 1+n/2 || got[0].Name != "member" || len(got[0].Values) != n {
		t.Fatalf("%d attributes, %d values of %s", len(got), len(got[0].Values), got[0].Name)
	}
	for i, value := range got[0].Values {
		if other := got[1+i/2]; value != fmt.Sprint("cn=", i) || other.Name != fmt.Sprint("x", i/2) || len(other.Values) != 2 {
			t.Fatalf("at %d: %s, %v", i, value, other)
		}
	}
}

func FuzzReader(f *testing.F) {
	for _, c := range accepted {
		f.Add(c.input)
	}
	for _, c := range refused {
		f.Add(c.input)
	}
	f.Fuzz(func(t *testing.T, input string) {
		got := readAll(t, strings.NewReader(input), options(t))
		if slow := readAll(t, iotest.OneByteReader(strings.NewReader(input)), options(t)); !reflect.DeepEqual(got, slow) {
			t.Fatalf("the size of reads matters: %#v, then %#v", got, slow)
		}
		for _, text := range slices.Concat(got.faults, got.warnings) {
			if strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r >= 0x7f && r < 0xa0 }) {
				t.Fatalf("not safe for a terminal: %q", text)
			}
		}
		for _, record := range got.records {
			if record.Kind == schema.Add {
				checkRoundTrip(t, record.DN, record.Attributes)
			}
		}
	})
}

func BenchmarkRead100000Records(b *testing.B) {
	var input strings.Builder
	for i := range 100_000 {
		fmt.Fprintf(&input, "dn: uid=u%[1]d,ou=People,dc=test\nobjectClass: inetOrgPerson\nobjectClass: ubiloginUser\nuid: u%[1]d\ncn: User %[1]d\n"+
			"sn: Mäki\ngivenName:: w4RpamE=\nmail: u%[1]d@example.com\nmobile: +358 40 %[1]d\nubiloginEnabled: TRUE\n"+
			"ubiloginMemberOf: cn=Staff,ou=Groups,dc=test\ndescription: Added by the benchmark\n\n", i)
	}
	b.SetBytes(int64(input.Len()))
	b.ReportAllocs()
	for b.Loop() {
		r, err := NewReader(strings.NewReader(input.String()), options(b))
		for err == nil {
			_, err = r.Read()
		}
		if !errors.Is(err, io.EOF) {
			b.Fatal(err)
		}
	}
}
