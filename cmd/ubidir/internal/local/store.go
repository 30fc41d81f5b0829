// Package local opens a store on disk with its settings, for serve and for every
// other command alike, so that they all answer the same.
package local

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/cli"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/files"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/settings"
	"github.com/ubidir/ubidir/overlay"
	"github.com/ubidir/ubidir/schema"
)

// DefaultData is the folder of the store unless --data names another.
const DefaultData = "./ubidir-data"

// A Use says what a command may do to the store by opening it.
type Use uint8

// The uses of a store.
const (
	Serving  Use = iota // create it if need be, and remember the settings
	Writing             // the same, but remember them only with a write
	Changing            // remember the settings, but the store must exist
	Reading             // follow the settings, and change nothing
	Copying             // take the store as it is, and change nothing
)

func (u Use) onlyReads() bool { return u == Reading || u == Copying }

// Flags are the settings of a command that opens a store.
type Flags struct {
	Data, Suffix string
	Options      overlay.Options // the command may set what no flag does
	NoBaseTree   bool
	// RootPasswordSource is the file or the variable that gave Options.RootPassword.
	RootPasswordSource string

	use         Use
	names       []string // of the flags
	schemaFiles []string
	cacheBytes  int
	cluster     clusterFlags
	externalCA  string
	authorizer  authorizer
}

// Register adds the flags that matter for the use.
func (f *Flags) Register(all *pflag.FlagSet, use Use) {
	flags := pflag.NewFlagSet("store", pflag.ContinueOnError)
	defer f.add(all, flags)
	f.use, f.Data, f.Options.DNBytes, f.Options.DNDepth = use, DefaultData, schema.MaxDNBytes, schema.MaxRDNs
	if use == Serving {
		f.cluster.registerReads(flags)
	}
	if use == Serving || use == Writing {
		flags.BoolVar(&f.NoBaseTree, "no-base-tree", false, "do not create the base tree in an empty store")
		flags.BoolVar(&f.Options.StrictSchema, "strict-schema", false, "refuse ubilogin* names that the schema does not define")
	}
	f.cluster.register(flags)
	flags.Var(settings.Folder(&f.Data), "data", "folder of the store")
	flags.Var(settings.Text(&f.Suffix, "DN", nil), "suffix", "suffix of a new store, which remembers it (default cn=Ubilogin,dc=localhost)")
	flags.Var(settings.FileNames(&f.schemaFiles), "schema", "schema file to load, which the store remembers; repeat for several")
	flags.Var(settings.Text(&f.Options.RootDN, "DN", nil), "root-dn", "account that may do anything (default uid=System,ou=System,<suffix>)")
	flags.Var(settings.Size(&f.Options.DNBytes), "max-dn-size", "longest name that an entry can be given; at most the default")
	flags.Var(settings.Count(&f.Options.DNDepth, 1), "max-dn-depth", "RDNs in a name that an entry can be given; at most the default")
	flags.Var(settings.Size(&f.cacheBytes), "cache", "memory for cached names and entries (default half the store, from 96MiB to 448MiB)")
}

// RegisterLogins adds the flags of a command that evaluates logins or their rules.
func (f *Flags) RegisterLogins(all *pflag.FlagSet) {
	flags := pflag.NewFlagSet("logins", pflag.ContinueOnError)
	defer f.add(all, flags)
	o := &f.Options.Login
	o.Timeout, o.ReplyBytes = 5*time.Second, 1<<20
	o.ExpressionBytes, o.ExpressionDepth, o.ExpressionResultBytes = 8<<10, 64, 1<<20
	flags.Var(settings.FileName(&f.authorizer.file), "authorizer", "eidm2-authorizer.properties, with the role policies of eidm:roles:NAME")
	flags.Var(settings.Duration(&o.Timeout), "external-timeout", "how long a login waits for a REST service or an external directory")
	flags.Var(settings.FileName(&f.externalCA), "external-ca-file", "PEM certificates to trust for REST services and external directories, instead of the system's")
	flags.Var(settings.Size(&o.ReplyBytes), "max-rest-reply-size", "largest reply from a REST service")
	flags.Var(settings.Size(&o.ExpressionBytes), "max-expression-size", "longest expression")
	flags.Var(settings.Count(&o.ExpressionDepth, 1), "max-expression-depth", "levels in an expression")
	flags.Var(settings.Size(&o.ExpressionResultBytes), "max-expression-result-size", "largest result of an expression")
}

func (f *Flags) add(all, flags *pflag.FlagSet) {
	flags.VisitAll(func(flag *pflag.Flag) { f.names = append(f.names, flag.Name) })
	all.AddFlagSet(flags)
}

