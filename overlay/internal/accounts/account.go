// Package accounts knows where an account's password is, whether the account may
// be used, and the rules for lockout and for changing a password.
package accounts

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/password"
	"github.com/ubidir/ubidir/overlay/internal/typo"
	"github.com/ubidir/ubidir/overlay/internal/validity"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// An Account is an entry with its password state, as one transaction saw it.
type Account struct {
	Entry  *backend.Entry
	Terms  validity.Terms
	Policy *Policy
	// Holder has the hash that a bind is checked against, and takes the counters. It is
	// Entry itself if that has a userPassword, else a password child, else nil.
	Holder *backend.Entry

	children []passwordChild
	misnamed *validity.Doubt
	judge    *validity.Judge
	v        *vocabulary.Vocabulary
	// isService is asked only when it matters, because it costs reads.
	isService func(*backend.Entry) bool
}

// A passwordChild is the child that a directory service's password-name names. An
// account may have one for each service that covers it.
type passwordChild struct {
	*backend.Entry
	policy  *Policy
	inForce bool
	doubt   *validity.Doubt
}

// Account reads the password state of e. isService tells service accounts, which
// are never locked and whose passwords do not age: either would stop every SSO node.
func (ps *Policies) Account(j *validity.Judge, e *backend.Entry, isService func(*backend.Entry) bool) Account {
	tx, v, policies := j.Tx, j.V, ps.covering(j, e.ID)
	a := Account{Entry: e, Terms: j.Of(e), Policy: policies[0], judge: j, v: v, isService: isService}
	hasOwn := len(e.Values(v.UserPassword)) > 0
	if !hasOwn || tx.HasGrandchildren(e.Parent) {
		for _, p := range policies {
			if child := tx.Entry(tx.Child(e.ID, p.methodRDN)); v.Is(child, vocabulary.Method) && !v.Is(e, ownsNoChildHash) {
				terms := j.Own(child)
				a.children = append(a.children, passwordChild{child, p, j.Holds(terms), terms.Doubt})
			} else if a.misnamed == nil && tx.HasGrandchildren(e.Parent) {
				a.misnamed = MisnamedChild(j, e, p.Method)
			}
		}
	}
	if hasOwn {
		a.Holder = e
	} else if len(a.children) > 0 {
		binds := func(c passwordChild) bool {
			return c.inForce && j.Holds(c.policy.Terms) && ChildHashes(v, c.Entry) != nil
		}
		child := a.children[max(0, slices.IndexFunc(a.children, binds))]
		a.Holder, a.Policy = child.Entry, child.policy
	}
	return a
}

// MisnamedChild looks for a child that seems meant to forbid or lock a method for an
// account, but is not read so because its name or its class is misspelt.
func MisnamedChild(j *validity.Judge, owner *backend.Entry, method string) *validity.Doubt {
	tx, v := j.Tx, j.V
	for id := range backend.Each(tx.Children(owner.ID)) {
		child := tx.Entry(id)
		restricts := failuresIn(v, child) > 0 || !j.Holds(j.Own(child))
		if !restricts || v.Is(child, vocabulary.NodeData) || v.Is(owner, ownsNoChildHash) {
			continue
		}
		name := tx.RDN(child)
		isAnother := v.Is(child, vocabulary.Method) && tx.Exists(tx.Child(v.System(tx, "cn=Server"), name.Norm))
		if written := name.AVAs[0].Value; !isAnother && typo.Within(written, method, 1) && !typo.DiffersInDigit(written, method) {
			return &validity.Doubt{Entry: id, Problem: "it seems meant to forbid or lock the method " + method + ", but is not read so", Fix: "correct its name and class"}
		}
	}
	return nil
}

// Under these, a method child is the method itself or a permission to use it.
const ownsNoChildHash = vocabulary.Server | vocabulary.Application | vocabulary.AnyGroup

// Hashes returns what a bind is checked against. A child that is not in force
// forbids the password method, wherever the hash is kept.
func (a *Account) Hashes() []string {
	forbids := func(c passwordChild) bool { return !c.inForce && (a.Holder == a.Entry || a.Holder == c.Entry) }
	if slices.ContainsFunc(a.children, forbids) || a.Holder != a.Entry && !a.judge.Holds(a.Policy.Terms) {
		return nil
	}
	return a.Stored()
}

// SecondHolder returns the password child of an account that has a hash there as well
// as a userPassword, or nil. SSO nodes go by the first and a bind by the second.
func (a *Account) SecondHolder() *backend.Entry {
	for _, child := range a.children {
		if a.Holder == a.Entry && ChildHashes(a.v, child.Entry) != nil {
			return child.Entry
		}
	}
	return nil
}

// PreferChild makes the SecondHolder the Holder, and reports whether there is one.
func (a *Account) PreferChild() bool {
	second := a.SecondHolder()
	for _, child := range a.children {
		if child.Entry == second {
			a.Holder, a.Policy = second, child.policy
		}
	}
	return second != nil
}

// ChildHashes returns the password among a method child's ubiloginConfString values.
// Clear text counts only as the one value that cannot be a "key value" setting.
func ChildHashes(v *vocabulary.Vocabulary, child *backend.Entry) []string {
	return hashesAmong(child.Values(v.ConfString))
}

