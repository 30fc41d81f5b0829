// Package remote does the commands' work on a running server, over LDAP.
package remote

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/url"
	"time"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"

	"github.com/ubidir/ubidir/schema"
)

// setupTimeout bounds connecting and binding. The work itself may take long.
const setupTimeout = 30 * time.Second

// Options says which server to reach, and as whom.
type Options struct {
	URL      *url.URL // from ParseURL
	StartTLS bool
	TLS      *tls.Config // ServerName is taken from URL
	RootDN   string      // "" is the default one of the server's suffix
	BindDN   string      // "" is RootDN
	Password string
}

// A Client is a bound connection.
type Client struct {
	conn      *ldap.Conn
	replies   *recorder
	release   func() bool
	suffix    string
	subschema string
	asRoot    bool
	schema    *schema.Schema // once it has been read
}

// ParseURL accepts the address of a server and nothing more. Its errors do not
// quote the text, which might hold a password.
func ParseURL(text string) (*url.URL, error) {
	u, err := url.Parse(text)
	switch {
	case err != nil || u.Scheme != "ldap" && u.Scheme != "ldaps" || u.Hostname() == "":
		return nil, errors.New("expected ldap://HOST:PORT or ldaps://HOST:PORT")
	case u.User != nil:
		return nil, errors.New("the URL cannot hold an account; use --bind-dn, and UBIDIR_PASSWORD or --password-file")
	case u.Path != "" && u.Path != "/" || u.RawQuery != "" || u.Fragment != "":
		return nil, errors.New("the URL must end after the port; the suffix comes from the server")
	}
	return u, nil
}

// Dial connects and binds. The connection is cut when ctx ends, since go-ldap's
// requests take no context.
func Dial(ctx context.Context, o Options) (*Client, error) {
	secure, port := o.URL.Scheme == "ldaps", "389"
	if secure {
		port = "636"
	}
	dialer := net.Dialer{Timeout: setupTimeout}
	socket, err := dialer.DialContext(ctx, "tcp", net.JoinHostPort(o.URL.Hostname(), cmp.Or(o.URL.Port(), port)))
	if err != nil {
		return nil, fmt.Errorf("cannot reach %s: %w", o.URL, err)
	}
	c := &Client{release: context.AfterFunc(ctx, func() { _ = socket.Close() })}
	if err := c.setUp(socket, secure, o); err != nil {
		_ = socket.Close()
		_ = c.Close()
		return nil, fmt.Errorf("%s: %w", o.URL, err)
	}
	return c, nil
}

func (c *Client) setUp(socket net.Conn, secure bool, o Options) error {
	if err := socket.SetDeadline(time.Now().Add(setupTimeout)); err != nil {
		return err
	}
	config := o.TLS.Clone()
	config.ServerName = o.URL.Hostname()
	if o.StartTLS && !secure {
		if err := requestTLS(socket); err != nil {
			return tlsError(err)
		}
	}
	if secure = secure || o.StartTLS; secure {
		encrypted := tls.Client(socket, config)
		if err := encrypted.Handshake(); err != nil {
			return tlsError(err)
		}
		socket = encrypted
	}
	c.replies = &recorder{Conn: socket}
	c.conn = ldap.NewConn(c.replies, secure)
	c.conn.Start()

	dse, err := c.read("", "namingContexts", "subschemaSubentry")
	if err != nil {
		return fmt.Errorf("reading the root DSE: %w", err)
	}
	c.suffix = dse.GetEqualFoldAttributeValue("namingContexts")
	c.subschema = dse.GetEqualFoldAttributeValue("subschemaSubentry")
	if c.suffix == "" {
		return errors.New("the root DSE names no suffix")
	}

	root := cmp.Or(o.RootDN, "uid=System,ou=System,"+c.suffix)
	dn := cmp.Or(o.BindDN, root)
	c.asRoot = SameDN(dn, root)
	switch err := plain(c.conn.Bind(dn, o.Password)); {
	case schema.ResultCode(err) == ldap.LDAPResultConfidentialityRequired:
		return fmt.Errorf("bind as %s: %w; add --starttls, or use an ldaps:// URL", dn, err)
	case err != nil:
		return fmt.Errorf("bind as %s: %w", dn, err)
	}
	return socket.SetDeadline(time.Time{})
}

func tlsError(err error) error {
	return fmt.Errorf("cannot start TLS: %w (--ca-file names the certificates to trust)", err)
}

// Close ends the connection.
func (c *Client) Close() error {
	c.release()
	if c.conn != nil {
		_ = c.conn.Close() // every request has had its answer
	}
	return nil
}

// Suffix returns the server's naming context.
func (c *Client) Suffix() string { return c.suffix }

// AsRoot reports whether the client has bound as the root DN.
func (c *Client) AsRoot() bool { return c.asRoot }

// SameDN compares two names without a schema, ignoring case.
func SameDN(a, b string) bool {
	first, errA := ldap.ParseDN(a)
	second, errB := ldap.ParseDN(b)
	return errA == nil && errB == nil && first.EqualFold(second)
}

// Call runs an extended operation and returns the value of its response.
func (c *Client) Call(_ context.Context, oid, request string) ([]byte, error) {
	value := ber.NewString(ber.ClassContext, ber.TypePrimitive, 1, request, "requestValue") // RFC 4511, 4.12
	response, err := c.conn.Extended(ldap.NewExtendedRequest(oid, value))
	if err != nil {
		return nil, plain(err)
	}
	if response.Value == nil {
		return nil, errors.New("the server's response has no value")
	}
	return response.Value.Data.Bytes(), nil
}

func (c *Client) read(dn string, attributes ...string) (*ldap.Entry, error) {
	result, err := c.conn.Search(&ldap.SearchRequest{BaseDN: dn, Filter: "(objectClass=*)", Attributes: attributes})
	if err != nil {
		return nil, plain(err)
	}
	if len(result.Entries) == 0 {
		return nil, errors.New("the server did not return it")
	}
	return result.Entries[0], nil
}

// plain turns the server's refusal into a *schema.Error. Any other error means
// that no answer came.
func plain(err error) error {
	e, ok := errors.AsType[*ldap.Error](err)
	if !ok {
		return err
	}
	if e.ResultCode >= ldap.ErrorNetwork && e.ResultCode <= ldap.ErrorEmptyPassword {
		return e.Err // go-ldap's own codes
	}
	message := fmt.Sprintf("%s (%d)", cmp.Or(ldap.LDAPResultCodeMap[e.ResultCode], "result"), e.ResultCode)
	if detail := e.Err.Error(); detail != "" {
		message = detail + ": " + message
	}
	return &schema.Error{Code: int(e.ResultCode), Message: message, MatchedDN: e.MatchedDN}
}
