package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/cli"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/daemon"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/local"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/settings"
	"github.com/ubidir/ubidir/server"
)

func newServeCommand() *cobra.Command {
	c := &daemon.Daemon{
		Listen: []string{"127.0.0.1:1389"}, LogLevel: "info", LogFormat: "text", Version: buildVersion(),
		Limits: server.DefaultLimits(), DrainTimeout: 30 * time.Second,
	}
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Serve the directory over LDAP",
		Long: `Serve the directory over LDAP, until SIGINT or SIGTERM. SIGHUP reads the TLS
certificate and the --authorizer file again, and opens the audit log anew.

The root password comes from UBIDIR_ROOT_PASSWORD or --root-password-file. With
neither, the first start generates one into a file in the data folder.`,
		Args: cobra.NoArgs,
		RunE: cli.Action(c.Run),
	}
	flags := cmd.Flags()
	c.Register(flags, local.Serving)
	c.RegisterLogins(flags)
	flags.Var(settings.Addresses(&c.Listen), "listen", "address for LDAP and StartTLS, or none; repeat for several")
	flags.Var(settings.Addresses(&c.ListenTLS), "listen-tls", "address for LDAPS; repeat for several")
	flags.Var(settings.FileName(&c.CertFile), "tls-cert", "PEM certificate, followed by its chain")
	flags.Var(settings.FileName(&c.KeyFile), "tls-key", "PEM private key of the certificate")
	flags.BoolVar(&c.RequireTLS, "require-tls", false, "refuse passwords on connections without TLS")
	flags.Var(settings.FileName(&c.RootPasswordFile), "root-password-file", "file with the root password or its hash")
	flags.BoolVar(&c.Demo, "demo", false, "load a demo tenant into an empty store")
	flags.Var(settings.Address(&c.HTTP), "http", "address for /healthz, /readyz and /metrics")
	flags.Var(settings.FileName(&c.AuditLog), "audit-log", "file that gets a JSON line for each bind, write, link and login")
	flags.Var(settings.Choice(&c.LogLevel, "debug", "info", "warn", "error"), "log-level", "least level to log")
	flags.Var(settings.Choice(&c.LogFormat, "text", "json"), "log-format", "format of the log on standard error")

	flags.Var(settings.Size(&c.Limits.AnonymousMessageBytes), "max-anonymous-message-size", "largest request before a bind")
	flags.Var(settings.Size(&c.Limits.MessageBytes), "max-message-size", "largest request after a bind")
	flags.Var(settings.Size(&c.Limits.RequestMemoryBytes), "max-request-memory", "bytes that all large requests hold together")
	flags.Var(settings.Count(&c.Limits.RequestAttributes, 1), "max-request-attributes", "attributes or modifications in one request")
	flags.Var(settings.Count(&c.Limits.RequestValues, 1), "max-request-values", "values in one Add or Modify")
	flags.Var(settings.Count(&c.Limits.FilterDepth, 1), "max-filter-depth", "levels in a filter")
	flags.Var(settings.Count(&c.Limits.FilterTerms, 1), "max-filter-terms", "terms in a filter")
	flags.Var(settings.Count(&c.Limits.Connections, 1), "max-connections", "open connections")
	flags.Var(settings.Count(&c.Limits.OperationsPerConnection, 1), "max-operations", "operations in flight on one connection")
	flags.Var(settings.Duration(&c.Limits.StallTimeout), "stall-timeout", "how long a client may stop reading, or pause inside a request")
	flags.Var(settings.Duration(&c.DrainTimeout), "drain-timeout", "how long operations in flight may delay a stop")
	flags.Var(settings.Count(&c.Options.SizeLimit, 0), "size-limit", "entries that a search returns, except to root and service accounts; 0 is no limit")
	return cmd
}
