// Package logins makes the request of login, link and unlink from flags, and
// describes the response for a person.
package logins

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"strings"
	"unicode/utf8"

	"github.com/go-ldap/ldap/v3"
	"github.com/spf13/pflag"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/cli"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/files"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/settings"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/target"
	"github.com/ubidir/ubidir/schema"
)

// A loginRequest is the request of docs/reference/logins.md.
type loginRequest struct {
	Method      string              `json:"method"`
	Application string              `json:"application,omitempty"`
	User        string              `json:"user,omitempty"`
	Subject     nameID              `json:"subject,omitzero"`
	Attributes  map[string][]string `json:"attributes,omitempty"`
	Scopes      []string            `json:"scopes,omitempty"`
	Explain     bool                `json:"explain,omitempty"`
}

type nameID struct {
	Value           string `json:"value"`
	Format          string `json:"format,omitempty"`
	NameQualifier   string `json:"nameQualifier,omitempty"`
	SPNameQualifier string `json:"spNameQualifier,omitempty"`
	SPProvidedID    string `json:"spProvidedID,omitempty"`
}

// Flags give a request, in parts or as a file.
type Flags struct {
	loginRequest
	file, fileText string
	partFlag       string // the last flag that gave a part
}

// Register keeps the flags to the command line. A --user left in a shared file
// or variable would otherwise decide a login, or get somebody else's link.
func (f *Flags) Register(flags *pflag.FlagSet) {
	own := pflag.NewFlagSet("request", pflag.ContinueOnError)
	part := func(p *string, name, kind, usage string, check func(string) error) {
		own.Var(settings.Text(p, kind, func(text string) error {
			f.partFlag = name
			if !utf8.ValidString(text) { // JSON would make all such bytes one character
				return errors.New("expected UTF-8 text")
			}
			if check != nil {
				return check(text)
			}
			return nil
		}), name, usage)
	}
	part(&f.Method, "method", "NAME", "authentication method: its cn, or its DN", notEmpty)
	part(&f.Application, "app", "DN", "application that the person wants to enter", notEmpty)
	part(&f.User, "user", "DN", "account that the person has proved to be theirs", notEmpty)
	part(&f.Subject.Value, "subject", "TEXT", "value of the subject's NameID", nil)
	part(&f.Subject.Format, "subject-format", "TEXT", "its format", nil)
	part(&f.Subject.NameQualifier, "name-qualifier", "TEXT", "the subject's name qualifier (default the method's entity ID, else its cn)", nil)
	part(&f.Subject.SPNameQualifier, "sp-name-qualifier", "TEXT", "the subject's SP name qualifier", nil)
	part(&f.Subject.SPProvidedID, "sp-provided-id", "TEXT", "the subject's SP-provided ID", nil)
	part(new(string), "attr", "NAME=VALUE...", "attribute from the method; repeat for several, or for several values", f.addAttribute)
	part(new(string), "scope", "NAME...", "OAuth scope; repeat for several", func(text string) error {
		f.Scopes = append(f.Scopes, strings.Fields(text)...) // RFC 6749, 3.3
		return nil
	})
	own.Var(settings.FileName(&f.file), "request", "file with the whole request as JSON, or - for standard input")
	own.BoolVar(&f.Explain, "explain", false, "show each step, and the entry that decided it")
	own.VisitAll(settings.CommandLineOnly)
	flags.AddFlagSet(own)
}

// notEmpty catches an unset shell variable: an empty --app would skip the
// access check, and the login would still be granted.
func notEmpty(text string) error {
	if strings.TrimSpace(text) == "" {
		return errors.New("the value is empty")
	}
	return nil
}

func (f *Flags) addAttribute(text string) error {
	name, value, ok := strings.Cut(text, "=")
	if !ok || name == "" {
		return errors.New("expected NAME=VALUE")
	}
	if f.Attributes == nil {
		f.Attributes = map[string][]string{}
	}
	f.Attributes[name] = append(f.Attributes[name], value)
	return nil
}

// Prepare checks the flags and reads the file, before anything is opened.
func (f *Flags) Prepare(stdin io.Reader, needsUser bool) (err error) {
	switch {
	case f.file != "" && f.partFlag != "":
		return cli.Usagef("--%s cannot go with --request, which holds the whole request", f.partFlag)
	case f.file == "-":
		f.fileText, err = files.Text(stdin)
	case f.file != "":
		f.fileText, err = files.ReadText(f.file)
	case f.Method == "":
		return cli.Usagef("name the authentication method with --method, or give a whole request with --request")
	case f.User == "" && needsUser:
		return cli.Usagef("name the account to link to with --user")
	}
	return err
}

// Text returns the request as JSON.
func (f *Flags) Text(ctx context.Context, d target.Directory) (string, error) {
	if f.file != "" {
		if f.Explain {
			return withExplain(f.fileText)
		}
		return f.fileText, nil
	}
	request := f.loginRequest
	request.Method = withSuffix(request.Method, d.Suffix())
	request.Application = withSuffix(request.Application, d.Suffix())
	// A user may be in an external directory, whose DNs have another suffix.
	if whole := withSuffix(request.User, d.Suffix()); whole != request.User {
		if found, _ := d.Search(ctx, whole, schema.ScopeBase, "(objectClass=*)", "1.1"); len(found) > 0 {
			request.User = whole
		}
	}
	text, err := json.Marshal(request)
	return string(text), err
}

// withExplain adds the field without encoding the rest anew, so that the
// directory judges the file as it was written.
func withExplain(request string) (string, error) {
	var given struct{ Explain *bool }
	rest, isObject := strings.CutPrefix(strings.TrimSpace(request), "{")
	isValid := isObject && json.Unmarshal([]byte(request), &given) == nil
	switch {
	case !isValid || strings.TrimSpace(rest) == "}":
		return request, nil // the directory says what is wrong with it
	case given.Explain == nil:
		return `{"explain":true,` + rest, nil
	case !*given.Explain:
		return "", cli.Usagef(`--explain cannot go with a request that has "explain": false`)
	}
	return request, nil
}

// withSuffix completes a DN that stops before the suffix, with or without a
// last comma. Other text, such as a method's cn, stays as it is.
func withSuffix(name, suffix string) string {
	top, err := ldap.ParseDN(suffix)
	if err != nil {
		return name
	}
	for _, text := range []string{strings.TrimSuffix(strings.TrimSpace(name), ","), name} {
		if dn, err := ldap.ParseDN(text); err == nil && len(dn.RDNs) > 0 {
			if top.EqualFold(dn) || top.AncestorOfFold(dn) {
				return text
			}
			return text + "," + suffix
		}
	}
	return name
}
