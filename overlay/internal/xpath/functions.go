package xpath

import (
	"encoding/xml"
	"fmt"
	"math"
	"regexp"
	"regexp/syntax"
	"strings"
	"unicode/utf8"
)

// A function whose only argument is optional gets the context node in its place.
type function struct {
	least, most int // arguments
	compile     func(call) expr
}

type call struct {
	name     string
	at       int
	args     []expr
	literals map[int]string // the arguments that are just a quoted string, by index
}

func (f call) nodes() nodesExpr { return needNodes(f.args[0], f.at, f.name+"()") }

// The functions of section 4. The one left out is id(), which needs a DTD.
var functions = map[string]function{
	"last":          {0, 0, ofContext(func(c context) int { return c.size })},
	"position":      {0, 0, ofContext(func(c context) int { return c.position })},
	"count":         {1, 1, count},
	"local-name":    {0, 1, ofFirstNode(func(c context, n int) string { return c.nodes[n].name.Local })},
	"name":          {0, 1, ofFirstNode(qualifiedName)},
	"namespace-uri": {0, 1, ofFirstNode(namespaceURI)},

	"string":           {0, 1, func(f call) expr { return asString(f.args[0]) }},
	"concat":           {2, MaxBytes, ofStrings(func(_ context, s []string) string { return strings.Join(s, "") })},
	"starts-with":      {2, 2, stringTest(strings.HasPrefix)},
	"contains":         {2, 2, stringTest(strings.Contains)},
	"substring-before": {2, 2, ofStrings(substringBefore)},
	"substring-after":  {2, 2, ofStrings(substringAfter)},
	"substring":        {2, 3, substring},
	"string-length":    {0, 1, stringLength},
	"normalize-space":  {0, 1, ofStrings(normalizeSpace)},
	"translate":        {3, 3, ofStrings(translate)},

	"boolean": {1, 1, func(f call) expr { return asBool(f.args[0]) }},
	"not":     {1, 1, not},
	"true":    {0, 0, func(call) expr { return boolExpr(func(context) bool { return true }) }},
	"false":   {0, 0, func(call) expr { return boolExpr(func(context) bool { return false }) }},
	"lang":    {1, 1, lang},

	"number":  {0, 1, func(f call) expr { return asNumber(f.args[0]) }},
	"sum":     {1, 1, sum},
	"floor":   {1, 1, ofNumber(math.Floor)},
	"ceiling": {1, 1, ofNumber(math.Ceil)},
	"round":   {1, 1, ofNumber(round)},

	// These are from XPath 2.0. Stored configurations may use them.
	"ends-with":   {2, 2, stringTest(strings.HasSuffix)},
	"lower-case":  {1, 1, ofStrings(func(_ context, s []string) string { return strings.ToLower(s[0]) })},
	"string-join": {2, 2, stringJoin},
	"matches":     {2, 2, matches},
	"replace":     {3, 3, replace},
}

func ofContext(get func(context) int) func(call) expr {
	return func(call) expr { return numberExpr(func(c context) float64 { return float64(get(c)) }) }
}

func ofNumber(apply func(float64) float64) func(call) expr {
	return func(f call) expr {
		n := asNumber(f.args[0])
		return numberExpr(func(c context) float64 { return apply(n(c)) })
	}
}

func ofFirstNode(get func(c context, n int) string) func(call) expr {
	return func(f call) expr {
		nodes := f.nodes()
		return stringExpr(func(c context) string {
			if set := nodes(c); len(set) > 0 {
				return c.spendOn(get(c, set[0]))
			}
			return ""
		})
	}
}

func ofStrings(apply func(context, []string) string) func(call) expr {
	return func(f call) expr {
		args := make([]stringExpr, len(f.args))
		for i, arg := range f.args {
			args[i] = asString(arg)
		}
		return stringExpr(func(c context) string {
			values := make([]string, len(args))
			for i, arg := range args {
				values[i] = arg(c)
			}
			return apply(c, values)
		})
	}
}

func stringTest(holds func(a, b string) bool) func(call) expr {
	return func(f call) expr {
		a, b := asString(f.args[0]), asString(f.args[1])
		return boolExpr(func(c context) bool { return holds(a(c), b(c)) })
	}
}

func count(f call) expr {
	nodes := f.nodes()
	return numberExpr(func(c context) float64 { return float64(len(nodes(c))) })
}

func qualifiedName(c context, n int) string {
	name := c.nodes[n].name
	if name.Space == "" {
		return name.Local
	}
	return name.Space + ":" + name.Local
}

func namespaceURI(c context, n int) (uri string) {
	switch prefix := c.nodes[n].name.Space; {
	case prefix == "xml":
		uri = "http://www.w3.org/XML/1998/namespace"
	case prefix != "":
		uri, _ = c.inherited(n, xml.Name{Space: "xmlns", Local: prefix})
	case c.nodes[n].kind == element:
		uri, _ = c.inherited(n, xml.Name{Local: "xmlns"})
	}
	return uri
}

