package login

import (
	"slices"
	"strconv"
	"strings"
	"time"

	ber "github.com/go-asn1-ber/asn1-ber"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/external"
	"github.com/ubidir/ubidir/overlay/internal/validity"
	"github.com/ubidir/ubidir/schema"
)

func hasRemoteClass(e *external.Entry, names ...string) bool {
	return slices.ContainsFunc(e.Attributes["objectclass"], func(class string) bool { return slices.Contains(names, strings.ToLower(class)) })
}

// isRemoteAccount keeps whatever is not a person's account from logging in, as localAccounts does.
func isRemoteAccount(e *external.Entry) bool {
	isMachine := func(control string) bool {
		n, err := strconv.ParseInt(control, 10, 64)
		return err == nil && n&controlMachine != 0
	}
	switch {
	// In Active Directory a contact is of the class person, and a computer of the class user too.
	case hasRemoteClass(e, "contact", "computer", "foreignsecurityprincipal", "device", "ipahost", "ipaservice", "ubiloginagent"),
		slices.ContainsFunc(e.Attributes["useraccountcontrol"], isMachine),
		slices.ContainsFunc(e.Attributes["sambaacctflags"], func(flags string) bool { return strings.ContainsAny(flags, "WSI") }),
		hasRemoteClass(e, "group", "groupofnames", "groupofuniquenames", "groupofurls", "posixgroup", "ubilogingroup") && !hasRemoteClass(e, "posixaccount"):
		return false
	case hasRemoteClass(e, "person", "organizationalperson", "inetorgperson", "user", "ubiloginuser", "ubiloginaccount"):
		return true
	}
	return len(e.Attributes["uid"])+len(e.Attributes["samaccountname"]) > 0 && !hasRemoteClass(e, "organizationalunit", "organization", "container")
}

// The bits of Active Directory's userAccountControl, and its clock.
const (
	controlDisabled = 0x2
	controlLocked   = 0x10
	controlMachine  = 0x800 | 0x1000 | 0x2000 // the account of a trusted domain, a workstation or a server
	fileTimeEpoch   = 11_644_473_600          // seconds from 1601 to 1970

	computedControl = "msds-user-account-control-computed"
)

// A bar is one way in which a directory says that an account may not be used.
type bar struct {
	attribute string
	status    validity.Status
	applies   func(value string, now time.Time) bool // true too of a value that cannot be read
}

// bars are in the order in which local states are tested.
var bars = []bar{
	{"useraccountcontrol", validity.Disabled, hasBit(controlDisabled)},
	{computedControl, validity.Disabled, hasBit(controlDisabled)},
	{"msds-useraccountdisabled", validity.Disabled, isNotFalse}, // AD LDS
	{"nsaccountlock", validity.Disabled, isNotFalse},            // 389 Directory Server and FreeIPA
	{"ds-pwp-account-disabled", validity.Disabled, isNotFalse},  // OpenDJ
	{"logindisabled", validity.Disabled, isNotFalse},            // eDirectory
	{"sambaacctflags", validity.Disabled, hasLetter("D")},

	{"pwdstarttime", validity.NotYetValid, isToCome},
	{"loginactivationtime", validity.NotYetValid, isToCome},

	{"accountexpires", validity.Expired, countHasPassed(func(n int64) int64 { return n/10_000_000 - fileTimeEpoch })},
	{"shadowexpire", validity.Expired, countHasPassed(func(days int64) int64 { return min(days, 1<<32) * 24 * 60 * 60 })},
	{"pwdendtime", validity.Expired, hasPassed},
	{"krbprincipalexpiration", validity.Expired, hasPassed},
	{"ds-pwp-account-expiration-time", validity.Expired, hasPassed},
	{"loginexpirationtime", validity.Expired, hasPassed},

	{"useraccountcontrol", validity.Locked, hasBit(controlLocked)},
	{computedControl, validity.Locked, hasBit(controlLocked)},
	{"ms-ds-useraccountautolocked", validity.Locked, isNotFalse},
	// How long this lock lasts is in a policy that the principal may not see, so it holds until the server clears it.
	{"pwdaccountlockedtime", validity.Locked, func(string, time.Time) bool { return true }},
	{"pwdaccounttmplockoutend", validity.Locked, isToCome},
	{"accountunlocktime", validity.Locked, func(value string, now time.Time) bool { return value == "19700101000000Z" || isToCome(value, now) }},
	{"lockedbyintruder", validity.Locked, isNotFalse},
	{"sambaacctflags", validity.Locked, hasLetter("L")},
}

