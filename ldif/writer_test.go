package ldif

import (
	"errors"
	"io"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/ubidir/ubidir/schema"
)

func attribute(name string, values ...string) schema.RawAttribute {
	return schema.RawAttribute{Name: name, Values: values}
}

func write(t fataler, dn string, attributes ...schema.RawAttribute) string {
	var out strings.Builder
	w := NewWriter(&out)
	if err := errors.Join(w.Write(dn, attributes), w.Flush()); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func checkRoundTrip(t fataler, dn string, attributes []schema.RawAttribute) {
	text := write(t, dn, attributes...)
	got := readAll(t, strings.NewReader(text), options(t))
	if len(got.records) != 1 || got.faults != nil || got.warnings != nil ||
		got.records[0].DN != dn || !reflect.DeepEqual(got.records[0].Attributes, attributes) {
		t.Fatal("wrote\n", text, "read ", got, got.faults, got.warnings)
	}
}

func TestWriterOutput(t *testing.T) {
	got := write(t, "cn=a,dc=test", attribute("cn", "a", "ä", ""), attribute("sn"), attribute("description", "a ", strings.Repeat("x", 140)),
		attribute("memberURL", "ldap:///dc=test??sub?(cn=a)"))
	want := "version: 1\n\ndn: cn=a,dc=test\ncn: a\ncn:: w6Q=\ncn:\ndescription:: YSA=\n" +
		"description: " + strings.Repeat("x", 63) + "\n " + strings.Repeat("x", 75) + "\n xx\nmemberURL: ldap:///dc=test??sub?(cn=a)\n\n"
	if got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestWriterRefusesWhatCannotBeRead(t *testing.T) {
	for _, bad := range []schema.RawAttribute{attribute("cn"), attribute("DN", "x"), attribute("", "x"), attribute("cn: a\nsn", "x"), attribute("#cn", "x")} {
		var out strings.Builder
		w := NewWriter(&out)
		if err := w.Write("cn=a", []schema.RawAttribute{bad}); err == nil || w.Flush() != nil || out.String() != "version: 1\n\n" {
			t.Errorf("%q: %v, wrote %q", bad, err, out.String())
		}
	}
}

func TestWriterReportsFailedOutput(t *testing.T) {
	in, out := io.Pipe()
	in.Close()
	w := NewWriter(out)
	err := w.Write("cn=a", []schema.RawAttribute{attribute("cn", strings.Repeat("x", 2*bufferBytes))})
	if !errors.Is(err, io.ErrClosedPipe) || !errors.Is(w.Flush(), io.ErrClosedPipe) {
		t.Errorf("got %v", err)
	}
}

func TestWriteThenReadIsIdentity(t *testing.T) {
	piece := rapid.SampledFrom([]string{"a", "1", " ", "\t", ",", `\`, "?", ":", "<", "#", "-", "\n", "\r", "\ufeff", "cn=a", "@SUFFIX@",
		"ldap:///", " cn: ", "dn: ", " objectClass:< ", "changetype:", "add", strings.Repeat(" ", 80), strings.Repeat("x", 70)})
	value := rapid.OneOf(
		rapid.Map(rapid.SliceOfN(piece, 0, 6), func(pieces []string) string { return strings.Join(pieces, "") }),
		rapid.Map(rapid.SliceOf(rapid.Byte()), func(b []byte) string { return string(b) }),
	)
	name := rapid.SampledFrom([]string{"cn", "cn;lang-fi", "objectClass", "description", "member", "memberURL", "ubiloginConfString",
		"ubiloginNewDN", "2.5.4.4", "changeType", "control", "version", "add", "result", "ref"})
	rapid.Check(t, func(t *rapid.T) {
		var attributes []schema.RawAttribute
		for _, n := range rapid.SliceOfNDistinct(name, 1, 8, rapid.ID).Draw(t, "names") {
			attributes = append(attributes, attribute(n, rapid.SliceOfN(value, 1, 8).Draw(t, n)...))
		}
		checkRoundTrip(t, value.Draw(t, "dn"), attributes)
	})
}
