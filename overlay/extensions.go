package overlay

import (
	"context"
	"encoding/json"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/access"
	"github.com/ubidir/ubidir/overlay/internal/login"
)

// An Extension is an extended operation whose request and response are JSON. It
// calls slow, perhaps more than once, before it does anything that may take long.
type Extension func(ctx context.Context, who Identity, request string, slow func()) (response []byte, err error)

const extensionArc = "2.25.273281945138149336851514993693327407673.3"

// Extensions returns the directory's own extended operations by OID.
func (d *Directory) Extensions() map[string]Extension {
	return map[string]Extension{
		extensionArc + ".1": loginOperation[login.Response]{"login", access.Authentication | access.Management, false, d.logins.Login}.extension(d),
		extensionArc + ".2": loginOperation[login.LinkResponse]{"link", access.Authentication, true, d.logins.Link}.extension(d),
		extensionArc + ".3": loginOperation[login.LinkResponse]{"unlink", access.Authentication | access.Management, true, d.logins.Unlink}.extension(d),
		extensionArc + ".4": d.checkExtension,
	}
}

// viewWithRole refuses an account that is not root and has none of the roles.
func (d *Directory) viewWithRole(tx *backend.Tx, who Identity, roles access.Role, action string) (*view, error) {
	v, err := d.viewAs(tx, who)
	if err == nil && !v.rights.IsRoot() && !v.rights.Has(roles) {
		return nil, denied("%s", action)
	}
	return v, err
}

func (d *Directory) require(who Identity, roles access.Role, action string) error {
	return d.store.View(func(tx *backend.Tx) error {
		_, err := d.viewWithRole(tx, who, roles, action)
		return err
	})
}

func (d *Directory) checkExtension(ctx context.Context, who Identity, _ string, slow func()) ([]byte, error) {
	slow()
	if err := d.require(who, 0, "run the check; bind as the root DN"); err != nil {
		return nil, err
	}
	findings := []Finding{}
	if err := d.Check(ctx, func(f Finding) { findings = append(findings, f) }); err != nil {
		return nil, err
	}
	return json.Marshal(findings)
}