func hasBit(bit int64) func(string, time.Time) bool {
	return func(value string, _ time.Time) bool {
		n, err := strconv.ParseInt(value, 10, 64)
		return err != nil || n&bit != 0
	}
}

func hasLetter(letter string) func(string, time.Time) bool {
	return func(value string, _ time.Time) bool { return strings.Contains(value, letter) }
}

func isNotFalse(value string, _ time.Time) bool { return !strings.EqualFold(value, "FALSE") }

func isToCome(value string, now time.Time) bool {
	t, err := ber.ParseGeneralizedTime([]byte(value))
	return err != nil || now.Before(t)
}

func hasPassed(value string, now time.Time) bool {
	t, err := ber.ParseGeneralizedTime([]byte(value))
	return err != nil || !now.Before(t)
}

// countHasPassed reads a time that is kept as a number. One that is not above zero means never.
func countHasPassed(unixSeconds func(int64) int64) func(string, time.Time) bool {
	return func(value string, now time.Time) bool {
		n, err := strconv.ParseInt(value, 10, 64)
		return err != nil || n > 0 && now.Unix() >= unixSeconds(n)
	}
}

// remoteStatus says whether an account may be used. It denies if its directory hides that.
func (r *run) remoteStatus(a *account) (validity.Status, error) {
	held := a.remote.Attributes
	for _, b := range bars {
		if slices.ContainsFunc(held[b.attribute], func(value string) bool { return b.applies(value, r.Now) }) {
			return b.status, nil
		}
	}
	// lockoutTime stays after a lock has ended, so it counts only if the server has not worked the lock out.
	if held[computedControl] == nil && slices.ContainsFunc(held["lockouttime"], func(value string) bool { return value != "0" }) {
		return validity.Locked, nil
	}
	if hidesState(a.remote) {
		return "", r.misconfigured(a.directory.service, "let its principal read userAccountControl",
			"the account %s shows no userAccountControl, so it may be disabled", a.dn)
	}
	return r.ubiloginStatus(a.remote), nil
}

// hidesState reports whether a user of Active Directory lacks the attribute that every one of them has.
func hidesState(e *external.Entry) bool {
	has := func(name string) bool { return e.Attributes[name] != nil }
	switch {
	case has("useraccountcontrol") || has("msds-useraccountdisabled"):
		return false
	case has("samaccountname"):
		return hasRemoteClass(e, "user") || !has("objectclass")
	}
	return hasRemoteClass(e, "user") && !has(computedControl) // in AD LDS, that has the bit for a disabled user
}

// ubiloginStatus reads the state that another Ubilogin directory keeps.
func (r *run) ubiloginStatus(remote *external.Entry) validity.Status {
	for _, value := range remote.Attributes["ubidiraccountstatus"] {
		switch status := validity.Status(value); status {
		case validity.Active:
		case validity.NotYetValid, validity.Expired, validity.Locked:
			return status
		default:
			return validity.Disabled
		}
	}
	var e backend.Entry
	for _, t := range []*schema.AttributeType{r.v.Enabled, r.v.NotBefore, r.v.NotOnOrAfter} {
		e.Attributes = append(e.Attributes, schema.Attribute{Description: schema.Description{Type: t}, Values: remote.Attributes[t.Key]})
	}
	return validity.Stated(r.v, &e).At(r.Now)
}