// Names lists the flags that have been registered, and the sections that go with them.
func (f *Flags) Names() []string {
	return slices.Concat(f.names, []string{"names", "indexes", "access"})
}

// IsNode reports whether the settings name a cluster.
func (f *Flags) IsNode() bool { return f.cluster.urls != "" }

// Open opens the directory. It reads the files that the settings name first, so
// that a bad one leaves no new store behind. If locked is not nil, it runs once
// the store is this process's alone, and may still change f.Options.
func (f *Flags) Open(ctx context.Context, cmd *cobra.Command, s *settings.Settings, locked func() error) (d *Directory, err error) {
	if f.use == Writing { // an import checks rules but decides no login, so it does not need these files
		f.authorizer.file, f.externalCA = "", ""
	}
	if err := f.authorizer.read(); err != nil {
		return nil, err
	}
	if f.externalCA != "" {
		if f.Options.Login.Roots, err = files.ReadCertificates(f.externalCA); err != nil {
			return nil, err
		}
	}
	d = &Directory{flags: f}
	if d.Store, err = f.openStore(ctx, cmd, s); err != nil {
		return nil, err
	}
	if err = d.followSettings(ctx, cmd); err == nil && locked != nil {
		err = locked()
	}
	if err == nil {
		d.Directory, err = f.openDirectory(d.Store, s)
	}
	if err == nil {
		err = f.authorizer.apply(d.Directory, f.Options.Logger)
	}
	if err != nil {
		return nil, errors.Join(err, d.Store.Close())
	}
	return d, nil
}

func (f *Flags) openStore(ctx context.Context, cmd *cobra.Command, s *settings.Settings) (*backend.Store, error) {
	if f.Options.DNBytes > schema.MaxDNBytes || f.Options.DNDepth > schema.MaxRDNs {
		return nil, cli.Usagef("--max-dn-size can be at most %d, and --max-dn-depth at most %d", schema.MaxDNBytes, schema.MaxRDNs)
	}
	var sources []schema.Source
	byBaseName := map[string]string{}
	for _, name := range f.schemaFiles {
		base := filepath.Base(name)
		if other, ok := byBaseName[base]; ok && filepath.Clean(other) != filepath.Clean(name) {
			cli.Warn(cmd, fmt.Sprintf("%s replaces %s, because the store knows a schema file by its base name; rename one to load both", name, other))
		}
		byBaseName[base] = name
		text, err := files.ReadText(name)
		if err != nil {
			return nil, err
		}
		sources = append(sources, schema.Source{Name: name, Text: text})
	}
	cluster, err := f.cluster.load(cmd, s, f.use)
	if err != nil {
		return nil, err
	}
	store, err := backend.Open(ctx, backend.Options{
		Cluster:    cluster,
		Dir:        f.Data,
		Suffix:     f.Suffix,
		Schema:     sources,
		Names:      s.Names,
		Indexes:    s.Indexes,
		CacheBytes: int64(f.cacheBytes),
		MustExist:  cluster == nil && (f.use.onlyReads() || f.use == Changing),
		Tentative:  f.use.onlyReads() || f.use == Writing,
		Logger:     f.Options.Logger,
	})
	switch {
	case errors.Is(err, backend.ErrLocked):
		return nil, LockedError(f.Data)
	case errors.Is(err, backend.ErrNoStore):
		return nil, fmt.Errorf("there is no store in %s; name its folder with --data, or a running server with --url", f.Data)
	case err != nil && s.Place(err) != "":
		return nil, cli.Usagef("%s: %w", s.Place(err), err)
	}
	return store, err
}

// A LockedError names a folder that another process has open.
type LockedError string

func (e LockedError) Error() string {
	return fmt.Sprintf("the store in %s is locked by another process; stop that, or work on the running server with --url", string(e))
}

// openDirectory puts the rules on top of a store.
func (f *Flags) openDirectory(store *backend.Store, s *settings.Settings) (*overlay.Directory, error) {
	o := f.Options
	for _, rule := range s.Access {
		o.Access = append(o.Access, rule.AccessRule)
	}
	d, err := overlay.New(store, o)
	if err == nil {
		return d, nil
	}
	// Only the directory can judge a setting, and only the settings know where it
	// came from. So take them away one by one, until all is well.
	for {
		var place string
		switch n := len(o.Access); {
		case n > 0:
			o.Access, place = o.Access[:n-1], s.Access[n-1].Place
		case o.RootPassword != "":
			o.RootPassword, place = "", f.RootPasswordSource
		case o.RootDN != "":
			o.RootDN, place = "", s.Source("root-dn")
		default:
			return nil, err
		}
		_, without := overlay.New(store, o)
		if without == nil {
			return nil, cli.Usagef("%s: %w", place, err)
		}
		err = without
	}
}
