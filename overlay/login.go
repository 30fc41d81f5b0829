package overlay

import (
	"cmp"
	"context"
	"crypto/x509"
	"encoding/json"
	"errors"
	"time"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/core"
	"github.com/ubidir/ubidir/overlay/internal/customerid"
	"github.com/ubidir/ubidir/overlay/internal/expression"
	"github.com/ubidir/ubidir/overlay/internal/grants"
	"github.com/ubidir/ubidir/overlay/internal/login"
	"github.com/ubidir/ubidir/overlay/internal/write"
	"github.com/ubidir/ubidir/schema"
)

// LoginOptions bound what a login may cost. Zero fields take their defaults.
type LoginOptions struct {
	// Timeout is for one call to a REST service or an external directory.
	Timeout    time.Duration
	ReplyBytes int // of a REST service

	ExpressionBytes, ExpressionDepth, ExpressionResultBytes int

	// Roots verify those servers' certificates. Nil means the system's.
	Roots *x509.CertPool
}

func newLoginEngine(o LoginOptions) *login.Engine {
	return login.NewEngine(login.Options{
		Timeout: o.Timeout, ReplyBytes: o.ReplyBytes, Roots: o.Roots,
		Expressions: expression.Limits{Bytes: o.ExpressionBytes, Depth: o.ExpressionDepth, ResultBytes: o.ExpressionResultBytes},
	})
}

// CheckAuthorizer returns the error that LoadAuthorizer would, and needs no store.
func CheckAuthorizer(name string, data []byte) error {
	_, _, err := customerid.ParseAuthorizer(name, data)
	return err
}

// LoadAuthorizer puts the role policies of an eidm2-authorizer.properties file in
// force. If it has a fault, the error names the line and the old ones stay.
func (d *Directory) LoadAuthorizer(name string, data []byte) (warnings []string, err error) {
	authorizer, warnings, err := customerid.ParseAuthorizer(name, data)
	if err == nil {
		d.core.Logins.SetAuthorizer(authorizer)
	}
	return warnings, err
}

// A loginOperation is one of login, link and unlink.
type loginOperation[Response any] struct {
	name   string
	roles  grants.Role
	writes bool
	run    func(context.Context, *login.Request, login.Transact) (*Response, error)
	note   func(*Response, *Decision)
}

func noteLogin(r *login.Response, d *Decision) {
	d.User, d.Outcome, d.Reason = cmp.Or(r.User, d.User), r.Outcome, r.Reason
}

func noteLink(r *login.LinkResponse, d *Decision) { d.Link = r.Link }

func (op loginOperation[Response]) extension(d *Directory) Extension {
	action := "call " + op.name
	return Extension{Name: op.name, Call: func(ctx context.Context, who Identity, text string, slow func()) ([]byte, Decision, error) {
		req, err := login.ParseRequest(text)
		if err != nil {
			if refusal := d.require(who, op.roles, action); refusal != nil {
				err = refusal
			}
			return nil, Decision{}, err
		}
		decision := Decision{Method: req.Method, Application: req.Application, Subject: req.Subject.Value, User: req.User}
		response, err := op.run(ctx, req, func(steps func(login.Snapshot) error) error {
			inTransaction := func(tx *backend.Tx) error {
				v, err := d.viewWithRole(tx, who, op.roles, action)
				if err != nil {
					return err
				}
				if req.Explain && v.Rights.IsRestricted() {
					return core.Denied("use explain, because an access rule hides something from it")
				}
				caller, snapshot := v.Rights.Self(), v.ForLogin()
				if op.writes {
					snapshot.Apply = func(c schema.Change) error { return write.Apply(v, caller, c) }
				}
				return steps(snapshot)
			}
			if op.writes {
				slow()
				return d.core.Store.Update(ctx, inTransaction)
			}
			err := d.core.Store.View(inTransaction)
			if errors.Is(err, login.ErrWaiting) {
				slow()
			}
			return err
		})
		if err != nil {
			return nil, decision, err
		}
		op.note(response, &decision)
		encoded, err := json.Marshal(response)
		return encoded, decision, err
	}}
}
