package kv

import (
	"bufio"
	"cmp"
	"container/heap"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/maphash"
	"io"
	"iter"
	"os"
	"slices"
	"strings"
	"sync"
)

// A spill holds the changes of a Bulk transaction that no longer fit in memory,
// as sorted runs in a file with no name. So Badger is not touched until the
// commit, and then gets each key once, in order.
type spill struct {
	file *os.File
	seed maphash.Seed
	runs []*io.SectionReader // oldest first
	size int64

	adopted []*spill // of other keys, which are only to be merged with these

	// An open hash table of every key's newest record: the top bits of the key's
	// hash, then the record's offset plus one.
	mu    sync.Mutex // one add may run beside calls of get
	slots []uint64
	used  int

	buffer []byte
}

const (
	spillPrefix = "spill-"

	offsetBits = 36
	offsetMask = 1<<offsetBits - 1
)

func newSpill(dir string, seed maphash.Seed) (*spill, error) {
	file, err := os.CreateTemp(dir, spillPrefix)
	if err != nil {
		return nil, err
	}
	if err := os.Remove(file.Name()); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return &spill{file: file, seed: seed, slots: make([]uint64, 1<<16), buffer: make([]byte, 640)}, nil
}

type change struct{ key, value string }

func sorted(changes map[string]string) []change {
	// Comparing the first bytes as numbers spares most visits to the keys.
	type item struct {
		head [2]uint64
		change
	}
	items := make([]item, 0, len(changes))
	for key, value := range changes {
		var head [16]byte
		copy(head[:], key)
		items = append(items, item{[2]uint64{binary.BigEndian.Uint64(head[:]), binary.BigEndian.Uint64(head[8:])}, change{key, value}})
	}
	slices.SortFunc(items, func(a, b item) int {
		if a.head == b.head {
			return strings.Compare(a.key, b.key)
		}
		return cmp.Or(cmp.Compare(a.head[0], b.head[0]), cmp.Compare(a.head[1], b.head[1]))
	})
	list := make([]change, len(items))
	for i := range items {
		list[i] = items[i].change
	}
	return list
}

// A record is the lengths of a key and a value, as varints, and then both.
func appendRecord(b []byte, key, value string) []byte {
	b = binary.AppendUvarint(binary.AppendUvarint(b, uint64(len(key))), uint64(len(value)))
	return append(append(b, key...), value...)
}

// recordSizes reads the start of a record. head is zero if b does not hold it.
func recordSizes(b []byte) (head, key, value int) {
	keySize, n := binary.Uvarint(b)
	if n <= 0 {
		return 0, 0, 0
	}
	valueSize, m := binary.Uvarint(b[n:])
	if m <= 0 || keySize > 1<<16 || valueSize > 1<<30 {
		return 0, 0, 0
	}
	return n + m, int(keySize), int(valueSize)
}

// add writes one more run.
func (s *spill) add(changes map[string]string) {
	list := sorted(changes)
	offsets := make([]int64, len(list))
	start := s.size
	var b []byte
	for i, c := range list {
		offsets[i] = s.size + int64(len(b))
		if b = appendRecord(b, c.key, c.value); len(b) > 256<<10 || i == len(list)-1 {
			if _, err := s.file.Write(b); err != nil {
				Fail(fmt.Errorf("writing a temporary file: %w", err))
			}
			s.size, b = s.size+int64(len(b)), b[:0]
		}
	}
	s.runs = append(s.runs, io.NewSectionReader(s.file, start, s.size-start))
	if s.size >= offsetMask {
		Fail(errors.New("the change is larger than 64 GiB; make it in parts"))
	}
	const batch = 512 // keys for each turn with the lock
	for start := 0; start < len(list); start += batch {
		s.index(list[start:min(start+batch, len(list))], offsets[start:])
	}
}

