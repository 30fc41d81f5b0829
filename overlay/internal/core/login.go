package core

import (
	"iter"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/access"
	"github.com/ubidir/ubidir/overlay/internal/login"
	"github.com/ubidir/ubidir/schema"
)

// ForLogin lifts the caller's access limits: a decision must not depend on who asks.
func (v *View) ForLogin() login.Snapshot {
	directory := loginView{v}
	v.Rights = access.Root()
	return login.Snapshot{Tx: v.Tx, Vocabulary: v.Vocabulary, Graph: v.Graph(), Now: v.Now(), Judge: v.Judge(), Directory: directory}
}

// loginView is a login.Directory.
type loginView struct{ *View }

func (v loginView) Find(base backend.ID, scope schema.Scope, filter *schema.Filter) iter.Seq[*backend.Entry] {
	return func(yield func(*backend.Entry) bool) {
		query := backend.Query{Base: base, Scope: scope, Filter: v.Schema.Compile(filter), Computed: v.View}
		for id := range backend.Each(v.Tx.Candidates(query)) {
			if e := v.Tx.Entry(id); e != nil {
				if s := v.Subject(e); v.Matches(&s, query.Filter) && !yield(e) {
					return
				}
			}
		}
	}
}

func (v loginView) Values(e *backend.Entry, d schema.Description) []string {
	for _, a := range e.Attributes {
		if a.Description == d && backend.IsLink(d.Type) {
			return v.Tx.LinkValues(e.ID, d)
		} else if a.Description == d {
			return a.Values
		}
	}
	if c := v.computedFor(&schema.Matcher{Description: d}); c != nil {
		s := v.Subject(e)
		return v.computedValues(&s, c)
	}
	return nil
}
