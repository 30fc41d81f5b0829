package schema

import (
	"embed"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/ubidir/ubidir/schema/internal/definition"
	"github.com/ubidir/ubidir/schema/internal/syntax"
)

//go:embed builtin/*.schema
var builtinFiles embed.FS

// Extensions that the built-in files use; builtin/ubilogin.schema explains them.
const (
	guessedExtension  = "X-GUESSED"
	openExtension     = "X-OPEN"
	flexibleExtension = "X-FLEXIBLE"
)

// A Source is an OpenLDAP .schema file or its cn=config LDIF form.
type Source struct{ Name, Text string }

// Options adapt the built-in schema to a site.
type Options struct {
	// Sources are loaded after the built-in files. A definition replaces an
	// earlier one of the same name.
	Sources []Source
	// Names maps guessed names to the site's. Both then resolve to one type or
	// class, whose Name is the site's.
	Names map[string]string
}

// New builds a schema. An error in a source gives its file and line.
func New(o Options) (*Schema, error) {
	builtin, err := builtinSources()
	if err != nil {
		return nil, err
	}
	c := &catalog{byName: map[catalogKey]*definition.Definition{}}
	if err := c.load(builtin); err != nil {
		return nil, err
	}
	c.builtin = slices.Clone(c.all)
	if err := c.load(o.Sources); err != nil {
		return nil, err
	}
	for _, guess := range slices.Sorted(maps.Keys(o.Names)) {
		if err := c.rename(guess, o.Names[guess]); err != nil {
			return nil, fmt.Errorf("names: %w", err)
		}
	}
	return resolve(c)
}

func builtinSources() ([]Source, error) {
	var sources []Source
	for _, name := range []string{"system", "core", "cosine", "inetorgperson", "nis", "dyngroup", "ubilogin"} {
		path := "builtin/" + name + ".schema"
		text, err := builtinFiles.ReadFile(path)
		if err != nil {
			return nil, err
		}
		sources = append(sources, Source{path, string(text)})
	}
	return sources, nil
}

// A catalog holds the definitions in force, before references are resolved.
type catalog struct {
	all     []*definition.Definition // replaced ones too
	builtin []*definition.Definition // the first of all
	byName  map[catalogKey]*definition.Definition
}

type catalogKey struct {
	kind      definition.Kind
	nameOrOID string
}

func keyOf(kind definition.Kind, nameOrOID string) catalogKey {
	return catalogKey{kind, strings.ToLower(nameOrOID)}
}

func (c *catalog) find(kind definition.Kind, nameOrOID string) *definition.Definition {
	return c.byName[keyOf(kind, nameOrOID)]
}

func (c *catalog) load(sources []Source) error {
	files := make([]*definition.File, len(sources))
	for i, source := range sources {
		var err error
		if files[i], err = definition.ParseFile(source.Name, source.Text); err != nil {
			return err
		}
	}
	definitions, err := definition.Expand(files)
	if err != nil {
		return err
	}
	for _, d := range definitions {
		if err := c.add(d); err != nil {
			return err
		}
	}
	return nil
}

func (c *catalog) add(d *definition.Definition) error {
	for _, name := range slices.Clone(d.Names) {
		old := c.find(d.Kind, name)
		if old == nil || old == d {
			continue
		}
		if old.File == d.File && old.Line != d.Line {
			return d.Errorf("the name %s is already defined on line %d", name, old.Line)
		}
		c.replace(old, d)
	}
	if old := c.find(d.Kind, d.OID); old != nil && old != d && len(old.Names) > 0 {
		return d.Errorf("the OID %s already belongs to %s (%s:%d)", d.OID, old.Name(), old.File, old.Line)
	}
	c.all = append(c.all, d)
	c.register(d)
	return nil
}

func (c *catalog) register(d *definition.Definition) {
	c.byName[keyOf(d.Kind, d.OID)] = d
	for _, name := range d.Names {
		c.byName[keyOf(d.Kind, name)] = d
	}
}

// replace puts d in the place of old. All of old's names stay, because stored
// entries and other definitions use them.
func (c *catalog) replace(old, d *definition.Definition) {
	delete(c.byName, keyOf(old.Kind, old.OID))
	for _, name := range old.Names {
		if !containsFold(d.Names, name) {
			d.Names = append(d.Names, name)
		}
	}
	// No vendor's file knows the attributes that ubidir adds to its classes.
	for _, name := range old.May {
		if strings.HasPrefix(name, "ubidir") && !containsFold(d.May, name) {
			d.May = append(d.May, name)
		}
	}
	c.register(d)
}

func (c *catalog) rename(guess, name string) error {
	at := slices.IndexFunc(c.all, func(d *definition.Definition) bool {
		return d.Has(guessedExtension) && containsFold(d.Names, guess)
	})
	if at < 0 {
		return fmt.Errorf("%q is not a guessed name; docs/reference/schema.md marks those with †", guess)
	}
	if !syntax.IsName(name) {
		return fmt.Errorf("%q is not a name: use a letter, then letters, digits and hyphens", name)
	}
	d := c.find(c.all[at].Kind, guess)
	if site := c.find(d.Kind, name); site != nil && site != d {
		// Merging two built-in meanings would make each one's values count as the other's.
		for _, b := range c.builtin {
			if c.find(b.Kind, b.Name()) == site {
				return fmt.Errorf("%s cannot be called %s: that name has another meaning already; give the name that your data has for it", guess, name)
			}
		}
		c.replace(d, site)
		return nil
	}
	others := slices.DeleteFunc(d.Names, func(other string) bool { return strings.EqualFold(other, name) })
	d.Names = append([]string{name}, others...)
	c.register(d)
	return nil
}

func containsFold(names []string, name string) bool {
	return slices.ContainsFunc(names, func(other string) bool { return strings.EqualFold(other, name) })
}
