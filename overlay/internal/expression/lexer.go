package expression

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

type tokenKind int

const (
	endToken tokenKind = iota
	symbolToken
	nameToken
	valueToken
)

type token struct {
	kind   tokenKind
	text   string // a name, or a symbol; "eq" and the like are given as their symbols
	value  any
	offset int
}

type lexer struct {
	source string
	offset int
}

func (l *lexer) position(offset int) int { return utf8.RuneCountInString(l.source[:offset]) + 1 }

func (l *lexer) errorAt(offset int, format string, args ...any) error {
	return fmt.Errorf("position %d: %w", l.position(offset), fmt.Errorf(format, args...))
}

// literalText reads past the next "${", or to the end if there is none.
func (l *lexer) literalText() (text string, more bool) {
	var b strings.Builder
	for l.offset < len(l.source) {
		switch rest := l.source[l.offset:]; {
		case strings.HasPrefix(rest, `\${`), strings.HasPrefix(rest, `\#{`):
			b.WriteString(rest[1:3])
			l.offset += 3
		case strings.HasPrefix(rest, "${"):
			l.offset += 2
			return b.String(), true
		default:
			b.WriteByte(rest[0])
			l.offset++
		}
	}
	return b.String(), false
}

func (l *lexer) scan() (token, error) {
	rest := strings.TrimLeft(l.source[l.offset:], " \t\r\n")
	l.offset = len(l.source) - len(rest)
	first, _ := utf8.DecodeRuneInString(rest)
	switch {
	case rest == "":
		return token{offset: l.offset}, nil
	case first == '\'' || first == '"':
		return l.quoted()
	case digits(rest) > 0, first == '.' && digits(rest[1:]) > 0:
		return l.number(rest)
	case startsName(first):
		return l.word(rest), nil
	}
	switch pair := rest[:min(2, len(rest))]; pair {
	case "==", "!=", "<=", ">=", "&&", "||", "+=":
		return l.take(symbolToken, pair), nil
	case "->":
		return token{}, l.errorAt(l.offset, "lambdas are not supported")
	}
	switch {
	case strings.ContainsRune("+-*/%<>!?:.,()[]{}", first):
		return l.take(symbolToken, rest[:1]), nil
	case first == '=':
		return token{}, l.errorAt(l.offset, "assignment is not supported; compare with ==")
	case first == ';':
		return token{}, l.errorAt(l.offset, "; is not supported; write one ${...} after another")
	}
	return token{}, l.errorAt(l.offset, "unexpected character %q", first)
}

func (l *lexer) take(kind tokenKind, text string) token {
	l.offset += len(text)
	return token{kind: kind, text: text, offset: l.offset - len(text)}
}

func startsName(r rune) bool { return r == '_' || r == '$' || unicode.IsLetter(r) }

func digits(s string) int { return len(s) - len(strings.TrimLeft(s, "0123456789")) }

var wordOperators = map[string]string{
	"eq": "==", "ne": "!=", "lt": "<", "gt": ">", "le": "<=", "ge": ">=",
	"and": "&&", "or": "||", "not": "!", "div": "/", "mod": "%",
	"empty": "empty", "instanceof": "instanceof",
}

func (l *lexer) word(rest string) token {
	if end := strings.IndexFunc(rest, func(r rune) bool { return !startsName(r) && !unicode.IsDigit(r) }); end >= 0 {
		rest = rest[:end]
	}
	t := l.take(nameToken, rest)
	if symbol, ok := wordOperators[rest]; ok {
		t.kind, t.text = symbolToken, symbol
	}
	switch rest {
	case "true", "false":
		t.kind, t.value = valueToken, rest == "true"
	case "null":
		t.kind = valueToken
	}
	return t
}

func (l *lexer) number(rest string) (token, error) {
	whole := digits(rest)
	end := whole
	if strings.HasPrefix(rest[end:], ".") {
		end += 1 + digits(rest[end+1:])
	}
	if end < len(rest) && (rest[end] == 'e' || rest[end] == 'E') {
		exponent := end + 1
		if exponent < len(rest) && (rest[exponent] == '+' || rest[exponent] == '-') {
			exponent++
		}
		if n := digits(rest[exponent:]); n > 0 {
			end = exponent + n
		}
	}
	t := l.take(valueToken, rest[:end])
	var err error
	if end == whole {
		t.value, err = strconv.ParseInt(t.text, 10, 64)
	} else {
		t.value, err = strconv.ParseFloat(t.text, 64)
	}
	if err != nil {
		return token{}, l.errorAt(t.offset, "the number does not fit in 64 bits")
	}
	return t, nil
}

func (l *lexer) quoted() (token, error) {
	start := l.offset
	var b strings.Builder
	for i := start + 1; i < len(l.source); i++ {
		c := l.source[i]
		if c == l.source[start] {
			l.offset = i + 1
			return token{kind: valueToken, value: b.String(), offset: start}, nil
		}
		if c == '\\' && i+1 < len(l.source) {
			i++
			if c = l.source[i]; c != '\\' && c != '\'' && c != '"' {
				return token{}, l.errorAt(i-1, `a backslash escapes only \, ' and "; write \\ for a backslash`)
			}
		}
		b.WriteByte(c)
	}
	return token{}, l.errorAt(start, "the string has no closing quote")
}
