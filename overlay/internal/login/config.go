package login

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/validity"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// config keeps the configuration that every login reads again, each piece until
// a write touches something that it was read from.
type config struct {
	groups       backend.Memo[*loginGroups]
	methods      backend.Memos[string, namedMethod]
	applications backend.Memos[string, *backend.Entry]
	references   backend.Memos[reference, []backend.ID]
	followed     backend.Memos[reference, answer[part]]
	families     backend.Memos[family, answer[[]part]]
	sites        backend.Memos[backend.ID, site]
	tables       backend.Memos[backend.ID, answer[part]]
	directories  backend.Memos[backend.ID, answer[*directory]]
}

// A part is an entry of the configuration, with the terms under which it is in force.
type part struct {
	*backend.Entry
	terms validity.Terms
}

type reference struct {
	from      backend.ID
	attribute *schema.AttributeType
}

type family struct {
	parent backend.ID
	kinds  vocabulary.Kind
}

// remember is Memo.Get for a step that can deny. read may use only the run's store.
func remember[T any](r *run, memo *backend.Memo[answer[T]], read func(*run) (T, error)) (T, error) {
	a := memo.Get(r.tx, func(tx *backend.Tx) (a answer[T]) {
		a.value, a.err = read(r.in(tx))
		return a
	})
	return a.value, a.err
}

// byName remembers what a name in a request stands for, unless it is too long to keep.
func byName[T any](r *run, memos *backend.Memos[string, T], name string, read func(*run, string) T) T {
	if len(name) > 1<<10 {
		return read(r, name)
	}
	return memos.Of(name).Get(r.tx, func(tx *backend.Tx) T { return read(r.in(tx), name) })
}

// in returns a run that can read configuration in the transaction of a memo.
func (r *run) in(tx *backend.Tx) *run {
	return r.newRun(Snapshot{Tx: tx, Vocabulary: r.v, Judge: r.Judge.In(tx)}, nil, nil)
}

// targets returns the nodes that a DN attribute of e names, in order. The slice is shared.
func (r *run) targets(e *backend.Entry, t *schema.AttributeType) []backend.ID {
	return r.config.references.Of(reference{e.ID, t}).Get(r.tx, func(tx *backend.Tx) []backend.ID {
		return slices.Collect(backend.Each(tx.Targets(e.ID, t)))
	})
}

// follow returns the one entry of a kind that a DN attribute of e names, or nil
// if e has no such attribute. One attribute always leads to the same kind. It denies
// unless that entry is there and in force, since going on without it could only open.
func (r *run) follow(e *backend.Entry, t *schema.AttributeType, kind vocabulary.Kind) (*backend.Entry, error) {
	target, err := remember(r, r.config.followed.Of(reference{e.ID, t}), func(r *run) (none part, err error) {
		ids := r.targets(e, t)
		if len(ids) == 0 {
			return none, r.checkUnknownReferences(r.tx.Entry(e.ID), t, kind)
		}
		switch target := r.tx.Kept(ids[0]); {
		case len(ids) > 1:
			return none, r.misconfigured(e.ID, "keep only one", "%s has several values", t.Name)
		case target == nil:
			return none, r.misconfigured(e.ID, "", "%s names %s, which does not exist", t.Name, r.tx.DN(ids[0]))
		case !r.isConfiguration(target) || !r.v.Is(target, kind):
			return none, r.misconfigured(e.ID, "correct the value", "%s names %s, which is not a %s", t.Name, target.DN, r.v.ClassName(kind))
		default:
			return part{target, r.Judge.Of(target)}, r.checkUnknownReferences(r.tx.Entry(e.ID), t, kind)
		}
	})
	if err == nil {
		err = r.require(target.terms)
	}
	if err != nil {
		return nil, err
	}
	return target.Entry, nil
}

