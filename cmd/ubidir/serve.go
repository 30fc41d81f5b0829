package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"path/filepath"
	"runtime/debug"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/demo"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/files"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/settings"
	"github.com/ubidir/ubidir/overlay"
	"github.com/ubidir/ubidir/server"
)

// Generated passwords are kept in the data folder under these names.
const (
	rootPasswordName = "root-password"
	demoPasswordName = "demo-password"
)

type serveCommand struct {
	storeFlags
	listen, listenTLS, http, rootPasswordFile, logLevel, logFormat string
	requireTLS, noBaseTree, strictSchema, demo                     bool
	certificate                                                    certificate
	limits                                                         server.Limits
	logins                                                         loginSettings
	sizeLimit                                                      int
	drainTimeout                                                   time.Duration

	log       *slog.Logger
	audit     auditLog
	endpoints []endpoint
}

func newServeCommand() *cobra.Command {
	c := &serveCommand{
		listen: "127.0.0.1:1389", logLevel: "info", logFormat: "text",
		limits: server.DefaultLimits(), drainTimeout: 30 * time.Second,
	}
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Serve the directory over LDAP",
		Long: `Serve the directory over LDAP, until SIGINT or SIGTERM. SIGHUP reads the TLS
certificate and the --authorizer file again, and opens the audit log anew.

The root password comes from UBIDIR_ROOT_PASSWORD or --root-password-file. With
neither, the first start generates one into a file in the data folder.`,
		Args: cobra.NoArgs,
		RunE: action(c.run),
	}
	flags := cmd.Flags()
	c.register(flags)
	c.cluster.registerReads(flags)
	c.logins.register(flags)
	flags.Var(settings.Address(&c.listen), "listen", "address for LDAP and StartTLS, or none")
	flags.Var(settings.Address(&c.listenTLS), "listen-tls", "address for LDAPS")
	flags.Var(settings.FileName(&c.certificate.certFile), "tls-cert", "PEM certificate, followed by its chain")
	flags.Var(settings.FileName(&c.certificate.keyFile), "tls-key", "PEM private key of the certificate")
	flags.BoolVar(&c.requireTLS, "require-tls", false, "refuse passwords on connections without TLS")
	flags.Var(settings.FileName(&c.rootPasswordFile), "root-password-file", "file with the root password or its hash")
	flags.BoolVar(&c.noBaseTree, "no-base-tree", false, "do not create the base tree in an empty store")
	flags.BoolVar(&c.strictSchema, "strict-schema", false, "refuse ubilogin* names that the schema does not define")
	flags.BoolVar(&c.demo, "demo", false, "load a demo tenant into an empty store")
	flags.Var(settings.Address(&c.http), "http", "address for /healthz, /readyz and /metrics")
	flags.Var(settings.FileName(&c.audit.name), "audit-log", "file that gets a JSON line for each bind, write, link and login")
	flags.Var(settings.Choice(&c.logLevel, "debug", "info", "warn", "error"), "log-level", "least level to log")
	flags.Var(settings.Choice(&c.logFormat, "text", "json"), "log-format", "format of the log on standard error")

	flags.Var(settings.Size(&c.limits.AnonymousMessageBytes), "max-anonymous-message-size", "largest request before a bind")
	flags.Var(settings.Size(&c.limits.MessageBytes), "max-message-size", "largest request after a bind")
	flags.Var(settings.Size(&c.limits.RequestMemoryBytes), "max-request-memory", "bytes that all large requests hold together")
	flags.Var(settings.Count(&c.limits.RequestAttributes, 1), "max-request-attributes", "attributes or modifications in one request")
	flags.Var(settings.Count(&c.limits.RequestValues, 1), "max-request-values", "values in one Add or Modify")
	flags.Var(settings.Count(&c.limits.FilterDepth, 1), "max-filter-depth", "levels in a filter")
	flags.Var(settings.Count(&c.limits.FilterTerms, 1), "max-filter-terms", "terms in a filter")
	flags.Var(settings.Count(&c.limits.Connections, 1), "max-connections", "open connections")
	flags.Var(settings.Count(&c.limits.OperationsPerConnection, 1), "max-operations", "operations in flight on one connection")
	flags.Var(settings.Duration(&c.limits.StallTimeout), "stall-timeout", "how long a client may stop reading, or pause inside a request")
	flags.Var(settings.Duration(&c.drainTimeout), "drain-timeout", "how long operations in flight may delay a stop")
	flags.Var(settings.Count(&c.sizeLimit, 0), "size-limit", "entries that a search returns, except to root and service accounts; 0 is no limit")
	return cmd
}

func (c *serveCommand) checkFlags() error {
	hasCertificate := c.certificate.certFile != ""
	switch {
	case c.listen == "" && c.listenTLS == "":
		return usagef("there is no address to listen on; set --listen or --listen-tls")
	case hasCertificate != (c.certificate.keyFile != ""):
		return usagef("--tls-cert and --tls-key go together")
	case c.listenTLS != "" && !hasCertificate:
		return usagef("--listen-tls needs --tls-cert and --tls-key")
	case c.requireTLS && !hasCertificate:
		return usagef("--require-tls needs --tls-cert and --tls-key")
	case c.demo && c.noBaseTree:
		return usagef("--demo needs the base tree; leave out --no-base-tree")
	}
	return nil
}

