package server

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
	"unsafe"

	asn1 "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"
	"go.uber.org/goleak"

	"github.com/ubidir/ubidir/overlay"
	"github.com/ubidir/ubidir/schema"
	"github.com/ubidir/ubidir/server/internal/ber"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	suffix   = "dc=example"
	alice    = "uid=alice," + suffix
	password = "secret"
	patience = 20 * time.Second // only a failing test waits this long

	// Names that make the fake directory act in a certain way.
	heldDN    = "cn=held," + suffix    // waits for release, or for its context
	endlessDN = "cn=endless," + suffix // sends entries until send fails
	panicDN   = "cn=panic," + suffix
	missingDN = "cn=missing," + suffix
	brokenDN  = "cn=broken," + suffix
)

var builtIn = sync.OnceValues(func() (*schema.Schema, error) { return schema.New(schema.Options{}) })

var _ Handler = (*overlay.Directory)(nil)

// fake is a Handler that records requests and gives prepared answers.
type fake struct {
	schema  atomic.Pointer[schema.Schema]
	entries []*schema.Entry
	search  overlay.SearchResult
	policy  overlay.PasswordPolicy

	requests chan any      // a copy of each request
	held     chan struct{} // receives when an operation starts to wait
	release  chan struct{}
	ended    chan error // how each held or endless operation ended
}

func newFake(t testing.TB) *fake {
	s, err := builtIn()
	must(t, err)
	f := &fake{
		requests: make(chan any, 64), held: make(chan struct{}, 64),
		release: make(chan struct{}), ended: make(chan error, 64),
	}
	f.schema.Store(s)
	f.entries = []*schema.Entry{f.entry(t, alice, attribute("cn", "Alice", "Al"), attribute("sn;lang-fi", "Ä"))}
	return f
}

func (f *fake) entry(t testing.TB, dn string, attributes ...schema.RawAttribute) *schema.Entry {
	e, err := buildEntry(f.schema.Load(), dn, attributes)
	must(t, err)
	return e
}

func record[T any](f *fake, req *T) {
	if len(f.requests) < cap(f.requests)/2 {
		f.requests <- *req
	}
}

func (f *fake) act(ctx context.Context, dn string) error {
	switch dn {
	case heldDN:
		f.held <- struct{}{}
		select {
		case <-f.release:
		case <-ctx.Done():
		}
		f.ended <- ctx.Err()
		return ctx.Err()
	case panicDN:
		panic("on request")
	case missingDN:
		return &schema.Error{Code: 32, Message: "not \xff here", MatchedDN: suffix}
	case brokenDN:
		return errors.New("private detail")
	}
	return nil
}

func (f *fake) Suffix() string { return suffix }

func (f *fake) Schema() (*schema.Schema, time.Time) {
	return f.schema.Load(), time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC)
}

const oidEcho = "2.999.1"

func (f *fake) Extensions() map[string]overlay.Extension {
	return map[string]overlay.Extension{oidEcho: {Name: "echo", Call: func(ctx context.Context, who overlay.Identity, value string, slow func()) ([]byte, overlay.Decision, error) {
		slow()
		return []byte(who.DN() + " " + value), overlay.Decision{}, f.act(ctx, value)
	}}}
}

func (f *fake) Status() overlay.Status { return overlay.Status{} }

func (f *fake) Loggable(dn string) string { return dn }

func (f *fake) Bind(_ context.Context, req overlay.BindRequest) (overlay.BindResult, error) {
	dn, given := req.DN, req.Password
	result := overlay.BindResult{Policy: f.policy}
	// Only package overlay can make an Identity, which is right everywhere but here.
	*(*string)(unsafe.Pointer(reflect.ValueOf(&result.Identity).Elem().FieldByName("dn").UnsafeAddr())) = dn
	if dn != "" && given != password {
		return result, schema.Errorf(49, "invalid credentials")
	}
	return result, nil
}

func (f *fake) WhoAmI(_ context.Context, who overlay.Identity) (string, error) { return who.DN(), nil }

func (f *fake) Search(ctx context.Context, _ overlay.Identity, req *overlay.SearchRequest, send func(*schema.Entry) error) (overlay.SearchResult, error) {
	record(f, req)
	if req.Base == heldDN || req.Base == panicDN && req.SizeLimit > 0 {
		req.Slow()
		req.Slow()
	}
	for req.Base == endlessDN {
		if err := send(f.entries[0]); err != nil {
			f.ended <- err
			return f.search, err
		}
	}
	if err := f.act(ctx, req.Base); err != nil {
		return f.search, err
	}
	for _, e := range f.entries {
		if err := send(e); err != nil {
			return f.search, err
		}
	}
	return f.search, nil
}

