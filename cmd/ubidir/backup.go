package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/files"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/remote"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/settings"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/terminal"
	"github.com/ubidir/ubidir/overlay"
)

func oneFile(_ *cobra.Command, args []string) error {
	if len(args) != 1 {
		return errors.New("name one backup file, or - for a pipe")
	}
	return nil
}

type backupCommand struct{ target }

func newBackupCommand() *cobra.Command {
	c := &backupCommand{}
	cmd := &cobra.Command{
		Use:   "backup FILE",
		Short: "Write a consistent copy of a store or, with --url, of a running server",
		Args:  oneFile,
		RunE:  action(c.run),
	}
	c.register(cmd.Flags())
	return cmd
}

func (c *backupCommand) run(cmd *cobra.Command, s *settings.Settings) error {
	name := cmd.Flags().Arg(0)
	if name == "-" && terminal.Is(cmd.OutOrStdout()) {
		return usagef("a backup is not text; name a file, or pipe it")
	}
	write := func(ctx context.Context, backup func(context.Context, io.Writer) error) error {
		if name == "-" {
			return backup(ctx, cmd.OutOrStdout())
		}
		return files.Replace(name, func(w io.Writer) error { return backup(ctx, w) })
	}
	return c.target.run(cmd, s, task{
		use:     forReading,
		offline: func(ctx context.Context, d *overlay.Directory) error { return write(ctx, d.Backup) },
		online:  func(ctx context.Context, client *remote.Client) error { return write(ctx, client.Backup) },
	})
}

type restoreCommand struct{ data string }

func newRestoreCommand() *cobra.Command {
	c := &restoreCommand{data: defaultData}
	cmd := &cobra.Command{
		Use:   "restore FILE",
		Short: "Make a store from a backup, in an empty folder",
		Args:  oneFile,
		RunE:  action(c.run),
	}
	cmd.Flags().Var(settings.Folder(&c.data), "data", "folder of the new store")
	return cmd
}

func (c *restoreCommand) run(cmd *cobra.Command, _ *settings.Settings) error {
	name, in := cmd.Flags().Arg(0), cmd.InOrStdin()
	if name != "-" {
		file, err := os.Open(name)
		if err != nil {
			return err
		}
		defer file.Close()
		in = file
	}
	ctx, stop := untilSignal(cmd)
	defer stop()
	removeNewFolder, err := files.MakeFolder(c.data)
	if err != nil {
		return err
	}
	switch err := backend.Restore(ctx, c.data, in); {
	case errors.Is(err, backend.ErrLocked):
		return fmt.Errorf("the store in %s is in use; restore into an empty folder", c.data)
	case err != nil:
		return errors.Join(fmt.Errorf("%s: %w", name, interrupted(err)), removeNewFolder())
	}
	_, err = fmt.Fprintf(cmd.OutOrStdout(), "Restored into %s.\n", terminal.Escape(c.data))
	return err
}
