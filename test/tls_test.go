package test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"net"
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

// A keyPair is a self-signed certificate for loopback.
type keyPair struct {
	cert, key string      // PEM
	trust     *tls.Config // accepts this certificate and no other
}

func newKeyPair(t *testing.T) keyPair {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	h.Must(t, err)
	template := &x509.Certificate{
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		NotBefore:   time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour),
	}
	cert, err := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	h.Must(t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	h.Must(t, err)
	pair := keyPair{
		cert:  string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert})),
		key:   string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})),
		trust: &tls.Config{RootCAs: x509.NewCertPool(), ServerName: "127.0.0.1", MinVersion: tls.VersionTLS12},
	}
	pair.trust.RootCAs.AppendCertsFromPEM([]byte(pair.cert))
	return pair
}

type tlsServer struct {
	*h.Server
	t                        *testing.T
	pair                     keyPair // the one that it started with
	certFile, keyFile, ldaps string
}

func serveTLS(t *testing.T, flags ...string) *tlsServer {
	t.Helper()
	t.Parallel()
	s := &tlsServer{t: t, pair: newKeyPair(t)}
	s.certFile, s.keyFile = h.File(t, "cert.pem", s.pair.cert), h.File(t, "key.pem", s.pair.key)
	s.Server = h.Start(t, fixture(t, "people"),
		append(flags, "--listen-tls", "127.0.0.1:0", "--tls-cert", s.certFile, "--tls-key", s.keyFile)...)
	s.ldaps = s.AwaitOutput(`Listening on (ldaps://\S+)\n`)[1]
	return s
}

// wantServing requires a certificate, a bind and a search, over StartTLS and over LDAPS.
func (s *tlsServer) wantServing(pair keyPair) {
	s.t.Helper()
	upgraded := s.Dial()
	h.Must(s.t, upgraded.StartTLS(pair.trust))
	direct, err := ldap.DialURL(s.ldaps, ldap.DialWithTLSConfig(pair.trust))
	h.Must(s.t, err)
	defer direct.Close()
	direct.SetTimeout(h.Patience)
	for _, c := range []*h.Client{upgraded, (&h.Client{Conn: direct}).For(s.t)} {
		h.Must(s.t, c.Bind(userA, "password-of-a"))
		h.Same(s.t, c.Values(userA, "sn"), "Aalto")
	}
}

func TestStartTLSAndLDAPS(t *testing.T) {
	s := serveTLS(t)
	s.wantServing(s.pair)
	if !s.Dial().Holds("", "supportedExtension", startTLSOID) {
		t.Error("the root DSE does not list StartTLS")
	}

	// An identity that was proved in clear text does not carry over.
	c := s.Root()
	h.Must(t, c.StartTLS(s.pair.trust))
	wantIdentity(t, c, "")

	w := s.Wire()
	wantReply(t, w, 1, extendedRequest(startTLSOID), 0)
	w.Conn = tls.Client(w.Conn, s.pair.trust)
	wantReply(t, w, 2, extendedRequest(startTLSOID), 1)
	wantReply(t, w, 3, extendedRequest(whoAmIOID), 0)
}

func TestFailedHandshakeEndsItsConnectionAlone(t *testing.T) {
	s := serveTLS(t)
	old := s.pair.trust.Clone()
	old.MinVersion, old.MaxVersion = tls.VersionTLS10, tls.VersionTLS11
	for want, config := range map[string]*tls.Config{"protocol version": old, "unknown authority": newKeyPair(t).trust} {
		_, err := ldap.DialURL(s.ldaps, ldap.DialWithTLSConfig(config))
		if err == nil {
			t.Fatalf("want a handshake that fails with %q", want)
		}
		wantText(t, err.Error(), want)
	}
	s.wantServing(s.pair)
}

func TestCertificateReload(t *testing.T) {
	s := serveTLS(t)
	open := s.Dial()
	h.Must(t, open.StartTLS(s.pair.trust))
	next := newKeyPair(t)

	// Half of a renewal: the new certificate beside the old key.
	h.Must(t, os.WriteFile(s.certFile, []byte(next.cert), 0o600))
	s.Signal(syscall.SIGHUP)
	s.AwaitLog(`old one stays in force.*does not match`)
	s.wantServing(s.pair)

	h.Must(t, os.Remove(s.keyFile))
	s.Signal(syscall.SIGHUP)
	s.AwaitLog(`old one stays in force.*no such file`)
	s.wantServing(s.pair)

	h.Must(t, os.WriteFile(s.keyFile, []byte(next.key), 0o600))
	s.Signal(syscall.SIGHUP)
	s.AwaitLog(`reloaded the TLS certificate`)
	s.wantServing(next)
	h.Must(t, open.Bind(userA, "password-of-a"))
}

func TestRequireTLS(t *testing.T) {
	s := serveTLS(t, "--require-tls")
	c := s.Dial()
	h.WantCode(t, c.Bind(h.RootDN, h.RootPassword), 13)
	h.WantCode(t, c.Bind(userA, "password-of-a"), 13)
	h.WantCode(t, c.Bind(userA, "wrong"), 13)
	h.WantCode(t, changePassword(c, userA, "password-of-a", "Never-set-1"), 13)
	wantIdentity(t, c, "")

	// A client can still find out about StartTLS, and go on with the same connection.
	h.Must(t, c.UnauthenticatedBind(""))
	h.Same(t, c.Values("", "namingContexts"), suffix)
	h.Must(t, c.StartTLS(s.pair.trust))
	h.Must(t, c.Bind(userA, "password-of-a"))
	s.wantServing(s.pair)
}

func TestBadTLSSettingsStopTheStart(t *testing.T) {
	t.Parallel()
	cert, otherKey := h.File(t, "cert.pem", newKeyPair(t).cert), h.File(t, "key.pem", newKeyPair(t).key)
	start := func(flags ...string) h.Result {
		return h.NewStore(t).Run("serve", append(flags, "--listen", "127.0.0.1:0")...)
	}
	start("--require-tls").Want(2, "--tls-cert")
	start("--listen-tls", "127.0.0.1:0").Want(2, "--tls-cert")
	start("--tls-cert", cert).Want(2, "--tls-key")
	start("--tls-cert", cert, "--tls-key", otherKey).Want(1, cert, otherKey, "does not match")
}
