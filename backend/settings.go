package backend

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/ubidir/ubidir/backend/internal/kv"
	"github.com/ubidir/ubidir/schema"
)

// settings is what the store remembers about itself. It is stored with the
// data, so a transaction sees the schema that its entries were written under.
type settings struct {
	Suffix     string `json:"suffix"`
	Definition string `json:"definition"` // a digest of the definition under keySources

	LearnedAttributes []string  `json:"learnedAttributes,omitempty"`
	LearnedClasses    []string  `json:"learnedClasses,omitempty"`
	SchemaModified    time.Time `json:"schemaModified"`

	LinkKinds []string `json:"linkKinds,omitempty"` // every kind that was ever stored
}

// A definition is the site's choices that decide how entries are stored.
type definition struct {
	Files   []schemaFile        `json:"files,omitempty"`
	Names   map[string]string   `json:"names,omitempty"`
	Indexes map[string][]string `json:"indexes,omitempty"`
}

type schemaFile struct {
	Name string `json:"name"`
	Text []byte `json:"text"`
}

func marshal[T settings | definition](value T) string {
	text, err := json.Marshal(value)
	if err != nil {
		kv.Fail(err)
	}
	return string(text)
}

func unmarshal[T settings | definition](text string) (value T) {
	if text != "" {
		if err := json.Unmarshal([]byte(text), &value); err != nil {
			kv.Fail(fmt.Errorf("%w: its settings do not parse", errDamaged))
		}
	}
	return value
}

// plan compares o with what the store remembers, and sets s.pending if they differ.
func (s *Store) plan(txn *kv.Txn, o Options) error {
	stored := unmarshal[settings](txn.Get([]byte{keySettings}))
	if o.MustExist && stored.Suffix == "" { // as a killed first import or restore leaves it
		return fmt.Errorf("%w in %s", ErrNoStore, o.Dir)
	}
	def := unmarshal[definition](txn.Get([]byte{keySources}))
	for _, source := range o.Schema {
		file := schemaFile{Name: filepath.Base(source.Name), Text: []byte(source.Text)}
		if i := slices.IndexFunc(def.Files, func(f schemaFile) bool { return f.Name == file.Name }); i >= 0 {
			def.Files[i] = file
		} else {
			def.Files = append(def.Files, file)
		}
	}
	if o.Names != nil {
		def.Names = o.Names
	}
	if o.Indexes != nil {
		def.Indexes = o.Indexes
	}
	base, err := newBase(marshal(def))
	if err != nil {
		return err
	}

	wanted := stored
	wanted.Suffix = cmp.Or(o.Suffix, stored.Suffix, defaultSuffix)
	wanted.Definition = fmt.Sprintf("%x", sha256.Sum256([]byte(base.definition)))
	l, err := base.layout(wanted)
	if err != nil {
		return err
	}
	remembered, err := l.schema.ParseDN(stored.Suffix)
	sameSuffix := err == nil && remembered.Equal(l.suffix)
	if !sameSuffix && txn.Get([]byte{setEntries}) != "" {
		return fmt.Errorf("the store in %s has the suffix %q, not %q; leave --suffix out, or use another --data folder", o.Dir, stored.Suffix, o.Suffix)
	}
	if sameSuffix && wanted.Definition == stored.Definition {
		s.layout.Store(l)
	} else {
		s.pending.Store(l)
	}
	return nil
}

// later returns the time of a schema change that follows one at previous.
// Clients compare whole seconds, so it is at least one second on.
func later(previous time.Time) time.Time {
	now := time.Now().UTC().Truncate(time.Second)
	if now.After(previous) {
		return now
	}
	return previous.Add(time.Second)
}

// Learn adds unknown ubilogin names to the schema. undo takes them out again,
// provided that nothing was stored in between.
func (tx *Tx) Learn(names schema.Learned) (undo func()) {
	before := tx.layout
	next := before.settings
	next.LearnedAttributes = slices.Concat(next.LearnedAttributes, names.Attributes)
	next.LearnedClasses = slices.Concat(next.LearnedClasses, names.Classes)
	next.SchemaModified = later(next.SchemaModified)
	tx.setLayout(before.with(next))
	return func() { tx.setLayout(before) }
}

// Learned returns the names that were added to the schema by Learn.
func (tx *Tx) Learned() schema.Learned {
	return schema.Learned{Attributes: slices.Clone(tx.layout.LearnedAttributes), Classes: slices.Clone(tx.layout.LearnedClasses)}
}

func (tx *Tx) setLayout(l *layout) {
	tx.layout = l
	tx.kv.Set(string(keySettings), l.stored)
}
