package expression

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// A value is nil, bool, int64, float64, string, one of the types below, or one
// of those in variables.go. None is ever changed once made.
type (
	char            uint16   // what charAt returns: a number that prints as text
	list            []any    // a list or set literal, or what split returns
	table           []any    // a map literal: keys and values in turn
	attributeValues []string // acts as its first value where one is needed
)

func (l list) contains(v any) bool {
	return slices.ContainsFunc(l, func(item any) bool { return same(item, v) })
}

// get searches backwards, since the last of two equal keys wins.
func (t table) get(key any) (any, bool) {
	for i := len(t) - 2; i >= 0; i -= 2 {
		if same(t[i], key) {
			return t[i+1], true
		}
	}
	return nil, false
}

func itemAt(collection any, i int) (any, bool) {
	switch c := collection.(type) {
	case list:
		if i >= 0 && i < len(c) {
			return c[i], true
		}
	case attributeValues:
		if i >= 0 && i < len(c) {
			return c[i], true
		}
	}
	return nil, false
}

// count is the number of items, if v is a collection.
func count(v any) (int, bool) {
	switch v := v.(type) {
	case list:
		return len(v), true
	case attributeValues:
		return len(v), true
	case table:
		return len(v) / 2, true
	}
	return 0, false
}

// sizeOf measures a value against the limits. Each item of a collection counts
// one more, so that a list of empty strings is not free.
func sizeOf(v any) (size int) {
	switch v := v.(type) {
	case string:
		return len(v)
	case attributeValues:
		for _, text := range v {
			size += 1 + len(text)
		}
	case list:
		for _, item := range v {
			size += 1 + sizeOf(item)
		}
	case table:
		return sizeOf(list(v))
	case NameID:
		return len(v.Value) + len(v.Format) + len(v.NameQualifier) + len(v.SPNameQualifier) + len(v.SPProvidedID)
	case username:
		return sizeOf(NameID(v))
	case attributeBuilder:
		return len(v.name) + sizeOf(v.values)
	case digest:
		return len(v.input)
	}
	return size
}

// kindOf names a value's type for an error, which must not show the value.
func kindOf(v any) string {
	switch v.(type) {
	case nil:
		return "null"
	case bool:
		return "a boolean"
	case int64, float64:
		return "a number"
	case char:
		return "a character"
	case string:
		return "text"
	case list, attributeValues:
		return "a list"
	case table, attributes:
		return "a map"
	case NameID:
		return "nameID"
	case username:
		return "username"
	case SSO:
		return "sso"
	case digest:
		return "a digest"
	}
	return "attribute"
}

// scalar replaces a value that acts as text by that text.
func scalar(v any) any {
	switch v := v.(type) {
	case attributeValues:
		return v[0]
	case NameID:
		return v.Value
	case username:
		return v.Value
	case digest:
		return v.base64()
	}
	return v
}

// same is Java's Object.equals: no coercion, and NaN equals itself.
func same(a, b any) bool {
	b = scalar(b)
	switch a := scalar(a).(type) {
	case nil, bool, int64, char, string:
		return a == b
	case float64:
		b, ok := b.(float64)
		return ok && compareDoubles(a, b) == 0
	case list:
		b, ok := b.(list)
		return ok && slices.EqualFunc(a, b, same)
	}
	return false
}

// The coercions below are those of EL 3.0, section 1.23.

func toText(v any) (string, error) {
	switch v := v.(type) {
	case nil:
		return "", nil
	case string:
		return v, nil
	case attributeValues:
		return v[0], nil
	case NameID, username, digest:
		return toText(scalar(v))
	case bool:
		return strconv.FormatBool(v), nil
	case int64:
		return strconv.FormatInt(v, 10), nil
	case float64:
		return formatDouble(v), nil
	case char:
		return string(rune(v)), nil
	case list:
		texts := make([]string, len(v))
		for i, item := range v {
			if item == nil {
				item = "null"
			}
			var err error
			if texts[i], err = toText(item); err != nil {
				return "", err
			}
		}
		return "[" + strings.Join(texts, ", ") + "]", nil
	}
	return "", fmt.Errorf("%s cannot be used as text", kindOf(v))
}

func toBool(v any) (bool, error) {
	switch v := scalar(v).(type) {
	case nil:
		return false, nil
	case bool:
		return v, nil
	case string:
		return strings.EqualFold(v, "true"), nil
	}
	return false, fmt.Errorf("%s cannot be used as a boolean", kindOf(v))
}

func toLong(v any) (int64, error) {
	switch v := scalar(v).(type) {
	case nil:
		return 0, nil
	case int64:
		return v, nil
	case char:
		return int64(int16(v)), nil // EL goes by way of Short
	case string:
		n, err := strconv.ParseInt(v, 10, 64)
		if err != nil && v != "" {
			return 0, errors.New("text that is not a whole number is used as one")
		}
		return n, nil
	}
	return 0, fmt.Errorf("%s cannot be used as a number", kindOf(v))
}

// toInt gives an index or a count. Java would wrap one that is too large.
func toInt(v any) (int, error) {
	f, isDouble := v.(float64)
	if !isDouble {
		n, err := toLong(v)
		if err != nil {
			return 0, err
		}
		f = float64(n)
	}
	if math.IsNaN(f) || f < math.MinInt32 || f > math.MaxInt32 {
		return 0, errors.New("an index or count does not fit in 32 bits")
	}
	return int(f), nil
}

// javaDouble is what Double.valueOf reads, less hexadecimal. ParseFloat alone
// would also take "inf" and "nan".
var javaDouble = regexp.MustCompile(`^[+-]?(NaN|Infinity|(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?[dDfF]?)$`)

func toDouble(v any) (float64, error) {
	switch v := scalar(v).(type) {
	case float64:
		return v, nil
	case string:
		if v == "" {
			return 0, nil
		}
		if v = trim(v); !javaDouble.MatchString(v) {
			return 0, errors.New("text that is not a number is used as one")
		}
		if strings.HasSuffix(v, "NaN") {
			return math.NaN(), nil
		}
		// The only error left is overflow, which gives infinity as in Java.
		f, _ := strconv.ParseFloat(strings.TrimRight(v, "dDfF"), 64)
		return f, nil
	}
	n, err := toLong(v)
	return float64(n), err
}

// formatDouble is Double.toString as specified since Java 19.
func formatDouble(f float64) string {
	switch size := math.Abs(f); {
	case math.IsNaN(f):
		return "NaN"
	case math.IsInf(f, 1):
		return "Infinity"
	case math.IsInf(f, -1):
		return "-Infinity"
	case size == 0, size >= 1e-3 && size < 1e7:
		text := strconv.FormatFloat(f, 'f', -1, 64)
		if !strings.Contains(text, ".") {
			text += ".0"
		}
		return text
	}
	text := strconv.FormatFloat(f, 'E', -1, 64)
	if !strings.Contains(text, ".") {
		text = strconv.FormatFloat(f, 'E', 1, 64)
	}
	mantissa, exponent, _ := strings.Cut(text, "E")
	return mantissa + "E" + strings.TrimPrefix(exponent[:1], "+") + strings.TrimLeft(exponent[1:], "0")
}
