// Package settings fills in the flags that the command line left out: from the
// environment first, then from a YAML file.
package settings

import (
	"errors"
	"fmt"
	"os"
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
	Ignored []string // variables and keys that were set for a CommandLineOnly flag

	origins map[string]Origin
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
	s := &Settings{origins: map[string]Origin{}}
	var err error
	flags.VisitAll(func(f *pflag.Flag) {
		text := getenv(Variable(f.Name))
		switch {
		case f.Changed:
			s.origins[f.Name] = CommandLine
		case text != "" && isCommandLineOnly(f):
			s.Ignored = append(s.Ignored, Variable(f.Name))
		case text != "" && f.Name != "help" && err == nil:
			s.origins[f.Name] = Environment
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
	if isList(f) {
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
