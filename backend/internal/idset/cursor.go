package idset

import (
	"cmp"
	"iter"
	"slices"
)

// A Cursor moves forward through a set of ids.
type Cursor interface {
	// Seek returns the lowest id that is at least from, or zero. from is
	// positive, and never lower than in the call before.
	Seek(from ID) ID
	// Estimate is about how many ids there are, and zero only if there are none.
	Estimate() int
}

// Each yields the ids of c in order.
func Each(c Cursor) iter.Seq[ID] {
	return func(yield func(ID) bool) {
		for id := c.Seek(1); id != 0 && yield(id); {
			id = c.Seek(id + 1)
		}
	}
}

// None is the empty set.
type None struct{}

// Seek finds nothing.
func (None) Seek(ID) ID { return 0 }

// Estimate is zero.
func (None) Estimate() int { return 0 }

// Open returns a cursor on the set under key, whose value is head. The set must
// not change while the cursor is in use.
func Open(r Reader, key []byte, head string) Cursor {
	switch {
	case head == "":
		return None{}
	case head[0] == tagIDs:
		return &small{newList(head)}
	}
	return &large{r: r, key: string(key), fences: fences(head[1:]), chunk: -1}
}

type small struct{ list }

func (s *small) Estimate() int { return 1 + len(s.rest) }

func (s *small) Seek(from ID) ID {
	for s.id != 0 && s.id < from {
		s.next()
	}
	return s.id
}

type large struct {
	r      Reader
	key    string
	buffer []byte
	fences fences
	chunk  int
	ids    small
}

func (l *large) Estimate() int { return l.fences.len() * chunkSize * 3 / 4 }

func (l *large) Seek(from ID) ID {
	if l.chunk+1 < l.fences.len() && from >= l.fences.at(l.chunk+1) {
		l.load(l.fences.chunkOf(from))
	}
	for l.ids.Seek(from) == 0 && l.chunk+1 < l.fences.len() {
		l.load(l.chunk + 1)
	}
	return l.ids.id
}

func (l *large) load(chunk int) {
	l.buffer = chunkKey(l.buffer[:0], l.key, l.fences.at(chunk))
	l.chunk, l.ids.list = chunk, newList(l.r.Get(l.buffer))
}

// Of returns a cursor on ids, which it sorts in place.
func Of(ids ...ID) Cursor {
	slices.Sort(ids)
	return (*sorted)(&ids)
}

type sorted []ID

func (s *sorted) Estimate() int { return len(*s) }

func (s *sorted) Seek(from ID) ID {
	skip, _ := slices.BinarySearch(*s, from)
	if *s = (*s)[skip:]; len(*s) == 0 {
		return 0
	}
	return (*s)[0]
}

// And returns the ids that are in all of one or more cursors. Walking it costs
// by the smallest, because each skips to where the others are.
func And(cursors ...Cursor) Cursor {
	slices.SortFunc(cursors, func(a, b Cursor) int { return cmp.Compare(a.Estimate(), b.Estimate()) })
	if len(cursors) == 1 || cursors[0].Estimate() == 0 {
		return cursors[0]
	}
	return intersection(cursors)
}

type intersection []Cursor

func (cs intersection) Estimate() int { return cs[0].Estimate() }

func (cs intersection) Seek(from ID) ID {
	for i := 0; i < len(cs); {
		switch id := cs[i].Seek(from); {
		case id == 0:
			return 0
		case id > from && i > 0:
			from, i = id, 0
		default:
			from = id
			i++
		}
	}
	return from
}

// Or returns the ids that are in any of the cursors.
func Or(cursors ...Cursor) Cursor {
	cursors = slices.DeleteFunc(cursors, func(c Cursor) bool { return c.Estimate() == 0 })
	switch len(cursors) {
	case 0:
		return None{}
	case 1:
		return cursors[0]
	}
	u := &union{heap: make([]positioned, len(cursors))}
	for i, c := range cursors {
		u.heap[i].Cursor = c
		u.estimate += c.Estimate()
	}
	return u
}

type union struct {
	heap     []positioned // the lowest position first
	estimate int
}

type positioned struct {
	Cursor
	at ID
}

func (u *union) Estimate() int { return u.estimate }

func (u *union) Seek(from ID) ID {
	for len(u.heap) > 0 {
		top := &u.heap[0]
		if top.at >= from {
			return top.at
		}
		if top.at = top.Seek(from); top.at == 0 {
			*top = u.heap[len(u.heap)-1]
			u.heap = u.heap[:len(u.heap)-1]
		}
		u.sink()
	}
	return 0
}

// sink moves the top of the heap down to its place.
func (u *union) sink() {
	for i, child := 0, 1; child < len(u.heap); i, child = child, 2*child+1 {
		if child+1 < len(u.heap) && u.heap[child+1].at < u.heap[child].at {
			child++
		}
		if u.heap[i].at <= u.heap[child].at {
			return
		}
		u.heap[i], u.heap[child] = u.heap[child], u.heap[i]
	}
}
