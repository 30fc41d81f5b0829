package main

import (
	"context"
	"io"

	"github.com/spf13/cobra"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/cli"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/local"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/report"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/target"
)

func newShowCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "show DN",
		Short: "Show a group, user, policy or application with its relations",
		Long:  "Show a group, user, policy or application with its relations. The DN may leave out the suffix.",
		Args:  cli.Args(1, 1, "name one entry by its DN, in quotes if it has blanks"),
	}
	t := target.New(cmd.Flags(), local.Reading)
	t.RegisterLogins(cmd.Flags())
	cmd.RunE = t.Action(func(ctx context.Context, d target.Directory) error {
		text, err := report.Entry(ctx, d, cmd.Flags().Arg(0))
		if err == nil {
			_, err = io.WriteString(cmd.OutOrStdout(), text)
		}
		return err
	})
	return cmd
}