func (f *fake) Compare(ctx context.Context, _ overlay.Identity, req *overlay.CompareRequest) (bool, error) {
	record(f, req)
	return req.Value == "Alice", f.act(ctx, req.DN)
}

func (f *fake) Write(ctx context.Context, _ overlay.Identity, req *overlay.WriteRequest) (overlay.WriteResult, error) {
	record(f, req)
	result := overlay.WriteResult{Policy: f.policy}
	if req.PreRead != nil {
		result.Before = f.entries[0]
	}
	if req.PostRead != nil {
		result.After = &schema.Entry{DN: req.DN}
	}
	return result, f.act(ctx, req.DN)
}

func (f *fake) ChangePassword(ctx context.Context, _ overlay.Identity, req *overlay.PasswordRequest) (overlay.PasswordResult, error) {
	record(f, req)
	result := overlay.PasswordResult{Policy: f.policy}
	if req.New == "" {
		result.Generated = "generated"
	}
	return result, f.act(ctx, req.User)
}

type transport string

const (
	clearText transport = "clear"
	ldaps     transport = "ldaps"
	upgraded  transport = "starttls"
)

// A rig is a Server on loopback. It starts with the first connection, so that a
// test can set its options and prepare the fake before that.
type rig struct {
	*fake
	t         testing.TB
	transport transport
	options   Options
	clientTLS *tls.Config
	listener  net.Listener
	server    *Server
}

func overEachTransport(t *testing.T, body func(*testing.T, *rig)) {
	t.Parallel()
	for _, tr := range []transport{clearText, ldaps, upgraded} {
		t.Run(string(tr), func(t *testing.T) { body(t, newRig(t, tr)) })
	}
}

func newRig(t testing.TB, tr transport) *rig {
	public, private, err := ed25519.GenerateKey(rand.Reader)
	must(t, err)
	template := &x509.Certificate{DNSNames: []string{"localhost"}, NotAfter: time.Now().Add(time.Hour)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	must(t, err)
	certificate, err := x509.ParseCertificate(der)
	must(t, err)
	r := &rig{fake: newFake(t), t: t, transport: tr}
	r.options.TLS = &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: private}}}
	r.clientTLS = &tls.Config{ServerName: "localhost", RootCAs: x509.NewCertPool()}
	r.clientTLS.RootCAs.AddCert(certificate)
	r.listener, err = net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	return r
}

func (r *rig) start() {
	if r.server != nil {
		return
	}
	r.server = New(r.fake, r.options)
	serve, served := r.server.Serve, make(chan error, 1)
	if r.transport == ldaps {
		serve = r.server.ServeTLS
	}
	go func() { served <- serve(r.listener) }()
	r.t.Cleanup(func() {
		ctx, cancel := context.WithTimeout(context.Background(), patience)
		defer cancel()
		must(r.t, r.server.Shutdown(ctx))
		must(r.t, await(r.t, served))
	})
}

// A wire is a client that sends bytes as given. It reads with go-ldap's BER
// library, so that replies are not judged by the code that wrote them.
type wire struct {
	net.Conn
	t   testing.TB
	tcp *net.TCPConn
}

// dialTCP connects without any handshake.
func (r *rig) dialTCP() *wire {
	r.start()
	c, err := net.Dial("tcp", r.listener.Addr().String())
	must(r.t, err)
	r.t.Cleanup(func() { c.Close() })
	must(r.t, c.SetDeadline(time.Now().Add(patience)))
	return &wire{c, r.t, c.(*net.TCPConn)}
}

func (r *rig) dial() *wire {
	w := r.dialTCP()
	if r.transport == upgraded {
		w.ask(startTLSRequest(), 0)
	}
	if r.transport != clearText {
		secure := tls.Client(w.tcp, r.clientTLS)
		must(r.t, secure.Handshake())
		w.Conn = secure
	}
	return w
}

func (r *rig) client() *ldap.Conn {
	c := ldap.NewConn(r.dial().Conn, r.transport != clearText)
	c.Start()
	r.t.Cleanup(func() { c.Close() })
	return c
}

func (w *wire) send(messages ...string) {
	w.t.Helper()
	_, err := io.WriteString(w, strings.Join(messages, ""))
	must(w.t, err)
}

func (w *wire) next() *asn1.Packet {
	w.t.Helper()
	p, err := asn1.ReadPacket(w)
	must(w.t, err)
	return p
}

