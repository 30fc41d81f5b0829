package overlay

import (
	"context"
	"encoding/json"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/core"
	"github.com/ubidir/ubidir/overlay/internal/grants"
	"github.com/ubidir/ubidir/overlay/internal/login"
)

// An Extension is an extended operation whose request and response are JSON.
type Extension struct {
	Name string // for logs and metrics
	// Call calls slow, perhaps more than once, before it does anything that may
	// take long. The Decision is meaningful on failure too.
	Call func(ctx context.Context, who Identity, request string, slow func()) (response []byte, d Decision, err error)
}

// A Decision is what an audit log keeps of a login, link or unlink. It has no
// attributes, which may be secret.
type Decision struct {
	Method, Application, Subject string // as the request gave them
	User                         string
	Outcome, Reason              string // of a login
	Link                         string // that was made or removed
}

const extensionArc = "2.25.273281945138149336851514993693327407673.3"

// Extensions returns the directory's own extended operations by OID.
func (d *Directory) Extensions() map[string]Extension {
	return map[string]Extension{
		extensionArc + ".1": loginOperation[login.Response]{"login", grants.Authentication | grants.Management, false, d.core.Logins.Login, noteLogin}.extension(d),
		extensionArc + ".2": loginOperation[login.LinkResponse]{"link", grants.Authentication, true, d.core.Logins.Link, noteLink}.extension(d),
		extensionArc + ".3": loginOperation[login.LinkResponse]{"unlink", grants.Authentication | grants.Management, true, d.core.Logins.Unlink, noteLink}.extension(d),
		extensionArc + ".4": {Name: "check", Call: d.checkExtension},
	}
}

// viewWithRole refuses an account that is not root and has none of the roles.
func (d *Directory) viewWithRole(tx *backend.Tx, who Identity, roles grants.Role, action string) (*core.View, error) {
	v, err := d.core.ViewAs(tx, who)
	if err == nil && !v.Rights.IsRoot() && !v.Rights.Has(roles) {
		return nil, core.Denied("%s", action)
	}
	return v, err
}

func (d *Directory) require(who Identity, roles grants.Role, action string) error {
	return d.core.Store.View(func(tx *backend.Tx) error {
		_, err := d.viewWithRole(tx, who, roles, action)
		return err
	})
}

func (d *Directory) checkExtension(ctx context.Context, who Identity, _ string, slow func()) ([]byte, Decision, error) {
	slow()
	if err := d.require(who, 0, "run the check; bind as the root DN"); err != nil {
		return nil, Decision{}, err
	}
	findings := []Finding{}
	if err := d.Check(ctx, func(f Finding) { findings = append(findings, f) }); err != nil {
		return nil, Decision{}, err
	}
	response, err := json.Marshal(findings)
	return response, Decision{}, err
}
