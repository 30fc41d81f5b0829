package login

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/expression"
	"github.com/ubidir/ubidir/overlay/internal/rest"
	"github.com/ubidir/ubidir/overlay/internal/typo"
	"github.com/ubidir/ubidir/schema"
)

// noAnswer holds a denial that stands only if no later mapping entry finds the account.
type noAnswer struct{ error }

func (r *run) mapByREST(m mapper) ([]*account, error) {
	template, outputs, err := r.readRESTService(m.service)
	if err != nil {
		return nil, err
	}
	inputs, err := r.inputs(m, r.env())
	if err != nil {
		return nil, err
	}
	env := r.env()
	env.Inputs = map[string]string{}
	for name, result := range inputs {
		env.Inputs[name] = text(result)
	}
	for _, name := range parametersOf(template) {
		if _, given := inputs[name]; !given {
			return nil, r.lacksParameter(m.entry, name)
		}
	}
	url, err := template.URL(env)
	if err == nil && hidesMissingValue(inputs) {
		err = rest.ErrNoKey
	}
	if errors.Is(err, rest.ErrNoKey) {
		r.note("user mapping: %s is not called: %v", m.service, err)
		return nil, nil
	}
	if err != nil {
		return nil, r.badRule(m.service.ID, r.v.ServiceTemplate, err)
	}

	client := r.rest
	reply, err := ask(r.calls, &r.calls.replies, url, func(ctx context.Context) (*rest.Reply, error) { return client.Get(ctx, url) })
	if errors.Is(err, ErrWaiting) {
		return nil, err
	}
	if err != nil {
		r.note("user mapping: the call of %s at %s failed: %v", m.service, template.Endpoint(), err)
		if _, silent := errors.AsType[*rest.NoAnswerError](err); silent {
			return nil, noAnswer{deny(directoryUnavailable, "%s at %s: %v", r.tx.Name(m.service), template.Endpoint(), err)}
		}
		return nil, nil
	}
	return r.accountsInReply(m, outputs, reply)
}

func parametersOf(template *rest.Template) []string {
	return slices.DeleteFunc(slices.Clone(template.Variables()), expression.IsBuiltIn)
}

// An output is one of a REST service's two well-known output parameters.
type output struct {
	name  string
	xpath *rest.Output
}

const (
	outputDN    = "directory.uniqueid"
	outputLogin = "directory.login"
)

// checkOutputName refuses a likely typo of a well-known name. An output of any other name is ignored.
func checkOutputName(name string) error {
	for _, known := range [...]string{outputDN, outputLogin} {
		if name != known && typo.Within(name, known, 2) {
			return fmt.Errorf("the name %q is a likely typo of %s", name, known)
		}
	}
	return nil
}

func (r *run) readRESTService(service *backend.Entry) (template *rest.Template, outputs []output, err error) {
	if n := len(service.Values(r.v.ServiceTemplate)); n != 1 {
		return nil, nil, r.misconfigured(service.ID, "give it one", "it has %d values of %s", n, r.v.ServiceTemplate.Name)
	}
	if template, err = r.template(service.Value(r.v.ServiceTemplate)); err != nil {
		return nil, nil, r.badRule(service.ID, r.v.ServiceTemplate, err)
	}
	for _, value := range service.Values(r.v.OutputParameter) {
		name, _ := parameter(value)
		if err := checkOutputName(name); err != nil {
			return nil, nil, r.badRule(service.ID, r.v.OutputParameter, err)
		}
	}
	for _, wanted := range [...]string{outputDN, outputLogin} {
		for _, value := range service.Values(r.v.OutputParameter) {
			if name, text := parameter(value); name == wanted {
				xpath, err := r.output(text)
				if err != nil {
					return nil, nil, r.badRule(service.ID, r.v.OutputParameter, err)
				}
				outputs = append(outputs, output{name, xpath})
			}
		}
	}
	if outputs == nil {
		return nil, nil, r.misconfigured(service.ID, "add one, with an XPath", "it has no %s named %s or %s", r.v.OutputParameter.Name, outputDN, outputLogin)
	}
	return template, outputs, nil
}

// accountsInReply goes by the first output that has a value.
func (r *run) accountsInReply(m mapper, outputs []output, reply *rest.Reply) ([]*account, error) {
	for _, o := range outputs {
		values, err := o.xpath.Evaluate(reply)
		if err != nil { // the reply may name somebody who must be kept out
			return nil, r.badRule(m.service.ID, r.v.OutputParameter, err)
		}
		if values = slices.Compact(values); len(values) == 0 {
			continue
		}
		if len(values) > 1 {
			return nil, deny(ambiguousAccount, "%s answered with more than one %s", r.tx.Name(m.service), o.name)
		}
		r.note("user mapping: %s answered with a %s", m.service, o.name)
		if o.name == outputDN {
			return r.findAccounts(m.directory, lookup{base: values[0]})
		}
		attribute, err := r.loginAttribute(m.directory)
		if err != nil {
			return nil, err
		}
		key := &schema.Filter{Op: schema.Equal, Attribute: attribute, Value: values[0]}
		return r.findAccounts(m.directory, lookup{base: m.directory.base, scope: schema.ScopeSub, filter: key, keys: []*schema.Filter{key}})
	}
	r.note("user mapping: the answer of %s holds no %s or %s", m.service, outputDN, outputLogin)
	return nil, nil
}
