package expression

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strings"
)

type unary struct {
	operator string
	operand  node
}

func (u *unary) eval(e *evaluation) (any, error) {
	before := e.origin
	v, err := u.operand.eval(e)
	if u.operator != "-" {
		e.origin = before
	}
	if err != nil {
		return nil, err
	}
	switch u.operator {
	case "!":
		holds, err := toBool(v)
		return !holds, err
	case "empty":
		if n, ok := count(v); ok {
			return n == 0, nil
		}
		return v == nil || scalar(v) == "", nil
	}
	if v = scalar(v); v == "" {
		return nil, errors.New("empty text cannot be negated")
	}
	if looksDouble(v) {
		f, err := toDouble(v)
		return -f, err
	}
	n, err := toLong(v)
	return -n, err
}

type binary struct {
	operator    string
	left, right node
}

func (b *binary) eval(e *evaluation) (any, error) {
	before := e.origin
	v, err := b.apply(e)
	if _, isTest := v.(bool); isTest {
		e.origin = before
	}
	return v, err
}

func (b *binary) apply(e *evaluation) (any, error) {
	left, err := b.left.eval(e)
	if err != nil {
		return nil, err
	}
	switch b.operator {
	case "&&", "||":
		if holds, err := toBool(left); err != nil || holds == (b.operator == "||") {
			return holds, err
		}
	case "<", ">":
		if left == nil {
			return false, nil
		}
	}
	right, err := b.right.eval(e)
	if err != nil {
		return nil, err
	}
	switch b.operator {
	case "&&", "||":
		return toBool(right)
	case "+=":
		return e.concatenate(left, right)
	case "==", "!=":
		eq, err := equal(scalar(left), scalar(right))
		return eq == (b.operator == "=="), err
	case "<", ">", "<=", ">=":
		return relate(b.operator, scalar(left), scalar(right))
	}
	return calculate(b.operator, scalar(left), scalar(right))
}

func (e *evaluation) concatenate(left, right any) (any, error) {
	e.origin.use(left)
	e.origin.use(right)
	a, b, err := both(toText, left, right)
	if err == nil {
		err = e.fits(len(a) + len(b))
	}
	if err != nil {
		return nil, err
	}
	return e.admit(a + b)
}

// both coerces two operands the same way.
func both[T any](coerce func(any) (T, error), left, right any) (a, b T, err error) {
	if a, err = coerce(left); err == nil {
		b, err = coerce(right)
	}
	return a, b, err
}

func either[T any](left, right any) bool {
	_, a := left.(T)
	_, b := right.(T)
	return a || b
}

func looksDouble(v any) bool {
	if text, ok := v.(string); ok {
		return strings.ContainsAny(text, ".eE")
	}
	_, ok := v.(float64)
	return ok
}

// calculate follows EL 3.0, section 1.7. Whole numbers wrap, as Java's do.
func calculate(operator string, left, right any) (any, error) {
	if left == nil && right == nil {
		return int64(0), nil
	}
	if operator == "/" || looksDouble(left) || looksDouble(right) {
		a, b, err := both(toDouble, left, right)
		if operator == "%" {
			return math.Mod(a, b), err
		}
		return apply(operator, a, b), err
	}
	a, b, err := both(toLong, left, right)
	switch {
	case err != nil:
		return nil, err
	case operator != "%":
		return apply(operator, a, b), nil
	case b == 0:
		return nil, errors.New("remainder of a division by zero")
	}
	return a % b, nil
}

func apply[T int64 | float64](operator string, a, b T) T {
	switch operator {
	case "+":
		return a + b
	case "-":
		return a - b
	case "*":
		return a * b
	}
	return a / b
}

// equal follows EL 3.0, section 1.9.2.
func equal(left, right any) (bool, error) {
	switch {
	case left == nil || right == nil:
		return left == nil && right == nil, nil
	case either[float64](left, right):
		a, b, err := both(toDouble, left, right)
		return compareDoubles(a, b) == 0, err
	case either[int64](left, right), either[char](left, right):
		a, b, err := both(toLong, left, right)
		return a == b, err
	case either[bool](left, right):
		a, b, err := both(toBool, left, right)
		return a == b, err
	case either[string](left, right):
		a, b, err := both(toText, left, right)
		return a == b, err
	case either[list](left, right):
		return same(left, right), nil
	}
	return false, fmt.Errorf("%s cannot be compared with %s", kindOf(left), kindOf(right))
}

// relate follows EL 3.0, section 1.9.1.
func relate(operator string, left, right any) (bool, error) {
	orEqual := len(operator) == 2
	if left == nil || right == nil {
		return orEqual && left == nil && right == nil, nil
	}
	order, err := compare(left, right)
	if order == 0 {
		return orEqual, err
	}
	return (order < 0) == (operator[0] == '<'), err
}

func compare(left, right any) (int, error) {
	if eq, err := equal(left, right); eq || err != nil {
		return 0, err
	}
	switch {
	case either[float64](left, right):
		a, b, err := both(toDouble, left, right)
		return compareDoubles(a, b), err
	case either[int64](left, right), either[char](left, right):
		a, b, err := both(toLong, left, right)
		return cmp.Compare(a, b), err
	case either[string](left, right), either[bool](left, right): // "false" sorts before "true"
		a, b, err := both(toText, left, right)
		return compareUnits(a, b, nil), err
	}
	return 0, fmt.Errorf("%s has no order", kindOf(left))
}

// compareDoubles is Double.compare: -0.0 is below 0.0, and NaN above all else.
func compareDoubles(a, b float64) int {
	switch {
	case math.IsNaN(a) || math.IsNaN(b):
		return -cmp.Compare(a, b)
	case a == b:
		return cmp.Compare(math.Copysign(1, a), math.Copysign(1, b))
	}
	return cmp.Compare(a, b)
}
