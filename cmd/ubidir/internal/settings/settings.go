// Package settings fills in the flags that the command line left out: from the
// environment first, then from a YAML file.
package settings

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/files"
	"github.com/ubidir/ubidir/overlay"
)

// ConfigFlag names the flag that names the file.
const ConfigFlag = "config"

// An Origin is where a setting came from. A greater one wins.
type Origin uint8

// The origins, weakest first.
const (
	Default Origin = iota
	File
	Environment
	CommandLine
)

// Settings holds what flags cannot: the file's sections, each nil if it is
// absent, and the origin of each flag's value.
type Settings struct {
	Names   map[string]string
	Indexes map[string][]string
	Access  []AccessRule
	// Warnings say which settings Load had to pass over.
	Warnings []string

	origins map[string]Origin
	places  map[string]string // the variable, or "file:line: key", by flag or section
	lines   []sectionLine
}

// A sectionLine is a line of the names or indexes section.
type sectionLine struct{ section, key, value, place string }

// Place returns the "file:line" that an error from opening a store is about,
// or "" if it is about no line of names or indexes. Only the store can judge
// those; its errors start with the section and give the name at fault.
func (s *Settings) Place(err error) string {
	section, message, _ := strings.Cut(err.Error(), ": ")
	words := strings.FieldsFunc(strings.ToLower(message), func(r rune) bool { return strings.ContainsRune(` ",:;`, r) })
	for _, word := range words {
		for _, line := range s.lines {
			if line.section == section && (strings.EqualFold(word, line.key) || strings.EqualFold(word, line.value)) {
				return line.place
			}
		}
	}
	return ""
}

// An AccessRule is a rule with its place in the file, as "file:line".
type AccessRule struct {
	overlay.AccessRule
	Place string
}

// Origin tells where a flag got its value.
func (s *Settings) Origin(flag string) Origin { return s.origins[flag] }

// Source names where a flag or a section was set, or is "" if it was not.
func (s *Settings) Source(name string) string { return s.places[name] }

func (s *Settings) note(name string, origin Origin, place string) {
	s.origins[name], s.places[name] = origin, place
}

func (s *Settings) ignoreOutsideFlags(place string) {
	s.Warnings = append(s.Warnings, place+" is ignored; it counts only as a flag")
}

// Unused deals with settings that can have no effect on this run, for a reason
// such as "needs --url". A flag among them is an error. The environment and the
// file serve many commands, so what they set only gets a warning.
func (s *Settings) Unused(reason string, names ...string) (warning string, err error) {
	var places []string
	for _, name := range names {
		switch s.Origin(name) {
		case CommandLine:
			return "", fmt.Errorf("--%s %s", name, reason)
		case Environment, File:
			places = append(places, s.Source(name))
		}
	}
	if places == nil {
		return "", nil
	}
	return "ignoring what " + reason + ": " + strings.Join(places, ", "), nil
}

// Variable returns the name of a flag's environment variable.
func Variable(flag string) string {
	return "UBIDIR_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

const commandLineOnly = "command-line-only"

// CommandLineOnly keeps Load from completing a flag.
func CommandLineOnly(f *pflag.Flag) { f.Annotations = map[string][]string{commandLineOnly: nil} }

func isCommandLineOnly(f *pflag.Flag) bool {
	_, ok := f.Annotations[commandLineOnly]
	return ok
}

// Load completes flags, which have been parsed. One file serves every command,
// so keys lists the flags of them all. An empty variable counts as unset.
func Load(flags *pflag.FlagSet, keys []string, getenv func(string) string) (*Settings, error) {
	s := &Settings{origins: map[string]Origin{}, places: map[string]string{}}
	var err error
	flags.VisitAll(func(f *pflag.Flag) {
		text := getenv(Variable(f.Name))
		switch {
		case f.Changed:
			s.note(f.Name, CommandLine, "--"+f.Name)
			if v, ok := f.Value.(*value); ok && v.replaced {
				s.Warnings = append(s.Warnings, "--"+f.Name+" is given more than once, and a later value replaces the earlier")
			}
		case text != "" && isCommandLineOnly(f):
			s.ignoreOutsideFlags(Variable(f.Name))
		case text != "" && f.Name != "help" && err == nil:
			s.note(f.Name, Environment, Variable(f.Name))
			err = setFromEnvironment(f, text)
		}
	})
	if err != nil {
		return nil, err
	}
	if config := flags.Lookup(ConfigFlag); config != nil && config.Value.String() != "" {
		file := configFile{path: config.Value.String(), flags: flags, keys: keys, settings: s}
		if err := file.load(); err != nil {
			return nil, err
		}
	}
	return s, nil
}

func setFromEnvironment(f *pflag.Flag, text string) error {
	values := []string{text}
	if f.Value.Type() == kindFiles {
		values = strings.FieldsFunc(text, func(r rune) bool { return r == os.PathListSeparator || r == ',' })
	}
	for _, v := range values {
		if err := set(f, v); err != nil {
			return fmt.Errorf("%s: %w", Variable(f.Name), err)
		}
	}
	return nil
}

func set(f *pflag.Flag, text string) error {
	if f.Value.Type() != "bool" {
		return f.Value.Set(text)
	}
	switch strings.ToLower(text) {
	case "true", "yes", "on", "1":
		return f.Value.Set("true")
	case "false", "no", "off", "0":
		return f.Value.Set("false")
	}
	return errors.New("expected true or false")
}

// Password returns the password in the variable UBIDIR_<name> or in the
// file that --<name>-file names, with that file; or "" if there is neither. As
// elsewhere, only the command line wins over the environment.
func (s *Settings) Password(name, file string) (password, from string, err error) {
	password = os.Getenv(Variable(name))
	if file == "" || password != "" && s.Origin(name+"-file") != CommandLine {
		return password, "", nil
	}
	password, err = files.ReadPassword(file)
	return password, file, err
}

// UnknownVariables returns the variables in environ that start as ours do, but
// are for none of the keys. Each is likely a typo.
func UnknownVariables(environ, keys []string) (unknown []string) {
	keys = slices.Concat(keys, []string{ConfigFlag, "password", "root-password", "etcd-password"})
	for _, pair := range environ {
		name, text, _ := strings.Cut(pair, "=")
		if strings.HasPrefix(name, Variable("")) && text != "" && !slices.ContainsFunc(keys, func(key string) bool { return Variable(key) == name }) {
			unknown = append(unknown, name)
		}
	}
	return unknown
}
