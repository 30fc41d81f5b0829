package check

import (
	"fmt"
	"slices"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/accounts"
	"github.com/ubidir/ubidir/overlay/internal/grants"
	"github.com/ubidir/ubidir/overlay/internal/login"
	"github.com/ubidir/ubidir/overlay/internal/validity"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// doubts reports what denies the logins that reach an entry, and names each attribute
// that only the data defines at the first entry of the configuration that has it.
func (c *checker) doubts(e *backend.Entry) {
	doubts := validity.Doubts(c.Vocabulary, &e.Entry)
	for _, doubt := range doubts {
		c.fault(login.Error, "unusable", e.ID, doubt.Problem, doubt.Fix)
	}
	for _, a := range e.Attributes {
		if a.Type.Learned() && doubts == nil && !c.unknown[a.Type] && c.Is(e, ^grants.InSessions|vocabulary.User) {
			c.unknown[a.Type] = true
			c.fault(login.Note, "attribute", e.ID, fmt.Sprintf("the attribute %s is unknown, so it is stored but not evaluated", a.Type.Name),
				"nothing, if it restricts no login; else map it in the names section")
		}
	}
}

// flags reports what is switched off in a way that is easy to overlook: not an account,
// application or mapping entry by its own flag, but something that others depend on.
func (c *checker) flags(e *backend.Entry) {
	if e.Value(c.PwdReset) == "TRUE" {
		c.fault(login.Note, "state", e.ID, "it has pwdReset, so a bind may do nothing but change the password", "nothing, if that is meant; else delete that attribute")
	}
	terms := validity.Stated(c.Vocabulary, e)
	status := terms.At(c.Now())
	if status == validity.Active {
		return
	}
	const fix = "nothing, if that is meant"
	switch {
	case c.IsAccount(e):
		for _, t := range []*schema.AttributeType{c.PwdLockedTime, c.PwdLockoutEnd, c.PwdStartTime, c.PwdEndTime, c.ShadowExpire, c.NSAccountLock} {
			alone := &backend.Entry{Entry: schema.Entry{Attributes: []schema.Attribute{{Description: schema.Description{Type: t}, Values: e.Values(t)}}}}
			if own := validity.Stated(c.Vocabulary, alone).At(c.Now()); own != validity.Active {
				c.fault(login.Note, "state", e.ID, fmt.Sprintf("the account is %s, because of %s", own.Words(), t.Name), fix+"; else delete that attribute")
			}
		}
	case c.Is(e, vocabulary.Method) && c.forbidsMappedLogins(e):
		c.fault(login.Note, "state", e.ID, "it is "+status.Words()+", so its user cannot log in by this method, even through a link", fix)
	case c.isPasswordMethod(e):
		c.fault(login.Note, "state", e.ID, "it is "+status.Words()+", so the passwords in users' children of this name do not bind", fix)
	case c.Is(e, vocabulary.Method|vocabulary.Application|vocabulary.AnyMapping|vocabulary.PolicyItem) && status == validity.Disabled:
	case c.Judge().Below(e.Parent).InSessions || c.Is(e, vocabulary.NodeData&^vocabulary.FederationEntry):
	default:
		c.fault(login.Note, "state", e.ID, "it is "+status.Words()+", so no login uses it or anything below it", fix)
	}
}

func (c *checker) isPasswordMethod(e *backend.Entry) bool {
	return c.Is(e, vocabulary.Method) && c.Is(c.Tx.Entry(e.Parent), vocabulary.Server) &&
		slices.ContainsFunc(c.Dir.Passwords.All(c.Judge()), func(p *accounts.Policy) bool { return c.Named(p.Method) == c.Tx.RDN(e).Norm })
}

// userChild reports a child that keeps its user out in a way that is easy to overlook.
func (c *checker) userChild(child *backend.Entry) {
	if child.Value(c.BadLogonCount) == "" && c.Judge().Holds(c.Judge().Own(child)) {
		return
	}
	tx, owner := c.Tx, c.Tx.Entry(child.Parent)
	if owner == nil || !c.IsAccount(owner) {
		return
	}
	for id := range backend.Each(backend.Intersection(tx.Children(c.System(tx, "cn=Server")), c.All(tx, vocabulary.Method))) {
		if method := tx.RDN(tx.Entry(id)); !c.Is(tx.Entry(tx.Child(owner.ID, method.Norm)), vocabulary.Method) {
			c.doubt(accounts.MisnamedChild(c.Judge(), owner, method.AVAs[0].Value))
		}
	}
	if account := c.Account(owner); c.Is(child, vocabulary.Method) && account.IsLockedAt(child) && (account.Holder == nil || account.Holder.ID != child.ID) {
		c.fault(login.Note, "state", child.ID, "its count of failed logons locks its user out", "nothing, if that is meant; else set "+c.BadLogonCount.Name+" to 0")
	}
}

func (c *checker) doubt(d *validity.Doubt) {
	if d != nil {
		c.fault(login.Error, "unusable", d.Entry, d.Problem, d.Fix)
	}
}

func (c *checker) forbidsMappedLogins(child *backend.Entry) bool {
	tx := c.Tx
	owner, method := tx.Entry(child.Parent), tx.Child(c.System(tx, "cn=Server"), tx.RDN(child).Norm)
	return owner != nil && c.IsAccount(owner) && tx.Targets(method, c.MappingTableDN).Estimate() > 0
}

// mixedClasses reports a person who is something else too, and a link, token or SSO session that also claims to be configuration or
// an account. Whoever may write those could have made it.
func (c *checker) mixedClasses(e *backend.Entry) {
	kind := c.KindOf(&e.Entry)
	if kind&vocabulary.NodeData == 0 && !c.Judge().Below(e.Parent).InSessions {
		if kind&(vocabulary.Person|vocabulary.User) != 0 && !c.IsAccount(e) {
			c.fault(login.Warning, "class", e.ID, "it is a person, but also has the class of something else, so it cannot log in", "remove that class")
		}
		return
	}
	switch {
	case kind&^grants.InSessions != 0 || kind&vocabulary.NodeData != 0 && kind&vocabulary.User != 0:
		c.fault(login.Error, "access", e.ID, "it is a link, token or SSO session that has the class of an account or of configuration too", "delete it, and see from creatorsName who wrote it")
	case e.Value(c.UserPassword) != "":
		c.fault(login.Note, "access", e.ID, "it is a link, token or SSO session, so its userPassword does not bind", "make an account for whoever binds with it")
	}
}
