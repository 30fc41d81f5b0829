package kv

import "hash/maphash"

// spilled is the state of a Bulk transaction that has outgrown memory.
type spilled struct {
	*spill
	writing map[string]string // the changes on their way to the file, or nil
	done    chan error        // gets the outcome of that
	recent  map[string]string // values read back from the file
}

// CanSpill reports whether the transaction came from Bulk.
func (t *Txn) CanSpill() bool { return t.bulk }

// Spill moves the changes so far out of memory. They are sorted and written in
// the background, while the transaction goes on.
func (t *Txn) Spill() {
	if t.spilled == nil {
		file, err := newSpill(t.db.dir, t.db.seed)
		if err != nil {
			Fail(err)
		}
		t.spilled = &spilled{spill: file, done: make(chan error, 1)}
	}
	s := t.spilled
	empty := s.wait()
	if err := t.db.checkSpace(int64(t.size)); err != nil {
		Fail(err)
	}
	if empty == nil {
		empty = make(map[string]string, len(t.changes))
	}
	s.writing, s.recent, t.changes, t.size = t.changes, map[string]string{}, empty, 0
	go func() { s.done <- catch(func() error { s.add(s.writing); return nil }) }()
}

// wait returns when the file has all changes, with their map emptied for reuse.
func (s *spilled) wait() map[string]string {
	changes := s.writing
	if changes == nil {
		return nil
	}
	err := <-s.done
	if s.writing = nil; err != nil {
		Fail(err)
	}
	clear(changes)
	return changes
}

func (t *Txn) getSpilled(key []byte) (value string, ok bool) {
	s := t.spilled
	if value, ok = s.writing[string(key)]; ok {
		return value, true
	}
	if value, ok = s.recent[string(key)]; ok {
		return value, true
	}
	if value, ok = s.get(maphash.Bytes(s.seed, key), key); ok {
		s.recent[string(key)] = value
		t.size += len(key) + len(value) + changeOverhead
	}
	return value, ok
}

func (t *Txn) changeSet() changeSet {
	if t.spilled == nil {
		return changeSet{memory: t.changes}
	}
	t.Spill()
	t.spilled.wait()
	t.changes = nil
	return changeSet{spill: t.spilled.spill}
}

func (t *Txn) closeSpill() {
	if s := t.spilled; s != nil {
		if s.writing != nil {
			<-s.done
		}
		_ = s.file.Close() // it has no name, and is not read again
	}
}
