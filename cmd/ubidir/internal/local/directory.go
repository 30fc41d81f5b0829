package local

import (
	"context"
	"io"
	"os/signal"
	"slices"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/cli"
	"github.com/ubidir/ubidir/ldif"
	"github.com/ubidir/ubidir/overlay"
	"github.com/ubidir/ubidir/schema"
)

// A Directory is an open store with its rules. Its methods work as the root DN.
type Directory struct {
	*overlay.Directory
	Store *backend.Store
	flags *Flags
}

// Close releases the store.
func (d *Directory) Close() error {
	d.Directory.Close()
	return d.Store.Close()
}

// followSettings deals with schema files, names or indexes that differ from those
// that the store remembers, for a command that must not rebuild it as serve would.
func (d *Directory) followSettings(ctx context.Context, cmd *cobra.Command) error {
	const differ = "the schema files, names or indexes differ from those that the store remembers"
	switch {
	case !d.Store.Pending():
	case d.flags.use == Copying:
		cli.Warn(cmd, differ+"; the backup holds the remembered ones")
	case d.flags.use == Reading:
		cli.Warn(cmd, differ+"; answering from a temporary copy that is rebuilt with them")
		signal.Ignore(syscall.SIGPIPE) // it would end the process before the copy is removed
		preview, err := d.Store.Preview(ctx)
		if err != nil {
			return err
		}
		original := d.Store
		d.Store = preview
		return original.Close()
	}
	return nil
}

// Schema returns the schema of the settings, even before an import has stored them.
func (d *Directory) Schema() (*schema.Schema, error) {
	s, _, err := d.Store.Schema()
	return s, err
}

// Search returns the matching entries.
func (d *Directory) Search(ctx context.Context, base string, scope schema.Scope, filter string, attributes ...string) (found []*schema.Entry, err error) {
	req := overlay.SearchRequest{Base: base, Scope: scope, Attributes: attributes}
	if req.Filter, err = schema.ParseFilter(filter); err != nil {
		return nil, err
	}
	_, err = d.Directory.Search(ctx, d.Root(), &req, func(e *schema.Entry) error {
		kept := &schema.Entry{DN: e.DN}
		for _, a := range e.Attributes {
			kept.Attributes = append(kept.Attributes, schema.Attribute{Description: a.Description, Values: slices.Clone(a.Values)})
		}
		found = append(found, kept)
		return nil
	})
	return found, err
}

// Call runs an extended operation.
func (d *Directory) Call(ctx context.Context, oid, request string) ([]byte, error) {
	response, _, err := d.Extensions()[oid].Call(ctx, d.Root(), request, func() {})
	return response, err
}

// Export writes what is stored as LDIF.
func (d *Directory) Export(ctx context.Context, out io.Writer) error {
	w := ldif.NewWriter(out)
	var attributes []schema.RawAttribute
	err := d.Directory.Export(ctx, func(e *schema.Entry) error {
		attributes = attributes[:0]
		for _, a := range e.Attributes {
			attributes = append(attributes, schema.RawAttribute{Name: a.String(), Values: a.Values})
		}
		return w.Write(e.DN, attributes)
	})
	if err != nil {
		return err
	}
	return w.Flush()
}
