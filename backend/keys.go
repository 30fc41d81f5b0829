package backend

import (
	"crypto/sha256"
	"encoding/binary"

	"github.com/ubidir/ubidir/backend/internal/idset"
)

// The first byte of a key says what it holds. This table and record.go are the
// stored format: changing either needs a new formatVersion and a migration.
const (
	keySettings = 'S' // settings, as JSON
	keySources  = 'T' // the site's schema files, as JSON
	keyLastID   = 'N' // the highest id given out; ids are never reused
	keyNode     = 'n' // + id: the node's record
	keyName     = 'd' // + parent + normalised RDN: the node's id

	// These hold sets of ids.
	setEntries  = 'a' // every entry
	setChildren = 'c' // + id: its children that are entries
	setVacant   = 'v' // + id: its children that have no entry
	setBranches = 'b' // + id: its children that have entries as children
	setTargets  = 'f' // + id + link kind: what it names
	setSources  = 'r' // + id + link kind: the entries that name it
	setLinking  = 'F' // + link kind: the entries that name something
	setLinked   = 'R' // + link kind: the nodes that something names
	setEqual    = 'e' // + attribute + 0 + normalised value
	setTrigram  = 't' // + attribute + 0 + three bytes
	setMentions = 'u' // + normalised DN: entries with a local URL that names it or something below it
	setExternal = 'x' // entries with a URL that has a host

	keyChunk = idset.ChunkPrefix
)

// A keyBuffer is room on the stack for most keys.
type keyBuffer [96]byte

func (b *keyBuffer) of(kind byte, id ID) []byte {
	return binary.BigEndian.AppendUint64(append(b[:0], kind), uint64(id))
}

func (b *keyBuffer) name(parent ID, rdnNorm string) []byte {
	return appendBounded(b.of(keyName, parent), rdnNorm)
}

func (b *keyBuffer) link(kind byte, id ID, link *linkKind) []byte {
	return appendBounded(b.of(kind, id), link.key)
}

func (b *keyBuffer) text(kind byte, text string) []byte {
	return appendBounded(append(b[:0], kind), text)
}

func (b *keyBuffer) index(kind byte, attribute, value string) []byte {
	return appendBounded(append(b.text(kind, attribute), 0), value)
}

// appendBounded keeps keys short by hashing the end of a long text. What it
// appends then is longer than any text that it leaves alone, so the two never meet.
func appendBounded(key []byte, text string) []byte {
	const kept = 64
	if len(text) < kept+sha256.Size {
		return append(key, text...)
	}
	sum := sha256.Sum256([]byte(text))
	return append(append(key, text[:kept]...), sum[:]...)
}

func encodeID(id ID) string {
	var b [binary.MaxVarintLen64]byte
	return string(binary.AppendUvarint(b[:0], uint64(id)))
}

func decodeID(value string) ID {
	if value == "" {
		return 0
	}
	return ID((&decoder{value}).number())
}
