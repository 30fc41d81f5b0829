package login

import (
	"context"
	"errors"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/external"
	"github.com/ubidir/ubidir/schema"
)

// Link links the request's subject to its user. transact must write.
func (en *Engine) Link(ctx context.Context, req *Request, transact Transact) (*LinkResponse, error) {
	if req.User == "" {
		return nil, schema.Errorf(gldap.ResultProtocolError, "a link request needs a user")
	}
	return en.changeLink(ctx, req, transact, (*run).link)
}

// Unlink removes the link of the request's subject, if it has one. transact must write.
func (en *Engine) Unlink(ctx context.Context, req *Request, transact Transact) (*LinkResponse, error) {
	return en.changeLink(ctx, req, transact, (*run).unlink)
}

func (en *Engine) changeLink(ctx context.Context, req *Request, transact Transact, change func(*run, []slot) (string, error)) (*LinkResponse, error) {
	var response LinkResponse
	err := en.drive(ctx, req, transact, func(r *run) error {
		slots, err := r.slots()
		if err == nil {
			response.Link, err = change(r, slots)
		}
		response.Trace = r.response.Trace
		return err
	})
	if d, ok := errors.AsType[*denial](err); ok {
		if d.reason == directoryUnavailable {
			return nil, schema.Errorf(gldap.ResultUnavailable, "%s", d.message)
		}
		return nil, schema.Errorf(gldap.ResultUnwillingToPerform, "%s", d.message)
	}
	return &response, err
}

// slots returns every place where a login of this request would look for a link.
func (r *run) slots() (slots []slot, err error) {
	if err := r.resolve(); err != nil {
		return nil, err
	}
	if err := r.mapAttributes(); err != nil {
		return nil, err
	}
	why := "the method " + r.tx.Name(r.method) + " has no federation mapping that applies"
	err = r.eachMapper(func(m mapper) (bool, error) {
		if m.class != federationClass {
			return false, nil
		}
		s, err := r.slotOf(m)
		if s.unusable != "" {
			why = s.unusable + ", so it cannot be linked"
		} else {
			slots = append(slots, s)
		}
		return false, err
	})
	if err == nil && slots == nil {
		err = &denial{message: why}
	}
	return slots, err
}

func (r *run) linksTo(link *backend.Entry, name string) bool {
	users := r.linkedUsers(link)
	if dn, err := r.v.Schema.ParseDN(name); err == nil && len(users) == 1 {
		return r.tx.Targets(link.ID, r.v.UserDN).Seek(1) == r.tx.Find(dn)
	}
	return len(users) == 1 && external.SameDN(users[0], name)
}

func (r *run) link(slots []slot) (dn string, err error) {
	if err := r.allowMethod(); err != nil {
		return "", err
	}
	first := slots[0]
	if r.account, err = r.readAccount(first.directory, r.req.User); err != nil {
		return "", err
	}
	if r.account == nil {
		return "", unknown("user", r.req.User)
	}
	if err := r.checkAccount(); err != nil {
		return "", err
	}
	for _, s := range slots {
		for _, link := range s.links {
			if !r.linksTo(link, r.account.dn) {
				return "", schema.Errorf(gldap.ResultEntryAlreadyExists, "the subject is linked to another account by %s; unlink it first", r.tx.Name(link))
			}
			if err := r.inForce("link", link, r.Judge.Own(link), ""); err != nil {
				return "", err
			}
			dn = r.tx.Name(link)
		}
	}
	if dn != "" {
		r.note("federation: %s links them already", dn)
		return dn, nil
	}
	add := first.key.NewLink(r.tx, r.v, first.table, r.account.dn)
	r.note("federation: %s makes the link %s", first.entry, add.DN)
	return add.DN, r.Apply(add)
}

func (r *run) unlink(slots []slot) (dn string, err error) {
	for _, s := range slots {
		for _, link := range s.links {
			if !r.tx.Exists(link.ID) {
				continue // two entries of the table led to it
			}
			if r.req.User != "" && !r.linksTo(link, r.req.User) {
				return "", schema.Errorf(gldap.ResultUnwillingToPerform, "the subject is linked to another account than the request names")
			}
			dn = r.tx.Name(link)
			r.note("federation: %s is removed", dn)
			if err := r.Apply(schema.Change{Kind: schema.Delete, DN: dn, Subtree: true}); err != nil {
				return "", err
			}
		}
	}
	return dn, nil
}
