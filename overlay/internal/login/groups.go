package login

import (
	"errors"
	"slices"
	"strings"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/membership"
	"github.com/ubidir/ubidir/overlay/internal/validity"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
)

// loginGroups is the groups that only a login can put a person in.
type loginGroups struct {
	server, everyone backend.ID
	byMethod         map[string][]methodGroup // by the method's normalised RDN
	external         []externalGroup
	providers        map[string]bool // the name qualifiers of all methods
}

type methodGroup struct {
	id         backend.ID
	conditions []string
	terms      validity.Terms // of its child for the method
}

type externalGroup struct {
	id   backend.ID
	rule *membership.Rule
}

func (r *run) loginGroups() *loginGroups {
	return r.config.groups.Get(r.tx, func(tx *backend.Tx) *loginGroups { return readLoginGroups(r.Judge.In(tx)) })
}

func readLoginGroups(j *validity.Judge) *loginGroups {
	tx, v := j.Tx, j.V
	g := &loginGroups{server: v.System(tx, "cn=Server"), byMethod: map[string][]methodGroup{}, providers: map[string]bool{}}
	if id := v.System(tx, "cn=Authenticated Users"); tx.Exists(id) {
		g.everyone = id
	}
	for id := range backend.Each(backend.Intersection(tx.Children(g.server), v.All(tx, vocabulary.Method))) {
		method := tx.Entry(id)
		g.providers[strings.Clone(providerOf(v, method, tx.RDN(method)))] = true
	}
	for id := range backend.Each(v.All(tx, vocabulary.AnyGroup)) {
		for child := range backend.Each(tx.Children(id)) {
			if e := tx.Entry(child); v.Is(e, vocabulary.Method) && !v.Is(e, vocabulary.NodeData) {
				group := methodGroup{id: id, terms: j.Own(e)}
				for _, text := range tx.Entry(id).Values(v.Condition) {
					group.conditions = append(group.conditions, strings.Clone(text))
				}
				method := strings.Clone(tx.RDN(e).Norm)
				g.byMethod[method] = append(g.byMethod[method], group)
			}
		}
	}
	for id := range backend.Each(tx.ExternalURLHolders()) {
		for _, text := range membership.URLs(v, &tx.Entry(id).Entry) {
			if rule, err := membership.ParseRule(v, text); err == nil && rule.Host != "" {
				g.external = append(g.external, externalGroup{id, rule})
			}
		}
	}
	return g
}

// findGroups collects the groups that the person is directly in, and all above them.
func (r *run) findGroups() error {
	known := r.loginGroups()
	var direct []membership.Step
	var why map[backend.ID]string // for the trace
	add := func(step membership.Step, reason, detail string) {
		step.From = -1
		direct = append(direct, step)
		if r.req.Explain && why[step.Group] == "" {
			if why == nil {
				why = map[backend.ID]string{}
			}
			why[step.Group] = reason + detail
		}
	}
	if r.account != nil && r.account.local != nil {
		for _, step := range r.Graph.DirectSteps(r.account.local) {
			if step.Rule == nil {
				add(step, "as a static member", "")
			} else {
				add(step, "by the rule ", step.Rule.Text)
			}
		}
	}
	var waiting error // all rules are tried first, so that their calls are made together
	for _, group := range known.external {
		switch in, err := r.isInExternal(group.rule); {
		case errors.Is(err, ErrWaiting):
			waiting = err
		case err != nil:
			return err
		case in:
			add(membership.Step{Group: group.id}, "by the external rule ", group.rule.Text)
		}
	}
	if waiting != nil {
		return waiting
	}
	if known.everyone != 0 {
		add(membership.Step{Group: known.everyone}, "as everyone who logs in", "")
	}
	for _, group := range known.byMethod[r.methodRDN.Norm] {
		if status := group.terms.At(r.Now); status == validity.Unusable {
			return r.doubted(group.terms.Doubt)
		} else if status != validity.Active {
			continue
		}
		switch holds, which, err := r.anyHolds(group.id, group.conditions, r.groupCondition); {
		case err != nil:
			return err
		case !holds:
			r.note("groups: not in %s, because none of its conditions holds", group.id)
		case which == "":
			add(membership.Step{Group: group.id}, "by the method alone", "")
		default:
			add(membership.Step{Group: group.id}, "by the method and the condition ", which)
		}
	}
	steps, skipped := r.Graph.Close(direct)
	for _, id := range skipped {
		if group := r.tx.Entry(id); group != nil {
			terms := r.Judge.Of(group)
			if terms.At(r.Now) == validity.Unusable {
				return r.doubted(terms.Doubt)
			}
			r.note("groups: not in %s, because it is %s", group, terms.At(r.Now).Words())
		}
	}
	r.recordGroups(steps, why)
	return nil
}

func (r *run) recordGroups(steps []membership.Step, why map[backend.ID]string) {
	r.groups = make([]backend.ID, len(steps))
	r.response.Groups = make([]string, len(steps))
	for i, step := range steps {
		r.groups[i], r.response.Groups[i] = step.Group, r.tx.DN(step.Group)
		switch {
		case !r.req.Explain:
		case step.From < 0:
			r.note("groups: in %s %s", step.Group, why[step.Group])
		default:
			var path []string
			for at := i; at >= 0; at = steps[at].From {
				path = append(path, r.tx.RDN(r.tx.Entry(steps[at].Group)).AVAs[0].Value)
			}
			slices.Reverse(path)
			r.note("groups: in %s through %s", step.Group, strings.Join(path, " > "))
		}
	}
	slices.Sort(r.groups)
	slices.Sort(r.response.Groups)
}

// noteRefusal lists the groups that would have let the person in.
func (r *run) noteRefusal() {
	if !r.req.Explain {
		return
	}
	r.note("access: %s admits none of these groups", r.application)
	for group := range backend.Each(r.tx.Targets(r.application.ID, r.v.AllowAccess)) {
		r.note("access: it would admit %s", group)
	}
}

// firstOfGroups returns the first of the sorted groups that the person is in, or zero.
func (r *run) firstOfGroups(groups []backend.ID) backend.ID {
	for _, group := range r.groups {
		if _, listed := slices.BinarySearch(groups, group); listed {
			return group
		}
	}
	return 0
}
