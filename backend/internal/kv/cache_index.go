package kv

// A cacheIndex finds an item's place by its key's hash. It is one flat table with
// linear probing: a hit touches one line of memory where a map touches three,
// and that is most of what a hit costs.
type cacheIndex struct {
	slots []slot // a power of two, or none
	used  int
}

type slot struct {
	hash uint64 // zero if the slot is free
	place
}

const slotSize = 16

// find returns the slot of hash, or the free one where it belongs. The lowest
// bits chose the shard, so they are free to mark a slot as taken.
func (x *cacheIndex) find(hash uint64) (at int, found bool) {
	if len(x.slots) == 0 {
		return 0, false
	}
	for at = x.home(hash); x.slots[at].hash != 0; at = (at + 1) & (len(x.slots) - 1) {
		if x.slots[at].hash == hash|1 {
			return at, true
		}
	}
	return at, false
}

func (x *cacheIndex) home(hash uint64) int { return int(hash>>33) & (len(x.slots) - 1) }

func (x *cacheIndex) get(hash uint64) (place, bool) {
	if at, found := x.find(hash); found {
		return x.slots[at].place, true
	}
	return place{}, false
}

// add is for a hash that is not there.
func (x *cacheIndex) add(hash uint64, p place) {
	if x.used >= len(x.slots)*3/4 {
		old := x.slots
		x.slots, x.used = make([]slot, max(2*len(old), 8)), 0
		for _, s := range old {
			if s.hash != 0 {
				x.add(s.hash, s.place)
			}
		}
	}
	at, _ := x.find(hash)
	x.slots[at] = slot{hash | 1, p}
	x.used++
}

// free empties a slot, and moves later ones back so that none is cut off from its home.
func (x *cacheIndex) free(at int) {
	mask := len(x.slots) - 1
	for next := (at + 1) & mask; x.slots[next].hash != 0; next = (next + 1) & mask {
		if (next-x.home(x.slots[next].hash))&mask >= (next-at)&mask {
			x.slots[at], at = x.slots[next], next
		}
	}
	x.slots[at] = slot{}
	x.used--
}
