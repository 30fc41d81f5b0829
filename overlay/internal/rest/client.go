package rest

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"
)

const (
	maxHeaderBytes = 64 << 10
	maxIdlePerHost = 16
	idleTime       = 30 * time.Second
)

// A Client calls REST services. It is safe for concurrent use.
type Client struct {
	http     *http.Client
	timeout  time.Duration
	maxBytes int
}

// NewClient returns a client whose calls last at most timeout and read at most
// maxBytes, counted after decompression. Nil roots stand for the system's.
//
// It talks to the configured host alone: it has no proxy, keeps no cookies and
// follows no redirect.
func NewClient(timeout time.Duration, maxBytes int, roots *x509.CertPool) *Client {
	return &Client{timeout: timeout, maxBytes: maxBytes, http: &http.Client{
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Transport: &http.Transport{
			// The transport goes on dialing after its request has given up.
			DialContext:            (&net.Dialer{Timeout: timeout}).DialContext,
			TLSHandshakeTimeout:    timeout,
			TLSClientConfig:        &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12},
			MaxResponseHeaderBytes: maxHeaderBytes,
			MaxIdleConnsPerHost:    maxIdlePerHost,
			IdleConnTimeout:        idleTime,
		},
	}}
}

// Close closes the connections that are kept for reuse.
func (c *Client) Close() { c.http.CloseIdleConnections() }

// A NoAnswerError is a call that brought no whole answer, so nobody knows whom the service would have named.
type NoAnswerError struct{ cause error }

func (e *NoAnswerError) Error() string { return e.cause.Error() }

// Get fetches and parses a reply. An error other than a NoAnswerError says why the reply maps nobody.
// None holds the URL's path, query or user information, or any of the body.
func (c *Client) Get(ctx context.Context, url string) (*Reply, error) {
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return nil, errors.New("the service's URL is not valid")
	}
	request.Header.Set("Accept", "application/xml, text/xml, */*;q=0.1")
	request.Header.Set("User-Agent", "ubidir")
	response, err := c.http.Do(request)
	if err != nil {
		return nil, &NoAnswerError{c.explain(ctx, err)}
	}
	defer response.Body.Close()
	switch status := response.StatusCode; {
	case status >= 300 && status < 400:
		return nil, fmt.Errorf("the service answered with status %d, and a redirect is not followed", status)
	case status != http.StatusOK:
		return nil, fmt.Errorf("the service answered with status %d, not 200", status)
	}
	body, err := io.ReadAll(io.LimitReader(response.Body, int64(c.maxBytes)+1))
	if err != nil {
		return nil, &NoAnswerError{c.explain(ctx, err)}
	}
	if len(body) > c.maxBytes {
		return nil, fmt.Errorf("the reply is larger than %d bytes", c.maxBytes)
	}
	return parseReply(body, response.Header.Get("Content-Type"))
}

// explain replaces an error of net/http, which quotes the URL and whatever it
// could not parse, with one that is safe to show.
func (c *Client) explain(ctx context.Context, err error) error {
	var certificate *tls.CertificateVerificationError
	var network *net.OpError
	switch {
	case errors.Is(ctx.Err(), context.DeadlineExceeded):
		return fmt.Errorf("the service did not answer within %s", c.timeout)
	case ctx.Err() != nil:
		return ctx.Err()
	case errors.As(err, &certificate):
		return fmt.Errorf("the service's certificate is not trusted: %w", certificate.Err)
	case errors.As(err, &network):
		return fmt.Errorf("the service cannot be reached: %w", network.Err)
	default:
		return errors.New("the service's answer is cut short or is not valid HTTP")
	}
}
