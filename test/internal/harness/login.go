package harness

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"
)

// The extended operations of docs/reference/logins.md.
const (
	LoginOID  = "2.25.273281945138149336851514993693327407673.3.1"
	LinkOID   = "2.25.273281945138149336851514993693327407673.3.2"
	UnlinkOID = "2.25.273281945138149336851514993693327407673.3.3"
)

// A LoginResponse is the answer to a login. It is written out here, not taken
// from the product, so that a renamed field fails the tests.
type LoginResponse struct {
	Outcome    string           `json:"outcome"`
	Reason     string           `json:"reason"`
	Message    string           `json:"message"`
	User       string           `json:"user"`
	Groups     []string         `json:"groups"`
	Subject    NameID           `json:"subject"`
	Attributes []LoginAttribute `json:"attributes"`
	Template   string           `json:"template"`
	Trace      []string         `json:"trace"`

	JSON string `json:"-"` // as it came
}

// A NameID is the subject of a login.
type NameID struct {
	Value           string `json:"value"`
	Format          string `json:"format"`
	NameQualifier   string `json:"nameQualifier"`
	SPNameQualifier string `json:"spNameQualifier"`
	SPProvidedID    string `json:"spProvidedID"`
}

// A LoginAttribute is an attribute that a policy released.
type LoginAttribute struct {
	Name         string   `json:"name"`
	Values       []string `json:"values"`
	NameFormat   string   `json:"nameFormat"`
	FriendlyName string   `json:"friendlyName"`
}

func (r LoginResponse) String() string { return r.JSON }

// Values returns the values of a released attribute, or nil.
func (r LoginResponse) Values(name string) []string {
	for _, a := range r.Attributes {
		if a.Name == name {
			return a.Values
		}
	}
	return nil
}

// Want requires an outcome and a reason, and that a denial says why and
// releases nothing.
func (r LoginResponse) Want(t T, outcome, reason string) LoginResponse {
	t.Helper()
	if r.Outcome != outcome || r.Reason != reason {
		t.Fatalf("want outcome %q and reason %q, got %s", outcome, reason, r)
	}
	if outcome == "denied" && (r.Message == "" || len(r.Attributes) > 0) {
		t.Fatalf("a denial needs a message and no attributes: %s", r)
	}
	return r
}

// Login sends a JSON request to the login operation.
func (c *Client) Login(request string) LoginResponse {
	c.t.Helper()
	response, err := c.TryLogin(request)
	if err != nil {
		c.t.Fatalf("login %.2000s: %v", request, err)
	}
	return response
}

// TryLogin is Login that returns its error.
func (c *Client) TryLogin(request string) (LoginResponse, error) {
	var response LoginResponse
	text, err := c.call(LoginOID, request, &response)
	response.JSON = text
	return response, err
}

// Link links the request's subject to its user, and returns the link's DN.
func (c *Client) Link(request string) (string, error) { return c.callForLink(LinkOID, request) }

// Unlink removes the subject's link, and returns the DN that it had, or "".
func (c *Client) Unlink(request string) (string, error) { return c.callForLink(UnlinkOID, request) }

func (c *Client) callForLink(oid, request string) (string, error) {
	var response struct {
		Link  string   `json:"link"`
		Trace []string `json:"trace"`
	}
	_, err := c.call(oid, request, &response)
	return response.Link, err
}

func (c *Client) call(oid, request string, response any) (string, error) {
	value := ber.NewString(ber.ClassContext, ber.TypePrimitive, 1, request, "requestValue")
	result, err := c.Extended(ldap.NewExtendedRequest(oid, value))
	if err != nil {
		return "", err
	}
	if result.Value == nil {
		return "", errors.New("the response has no value")
	}
	text := result.Value.Data.String()
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(response); err != nil {
		return text, fmt.Errorf("the response %.2000s: %w", text, err)
	}
	return text, nil
}
