package kv

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"io/fs"
	"iter"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/dgraph-io/badger/v4/options"
	"github.com/dgraph-io/badger/v4/table"
	"github.com/dgraph-io/badger/v4/y"
)

// What an inspection must know of Badger's formats, and Badger does not export.
const (
	writeLogExt = ".mem"
	valueLogExt = ".vlog"

	logHeaderSize = 20 // the id of an encryption key, which is zero, and a nonce

	metaPointer = 1 << 1 // the value says where in the value log the real one is
	metaInTxn   = 1 << 6
	metaCommit  = 1 << 7 // the record that ends a transaction
)

// readTable verifies a table. The result is valid until the next call.
func (in *inspection) readTable(name string) (*table.Table, error) {
	file, err := os.Open(in.path(name))
	if errors.Is(err, fs.ErrNotExist) {
		err = damaged(name, "is missing")
	}
	if err != nil {
		return nil, err
	}
	in.buffer.Reset()
	_, err = in.buffer.ReadFrom(file)
	if err = errors.Join(err, file.Close()); err != nil {
		return nil, err
	}
	if t := verifiedTable(slices.Clip(in.buffer.Bytes())); t != nil {
		return t, nil
	}
	return nil, damaged(name, "is cut short or fails its checksum")
}

// verifiedTable returns nil for a damaged table.
func verifiedTable(data []byte) *table.Table {
	// A table ends with its index and the index's checksum, each followed by its
	// length. Badger ends the process if those are wrong.
	rest := int64(len(data))
	for range 2 {
		if rest < 4 {
			return nil
		}
		rest -= 4 + int64(binary.BigEndian.Uint32(data[rest-4:]))
	}
	if rest <= 0 {
		return nil
	}
	defer func() { _ = recover() }() // Badger trusts the lengths in a block before its checksum
	t, err := table.OpenInMemoryTable(data, 0, &table.Options{ChkMode: options.OnBlockRead})
	if err != nil || t.VerifyChecksum() != nil {
		return nil
	}
	return t
}

// A visitor gets a key that ends in its version. It may keep neither argument.
type visitor func(key []byte, value y.ValueStruct)

func eachInTable(t *table.Table, visit visitor) {
	it := t.NewIterator(table.NOCACHE)
	for it.Rewind(); it.Valid(); it.Next() {
		visit(it.Key(), it.Value())
	}
	_ = it.Close() // it only counts references
}

// seekInTable visits the newest version of each key, or else the key after it.
func seekInTable(t *table.Table, keys iter.Seq[string], visit visitor) {
	it := t.NewIterator(table.NOCACHE)
	for key := range keys {
		if it.Seek(y.KeyWithTs(bytesOf(key), math.MaxUint64)); it.Valid() {
			visit(it.Key(), it.Value())
		}
	}
	_ = it.Close() // it only counts references
}

// decodePointer returns the value log that holds a value, and where the value ends.
func decodePointer(b []byte) (file uint32, end int64) {
	order := binary.NativeEndian
	return order.Uint32(b), int64(order.Uint32(b[4:])) + int64(order.Uint32(b[8:]))
}

func logNumber(name string) uint32 {
	n, _ := strconv.ParseUint(strings.TrimSuffix(name, filepath.Ext(name)), 10, 32) // Badger refuses other names
	return uint32(n)
}

func (in *inspection) logsByAge(ext string) []fs.FileInfo {
	logs := slices.DeleteFunc(slices.Clone(in.files), func(f fs.FileInfo) bool { return filepath.Ext(f.Name()) != ext })
	slices.SortFunc(logs, func(a, b fs.FileInfo) int { return cmp.Compare(logNumber(a.Name()), logNumber(b.Name())) })
	return logs
}

func (in *inspection) readValueLogs() (err error) {
	for _, file := range in.logsByAge(valueLogExt) {
		if in.valueLogs[logNumber(file.Name())], err = in.readLog(file.Name(), func([]byte, y.ValueStruct) {}); err != nil {
			return err
		}
	}
	return nil
}

// readLog visits the records that Badger would replay: those of whole
// transactions, up to the first that is not sound. It returns where they end.
func (in *inspection) readLog(name string, visit visitor) (end int64, err error) {
	file, err := os.Open(in.path(name))
	if err != nil {
		return 0, err
	}
	defer func() { _ = file.Close() }() // only read
	info, err := file.Stat()
	if err != nil {
		return 0, err
	}
	var header [logHeaderSize]byte
	if _, err := io.ReadFull(file, header[:]); err != nil || binary.BigEndian.Uint64(header[:]) != 0 {
		return 0, damaged(name, "has no valid header")
	}
	records := bufio.NewReaderSize(file, 64<<10)
	var txn []logRecord
	for at := int64(logHeaderSize); ; {
		record, err := readLogRecord(records, info.Size()-at)
		if err != nil || record.size == 0 {
			return end, err
		}
		at += record.size
		if txn = append(txn, record); record.value.Meta&metaInTxn == 0 {
			for _, record := range txn {
				visit(record.key, record.value)
			}
			txn, end = txn[:0], at
		}
	}
}

type logRecord struct {
	key   []byte
	value y.ValueStruct
	size  int64 // zero if there is no sound record
}

// A record is two bytes of flags, three varints (the sizes of the key and the
// value, and an expiry), the key, the value, and a checksum of all that.
func readLogRecord(in *bufio.Reader, left int64) (logRecord, error) {
	head, err := in.Peek(2 + 3*binary.MaxVarintLen64)
	if err != nil && !errors.Is(err, io.EOF) {
		return logRecord{}, err
	}
	var numbers [3]uint64
	start := 2
	for i := range numbers {
		var n int
		if numbers[i], n = binary.Uvarint(head[min(start, len(head)):]); n <= 0 {
			return logRecord{}, nil
		}
		start += n
	}
	keySize, valueSize := numbers[0], numbers[1]
	size := int64(start) + int64(keySize+valueSize) + crc32.Size
	if keySize <= 8 || keySize > 1<<16 || valueSize > math.MaxUint32 || size > left {
		return logRecord{}, nil
	}
	b := make([]byte, size)
	if _, err := io.ReadFull(in, b); err != nil {
		return logRecord{}, err
	}
	b, sum := b[:size-crc32.Size], b[size-crc32.Size:]
	if crc32.Checksum(b, y.CastagnoliCrcTable) != binary.BigEndian.Uint32(sum) {
		return logRecord{}, nil
	}
	keyEnd := start + int(keySize)
	return logRecord{b[start:keyEnd], y.ValueStruct{Meta: b[0], Value: b[keyEnd:]}, size}, nil
}
