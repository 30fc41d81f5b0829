package settings

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/spf13/pflag"
	"go.yaml.in/yaml/v3"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/files"
)

// A configFile walks YAML nodes instead of decoding into a struct, because
// nodes know their lines.
type configFile struct {
	path     string
	flags    *pflag.FlagSet
	keys     []string
	settings *Settings
}

func (c *configFile) place(n *yaml.Node) string { return fmt.Sprintf("%s:%d", c.path, n.Line) }

func (c *configFile) errorf(n *yaml.Node, format string, args ...any) error {
	return fmt.Errorf("%s: %w", c.place(n), fmt.Errorf(format, args...))
}

func (c *configFile) load() error {
	text, err := files.ReadText(c.path)
	if err != nil {
		return err
	}
	for i, line := range strings.Split(text, "\n") {
		if !utf8.ValidString(line) {
			return fmt.Errorf("%s:%d: this is not UTF-8; save the file as UTF-8", c.path, i+1)
		}
	}
	decoder := yaml.NewDecoder(strings.NewReader(text))
	for first := true; ; first = false {
		var document yaml.Node
		switch err := decoder.Decode(&document); {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return c.syntaxError(err, text)
		case !first && !isNull(document.Content[0]):
			return c.errorf(&document, "a second YAML document starts here; keep the settings in one")
		}
		if err := c.eachPair(document.Content[0], c.setting); err != nil {
			return err
		}
	}
}

// syntaxError rewrites "yaml: line 3: cause" in the form of the other errors.
func (c *configFile) syntaxError(err error, text string) error {
	message := strings.TrimPrefix(err.Error(), "yaml: ") + invisibleCause(text)
	if rest, ok := strings.CutPrefix(message, "line "); ok {
		return fmt.Errorf("%s:%s", c.path, rest)
	}
	return fmt.Errorf("%s: %s", c.path, message)
}

// invisibleCause points to what an editor does not show and the parser does not name.
func invisibleCause(text string) string {
	for i, line := range strings.Split(text, "\n") {
		switch line, _, _ = strings.Cut(line, "#"); {
		case strings.HasPrefix(strings.TrimLeft(line, " "), "\t") && strings.TrimSpace(line) != "":
			return fmt.Sprintf("; line %d is indented with a tab, so use spaces", i+1)
		case strings.Contains(line, "\u00a0"):
			return fmt.Sprintf("; line %d has a no-break space, so type a plain one", i+1)
		}
	}
	return ""
}

func (c *configFile) setting(key, value *yaml.Node) error {
	sections := map[string]func(*yaml.Node) error{"names": c.names, "indexes": c.indexes, "access": c.access}
	if read, ok := sections[key.Value]; ok {
		c.settings.note(key.Value, File, c.place(key)+": "+key.Value)
		return read(value)
	}
	if !slices.Contains(c.keys, key.Value) {
		return c.unknownKey(key)
	}
	f := c.flags.Lookup(key.Value)
	if f == nil || c.settings.Origin(f.Name) > File {
		return nil
	}
	if isCommandLineOnly(f) {
		c.settings.ignoreOutsideFlags(c.place(key) + ": " + f.Name)
		return nil
	}
	c.settings.note(f.Name, File, c.place(key)+": "+f.Name)
	values := []*yaml.Node{value}
	if isList(f) {
		if values = items(value); len(values) == 0 && f.Value.Type() != kindFiles {
			return c.errorf(value, "%s: the list is empty; write none for no address", f.Name)
		}
	}
	for _, n := range values {
		text, err := c.scalar(f.Name, n)
		if err != nil {
			return err
		}
		if text == "none" && len(values) > 1 && !isPath(f) {
			return c.errorf(n, "%s: none cannot go with an address", f.Name)
		}
		if isPath(f) && text != "-" && !filepath.IsAbs(text) {
			text = filepath.Join(filepath.Dir(c.path), text)
		}
		if err := set(f, text); err != nil {
			return c.errorf(n, "%s: %w", f.Name, err)
		}
	}
	return nil
}

func (c *configFile) unknownKey(key *yaml.Node) error {
	spelled := strings.ReplaceAll(strings.ToLower(strings.TrimLeft(key.Value, "-")), "_", "-")
	for _, guess := range []string{spelled, spelled + "-file"} {
		if slices.Contains(c.keys, guess) {
			return c.errorf(key, "unknown key %q; did you mean %q?", key.Value, guess)
		}
	}
	return c.errorf(key, "unknown key %q; the keys are the names of the flags, and names, indexes and access", key.Value)
}

