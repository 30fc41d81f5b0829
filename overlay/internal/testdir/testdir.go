// Package testdir gives the tests of overlay's packages a real store, filled from LDIF.
// It imports overlay, so only an external test package can use it.
package testdir

import (
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/ldif"
	"github.com/ubidir/ubidir/overlay"
	"github.com/ubidir/ubidir/overlay/internal/grants"
	"github.com/ubidir/ubidir/overlay/internal/validity"
	"github.com/ubidir/ubidir/schema"
)

// Suffix is the top entry. The names that this package takes and returns leave it out.
const Suffix = "cn=Ubilogin,dc=localhost"

// A Directory is a store in a temporary folder that lasts as long as the test.
type Directory struct {
	// Now is the time at which views judge entries.
	Now time.Time

	t         testing.TB
	store     *backend.Store
	directory *overlay.Directory
	cache     validity.Cache
}

// New returns a directory that holds the base tree and the records.
func New(t testing.TB, records ...string) *Directory {
	t.Helper()
	store, err := backend.Open(t.Context(), backend.Options{Dir: t.TempDir() + "/data"})
	Must(t, err)
	t.Cleanup(func() { Must(t, store.Close()) })
	directory, err := overlay.New(store, overlay.Options{})
	Must(t, err)
	t.Cleanup(directory.Close)
	d := &Directory{Now: time.Date(2030, time.January, 1, 0, 0, 0, 0, time.UTC), t: t, store: store, directory: directory}
	d.Import(records...)
	return d
}

// Record writes one LDIF record. In its lines, @suffix@ stands for the suffix.
func Record(name string, lines ...string) string {
	return "dn: " + name + "," + Suffix + "\n" + strings.Join(lines, "\n") + "\n\n"
}

// Replace writes a record that gives an attribute one value.
func Replace(name, attribute, value string) string {
	return Record(name, "changetype: modify", "replace: "+attribute, attribute+": "+value)
}

// Import applies records as `ubidir import` does, so it takes values that a write is refused for.
func (d *Directory) Import(records ...string) {
	d.t.Helper()
	s, _ := d.directory.Schema()
	reader, err := ldif.NewReader(strings.NewReader(strings.Join(records, "")), ldif.Options{Name: "records", Suffix: Suffix, Schema: s})
	Must(d.t, err)
	_, err = d.directory.Import(d.t.Context(), func(yield func(*overlay.ImportRecord, error) bool) {
		for {
			record, err := reader.Read()
			if err != nil {
				if !errors.Is(err, io.EOF) {
					yield(nil, err)
				}
				return
			}
			if !yield(&overlay.ImportRecord{Change: record.Change, File: "records", Line: record.Line}, nil) {
				return
			}
		}
	}, overlay.ImportOptions{})
	Must(d.t, err)
}

// A View is one transaction, with what the packages under test need to work in it.
type View struct {
	Tx    *backend.Tx
	Table *grants.Table
	Judge *validity.Judge

	t testing.TB
}

// View runs a test in a transaction that only reads.
func (d *Directory) View(test func(View)) {
	d.t.Helper()
	Must(d.t, d.store.View(func(tx *backend.Tx) error {
		table := grants.New(tx.Schema())
		judge := d.cache.Judge(tx, table.Vocabulary, d.Now)
		test(View{Tx: tx, Table: table, Judge: &judge, t: d.t})
		return nil
	}))
}

// DN parses a name.
func (v View) DN(name string) schema.DN {
	v.t.Helper()
	dn, err := v.Tx.Schema().ParseDN(name + "," + Suffix)
	Must(v.t, err)
	return dn
}

// Find returns the entry of that name, or nil.
func (v View) Find(name string) *backend.Entry {
	v.t.Helper()
	return v.Tx.Entry(v.Tx.Find(v.DN(name)))
}

// Entry returns an entry that must exist.
func (v View) Entry(name string) *backend.Entry {
	v.t.Helper()
	e := v.Find(name)
	if e == nil {
		v.t.Fatalf("there is no entry %s", name)
	}
	return e
}

// Type returns an attribute type that must exist.
func (v View) Type(name string) *schema.AttributeType {
	v.t.Helper()
	t := v.Tx.Schema().AttributeType(name)
	if t == nil {
		v.t.Fatalf("there is no attribute type %s", name)
	}
	return t
}

// WantNames requires that the ids are those of the named entries, in any order.
func (v View) WantNames(what string, ids []backend.ID, want ...string) {
	v.t.Helper()
	var got []string
	for _, id := range ids {
		got = append(got, strings.TrimSuffix(v.Tx.DN(id), ","+Suffix))
	}
	if slices.Sort(got); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		v.t.Errorf("%s: got %q, want %q", what, got, want)
	}
}

// Must ends the test on an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