// checkUnknownReferences denies if e names an entry of the kind under another name than
// t. Some of our names are guesses, and a site's real data may have its own for them.
func (r *run) checkUnknownReferences(e *backend.Entry, t *schema.AttributeType, kind vocabulary.Kind) error {
	for _, a := range e.Attributes {
		if a.Type == t || !vocabulary.IsVendors(a.Type.Key) || !a.Type.Learned() && !backend.IsLink(a.Type) {
			continue
		}
		for _, name := range slices.Concat(a.Values, r.tx.LinkValues(e.ID, a.Description)) {
			target := r.entry(name)
			own := r.tx.Targets(e.ID, t).Seek(1)
			if target == nil && own == 0 && kind == vocabulary.Policy && a.Type.Learned() && r.isHere(name) {
				return r.misconfigured(e.ID, "correct or remove the value", "%s is not evaluated, and names %s, which does not exist and may be meant as its policy", a.Type.Name, name)
			}
			if target == nil || target.ID == own {
				continue
			}
			// A policy may have a class of the site's own as well.
			isUnknown := kind == vocabulary.Policy && a.Type.Learned() && r.v.KindOf(&target.Entry) == 0 && r.hasLearnedClass(target)
			if isUnknown || r.v.Is(target, kind) {
				return r.misconfigured(e.ID, fmt.Sprintf("write it as %s, or map that name to it in the names section", t.Name),
					"%s is not evaluated, and names %s", a.Type.Name, r.tx.Name(target))
			}
		}
	}
	return nil
}

func (r *run) isHere(name string) bool {
	dn, err := r.v.Schema.ParseDN(name)
	return err == nil && dn.Within(r.tx.Suffix())
}

func (r *run) hasLearnedClass(e *backend.Entry) bool {
	return slices.ContainsFunc(e.Values(r.v.ObjectClass), func(name string) bool {
		class := r.v.Schema.ObjectClass(name)
		return class != nil && class.Learned()
	})
}

// require denies unless a piece of configuration is in force.
func (r *run) require(terms validity.Terms) error {
	switch status := terms.At(r.Now); status {
	case validity.Active:
		return nil
	case validity.Unusable:
		return r.doubted(terms.Doubt)
	default:
		return r.misconfigured(terms.By, "put it in force again, or stop using it", "it is %s, so the logins that need it are denied", status.Words())
	}
}

func (r *run) doubted(doubt *validity.Doubt) error {
	return r.misconfigured(doubt.Entry, doubt.Fix, "%s", doubt.Problem)
}

// children returns the entries of the kinds below parent that are in force, in order
// of name. One that cannot be understood denies, since it might have restricted.
func (r *run) children(parent *backend.Entry, kinds vocabulary.Kind) ([]*backend.Entry, error) {
	all, err := remember(r, r.config.families.Of(family{parent.ID, kinds}), func(r *run) (found []part, err error) {
		tx := r.tx
		for id := range backend.Each(tx.Children(parent.ID)) {
			e := tx.Kept(id)
			switch kind := r.v.KindOf(&e.Entry); {
			case kind&vocabulary.NodeData != 0:
			case kind&kinds != 0:
				found = append(found, part{e, r.Judge.Own(e)})
			case kinds != vocabulary.Method && r.v.IsEnabled(e) && (kind&(vocabulary.AnyMapping|vocabulary.PolicyItem) != 0 || r.hasLearnedClass(e)):
				err = r.misconfigured(id, "correct its class, map the class in the names section, or disable the entry",
					"it is not a %s, so what it says cannot be followed", r.v.ClassName(kinds))
			}
		}
		slices.SortFunc(found, func(a, b part) int { return strings.Compare(tx.RDN(a.Entry).Norm, tx.RDN(b.Entry).Norm) })
		return found, err
	})
	inForce := make([]*backend.Entry, 0, len(all))
	for _, child := range all {
		switch status := child.terms.At(r.Now); status {
		case validity.Active:
			inForce = append(inForce, child.Entry)
		case validity.Unusable:
			err = r.doubted(child.terms.Doubt)
		default:
			r.note("%s is %s, and skipped", child.Entry, status.Words())
		}
	}
	return inForce, err
}
