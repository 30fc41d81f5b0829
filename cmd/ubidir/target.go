package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"os"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/files"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/remote"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/settings"
	"github.com/ubidir/ubidir/overlay"
)

// A target is what a command works on: a store on disk or, with --url, a
// running server. A command registers its flags and calls run with a task.
type target struct {
	storeFlags
	url, bindDN, passwordFile, caFile string
	startTLS                          bool
	logins                            loginSettings // registered by the commands that need them
}

// A task is a command's work, in both forms.
type task struct {
	use     storeUse
	options overlay.Options
	offline func(context.Context, *overlay.Directory) error
	online  func(context.Context, *remote.Client) error
}

func (t *target) register(flags *pflag.FlagSet) {
	t.storeFlags.register(flags)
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
}

// isOnline settles --url against --data by where each came from. A file or an
// environment that has both holds the folder for serve, so the URL wins a tie.
func (t *target) isOnline(s *settings.Settings) bool {
	return t.url != "" && s.Origin("url") >= s.Origin("data")
}

// checkFlags refuses flags that would be ignored in silence. The environment
// and the file are shared between commands, and so may hold anything.
func (t *target) checkFlags(s *settings.Settings) error {
	idle, reason := []string{"bind-dn", "password-file", "starttls", "ca-file"}, "needs --url"
	if t.isOnline(s) {
		idle = append([]string{"data", "schema", "cache", "etcd", "strict-schema", "no-base-tree"}, t.logins.names...)
		reason = "is for a store on disk, and cannot go with --url"
	}
	for _, name := range idle {
		if s.Origin(name) == settings.CommandLine {
			return usagef("--%s %s", name, reason)
		}
	}
	return nil
}

func (t *target) run(cmd *cobra.Command, s *settings.Settings, work task) error {
	if err := t.checkFlags(s); err != nil {
		return err
	}
	ctx, stop := untilSignal(cmd)
	defer stop()
	if t.isOnline(s) {
		client, err := t.dial(ctx, s)
		if err != nil {
			return interrupted(err)
		}
		defer client.Close()
		return interrupted(work.online(ctx, client))
	}

	work.options.Logger = newLogger(cmd.ErrOrStderr(), "text", slog.LevelWarn)
	var err error
	if work.options.Login, err = t.logins.load(); err != nil {
		return err
	}
	store, err := t.openStore(ctx, s, work.use, work.options.Logger)
	if err != nil {
		return err
	}
	d, err := t.openDirectory(store, s, work.options)
	if err == nil {
		if err = t.logins.authorizer.apply(d, work.options.Logger); err == nil {
			err = work.offline(ctx, d)
		}
		d.Close()
	}
	return errors.Join(interrupted(err), store.Close())
}

func (t *target) dial(ctx context.Context, s *settings.Settings) (*remote.Client, error) {
	address, err := remote.ParseURL(t.url)
	if err != nil {
		return nil, err
	}
	password, _, err := givenPassword(s, "password", t.passwordFile)
	if err != nil {
		return nil, err
	}
	if password == "" {
		return nil, usagef("--url needs a password: set UBIDIR_PASSWORD, or name a file with --password-file")
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if t.caFile != "" {
		if address.Scheme == "ldap" && !t.startTLS {
			return nil, usagef("--ca-file is set, but the connection would not be encrypted; add --starttls, or use an ldaps:// URL")
		}
		if config.RootCAs, err = readCertificates(t.caFile); err != nil {
			return nil, err
		}
	}
	client, err := remote.Dial(ctx, remote.Options{
		URL: address, StartTLS: t.startTLS, TLS: config, RootDN: t.rootDN, BindDN: t.bindDN, Password: password,
	})
	if err != nil {
		return nil, err
	}
	if t.suffix != "" && !remote.SameDN(t.suffix, client.Suffix()) {
		client.Close()
		return nil, fmt.Errorf("the suffix of %s is %s, not %s", address, client.Suffix(), t.suffix)
	}
	return client, nil
}

// givenPassword returns the password in the variable UBIDIR_<name> or in the
// file that --<name>-file names, with that file; or "" if there is neither. As
// elsewhere, only the command line wins over the environment.
func givenPassword(s *settings.Settings, name, file string) (password, from string, err error) {
	password = os.Getenv(settings.Variable(name))
	if file == "" || password != "" && s.Origin(name+"-file") != settings.CommandLine {
		return password, "", nil
	}
	password, err = files.ReadPassword(file)
	return password, file, err
}
