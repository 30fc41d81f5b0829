// Package core is what every request starts from: the directory's shared state,
// who is asking, and the directory as that account sees it in one transaction.
package core

import (
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/access"
	"github.com/ubidir/ubidir/overlay/internal/accounts"
	"github.com/ubidir/ubidir/overlay/internal/grants"
	"github.com/ubidir/ubidir/overlay/internal/login"
	"github.com/ubidir/ubidir/overlay/internal/membership"
	"github.com/ubidir/ubidir/overlay/internal/validity"
	"github.com/ubidir/ubidir/schema"
)

// A Directory is the state that all requests share.
type Directory struct {
	Store *backend.Store
	Log   *slog.Logger
	Now   func() time.Time

	Suffix           string
	RootDN, RootNorm string
	RootHash         []string

	// These are as in overlay.Options.
	StrictSchema                bool
	SizeLimit, DNBytes, DNDepth int

	Access    *access.Policy
	Validity  validity.Cache
	Rules     membership.Rules
	Passwords accounts.Policies
	Guard     *accounts.Guard
	Logins    *login.Engine

	names atomic.Pointer[Names]
}

// Names is what is resolved once for each schema.
type Names struct {
	*grants.Table
	computed []computed
}

// NamesOf returns the names of a schema.
func (d *Directory) NamesOf(s *schema.Schema) *Names {
	n := d.names.Load()
	if n == nil || n.Schema != s {
		table := grants.New(s)
		n = &Names{Table: table, computed: computedAttributes(table.Vocabulary)}
		d.names.Store(n)
	}
	return n
}

// Names returns those of the schema that was used last, for work outside a transaction.
func (d *Directory) Names() *Names { return d.names.Load() }
