package remote

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/files"
	"github.com/ubidir/ubidir/ldif"
	"github.com/ubidir/ubidir/schema"
)

// A sorter keeps LDIF records in a temporary file, and only their keys in memory.
type sorter struct {
	file    *os.File
	out     *bufio.Writer // to file
	records *ldif.Writer  // to the sorter itself
	size    int64
	places  []place
}

type place struct {
	key        string
	start, end int64
}

func newSorter() (*sorter, error) {
	file, err := files.Scratch()
	if err != nil {
		return nil, err
	}
	s := &sorter{file: file, out: bufio.NewWriterSize(file, 64<<10)}
	s.records = ldif.NewWriter(s)
	return s, s.mark("", 0) // the version line, which sorts first
}

func (s *sorter) close() { _ = s.file.Close() }

func (s *sorter) Write(p []byte) (int, error) {
	s.size += int64(len(p))
	return s.out.Write(p)
}

func (s *sorter) add(key, dn string, attributes []schema.RawAttribute) error {
	start := s.size
	return errors.Join(s.records.Write(dn, attributes), s.mark(key, start))
}

// mark gives a key to all that has been written from start on.
func (s *sorter) mark(key string, start int64) error {
	err := s.records.Flush()
	s.places = append(s.places, place{key, start, s.size})
	return err
}

// writeTo writes the records in the order of their keys.
func (s *sorter) writeTo(ctx context.Context, w io.Writer) error {
	if err := s.out.Flush(); err != nil {
		return err
	}
	slices.SortFunc(s.places, func(a, b place) int { return strings.Compare(a.key, b.key) })
	out := bufio.NewWriterSize(w, 64<<10)
	for _, p := range s.places {
		record := slices.Grow(out.AvailableBuffer(), int(p.end-p.start))[:p.end-p.start]
		if _, err := s.file.ReadAt(record, p.start); err != nil {
			return err
		}
		if _, err := out.Write(record); err != nil || ctx.Err() != nil {
			return cmp.Or(err, ctx.Err())
		}
	}
	return out.Flush()
}
