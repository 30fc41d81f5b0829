package local

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/cli"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/files"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/settings"
)

// clusterFlags make a store one node of a cluster.
type clusterFlags struct {
	urls, prefix, user, passwordFile string
	caFile, certFile, keyFile        string
	strictReads                      bool
	maxStaleness                     time.Duration
}

func (f *clusterFlags) register(flags *pflag.FlagSet) {
	f.prefix, f.maxStaleness = "/ubidir", 15*time.Second
	flags.Var(settings.Text(&f.urls, "URLS", func(text string) error {
		_, _, err := parseEndpoints(text)
		return err
	}), "etcd", "be a node of the cluster on these etcd members, separated by commas")
	flags.Var(settings.Text(&f.prefix, "PREFIX", nil), "etcd-prefix", "start of the directory's keys in etcd")
	flags.Var(settings.Text(&f.user, "NAME", nil), "etcd-user", "etcd user, whose password is in UBIDIR_ETCD_PASSWORD")
	flags.Var(settings.FileName(&f.passwordFile), "etcd-password-file", "file with that password instead")
	flags.Var(settings.FileName(&f.caFile), "etcd-ca-file", "PEM certificates that verify etcd, instead of the system's")
	flags.Var(settings.FileName(&f.certFile), "etcd-cert", "PEM client certificate for etcd")
	flags.Var(settings.FileName(&f.keyFile), "etcd-key", "PEM private key of that certificate")
}

// registerReads adds what matters only to a server.
func (f *clusterFlags) registerReads(flags *pflag.FlagSet) {
	flags.BoolVar(&f.strictReads, "strict-reads", false, "with --etcd: every read sees every write that any node has acknowledged")
	flags.Var(settings.Duration(&f.maxStaleness), "max-staleness", "with --etcd: how long a node that is cut off goes on serving reads")
}

// parseEndpoints does not quote the text, which might hold a password.
func parseEndpoints(text string) (endpoints []string, secure bool, err error) {
	for i, item := range strings.FieldsFunc(text, func(r rune) bool { return r == ',' || r == ' ' }) {
		if !strings.Contains(item, "://") {
			item = "http://" + item
		}
		u, err := url.Parse(item)
		switch {
		case err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Port() == "" || u.Path != "" && u.Path != "/":
			return nil, false, errors.New("expected http://HOST:PORT or https://HOST:PORT, separated by commas")
		case u.User != nil:
			return nil, false, errors.New("the URL cannot hold an account; use --etcd-user and UBIDIR_ETCD_PASSWORD")
		case i > 0 && secure != (u.Scheme == "https"):
			return nil, false, errors.New("use https for all members or for none")
		}
		endpoints, secure = append(endpoints, u.Scheme+"://"+u.Host), u.Scheme == "https"
	}
	return endpoints, secure, nil
}

// load returns nil if the command is not to join a cluster.
func (f *clusterFlags) load(cmd *cobra.Command, s *settings.Settings, use Use) (*backend.Cluster, error) {
	endpoints, secure, err := parseEndpoints(f.urls)
	if err != nil {
		return nil, err
	}
	details := []string{"etcd-prefix", "etcd-user", "etcd-password-file", "etcd-ca-file", "etcd-cert", "etcd-key", "strict-reads", "max-staleness"}
	switch {
	case endpoints == nil:
		return nil, cli.Unused(cmd, s, "needs --etcd", details...)
	case use.onlyReads() && s.Origin("etcd") != settings.CommandLine: // a node's folder must stay readable when etcd is gone
		return nil, cli.Unused(cmd, s, "needs --etcd as a flag in a command that only reads", append(details, "etcd")...)
	}
	c := &backend.Cluster{Endpoints: endpoints, Prefix: f.prefix, Username: f.user, StrictReads: f.strictReads, MaxStaleness: f.maxStaleness}
	c.Serves = use == Serving
	if c.Password, _, err = s.Password("etcd-password", f.passwordFile); err != nil {
		return nil, err
	}
	switch {
	case (c.Username == "") != (c.Password == ""):
		return nil, cli.Usagef("--etcd-user goes together with UBIDIR_ETCD_PASSWORD or --etcd-password-file")
	case (f.certFile == "") != (f.keyFile == ""):
		return nil, cli.Usagef("--etcd-cert and --etcd-key go together")
	case !secure && f.caFile+f.certFile != "":
		return nil, cli.Usagef("etcd's TLS files are set, but its URLs are not https")
	case secure:
		c.TLS, err = f.tlsConfig()
	}
	return c, err
}

func (f *clusterFlags) tlsConfig() (config *tls.Config, err error) {
	config = &tls.Config{MinVersion: tls.VersionTLS12}
	if f.caFile != "" {
		if config.RootCAs, err = files.ReadCertificates(f.caFile); err != nil {
			return nil, err
		}
	}
	if f.certFile != "" {
		pair, err := tls.LoadX509KeyPair(f.certFile, f.keyFile)
		if err != nil {
			return nil, fmt.Errorf("--etcd-cert: %w", err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}
