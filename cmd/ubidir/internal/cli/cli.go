// Package cli holds what all commands share: how they get their settings, how
// they stop, and what their exit codes mean.
package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/settings"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/terminal"
)

// Execute runs the command line, prints its error, and returns the exit code:
// 1 for a failure, and 2 for wrong usage.
func Execute(root *cobra.Command) int {
	cmd, err := root.ExecuteC()
	if err == nil {
		return 0
	}
	root.PrintErrln("ubidir:", terminal.Escape(err.Error()))
	if _, ok := errors.AsType[failure](err); ok {
		return 1
	}
	root.PrintErrf("Run '%s --help' for usage.\n", cmd.CommandPath())
	return 2
}

// A failure is an error in a command's work. Every other error, Cobra's own
// included, is wrong usage.
type failure struct{ error }

// A usageError is wrong usage that only the command itself can see.
type usageError struct{ error }

// Usagef returns an error that ends the program with exit code 2.
func Usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// Action makes a RunE that first completes the flags from the environment and
// the configuration file.
func Action(run func(cmd *cobra.Command, s *settings.Settings) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, _ []string) error {
		keys := SettingKeys(cmd.Root())
		s, err := settings.Load(cmd.Flags(), keys, os.Getenv)
		if err != nil {
			return err
		}
		for _, warning := range s.Warnings {
			Warn(cmd, warning)
		}
		if unknown := settings.UnknownVariables(os.Environ(), keys); unknown != nil {
			Warn(cmd, "ignoring what is no setting of ubidir: "+strings.Join(unknown, ", "))
		}
		err = run(cmd, s)
		if _, usage := errors.AsType[usageError](err); err == nil || usage {
			return err
		}
		return failure{err}
	}
}

// Warn prints a warning about the settings, as JSON if the command's log is JSON.
func Warn(cmd *cobra.Command, message string) {
	if format := cmd.Flags().Lookup("log-format"); format != nil && format.Value.String() == "json" {
		slog.New(slog.NewJSONHandler(cmd.ErrOrStderr(), nil)).Warn(message)
		return
	}
	cmd.PrintErrln("ubidir: warning:", terminal.Escape(message))
}

// Unused refuses or warns of settings that can have no effect; see settings.Settings.Unused.
func Unused(cmd *cobra.Command, s *settings.Settings, reason string, names ...string) error {
	warning, err := s.Unused(reason, names...)
	if err != nil {
		return usageError{err}
	}
	if warning != "" {
		Warn(cmd, warning)
	}
	return nil
}

// SettingKeys returns the flags of all commands, which share one file.
func SettingKeys(root *cobra.Command) []string {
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

// UntilSignal returns a context that ends at the first SIGINT or SIGTERM, so
// that a command can clean up. A second one ends the process at once.
func UntilSignal(cmd *cobra.Command, more ...os.Signal) (context.Context, context.CancelFunc) {
	ctx, stop := signal.NotifyContext(cmd.Context(), append(more, os.Interrupt, syscall.SIGTERM)...)
	context.AfterFunc(ctx, stop)
	return ctx, stop
}

// Interrupted puts a plain word in place of "context canceled".
func Interrupted(err error) error {
	if errors.Is(err, context.Canceled) {
		return errors.New("interrupted")
	}
	return err
}

// Count returns "1 record" or "2 records".
func Count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}

// Args accepts from least to most arguments. Its error is hint, because Cobra's
// own would repeat an argument, which may be a password.
func Args(least, most int, hint string) cobra.PositionalArgs {
	return func(_ *cobra.Command, args []string) error {
		if len(args) < least || len(args) > most {
			return errors.New(hint)
		}
		return nil
	}
}

// PrintJSON prints a value indented, and safe for a terminal.
func PrintJSON(w io.Writer, value any) error {
	text, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(w, terminal.EscapeJSON(text))
	return err
}
