package rest

import (
	"strings"

	"github.com/ubidir/ubidir/overlay/internal/xpath"
)

// An Output is the XPath of a ubiloginServiceOutputParameter. It is safe for concurrent use.
type Output struct{ path *xpath.Path }

// ParseOutput compiles an XPath 1.0 expression. It refuses one that cannot be
// evaluated, with the position and the cause.
func ParseOutput(text string) (*Output, error) {
	path, err := xpath.Parse(text)
	if err != nil {
		return nil, err
	}
	return &Output{path}, nil
}

// Evaluate returns the text of each selected node, or the one string, number or
// boolean that the XPath yields. They are trimmed, and empty ones are dropped.
//
// It fails if the XPath takes too much work on this reply. The reply may then
// name somebody, so the caller must not go on as if it named nobody.
func (o *Output) Evaluate(r *Reply) (values []string, err error) {
	all, err := o.path.Evaluate(r.document)
	for _, value := range all {
		if value = strings.Trim(value, xmlBlanks); value != "" {
			values = append(values, value)
		}
	}
	return values, err
}