func (s *spill) index(list []change, offsets []int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i, c := range list {
		if s.used > len(s.slots)*2/3 {
			s.grow()
		}
		tag := maphash.String(s.seed, c.key) &^ offsetMask
		at, _, found := s.find(tag, bytesOf(c.key))
		if s.slots[at] = tag | uint64(offsets[i]+1); !found {
			s.used++
		}
	}
}

func (s *spill) get(hash uint64, key []byte) (string, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	_, value, found := s.find(hash&^offsetMask, key)
	return string(value), found
}

func (s *spill) home(slot uint64) int {
	return int((slot >> offsetBits) * uint64(len(s.slots)) >> (64 - offsetBits))
}

func (s *spill) grow() {
	old := s.slots
	s.slots = make([]uint64, 2*len(old))
	for _, slot := range old {
		if slot == 0 {
			continue
		}
		at := s.home(slot)
		for s.slots[at] != 0 {
			at = (at + 1) & (len(s.slots) - 1)
		}
		s.slots[at] = slot
	}
}

// find returns the slot of key, or the free one where it belongs. value is valid until the next call.
func (s *spill) find(tag uint64, key []byte) (at int, value []byte, found bool) {
	for at = s.home(tag); s.slots[at] != 0; at = (at + 1) & (len(s.slots) - 1) {
		if s.slots[at]&^offsetMask != tag {
			continue
		}
		if other, value := s.read(int64(s.slots[at]&offsetMask) - 1); string(other) == string(key) {
			return at, value, true
		}
	}
	return at, nil, false
}

func (s *spill) read(offset int64) (key, value []byte) {
	for b := s.buffer; ; {
		n, err := s.file.ReadAt(b, offset)
		head, keySize, valueSize := recordSizes(b[:n])
		if end := head + keySize + valueSize; head > 0 && end <= n {
			return b[head : head+keySize], b[head+keySize : end]
		} else if head > 0 && err == nil {
			b = make([]byte, end)
			continue
		}
		Fail(fmt.Errorf("reading a temporary file: %w", cmp.Or(err, io.ErrUnexpectedEOF)))
	}
}

// A reader reads a row of records.
type reader struct {
	in *bufio.Reader
	change
	age int // of its run: higher is newer
}

// next reads one record, and reports false at the end.
func (r *reader) next() bool {
	b, err := r.in.Peek(2 * binary.MaxVarintLen32)
	if len(b) == 0 && errors.Is(err, io.EOF) {
		return false
	}
	if head, keySize, valueSize := recordSizes(b); head > 0 {
		b = make([]byte, head+keySize+valueSize)
		if _, err = io.ReadFull(r.in, b); err == nil {
			r.key, r.value = stringOf(b[head:head+keySize]), stringOf(b[head+keySize:])
			return true
		}
	}
	if err == nil || errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	Fail(fmt.Errorf("reading changes: %w", err))
	return false
}

// readers is a heap with the lowest key first, and of equal keys the newest.
type readers []*reader

func (h readers) Len() int      { return len(h) }
func (h readers) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h readers) Less(i, j int) bool {
	return cmp.Or(strings.Compare(h[i].key, h[j].key), h[j].age-h[i].age) < 0
}
func (h *readers) Push(r any) { *h = append(*h, r.(*reader)) }
func (h *readers) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}

func (s *spill) parts() []*spill { return append([]*spill{s}, s.adopted...) }

// merged yields the newest value of each key, in order.
func (s *spill) merged() iter.Seq2[string, string] {
	return func(yield func(key, value string) bool) {
		var h readers
		for _, part := range s.parts() {
			for i, run := range part.runs {
				if r := (&reader{in: bufio.NewReaderSize(io.NewSectionReader(run, 0, run.Size()), 32<<10), age: i}); r.next() {
					heap.Push(&h, r)
				}
			}
		}
		for previous := ""; len(h) > 0; {
			if top := h[0]; top.key != previous {
				if previous = top.key; !yield(top.key, top.value) {
					return
				}
			}
			if h[0].next() {
				heap.Fix(&h, 0)
			} else {
				heap.Pop(&h)
			}
		}
	}
}