func (c *configFile) names(section *yaml.Node) error {
	c.settings.Names = map[string]string{}
	return c.eachPair(section, func(key, value *yaml.Node) (err error) {
		c.settings.lines = append(c.settings.lines, sectionLine{"names", key.Value, value.Value, c.place(key)})
		c.settings.Names[key.Value], err = c.scalar(key.Value, value)
		return err
	})
}

func (c *configFile) indexes(section *yaml.Node) error {
	c.settings.Indexes = map[string][]string{}
	return c.eachPair(section, func(key, value *yaml.Node) (err error) {
		c.settings.lines = append(c.settings.lines, sectionLine{"indexes", key.Value, "", c.place(key)})
		c.settings.Indexes[key.Value], err = c.list(key.Value, value)
		for _, kind := range c.settings.Indexes[key.Value] {
			if err := oneOf(kind, "equality", "substring"); err != nil {
				return c.errorf(value, "%s: %w", key.Value, err)
			}
		}
		return err
	})
}

// access refuses empty fields: one would fit everything, and so widen a rule
// that its writer left unfinished.
func (c *configFile) access(section *yaml.Node) error {
	if isNull(section) {
		return nil
	}
	if section.Kind != yaml.SequenceNode {
		return c.errorf(section, `access: expected a list of rules, each starting with "- "`)
	}
	for _, n := range items(section) {
		rule := AccessRule{Place: c.place(n)}
		err := c.eachPair(n, func(key, value *yaml.Node) (err error) {
			switch key.Value {
			case "who":
				rule.Who, err = c.scalar(key.Value, value)
			case "subtree":
				rule.Subtree, err = c.scalar(key.Value, value)
			case "class":
				rule.Class, err = c.scalar(key.Value, value)
			case "attributes":
				rule.Attributes, err = c.list(key.Value, value)
			case "allow":
				rule.Allow = value.Value
				if err := oneOf(rule.Allow, "none", "read", "write"); err != nil {
					return c.errorf(value, "allow: %w", err)
				}
			default:
				err = c.errorf(key, "unknown key %q; a rule has who, subtree, class, attributes and allow", key.Value)
			}
			return err
		})
		if err != nil {
			return err
		}
		if rule.Allow == "" {
			return c.errorf(n, "the rule needs allow: none, read or write")
		}
		c.settings.Access = append(c.settings.Access, rule)
	}
	return nil
}

func (c *configFile) eachPair(n *yaml.Node, visit func(key, value *yaml.Node) error) error {
	if isNull(n) {
		return nil
	}
	if n.Kind != yaml.MappingNode {
		return c.errorf(n, `expected lines of the form "key: value"`)
	}
	seen := map[string]int{}
	for pair := range slices.Chunk(n.Content, 2) {
		key := pair[0]
		if line, ok := seen[key.Value]; ok {
			return c.errorf(key, "%s is already set on line %d", key.Value, line)
		}
		seen[key.Value] = key.Line
		if err := visit(key, resolve(pair[1])); err != nil {
			return err
		}
	}
	return nil
}

func (c *configFile) scalar(key string, n *yaml.Node) (string, error) {
	switch {
	case n.Kind != yaml.ScalarNode:
		return "", c.errorf(n, "%s: expected a single value", key)
	case isNull(n) || strings.TrimSpace(n.Value) == "":
		return "", c.errorf(n, "%s: the value is missing", key)
	}
	return n.Value, nil
}

func (c *configFile) list(key string, n *yaml.Node) ([]string, error) {
	var values []string
	for _, item := range items(n) {
		text, err := c.scalar(key, item)
		if err != nil {
			return nil, err
		}
		values = append(values, text)
	}
	if len(values) == 0 {
		return nil, c.errorf(n, "%s: the list is empty", key)
	}
	return values, nil
}

// items takes a single value for a list of one.
func items(n *yaml.Node) []*yaml.Node {
	if n.Kind != yaml.SequenceNode {
		return []*yaml.Node{n}
	}
	list := make([]*yaml.Node, len(n.Content))
	for i, item := range n.Content {
		list[i] = resolve(item)
	}
	return list
}

func resolve(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

func isNull(n *yaml.Node) bool { return n.ShortTag() == "!!null" }
