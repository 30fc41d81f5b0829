package login

import (
	"slices"
	"strings"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// config keeps the configuration that every login reads again, each piece until
// a write touches something that it was read from.
type config struct {
	groups      backend.Memo[*loginGroups]
	references  backend.Memos[reference, []backend.ID]
	followed    backend.Memos[reference, answer[*backend.Entry]]
	families    backend.Memos[family, []*backend.Entry]
	directories backend.Memos[backend.ID, answer[*directory]]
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
		a.value, a.err = read(&run{Engine: r.Engine, tx: tx, v: r.v})
		return a
	})
	return a.value, a.err
}

// targets returns the nodes that a DN attribute of e names, in order. The slice is shared.
func (r *run) targets(e *backend.Entry, t *schema.AttributeType) []backend.ID {
	return r.config.references.Of(reference{e.ID, t}).Get(r.tx, func(tx *backend.Tx) []backend.ID {
		return slices.Collect(backend.Each(tx.Targets(e.ID, t)))
	})
}

// follow returns the one entry of a kind that a DN attribute of e names, or nil
// if e has no such attribute. A reference that leads nowhere denies. One
// attribute always leads to the same kind.
func (r *run) follow(e *backend.Entry, t *schema.AttributeType, kind vocabulary.Kind) (*backend.Entry, error) {
	return remember(r, r.config.followed.Of(reference{e.ID, t}), func(r *run) (*backend.Entry, error) {
		ids := r.targets(e, t)
		if len(ids) == 0 {
			return nil, nil
		}
		switch target := r.tx.Kept(ids[0]); {
		case len(ids) > 1:
			return nil, r.misconfigured(e.ID, "keep only one", "%s has several values", t.Name)
		case target == nil:
			return nil, r.misconfigured(e.ID, "", "%s names %s, which does not exist", t.Name, r.tx.DN(ids[0]))
		case !r.v.Is(target, kind):
			return nil, r.misconfigured(e.ID, "correct the value", "%s names %s, which is not a %s", t.Name, target.DN, r.v.ClassName(kind))
		default:
			return target, nil
		}
	})
}

// children returns the enabled entries of the kinds below parent, in order of name.
func (r *run) children(parent *backend.Entry, kinds vocabulary.Kind) []*backend.Entry {
	all := r.config.families.Of(family{parent.ID, kinds}).Get(r.tx, func(tx *backend.Tx) (found []*backend.Entry) {
		for id := range backend.Each(tx.Children(parent.ID)) {
			if e := tx.Kept(id); r.v.Is(e, kinds) {
				found = append(found, e)
			}
		}
		slices.SortFunc(found, func(a, b *backend.Entry) int { return strings.Compare(tx.RDN(a).Norm, tx.RDN(b).Norm) })
		return found
	})
	return slices.DeleteFunc(slices.Clone(all), func(e *backend.Entry) bool {
		if r.v.IsEnabled(e) {
			return false
		}
		r.note("%s is disabled, and skipped", e)
		return true
	})
}
