package backend

import (
	"iter"
	"time"

	"github.com/ubidir/ubidir/backend/internal/idset"
	"github.com/ubidir/ubidir/backend/internal/kv"
	"github.com/ubidir/ubidir/schema"
)

// An ID names a node of the tree. It survives renames and is never given to
// another node. Zero is no node.
type ID = idset.ID

// A Set is a sorted set of ids that is read lazily, forwards and once. It is
// valid until its transaction ends or writes.
type Set = idset.Cursor

// Each yields the ids of s in order.
func Each(s Set) iter.Seq[ID] { return idset.Each(s) }

// SetOf returns the set of ids, which it sorts in place.
func SetOf(ids ...ID) Set { return idset.Of(ids...) }

// Union returns the ids that are in any of the sets.
func Union(sets ...Set) Set { return idset.Or(sets...) }

// Intersection returns the ids that are in all of one or more sets.
func Intersection(sets ...Set) Set { return idset.And(sets...) }

// A Tx is one consistent view of the store. It belongs to one goroutine and ends
// with its closure. Strings from it may be kept, but clone one that is kept for
// long, or it pins a block of the cache.
//
// Reads return no error: one that fails ends the transaction at once.
type Tx struct {
	store     *Store
	kv        *kv.Txn
	layout    *layout
	top       ID // see Top
	ancestors [8]ancestor
	dns       dnCache

	backlog    backlog
	indexer    *indexer
	rebuilding bool
	writes     int
}

func (s *Store) begin(txn *kv.Txn) *Tx {
	return &Tx{store: s, kv: txn, layout: s.layoutAt(txn)}
}

func (tx *Tx) write(fn func(*Tx) error) error {
	defer func() { tx.indexer.finish() }()
	if err := fn(tx); err != nil {
		return err
	}
	tx.settleSets()
	tx.settleTrigrams()
	return nil
}

// Schema returns the schema, with the names learned so far.
func (tx *Tx) Schema() *schema.Schema { return tx.layout.schema }

// SchemaModified returns when the schema last changed.
func (tx *Tx) SchemaModified() time.Time { return tx.layout.SchemaModified }

// Suffix returns the name of the top entry.
func (tx *Tx) Suffix() schema.DN { return tx.layout.suffix }

// Writes counts the changes to entries so far. A caller that goes on after an
// error can tell by it whether the failed step left anything behind.
func (tx *Tx) Writes() int { return tx.writes }
