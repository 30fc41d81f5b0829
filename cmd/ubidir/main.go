// Ubidir is an LDAP server for the Ubilogin schema, and the tools that go with
// it. docs/commands.md describes its use.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/settings"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/terminal"
)

const (
	exitFailure = 1
	exitUsage   = 2
)

func main() {
	cmd, err := newRootCommand().ExecuteC()
	if err == nil {
		return
	}
	if _, ok := errors.AsType[failure](err); ok {
		fmt.Fprintln(os.Stderr, "ubidir:", terminal.Escape(err.Error()))
		os.Exit(exitFailure)
	}
	fmt.Fprintf(os.Stderr, "ubidir: %s\nRun '%s --help' for usage.\n", terminal.Escape(err.Error()), cmd.CommandPath())
	os.Exit(exitUsage)
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "ubidir",
		Short: "An LDAP server for the Ubilogin schema",
		Long: `An LDAP server for the Ubilogin schema. Try it with: ubidir serve --demo

Each flag is also an environment variable (--data is UBIDIR_DATA) and a key in
the YAML file that --config names. A flag wins, then the environment.`,
		Version:                    buildVersion(),
		SilenceErrors:              true,
		SilenceUsage:               true,
		SuggestionsMinimumDistance: 2,
		Args:                       cobra.ArbitraryArgs,
		RunE:                       noSuchCommand,
	}
	root.SetVersionTemplate(versionLine())
	root.PersistentFlags().Var(settings.FileName(new(string)), settings.ConfigFlag, "YAML file of settings")
	root.AddCommand(
		newServeCommand(),
		newImportCommand(),
		newExportCommand(),
		newCheckCommand(),
		newShowCommand(),
		newBackupCommand(),
		newRestoreCommand(),
		newLoginCommand(),
		newLinkCommand(),
		newUnlinkCommand(),
		newHashPasswordCommand(),
		newVersionCommand(),
	)
	return root
}

func noSuchCommand(root *cobra.Command, args []string) error {
	if len(args) == 0 {
		root.PrintErrln(root.UsageString())
		return errors.New("name a command")
	}
	if near := root.SuggestionsFor(args[0]); len(near) > 0 {
		return fmt.Errorf("unknown command %q; did you mean %q?", args[0], near[0])
	}
	return fmt.Errorf("unknown command %q", args[0])
}

// A failure is an error in a command's work. Every other error, Cobra's own
// included, is wrong usage.
type failure struct{ error }

// A usageError is wrong usage that only the command itself can see.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// action makes a RunE that first completes the flags from the environment and
// the configuration file.
func action(run func(cmd *cobra.Command, s *settings.Settings) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, _ []string) error {
		s, err := settings.Load(cmd.Flags(), settingKeys(cmd.Root()), os.Getenv)
		if err != nil {
			return err
		}
		for _, place := range s.Ignored {
			cmd.PrintErrf("ubidir: warning: %s is ignored; it counts only as a flag\n", terminal.Escape(place))
		}
		err = run(cmd, s)
		if _, usage := errors.AsType[usageError](err); err == nil || usage {
			return err
		}
		return failure{err}
	}
}

// settingKeys returns the flags of all commands, which share one file.
func settingKeys(root *cobra.Command) []string {
	var keys []string
	for _, cmd := range root.Commands() {
		cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
			if f.Name != "help" {
				keys = append(keys, f.Name)
			}
		})
	}
	return keys
}

// untilSignal returns a context that ends at the first SIGINT or SIGTERM, so
// that a command can clean up. A second one ends the process at once.
func untilSignal(cmd *cobra.Command) (context.Context, context.CancelFunc) {
	ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	return ctx, stop
}

// interrupted puts a plain word in place of "context canceled".
func interrupted(err error) error {
	if errors.Is(err, context.Canceled) {
		return errors.New("interrupted")
	}
	return err
}

// count returns "1 record" or "2 records".
func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}
