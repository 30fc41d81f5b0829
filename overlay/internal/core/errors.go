package core

import (
	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/schema"
)

// ErrAnonymousWrite refuses any change by a client that has not bound.
var ErrAnonymousWrite = schema.Errorf(gldap.ResultStrongAuthRequired, "changes need authentication; bind first")

// Denied says what the account may not do.
func Denied(format string, args ...any) error {
	return schema.Errorf(gldap.ResultInsufficientAccessRights, "this account may not "+format, args...)
}
