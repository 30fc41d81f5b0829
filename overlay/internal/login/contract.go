package login

import (
	"encoding/json"
	"errors"
	"io"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/overlay/internal/expression"
	"github.com/ubidir/ubidir/overlay/internal/policy"
	"github.com/ubidir/ubidir/schema"
)

// A Request is the JSON of login, link and unlink. Its fields are a promise to clients.
type Request struct {
	Method      string              `json:"method"`
	Application string              `json:"application"`
	User        string              `json:"user"`
	Subject     expression.NameID   `json:"subject"`
	Attributes  map[string][]string `json:"attributes"`
	Scopes      []string            `json:"scopes"`
	SSO         expression.SSO      `json:"sso"`
	Explain     bool                `json:"explain"`
}

// A Response is the JSON that login answers with.
type Response struct {
	Outcome    string            `json:"outcome"`
	Reason     string            `json:"reason"`
	Message    string            `json:"message"`
	User       string            `json:"user"`
	Groups     []string          `json:"groups"`
	Subject    expression.NameID `json:"subject"`
	Attributes policy.Release    `json:"attributes"`
	Template   string            `json:"template"`
	Trace      []string          `json:"trace,omitempty"`
}

// A LinkResponse is the JSON that link and unlink answer with.
type LinkResponse struct {
	Link  string   `json:"link"`
	Trace []string `json:"trace,omitempty"`
}

// The outcomes.
const (
	granted      = "granted"
	denied       = "denied"
	linkRequired = "link-required"
	unregistered = "unregistered"
)

// The reasons for a denial. One about an account's state is "account-" and the state.
const (
	methodNotAllowed     = "method-not-allowed"
	applicationDisabled  = "application-disabled"
	ambiguousAccount     = "ambiguous-account"
	federationMissing    = "federation-missing"
	notAllowed           = "not-allowed"
	configurationError   = "configuration-error"
	directoryUnavailable = "directory-unavailable"
)

// maxRequestBytes bounds what decoding can allocate, which is many times the text.
const maxRequestBytes = 4 << 20

// ParseRequest reads a request strictly. Any fault is a protocol error.
func ParseRequest(text string) (*Request, error) {
	if len(text) > maxRequestBytes {
		return nil, schema.Errorf(gldap.ResultProtocolError, "cannot read the request: it is longer than %d bytes", maxRequestBytes)
	}
	var req Request
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(&req)
	if errors.Is(err, io.EOF) {
		err = errors.New("it is empty")
	}
	switch {
	case err != nil:
	case strings.TrimSpace(text[decoder.InputOffset():]) != "":
		err = errors.New("more follows the JSON object")
	case !isUnicode(text):
		// encoding/json would replace the faults, and two subjects could become one.
		err = errors.New("it is not valid UTF-8, or has half a surrogate pair")
	case req.Method == "":
		err = errors.New("it names no method")
	}
	if err != nil {
		return nil, schema.Errorf(gldap.ResultProtocolError, "cannot read the request: %v", err)
	}
	return &req, nil
}

// isUnicode checks text that is valid JSON.
func isUnicode(text string) bool {
	unit := func(at int) rune {
		if !strings.HasPrefix(text[at:], `\u`) {
			return 0
		}
		n, _ := strconv.ParseUint(text[at+2:at+6], 16, 16)
		return rune(n)
	}
	for i := 0; i < len(text); i++ {
		if text[i] != '\\' {
			continue
		}
		if first := unit(i); utf16.IsSurrogate(first) {
			if i += 6; utf16.DecodeRune(first, unit(i)) == utf8.RuneError {
				return false
			}
		}
		i++
	}
	return utf8.ValidString(text)
}
