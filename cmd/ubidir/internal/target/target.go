// Package target gives a command the directory that it works on: a store on disk
// or, with --url, a running server.
package target

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"iter"
	"log/slog"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/cli"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/files"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/local"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/remote"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/settings"
	"github.com/ubidir/ubidir/overlay"
	"github.com/ubidir/ubidir/schema"
)

// A Directory is all that a command can ask of a store or a server.
type Directory interface {
	Suffix() string
	Schema() (*schema.Schema, error)
	// Search returns entries that the caller may keep.
	Search(ctx context.Context, base string, scope schema.Scope, filter string, attributes ...string) ([]*schema.Entry, error)
	// Call runs an extended operation, whose request and response are JSON.
	Call(ctx context.Context, oid, request string) ([]byte, error)
	// Import returns how many records were applied, also with an error.
	Import(ctx context.Context, records iter.Seq2[*overlay.ImportRecord, error], o overlay.ImportOptions) (int, error)
	// Export writes what is stored as LDIF, parents first.
	Export(ctx context.Context, w io.Writer) error
	// Backup writes a copy of the store for backend.Restore.
	Backup(ctx context.Context, w io.Writer) error
	Close() error
}

// ExtensionArc starts the OIDs of the directory's own extended operations.
const ExtensionArc = "2.25.273281945138149336851514993693327407673.3"

// A Target holds the flags that say which directory is meant.
type Target struct {
	local.Flags
	url, bindDN, passwordFile, caFile string
	startTLS, checked                 bool
}

// New adds those flags to a command's.
func New(flags *pflag.FlagSet, use local.Use) *Target {
	t := &Target{}
	t.Register(flags, use)
	flags.Var(settings.Text(&t.url, "URL", func(text string) error {
		if text == "" {
			return nil
		}
		_, err := remote.ParseURL(text)
		return err
	}), "url", "work on this running server instead of a store: ldap://HOST:PORT or ldaps://HOST:PORT")
	flags.Var(settings.Text(&t.bindDN, "DN", nil), "bind-dn", "with --url: account to bind as (default the root DN)")
	flags.Var(settings.FileName(&t.passwordFile), "password-file", "with --url: file with its password, instead of UBIDIR_PASSWORD")
	flags.BoolVar(&t.startTLS, "starttls", false, "with --url: encrypt an ldap:// connection before binding")
	flags.Var(settings.FileName(&t.caFile), "ca-file", "with --url: PEM certificates to trust instead of the system's")
	return t
}

// IsOnline settles --url against --data by where each came from. A file or an
// environment that has both holds the folder for serve, so the URL wins a tie.
func (t *Target) IsOnline(s *settings.Settings) bool {
	return t.url != "" && s.Origin("url") >= s.Origin("data")
}

// CheckFlags refuses, or warns of, the settings that are for the other kind of
// directory. Run calls it, unless the command has.
func (t *Target) CheckFlags(cmd *cobra.Command, s *settings.Settings) error {
	t.checked = true
	if !t.IsOnline(s) {
		return cli.Unused(cmd, s, "needs --url", "bind-dn", "password-file", "starttls", "ca-file")
	}
	idle := slices.DeleteFunc(t.Names(), func(name string) bool {
		// The first two count with --url too, and a folder that a URL outranks is no surprise.
		return name == "suffix" || name == "root-dn" || name == "data" && s.Origin(name) != settings.CommandLine
	})
	const reason = "is for a store on disk, and cannot go with --url"
	idle = slices.DeleteFunc(idle, func(name string) bool {
		// These have always been accepted with --url, so scripts that pass them must go on working.
		tolerated := s.Origin(name) == settings.CommandLine && (strings.HasPrefix(name, "etcd-") || strings.HasPrefix(name, "max-dn-"))
		if tolerated {
			cli.Warn(cmd, "--"+name+" "+reason+"; it is ignored")
		}
		return tolerated
	})
	return cli.Unused(cmd, s, reason, idle...)
}

// Run opens the directory, and does work in it until a signal comes.
func (t *Target) Run(cmd *cobra.Command, s *settings.Settings, work func(context.Context, Directory) error) error {
	if !t.checked {
		if err := t.CheckFlags(cmd, s); err != nil {
			return err
		}
	}
	// A lost terminal must not leave temporary files behind, but nohup must still work.
	ctx, stop := cli.UntilSignal(cmd, slices.DeleteFunc([]os.Signal{syscall.SIGHUP}, signal.Ignored)...)
	defer stop()
	t.Options.Logger = slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: slog.LevelWarn}))
	var d Directory
	var err error
	if t.IsOnline(s) {
		d, err = t.dial(ctx, s)
	} else {
		d, err = t.Open(ctx, cmd, s, nil)
	}
	if err != nil {
		return cli.Interrupted(err)
	}
	return errors.Join(cli.Interrupted(work(ctx, d)), d.Close())
}

// Action makes the RunE of a command that has nothing to do before Run.
func (t *Target) Action(work func(context.Context, Directory) error) func(*cobra.Command, []string) error {
	return cli.Action(func(cmd *cobra.Command, s *settings.Settings) error { return t.Run(cmd, s, work) })
}

func (t *Target) dial(ctx context.Context, s *settings.Settings) (*remote.Client, error) {
	address, err := remote.ParseURL(t.url)
	if err != nil {
		return nil, err
	}
	password, _, err := s.Password("password", t.passwordFile)
	if err != nil {
		return nil, err
	}
	if password == "" {
		return nil, cli.Usagef("--url needs a password: set UBIDIR_PASSWORD, or name a file with --password-file")
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if t.caFile != "" {
		if address.Scheme == "ldap" && !t.startTLS {
			return nil, cli.Usagef("--ca-file is set, but the connection would not be encrypted; add --starttls, or use an ldaps:// URL")
		}
		if config.RootCAs, err = files.ReadCertificates(t.caFile); err != nil {
			return nil, err
		}
	}
	client, err := remote.Dial(ctx, remote.Options{
		URL: address, StartTLS: t.startTLS, TLS: config, RootDN: t.Options.RootDN, BindDN: t.bindDN, Password: password,
	})
	if err != nil {
		return nil, err
	}
	if t.Suffix != "" && !remote.SameDN(t.Suffix, client.Suffix()) {
		_ = client.Close()
		return nil, fmt.Errorf("the suffix of %s is %s, not %s", address, client.Suffix(), t.Suffix)
	}
	return client, nil
}
