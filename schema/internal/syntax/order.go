package syntax

import (
	"encoding/binary"
	"strconv"
	"strings"
	"time"
)

// IntegerKey returns a string that sorts bytewise as the integer v does.
func IntegerKey(v string) (string, bool) {
	if !IsInteger(v) {
		return "", false
	}
	digits, negative := strings.CutPrefix(v, "-")
	key := make([]byte, 0, 64)
	key = append(binary.BigEndian.AppendUint64(key, uint64(len(digits))|1<<63), digits...)
	if negative {
		for i := range key {
			key[i] = ^key[i]
		}
	}
	return string(key), true
}

// TimeKey returns a string that sorts bytewise as the Generalized Time v does.
func TimeKey(v string) (string, bool) {
	v, ok := Time(v)
	return strings.TrimSuffix(v, "Z"), ok
}

// Time returns a Generalized Time (RFC 4517 section 3.3.13) in UTC, with seconds
// and with no zero at the end of its fraction.
func Time(v string) (string, bool) {
	digits, rest := cutDigits(v)
	if len(digits) != 10 && len(digits) != 12 && len(digits) != 14 {
		return "", false
	}
	field := func(from, to int) int {
		if to > len(digits) {
			return 0
		}
		return number(digits[from:to])
	}
	month, day, hour, minute, second := time.Month(field(4, 6)), field(6, 8), field(8, 10), field(10, 12), field(12, 14)
	t := time.Date(field(0, 4), month, day, hour, minute, 0, 0, time.UTC)
	if t.Month() != month || t.Day() != day || hour > 23 || minute > 59 || second > 60 {
		return "", false
	}
	if len(digits) == 14 && rest == "Z" {
		return v, true
	}
	var fraction string
	if rest != "" && (rest[0] == '.' || rest[0] == ',') {
		if fraction, rest = cutDigits(rest[1:]); fraction == "" {
			return "", false
		}
		if len(digits) < 14 { // a fraction of the hour or of the minute
			unit := 60
			if len(digits) == 10 {
				unit = 3600
			}
			second, fraction = scale(fraction, unit)
			t, second = t.Add(time.Duration(second/60)*time.Minute), second%60
		}
	}
	offset, ok := zone(rest)
	if t = t.Add(-offset); !ok || t.Year() < 0 || t.Year() > 9999 {
		return "", false
	}
	// Seconds stay out of t, which has no room for a leap second.
	out := t.Format("200601021504") + strconv.Itoa(100 + second)[1:]
	if fraction = strings.TrimRight(fraction, "0"); fraction != "" {
		out += "." + fraction
	}
	return out + "Z", true
}

// scale multiplies a decimal fraction by n exactly.
func scale(fraction string, n int) (whole int, rest string) {
	digits := []byte(fraction)
	for i := len(digits) - 1; i >= 0; i-- {
		product := int(digits[i]-'0')*n + whole
		digits[i], whole = "0123456789"[product%10], product/10
	}
	return whole, string(digits)
}

func zone(v string) (time.Duration, bool) {
	if len(v) != 3 && len(v) != 5 || v[0] != '+' && v[0] != '-' || !all(v[1:], isDigit) {
		return 0, v == "Z"
	}
	hours, minutes := number(v[1:3]), number(v[3:])
	offset := time.Duration(hours*60+minutes) * time.Minute
	if v[0] == '-' {
		offset = -offset
	}
	return offset, hours < 24 && minutes < 60
}

func cutDigits(v string) (digits, rest string) {
	i := 0
	for i < len(v) && isDigit(v[i]) {
		i++
	}
	return v[:i], v[i:]
}

func number(digits string) (n int) {
	for i := range len(digits) {
		n = n*10 + int(digits[i]-'0')
	}
	return n
}

func isTime(v string) bool {
	_, ok := Time(v)
	return ok
}

func isUTCTime(v string) bool {
	digits, rest := cutDigits(v)
	if rest == "" {
		rest = "Z"
	}
	return len(digits) >= 10 && (rest == "Z" || len(rest) == 5) && !strings.ContainsAny(rest, ".,") && isTime("20"+digits+rest)
}
