package badgerfiles

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"math"

	"github.com/dgraph-io/badger/v4/options"
	"github.com/dgraph-io/badger/v4/table"
	"github.com/dgraph-io/badger/v4/y"
)

// WriteLogExt ends the name of a log that Badger has yet to turn into a table.
const WriteLogExt = ".mem"

const (
	valueLogExt   = ".vlog"
	logHeaderSize = 20 // the id of an encryption key, which is zero, and a nonce

	discardFile = "DISCARD" // it holds only hints, but Badger relies on its length
	discardUnit = 1 << 20

	metaPointer = 1 << 1 // the value says where in a value log the real one is
	metaInTxn   = 1 << 6
	metaCommit  = 1 << 7 // the record that ends a transaction
)

// parseTable returns nil for a damaged table.
func parseTable(data []byte) *table.Table {
	// Badger trusts the lengths in a block before its checksum, and panics on wrong ones.
	defer func() { _ = recover() }()
	// A table ends with its index and the index's checksum, each followed by its
	// length. Badger ends the whole process if those are wrong.
	rest := int64(len(data))
	for range 2 {
		if rest -= 4 + int64(binary.BigEndian.Uint32(data[rest-4:])); rest <= 0 {
			return nil
		}
	}
	t, err := table.OpenInMemoryTable(data, 0, &table.Options{ChkMode: options.OnBlockRead})
	if err != nil || t.VerifyChecksum() != nil {
		return nil
	}
	return t
}

// parsePointer returns the value log that holds a value, and where the value ends.
func parsePointer(b []byte) (file string, end int64) {
	order := binary.NativeEndian
	return fmt.Sprintf("%06d%s", order.Uint32(b), valueLogExt), int64(order.Uint32(b[4:])) + int64(order.Uint32(b[8:]))
}

// A record is an entry of a log or a table. Its key ends in its version.
type record struct {
	key   []byte
	value y.ValueStruct
}

// readLog visits the records that Badger would replay: those of whole
// transactions, up to the first that is not sound. It returns where they end.
func readLog(dir fs.FS, log fs.FileInfo, visit func(record)) (end int64, err error) {
	file, err := dir.Open(log.Name())
	if err != nil {
		return 0, err
	}
	defer file.Close()
	in := bufio.NewReaderSize(file, 64<<10)
	var header [logHeaderSize]byte
	if _, err := io.ReadFull(in, header[:]); err != nil || binary.BigEndian.Uint64(header[:]) != 0 {
		return 0, Damaged(log.Name(), "has no valid header")
	}
	var txn []record
	for at := int64(logHeaderSize); ; {
		r, size, err := readRecord(in, log.Size()-at)
		if size == 0 {
			return end, err
		}
		at += size
		if txn = append(txn, r); r.value.Meta&metaInTxn == 0 {
			for _, r := range txn {
				visit(r)
			}
			txn, end = txn[:0], at
		}
	}
}

// readRecord reads two bytes of flags, three varints (the sizes of the key and the
// value, and an expiry), the key, the value, and a checksum of all that. The size
// is zero if no sound record follows.
func readRecord(in *bufio.Reader, left int64) (r record, size int64, err error) {
	head, err := in.Peek(2 + 3*binary.MaxVarintLen64)
	if err != nil && !errors.Is(err, io.EOF) {
		return r, 0, err
	}
	var numbers [3]uint64
	start := 2
	for i := range numbers {
		var n int
		if numbers[i], n = binary.Uvarint(head[min(start, len(head)):]); n <= 0 {
			return r, 0, nil
		}
		start += n
	}
	keySize, valueSize := numbers[0], numbers[1]
	size = int64(start) + int64(keySize+valueSize) + crc32.Size
	if keySize <= 8 || keySize > 1<<16 || valueSize > math.MaxUint32 || size > left {
		return r, 0, nil
	}
	b := make([]byte, size)
	_, err = io.ReadFull(in, b)
	b, sum := b[:size-crc32.Size], b[size-crc32.Size:]
	if err != nil || crc32.Checksum(b, y.CastagnoliCrcTable) != binary.BigEndian.Uint32(sum) {
		return r, 0, err
	}
	return record{b[start:][:keySize], y.ValueStruct{Meta: b[0], Value: b[start:][keySize:]}}, size, nil
}
