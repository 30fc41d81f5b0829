package login

import (
	"strings"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/expression"
)

func (r *run) lacksParameter(e *backend.Entry, name string) error {
	return r.misconfigured(e.ID, "add "+r.v.InputParameter.Name+": "+name+" ${...}", "it does not give the parameter %s, which its service needs", name)
}

// inputs evaluates the parameters of a call. The service's own are defaults for the entry's.
func (r *run) inputs(m mapper, env *expression.Env) (map[string]expression.Result, error) {
	inputs := map[string]expression.Result{}
	for _, e := range [...]*backend.Entry{m.entry, m.service} {
		for _, value := range e.Values(r.v.InputParameter) {
			name, text := parameter(value)
			if _, given := inputs[name]; given || text == "" {
				continue
			}
			t, err := r.expression(text)
			if err == nil {
				inputs[name], err = t.Eval(env)
			}
			if err != nil {
				return nil, r.badRule(e.ID, r.v.InputParameter, err)
			}
		}
	}
	return inputs, nil
}

// hidesMissingValue reports whether a parameter is text that was made although a value
// was missing. A service could not tell it from a real one, as it can an empty parameter.
func hidesMissingValue(inputs map[string]expression.Result) bool {
	for _, result := range inputs {
		if result.Origin.Incomplete() && strings.TrimSpace(text(result)) != "" {
			return true
		}
	}
	return false
}

// text is a result where one text is needed.
func text(result expression.Result) string {
	switch {
	case len(result.Values) > 0:
		return result.Values[0]
	case result.NameID != nil:
		return result.NameID.Value
	}
	return ""
}
