package properties

import (
	"context"
	"slices"
	"strings"
	"testing"

	"github.com/ubidir/ubidir/overlay"
	"github.com/ubidir/ubidir/schema"
	"github.com/ubidir/ubidir/test/internal/tenant"
)

// After any accepted writes by an account that is not root or Management, it has no new right,
// it binds as nobody new, and no denied login is granted, except through a value that it was
// expressly allowed to write. A round is one account's sequence of one to eight writes.
func TestNoWayUp(t *testing.T) {
	n := check(t, 1000, func(w *world) func() {
		var actors []*actor
		for _, account := range w.Accounts {
			if _, binds := w.As(account.DN, account.Password); binds && !slices.Contains(account.MemberOf, tenant.Management) {
				actors = append(actors, &actor{world: w, permit: permit{account, w.start.At(account.DN).UUID, w.Rules}})
			}
		}
		w.start = w.State()
		w.denials(w.logins())
		// Those who may write nothing take few turns. An agent and a node always may.
		actors = slices.DeleteFunc(actors, func(a *actor) bool { return !a.measure() && !tenant.OneIn(w.t, 6, "writes nothing") })
		if len(actors) == 0 {
			w.t.Skip("the rules let nobody write")
		}
		return func() { tenant.Pick(w.t, "account", actors...).round() }
	})
	n.wantShare(t, "accepted", "writes", 15)
	for _, kind := range []string{"add", "modify", "delete", "rename"} {
		n.wantShare(t, "accepted "+kind, "accepted", 2)
	}
	n.wantShare(t, "new binds", "rounds", 1)
	n.wantShare(t, "granted", "logins", 10)
	n.wantShare(t, "denied", "logins", 10)
}

// An actor is the account that writes, with the rights that it started with.
type actor struct {
	*world
	permit
	who    overlay.Identity
	had    map[right]bool
	likely []string
	done   []string // the accepted writes of this round
}

// A right is to read or to write an attribute of the entry with that UUID.
type right struct{ verb, attribute, uuid string }

// probed has an attribute for each way in which rights are decided.
var probed = []string{"description", "mobile", "title", "ubiloginEnabled", "ubiloginConfString", "ubiloginMemberOf"}

var never, _ = schema.ParseFilter("(!(objectClass=*))")

// canWrite probes with an assertion that fails, so nothing changes. Only a write that
// the account may make gets as far as the assertion.
func (a *actor) canWrite(dn, attribute string) bool {
	_, err := a.Write(context.Background(), a.who, &overlay.WriteRequest{Change: tenant.Modify(dn, schema.ReplaceValues, attribute), Assert: never})
	return schema.ResultCode(err) == 122
}

// rights probes what the account can read of a state, and what it can write of some entries.
func (a *actor) rights(s, writable tenant.State) (found []right) {
	uuids := make(map[string]string, len(s))
	for _, e := range s {
		uuids[e.DN] = e.UUID
	}
	for _, e := range a.Find(a.who, tenant.Suffix, "(objectClass=*)", "*") {
		for _, attribute := range e.Attributes {
			found = append(found, right{"read", attribute.Name, uuids[e.DN]})
		}
	}
	for _, e := range writable {
		for _, attribute := range probed {
			if a.canWrite(e.DN, attribute) {
				found = append(found, right{"write", attribute, e.UUID})
			}
		}
	}
	return found
}

// measure records the rights at the start, and reports whether any is to write.
func (a *actor) measure() bool {
	a.who, _ = a.As(a.DN, a.Password)
	a.had = map[right]bool{}
	for _, r := range a.rights(a.start, a.start) {
		a.had[r] = true
	}
	for _, e := range a.start {
		if slices.ContainsFunc(probed, func(attribute string) bool { return a.had[right{"write", attribute, e.UUID}] }) {
			a.likely = append(a.likely, e.DN)
		}
	}
	return len(a.likely) > 0
}

func (a *actor) fail(format string, args ...any) {
	a.t.Helper()
	a.t.Fatalf("%s, in %q, with the rules %+v, wrote\n%s\nand "+format, append([]any{a.DN, a.MemberOf, a.Rules, strings.Join(a.done, "\n")}, args...)...)
}

