package main

import (
	"crypto/tls"
	"fmt"
	"sync/atomic"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/files"
)

// A certificate is a key pair that can be read again while it is in use.
type certificate struct {
	certFile, keyFile string
	current           atomic.Pointer[tls.Certificate]
}

// load leaves the pair in force as it is unless the files hold a good one.
func (c *certificate) load() error {
	chain, err := files.ReadText(c.certFile)
	if err != nil {
		return err
	}
	key, err := files.ReadText(c.keyFile)
	if err != nil {
		return err
	}
	pair, err := tls.X509KeyPair([]byte(chain), []byte(key))
	if err != nil {
		return fmt.Errorf("%s and %s: %w", c.certFile, c.keyFile, err)
	}
	c.current.Store(&pair)
	return nil
}

// config returns nil if no certificate is loaded.
func (c *certificate) config() *tls.Config {
	if c.current.Load() == nil {
		return nil
	}
	return &tls.Config{
		MinVersion:     tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return c.current.Load(), nil },
	}
}
