package login

import (
	"slices"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/membership"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
)

// A Question narrows what Applications is asked.
type Question struct {
	// Only, if set, is the one application to ask about.
	Only backend.ID
	// IgnorePolicy leaves out the last step, in which a policy's constraints can still deny.
	IgnorePolicy bool
}

// Applications returns those that an entry may enter, sorted. For an account they are
// those where a login by one of its methods would be granted, by the login's own
// steps, if the method brought no attributes. For a group they are those that admit
// its members. No other server is called.
func (en *Engine) Applications(s Snapshot, e *backend.Entry, q Question) (found []backend.ID) {
	switch {
	case s.Vocabulary.IsAccount(e):
		for id := range backend.Each(s.Tx.Children(e.ID)) {
			if child := s.Tx.Entry(id); s.Vocabulary.Is(child, vocabulary.Method) {
				r := en.newRun(s, &Request{Method: s.Tx.RDN(child).AVAs[0].Value, User: s.Tx.Name(e)}, &calls{})
				if r.ignorePolicy = q.IgnorePolicy; r.decide() == nil {
					found = append(found, slices.DeleteFunc(r.admitting(q.Only), func(app backend.ID) bool { return !r.enters(app) })...)
				}
			}
		}
	case s.Vocabulary.Is(e, vocabulary.AnyGroup):
		r := en.newRun(s, &Request{}, nil)
		steps, _ := s.Graph.Close([]membership.Step{{Group: e.ID, From: -1}})
		r.recordGroups(steps, nil)
		found = slices.DeleteFunc(r.admitting(q.Only), func(app backend.ID) bool { return !s.Judge.Holds(s.Judge.Kept(app)) })
	}
	slices.Sort(found)
	return slices.Compact(found)
}

// admitting returns the applications that admit one of the groups that were found.
func (r *run) admitting(only backend.ID) (applications []backend.ID) {
	sets := make([]backend.Set, len(r.groups))
	for i, group := range r.groups {
		sets[i] = r.tx.Sources(group, r.v.AllowAccess)
	}
	admitting := backend.Intersection(backend.Union(sets...), r.v.All(r.tx, vocabulary.Application))
	if only != 0 {
		admitting = backend.Intersection(backend.SetOf(only), admitting)
	}
	return slices.Collect(backend.Each(admitting))
}

// enters takes the steps that need an application, after decide has taken the others.
func (r *run) enters(application backend.ID) bool {
	try := *r
	try.application = r.tx.Entry(application)
	return r.isConfiguration(try.application) && try.allowApplication() == nil && try.admit() == nil && try.response.Outcome == granted
}

// Entrants returns at least the entries for which Applications has this one, or nil
// if that could be anybody.
func (en *Engine) Entrants(s Snapshot, application *backend.Entry) backend.Set {
	r := en.newRun(s, &Request{}, nil)
	admitted, known := r.targets(application, r.v.AllowAccess), r.loginGroups()
	open := []membership.Step{{Group: known.everyone, From: -1}}
	for method, groups := range known.byMethod {
		for _, group := range groups {
			if r.tx.Exists(r.tx.Child(application.ID, method)) {
				open = append(open, membership.Step{Group: group.id, From: -1})
			}
		}
	}
	steps, _ := s.Graph.Close(open)
	if r.recordGroups(steps, nil); r.firstOfGroups(admitted) != 0 {
		return nil
	}
	return backend.Union(s.Graph.Candidates(admitted...), backend.SetOf(slices.Clone(admitted)...))
}
