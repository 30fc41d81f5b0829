package kv

import (
	"encoding/binary"
	"sync"
)

// A cache holds the newest values of keys, absent ones included, within a byte
// budget. Items lie side by side in large blocks and are found through a table of
// integers, so the garbage collector has nothing to trace however many there
// are. Bytes in a block never change, so a hit needs no copy.
//
// It cannot be stale. Each item has the version from which it holds, and an
// older reader misses. A commit updates its keys before it is published. A
// reader may add what it read only if no later commit has touched the shard.
type cache [64]shard

type shard struct {
	mu        sync.Mutex
	index     cacheIndex
	blocks    [][]byte // oldest first; the last is being filled
	dropped   uint32   // how many blocks came before blocks[0]
	live      int      // bytes of the items in index
	lastWrite uint64
	budget    int
}

type place struct{ block, offset uint32 }

// An item is its header, key and value.
const (
	itemHash     = 0
	itemVersion  = 8
	itemKeyLen   = 16
	itemValueLen = 18
	itemHeader   = 22

	blocksPerShard = 16
)

func newCache(bytes int64) *cache {
	c := new(cache)
	for i := range c {
		c[i].budget = int(bytes / int64(len(c)))
	}
	return c
}

func (c *cache) lock(hash uint64) *shard {
	s := &c[hash%uint64(len(c))]
	s.mu.Lock()
	return s
}

func (c *cache) get(hash uint64, key []byte, version uint64) (string, bool) {
	s := c.lock(hash)
	at, ok := s.index.get(hash)
	if !ok {
		s.mu.Unlock()
		return "", false
	}
	item := s.item(at)
	s.mu.Unlock()
	keyEnd := itemHeader + int(binary.LittleEndian.Uint16(item[itemKeyLen:]))
	if binary.LittleEndian.Uint64(item[itemVersion:]) > version || string(item[itemHeader:keyEnd]) != string(key) {
		return "", false
	}
	return stringOf(item[keyEnd:]), true
}

// fill offers a value that was read at version.
func (c *cache) fill(hash uint64, key, value string, version uint64) {
	s := c.lock(hash)
	defer s.mu.Unlock()
	if s.lastWrite <= version {
		s.put(hash, key, value)
	}
}

// offer is fill for a value that nobody has asked for yet. It reports false, and
// takes nothing, once that would soon push out something else.
func (c *cache) offer(hash uint64, key, value string, version uint64) bool {
	s := c.lock(hash)
	defer s.mu.Unlock()
	if s.overhead()+s.live > s.budget*7/8 {
		return false
	}
	if _, known := s.index.find(hash); !known && s.lastWrite <= version {
		s.put(hash, key, value)
	}
	return true
}

// update records a value that was committed at version.
func (c *cache) update(hash uint64, key, value string, version uint64) {
	s := c.lock(hash)
	defer s.mu.Unlock()
	s.lastWrite = version
	if value == "" {
		s.remove(hash) // most deleted keys are never asked for again
	} else {
		s.put(hash, key, value)
	}
}

// clear records that any key may have changed at version.
func (c *cache) clear(version uint64) {
	for i := range c {
		s := c.lock(uint64(i))
		s.index, s.blocks, s.live, s.lastWrite = cacheIndex{}, nil, 0, version
		s.mu.Unlock()
	}
}

func (s *shard) item(at place) []byte {
	return firstItem(s.blocks[at.block-s.dropped][at.offset:])
}

func firstItem(b []byte) []byte {
	return b[:itemHeader+int(binary.LittleEndian.Uint16(b[itemKeyLen:]))+int(binary.LittleEndian.Uint32(b[itemValueLen:]))]
}

func (s *shard) blockSize() int { return max(s.budget/blocksPerShard, 256) }

func (s *shard) remove(hash uint64) {
	if at, found := s.index.find(hash); found {
		s.live -= len(s.item(s.index.slots[at].place))
		s.index.free(at)
	}
}

func (s *shard) put(hash uint64, key, value string) {
	s.remove(hash)
	size := itemHeader + len(key) + len(value)
	if size > s.blockSize() {
		return
	}
	item := s.allocate(hash, size)
	binary.LittleEndian.PutUint64(item[itemHash:], hash)
	binary.LittleEndian.PutUint64(item[itemVersion:], s.lastWrite)
	binary.LittleEndian.PutUint16(item[itemKeyLen:], uint16(len(key)))
	binary.LittleEndian.PutUint32(item[itemValueLen:], uint32(len(value)))
	copy(item[itemHeader+copy(item[itemHeader:], key):], value)

	// Under many writes the blocks fill with replaced values. Then it pays to
	// move the live items of the oldest block on, instead of dropping them.
	for moves := blocksPerShard / 2; len(s.blocks) > 1 && s.overhead()+len(s.blocks)*s.blockSize() > s.budget; moves-- {
		s.dropOldest(moves > 0 && s.overhead()+s.live < s.budget*2/3)
	}
}

func (s *shard) overhead() int { return len(s.index.slots) * slotSize }

func (s *shard) allocate(hash uint64, size int) []byte {
	last := len(s.blocks) - 1
	if last < 0 || len(s.blocks[last])+size > cap(s.blocks[last]) {
		s.blocks = append(s.blocks, make([]byte, 0, s.blockSize()))
		last++
	}
	offset := len(s.blocks[last])
	s.blocks[last] = s.blocks[last][:offset+size]
	s.index.add(hash, place{s.dropped + uint32(last), uint32(offset)})
	s.live += size
	return s.blocks[last][offset:]
}

func (s *shard) dropOldest(keepLive bool) {
	block := s.blocks[0]
	for offset := 0; offset < len(block); {
		item := firstItem(block[offset:])
		hash := binary.LittleEndian.Uint64(item[itemHash:])
		if at, ok := s.index.get(hash); ok && at == (place{s.dropped, uint32(offset)}) {
			s.remove(hash)
			if keepLive {
				copy(s.allocate(hash, len(item)), item)
			}
		}
		offset += len(item)
	}
	s.blocks[0] = nil
	s.blocks = s.blocks[1:]
	s.dropped++
}
