// Package input turns the files named on an import's command line into one
// stream of records.
package input

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/files"
	"github.com/ubidir/ubidir/ldif"
	"github.com/ubidir/ubidir/overlay"
)

const (
	// A batch is large enough to make the hand-over between goroutines cheap,
	// and ends early when its records are big, which bounds memory.
	batchRecords = 256
	batchBytes   = 1 << 20
	batchesAhead = 4

	stdinName = "standard input"
)

// Files are the open inputs, in order.
type Files struct{ list []file }

type file struct {
	name   string
	reader *os.File
	size   int64 // -1 for a stream, which can be read only once
}

// Open opens every input at once, so that a wrong name is found before any
// work is done. "-" is stdin.
func Open(names []string, stdin *os.File) (*Files, error) {
	f := &Files{}
	for _, name := range names {
		if err := f.open(name, stdin); err != nil {
			f.Close()
			return nil, err
		}
	}
	return f, nil
}

func (f *Files) open(name string, stdin *os.File) error {
	if name == "-" {
		f.list = append(f.list, file{stdinName, stdin, -1})
		return nil
	}
	reader, err := os.Open(name)
	if err != nil {
		return err
	}
	f.list = append(f.list, file{name, reader, -1})
	info, err := reader.Stat()
	switch {
	case err != nil:
		return err
	case info.IsDir():
		return fmt.Errorf("%s is a folder; name the LDIF files in it", name)
	case info.Mode().IsRegular():
		f.list[len(f.list)-1].size = info.Size()
	}
	return nil
}

// Close closes the inputs.
func (f *Files) Close() {
	for _, in := range f.list {
		_ = in.reader.Close() // it was only read
	}
}

// Size returns the length of all inputs, or -1 if one is a stream.
func (f *Files) Size() int64 {
	var total int64
	for _, in := range f.list {
		if in.size < 0 {
			return -1
		}
		total += in.size
	}
	return total
}

// Spool copies streams to private temporary files, so that Records can be
// called more than once.
func (f *Files) Spool() error {
	for i, in := range f.list {
		if in.size >= 0 {
			continue
		}
		scratch, err := files.Scratch()
		if err != nil {
			return err
		}
		size, err := io.Copy(scratch, in.reader)
		f.list[i] = file{in.name, scratch, size}
		if err := errors.Join(err, in.reader.Close()); err != nil {
			return fmt.Errorf("copying %s to a temporary file: %w", in.name, err)
		}
	}
	return nil
}

// Options says how to read. The functions are called on the goroutine that
// takes the records, in the order of the input.
type Options struct {
	LDIF     ldif.Options // Name and Warn are set for each file
	Warn     func(at overlay.Position, message string)
	Reject   func(error) // takes a record that does not parse; if nil, that ends the stream
	Progress func(bytes int64)
}

// An event is a record, an error, or else a warning.
type event struct {
	record  *overlay.ImportRecord
	err     error
	warning string
	at      overlay.Position
}

type batch struct {
	events []event
	offset int64 // bytes read so far, over all files
}

// Records parses on a goroutine of its own, ahead of the caller. An error is
// the last thing that it yields.
func (f *Files) Records(ctx context.Context, o Options) iter.Seq2[*overlay.ImportRecord, error] {
	return func(yield func(*overlay.ImportRecord, error) bool) {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		batches := make(chan batch, batchesAhead)
		p := &parser{out: batches, stop: ctx.Done()}
		go p.run(f.list, o.LDIF)
		for {
			var b batch
			var more bool
			select {
			case b, more = <-batches:
			case <-ctx.Done(): // the parser may be waiting for a pipe
			}
			if err := ctx.Err(); err != nil {
				yield(nil, err)
				return
			}
			if !more || !o.deliver(b.events, yield) {
				return
			}
			if o.Progress != nil {
				o.Progress(b.offset)
			}
		}
	}
}

func (o *Options) deliver(events []event, yield func(*overlay.ImportRecord, error) bool) bool {
	for _, e := range events {
		switch {
		case e.record != nil:
			if !yield(e.record, nil) {
				return false
			}
		case e.err == nil:
			if o.Warn != nil {
				o.Warn(e.at, e.warning)
			}
		case o.Reject != nil && isBadRecord(e.err):
			o.Reject(e.err)
		default:
			yield(nil, e.err)
			return false
		}
	}
	return true
}

func isBadRecord(err error) bool {
	_, ok := errors.AsType[*ldif.Error](err)
	return ok
}
