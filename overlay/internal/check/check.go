// Package check finds damage, entries that break the schema, and configuration that cannot work.
package check

import (
	"context"
	"fmt"
	"slices"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/accounts"
	"github.com/ubidir/ubidir/overlay/internal/core"
	"github.com/ubidir/ubidir/overlay/internal/grants"
	"github.com/ubidir/ubidir/overlay/internal/login"
	"github.com/ubidir/ubidir/overlay/internal/password"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// A Finding is something wrong in the directory, with how to fix it.
type Finding struct {
	Severity string `json:"severity"` // error, warning or note
	Kind     string `json:"kind"`
	DN       string `json:"dn"`
	Problem  string `json:"problem"`
	Mend     string `json:"mend"`
}

// Check verifies the store, and then reports entries that break the schema and
// configuration that cannot work. It reads one snapshot, and calls no other server.
func Check(ctx context.Context, d *core.Directory, report func(Finding)) error {
	return d.Store.View(func(tx *backend.Tx) error {
		sound := true
		err := tx.Verify(ctx, func(dn, problem string) {
			sound = false
			report(Finding{login.Error, "store", dn, problem, "restore a backup, or export and import into a new folder"})
		})
		if err != nil || !sound {
			return err
		}
		c := checker{View: d.RootView(tx), send: report, seen: map[problem]bool{}, unknown: map[*schema.AttributeType]bool{}}
		var e backend.Entry
		for id := range backend.Each(tx.Entries()) {
			if err := ctx.Err(); err != nil {
				return err
			}
			tx.Load(id, &e)
			if _, err := c.CheckEntry(&e.Entry); err != nil {
				c.fault(login.Error, "schema", id, err.Error(), "change the entry, or the schema files")
			}
			c.passwords(&e)
			c.doubts(&e)
			c.flags(&e)
			c.mixedClasses(&e)
			c.userChild(&e)
		}
		c.learnedClasses()
		c.passwordPolicies()
		c.references()
		c.accessRules()
		c.roleGroups()
		return d.Logins.Inspect(ctx, c.ForLogin(), c.report)
	})
}

type checker struct {
	*core.View
	send    func(Finding)
	seen    map[problem]bool // an error can be reached in several ways
	unknown map[*schema.AttributeType]bool
}

type problem struct {
	at   backend.ID
	text string
}

func (c *checker) report(f login.Fault) {
	if p := (problem{f.Entry, f.Problem}); !c.seen[p] {
		if f.Severity == login.Error && f.Kind != "schema" {
			c.seen[p] = true
		}
		c.send(Finding{f.Severity, f.Kind, c.Tx.DN(f.Entry), f.Problem, f.Mend})
	}
}

func (c *checker) fault(severity, kind string, at backend.ID, problem, mend string) {
	c.report(login.Fault{Severity: severity, Kind: kind, Entry: at, Problem: problem, Mend: mend})
}

func (c *checker) passwords(e *backend.Entry) {
	const mend = "set it again with ldappasswd, or store a hash from ubidir hash-password"
	stored := e.Values(c.UserPassword)
	if c.Is(e, vocabulary.Method) && !c.Is(c.Tx.Entry(e.Parent), vocabulary.Server|vocabulary.Application|vocabulary.AnyGroup) {
		stored = slices.Concat(stored, accounts.ChildHashes(c.Vocabulary, e))
	}
	if slices.ContainsFunc(stored, func(value string) bool { _, isClear := accounts.ClearText(value); return isClear }) {
		c.fault(login.Warning, "password", e.ID, "its password is stored in clear text", mend)
	}
	// The scheme is not named, since it may be the start of a password.
	if slices.ContainsFunc(stored, func(value string) bool { _, known := password.Scheme(value); return !known }) {
		c.fault(login.Warning, "password", e.ID, "its password has an unknown {scheme}, so no bind matches it", mend)
	}
	if e.Value(c.UserPassword) == "" || !c.Tx.HasChildren(e.ID) {
		return
	}
	switch account := c.Account(e); {
	case account.Hashes() == nil:
		c.fault(login.Warning, "password", e.ID, "its password child is not in force, so its userPassword does not bind", "enable that child, if the account should bind")
	case account.SecondHolder() != nil && accounts.HasTwoPasswords(c.Vocabulary, e, account.SecondHolder()):
		c.fault(login.Warning, "password", e.ID, "it has two passwords: a bind goes by userPassword, and SSO nodes by its method child", "set it again with ldappasswd, or remove one")
	}
}

func (c *checker) passwordPolicies() {
	for _, policy := range c.Dir.Passwords.All(c.Judge()) {
		c.doubt(policy.Terms.Doubt)
		if policy.BadEncoding != 0 {
			c.fault(login.Warning, "password", policy.BadEncoding,
				fmt.Sprintf("policy.password.encoding is %q, which is not a known scheme, so no user's password can be set", "{"+policy.Encoding+"}"), "correct the setting")
		}
	}
}

// learnedClasses names one entry of each class that only the data defines, since it may be a typo.
func (c *checker) learnedClasses() {
	for _, name := range c.Tx.Learned().Classes {
		term := c.Schema.Compile(&schema.Filter{Op: schema.Equal, Attribute: "objectClass", Value: name})
		if first := c.Tx.Indexed(term).Seek(1); first != 0 && c.MeantClass(name) == "" {
			c.fault(login.Warning, "class", first, fmt.Sprintf("the class %s is unknown, so entries of it are stored but not evaluated", name),
				"correct the name, map it in the names section, or load its definition with --schema")
		}
	}
}

// references reports the values that name no entry. One that a login must follow
// is an error; a membership or grant that waits for its entry does no harm yet.
func (c *checker) references() {
	tx := c.Tx
	suffix := tx.Find(tx.Suffix())
	for _, t := range tx.LinkTypes() {
		followed := c.Row(t).Single || t == c.GroupDN
		for target := range backend.Each(tx.Linked(t)) {
			if tx.Exists(target) || !tx.Within(target, suffix) && !followed {
				continue // it may be in an external directory
			}
			for source := range backend.Each(tx.Sources(target, t)) {
				severity := login.Warning
				if followed || t == c.UserDN && c.Is(tx.Entry(source), vocabulary.FederationEntry) {
					severity = login.Error
				}
				c.fault(severity, "reference", source, fmt.Sprintf("%s names %s, which does not exist", t.Name, tx.DN(target)), "add that entry, or change the value")
			}
		}
	}
}

// accessRules reports the names in the config file's rules that have no entry. Such a
// name cannot follow a rename, and a rule that hides something then hides nothing.
func (c *checker) accessRules() {
	rights := c.Dir.Access.For(c.Judge(), c.Table, nil)
	for number, dn := range rights.Unmatched() {
		c.send(Finding{login.Warning, "access", dn.String(), fmt.Sprintf("access rule %d names this entry, which does not exist", number), "correct the rule, or add the entry"})
	}
}

// roleGroups reports memberships in the four groups that give no role.
func (c *checker) roleGroups() {
	for _, name := range grants.RoleGroups {
		group := c.System(c.Tx, name)
		for id := range backend.Each(c.Tx.Sources(group, c.StaticMemberOf)) {
			if c.Tx.Targets(group, c.Member).Seek(id) != id {
				c.fault(login.Warning, "access", id, fmt.Sprintf("its %s names %s, which gives a role only to its own member values", c.StaticMemberOf.Name, name),
					"add the account to that group's member")
			}
		}
	}
}
