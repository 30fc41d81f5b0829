package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/cli"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/local"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/logins"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/settings"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/target"
)

func newLoginCommand() *cobra.Command {
	return newOperationCommand("login", ".1", "Ask what a login would give; exit 0 only when it is granted",
		`  ubidir login --method password.1 --user 'cn=Aino Virtanen,ou=Users,ou=Example' \
    --app cn=Portal,ou=Applications,ou=Example --explain`)
}

func newLinkCommand() *cobra.Command {
	return newOperationCommand("link", ".2", "Link a subject of another identity provider to an account",
		`  ubidir link --method bank.1 --subject cust-51002 --user 'cn=Eero Mäkinen,ou=Users,ou=Example'`)
}

func newUnlinkCommand() *cobra.Command {
	return newOperationCommand("unlink", ".3", "Remove a subject's link", `  ubidir unlink --method bank.1 --subject cust-51002`)
}

// newOperationCommand makes the command of an extended operation. All three take the same request.
func newOperationCommand(name, oidEnd, short, example string) *cobra.Command {
	cmd := &cobra.Command{
		Use:   name,
		Short: short,
		Long: short + `.

DNs in flags may leave out the suffix. The request comes from the command line
alone, never from the environment or the configuration file.`,
		Example: example,
		Args:    cobra.NoArgs,
	}
	use := local.Changing
	if name == "login" {
		use = local.Reading
	}
	t := target.New(cmd.Flags(), use)
	t.RegisterLogins(cmd.Flags())
	var request logins.Flags
	request.Register(cmd.Flags())
	asJSON := cmd.Flags().Bool("json", false, "print the response itself")

	ask := func(ctx context.Context, d target.Directory) error {
		text, err := request.Text(ctx, d)
		if err != nil {
			return err
		}
		answer, err := d.Call(ctx, target.ExtensionArc+oidEnd, text)
		if err != nil {
			return err
		}
		var response logins.Response
		if err := json.Unmarshal(answer, &response); err != nil {
			return fmt.Errorf("the answer is not a %s response: %w", name, err)
		}
		if *asJSON {
			err = cli.PrintJSON(cmd.OutOrStdout(), json.RawMessage(answer))
		} else {
			_, err = io.WriteString(cmd.OutOrStdout(), response.Describe(name, d.Suffix()))
		}
		if err == nil && name == "login" && response.Outcome != "granted" {
			return errors.New("the login was not granted")
		}
		return err
	}
	cmd.RunE = cli.Action(func(cmd *cobra.Command, s *settings.Settings) error {
		if err := request.Prepare(cmd.InOrStdin(), name == "link"); err != nil {
			return err
		}
		return t.Run(cmd, s, ask)
	})
	return cmd
}
