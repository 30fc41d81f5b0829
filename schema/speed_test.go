package schema_test

import (
	"testing"

	"github.com/ubidir/ubidir/schema"
)

type hotPath struct {
	name        string
	allocations float64
	run         func()
}

// hotPaths are the calls that every search or imported entry makes.
func hotPaths(t testing.TB) []hotPath {
	const dn = "uid=User123,ou=Branch 7,cn=Ubilogin,dc=localhost"
	s := load(t)
	e, cn, m := person(t, s), s.AttributeType("cn"), compile(t, s, "(&(objectClass=person)(uid=aino))")
	filter := &schema.Filter{Op: schema.Equal, Attribute: "uid", Value: "aino"}
	change := &schema.Change{DN: dn, Attributes: []schema.RawAttribute{{Name: "objectClass", Values: []string{"ubiloginUser"}}}}
	must := func(_ any, err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	return []hotPath{
		{"AttributeType", 0, func() { s.AttributeType("UBILOGINLDAPURLUSERMAPPINGTABLEDN") }},
		{"Describe", 0, func() { must(s.Describe("givenName")) }},
		{"Clean", 0, func() { must(s.Clean(cn, "Aino Maki")) }},
		{"Normalize", 0, func() { must(s.Normalize(cn, "aino maki")) }},
		{"ParseDN", 3, func() { must(s.ParseDN(dn)) }},
		{"CheckEntry", 0, func() { must(s.CheckEntry(e)) }},
		{"Unknown", 0, func() { s.Unknown(change) }},
		{"Compile", 1, func() { s.Compile(filter) }},
		{"Match", 0, func() { m.Match(e) }},
		{"Select", 1, func() { s.Select([]string{"cn", "memberOf"}) }},
	}
}

func TestHotPathAllocations(t *testing.T) {
	for _, path := range hotPaths(t) {
		if got := testing.AllocsPerRun(100, path.run); got > path.allocations {
			t.Errorf("%s allocates %v times, want at most %v", path.name, got, path.allocations)
		}
	}
}

func BenchmarkHotPaths(b *testing.B) {
	for _, path := range append(hotPaths(b), hotPath{name: "New", run: func() { load(b) }}) {
		b.Run(path.name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				path.run()
			}
		})
	}
}
