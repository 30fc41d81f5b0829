package daemon

import (
	"crypto/tls"
	"fmt"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/files"
)

// loadCertificate leaves the pair in force as it is unless the files hold a good one.
func (c *Daemon) loadCertificate() error {
	chain, err := files.ReadText(c.CertFile)
	if err != nil {
		return err
	}
	key, err := files.ReadText(c.KeyFile)
	if err != nil {
		return err
	}
	pair, err := tls.X509KeyPair([]byte(chain), []byte(key))
	if err != nil {
		return fmt.Errorf("%s and %s: %w", c.CertFile, c.KeyFile, err)
	}
	c.certificate.Store(&pair)
	return nil
}

// tlsConfig follows the certificate through its reloads. It is nil if there is none.
func (c *Daemon) tlsConfig() (*tls.Config, error) {
	if c.CertFile == "" {
		return nil, nil
	}
	return &tls.Config{
		MinVersion:     tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return c.certificate.Load(), nil },
	}, c.loadCertificate()
}

func (c *Daemon) reloadCertificate() {
	if c.CertFile == "" {
		c.log.Info("SIGHUP: there is no TLS certificate to reload")
	} else if err := c.loadCertificate(); err != nil {
		c.log.Error("cannot reload the TLS certificate; the old one stays in force", "error", err)
	} else {
		c.log.Info("reloaded the TLS certificate", "expires", c.certificate.Load().Leaf.NotAfter)
	}
}
