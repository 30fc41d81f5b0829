package backend

import (
	"cmp"
	"slices"

	"github.com/ubidir/ubidir/backend/internal/idset"
)

// A backlog is changes to sets that wait until the set is read or the
// transaction ends, so that a thousand additions rewrite it once.
type backlog struct {
	sets map[string]*pendingOps // by key
	size int                    // about how much memory they take, now and once settled

	// Trigrams are most of the changes. They are only listed, and sorted by set later.
	trigrams     []trigramOps
	trigramCount int
}

type pendingOps struct {
	key   string
	ops   []idset.Op
	first [1]idset.Op // most sets get no more
}

type trigramOps struct {
	prefix string   // the key of a set, less its trigram
	list   []uint64 // a trigram, then opBits of an op
}

const opBits = 40 // room for 500 billion ids

// How much a Bulk transaction holds in memory.
const (
	spillSize     = 16 << 20
	spillTrigrams = 2 << 20
)

func (tx *Tx) change(key []byte, op idset.Op) {
	b := &tx.backlog
	if key[0] == setTrigram {
		b.changeTrigram(key[:len(key)-3], key[len(key)-3:], op)
		return
	}
	p := b.sets[string(key)]
	if p == nil {
		if b.sets == nil {
			b.sets = map[string]*pendingOps{}
		}
		p = &pendingOps{key: string(key)}
		p.ops, b.sets[p.key] = p.first[:0], p
		b.size += 2*len(key) + 160
	}
	if n := len(p.ops); n == 0 || p.ops[n-1] != op {
		p.ops = append(p.ops, op)
		b.size += 10
	}
}

func (b *backlog) changeTrigram(prefix, gram []byte, op idset.Op) {
	i := 0
	for i < len(b.trigrams) && b.trigrams[i].prefix != string(prefix) {
		i++
	}
	if i == len(b.trigrams) {
		b.trigrams = append(b.trigrams, trigramOps{prefix: string(prefix)})
	}
	b.trigrams[i].list = append(b.trigrams[i].list, (uint64(gram[0])<<16|uint64(gram[1])<<8|uint64(gram[2]))<<opBits|uint64(op))
	b.trigramCount++
}

func (tx *Tx) settle(key string, ops []idset.Op) {
	var b keyBuffer
	idset.Apply(tx.kv, key, tx.kv.Get(append(b[:0], key...)), ops)
}

func (tx *Tx) settleSets() {
	for _, p := range tx.backlog.sets {
		tx.settle(p.key, p.ops)
	}
	clear(tx.backlog.sets)
	tx.backlog.size = 0
}

func (tx *Tx) settleTrigrams() {
	var ops []idset.Op
	for i := range tx.backlog.trigrams {
		t := &tx.backlog.trigrams[i]
		list := sortByTrigram(t.list)
		for j, item := range list {
			ops = append(ops, idset.Op(item&(1<<opBits-1)))
			if gram := item >> opBits; j+1 == len(list) || list[j+1]>>opBits != gram {
				tx.settle(t.prefix+string([]byte{byte(gram >> 16), byte(gram >> 8), byte(gram)}), ops)
				ops = ops[:0]
			}
		}
		t.list = t.list[:0]
	}
	tx.backlog.trigramCount = 0
}

// sortByTrigram is stable, because the last op on an id decides. A long list
// gets a radix sort, a byte at a time.
func sortByTrigram(list []uint64) []uint64 {
	if len(list) < 256 {
		slices.SortStableFunc(list, func(a, b uint64) int { return cmp.Compare(a>>opBits, b>>opBits) })
		return list
	}
	spare := make([]uint64, len(list))
	for shift := opBits; shift < 64; shift += 8 {
		var starts [257]int
		for _, item := range list {
			starts[int(byte(item>>shift))+1]++
		}
		for i := range 256 {
			starts[i+1] += starts[i]
		}
		for _, item := range list {
			spare[starts[byte(item>>shift)]] = item
			starts[byte(item>>shift)]++
		}
		list, spare = spare, list
	}
	return list
}

// relieve keeps the memory of a Bulk transaction bounded.
func (tx *Tx) relieve() {
	if !tx.kv.CanSpill() {
		return
	}
	if tx.backlog.trigramCount > spillTrigrams {
		tx.settleTrigrams()
	}
	if tx.backlog.size+tx.kv.Size() > spillSize {
		tx.settleSets()
		tx.kv.Spill()
	}
}

// head returns the stored value of a set, which is "" if the set is empty.
func (tx *Tx) head(key []byte) string {
	if key[0] == setTrigram && tx.backlog.trigramCount > 0 {
		tx.settleTrigrams()
	} else if p := tx.backlog.sets[string(key)]; p != nil {
		delete(tx.backlog.sets, p.key)
		tx.settle(p.key, p.ops)
	}
	return tx.kv.Get(key)
}

func (tx *Tx) set(key []byte) Set { return idset.Open(tx.kv, key, tx.head(key)) }
