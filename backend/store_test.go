package backend

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ubidir/ubidir/backend/internal/idset"
	"github.com/ubidir/ubidir/schema"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, o Options) *Store {
	t.Helper()
	s, err := Open(t.Context(), o)
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

// add stores an entry given as "name: value" lines.
func add(t *testing.T, s *Store, dn string, lines ...string) {
	t.Helper()
	must(t, s.Update(t.Context(), func(tx *Tx) error {
		e := &schema.Entry{DN: dn}
		for _, line := range lines {
			name, value, _ := strings.Cut(line, ": ")
			d, err := tx.Schema().Describe(name)
			if err != nil {
				return err
			}
			e.Attributes = append(e.Attributes, schema.Attribute{Description: d, Values: []string{value}})
		}
		return tx.copyEntry(e)
	}))
}

func faults(t *testing.T, s *Store) (found []string) {
	t.Helper()
	must(t, s.View(func(tx *Tx) error {
		return tx.Verify(t.Context(), func(dn, problem string) { found = append(found, dn+": "+problem) })
	}))
	return found
}

func candidates(t *testing.T, s *Store, filter string) (dns []string) {
	t.Helper()
	f, err := schema.ParseFilter(filter)
	must(t, err)
	must(t, s.View(func(tx *Tx) error {
		for id := range Each(tx.Candidates(Query{Base: tx.Find(tx.Suffix()), Scope: schema.ScopeSub, Filter: tx.Schema().Compile(f)})) {
			dns = append(dns, tx.DN(id))
		}
		return nil
	}))
	return dns
}

func sample(t *testing.T, o Options) *Store {
	t.Helper()
	o.Suffix = "o=t"
	s := open(t, o)
	add(t, s, "o=t", "objectClass: organization")
	add(t, s, "cn=a,o=t", "objectClass: inetOrgPerson", "cn: Anna Berg", "title: chief", "mail: anna@example.com")
	add(t, s, "cn=b,o=t", "objectClass: person", "cn: Bo Berg", "description: "+strings.Repeat("long ", 200)+"needle")
	add(t, s, "cn=g,o=t", "objectClass: groupOfNames", "mail: _0123456789abcdef0123456789abcdef01234567", "member: cn=a,o=t", "member: cn=gone,ou=x,o=t", "seeAlso: ")
	return s
}

func TestPlannerUsesIndexes(t *testing.T) {
	s := sample(t, Options{Dir: t.TempDir()})
	all := []string{"o=t", "cn=a,o=t", "cn=b,o=t", "cn=g,o=t"}
	for filter, want := range map[string][]string{
		"(cn=ANNA  berg)":               {"cn=a,o=t"},
		"(cn=*berg)":                    {"cn=a,o=t", "cn=b,o=t"},
		"(mail=an*)":                    {"cn=a,o=t"},
		"(mail=*9ABC*)":                 {"cn=g,o=t"},
		"(mail=_01*)":                   {"cn=g,o=t"},
		"(description=*needle)":         {"cn=b,o=t"},
		"(objectClass=person)":          {"cn=a,o=t", "cn=b,o=t"},
		"(member=CN=gone,ou=x,o=t)":     {"cn=g,o=t"},
		"(member=*)":                    {"cn=g,o=t"},
		"(&(title=chief)(cn=Bo Berg))":  {"cn=b,o=t"},
		"(|(cn=Bo Berg)(noSuchName=x))": {"cn=b,o=t"},
		"(|(cn=Bo Berg)(title=x))":      all,
		"(!(cn=Bo Berg))":               all,
	} {
		if got := candidates(t, s, filter); !slices.Equal(got, want) {
			t.Errorf("%s: candidates %q, want %q", filter, got, want)
		}
	}
}

func TestVerifyFindsDamage(t *testing.T) {
	for want, damage := range map[string]func(tx *Tx, a ID, b *keyBuffer){
		"cn=a,o=t: it is missing from the equality index": func(tx *Tx, a ID, b *keyBuffer) {
			tx.change(b.index(setEqual, "cn", "anna berg"), idset.Remove(a))
		},
		"no entry accounts for is in the substring index": func(tx *Tx, a ID, b *keyBuffer) {
			tx.change(b.index(setTrigram, "cn", "zzz"), idset.Add(a))
		},
		"cn=g,o=t: it is missing from the backward links": func(tx *Tx, a ID, b *keyBuffer) {
			tx.kv.Set(string(b.link(setSources, a, tx.layout.links[0])), "")
		},
		"cn=a,o=t: it cannot be found by its name": func(tx *Tx, a ID, _ *keyBuffer) {
			tx.putName(tx.Parent(a), tx.rdnNorm(tx.node(a)), "")
		},
		"belong to no set": func(tx *Tx, _ ID, _ *keyBuffer) { tx.kv.Set("kstray", "x") },
	} {
		s := sample(t, Options{Dir: t.TempDir()})
		if found := faults(t, s); found != nil {
			t.Fatalf("a sound store has faults: %q", found)
		}
		must(t, s.Update(t.Context(), func(tx *Tx) error {
			damage(tx, tx.Find(tx.parseStored("cn=a,o=t")), new(keyBuffer))
			return nil
		}))
		if found := strings.Join(faults(t, s), "\n"); !strings.Contains(found, want) {
			t.Errorf("found %q, want %q", found, want)
		}
	}
}

func TestNewDefinitionRebuilds(t *testing.T) {
	dir := t.TempDir()
	must(t, sample(t, Options{Dir: dir}).Close())

	asDN := schema.Source{Name: "site.schema", Text: "attributetype ( 2.5.4.12 NAME 'title' SUP distinguishedName )"}
	if _, err := Open(t.Context(), Options{Dir: dir, Schema: []schema.Source{asDN}}); err == nil || !strings.Contains(err.Error(), "cn=a,o=t") {
		t.Fatalf("a schema that the data does not fit gave %v", err)
	}
	must(t, open(t, Options{Dir: dir, Indexes: map[string][]string{"title": {"equality"}}}).Close())

	s := open(t, Options{Dir: dir})
	if got := candidates(t, s, "(title=CHIEF)"); !slices.Equal(got, []string{"cn=a,o=t"}) {
		t.Errorf("the new index gives %q", got)
	}
	if got := candidates(t, s, "(member=cn=gone,ou=x,o=t)"); !slices.Equal(got, []string{"cn=g,o=t"}) {
		t.Errorf("the dangling member is in %q", got)
	}
	if found := faults(t, s); found != nil {
		t.Errorf("faults after the rebuild: %q", found)
	}
}

func TestOpenRefuses(t *testing.T) {
	dir := t.TempDir()
	if _, err := Open(t.Context(), Options{Dir: dir, MustExist: true}); !errors.Is(err, ErrNoStore) {
		t.Errorf("no store: %v", err)
	}
	s := sample(t, Options{Dir: dir})
	if _, err := Open(t.Context(), Options{Dir: dir}); !errors.Is(err, ErrLocked) {
		t.Errorf("open twice: %v", err)
	}
	must(t, s.Close())
	if _, err := Open(t.Context(), Options{Dir: dir, Suffix: "o=other"}); err == nil || !strings.Contains(err.Error(), `"o=t"`) {
		t.Errorf("another suffix: %v", err)
	}
	must(t, os.WriteFile(filepath.Join(dir, formatFile), []byte("ubidir store format 2\n"), 0o600))
	if _, err := Open(t.Context(), Options{Dir: dir}); err == nil || !strings.Contains(err.Error(), "format 2") {
		t.Errorf("a later format: %v", err)
	}
}
