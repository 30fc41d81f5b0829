//go:build interop

package interop

import (
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

// The page uses ldap-utils and Java as well as ubidir.
func TestFederationManual(t *testing.T) {
	t.Parallel()
	h.FollowManual(t, "how-to/federation.md")
}
