package expression

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"regexp/syntax"
	"strings"
	"unicode/utf8"
)

const (
	// maxPatternSize bounds a pattern's source and its steps, with x{n} written out.
	maxPatternSize = 4096
	// compileWork is what compiling one step costs, in the units of evaluation.work.
	compileWork = 512
)

// pattern is a regular expression, compiled for each way Java uses one.
type pattern struct {
	anywhere *regexp.Regexp
	whole    *regexp.Regexp
	second   *regexp.Regexp // matches only just after the first character
	steps    int
}

// compilePattern never quotes the source in an error, since it may be a value.
func compilePattern(source string) (*pattern, error) {
	errTooLarge := errors.New("the regular expression is too large")
	if len(source) > maxPatternSize {
		return nil, errTooLarge
	}
	source, err := translate(source)
	if err != nil {
		return nil, err
	}
	tree, err := syntax.Parse(source, syntax.Perl)
	if err != nil {
		return nil, patternError(err)
	}
	p := &pattern{steps: steps(tree)}
	if p.steps > maxPatternSize {
		return nil, errTooLarge
	}
	if p.anywhere, err = regexp.Compile(source); err != nil {
		return nil, patternError(err)
	}
	if p.whole, err = regexp.Compile(`\A(?:` + source + `)\z`); err != nil {
		return nil, patternError(err)
	}
	if p.second, err = regexp.Compile(`\A(?s:.)(?:` + source + `)`); err != nil {
		return nil, patternError(err)
	}
	return p, nil
}

func patternError(err error) error {
	reason := syntax.ErrInternalError
	if bad, ok := errors.AsType[*syntax.Error](err); ok {
		reason = bad.Code
	}
	return fmt.Errorf("bad regular expression: %s (lookaround, backreferences and possessive quantifiers are not supported)", reason)
}

// steps estimates the size of the compiled program without building it.
func steps(tree *syntax.Regexp) int {
	n := 1
	if tree.Op == syntax.OpLiteral {
		n = len(tree.Rune)
	}
	for _, sub := range tree.Sub {
		n += steps(sub)
	}
	return n * max(1, tree.Min, tree.Max)
}

// posixClasses matches the \p{...} names that Go spells [:...:]. Go knows some of
// them too, but as Unicode classes where Java's are ASCII.
var posixClasses = regexp.MustCompile(`^\\([pP])\{(Lower|Upper|ASCII|Alpha|Digit|Alnum|Punct|Graph|Print|Blank|Cntrl|XDigit|Space)\}`)

var unicodeEscape = regexp.MustCompile(`^\\u([0-9a-fA-F]{4})`)

// translate rewrites Java's syntax as Go's, and refuses what Go would accept
// with another meaning.
func translate(source string) (string, error) {
	var b strings.Builder
	inClass := false
	for rest := source; rest != ""; {
		n := 1
		switch {
		case rest[0] == '\\' && len(rest) > 1:
			var text string
			if text, n = translateEscape(rest, inClass); n == 0 {
				return "", errors.New(`backreferences and \v are not supported in a regular expression`)
			}
			b.WriteString(text)
			rest = rest[n:]
			continue
		case inClass && (rest[0] == '[' || strings.HasPrefix(rest, "&&")):
			return "", errors.New(`nested character classes and && are not supported; escape a literal [ or &`)
		case rest[0] == '[':
			inClass = true
			n = len(rest) - len(strings.TrimPrefix(strings.TrimPrefix(rest[1:], "^"), "]"))
		case rest[0] == ']':
			inClass = false
		case !inClass && strings.HasPrefix(rest, "(?"):
			if flags := rest[:len(rest)-len(strings.TrimLeft(rest[2:], "imsU-"))]; strings.Contains(flags, "U") {
				return "", errors.New("the flag U is not supported in a regular expression")
			}
		}
		b.WriteString(rest[:n])
		rest = rest[n:]
	}
	return b.String(), nil
}

// translateEscape rewrites the escape that starts rest, and says how many bytes
// it took: none if it is not supported.
func translateEscape(rest string, inClass bool) (text string, n int) {
	class := func(name string, negated bool) string {
		if negated {
			name = "^" + name
		}
		if inClass {
			return "[:" + name + ":]"
		}
		return "[[:" + name + ":]]"
	}
	switch c := rest[1]; {
	case c == 'v', c >= '1' && c <= '9':
		return "", 0
	case c == 's', c == 'S': // Go's \s lacks the vertical tab
		return class("space", c == 'S'), 2
	case c == 'Q':
		quoted, after, _ := strings.Cut(rest[2:], `\E`)
		return strings.ReplaceAll(regexp.QuoteMeta(quoted), "-", `\-`), len(rest) - len(after)
	}
	if m := posixClasses.FindStringSubmatch(rest); m != nil {
		return class(strings.ToLower(m[2]), m[1] == "P"), len(m[0])
	}
	if m := unicodeEscape.FindStringSubmatch(rest); m != nil {
		return `\x{` + m[1] + `}`, len(m[0])
	}
	return rest[:2], 2
}

