package expression

import (
	"errors"
	"fmt"
	"math"
	"strings"
)

// workFactor is how many values of the largest size one evaluation may go
// through. Without it, a short source could still build and scan gigabytes.
const workFactor = 32

var errTooMuchWork = errors.New("the expression goes through too much text")

// evaluation is the state of one Eval.
type evaluation struct {
	env    *Env
	limit  int // on the size of a value
	origin Origin
	work   int // what is left, in bytes and steps of regular expressions
}

func newEvaluation(env *Env, limit int) *evaluation {
	if env == nil {
		env = &Env{}
	}
	return &evaluation{env: env, limit: limit, work: workFactor * min(max(limit, defaultResultBytes), math.MaxInt/workFactor)}
}

func (e *evaluation) fits(size int) error {
	if size > e.limit {
		return fmt.Errorf("a value is larger than the limit of %d bytes", e.limit)
	}
	return nil
}

// spend takes count times each from the work that is left.
func (e *evaluation) spend(count, each int) error {
	if each > 0 && count > e.work/each {
		return errTooMuchWork
	}
	e.work -= count * each
	return nil
}

// admit holds a new value to the limits.
func (e *evaluation) admit(v any) (any, error) {
	size := sizeOf(v)
	if err := e.fits(size); err != nil {
		return nil, err
	}
	return v, e.spend(size, 1)
}

// write appends v as text, unless b would grow beyond the limit.
func (e *evaluation) write(b *strings.Builder, v any) error {
	e.origin.use(v)
	text, err := toText(v)
	if err != nil {
		return err
	}
	return e.writeText(b, text)
}

func (e *evaluation) writeText(b *strings.Builder, text string) error {
	if err := e.fits(b.Len() + len(text)); err != nil {
		return err
	}
	b.WriteString(text)
	return nil
}

// all evaluates nodes in order. Where optional is set, a null among them is left
// out of the result later, and so is not a missing value.
func (e *evaluation) all(nodes []node, optional bool) ([]any, error) {
	values := make([]any, len(nodes))
	for i, n := range nodes {
		before := e.origin
		v, err := n.eval(e)
		if err != nil {
			return nil, err
		}
		if values[i] = v; v == nil && optional {
			e.origin = before
		}
	}
	return values, nil
}

// node is a piece of the compiled tree. value.go lists what eval may return.
type node interface {
	eval(e *evaluation) (any, error)
}

type constant struct{ value any }

func (c constant) eval(*evaluation) (any, error) { return c.value, nil }

type conditional struct{ condition, then, otherwise node }

func (c *conditional) eval(e *evaluation) (any, error) {
	v, err := e.test(c.condition)
	if err != nil {
		return nil, err
	}
	holds, err := toBool(v)
	switch {
	case err != nil:
		return nil, err
	case holds:
		return c.then.eval(e)
	}
	return c.otherwise.eval(e)
}

// listLiteral is [a, b], or the set {a, b}.
type listLiteral struct {
	items    []node
	distinct bool
}

func (l *listLiteral) eval(e *evaluation) (any, error) {
	items, err := e.all(l.items, true)
	if err != nil {
		return nil, err
	}
	if !l.distinct {
		return e.admit(list(items))
	}
	if err := e.spend(len(items), sizeOf(list(items))); err != nil {
		return nil, err
	}
	var set list
	for _, item := range items {
		if !set.contains(item) {
			set = append(set, item)
		}
	}
	return e.admit(set)
}

// mapLiteral holds keys and values in turn.
type mapLiteral []node

func (m mapLiteral) eval(e *evaluation) (any, error) {
	pairs, err := e.all(m, false)
	if err != nil {
		return nil, err
	}
	return e.admit(table(pairs))
}

// index is base.key or base[key].
type index struct{ base, key node }

func (x *index) eval(e *evaluation) (any, error) {
	base, err := x.base.eval(e)
	if base == nil || err != nil {
		e.origin.gap = true
		return nil, err
	}
	key, err := x.key.eval(e)
	if key == nil || err != nil {
		return nil, err
	}
	var v any
	switch base := base.(type) {
	case list, attributeValues:
		var i int
		i, err = toInt(key)
		v, _ = itemAt(base, i)
	case table:
		v, _ = base.get(key)
	default:
		var name string
		if name, err = toText(key); err == nil {
			v, err = property(base, name)
		}
	}
	if err != nil {
		// A key written in the source is no secret; a computed one may be.
		if name, ok := constantText(x.key); ok {
			err = fmt.Errorf("reading %q: %w", name, err)
		}
		return nil, err
	}
	e.origin.readProperty(base, key, v)
	return e.admit(v)
}

type call struct {
	receiver  node
	name      string
	method    method
	arguments []node
	pattern   *pattern // the first argument, if it is a constant regular expression
}

func (c *call) eval(e *evaluation) (any, error) {
	receiver, err := c.receiver.eval(e)
	if receiver == nil || err != nil {
		return nil, err
	}
	values, err := e.all(c.arguments, c.name == "values")
	if err != nil {
		return nil, err
	}
	v, err := c.method.invoke(&invocation{evaluation: e, arguments: values, pattern: c.pattern}, receiver)
	if err != nil {
		return nil, fmt.Errorf("%s(): %w", c.name, err)
	}
	if _, isSetter := v.(NameID); !isSetter {
		e.origin.use(receiver)
	}
	e.origin.gap = e.origin.gap || isBlank(v)
	return e.admit(v)
}