func isEntry(p *asn1.Packet) bool { return p.Children[1].Tag == ldap.ApplicationSearchResultEntry }

// expect skips entries and checks the next result.
func (w *wire) expect(id, code int64) *asn1.Packet {
	w.t.Helper()
	p := w.next()
	for isEntry(p) {
		p = w.next()
	}
	result := p.Children[1].Children
	if p.Children[0].Value != id || result[0].Value != code {
		w.t.Fatalf("message %v has result %v (%v), want message %d with %d", p.Children[0].Value, result[0].Value, result[2].Value, id, code)
	}
	return p
}

func (w *wire) ask(request string, code int64, controls ...string) *asn1.Packet {
	w.t.Helper()
	w.send(message(1000, request, controls...))
	return w.expect(1000, code)
}

func (w *wire) identity() string {
	w.t.Helper()
	return w.ask(extendedRequest(ldap.ControlTypeWhoAmI), 0).Children[1].Children[3].Data.String()
}

func (w *wire) expectNotice(code int64) {
	w.t.Helper()
	same(w.t, w.expect(0, code).Children[1].Children[3].Data.String(), "1.3.6.1.4.1.1466.20036")
	w.expectEnd()
}

func (w *wire) expectEnd() {
	w.t.Helper()
	if rest, err := io.ReadAll(w); len(rest) > 0 || err != nil {
		w.t.Fatalf("got %x and %v, want the end of the connection", rest, err)
	}
}

// controlsOf returns the values of a response's controls in hex, by OID.
func controlsOf(p *asn1.Packet) map[string]string {
	values := map[string]string{}
	if len(p.Children) > 2 {
		for _, c := range p.Children[2].Children {
			values[c.Children[0].Data.String()] = fmt.Sprintf("%x", c.Children[1].Data.Bytes())
		}
	}
	return values
}

func element(tag byte, parts ...string) string {
	return string(ber.AppendString(nil, tag, strings.Join(parts, "")))
}
func text(s string) string            { return element(0x04, s) }
func sequence(parts ...string) string { return element(0x30, parts...) }
func integer(n int64) string          { return string(ber.AppendInt(nil, 0x02, n)) }
func enumerated(n int64) string       { return string(ber.AppendInt(nil, 0x0a, n)) }

const (
	yes, no  = "\x01\x01\xff", "\x01\x01\x00"
	anyEntry = "\x87\x0bobjectClass"
	unbind   = "\x42\x00"
)

func message(id int64, request string, controls ...string) string {
	if len(controls) > 0 {
		request += element(0xa0, controls...)
	}
	return sequence(integer(id), request)
}

func critical(oid string, value ...string) string {
	if len(value) == 0 {
		return sequence(text(oid), yes)
	}
	return sequence(text(oid), yes, text(value[0]))
}

func bindRequest(dn, password string) string {
	return element(0x60, integer(3), text(dn), element(0x80, password))
}

func searchRequest(base, filter string) string {
	return element(0x63, text(base), enumerated(0), enumerated(3), integer(0), integer(0), no, filter, sequence())
}

func modifyRequest(dn string, op int64, values ...string) string {
	return element(0x66, text(dn), sequence(sequence(enumerated(op), sequence(text("cn"), element(0x31, values...)))))
}

func extendedRequest(oid string, value ...string) string {
	if len(value) == 0 {
		return element(0x77, element(0x80, oid))
	}
	return element(0x77, element(0x80, oid), element(0x81, value...))
}

func deleteRequest(dn string) string { return element(0x4a, dn) }
func abandonRequest(id byte) string  { return element(0x50, string([]byte{id})) }
func cancelRequest(id int64) string  { return extendedRequest("1.3.6.1.1.8", sequence(integer(id))) }
func startTLSRequest() string        { return extendedRequest("1.3.6.1.4.1.1466.20037") }
func passwordRequest(fields ...string) string {
	return extendedRequest("1.3.6.1.4.1.4203.1.11.1", sequence(fields...))
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func same[T any](t testing.TB, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("got  %+v\nwant %+v", got, want)
	}
}

func await[T any](t testing.TB, c <-chan T) T {
	t.Helper()
	select {
	case v := <-c:
		return v
	case <-time.After(patience):
		t.Fatal("timed out")
		panic("unreachable")
	}
}

func received[T any](r *rig) T {
	r.t.Helper()
	return await(r.t, r.requests).(T)
}

func wantCode(t testing.TB, err error, code uint16) {
	t.Helper()
	if !ldap.IsErrorWithCode(err, code) {
		t.Fatalf("got %v, want result %d", err, code)
	}
}
