package rest

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/antchfx/xpath"
)

const maxXPathBytes = 1024

// An Output is the XPath of a ubiloginServiceOutputParameter. It keeps the
// text, because a compiled xpath.Expr holds the state of its evaluation, and
// compiling costs little beside an HTTP call.
type Output struct{ path string }

// ParseOutput checks an XPath 1.0 expression.
func ParseOutput(path string) (*Output, error) {
	if len(path) > maxXPathBytes {
		return nil, fmt.Errorf("the XPath is longer than %d bytes", maxXPathBytes)
	}
	err := check(path)
	if err == nil {
		return &Output{path}, nil
	}
	// The library gives no position, so report the end of the longest start that parses.
	valid := []rune(path)
	for len(valid) > 0 && check(string(valid)) != nil {
		valid = valid[:len(valid)-1]
	}
	return nil, fmt.Errorf("at position %d: the XPath does not parse: %w", len(valid)+1, err)
}

func check(path string) (err error) {
	defer func() {
		if recover() != nil {
			err = errors.New("it is not XPath 1.0")
		}
	}()
	if _, err := xpath.Compile(path); err != nil {
		return err
	}
	// The library stops at a token that it has no use for, unless a bracket is still open.
	for _, enclosed := range [...]string{"(" + path + ")", "*[" + path + "]"} {
		if _, err := xpath.Compile(enclosed); err != nil {
			return errors.New("text is left over after the expression")
		}
	}
	return nil
}

// Values returns the text of each selected node, or the one string, number or
// boolean that the XPath yields. They are trimmed, and empty ones are dropped.
// An evaluation that fails or takes too many steps yields none.
func (o *Output) Values(r *Reply) (values []string) {
	defer func() {
		if recover() != nil { // the library panics on an argument of the wrong type
			values = nil
		}
	}()
	compiled, err := xpath.Compile(o.path)
	if err != nil {
		return nil
	}
	add := func(value string) {
		if value = strings.Trim(value, xmlBlanks); value != "" {
			values = append(values, value)
		}
	}
	switch result := compiled.Evaluate(newNavigator(r)).(type) {
	case *xpath.NodeIterator:
		for result.MoveNext() {
			add(result.Current().Value())
		}
	case string:
		add(result)
	case bool:
		add(strconv.FormatBool(result))
	case float64:
		if !math.IsNaN(result) && !math.IsInf(result, 0) {
			add(strconv.FormatFloat(result, 'f', -1, 64))
		}
	}
	return values
}
