package overlay

import (
	"context"
	"io"
	"iter"

	"github.com/ubidir/ubidir/overlay/internal/bind"
	"github.com/ubidir/ubidir/overlay/internal/check"
	"github.com/ubidir/ubidir/overlay/internal/read"
	"github.com/ubidir/ubidir/overlay/internal/write"
	"github.com/ubidir/ubidir/schema"
)

// Bind checks a name and password. Both empty is an anonymous bind.
func (d *Directory) Bind(ctx context.Context, req BindRequest) (BindResult, error) {
	return bind.Bind(ctx, d.core, req)
}

// WhoAmI returns the account's present name, or "" for anonymous.
func (d *Directory) WhoAmI(_ context.Context, who Identity) (string, error) {
	return bind.WhoAmI(d.core, who)
}

// ChangePassword is the Password Modify operation (RFC 3062).
func (d *Directory) ChangePassword(ctx context.Context, who Identity, req *PasswordRequest) (PasswordResult, error) {
	return bind.ChangePassword(ctx, d.core, who, req)
}

// Search streams the matching entries to send, from one snapshot. Each has only
// the attributes that were asked for and may be read, and is valid during the call.
func (d *Directory) Search(ctx context.Context, who Identity, req *SearchRequest, send func(*schema.Entry) error) (SearchResult, error) {
	return read.Search(ctx, d.core, who, req, send)
}

// Compare reports whether the entry has the value.
func (d *Directory) Compare(_ context.Context, who Identity, req *CompareRequest) (bool, error) {
	return read.Compare(d.core, who, req)
}

// Write applies one change. When it returns nil, the change and all that follows
// from it are on disk.
func (d *Directory) Write(ctx context.Context, who Identity, req *WriteRequest) (WriteResult, error) {
	if result, handled, err := bind.ModifyOwnPassword(ctx, d.core, who, req); handled {
		return result, err
	}
	return write.Write(ctx, d.core, who, req)
}

// Import applies records in one transaction, under the rules of an LDAP write by
// root, and returns how many. A child may come before its parent. An empty
// directory gets the base tree unless the input has the suffix entry. An error
// from records ends the import, and then nothing is stored.
func (d *Directory) Import(ctx context.Context, records iter.Seq2[*ImportRecord, error], o ImportOptions) (applied int, err error) {
	return write.Import(ctx, d.core, records, o)
}

// CreateBaseTree gives an empty directory the entries that every Ubilogin
// directory has. It leaves any other directory alone.
func (d *Directory) CreateBaseTree(ctx context.Context) error {
	if empty, err := d.Empty(); !empty {
		return err
	}
	return write.CreateBaseTree(ctx, d.core)
}

// Export sends what is stored, from one snapshot: parents first, siblings by
// name, DN values sorted, and nothing computed.
func (d *Directory) Export(ctx context.Context, send func(*schema.Entry) error) error {
	return read.Export(ctx, d.core, send)
}

// Backup writes a consistent copy of the store, for backend.Restore.
func (d *Directory) Backup(ctx context.Context, w io.Writer) error {
	return read.Backup(ctx, d.core, w)
}

// Check verifies the store, and then reports entries that break the schema and
// configuration that cannot work. It reads one snapshot, and calls no other server.
func (d *Directory) Check(ctx context.Context, report func(Finding)) error {
	return check.Check(ctx, d.core, report)
}

// Status reports on the directory, also when it serves nothing.
func (d *Directory) Status() Status { return d.core.Store.Status() }

// Loggable returns a client's DN as a log may hold it, with any secret in it hidden.
func (d *Directory) Loggable(text string) string { return read.Loggable(d.core, text) }