func hashesAmong(values []string) []string {
	var hashes, bare []string
	for _, value := range values {
		name, known := password.Scheme(value)
		switch blank := strings.ContainsAny(value, " \t"); {
		case name != "" && (known || !blank):
			hashes = append(hashes, value)
		case !blank:
			bare = append(bare, value)
		}
	}
	if hashes == nil && len(bare) == 1 {
		return bare
	}
	return hashes
}

// Status says whether the account may be used. A lock holds wherever it stands.
func (a *Account) Status() validity.Status {
	now := a.judge.Now
	locks := func(c passwordChild) bool { return c.policy.Locks(a.v, c.Entry, now) }
	switch status := a.Terms.At(now); {
	case status != validity.Active:
		return status
	case a.Doubt() != nil:
		return validity.Unusable
	case (a.Policy.Locks(a.v, a.Entry, now) || slices.ContainsFunc(a.children, locks)) && !a.IsService():
		return validity.Locked
	}
	return validity.Active
}

// Doubt returns what makes the account unusable: something in it or above it, or in
// the children and settings that would say whether it is locked.
func (a *Account) Doubt() *validity.Doubt {
	doubt := a.misnamed
	for _, child := range a.children {
		doubt = cmp.Or(doubt, child.doubt, child.policy.Terms.Doubt)
	}
	if a.Holder != nil {
		doubt = cmp.Or(doubt, a.Policy.Terms.Doubt)
	}
	if a.Terms.Doubt != nil || doubt == nil || a.IsService() {
		return a.Terms.Doubt
	}
	return doubt
}

// IsLockedAt reports whether the counters in any method child lock that method.
func (a *Account) IsLockedAt(child *backend.Entry) bool {
	if failuresIn(a.v, child) <= 0 {
		return false
	}
	policy := readPolicy(a.judge, a.judge.Tx.RDN(child).AVAs[0].Value, a.judge.Tx.Entry(a.Policy.service))
	return policy.Locks(a.v, child, a.judge.Now) && !a.IsService()
}

// IsService reports whether this is a service account. Call it inside the transaction.
func (a *Account) IsService() bool { return a.isService(a.Entry) }

// Failures returns the count of failed binds in a row.
func (a *Account) Failures() int { return failuresIn(a.v, a.Holder) }

func failuresIn(v *vocabulary.Vocabulary, e *backend.Entry) int {
	if e == nil || e.Value(v.BadLogonCount) == "" {
		return 0
	}
	n, _ := strconv.ParseInt(e.Value(v.BadLogonCount), 10, 32) // out of range gives the limit
	return int(n)
}

// Locks reports whether the counters in e amount to a lock.
func (p *Policy) Locks(v *vocabulary.Vocabulary, e *backend.Entry, now time.Time) bool {
	return p.Threshold > 0 && failuresIn(v, e) >= p.Threshold && !p.lockIsOver(v, e, now)
}

func (p *Policy) lockIsOver(v *vocabulary.Vocabulary, e *backend.Entry, now time.Time) bool {
	last, ok := parseTime(e.Value(v.BadLogonTime))
	return ok && p.Duration > 0 && !now.Before(last.Add(p.Duration))
}

func (a *Account) state(t *schema.AttributeType) string {
	if a.Holder == nil {
		return ""
	}
	return a.Holder.Value(t)
}

// MustChange reports whether the account may do nothing but change its password.
func (a *Account) MustChange() bool {
	isReset := func(c passwordChild) bool { return a.Holder == a.Entry && c.Value(a.v.PasswordLastSet) == "0" }
	return a.state(a.v.PasswordLastSet) == "0" || a.Entry.Value(a.v.PwdReset) == "TRUE" || a.SecondHolder() != nil && slices.ContainsFunc(a.children, isReset)
}

// Expiry returns when the password runs out, if it does.
func (a *Account) Expiry() (time.Time, bool) {
	if a.Policy.MaxAge == 0 || a.MustChange() || a.hasControl(validity.PasswordNeverExpires) || a.IsService() {
		return time.Time{}, false
	}
	set, ok := parseTime(a.state(a.v.PasswordLastSet))
	return set.Add(a.Policy.MaxAge), ok
}

func (a *Account) hasControl(flag string) bool {
	return slices.ContainsFunc([]*backend.Entry{a.Entry, a.Holder}, func(e *backend.Entry) bool {
		return e != nil && slices.Contains(validity.ControlFlags(e.Values(a.v.AccountControl)), flag)
	})
}

// CountFailure records a failed bind in a draft of the holder.
func (a *Account) CountFailure(holder *backend.Draft, now time.Time) {
	failures := max(a.Failures(), 0)
	if failures >= a.Policy.Threshold && a.Policy.lockIsOver(a.v, a.Holder, now) {
		failures = 0
	}
	holder.Set(a.v.BadLogonCount, strconv.Itoa(failures+1))
	holder.Set(a.v.BadLogonTime, formatTime(now))
}

// ClearFailures resets the counter in a draft of the holder.
func (a *Account) ClearFailures(holder *backend.Draft) {
	if a.Failures() != 0 {
		holder.Set(a.v.BadLogonCount, "0")
		holder.Set(a.v.BadLogonTime)
	}
}

func parseTime(millis string) (time.Time, bool) {
	n, err := strconv.ParseInt(millis, 10, 64)
	return time.UnixMilli(n), err == nil
}

func formatTime(t time.Time) string { return strconv.FormatInt(t.UnixMilli(), 10) }
