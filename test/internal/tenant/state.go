package tenant

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/ubidir/ubidir/overlay"
	"github.com/ubidir/ubidir/schema"
)

// An Entry is a copy of a stored one. Of its operational attributes it keeps only the UUID.
type Entry struct {
	DN, UUID   string
	Attributes []schema.RawAttribute
}

// Values returns the values of an attribute.
func (e Entry) Values(name string) []string {
	for _, a := range e.Attributes {
		if strings.EqualFold(a.Name, name) {
			return a.Values
		}
	}
	return nil
}

// Is reports whether the entry lists one of the classes.
func (e Entry) Is(classes ...string) bool {
	return slices.ContainsFunc(e.Values("objectClass"), func(class string) bool { return slices.Contains(classes, class) })
}

// Differences returns the names of the attributes whose values differ between two entries.
func (e Entry) Differences(other Entry) (names []string) {
	for _, a := range e.Attributes {
		if !slices.Equal(a.Values, other.Values(a.Name)) {
			names = append(names, a.Name)
		}
	}
	for _, a := range other.Attributes {
		if e.Values(a.Name) == nil {
			names = append(names, a.Name)
		}
	}
	return names
}

// Add returns the change by which root restores the entry.
func (e Entry) Add() schema.Change {
	return schema.Change{DN: e.DN, Attributes: append(slices.Clip(e.Attributes), schema.RawAttribute{Name: "entryUUID", Values: []string{e.UUID}})}
}

// A State is some entries. In that of a whole directory, parents come first.
type State []Entry

func (s *State) collect(e *schema.Entry) error {
	copied := Entry{DN: strings.Clone(e.DN), Attributes: make([]schema.RawAttribute, 0, len(e.Attributes))}
	for _, a := range e.Attributes {
		switch a.Type.Name {
		case "entryUUID":
			copied.UUID = strings.Clone(a.Values[0])
		case "creatorsName", "createTimestamp", "modifiersName", "modifyTimestamp":
		default:
			values := make([]string, len(a.Values))
			for i, value := range a.Values {
				values[i] = strings.Clone(value)
			}
			slices.Sort(values)
			copied.Attributes = append(copied.Attributes, schema.RawAttribute{Name: a.String(), Values: values})
		}
	}
	*s = append(*s, copied)
	return nil
}

// At returns the entry of that name, or the zero Entry.
func (s State) At(dn string) Entry {
	if i := slices.IndexFunc(s, func(e Entry) bool { return e.DN == dn }); i >= 0 {
		return s[i]
	}
	return Entry{}
}

// Where returns the entries that pass the test.
func (s State) Where(test func(Entry) bool) State {
	return slices.DeleteFunc(slices.Clone(s), func(e Entry) bool { return !test(e) })
}

// ByUUID indexes the entries by what a rename does not change.
func (s State) ByUUID() map[string]Entry {
	index := make(map[string]Entry, len(s))
	for _, e := range s {
		index[e.UUID] = e
	}
	return index
}

// State returns all that is stored.
func (d *Directory) State() (s State) {
	must(d.t, d.Export(context.Background(), s.collect))
	return s
}

// Restore writes until the directory is in the given state, which is far cheaper than a
// new store. It takes several passes, since a delete revokes values in other entries.
func (d *Directory) Restore(want State) {
	var failure error
	write := func(c schema.Change) bool {
		_, err := d.Write(context.Background(), d.Root(), &overlay.WriteRequest{Change: c, Restore: true})
		failure = errors.Join(failure, err)
		return err == nil
	}
	wanted := want.ByUUID()
	for range 8 {
		have, settled := d.State(), true
		for _, e := range slices.Backward(have) {
			if wanted[e.UUID].DN != e.DN {
				settled = false
				_ = write(schema.Change{Kind: schema.Delete, DN: e.DN}) || write(schema.Change{Kind: schema.Delete, DN: e.DN, Subtree: true})
			}
		}
		stored := have.ByUUID()
		for _, e := range want {
			if old := stored[e.UUID]; old.DN != e.DN {
				settled = false
				write(e.Add())
			} else if names := e.Differences(old); names != nil {
				settled = false
				c := schema.Change{Kind: schema.Modify, DN: e.DN}
				for _, name := range names {
					c.Modifications = append(c.Modifications, Modify(e.DN, schema.ReplaceValues, name, e.Values(name)...).Modifications...)
				}
				_ = write(c) || write(schema.Change{Kind: schema.Delete, DN: e.DN, Subtree: true})
			}
		}
		if settled {
			return
		}
	}
	d.t.Fatalf("cannot restore the tenant: %v", failure)
}
