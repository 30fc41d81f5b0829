package backend

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ubidir/ubidir/backend/internal/kv"
	"github.com/ubidir/ubidir/schema"
)

// A base is a definition, parsed.
type base struct {
	definition string
	unlearned  *schema.Schema
	extra      map[string][]string // indexes
}

func newBase(text string) (*base, error) {
	def := unmarshal[definition](text)
	options := schema.Options{Names: def.Names}
	for _, file := range def.Files {
		options.Sources = append(options.Sources, schema.Source{Name: file.Name, Text: string(file.Text)})
	}
	s, err := schema.New(options)
	if err != nil {
		return nil, err
	}
	return &base{definition: text, unlearned: s, extra: def.Indexes}, checkIndexes(s, def.Indexes)
}

// A layout is the settings, resolved for use. It never changes.
type layout struct {
	settings
	stored string // the settings as the store holds them
	base   *base

	schema                 *schema.Schema
	suffix                 schema.DN
	objectClass, entryUUID *schema.AttributeType
	common                 []*schema.AttributeType          // by place in commonNames
	codes                  map[*schema.AttributeType]uint64 // the reverse, plus one
	indexes                map[*schema.AttributeType]index
	links                  []*linkKind
}

func (b *base) layout(s settings) (*layout, error) {
	l := &layout{base: b, schema: b.unlearned, codes: map[*schema.AttributeType]uint64{}}
	if len(s.LearnedAttributes)+len(s.LearnedClasses) > 0 {
		l.schema = l.schema.Learn(schema.Learned{Attributes: s.LearnedAttributes, Classes: s.LearnedClasses})
	}
	var err error
	if l.suffix, err = l.schema.ParseDN(s.Suffix); err == nil && len(l.suffix) == 0 {
		err = errors.New("it is empty")
	}
	if err != nil {
		return nil, fmt.Errorf("the suffix %q is not a usable DN: %w", s.Suffix, err)
	}
	l.objectClass, l.entryUUID = l.schema.AttributeType("objectClass"), l.schema.AttributeType("entryUUID")
	for i, name := range commonNames {
		t := l.schema.AttributeType(name)
		l.common = append(l.common, t)
		l.codes[t] = uint64(i + 1)
	}
	l.indexes = resolveIndexes(l.schema, b.extra)
	l.settle(s)
	return l, nil
}

func (l *layout) settle(s settings) {
	l.settings, l.stored, l.links = s, marshal(s), nil
	for _, key := range s.LinkKinds {
		name, uid, _ := strings.Cut(key, " ")
		// A name is unknown only in a layout that is about to rebuild the store.
		if description, err := l.schema.Describe(name); err == nil {
			l.links = append(l.links, &linkKind{Description: description, uid: uid, key: key})
		}
	}
}

// with returns the layout for other settings of the same definition.
func (l *layout) with(s settings) *layout {
	if s.Suffix == l.Suffix && slices.Equal(s.LearnedAttributes, l.LearnedAttributes) && slices.Equal(s.LearnedClasses, l.LearnedClasses) {
		next := *l
		next.settle(s)
		return &next
	}
	next, err := l.base.layout(s)
	if err != nil {
		kv.Fail(err)
	}
	return next
}

// layoutAt returns the layout of the state that txn sees.
func (s *Store) layoutAt(txn *kv.Txn) *layout {
	stored := txn.Get([]byte{keySettings})
	l := s.layout.Load()
	if l != nil && l.stored == stored {
		return l
	}
	settings := unmarshal[settings](stored)
	if l != nil && l.Definition == settings.Definition {
		l = l.with(settings)
	} else {
		b, err := newBase(txn.Get([]byte{keySources}))
		if err == nil {
			l, err = b.layout(settings)
		}
		if err != nil {
			kv.Fail(fmt.Errorf("reading the store's settings: %w", err))
		}
	}
	s.layout.Store(l)
	return l
}
