package expression

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
)

// method is everything that can be called by one name. The first of object,
// text and regex that suits the receiver is used.
type method struct {
	fewest, most int // arguments
	object       func(in *invocation, receiver any) (v any, suits bool)
	text         func(in *invocation, s string) any
	regex        func(in *invocation, s string) any // as text, with in.pattern set from the first argument
}

// methods is all that an expression can call.
var methods = map[string]method{
	"value":           nameIDSetter("value"),
	"format":          nameIDSetter("format"),
	"nameFormat":      nameIDSetter("format"),
	"nameQualifier":   nameIDSetter("nameQualifier"),
	"spNameQualifier": nameIDSetter("spNameQualifier"),
	"spProvidedID":    nameIDSetter("spProvidedID"),
	"name":            {fewest: 1, most: 1, object: on(setAttributeName)},
	"values":          {most: math.MaxInt, object: on(addAttributeValues)},
	"text":            {fewest: 1, most: 1, object: on(func(in *invocation, d digest) any { return d.with(in, in.text(0)) })},
	"zero":            {object: on(func(in *invocation, d digest) any { return d.with(in, "\x00") })},

	"size":        {object: size},
	"get":         {fewest: 1, most: 1, object: get},
	"getFirst":    {object: func(in *invocation, c any) (any, bool) { return item(in, c, 0) }},
	"getLast":     {object: getLast},
	"containsKey": {fewest: 1, most: 1, object: on(containsKey)},
	"contains":    {fewest: 1, most: 1, object: contains, text: predicate(strings.Contains)},
	"isEmpty":     {object: isEmpty, text: func(_ *invocation, s string) any { return s == "" }},
	"toString":    {object: toString},
	"equals":      {fewest: 1, most: 1, object: func(in *invocation, v any) (any, bool) { return same(v, in.arguments[0]), true }},

	"length":              {text: func(_ *invocation, s string) any { return int64(length(s)) }},
	"isBlank":             {text: func(_ *invocation, s string) any { return strings.TrimFunc(s, isWhitespace) == "" }},
	"hashCode":            {text: hashCode},
	"charAt":              {fewest: 1, most: 1, text: charAt},
	"codePointAt":         {fewest: 1, most: 1, text: codePointAt},
	"substring":           {fewest: 1, most: 2, text: substring},
	"indexOf":             {fewest: 1, most: 2, text: indexOf},
	"lastIndexOf":         {fewest: 1, most: 2, text: lastIndexOf},
	"startsWith":          {fewest: 1, most: 2, text: startsWith},
	"endsWith":            {fewest: 1, most: 1, text: predicate(strings.HasSuffix)},
	"equalsIgnoreCase":    {fewest: 1, most: 1, text: equalsIgnoreCase},
	"compareTo":           {fewest: 1, most: 1, text: comparison(nil)},
	"compareToIgnoreCase": {fewest: 1, most: 1, text: comparison(foldCase)},
	"toUpperCase":         {text: toUpperCase},
	"toLowerCase":         {text: toLowerCase},
	"trim":                {text: func(_ *invocation, s string) any { return trim(s) }},
	"strip":               {text: stripper(strings.TrimFunc)},
	"stripLeading":        {text: stripper(strings.TrimLeftFunc)},
	"stripTrailing":       {text: stripper(strings.TrimRightFunc)},
	"concat":              {fewest: 1, most: 1, text: concat},
	"repeat":              {fewest: 1, most: 1, text: repeat},
	"replace":             {fewest: 2, most: 2, text: replace},
	"matches":             {fewest: 1, most: 1, regex: matches},
	"replaceAll":          {fewest: 2, most: 2, regex: replacer(math.MaxInt)},
	"replaceFirst":        {fewest: 2, most: 2, regex: replacer(1)},
	"split":               {fewest: 1, most: 2, regex: split},
}

func (m method) arity() string {
	switch {
	case m.fewest != m.most:
		return fmt.Sprintf("%d or %d arguments", m.fewest, m.most)
	case m.most == 1:
		return "1 argument"
	}
	return fmt.Sprintf("%d arguments", m.most)
}

func (m method) invoke(in *invocation, receiver any) (any, error) {
	if m.object != nil {
		if v, suits := m.object(in, receiver); suits {
			return v, in.err
		}
	}
	s, isText := scalar(receiver).(string)
	var v any
	switch {
	case isText && m.text != nil:
		v = m.text(in, s)
	case isText && m.regex != nil:
		if in.pattern != nil || in.compile() {
			v = m.regex(in, s)
		}
	default:
		return nil, fmt.Errorf("%s has no such method", kindOf(receiver))
	}
	return v, in.err
}

// invocation is one call. It keeps the first error, after which the method's
// result is ignored; that spares each method from checking each argument.
type invocation struct {
	*evaluation
	arguments []any
	pattern   *pattern
	err       error
}

var errOutOfRange = errors.New("the index is out of range")

func (in *invocation) fail(err error) {
	if in.err == nil {
		in.err = err
	}
}

// room reports whether a value of this size may be built, and fails if not.
func (in *invocation) room(size int) bool {
	in.fail(in.fits(size))
	return in.err == nil
}

func (in *invocation) text(i int) string {
	in.origin.use(in.arguments[i])
	s, err := toText(in.arguments[i])
	in.fail(err)
	return s
}

// integer returns argument i, or absent if the call has too few.
func (in *invocation) integer(i, absent int) int {
	if i >= len(in.arguments) {
		return absent
	}
	n, err := toInt(in.arguments[i])
	in.fail(err)
	return n
}

// on makes a method of one type of receiver.
func on[T any](f func(*invocation, T) any) func(*invocation, any) (any, bool) {
	return func(in *invocation, v any) (any, bool) {
		receiver, ok := v.(T)
		if !ok {
			return nil, false
		}
		return f(in, receiver), true
	}
}

func toString(in *invocation, v any) (any, bool) {
	s, err := toText(v)
	in.fail(err)
	return s, true
}

func size(_ *invocation, v any) (any, bool) {
	n, ok := count(v)
	return int64(n), ok
}

func isEmpty(_ *invocation, v any) (any, bool) {
	n, ok := count(v)
	return n == 0, ok
}

func item(in *invocation, collection any, i int) (any, bool) {
	switch collection.(type) {
	case list, attributeValues:
		v, ok := itemAt(collection, i)
		if !ok {
			in.fail(errOutOfRange)
		}
		return v, true
	}
	return nil, false
}

func get(in *invocation, collection any) (any, bool) {
	if t, ok := collection.(table); ok {
		v, _ := t.get(in.arguments[0])
		return v, true
	}
	return item(in, collection, in.integer(0, 0))
}

func getLast(in *invocation, collection any) (any, bool) {
	n, _ := count(collection)
	return item(in, collection, n-1)
}

func containsKey(in *invocation, t table) any {
	_, ok := t.get(in.arguments[0])
	return ok
}

func contains(in *invocation, collection any) (any, bool) {
	switch c := collection.(type) {
	case list:
		return c.contains(scalar(in.arguments[0])), true
	case attributeValues:
		return in.arguments[0] != nil && slices.Contains(c, in.text(0)), true
	}
	return nil, false
}
