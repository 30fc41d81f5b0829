package local

import (
	"context"
	"io"
	"slices"

	"github.com/ubidir/ubidir/backend"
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

// Schema returns the schema in force.
func (d *Directory) Schema() (*schema.Schema, error) {
	s, _ := d.Directory.Schema()
	return s, nil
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
