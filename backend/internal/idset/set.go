// Package idset keeps sorted sets of ids under keys of a key-value store, and
// combines them lazily.
//
// A small set is one value. A large one is cut into chunks, and its key holds
// their fences: the lowest id that each may contain. So changing one id costs
// the same in a set of a million, and a set is read with point reads alone,
// which can be cached and never wade through deleted keys.
package idset

import (
	"cmp"
	"encoding/binary"
	"slices"
	"sort"
)

// An ID names a node. Zero is no id.
type ID uint64

// A Reader returns the value of a key, or "".
type Reader interface {
	Get(key []byte) string
}

// A Writer also sets values, where "" deletes.
type Writer interface {
	Reader
	Set(key, value string)
}

// ChunkPrefix starts the key of every chunk, and must start no other.
const ChunkPrefix = 'k'

// The first byte of a value says what follows.
const (
	tagIDs    = 1 // the differences between ids, as varints
	tagFences = 2 // big-endian ids, of which the first is zero
)

const chunkSize = 256

// An Op adds an id to a set or removes it.
type Op uint64

// Add returns the Op that adds id.
func Add(id ID) Op { return Op(id << 1) }

// Remove returns the Op that removes id.
func Remove(id ID) Op { return Op(id<<1 | 1) }

func (op Op) id() ID        { return ID(op >> 1) }
func (op Op) removes() bool { return op&1 == 1 }

// Apply carries out ops in order on the set under key, whose value is head. It
// reorders ops.
func Apply(w Writer, key, head string, ops []Op) {
	byID := func(a, b Op) int { return cmp.Compare(a.id(), b.id()) }
	if !slices.IsSortedFunc(ops, byID) {
		slices.SortStableFunc(ops, byID)
	}
	var next string
	if head == "" || head[0] == tagIDs {
		first, more := rewrite(w, key, head, ops)
		next = first
		if more != "" {
			w.Set(string(chunkKey(nil, key, 0)), first)
			next = string(appendFence([]byte{tagFences}, 0)) + more
		}
	} else {
		next = applyToChunks(w, key, fences(head[1:]), ops)
	}
	if next != head {
		w.Set(key, next)
	}
}

// applyToChunks returns the new head of a large set.
func applyToChunks(w Writer, key string, f fences, ops []Op) string {
	var changed []byte // the new head, made only if a fence comes or goes
	copied := 0        // how many bytes of f are settled in changed
	for len(ops) > 0 {
		i := f.chunkOf(ops[0].id())
		n := len(ops)
		if i+1 < f.len() {
			n = sort.Search(n, func(j int) bool { return ops[j].id() >= f.at(i+1) })
		}
		name := chunkKey(nil, key, f.at(i))
		old := w.Get(name)
		first, more := rewrite(w, key, old, ops[:n])
		ops = ops[n:]
		if first != old {
			w.Set(string(name), first)
		}
		if more == "" && (first != "" || i == 0) {
			continue
		}
		if changed == nil {
			changed = append(changed, tagFences)
		}
		end := 8 * (i + 1)
		if first == "" {
			changed = append(changed, f[copied:end-8]...)
		} else {
			changed = append(append(changed, f[copied:end]...), more...)
		}
		copied = end
	}
	if changed == nil {
		return w.Get([]byte(key))
	}
	if changed = append(changed, f[copied:]...); len(changed) > 1+8 {
		return string(changed)
	}
	name := chunkKey(nil, key, 0) // only the first chunk is left: the set is small again
	only := w.Get(name)
	w.Set(string(name), "")
	return only
}

// rewrite applies sorted ops to one list of ids. It returns the list's new
// value, and the fences of the chunks that it stored for what did not fit.
func rewrite(w Writer, key, value string, ops []Op) (first, more string) {
	var buffer [chunkSize + 8]ID
	ids := buffer[:0]
	old := newList(value)
	appended := true
	for i, op := range ops {
		if i+1 < len(ops) && ops[i+1].id() == op.id() {
			continue // the last op on an id decides
		}
		for ; old.id != 0 && old.id <= op.id(); old.next() {
			if old.id != op.id() {
				ids = append(ids, old.id)
			}
		}
		if !op.removes() {
			ids = append(ids, op.id())
		}
	}
	for ; old.id != 0; old.next() {
		ids, appended = append(ids, old.id), false
	}
	if len(ids) <= chunkSize {
		return encode(ids), ""
	}
	// New ids are the highest, so a chunk that overflows at its end is left
	// full. One that overflows elsewhere needs room.
	size := chunkSize
	if !appended {
		size = chunkSize/2 + 1
	}
	var added []byte
	for start := size; start < len(ids); start += size {
		w.Set(string(chunkKey(nil, key, ids[start])), encode(ids[start:min(start+size, len(ids))]))
		added = appendFence(added, ids[start])
	}
	return encode(ids[:size]), string(added)
}

func encode(ids []ID) string {
	if len(ids) == 0 {
		return ""
	}
	var buffer [2 * chunkSize]byte
	b := append(buffer[:0], tagIDs)
	previous := ID(0)
	for _, id := range ids {
		b = binary.AppendUvarint(b, uint64(id-previous))
		previous = id
	}
	return string(b)
}

// A list reads the ids of one value. id is zero at its end.
type list struct {
	rest string
	id   ID
}

func newList(value string) list {
	if value == "" {
		return list{}
	}
	l := list{rest: value[1:]}
	l.next()
	return l
}

func (l *list) next() {
	var step ID
	for i := 0; i < len(l.rest); i++ {
		step |= ID(l.rest[i]&0x7f) << (7 * i)
		if l.rest[i] < 0x80 {
			l.id, l.rest = l.id+step, l.rest[i+1:]
			return
		}
	}
	l.id, l.rest = 0, ""
}

type fences string

func (f fences) len() int    { return len(f) / 8 }
func (f fences) at(i int) ID { return ID(binary.BigEndian.Uint64([]byte(f[8*i : 8*i+8]))) }

func (f fences) chunkOf(id ID) int {
	return sort.Search(f.len(), func(i int) bool { return f.at(i) > id }) - 1
}

func appendFence(b []byte, id ID) []byte { return binary.BigEndian.AppendUint64(b, uint64(id)) }

func chunkKey(b []byte, key string, fence ID) []byte {
	return appendFence(append(append(b, ChunkPrefix), key...), fence)
}

// Chunks returns how many chunk keys belong to the set under key.
func Chunks(r Reader, key, head string) int {
	if head == "" || head[0] != tagFences {
		return 0
	}
	n := fences(head[1:]).len()
	if r.Get(chunkKey(nil, key, 0)) == "" {
		n-- // the first fence stays when its chunk is empty
	}
	return n
}
