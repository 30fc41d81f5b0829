package settings

import (
	"errors"
	"fmt"
	"math"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"
)

// These kinds are paths, which the file gives relative to its own folder.
const (
	kindFile   = "FILE"
	kindFiles  = "FILE..."
	kindFolder = "DIR"
)

// A flag whose kind ends in this may be repeated, and be a list in the file.
const listMark = "..."

func isList(f *pflag.Flag) bool { return strings.HasSuffix(f.Value.Type(), listMark) }

func isPath(f *pflag.Flag) bool {
	return slices.Contains([]string{kindFile, kindFiles, kindFolder}, f.Value.Type())
}

// A value checks its text as it is set, so that an error can name the flag,
// variable or line that the text came from.
type value struct {
	kind, text      string
	parse           func(string) error
	given, replaced bool // whether it has been set, and whether a later value has undone that
}

func (v *value) Type() string   { return v.kind }
func (v *value) String() string { return v.text }
func (v *value) Set(text string) error {
	if err := v.parse(text); err != nil {
		return err
	}
	v.replaced = v.replaced || v.given && text != v.text && !strings.HasSuffix(v.kind, listMark)
	v.text, v.given = text, true
	return nil
}

// Text is a string that check accepts; check may be nil. Kind is its name in
// the help. Here and below, what p points to is the default.
func Text(p *string, kind string, check func(string) error) pflag.Value {
	return &value{kind: kind, text: *p, parse: func(text string) error {
		if check != nil {
			if err := check(text); err != nil {
				return err
			}
		}
		*p = text
		return nil
	}}
}

// FileName is the name of a file, or "" for none.
func FileName(p *string) pflag.Value { return Text(p, kindFile, nil) }

// FileNames is a list of files that grows each time it is set.
func FileNames(p *[]string) pflag.Value {
	return &value{kind: kindFiles, text: "", parse: func(text string) error {
		if text != "" {
			*p = append(*p, text)
		}
		return nil
	}}
}

// Folder is the name of a folder.
func Folder(p *string) pflag.Value {
	return Text(p, kindFolder, func(text string) error {
		if text == "" {
			return errors.New("expected the name of a folder")
		}
		return nil
	})
}

// Choice is one of a few words.
func Choice(p *string, words ...string) pflag.Value {
	return Text(p, strings.Join(words, "|"), func(text string) error { return oneOf(text, words...) })
}

func oneOf(text string, words ...string) error {
	if !slices.Contains(words, text) {
		return fmt.Errorf("expected one of %s", strings.Join(words, ", "))
	}
	return nil
}

// Address is HOST:PORT to listen on. "none" gives "".
func Address(p *string) pflag.Value {
	return &value{kind: "HOST:PORT", text: *p, parse: func(text string) error {
		if text == "" || text == "none" {
			*p = ""
			return nil
		}
		if err := checkAddress(text); err != nil {
			return err
		}
		*p = text
		return nil
	}}
}

// Addresses is a list of HOST:PORT to listen on, which grows each time it is set.
// Commas or blanks separate several in one text, and "none" empties the list.
func Addresses(p *[]string) pflag.Value {
	v := &value{kind: "HOST:PORT" + listMark, text: strings.Join(*p, ",")}
	v.parse = func(text string) error {
		if !v.given {
			*p = nil // the default
		}
		if text == "" || text == "none" {
			v.replaced, *p = v.replaced || len(*p) > 0, nil
			return nil
		}
		list := strings.Fields(strings.ReplaceAll(text, ",", " "))
		if len(list) == 0 {
			return checkAddress(text)
		}
		for _, address := range list {
			if err := checkAddress(address); err != nil {
				return err
			}
			if !slices.Contains(*p, address) || strings.HasSuffix(address, ":0") { // each port 0 is a new port
				*p = append(*p, address)
			}
		}
		return nil
	}
	return v
}

func checkAddress(text string) error {
	_, port, err := net.SplitHostPort(text)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return errors.New("expected HOST:PORT, such as 127.0.0.1:1389, or none")
	}
	return nil
}

// Count is a whole number, no smaller than least.
func Count(p *int, least int) pflag.Value {
	return &value{kind: "N", text: strconv.Itoa(*p), parse: func(text string) error {
		n, err := strconv.Atoi(text)
		if err != nil || n < least {
			return fmt.Errorf("expected a whole number, %d or more", least)
		}
		*p = n
		return nil
	}}
}

// Duration is a time longer than zero.
func Duration(p *time.Duration) pflag.Value {
	return &value{kind: "TIME", text: p.String(), parse: func(text string) error {
		d, err := time.ParseDuration(text)
		if err != nil || d <= 0 {
			return errors.New("expected a time with its unit, such as 60s or 5m")
		}
		*p = d
		return nil
	}}
}

// Size is a number of bytes above zero, with an optional unit.
func Size(p *int) pflag.Value {
	return &value{kind: "SIZE", text: formatSize(*p), parse: func(text string) error {
		units := map[string]int{
			"": 1, "b": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9,
			"k": 1 << 10, "m": 1 << 20, "g": 1 << 30, "kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30,
		}
		name := strings.TrimLeft(text, "0123456789")
		unit := units[strings.ToLower(strings.TrimSpace(name))]
		n, err := strconv.Atoi(strings.TrimSuffix(text, name))
		if err != nil || unit == 0 || n == 0 || n > math.MaxInt/unit {
			return errors.New("expected a size above zero, such as 512KiB, 128MiB or 2GiB")
		}
		*p = n * unit
		return nil
	}}
}

func formatSize(n int) string {
	unit := ""
	for _, next := range []string{"KiB", "MiB", "GiB"} {
		if n == 0 || n%1024 != 0 {
			break
		}
		n, unit = n/1024, next
	}
	return strconv.Itoa(n) + unit
}
