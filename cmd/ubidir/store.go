package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/spf13/pflag"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/files"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/settings"
	"github.com/ubidir/ubidir/overlay"
	"github.com/ubidir/ubidir/schema"
)

const defaultData = "./ubidir-data"

// storeFlags are the settings of every command that opens a store.
type storeFlags struct {
	data, suffix, rootDN string
	schemaFiles          []string
	cacheBytes           int
	dnBytes, dnDepth     int
	cluster              clusterFlags
}

func (f *storeFlags) register(flags *pflag.FlagSet) {
	f.data, f.dnBytes, f.dnDepth = defaultData, schema.MaxDNBytes, schema.MaxRDNs
	f.cluster.register(flags)
	flags.Var(settings.Folder(&f.data), "data", "folder of the store")
	flags.Var(settings.Text(&f.suffix, "DN", nil), "suffix", "suffix of a new store, which remembers it (default cn=Ubilogin,dc=localhost)")
	flags.Var(settings.FileNames(&f.schemaFiles), "schema", "schema file to load, which the store remembers; repeat for several")
	flags.Var(settings.Text(&f.rootDN, "DN", nil), "root-dn", "account that may do anything (default uid=System,ou=System,<suffix>)")
	flags.Var(settings.Size(&f.dnBytes), "max-dn-size", "longest name that an entry can be given; at most the default")
	flags.Var(settings.Count(&f.dnDepth, 1), "max-dn-depth", "RDNs in a name that an entry can be given; at most the default")
	flags.Var(settings.Size(&f.cacheBytes), "cache", "memory for cached names and entries (default half the store, from 96MiB to 448MiB)")
}

// A storeUse says what a command may do to the store by opening it.
type storeUse uint8

const (
	forServing  storeUse = iota // create it if need be, and remember the settings
	forWriting                  // the same, but remember them only with a write
	forChanging                 // as forWriting, but it must exist
	forReading                  // change nothing
)

func (f *storeFlags) openStore(ctx context.Context, s *settings.Settings, use storeUse, log *slog.Logger) (*backend.Store, error) {
	if f.dnBytes > schema.MaxDNBytes || f.dnDepth > schema.MaxRDNs {
		return nil, usagef("--max-dn-size can be at most %d, and --max-dn-depth at most %d", schema.MaxDNBytes, schema.MaxRDNs)
	}
	var sources []schema.Source
	for _, name := range f.schemaFiles {
		text, err := files.ReadText(name)
		if err != nil {
			return nil, err
		}
		sources = append(sources, schema.Source{Name: name, Text: text})
	}
	cluster, err := f.cluster.load(s)
	if err != nil {
		return nil, err
	}
	if use == forReading && s.Origin("etcd") != settings.CommandLine {
		cluster = nil // a node's folder must stay readable when etcd is gone
	}
	if cluster != nil {
		cluster.Serves = use == forServing
	}
	store, err := backend.Open(ctx, backend.Options{
		Cluster:    cluster,
		Dir:        f.data,
		Suffix:     f.suffix,
		Schema:     sources,
		Names:      s.Names,
		Indexes:    s.Indexes,
		CacheBytes: int64(f.cacheBytes),
		MustExist:  cluster == nil && (use == forReading || use == forChanging),
		Tentative:  use != forServing,
		Logger:     log,
	})
	switch {
	case errors.Is(err, backend.ErrLocked):
		return nil, lockedError(f.data)
	case errors.Is(err, backend.ErrNoStore):
		return nil, fmt.Errorf("there is no store in %s; name its folder with --data, or a running server with --url", f.data)
	case err != nil && s.Place(err) != "":
		return nil, usagef("%s: %w", s.Place(err), err)
	}
	return store, err
}

// A lockedError names a folder that another process has open.
type lockedError string

func (e lockedError) Error() string {
	return fmt.Sprintf("the store in %s is locked by another process; stop that, or work on the running server with --url", string(e))
}

// openDirectory puts the rules on top of a store. It adds the root DN and the
// access rules to o.
func (f *storeFlags) openDirectory(store *backend.Store, s *settings.Settings, o overlay.Options) (*overlay.Directory, error) {
	o.RootDN, o.DNBytes, o.DNDepth = f.rootDN, f.dnBytes, f.dnDepth
	for _, rule := range s.Access {
		o.Access = append(o.Access, rule.AccessRule)
	}
	d, err := overlay.New(store, o)
	if err == nil {
		return d, nil
	}
	// Only the directory can judge a rule, and only the settings know its line:
	// find the first rule without which all is well.
	for n := len(s.Access) - 1; n >= 0; n-- {
		o.Access = o.Access[:n]
		_, without := overlay.New(store, o)
		if without == nil {
			return nil, usagef("%s: %w", s.Access[n].Place, err)
		}
		err = without
	}
	return nil, err
}
