package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/cli"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/files"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/local"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/settings"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/terminal"
)

func newRestoreCommand() *cobra.Command {
	data, url := local.DefaultData, ""
	cmd := &cobra.Command{
		Use:   "restore FILE",
		Short: "Make a store from a backup, in an empty folder",
		Args:  oneBackupFile,
		RunE: cli.Action(func(cmd *cobra.Command, s *settings.Settings) error {
			if url != "" && s.Origin("url") >= s.Origin("data") { // any other command would work on that server
				return cli.Usagef("%s names a running server, which cannot be restored into; name an empty folder with --data, and serve that", s.Source("url"))
			}
			if err := cli.Unused(cmd, s, "is for serving the store, and has no part in a restore", "etcd", "suffix", "schema", "names", "indexes"); err != nil {
				return err
			}
			return restore(cmd, data)
		}),
	}
	flags := cmd.Flags()
	flags.Var(settings.Folder(&data), "data", "folder of the new store")
	// Other commands obey these, so restore must notice them in order to say that it does not.
	for name, value := range map[string]pflag.Value{
		"url": settings.Text(&url, "URL", nil), "etcd": settings.Text(new(string), "URLS", nil),
		"suffix": settings.Text(new(string), "DN", nil), "schema": settings.FileNames(new([]string)),
	} {
		flags.VarPF(value, name, "", "").Hidden = true
	}
	return cmd
}

func restore(cmd *cobra.Command, data string) error {
	name, in := cmd.Flags().Arg(0), cmd.InOrStdin()
	if name != "-" {
		file, err := os.Open(name)
		if err != nil {
			return err
		}
		defer file.Close()
		in = file
	}
	ctx, stop := cli.UntilSignal(cmd)
	defer stop()
	removeNewFolder, err := files.MakeFolder(data)
	if err != nil {
		return err
	}
	switch err := backend.Restore(ctx, data, in); {
	case errors.Is(err, backend.ErrLocked):
		return fmt.Errorf("the store in %s is in use; restore into an empty folder", data)
	case err != nil:
		return errors.Join(fmt.Errorf("%s: %w", name, cli.Interrupted(err)), removeNewFolder())
	}
	_, err = fmt.Fprintf(cmd.OutOrStdout(), "Restored into %s.\n", terminal.Escape(data))
	return err
}
