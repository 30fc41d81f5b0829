package exact

import "github.com/ubidir/ubidir/schema"

// A Verdict is what a second look says of a filter or one of its terms.
type Verdict uint8

// The verdicts.
const (
	Open  Verdict = iota // only the directory can tell
	Holds                // the entry has exactly the value
	Fails                // it does not, whatever the directory said
)

// Review judges a filter that a directory has matched to an entry. judge gives the
// verdict on one term. It is not asked about negated terms, where loose matching
// can only keep an entry out.
//
// If the match may have rested on a term that fails, the verdict is Open, and rest
// is what the directory must still confirm for that entry.
func Review(filter *schema.Filter, judge func(term *schema.Filter) Verdict) (verdict Verdict, rest *schema.Filter) {
	r := reduce(filter, false, judge)
	if r.verdict == Open && !r.doubted {
		return Holds, nil
	}
	return r.verdict, r.rest
}

// A reduced filter has lost the terms that could be judged here.
type reduced struct {
	verdict Verdict
	rest    *schema.Filter // if the verdict is Open
	doubted bool           // an alternative has failed, and the directory may have matched by it
}

// reduce moves each negation down to the terms as it goes, by De Morgan's laws.
func reduce(f *schema.Filter, negated bool, judge func(*schema.Filter) Verdict) reduced {
	switch {
	case f.Op == schema.Not:
		return reduce(f.Children[0], !negated, judge)
	case f.Op == schema.And || f.Op == schema.Or:
	case negated:
		return reduced{rest: &schema.Filter{Op: schema.Not, Children: []*schema.Filter{f}}}
	default:
		return reduced{verdict: judge(f), rest: f}
	}
	op, decisive, neutral := schema.And, Fails, Holds
	if (f.Op == schema.Or) != negated {
		op, decisive, neutral = schema.Or, Holds, Fails
	}
	all := reduced{rest: &schema.Filter{Op: op}}
	for _, child := range f.Children {
		switch r := reduce(child, negated, judge); r.verdict {
		case decisive:
			return reduced{verdict: decisive}
		case neutral:
			all.doubted = all.doubted || neutral == Fails
		default:
			all.rest.Children = append(all.rest.Children, r.rest)
			all.doubted = all.doubted || r.doubted
		}
	}
	if len(all.rest.Children) == 0 {
		return reduced{verdict: neutral}
	}
	return all
}
