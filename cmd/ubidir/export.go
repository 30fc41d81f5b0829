package main

import (
	"context"
	"io"

	"github.com/spf13/cobra"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/files"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/remote"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/settings"
	"github.com/ubidir/ubidir/ldif"
	"github.com/ubidir/ubidir/overlay"
	"github.com/ubidir/ubidir/schema"
)

type exportCommand struct {
	target
	output string
}

func newExportCommand() *cobra.Command {
	c := &exportCommand{}
	cmd := &cobra.Command{
		Use:   "export",
		Short: "Write what is stored as LDIF, parents first",
		Args:  cobra.NoArgs,
		RunE:  action(c.run),
	}
	c.register(cmd.Flags())
	cmd.Flags().Var(settings.FileName(&c.output), "output", "file to write, readable by its owner only (default standard output)")
	return cmd
}

func (c *exportCommand) run(cmd *cobra.Command, s *settings.Settings) error {
	return c.target.run(cmd, s, task{
		use: forReading,
		offline: func(ctx context.Context, d *overlay.Directory) error {
			return c.write(cmd, func(w *ldif.Writer) error {
				var attributes []schema.RawAttribute
				return d.Export(ctx, func(e *schema.Entry) error {
					attributes = attributes[:0]
					for _, a := range e.Attributes {
						attributes = append(attributes, schema.RawAttribute{Name: a.String(), Values: a.Values})
					}
					return w.Write(e.DN, attributes)
				})
			})
		},
		online: func(ctx context.Context, client *remote.Client) error {
			if !client.AsRoot() {
				cmd.PrintErrln("warning: the export holds only what this account may read; the root DN reads everything")
			}
			return c.write(cmd, func(w *ldif.Writer) error { return client.Export(ctx, w.Write) })
		},
	})
}

func (c *exportCommand) write(cmd *cobra.Command, export func(*ldif.Writer) error) error {
	writeTo := func(out io.Writer) error {
		w := ldif.NewWriter(out)
		if err := export(w); err != nil {
			return err
		}
		return w.Flush()
	}
	if c.output == "" || c.output == "-" {
		return writeTo(cmd.OutOrStdout())
	}
	return files.Replace(c.output, writeTo)
}