func substringBefore(_ context, s []string) string {
	return s[0][:max(strings.Index(s[0], s[1]), 0)]
}

func substringAfter(_ context, s []string) string {
	_, after, _ := strings.Cut(s[0], s[1])
	return after
}

// substring compares positions as floating-point numbers, which gives NaN and
// infinite arguments their defined meaning.
func substring(f call) expr {
	whole, start := asString(f.args[0]), asNumber(f.args[1])
	var length numberExpr
	if len(f.args) == 3 {
		length = asNumber(f.args[2])
	}
	return stringExpr(func(c context) string {
		first, end, position := round(start(c)), math.Inf(1), 0.0
		if length != nil {
			end = first + round(length(c))
		}
		var part strings.Builder
		for _, r := range whole(c) {
			if position++; position >= first && position < end {
				part.WriteRune(r)
			}
		}
		return part.String()
	})
}

func stringLength(f call) expr {
	s := asString(f.args[0])
	return numberExpr(func(c context) float64 { return float64(utf8.RuneCountInString(s(c))) })
}

func normalizeSpace(_ context, s []string) string {
	return strings.Join(strings.FieldsFunc(s[0], func(r rune) bool { return strings.ContainsRune(blanks, r) }), " ")
}

func translate(c context, s []string) string {
	c.spend(len(s[1]))
	from, to, table := []rune(s[1]), []rune(s[2]), map[rune]rune{}
	for i := len(from) - 1; i >= 0; i-- { // the first occurrence counts
		if table[from[i]] = -1; i < len(to) {
			table[from[i]] = to[i]
		}
	}
	return strings.Map(func(r rune) rune {
		if replacement, ok := table[r]; ok {
			return replacement // Map drops a negative one
		}
		return r
	}, s[0])
}

func not(f call) expr {
	b := asBool(f.args[0])
	return boolExpr(func(c context) bool { return !b(c) })
}

func lang(f call) expr {
	wanted := asString(f.args[0])
	return boolExpr(func(c context) bool {
		language, found := c.inherited(c.node, xml.Name{Space: "xml", Local: "lang"})
		return found && strings.HasPrefix(strings.ToLower(language)+"-", strings.ToLower(wanted(c))+"-")
	})
}

func sum(f call) expr {
	numbers := eachNumber(f.nodes())
	return numberExpr(func(c context) (total float64) {
		for _, n := range numbers(c) {
			total += n
		}
		return total
	})
}

// round takes a half upwards, where math.Round takes it away from zero.
func round(n float64) float64 {
	rounded := math.Floor(n)
	if n-rounded >= 0.5 {
		rounded++
	}
	return math.Copysign(rounded, n)
}

func stringJoin(f call) expr {
	each, separator := eachString(f.args[0]), asString(f.args[1])
	return stringExpr(func(c context) string {
		parts, between := each(c), separator(c)
		c.spend(len(parts) * len(between) / bytesPerStep)
		return strings.Join(parts, between)
	})
}

// pattern compiles a call's second argument. The size is the most steps that a
// search takes for each byte.
func (f call) pattern() (re *regexp.Regexp, size int) {
	source, ok := f.literals[1]
	if !ok {
		refuse(f.at, "the pattern of %s() must be a quoted string", f.name)
	}
	re, err := regexp.Compile(source)
	if err != nil {
		refuse(f.at, "the pattern of %s() is not valid: %v", f.name, err)
	}
	tree, _ := syntax.Parse(source, syntax.Perl) // Compile has just done both without an error
	program, _ := syntax.Compile(tree.Simplify())
	return re, len(program.Inst)
}

func matches(f call) expr {
	re, size := f.pattern()
	subject := asString(f.args[0])
	return boolExpr(func(c context) bool {
		s := subject(c)
		c.spend((len(s) + 1) * size / bytesPerStep)
		return re.MatchString(s)
	})
}

func replace(f call) expr {
	re, size := f.pattern()
	return ofStrings(func(c context, s []string) string {
		// There may be a match at every byte. Each search can read all the rest, and each group copy it.
		places := float64(len(s[0]) + 1)
		c.spend(int(min(places*places*float64(size+len(s[2]))/bytesPerStep, maxSteps+1)))
		for group := re.NumSubexp(); group >= 0; group-- {
			// Without braces, Go takes the letters after $1 for a part of the group's name.
			s[2] = strings.ReplaceAll(s[2], fmt.Sprintf("$%d", group), fmt.Sprintf("${%d}", group))
		}
		return re.ReplaceAllString(s[0], s[2])
	})(f)
}
