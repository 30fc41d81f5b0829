package main

import (
	"context"
	"io"

	"github.com/spf13/cobra"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/cli"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/files"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/local"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/settings"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/target"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/terminal"
)

var oneBackupFile = cli.Args(1, 1, "name one backup file, or - for a pipe")

func newBackupCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "backup FILE",
		Short: "Write a consistent copy of a store or, with --url, of a running server",
		Args:  oneBackupFile,
	}
	t := target.New(cmd.Flags(), local.Copying)
	cmd.RunE = cli.Action(func(cmd *cobra.Command, s *settings.Settings) error {
		name := cmd.Flags().Arg(0)
		if name == "-" && terminal.Is(cmd.OutOrStdout()) {
			return cli.Usagef("a backup is not text; name a file, or pipe it")
		}
		return t.Run(cmd, s, func(ctx context.Context, d target.Directory) error {
			if name == "-" {
				return d.Backup(ctx, cmd.OutOrStdout())
			}
			return files.Replace(name, func(w io.Writer) error { return d.Backup(ctx, w) })
		})
	})
	return cmd
}
