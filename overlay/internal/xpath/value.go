package xpath

import (
	"math"
	"slices"
	"strconv"
	"strings"
)

// An expr is one of the four types below. Without variables, the type of every
// expression is known when it is parsed, so no evaluation meets a wrong one.
type expr any

type (
	// A nodesExpr yields nodes in document order, each once. The caller owns the slice.
	nodesExpr  func(context) []int
	stringExpr func(context) string
	numberExpr func(context) float64
	boolExpr   func(context) bool
)

const blanks = " \t\r\n"

// asString converts as string() does (section 4.2), and pays for one pass over the result.
func asString(e expr) stringExpr {
	switch e := e.(type) {
	case nodesExpr:
		return func(c context) string {
			if set := e(c); len(set) > 0 {
				return c.stringValue(set[0])
			}
			return ""
		}
	case numberExpr:
		return func(c context) string { return c.spendOn(formatNumber(e(c))) }
	case boolExpr:
		return func(c context) string { return c.spendOn(strconv.FormatBool(e(c))) }
	default:
		s := e.(stringExpr)
		return func(c context) string { return c.spendOn(s(c)) }
	}
}

// asNumber converts as number() does (section 4.4).
func asNumber(e expr) numberExpr {
	switch e := e.(type) {
	case numberExpr:
		return func(c context) float64 { c.spend(1); return e(c) }
	case boolExpr:
		return func(c context) float64 {
			if c.spend(1); e(c) {
				return 1
			}
			return 0
		}
	default:
		s := asString(e)
		return func(c context) float64 { return parseNumber(s(c)) }
	}
}

// asBool converts as boolean() does (section 4.3).
func asBool(e expr) boolExpr {
	switch e := e.(type) {
	case nodesExpr:
		return func(c context) bool { return len(e(c)) > 0 }
	case stringExpr:
		return func(c context) bool { c.spend(1); return e(c) != "" }
	default:
		number := asNumber(e)
		return func(c context) bool { n := number(c); return n != 0 && !math.IsNaN(n) }
	}
}

// parseNumber takes no plus sign, exponent or name such as Inf, although ParseFloat does.
func parseNumber(s string) float64 {
	s = strings.Trim(s, blanks)
	digits := strings.Replace(strings.TrimPrefix(s, "-"), ".", "", 1)
	if digits == "" || strings.Trim(digits, "0123456789") != "" {
		return math.NaN()
	}
	n, _ := strconv.ParseFloat(s, 64) // a number that is too large becomes infinite, as it should
	return n
}

func formatNumber(n float64) string {
	switch {
	case n == 0: // negative zero too
		return "0"
	case math.IsInf(n, 1):
		return "Infinity"
	case math.IsInf(n, -1):
		return "-Infinity"
	}
	return strconv.FormatFloat(n, 'f', -1, 64)
}

var numberComparisons = map[string]func(a, b float64) bool{
	"=":  func(a, b float64) bool { return a == b },
	"!=": func(a, b float64) bool { return a != b },
	"<":  func(a, b float64) bool { return a < b },
	"<=": func(a, b float64) bool { return a <= b },
	">":  func(a, b float64) bool { return a > b },
	">=": func(a, b float64) bool { return a >= b },
}

var arithmetic = map[string]func(a, b float64) float64{
	"+":   func(a, b float64) float64 { return a + b },
	"-":   func(a, b float64) float64 { return a - b },
	"*":   func(a, b float64) float64 { return a * b },
	"div": func(a, b float64) float64 { return a / b },
	"mod": math.Mod,
}

// binary applies any operator but the union (sections 3.4 and 3.5).
func binary(operator string, left, right expr) expr {
	if apply, ok := arithmetic[operator]; ok {
		l, r := asNumber(left), asNumber(right)
		return numberExpr(func(c context) float64 {
			a, b := l(c), r(c)
			if operator == "mod" && math.Abs(a) > math.Abs(b) {
				c.spend(int(min(math.Logb(a)-math.Logb(b), 2100))) // Mod loops once for each bit of the quotient
			}
			return apply(a, b)
		})
	}
	l, r := asBool(left), asBool(right)
	switch operator {
	case "and":
		return boolExpr(func(c context) bool { return l(c) && r(c) })
	case "or":
		return boolExpr(func(c context) bool { return l(c) || r(c) })
	}
	equality := operator == "=" || operator == "!="
	switch {
	case either[boolExpr](left, right) && (equality || either[nodesExpr](left, right)):
		left, right = l, r
	case equality && !either[numberExpr](left, right):
		return anyPair(eachString(left), eachString(right), func(c context, a, b string) bool {
			return (c.spendOn(a) == b) == (operator == "=")
		})
	}
	holds := numberComparisons[operator]
	return anyPair(eachNumber(left), eachNumber(right), func(c context, a, b float64) bool { c.spend(1); return holds(a, b) })
}

func either[T expr](left, right expr) bool {
	_, l := left.(T)
	_, r := right.(T)
	return l || r
}

// anyPair is how node sets compare: the comparison holds if it does for any two members.
func anyPair[T any](left, right func(context) []T, holds func(c context, a, b T) bool) boolExpr {
	return func(c context) bool {
		as, bs := left(c), right(c)
		return slices.ContainsFunc(as, func(a T) bool {
			return slices.ContainsFunc(bs, func(b T) bool { return holds(c, a, b) })
		})
	}
}

func eachString(e expr) func(context) []string {
	if set, ok := e.(nodesExpr); ok {
		return func(c context) []string { return c.stringValues(set(c)) }
	}
	s := asString(e)
	return func(c context) []string { return []string{s(c)} }
}

func eachNumber(e expr) func(context) []float64 {
	if set, ok := e.(nodesExpr); ok {
		return func(c context) (numbers []float64) {
			for _, n := range set(c) {
				numbers = append(numbers, parseNumber(c.stringValue(n)))
			}
			return numbers
		}
	}
	n := asNumber(e)
	return func(c context) []float64 { return []float64{n(c)} }
}
