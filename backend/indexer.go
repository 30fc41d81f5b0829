package backend

import (
	"github.com/ubidir/ubidir/backend/internal/kv"
	"github.com/ubidir/ubidir/schema"
)

// An indexer keeps the value indexes of a Bulk transaction on another goroutine.
// They are a third of an import's work, and no write needs to read them.
type indexer struct {
	batch []indexJob
	jobs  chan []indexJob
	side  *kv.Side
}

type indexJob struct {
	layout        *layout
	id            ID
	before, after []schema.Attribute
}

// A part is some of the indexes.
type part uint8

const (
	readByWrites part = 1 << iota // classes, entryUUID and URLs
	valueIndexes                  // the others
	allIndexes   = readByWrites | valueIndexes
)

func (l *layout) partOf(t *schema.AttributeType) part {
	if t == l.objectClass || t == l.entryUUID {
		return readByWrites
	}
	return valueIndexes
}

// reindex brings the indexes from one state of an entry to the next.
func (tx *Tx) reindex(id ID, before, after []schema.Attribute) {
	job := indexJob{tx.layout, id, before, after}
	if !tx.kv.CanSpill() || tx.rebuilding { // a rebuild has deleted the indexes, which the indexer would not see
		tx.runIndexJob(job, allIndexes)
		return
	}
	tx.runIndexJob(job, readByWrites)
	if tx.indexer == nil {
		tx.indexer = startIndexer(tx.kv)
	}
	const batchSize = 128
	if tx.indexer.batch = append(tx.indexer.batch, job); len(tx.indexer.batch) == batchSize {
		tx.indexer.send()
	}
}

func startIndexer(txn *kv.Txn) *indexer {
	jobs := make(chan []indexJob, 32)
	return &indexer{jobs: jobs, side: txn.Beside(func(txn *kv.Txn) {
		defer func() {
			for range jobs { // after a failure, so that the sender gets on to hearing of it
				continue
			}
		}()
		tx := &Tx{kv: txn}
		for batch := range jobs {
			for _, job := range batch {
				tx.runIndexJob(job, valueIndexes)
			}
			tx.relieve()
		}
		tx.settleSets()
		tx.settleTrigrams()
	})}
}

func (x *indexer) send() {
	x.jobs <- x.batch
	x.batch = nil
}

// finish must be called however the transaction ends.
func (x *indexer) finish() {
	if x != nil {
		x.send()
		close(x.jobs)
		x.side.Join()
	}
}
