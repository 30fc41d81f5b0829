package main

import (
	"context"
	"io"

	"github.com/spf13/cobra"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/files"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/local"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/remote"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/settings"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/target"
)

func newExportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "export",
		Short: "Write what is stored as LDIF, parents first",
		Args:  cobra.NoArgs,
	}
	var output string
	cmd.Flags().Var(settings.FileName(&output), "output", "file to write, readable by its owner only (default standard output)")
	cmd.RunE = target.New(cmd.Flags(), local.Reading).Action(func(ctx context.Context, d target.Directory) error {
		if client, ok := d.(*remote.Client); ok && !client.AsRoot() {
			cmd.PrintErrln("warning: the export holds only what this account may read; the root DN reads everything")
		}
		if output == "" || output == "-" {
			return d.Export(ctx, cmd.OutOrStdout())
		}
		return files.Replace(output, func(w io.Writer) error { return d.Export(ctx, w) })
	})
	return cmd
}
