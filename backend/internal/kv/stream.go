package kv

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"iter"

	"github.com/klauspost/compress/s2"
)

// Changes travel, in backups and between nodes, as a row of frames. A frame is
// a four-byte length and an S2 block of whole records. Rows can be joined.
const (
	frameSize    = 256 << 10
	maxFrameSize = 1 << 30
)

// ErrMalformed says that a row of frames is not one.
var ErrMalformed = errors.New("a frame does not decode")

func writeChanges(w io.Writer, changes iter.Seq2[string, string]) error {
	var records, packed []byte
	flush := func() error {
		packed = s2.Encode(packed[:cap(packed)], records)
		records = records[:0]
		if _, err := w.Write(binary.BigEndian.AppendUint32(nil, uint32(len(packed)))); err != nil {
			return err
		}
		_, err := w.Write(packed)
		return err
	}
	for key, value := range changes {
		if records = appendRecord(records, key, value); len(records) >= frameSize {
			if err := flush(); err != nil {
				return err
			}
		}
	}
	if len(records) == 0 {
		return nil
	}
	return flush()
}

// A frameReader gives the records of frames. It stops at the end of its input,
// or at a frame of length zero, and reads nothing beyond that.
type frameReader struct {
	in      io.Reader
	records []byte
	err     error
}

func (f *frameReader) Read(p []byte) (int, error) {
	for len(f.records) == 0 {
		if f.err != nil {
			return 0, f.err
		}
		f.err = f.next()
	}
	n := copy(p, f.records)
	f.records = f.records[n:]
	return n, nil
}

func (f *frameReader) next() error {
	var head [4]byte
	if _, err := io.ReadFull(f.in, head[:]); err != nil {
		return err
	}
	size := int64(binary.BigEndian.Uint32(head[:]))
	if size == 0 {
		return io.EOF
	}
	packed, err := io.ReadAll(io.LimitReader(f.in, size)) // a damaged length must not be allocated
	if err != nil {
		return err
	}
	if int64(len(packed)) < size {
		return io.ErrUnexpectedEOF
	}
	if n, err := s2.DecodedLen(packed); err != nil || n > maxFrameSize {
		return ErrMalformed
	}
	if f.records, err = s2.Decode(nil, packed); err != nil {
		return ErrMalformed
	}
	return nil
}

// Dump writes all that t sees as a row of frames.
func (t *Txn) Dump(w io.Writer) error { return writeChanges(w, t.Scan("")) }

// holdSize is how much of a row of frames a transaction keeps in memory.
const holdSize = 16 << 20

// Apply makes the changes in a row of frames, in a Bulk transaction.
func (t *Txn) Apply(frames io.Reader) {
	for r := (reader{in: bufio.NewReader(&frameReader{in: frames})}); r.next(); {
		if r.key == "" || isOwnKey(r.key) {
			Fail(ErrMalformed)
		}
		t.setBounded(r.key, r.value)
	}
}

// Clear deletes all that was there when a Bulk transaction began.
func (t *Txn) Clear() {
	for key := range t.Scan("") {
		t.setBounded(key, "")
	}
}

func (t *Txn) setBounded(key, value string) {
	if t.Set(key, value); t.size > holdSize {
		t.Spill()
	}
}

// isOwnKey tells this package's keys, which Scan leaves out, from its user's.
func isOwnKey(key string) bool { return key[0] == 0 }
