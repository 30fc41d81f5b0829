package accounts

import (
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/password"
	"github.com/ubidir/ubidir/overlay/internal/validity"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// A Refusal says which rule a new password breaks.
type Refusal struct {
	Reason  Reason
	Message string
}

func (r *Refusal) Error() string { return r.Message }

// A Reason is the error code of the password policy control.
type Reason uint8

// The reasons to refuse a password.
const (
	CannotBeSet Reason = 3
	TooWeak     Reason = 5
	TooShort    Reason = 6
	TooYoung    Reason = 7
	InHistory   Reason = 8
)

// CheckOwnChange says why the account may not change its own password now, if so.
// An administrator's reset is not held to this.
func (a *Account) CheckOwnChange(now time.Time) error {
	if a.hasControl(validity.CannotChangePassword) {
		return &Refusal{CannotBeSet, "this account may not change its password; ask an administrator"}
	}
	if set, ok := parseTime(a.state(a.v.PasswordLastSet)); ok && a.Policy.MinAge > 0 && now.Before(set.Add(a.Policy.MinAge)) {
		return &Refusal{TooYoung, fmt.Sprintf("the password was changed less than %d minutes ago; try later", a.Policy.MinAge/time.Minute)}
	}
	return nil
}

// CheckQuality holds a new password to the policy's length and complexity.
func (p *Policy) CheckQuality(plain string) error {
	if plain == "" {
		return &Refusal{TooShort, "a password cannot be empty"}
	}
	if utf8.RuneCountInString(plain) < p.Length {
		return &Refusal{TooShort, fmt.Sprintf("the password needs at least %d characters", p.Length)}
	}
	kinds := map[[3]bool]bool{}
	for _, r := range plain {
		kinds[[3]bool{unicode.IsLower(r), unicode.IsUpper(r), unicode.IsDigit(r)}] = true
	}
	if p.Complexity && len(kinds) < 3 {
		return &Refusal{TooWeak, "the password needs three of these: lower case, upper case, digits, other characters"}
	}
	return nil
}

// CheckHash says why the account may not give itself a ready-made hash, if so.
func (a *Account) CheckHash(hash string) error {
	p := a.Policy
	switch name, known := password.Scheme(hash); {
	case !known:
		return &Refusal{TooWeak, "the value starts with an unknown {scheme}, so no bind would match it; use Password Modify"}
	case p.Length > 0 || p.Complexity || p.History > 0:
		return &Refusal{TooWeak, "the password policy cannot check a hash; send the password itself"}
	case a.UsesChild() && name != p.Encoding:
		return &Refusal{TooWeak, fmt.Sprintf("this password is kept as {%s}; send the password itself", p.Encoding)}
	}
	return nil
}

// Stored returns the password's stored values, whether or not a bind may use them.
func (a *Account) Stored() []string {
	switch a.Holder {
	case nil:
		return nil
	case a.Entry:
		return a.Entry.Values(a.v.UserPassword)
	}
	return ChildHashes(a.v, a.Holder)
}

// Recent returns the hashes of the passwords that may not be used again: the
// current one, and as many before it as the policy's history says.
func (a *Account) Recent() []string {
	if a.Policy.History == 0 || a.Holder == nil {
		return nil
	}
	history := a.Holder.Values(a.v.PasswordHistory)
	return slices.Concat(history[max(0, len(history)-a.Policy.History):], a.Stored())
}

// UsesChild reports whether a new password goes into a method child.
func (a *Account) UsesChild() bool {
	return a.Holder != a.Entry && (a.Holder != nil || a.v.Is(a.Entry, vocabulary.User))
}

// Scheme returns how a new password is hashed. SSO nodes compare a child's hash
// themselves, so there the site decides.
func (a *Account) Scheme() string {
	if a.UsesChild() {
		return a.Policy.Encoding
	}
	return "ARGON2"
}

// SetPassword puts a new stored value into a draft of the entry that holds it.
// retired is what goes into the history, oldest first.
func (a *Account) SetPassword(holder *backend.Draft, stored string, retired []string, now time.Time) {
	v := a.v
	if a.UsesChild() {
		holder.Set(v.ConfString, WithHash(holder.Values(schema.Description{Type: v.ConfString}), stored)...)
	} else {
		holder.Set(v.UserPassword, stored)
	}
	holder.Set(v.PasswordLastSet, formatTime(now))
	if a.Policy.History > 0 {
		var history []string
		for _, hash := range retired {
			if !slices.Contains(history, hash) {
				history = append(history, hash)
			}
		}
		holder.Set(v.PasswordHistory, history[max(0, len(history)-a.Policy.History):]...)
	}
	a.ClearFailures(holder)
}

// WithHash returns a child's ubiloginConfString values with another password among them.
func WithHash(values []string, stored string) []string {
	old := hashesAmong(values)
	settings := slices.DeleteFunc(slices.Clone(values), func(value string) bool { return slices.Contains(old, value) })
	if !slices.Contains(hashesAmong(append(settings, stored)), stored) {
		stored = "{PLAIN}" + stored // bare, this clear text would be taken for a setting
	}
	return append(settings, stored)
}

// HasTwoPasswords reports whether a child holds a password that its owner's userPassword does not.
func HasTwoPasswords(v *vocabulary.Vocabulary, owner, child *backend.Entry) bool {
	own := owner.Values(v.UserPassword)
	return own != nil && slices.ContainsFunc(ChildHashes(v, child), func(hash string) bool {
		return !slices.Contains(own, hash) && !slices.Contains(own, strings.TrimPrefix(hash, "{PLAIN}"))
	})
}

// ClearText returns the password if stored is not a hash.
func ClearText(stored string) (string, bool) {
	switch name, _ := password.Scheme(stored); name {
	case "":
		return stored, true
	case "PLAIN":
		return stored[len("{PLAIN}"):], true
	}
	return "", false
}