// compile sets in.pattern from a first argument that is not constant.
func (in *invocation) compile() bool {
	source := in.text(0)
	var err error
	if in.pattern, err = compilePattern(source); err == nil {
		err = in.spend(in.pattern.steps+len(source), compileWork)
	}
	in.fail(err)
	return in.err == nil
}

// searchCost is the most that one search of s can take.
func (p *pattern) searchCost(s string) int {
	return product(len(s)+1, p.steps*(1+p.anywhere.NumSubexp()/8))
}

func matches(in *invocation, s string) any {
	in.fail(in.spend(1, in.pattern.searchCost(s)))
	return in.err == nil && in.pattern.whole.MatchString(s)
}

// find returns up to most matches with their groups, as Matcher.find gives them.
func (in *invocation) find(s string, most int) [][]int {
	// Each search may read to the end of the text, so all of them are paid for.
	cost := in.pattern.searchCost(s)
	affordable := in.work / cost
	if affordable == 0 {
		in.fail(errTooMuchWork)
		return nil
	}
	found := in.pattern.anywhere.FindAllStringSubmatchIndex(s, min(most, affordable))
	if in.fail(in.spend(min(most, len(found)+1), cost)); in.err != nil {
		return nil
	}
	all := make([][]int, 0, len(found))
	for i, m := range found {
		all = append(all, m)
		// Go skips an empty match right after another match; Java does not.
		if end := m[1]; end > m[0] && len(all) < most && (i+1 == len(found) || found[i+1][0] > end) {
			if empty := in.pattern.emptyMatchAt(s, end); empty != nil {
				all = append(all, empty)
			}
		}
	}
	return all[:min(most, len(all))]
}

func (p *pattern) emptyMatchAt(s string, offset int) []int {
	// The character before comes along so that ^ and \b see it.
	_, before := utf8.DecodeLastRuneInString(s[:offset])
	m := p.second.FindStringSubmatchIndex(s[offset-before:])
	if m == nil || m[1] != before {
		return nil
	}
	for i := range m {
		if m[i] >= 0 {
			m[i] = offset
		}
	}
	return m
}

func replacer(most int) func(*invocation, string) any {
	return func(in *invocation, s string) any {
		replacement := in.text(1)
		found := in.find(s, most)
		in.fail(in.spend(len(found), len(replacement)))
		var b strings.Builder
		done := 0
		for _, m := range found {
			in.fail(in.writeText(&b, s[done:m[0]]))
			in.expand(&b, replacement, s, m)
			done = m[1]
		}
		in.fail(in.writeText(&b, s[done:]))
		return b.String()
	}
}

// expand writes a replacement in Java's syntax: $1, ${name} and \ to escape.
func (in *invocation) expand(b *strings.Builder, replacement, s string, match []int) {
	for replacement != "" && in.err == nil {
		var text string
		switch special := strings.IndexAny(replacement, `\$`); {
		case special < 0:
			text, replacement = replacement, ""
		case special > 0:
			text, replacement = replacement[:special], replacement[special:]
		case replacement == `\`:
			in.fail(errors.New("the replacement ends in a backslash"))
		case replacement[0] == '\\':
			text, replacement = replacement[1:2], replacement[2:]
		default:
			var group int
			if group, replacement = in.pattern.group(replacement[1:]); group < 0 {
				in.fail(errors.New("a $ in the replacement names no group; put a backslash before a literal one"))
			} else if match[2*group] >= 0 {
				text = s[match[2*group]:match[2*group+1]]
			}
		}
		in.fail(in.writeText(b, text))
	}
}

// group reads the reference after a $, and gives -1 if there is no such group.
func (p *pattern) group(reference string) (group int, rest string) {
	if name, rest, closed := strings.Cut(reference, "}"); closed && strings.HasPrefix(name, "{") {
		return p.anywhere.SubexpIndex(name[1:]), rest
	}
	// Java takes as many digits as still name a group.
	group = -1
	for reference != "" && reference[0] >= '0' && reference[0] <= '9' {
		longer := max(group, 0)*10 + int(reference[0]-'0')
		if longer > p.anywhere.NumSubexp() {
			break
		}
		group, reference = longer, reference[1:]
	}
	return group, reference
}

func split(in *invocation, s string) any {
	limit := in.integer(1, 0)
	var pieces list
	done := 0
	for _, m := range in.find(s, math.MaxInt) {
		if limit > 0 && len(pieces) == limit-1 {
			break
		}
		if m[1] > 0 { // an empty match at the start makes no piece
			pieces, done = append(pieces, s[done:m[0]]), m[1]
		}
	}
	pieces = append(pieces, s[done:])
	for limit == 0 && s != "" && len(pieces) > 0 && pieces[len(pieces)-1] == "" {
		pieces = pieces[:len(pieces)-1]
	}
	return pieces
}
