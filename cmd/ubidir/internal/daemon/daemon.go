// Package daemon runs the server as a process: its ports, signals, certificate,
// audit log and first entries.
package daemon

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"path/filepath"
	"runtime/debug"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/cli"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/demo"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/files"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/local"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/settings"
	"github.com/ubidir/ubidir/overlay"
	"github.com/ubidir/ubidir/server"
)

// Generated passwords are kept in the data folder under these names.
const (
	rootPasswordName = "root-password"
	demoPasswordName = "demo-password"
)

// A Daemon is the settings of serve, and the state of the server while it runs.
type Daemon struct {
	local.Flags
	Listen, ListenTLS                      []string
	HTTP, RootPasswordFile                 string
	LogLevel, LogFormat, AuditLog, Version string
	CertFile, KeyFile                      string
	RequireTLS, Demo                       bool
	Limits                                 server.Limits
	DrainTimeout                           time.Duration

	log         *slog.Logger
	certificate atomic.Pointer[tls.Certificate]
	audit       auditLog
	endpoints   []endpoint
}

func (c *Daemon) checkFlags() error {
	hasCertificate := c.CertFile != ""
	switch {
	case len(c.Listen) == 0 && len(c.ListenTLS) == 0:
		return cli.Usagef("there is no address to listen on; set --listen or --listen-tls")
	case hasCertificate != (c.KeyFile != ""):
		return cli.Usagef("--tls-cert and --tls-key go together")
	case len(c.ListenTLS) > 0 && !hasCertificate:
		return cli.Usagef("--listen-tls needs --tls-cert and --tls-key")
	case c.RequireTLS && !hasCertificate:
		return cli.Usagef("--require-tls needs --tls-cert and --tls-key")
	case c.Demo && c.NoBaseTree:
		return cli.Usagef("--demo needs the base tree; leave out --no-base-tree")
	}
	return nil
}

// Run serves until a signal comes. It tries what can fail without a trace
// before it creates a store.
func (c *Daemon) Run(cmd *cobra.Command, s *settings.Settings) (err error) {
	if err := c.checkFlags(); err != nil {
		return err
	}
	var level slog.Level
	if err := level.UnmarshalText([]byte(c.LogLevel)); err != nil {
		return err
	}
	logging := &slog.HandlerOptions{Level: level}
	c.log = slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), logging))
	if c.LogFormat == "json" {
		c.log = slog.New(slog.NewJSONHandler(cmd.ErrOrStderr(), logging))
	}
	if os.Getenv("GOGC") == "" {
		// Most of the heap is the cache, which costs nothing to trace. So collecting
		// more often is cheap, and the default would double the cache's memory.
		debug.SetGCPercent(25)
	}
	ctx, stop := cli.UntilSignal(cmd)
	defer stop()
	defer func() {
		if ctx.Err() != nil && errors.Is(err, context.Canceled) {
			err = nil // a stop during the start is a stop like any other
		}
	}()
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)

	secure, err := c.tlsConfig()
	if err != nil {
		return err
	}
	password, passwordFile, err := s.Password("root-password", c.RootPasswordFile)
	if err != nil {
		return err
	}
	audit, err := c.audit.open(c.AuditLog, c.log)
	if err != nil {
		return err
	}
	defer c.audit.close()
	monitor, stopMonitor, err := serveMonitor(c.HTTP, cmd.OutOrStdout(), c.log)
	if err != nil {
		return err
	}
	defer stopMonitor()
	defer c.closePorts()
	// A node may catch up for long, and a balancer takes an open port for a working server.
	if !c.IsNode() {
		if err := c.openPorts(); err != nil {
			return err
		}
	}

	c.Options.Logger, c.Options.RootPassword = c.log, password
	d, err := c.Open(ctx, cmd, s, func() (err error) {
		if password == "" { // the store's lock keeps two first starts apart
			passwordFile = filepath.Join(c.Data, rootPasswordName)
			c.Options.RootPassword, err = files.EnsurePassword(passwordFile)
		}
		c.RootPasswordSource = cmp.Or(passwordFile, settings.Variable("root-password"))
		return err
	})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, d.Close()) }()
	if err := c.openPorts(); err != nil {
		return err
	}
	hello := greeting{
		endpoints: c.endpoints, suffix: d.Suffix(), rootDN: d.RootDN(),
		rootPasswordFile: passwordFile, rootFileBinds: bindsAsItIs(passwordFile, c.Options.RootPassword),
	}
	if c.RequireTLS || len(c.Listen) == 0 {
		hello.certificate, hello.certFile = c.certificate.Load().Leaf, c.CertFile
	}
	if err := c.populate(ctx, d.Directory, &hello); err != nil {
		return err
	}

	d.Store.Warm()
	c.reserveDescriptors(descriptorLimit())
	srv := server.New(d.Directory, server.Options{
		Limits: c.Limits, TLS: secure, RequireTLS: c.RequireTLS, Version: c.Version,
		Logger: c.log, Audit: audit, Monitor: monitor,
	})
	hello.print(cmd.OutOrStdout())
	return c.serve(ctx, d, srv, hangups)
}

// populate gives an empty store its first entries, and tells hello what the
// store then holds. The demo's password file marks a store that has the demo.
func (c *Daemon) populate(ctx context.Context, d *overlay.Directory, hello *greeting) error {
	empty, err := d.Empty()
	if err != nil {
		return err
	}
	if !c.Demo {
		if c.NoBaseTree {
			hello.empty = empty
			return nil
		}
		return d.CreateBaseTree(ctx)
	}
	passwordFile := filepath.Join(c.Data, demoPasswordName)
	if empty {
		password, err := files.EnsurePassword(passwordFile)
		if err != nil {
			return err
		}
		if err := demo.Load(ctx, d, password); err != nil {
			return errors.Join(fmt.Errorf("loading the demo: %w", err), os.Remove(passwordFile))
		}
	} else if _, err := os.Stat(passwordFile); err != nil {
		c.log.Warn("the demo was not loaded, because the store already holds other data; give --data a new folder to try it", "data", c.Data)
		return nil
	}
	hello.demoPasswordFile = passwordFile
	return nil
}

// serve returns when ctx ends or a port fails, after the server has drained.
func (c *Daemon) serve(ctx context.Context, d *local.Directory, srv *server.Server, hangups <-chan os.Signal) error {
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
			c.reloadCertificate()
			c.audit.reopen()
			d.ReloadAuthorizer()
		case err := <-ended:
			return err
		case <-ctx.Done():
			return nil
		}
	}
}

func (c *Daemon) drain(srv *server.Server) {
	c.log.Info("stopping")
	ctx, cancel := context.WithTimeout(context.Background(), c.DrainTimeout)
	defer cancel()
	if err := srv.Shutdown(ctx); err != nil {
		c.log.Warn("operations in flight were cut short", "error", err)
	}
}
