package main

import (
	"context"
	"errors"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/remote"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/report"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/settings"
	"github.com/ubidir/ubidir/overlay"
	"github.com/ubidir/ubidir/schema"
)

type showCommand struct{ target }

func newShowCommand() *cobra.Command {
	c := &showCommand{}
	cmd := &cobra.Command{
		Use:   "show DN",
		Short: "Show a group, user, policy or application with its relations",
		Long:  "Show a group, user, policy or application with its relations. The DN may leave out the suffix.",
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 {
				return errors.New("name one entry by its DN, in quotes if it has blanks")
			}
			return nil
		},
		RunE: action(c.run),
	}
	c.register(cmd.Flags())
	return cmd
}

func (c *showCommand) run(cmd *cobra.Command, s *settings.Settings) error {
	show := func(source report.Source) error {
		text, err := report.Entry(source, cmd.Flags().Arg(0))
		if err == nil {
			_, err = io.WriteString(cmd.OutOrStdout(), text)
		}
		return err
	}
	return c.target.run(cmd, s, task{
		use:     forReading,
		offline: func(ctx context.Context, d *overlay.Directory) error { return show(storeSource(ctx, d)) },
		online: func(_ context.Context, client *remote.Client) error {
			known, err := client.Schema()
			if err != nil {
				return err
			}
			search := func(base string, scope schema.Scope, filter string, attributes ...string) ([]*schema.Entry, error) {
				return client.Search(known, base, scope, filter, attributes)
			}
			return show(report.Source{Schema: known, Suffix: client.Suffix(), Search: search})
		},
	})
}

func storeSource(ctx context.Context, d *overlay.Directory) report.Source {
	known, _ := d.Schema()
	search := func(base string, scope schema.Scope, filter string, attributes ...string) (found []*schema.Entry, err error) {
		req := overlay.SearchRequest{Base: base, Scope: scope, Attributes: attributes}
		if req.Filter, err = schema.ParseFilter(filter); err != nil {
			return nil, err
		}
		_, err = d.Search(ctx, d.Root(), &req, func(e *schema.Entry) error {
			kept := &schema.Entry{DN: e.DN}
			for _, a := range e.Attributes {
				kept.Attributes = append(kept.Attributes, schema.Attribute{Description: a.Description, Values: slices.Clone(a.Values)})
			}
			found = append(found, kept)
			return nil
		})
		return found, err
	}
	return report.Source{Schema: known, Suffix: d.Suffix(), Search: search}
}
