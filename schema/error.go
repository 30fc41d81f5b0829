package schema

import (
	"errors"
	"fmt"

	"github.com/jimlambrt/gldap"
)

// An Error is a failure with an LDAP result code (RFC 4511 section 4.1.9).
// Its message goes to the client, so it never holds a secret.
type Error struct {
	Code      int
	Message   string
	MatchedDN string
}

func (e *Error) Error() string { return e.Message }

// Errorf returns an *Error with one of gldap's result codes.
func Errorf(code int, format string, args ...any) error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// ResultCode returns the code that err carries: success for nil, and "other"
// for an error that has none.
func ResultCode(err error) int {
	if err == nil {
		return gldap.ResultSuccess
	}
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Code
	}
	return gldap.ResultOther
}
