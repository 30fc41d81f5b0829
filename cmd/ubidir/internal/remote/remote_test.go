package remote

import (
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/ubidir/ubidir/ldif"
	"github.com/ubidir/ubidir/overlay"
	"github.com/ubidir/ubidir/schema"
)

func newSchema(t *testing.T, o schema.Options) *schema.Schema {
	t.Helper()
	s, err := schema.New(o)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestRecordsWaitForTheirParent(t *testing.T) {
	changes := []schema.Change{
		{DN: "cn=c,ou=b,ou=a,o=top"},
		{DN: "CN=C,ou=b,ou=a,o=top", Kind: schema.Modify},
		{DN: "OU=B, ou=a,o=top"},
		{DN: "cn=y,ou=x,ou=never,o=top"},
		{DN: "ou=x,ou=never,o=top"},
		{DN: "ou=a,o=top"},
		{DN: "cn=d,ou=new,o=top"},
		{DN: "ou=old,o=top", Kind: schema.Rename, NewRDN: "ou=new"},
	}
	var written, rejected []int
	exists := map[string]bool{"o=top": true, "ou=old,o=top": true}
	im := &importer{
		schema: newSchema(t, schema.Options{}),
		reject: func(at overlay.Position, _ error) { rejected = append(rejected, at.Line) },
		write: func(_ overlay.Position, c *schema.Change) error {
			dn := strings.ReplaceAll(strings.ToLower(c.DN), " ", "")
			_, parent, _ := strings.Cut(dn, ",")
			if !exists[parent] || c.Kind != schema.Add && !exists[dn] {
				return schema.Errorf(ldap.LDAPResultNoSuchObject, "no such entry")
			}
			if c.Kind == schema.Rename {
				dn = c.NewRDN + "," + parent
			}
			exists[dn] = true
			written = append(written, slices.IndexFunc(changes, func(o schema.Change) bool { return o.DN == c.DN }))
			return nil
		},
	}
	err := im.run(func(yield func(*overlay.ImportRecord, error) bool) {
		for i, c := range changes {
			if !yield(&overlay.ImportRecord{Change: c, Line: i}, nil) {
				return
			}
		}
	})
	if err != nil || im.applied != 6 || !slices.Equal(written, []int{5, 2, 0, 1, 7, 6}) || !slices.Equal(rejected, []int{4, 3}) {
		t.Errorf("got error %v, %d applied, written %v, rejected %v", err, im.applied, written, rejected)
	}
}

func TestEntriesComeBackInTreeOrder(t *testing.T) {
	s := newSchema(t, schema.Options{})
	names := []string{"o=t", "cn=z,o=t", "ou=a,o=t", "cn=x,ou=a,o=t", "ou=a b,o=t", "ou=B,o=t", "ou=c,o=t"}
	attributes := []schema.RawAttribute{{Name: "a", Values: []string{"", strings.Repeat("\x00\xff", 40_000)}}, {Name: "b"}}
	var want, got strings.Builder
	inOrder := ldif.NewWriter(&want)
	for _, name := range names {
		if err := errors.Join(inOrder.Write(name, attributes), inOrder.Flush()); err != nil {
			t.Fatal(err)
		}
	}
	entries, err := newSorter()
	if err != nil {
		t.Fatal(err)
	}
	defer entries.close()
	for _, name := range slices.Backward(names) {
		dn, err := s.ParseDN(name)
		if err != nil {
			t.Fatal(err)
		}
		if err := entries.add(treeOrder(dn), name, attributes); err != nil {
			t.Fatal(err)
		}
	}
	if err := entries.writeTo(t.Context(), &got); err != nil || got.String() != want.String() {
		t.Errorf("got %d bytes and %v; want the %d bytes of the entries in order", got.Len(), err, want.Len())
	}
}

func TestRebuildGivesTheServersSchema(t *testing.T) {
	theirs := newSchema(t, schema.Options{
		Names: map[string]string{"ubiloginMappingURL": "ubiloginSearchURL", "ubiloginPolicy": "ubiloginRules"},
		Sources: []schema.Source{{Name: "site.schema", Text: `
attributetype ( 1.3.6.1.4.1.32473.1 NAME 'badge' EQUALITY caseExactMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.15 )
objectclass ( 1.3.6.1.4.1.32473.2 NAME 'team' SUP groupOfURLs STRUCTURAL MAY badge )
`}},
	}).Learn(schema.Learned{Attributes: []string{"ubiloginFriendDN"}, Classes: []string{"ubiloginFriend"}})
	published := map[string][]string{}
	for _, a := range theirs.Subschema() {
		published[a.Name] = a.Values
	}
	ours, err := rebuild(published["attributeTypes"], published["objectClasses"])
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range theirs.AttributeTypes() {
		got := ours.AttributeType(want.Name)
		if got == nil || got.Key != want.Key || got.Reference != want.Reference || got.Computed != want.Computed {
			t.Errorf("%s: got %+v, want %+v", want.Name, got, want)
		}
	}
	if dn, err := ours.ParseDN("badge=Aa"); err != nil || !strings.HasSuffix(dn.Norm(), "Aa") {
		t.Errorf("badge=Aa: got %v, %v; want its case kept", dn, err)
	}
	team := ldap.NewEntry("cn=t", map[string][]string{"objectClass": {"team"}, "member": {"cn=x"}, "owner": {"cn=b", "cn=a"}})
	want := []schema.RawAttribute{{Name: "objectClass", Values: []string{"team"}}, {Name: "owner", Values: []string{"cn=a", "cn=b"}}}
	if got := stored(ours, team); !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
