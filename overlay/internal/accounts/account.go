// Package accounts knows where an account's password is, whether the account may
// be used, and the rules for lockout and for changing a password.
package accounts

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/password"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// A Status is a value of ubidirAccountStatus.
type Status string

// The states of an account.
const (
	Active      Status = "active"
	Disabled    Status = "disabled"
	NotYetValid Status = "not-yet-valid"
	Expired     Status = "expired"
	Locked      Status = "locked"
)

// An Account is an entry with its password state, as one transaction saw it.
type Account struct {
	Entry  *backend.Entry
	Policy *Policy
	// Holder has the hash and the counters. It is Entry itself if that has a
	// userPassword, else the method child, enabled or not, else nil.
	Holder *backend.Entry

	v *vocabulary.Vocabulary
	// isService is asked only when it matters, because it costs reads.
	isService func(*backend.Entry) bool
}

// Account reads the password state of e. isService tells service accounts, which
// are never locked and whose passwords do not age: either would stop every SSO node.
func (ps *Policies) Account(tx *backend.Tx, v *vocabulary.Vocabulary, e *backend.Entry, isService func(*backend.Entry) bool) Account {
	a := Account{Entry: e, Holder: e, Policy: ps.of(tx, v, e.ID), v: v, isService: isService}
	if len(e.Values(v.UserPassword)) == 0 {
		a.Holder = nil
		if child := tx.Entry(tx.Child(e.ID, a.Policy.methodRDN)); v.Is(child, vocabulary.Method) && !v.Is(e, ownsNoChildHash) {
			a.Holder = child
		}
	}
	return a
}

// Under these, a method child is the method itself or a permission to use it.
const ownsNoChildHash = vocabulary.Server | vocabulary.Application | vocabulary.AnyGroup

// Hashes returns what a bind is checked against.
func (a *Account) Hashes() []string {
	if a.Holder == a.Entry {
		return a.Entry.Values(a.v.UserPassword)
	}
	if !a.v.IsEnabled(a.Holder) {
		return nil
	}
	return ChildHashes(a.v, a.Holder)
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

// Validity is the status of an entry, leaving lockout aside. A time that cannot
// be read counts against the account.
func Validity(v *vocabulary.Vocabulary, e *backend.Entry, now time.Time) Status {
	if !v.IsEnabled(e) {
		return Disabled
	}
	for _, value := range e.Values(v.NotBefore) {
		if from, ok := parseTime(value); !ok || now.Before(from) {
			return NotYetValid
		}
	}
	for _, value := range e.Values(v.NotOnOrAfter) {
		if until, ok := parseTime(value); !ok || !now.Before(until) {
			return Expired
		}
	}
	return Active
}

// Status says whether the account may be used.
func (a *Account) Status(now time.Time) Status {
	status := Validity(a.v, a.Entry, now)
	if status == Active && a.Policy.Threshold > 0 && a.Failures() >= a.Policy.Threshold && !a.lockIsOver(now) && !a.IsService() {
		return Locked
	}
	return status
}

// IsService reports whether this is a service account. Call it inside the transaction.
func (a *Account) IsService() bool { return a.isService(a.Entry) }

// Failures returns the count of failed binds in a row.
func (a *Account) Failures() int {
	text := a.state(a.v.BadLogonCount)
	if text == "" {
		return 0
	}
	n, _ := strconv.ParseInt(text, 10, 32) // out of range gives the limit
	return int(n)
}

func (a *Account) lockIsOver(now time.Time) bool {
	last, ok := parseTime(a.state(a.v.BadLogonTime))
	return ok && a.Policy.Duration > 0 && !now.Before(last.Add(a.Policy.Duration))
}

func (a *Account) state(t *schema.AttributeType) string {
	if a.Holder == nil {
		return ""
	}
	return a.Holder.Value(t)
}

// MustChange reports whether the account may do nothing but change its password.
func (a *Account) MustChange() bool { return a.state(a.v.PasswordLastSet) == "0" }

// Expiry returns when the password runs out, if it does.
func (a *Account) Expiry() (time.Time, bool) {
	if a.Policy.MaxAge == 0 || a.MustChange() || a.hasControl("dont-expire-credentials") || a.IsService() {
		return time.Time{}, false
	}
	set, ok := parseTime(a.state(a.v.PasswordLastSet))
	return set.Add(a.Policy.MaxAge), ok
}

func (a *Account) hasControl(flag string) bool {
	return slices.ContainsFunc([]*backend.Entry{a.Entry, a.Holder}, func(e *backend.Entry) bool {
		return e != nil && slices.ContainsFunc(e.Values(a.v.AccountControl), func(value string) bool {
			return slices.Contains(strings.FieldsFunc(strings.ToLower(value), func(r rune) bool { return r == ' ' || r == ',' }), flag)
		})
	})
}

// CountFailure records a failed bind in a draft of the holder.
func (a *Account) CountFailure(holder *backend.Draft, now time.Time) {
	failures := max(a.Failures(), 0)
	if failures >= a.Policy.Threshold && a.lockIsOver(now) {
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
