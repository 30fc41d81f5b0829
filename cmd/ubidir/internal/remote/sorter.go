package remote

import (
	"bufio"
	"encoding/binary"
	"os"
	"slices"
	"strings"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/files"
	"github.com/ubidir/ubidir/schema"
)

type entry struct {
	DN         string
	Attributes []schema.RawAttribute
}

// A sorter keeps entries in a temporary file, and only their keys in memory.
type sorter struct {
	file   *os.File
	writer *bufio.Writer
	size   int64
	places []place
}

type place struct {
	key    string
	offset int64
	length int
}

func newSorter() (*sorter, error) {
	file, err := files.Scratch()
	if err != nil {
		return nil, err
	}
	return &sorter{file: file, writer: bufio.NewWriterSize(file, 64<<10)}, nil
}

func (s *sorter) close() { _ = s.file.Close() }

func (s *sorter) add(key string, e entry) error {
	data := appendString(s.writer.AvailableBuffer(), e.DN)
	for _, a := range e.Attributes {
		data = binary.AppendUvarint(appendString(data, a.Name), uint64(len(a.Values)))
		for _, v := range a.Values {
			data = appendString(data, v)
		}
	}
	s.places = append(s.places, place{key, s.size, len(data)})
	s.size += int64(len(data))
	_, err := s.writer.Write(data)
	return err
}

// each visits the entries in the order of their keys.
func (s *sorter) each(visit func(entry) error) error {
	if err := s.writer.Flush(); err != nil {
		return err
	}
	slices.SortFunc(s.places, func(a, b place) int { return strings.Compare(a.key, b.key) })
	for _, p := range s.places {
		data := make(decoder, p.length)
		if _, err := s.file.ReadAt(data, p.offset); err != nil {
			return err
		}
		if err := visit(data.entry()); err != nil {
			return err
		}
	}
	return nil
}

func appendString(data []byte, s string) []byte {
	return append(binary.AppendUvarint(data, uint64(len(s))), s...)
}

// A decoder reads back what add wrote, and so trusts it.
type decoder []byte

func (d *decoder) entry() entry {
	e := entry{DN: d.text()}
	for len(*d) > 0 {
		a := schema.RawAttribute{Name: d.text()}
		for range d.number() {
			a.Values = append(a.Values, d.text())
		}
		e.Attributes = append(e.Attributes, a)
	}
	return e
}

func (d *decoder) number() uint64 {
	n, size := binary.Uvarint(*d)
	*d = (*d)[size:]
	return n
}

func (d *decoder) text() string {
	n := d.number()
	s := string((*d)[:n])
	*d = (*d)[n:]
	return s
}
