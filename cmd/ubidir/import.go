package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"strings"

	"github.com/go-ldap/ldap/v3"
	"github.com/spf13/cobra"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/cli"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/files"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/input"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/local"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/remote"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/settings"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/target"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/terminal"
	"github.com/ubidir/ubidir/ldif"
	"github.com/ubidir/ubidir/overlay"
	"github.com/ubidir/ubidir/schema"
)

type importCommand struct {
	*target.Target
	dryRun, keepGoing, allowFiles bool
	encoding                      string

	input     *input.Files
	out       io.Writer
	progress  *terminal.Progress
	rejected  int
	committed bool
}

func newImportCommand() *cobra.Command {
	c := &importCommand{}
	cmd := &cobra.Command{
		Use:   "import FILE...",
		Short: "Load LDIF files, or - for standard input",
		Long: `Load LDIF files, or - for standard input. They may hold entries and changes.

Into a store, an import is all or nothing. With --url the input is first read
for syntax errors, and then applied record by record.`,
		Args: cli.Args(1, math.MaxInt, "name the LDIF files to import, or - for standard input"),
		RunE: cli.Action(c.importFiles),
	}
	flags := cmd.Flags()
	c.Target = target.New(flags, local.Writing)
	c.RegisterLogins(flags)
	flags.BoolVar(&c.dryRun, "dry-run", false, "check the input and change nothing")
	flags.BoolVar(&c.keepGoing, "continue", false, "report bad records and load the rest")
	flags.Var(settings.Text(&c.encoding, "NAME", func(name string) error {
		_, err := ldif.NewReader(strings.NewReader(""), ldif.Options{Encoding: name})
		return err
	}), "encoding", "character set of the input, such as iso-8859-15 (default detected)")
	flags.BoolVar(&c.allowFiles, "allow-files", false, "read the local files that values name as file:// URLs")
	return cmd
}

func (c *importCommand) importFiles(cmd *cobra.Command, s *settings.Settings) (err error) {
	if err := c.CheckFlags(cmd, s); err != nil {
		return err // before waiting for standard input
	}
	if c.input, err = input.Open(cmd.Flags().Args(), os.Stdin); err != nil {
		return err
	}
	defer c.input.Close()
	c.out, c.progress = cmd.OutOrStdout(), terminal.NewProgress(cmd.ErrOrStderr())
	if c.IsOnline(s) {
		if err := c.input.Spool(); err != nil {
			return err
		}
		return c.Run(cmd, s, c.load)
	}

	removeNewFolder, err := files.MakeFolder(c.Data)
	if err != nil {
		return err
	}
	err = c.Run(cmd, s, c.load)
	if _, taken := errors.AsType[local.LockedError](err); !c.committed && !taken {
		err = errors.Join(err, removeNewFolder())
	}
	return err
}

func (c *importCommand) load(ctx context.Context, d target.Directory) error {
	s, err := d.Schema()
	if err != nil {
		return err
	}
	options := input.Options{
		LDIF:     ldif.Options{Schema: s, Suffix: d.Suffix(), Encoding: c.encoding, AllowFiles: c.allowFiles},
		Warn:     c.warn,
		Progress: c.progress.Set,
	}
	if c.keepGoing {
		options.Reject = func(err error) { c.reject(overlay.Position{}, err) }
	}
	// LDAP cannot take back a write, so a server gets nothing until all has parsed.
	if _, online := d.(*remote.Client); online {
		c.progress.Start("Checking", c.input.Size())
		parsed := 0
		for _, err := range c.input.Records(ctx, options) {
			if err != nil {
				return c.stopped(err, 0)
			}
			parsed++
		}
		if c.dryRun {
			return c.finish("Dry run: %s read. With --url only the LDIF syntax is checked. Nothing was changed.", parsed)
		}
		options.Warn = nil // warnings and bad syntax are reported once
		if c.keepGoing {
			options.Reject = func(error) {}
		}
	}

	c.progress.Start("Importing", c.input.Size())
	applied, err := d.Import(ctx, c.input.Records(ctx, options), overlay.ImportOptions{
		DryRun: c.dryRun, Continue: c.keepGoing, NoBaseTree: c.NoBaseTree, Warn: c.warn, Reject: c.reject,
	})
	if errors.Is(err, remote.ErrNoAnswer) && ctx.Err() != nil {
		c.progress.Println("interrupted") // the server is not at fault
	}
	switch {
	case err != nil:
		return c.stopped(err, applied)
	case c.dryRun:
		return c.finish("Dry run: %s would be imported. Nothing was changed.", applied)
	}
	c.committed = applied > 0 || c.rejected == 0
	return c.finish("Imported %s.", applied)
}

func (c *importCommand) warn(at overlay.Position, message string) {
	c.progress.Println(located(at, "warning: "+message))
}

func (c *importCommand) reject(at overlay.Position, err error) {
	c.rejected++
	c.progress.Println(located(at, err.Error()))
}

// stopped prints the cause, and returns an error that says what state it left.
func (c *importCommand) stopped(cause error, applied int) error {
	c.progress.Stop()
	if bad, ok := errors.AsType[*overlay.ImportError](cause); ok {
		c.progress.Println(located(bad.Position, bad.Err.Error()))
	} else {
		c.progress.Println(cli.Interrupted(cause).Error())
	}
	switch {
	case applied > 0:
		return fmt.Errorf("the import stopped with %s applied, which the server keeps", cli.Count(applied, "record"))
	case errors.Is(cause, remote.ErrNoAnswer), schema.ResultCode(cause) == ldap.LDAPResultUnavailable: // etcd may have taken it
		return errors.New("the import stopped with no record known to be applied")
	}
	return errors.New("the import stopped with 0 records applied: nothing was changed")
}

func (c *importCommand) finish(format string, records int) error {
	c.progress.Stop()
	fmt.Fprintf(c.out, format+"\n", cli.Count(records, "record"))
	if c.rejected > 0 {
		return fmt.Errorf("%s rejected", cli.Count(c.rejected, "record"))
	}
	return nil
}

// located has the form of an ldif.Error.
func located(at overlay.Position, message string) string {
	if at.DN != "" {
		message = at.DN + ": " + message
	}
	if at.File == "" {
		return message
	}
	return fmt.Sprintf("%s:%d: %s", at.File, at.Line, message)
}
