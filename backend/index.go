package backend

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ubidir/ubidir/backend/internal/idset"
	"github.com/ubidir/ubidir/schema"
)

// An index says how an attribute type and its subtypes are indexed.
type index struct{ equality, substring bool }

// The built-in indexes are part of the stored format.
const (
	equalityIndexes = "objectClass entryUUID cn uid sn mail mobile description businessCategory " +
		"ubiloginEntityID ubiloginAuthMapping ubiloginNameIDHandle ubidirNameIDValue"
	substringIndexes = "cn sn uid mail mobile description ubiloginMemberURL"
)

// Two kinds of value are not cut into trigrams, but put in one set each, under a
// trigram that stands for them.
const (
	// A long value is a candidate for every substring search of its attribute.
	maxTrigramValue = 512
	longValues      = "\x03\x03\x03"

	// A hexadecimal id longer than a UUID names an SSO session or a link, and its
	// trigrams would be most of the cost of writing one. It is a candidate for
	// the searches that ask for nothing but hexadecimal digits.
	maxTrigramID = 36
	hexValues    = "\x02\x02\x02"
)

func isHex(text string) bool { return strings.Trim(text, "0123456789abcdefABCDEF_-\x02\x03") == "" }

func checkIndexes(s *schema.Schema, indexes map[string][]string) error {
	for name, kinds := range indexes {
		t := s.AttributeType(name)
		if t == nil && !strings.HasPrefix(strings.ToLower(name), "ubilogin") {
			return fmt.Errorf("indexes: there is no attribute %q; check the spelling, or load its schema file", name)
		}
		for _, kind := range kinds {
			switch {
			case kind != "equality" && kind != "substring":
				return fmt.Errorf("indexes: %s: %q is not a kind of index; use equality or substring", name, kind)
			case t != nil && (t.Computed || kind == "equality" && t.Equality == nil || kind == "substring" && t.Substring == nil):
				return fmt.Errorf("indexes: %s cannot have an index for %s matching; remove it", name, kind)
			}
		}
	}
	return nil
}

func resolveIndexes(s *schema.Schema, extra map[string][]string) map[*schema.AttributeType]index {
	indexes := map[*schema.AttributeType]index{}
	add := func(name, kind string) {
		t := s.AttributeType(name)
		if t == nil || t.Reference == schema.DNWithUID || t.Reference == schema.DNReference && !t.Operational {
			return // not learned yet, or a link, which is its own index
		}
		ix := indexes[t]
		ix.equality = ix.equality || kind == "equality" && t.Equality != nil
		ix.substring = ix.substring || kind == "substring" && t.Substring != nil
		indexes[t] = ix
	}
	for name := range strings.FieldsSeq(equalityIndexes) {
		add(name, "equality")
	}
	for name := range strings.FieldsSeq(substringIndexes) {
		add(name, "substring")
	}
	for name, kinds := range extra {
		for _, kind := range kinds {
			add(name, kind)
		}
	}
	return indexes
}

func (tx *Tx) runIndexJob(job indexJob, which part) {
	l := job.layout
	// Two attributes can share an index key. So once one of an index's
	// attributes has changed, all that remain are indexed again.
	var changed []*schema.AttributeType
	for _, a := range job.before {
		if !containsAttribute(job.after, a) {
			changed = append(changed, a.Type)
			l.indexKeys(a, which, func(key []byte) { tx.change(key, idset.Remove(job.id)) })
		}
	}
	for _, a := range job.after {
		shares := func(t *schema.AttributeType) bool { return l.shareIndex(t, a.Type) }
		if !containsAttribute(job.before, a) || slices.ContainsFunc(changed, shares) {
			l.indexKeys(a, which, func(key []byte) { tx.change(key, idset.Add(job.id)) })
		}
	}
}

func containsAttribute(attributes []schema.Attribute, a schema.Attribute) bool {
	for i := range attributes {
		if attributes[i].Description == a.Description {
			return slices.Equal(attributes[i].Values, a.Values)
		}
	}
	return false
}

func (l *layout) shareIndex(a, b *schema.AttributeType) bool {
	for t := a; t != nil; t = t.Super {
		if _, indexed := l.indexes[t]; indexed && b.Is(t) {
			return true
		}
	}
	return a.Reference == schema.URLReference && b.Reference == schema.URLReference
}

// indexKeys calls visit with the key of each set that the attribute puts its
// entry in, some perhaps twice. A key is valid only during the call.
func (l *layout) indexKeys(a schema.Attribute, which part, visit func(key []byte)) {
	var b keyBuffer
	if a.Type == l.objectClass {
		if which&readByWrites != 0 {
			l.classKeys(a.Values, &b, visit)
		}
		return
	}
	if a.Type.Reference == schema.URLReference && which&readByWrites != 0 {
		for _, value := range a.Values {
			if hasHost(value) {
				visit([]byte{setExternal})
			}
			for _, dn := range mentions(l.schema, value) {
				for i := range len(dn) + 1 {
					visit(b.text(setMentions, dn[i:].Norm()))
				}
			}
		}
	}
	for t := a.Type; t != nil; t = t.Super {
		if which&l.partOf(t) == 0 {
			continue
		}
		ix := l.indexes[t]
		for _, value := range a.Values {
			if ix.equality {
				visit(b.index(setEqual, t.Key, normalForm(l.schema, t, value)))
			}
			if ix.substring {
				trigramKeys(b.index(setTrigram, t.Key, ""), l.schema.SubstringForm(t, value), visit)
			}
		}
	}
}

// classKeys indexes superclasses too, as a search for one finds its subclasses.
// top is left out, because it would repeat setEntries.
func (l *layout) classKeys(names []string, b *keyBuffer, visit func(key []byte)) {
	for _, name := range names {
		class := l.schema.ObjectClass(name)
		if class == nil {
			continue
		}
		for _, c := range class.Lineage() {
			if c.Key != "top" {
				visit(b.index(setEqual, l.objectClass.Key, c.Key))
			}
		}
	}
}

func trigramKeys(prefix []byte, form string, visit func(key []byte)) {
	if len(form) > maxTrigramValue {
		visit(append(prefix, longValues...))
		return
	}
	if len(form) > maxTrigramID && isHex(form) {
		visit(append(prefix, hexValues...))
		return
	}
	var room [maxTrigramValue + 2]byte
	text := append(append(append(room[:0], '\x02'), form...), '\x03')
	for i := range len(text) - 2 {
		visit(append(prefix, text[i:i+3]...))
	}
}
