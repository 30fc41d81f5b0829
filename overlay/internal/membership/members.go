package membership

import (
	"slices"

	"github.com/ubidir/ubidir/backend"
)

// Members returns the entries that are directly in a group, static and dynamic.
func (g *Graph) Members(group backend.ID) []backend.ID {
	tx := g.tx
	if !g.group(group).inForce {
		return nil
	}
	members := slices.DeleteFunc(slices.Collect(backend.Each(g.static(group))), func(id backend.ID) bool { return !tx.Exists(id) })
	var e backend.Entry
	for _, r := range g.rules.byGroup[group] {
		if r.via != nil {
			members = append(members, g.values(r)...)
			continue
		}
		for id := range backend.Each(r.candidates(tx)) {
			if tx.Load(id, &e) && g.holds(r, &e) {
				members = append(members, id)
			}
		}
	}
	slices.Sort(members)
	return slices.Compact(members)
}

func (g *Graph) static(group backend.ID) backend.Set {
	tx, v := g.tx, g.v
	return backend.Union(tx.Targets(group, v.Member), tx.Targets(group, v.UniqueMember), tx.Sources(group, v.StaticMemberOf))
}

// values returns the members by a rule that names attributes.
func (g *Graph) values(r *Rule) (members []backend.ID) {
	tx := g.tx
	var e backend.Entry
	for id := range backend.Each(r.candidates(tx)) {
		for _, t := range r.via {
			if !tx.Load(id, &e) || !g.takesValues(r, &e, t) {
				continue
			}
			for member := range backend.Each(tx.Targets(id, t)) {
				if g.mayHold(r, tx.Entry(member)) {
					members = append(members, member)
				}
			}
		}
	}
	return members
}

// Groups returns at least the entries that have members.
func (g *Graph) Groups() backend.Set {
	tx, v := g.tx, g.v
	return backend.Union(tx.Linking(v.Member), tx.Linking(v.UniqueMember), tx.Linked(v.StaticMemberOf),
		backend.SetOf(slices.Clone(g.rules.groups)...))
}

// Candidates returns at least the entries that are in any of the groups at any
// depth. It reads no member that is not a group itself, so it costs by the
// number of nested groups.
func (g *Graph) Candidates(groups ...backend.ID) backend.Set {
	var seen seenSet
	var sets []backend.Set
	queue := slices.DeleteFunc(slices.Clone(groups), func(id backend.ID) bool { return !g.tx.Exists(id) || !seen.add(id) })
	for ; len(queue) > 0; queue = queue[1:] {
		group := queue[0]
		sets = append(sets, g.directCandidates(group))
		for nested := range backend.Each(backend.Intersection(g.directCandidates(group), g.Groups())) {
			if slices.ContainsFunc(g.group(nested).parents, func(s Step) bool { return s.Group == group }) && seen.add(nested) {
				queue = append(queue, nested)
			}
		}
	}
	return backend.Union(sets...)
}

func (g *Graph) directCandidates(group backend.ID) backend.Set {
	sets := []backend.Set{g.static(group)}
	for _, r := range g.rules.byGroup[group] {
		if r.via != nil {
			sets = append(sets, backend.SetOf(g.values(r)...))
		} else {
			sets = append(sets, r.candidates(g.tx))
		}
	}
	return backend.Union(sets...)
}
