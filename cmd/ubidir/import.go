package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/go-ldap/ldap/v3"
	"github.com/spf13/cobra"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/files"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/input"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/remote"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/settings"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/terminal"
	"github.com/ubidir/ubidir/ldif"
	"github.com/ubidir/ubidir/overlay"
	"github.com/ubidir/ubidir/schema"
)

type importCommand struct {
	target
	dryRun, keepGoing, allowFiles, noBaseTree, strictSchema bool
	encoding                                                string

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
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) == 0 {
				return errors.New("name the LDIF files to import, or - for standard input")
			}
			return nil
		},
		RunE: action(c.run),
	}
	flags := cmd.Flags()
	c.register(flags)
	flags.BoolVar(&c.dryRun, "dry-run", false, "check the input and change nothing")
	flags.BoolVar(&c.keepGoing, "continue", false, "report bad records and load the rest")
	flags.Var(settings.Text(&c.encoding, "NAME", func(name string) error {
		_, err := ldif.NewReader(strings.NewReader(""), ldif.Options{Encoding: name})
		return err
	}), "encoding", "character set of the input, such as iso-8859-15 (default detected)")
	flags.BoolVar(&c.allowFiles, "allow-files", false, "read the local files that values name as file:// URLs")
	flags.BoolVar(&c.noBaseTree, "no-base-tree", false, "do not create the base tree in an empty store")
	flags.BoolVar(&c.strictSchema, "strict-schema", false, "refuse ubilogin* names that the schema does not define")
	return cmd
}

func (c *importCommand) run(cmd *cobra.Command, s *settings.Settings) (err error) {
	if err := c.checkFlags(s); err != nil {
		return err // before waiting for standard input
	}
	if c.input, err = input.Open(cmd.Flags().Args(), os.Stdin); err != nil {
		return err
	}
	defer c.input.Close()
	c.out, c.progress = cmd.OutOrStdout(), terminal.NewProgress(cmd.ErrOrStderr())
	work := task{
		use:     forWriting,
		options: overlay.Options{StrictSchema: c.strictSchema},
		offline: c.intoStore,
		online:  c.intoServer,
	}
	if c.isOnline(s) {
		if err := c.input.Spool(); err != nil {
			return err
		}
		return c.target.run(cmd, s, work)
	}

	removeNewFolder, err := files.MakeFolder(c.data)
	if err != nil {
		return err
	}
	err = c.target.run(cmd, s, work)
	if _, taken := errors.AsType[lockedError](err); !c.committed && !taken {
		err = errors.Join(err, removeNewFolder())
	}
	return err
}

func (c *importCommand) intoStore(ctx context.Context, d *overlay.Directory) error {
	s, _ := d.Schema()
	c.progress.Start("Importing", c.input.Size())
	applied, err := d.Import(ctx, c.input.Records(ctx, c.readOptions(s, d.Suffix())), overlay.ImportOptions{
		DryRun: c.dryRun, Continue: c.keepGoing, NoBaseTree: c.noBaseTree, Warn: c.warn, Reject: c.reject,
	})
	c.progress.Stop()
	switch {
	case err != nil:
		return c.stopped(err, 0)
	case c.dryRun:
		return c.finish("Dry run: %s would be imported. Nothing was changed.", applied)
	}
	c.committed = applied > 0 || c.rejected == 0
	return c.finish("Imported %s.", applied)
}

// intoServer reads the input twice, because LDAP cannot take back a write.
func (c *importCommand) intoServer(ctx context.Context, client *remote.Client) error {
	s, err := client.Schema()
	if err != nil {
		return err
	}
	options := c.readOptions(s, client.Suffix())
	c.progress.Start("Checking", c.input.Size())
	parsed := 0
	for _, err := range c.input.Records(ctx, options) {
		if err != nil {
			return c.stopped(err, 0)
		}
		parsed++
	}
	c.progress.Stop()
	if c.dryRun {
		return c.finish("Dry run: %s read. With --url only the LDIF syntax is checked. Nothing was changed.", parsed)
	}

	// The first pass has reported the warnings and the bad syntax.
	options.Warn = nil
	var reject func(overlay.Position, error)
	if c.keepGoing {
		options.Reject, reject = func(error) {}, c.reject
	}
	c.progress.Start("Importing", c.input.Size())
	applied, err := client.Import(s, c.input.Records(ctx, options), reject)
	c.progress.Stop()
	if errors.Is(err, remote.ErrNoAnswer) && ctx.Err() != nil {
		c.progress.Println("interrupted") // the server is not at fault
	}
	if err != nil {
		return c.stopped(err, applied)
	}
	return c.finish("Imported %s.", applied)
}

func (c *importCommand) readOptions(s *schema.Schema, suffix string) input.Options {
	o := input.Options{
		LDIF:     ldif.Options{Schema: s, Suffix: suffix, Encoding: c.encoding, AllowFiles: c.allowFiles},
		Warn:     c.warn,
		Progress: c.progress.Set,
	}
	if c.keepGoing {
		o.Reject = func(err error) {
			c.rejected++
			c.progress.Println(err.Error())
		}
	}
	return o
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
		c.progress.Println(interrupted(cause).Error())
	}
	switch {
	case applied > 0:
		return fmt.Errorf("the import stopped with %s applied, which the server keeps", count(applied, "record"))
	case errors.Is(cause, remote.ErrNoAnswer), schema.ResultCode(cause) == ldap.LDAPResultUnavailable: // etcd may have taken it
		return errors.New("the import stopped with no record known to be applied")
	}
	return errors.New("the import stopped with 0 records applied: nothing was changed")
}

func (c *importCommand) finish(format string, records int) error {
	fmt.Fprintf(c.out, format+"\n", count(records, "record"))
	if c.rejected > 0 {
		return fmt.Errorf("%s rejected", count(c.rejected, "record"))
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
