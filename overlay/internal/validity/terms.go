// Package validity decides whether an entry is in force: whether a login may use
// it as an account, a group, a link or a piece of configuration. One rule serves
// them all. An entry is in force if neither it nor an entry above it is disabled,
// outside its time of validity, locked, or holds something that might restrict
// and that we cannot use.
package validity

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
)

// A Status says whether an entry is in force, and if not, why.
type Status string

// The states. All but the last are values of ubidirAccountStatus.
const (
	Active      Status = "active"
	Disabled    Status = "disabled"
	NotYetValid Status = "not-yet-valid"
	Expired     Status = "expired"
	Locked      Status = "locked"
	Unusable    Status = "unusable"
)

// Words returns the status for use in a sentence.
func (s Status) Words() string { return strings.ReplaceAll(string(s), "-", " ") }

// Terms say when an entry is in force. They do not depend on the time, so they can
// be kept. The zero Terms always hold.
type Terms struct {
	// By is the entry that restricts, if any does.
	By backend.ID
	// Doubt is set if the entry is Unusable.
	Doubt *Doubt
	// InSessions says that the entry lies in a store of SSO sessions.
	InSessions bool

	disabled                 bool
	starts, ends             bool
	from, until, lockedUntil int64 // in milliseconds
}

// At returns the status at a time.
func (t Terms) At(now time.Time) Status {
	switch {
	case t.disabled:
		return Disabled
	case t.Doubt != nil:
		return Unusable
	case t.starts && now.UnixMilli() < t.from:
		return NotYetValid
	case t.ends && now.UnixMilli() >= t.until:
		return Expired
	case t.lockedUntil > 0 && now.UnixMilli() < t.lockedUntil:
		return Locked
	}
	return Active
}

// IsTimed reports whether the status can change with no write.
func (t Terms) IsTimed() bool { return t.starts || t.ends || t.lockedUntil > 0 }

// And returns the terms under which both hold.
func (t Terms) And(other Terms) Terms {
	if t.By == 0 || other.disabled && !t.disabled {
		t.By = other.By
	}
	t.Doubt = cmp.Or(t.Doubt, other.Doubt)
	t.InSessions, t.disabled = t.InSessions || other.InSessions, t.disabled || other.disabled
	t.lockedUntil = max(t.lockedUntil, other.lockedUntil)
	if other.starts {
		t.startAt(other.from)
	}
	if other.ends {
		t.endAt(other.until)
	}
	return t
}

func (t *Terms) startAt(millis int64) {
	if !t.starts || millis > t.from {
		t.starts, t.from = true, millis
	}
}

func (t *Terms) endAt(millis int64) {
	if !t.ends || millis < t.until {
		t.ends, t.until = true, millis
	}
}

// Stated returns the terms that an entry's own flags and times set. A time that
// cannot be read counts against it.
func Stated(v *vocabulary.Vocabulary, e *backend.Entry) (t Terms) {
	const never, always, day = math.MaxInt64, math.MinInt64, 24 * 60 * 60 * 1000
	for i := range e.Attributes {
		a := &e.Attributes[i]
		if len(a.Values) == 0 {
			continue
		}
		switch a.Type {
		case v.Enabled:
			t.disabled = t.disabled || slices.ContainsFunc(a.Values, func(value string) bool { return !strings.EqualFold(value, "TRUE") })
		case v.NSAccountLock:
			t.disabled = t.disabled || !strings.EqualFold(a.Values[0], "FALSE")
		case v.PwdLockedTime:
			t.lockedUntil = never
		case v.PwdLockoutEnd:
			t.lockedUntil = max(t.lockedUntil, instant(v, a.Values[0], never))
		case v.NotBefore:
			for _, value := range a.Values {
				t.startAt(number(value, never))
			}
		case v.NotOnOrAfter:
			for _, value := range a.Values {
				t.endAt(number(value, always))
			}
		case v.PwdStartTime:
			t.startAt(instant(v, a.Values[0], never))
		case v.PwdEndTime:
			t.endAt(instant(v, a.Values[0], always))
		case v.ShadowExpire:
			if days := number(a.Values[0], 1); days > 0 { // 0 and -1 both mean never
				t.endAt(min(days, math.MaxInt32) * day)
			}
		}
	}
	if t != (Terms{}) {
		t.By = e.ID
	}
	return t
}

func number(text string, unreadable int64) int64 {
	if n, err := strconv.ParseInt(text, 10, 64); err == nil {
		return n
	}
	return unreadable
}

// instant reads a Generalized Time, whose normal form is in UTC and has seconds.
func instant(v *vocabulary.Vocabulary, text string, unreadable int64) int64 {
	const layout = "20060102150405"
	if norm, err := v.Schema.Normalize(v.PwdEndTime, text); err == nil && len(norm) >= len(layout) {
		if at, err := time.Parse(layout, norm[:len(layout)]); err == nil {
			return at.UnixMilli()
		}
	}
	return unreadable
}
