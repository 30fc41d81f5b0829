// Package overlay is the directory: it puts LDAP's rules and Ubilogin's on top of
// the store. Each body of rules is a package under internal, and this one composes them.
package overlay

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/access"
	"github.com/ubidir/ubidir/overlay/internal/accounts"
	"github.com/ubidir/ubidir/overlay/internal/core"
	"github.com/ubidir/ubidir/overlay/internal/password"
	"github.com/ubidir/ubidir/schema"
)

// Options configure New.
type Options struct {
	// RootDN defaults to uid=System,ou=System under the suffix.
	RootDN string
	// RootPassword is clear text or a hash. Without one, root cannot bind.
	RootPassword string
	// StrictSchema refuses unknown ubilogin names instead of learning them.
	StrictSchema bool
	// Access comes before the built-in access table.
	Access []AccessRule
	// SizeLimit bounds the searches of accounts that are neither root nor service accounts.
	SizeLimit int
	// DNBytes and DNDepth bound the name that an Add or a rename gives. Zero
	// leaves only schema.MaxDNBytes and schema.MaxRDNs.
	DNBytes, DNDepth int
	Login            LoginOptions

	Now    func() time.Time
	Logger *slog.Logger
}

// An AccessRule is one of the site's own. The first that fits decides, and an
// empty field fits everything.
type AccessRule struct {
	// Who is "anonymous", "authenticated", "self", or the DN of an account or of
	// a group that has it as a static, direct member.
	Who        string   `yaml:"who"`
	Subtree    string   `yaml:"subtree"`
	Class      string   `yaml:"class"`
	Attributes []string `yaml:"attributes"`
	// Allow is "none", "read" or "write".
	Allow string `yaml:"allow"`
}

// A Directory answers LDAP requests from a store. It is safe for concurrent use.
// Its methods fail with a *schema.Error, or with the error of their context.
type Directory struct{ core *core.Directory }

// New returns the directory in store.
func New(store *backend.Store, o Options) (*Directory, error) {
	if o.Now == nil {
		o.Now = time.Now
	}
	if o.Logger == nil {
		o.Logger = slog.New(slog.DiscardHandler)
	}
	s, suffix, err := store.Schema()
	if err != nil {
		return nil, err
	}
	if o.RootDN == "" {
		o.RootDN = "uid=System,ou=System," + suffix.String()
	}
	root, err := s.ParseDN(o.RootDN)
	if err != nil || len(root) == 0 {
		return nil, fmt.Errorf("the root DN %q is not a DN", o.RootDN)
	}
	d := &core.Directory{
		Store: store, Log: o.Logger, Now: o.Now, Guard: accounts.NewGuard(),
		Suffix: suffix.String(), RootDN: root.String(), RootNorm: root.Norm(),
		StrictSchema: o.StrictSchema, SizeLimit: o.SizeLimit, DNBytes: o.DNBytes, DNDepth: o.DNDepth,
	}
	switch scheme, known := password.Scheme(o.RootPassword); {
	case !known: // taken for clear text, the hash itself would bind
		return nil, fmt.Errorf("the root password starts with a {scheme} that is not one of %s; make a hash with ubidir hash-password, "+
			"or put {PLAIN} before a password that really starts so", password.SchemeNames())
	case scheme != "":
		d.RootHash = []string{o.RootPassword}
	case o.RootPassword != "":
		d.RootHash = []string{"{PLAIN}" + o.RootPassword}
	}
	rules := make([]access.Rule, len(o.Access))
	for i, rule := range o.Access {
		rules[i] = access.Rule(rule)
	}
	if d.Access, err = access.NewPolicy(s, suffix, rules); err != nil {
		return nil, err
	}
	d.NamesOf(s)
	d.Logins = newLoginEngine(o.Login)
	return &Directory{d}, nil
}

// Close closes the connections that logins keep to other servers. The store stays open.
func (d *Directory) Close() { d.core.Logins.Close() }

// Suffix returns the DN of the top entry.
func (d *Directory) Suffix() string { return d.core.Suffix }

// RootDN returns the name that may do anything.
func (d *Directory) RootDN() string { return d.core.RootDN }

// Root returns the root DN's identity, for a program that has the store open itself.
func (d *Directory) Root() Identity { return d.core.Root() }

// Schema returns the current schema and when it last changed. If the store cannot
// be read, it is the last one seen.
func (d *Directory) Schema() (s *schema.Schema, modified time.Time) {
	err := d.core.Store.View(func(tx *backend.Tx) error {
		s, modified = tx.Schema(), tx.SchemaModified()
		return nil
	})
	if err != nil {
		return d.core.Names().Schema, d.core.Now()
	}
	return s, modified
}

// Empty reports whether the directory has no entries.
func (d *Directory) Empty() (empty bool, err error) {
	err = d.core.Store.View(func(tx *backend.Tx) error {
		empty = tx.Entries().Estimate() == 0
		return nil
	})
	return empty, err
}

// HashPassword returns the value to store for a password, in a scheme such as SSHA or ARGON2.
func HashPassword(ctx context.Context, scheme, plain string) (string, error) {
	return password.Hash(ctx, scheme, plain)
}