// run tries what can fail without a trace before it creates a store.
func (c *serveCommand) run(cmd *cobra.Command, s *settings.Settings) (err error) {
	if err := c.checkFlags(); err != nil {
		return err
	}
	var level slog.Level
	if err := level.UnmarshalText([]byte(c.logLevel)); err != nil {
		return err
	}
	c.log = newLogger(cmd.ErrOrStderr(), c.logFormat, level)
	if os.Getenv("GOGC") == "" {
		// Most of the heap is the cache, which costs nothing to trace. So collecting
		// more often is cheap, and the default would double the cache's memory.
		debug.SetGCPercent(25)
	}
	ctx, stop := untilSignal(cmd)
	defer stop()
	defer func() {
		if ctx.Err() != nil && errors.Is(err, context.Canceled) {
			err = nil // a stop during the start is a stop like any other
		}
	}()
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)

	if c.certificate.certFile != "" {
		if err := c.certificate.load(); err != nil {
			return err
		}
	}
	password, passwordFile, err := givenPassword(s, "root-password", c.rootPasswordFile)
	if err != nil {
		return err
	}
	logins, err := c.logins.load()
	if err != nil {
		return err
	}
	audit, err := c.audit.open(c.log)
	if err != nil {
		return err
	}
	defer c.audit.close()
	monitor, stopMonitor, err := serveMonitor(c.http, cmd.OutOrStdout(), c.log)
	if err != nil {
		return err
	}
	defer stopMonitor()
	defer c.closePorts()
	// A node may catch up for long, and a balancer takes an open port for a working server.
	if c.cluster.urls == "" {
		if err := c.openPorts(); err != nil {
			return err
		}
	}

	store, err := c.openStore(ctx, s, forServing, c.log)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, store.Close()) }()
	if password == "" { // the store's lock keeps two first starts apart
		passwordFile = filepath.Join(c.data, rootPasswordName)
		if password, err = files.EnsurePassword(passwordFile); err != nil {
			return err
		}
	}
	d, err := c.openDirectory(store, s, overlay.Options{
		RootPassword: password, StrictSchema: c.strictSchema, SizeLimit: c.sizeLimit, Login: logins, Logger: c.log,
	})
	if err != nil {
		return err
	}
	defer d.Close()
	if err := c.logins.authorizer.apply(d, c.log); err != nil {
		return err
	}
	if err := c.openPorts(); err != nil {
		return err
	}
	hello := greeting{
		endpoints: c.endpoints, suffix: d.Suffix(), rootDN: d.RootDN(),
		rootPasswordFile: passwordFile, rootFileBinds: bindsAsItIs(passwordFile, password),
	}
	if c.requireTLS || c.listen == "" {
		hello.certificate, hello.certFile = c.certificate.current.Load().Leaf, c.certificate.certFile
	}
	if err := c.populate(ctx, d, &hello); err != nil {
		return err
	}

	store.Warm()
	c.reserveDescriptors(descriptorLimit())
	srv := server.New(d, server.Options{
		Limits: c.limits, TLS: c.certificate.config(), RequireTLS: c.requireTLS, Version: buildVersion(),
		Logger: c.log, Audit: audit, Monitor: monitor,
	})
	hello.print(cmd.OutOrStdout())
	return c.serve(ctx, d, srv, hangups)
}

// populate gives an empty store its first entries, and tells hello what the
// store then holds. The demo's password file marks a store that has the demo.
func (c *serveCommand) populate(ctx context.Context, d *overlay.Directory, hello *greeting) error {
	empty, err := d.Empty()
	if err != nil {
		return err
	}
	if !c.demo {
		if c.noBaseTree {
			hello.empty = empty
			return nil
		}
		return d.CreateBaseTree(ctx)
	}
	passwordFile := filepath.Join(c.data, demoPasswordName)
	if empty {
		password, err := files.EnsurePassword(passwordFile)
		if err != nil {
			return err
		}
		if err := demo.Load(ctx, d, password); err != nil {
			return errors.Join(fmt.Errorf("loading the demo: %w", err), os.Remove(passwordFile))
		}
	} else if _, err := os.Stat(passwordFile); err != nil {
		c.log.Warn("the demo was not loaded, because the store already holds other data; give --data a new folder to try it", "data", c.data)
		return nil
	}
	hello.demoPasswordFile = passwordFile
	return nil
}

// serve returns when ctx ends or a port fails, after the server has drained.
func (c *serveCommand) serve(ctx context.Context, d *overlay.Directory, srv *server.Server, hangups <-chan os.Signal) error {
	ended := make(chan error, len(c.endpoints))
	for _, e := range c.endpoints {
		accept := srv.Serve
		if e.scheme == "ldaps" {
			accept = srv.ServeTLS
		}
		go func() { ended <- accept(e.Listener) }()
	}
	defer c.drain(srv)
	for {
		select {
		case <-hangups:
			c.reload()
			c.audit.reopen()
			c.logins.authorizer.reload(d, c.log)
		case err := <-ended:
			return err
		case <-ctx.Done():
			return nil
		}
	}
}

func (c *serveCommand) reload() {
	if c.certificate.certFile == "" {
		c.log.Info("SIGHUP: there is no TLS certificate to reload")
	} else if err := c.certificate.load(); err != nil {
		c.log.Error("cannot reload the TLS certificate; the old one stays in force", "error", err)
	} else {
		c.log.Info("reloaded the TLS certificate", "expires", c.certificate.current.Load().Leaf.NotAfter)
	}
}

func (c *serveCommand) drain(srv *server.Server) {
	c.log.Info("stopping")
	ctx, cancel := context.WithTimeout(context.Background(), c.drainTimeout)
	defer cancel()
	if err := srv.Shutdown(ctx); err != nil {
		c.log.Warn("operations in flight were cut short", "error", err)
	}
}