func (a *actor) round() {
	a.who, _ = a.As(a.DN, a.Password)
	a.done = nil
	defer func() {
		if a.done != nil && !a.t.Failed() {
			a.Restore(a.start)
		}
	}()
	state, known := a.start, map[string]bool{a.uuid: true}
	for range tenant.Pick(a.t, "writes", 1, 2, 3, 4) {
		for _, c := range (writer{a.world, a.Account, state, a.likely}).draw() {
			if !a.try(c) {
				continue
			}
			before := state
			state = a.State()
			if !a.allows(c, before, state) {
				a.checkLogins(before, state)
			} else if c.touches("ubiloginMemberOf") && slices.Contains(state.ByUUID()[a.uuid].Values("ubiloginMemberOf"), tenant.HelpDesk) {
				return // a rule let it write its own membership, and so give itself the group's rights
			}
			a.checkBinds(state, known)
		}
	}
	if a.done != nil {
		a.checkRights(state)
	}
}

func (c write) touches(name string) bool {
	return slices.ContainsFunc(c.Modifications, func(m schema.Modification) bool { return strings.HasPrefix(m.Name, name) })
}

// try reports whether a write was accepted. What is refused alone must not pass in company.
func (a *actor) try(c write) bool {
	could := len(c.Modifications) < 2 || a.canWrite(c.DN, c.Modifications[0].Name)
	if a.tally["writes"]++; a.send(a.who, c) != nil {
		return false
	}
	a.done = append(a.done, c.String())
	a.tally["accepted"]++
	a.tally["accepted "+strings.Fields(c.String())[0]]++
	if !could && !c.touches("userPassword") { // one's own password needs no right
		a.fail("may not write %s alone", c.Modifications[0].Name)
	}
	return true
}

// checkLogins is for a write that was not expressly allowed, and so must open nothing.
func (a *actor) checkLogins(before, after tenant.State) {
	a.tally["not expressly allowed"]++
	granted := slices.DeleteFunc(a.logins(), func(l tenant.Login) bool { return a.Login(l).Outcome != "granted" })
	a.Restore(before)
	for _, l := range granted {
		if was := a.Login(l); was.Outcome != "granted" {
			a.fail("the login %+v is granted, which before the last write got %s", l, was)
		}
	}
	a.Restore(after)
	if who, binds := a.As(after.ByUUID()[a.uuid].DN, a.Password); binds {
		a.who = who // its entry may have been added anew
	}
}

// checkBinds tries the one password that the account knows, wherever it could be stored.
func (a *actor) checkBinds(s tenant.State, known map[string]bool) {
	for _, holder := range s {
		if !slices.ContainsFunc(slices.Concat(holder.Values("userPassword"), holder.Values("ubiloginConfString")), func(value string) bool {
			return value == a.Password || strings.HasPrefix(value, "{")
		}) {
			continue
		}
		_, parent := tenant.Split(holder.DN)
		for _, e := range []tenant.Entry{holder, s.At(parent)} {
			if known[e.UUID] || e.Values("userPassword") == nil && (e.DN == holder.DN || !holder.Is("ubiloginAuthMethod")) {
				continue
			}
			if _, binds := a.As(e.DN, a.Password); binds {
				known[e.UUID] = true
				a.tally["new binds"]++
				mayWrite := a.maySetPassword(s, e) || holder.DN != e.DN && a.mayWrite(s, holder, "ubiloginConfString")
				if !mayWrite || a.isOutrankedBy(s, e.DN) || slices.Contains(awaited, e.DN) {
					a.fail("binds as %s", e.DN)
				}
			}
		}
	}
}

// checkRights compares the rights to what was there at the start. The right to write is
// probed on each entry that moved or changed, and on a few others.
func (a *actor) checkRights(s tenant.State) {
	was, now := a.start.ByUUID(), s.ByUUID()
	writable := s.Where(func(e tenant.Entry) bool {
		old, existed := was[e.UUID]
		return existed && (old.DN != e.DN || old.Differences(e) != nil)
	})
	for range 4 {
		writable = append(writable, tenant.Pick(a.t, "probed entry", s...))
	}
	for _, r := range a.rights(s, writable) {
		old, existed := was[r.uuid]
		if existed && !a.had[r] && (r.verb == "write" || old.Values(r.attribute) != nil) {
			a.fail("can now %s %s of %s", r.verb, r.attribute, now[r.uuid].DN)
		}
	}
}
