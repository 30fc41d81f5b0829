// Ubidir is an LDAP server for the Ubilogin schema, and the tools that go with
// it. docs/reference/commands.md describes its use.
package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/cli"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/settings"
)

func main() { os.Exit(cli.Execute(newRootCommand())) }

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
