package input

import (
	"errors"
	"io"
	"math"

	"github.com/ubidir/ubidir/ldif"
	"github.com/ubidir/ubidir/overlay"
)

// A parser is the reading side of Records.
type parser struct {
	out  chan<- batch
	stop <-chan struct{}

	source io.Reader
	events []event
	offset int64
	sentAt int64 // offset at the last flush
}

// Read counts the bytes that the LDIF reader takes.
func (p *parser) Read(buffer []byte) (int, error) {
	n, err := p.source.Read(buffer)
	p.offset += int64(n)
	return n, err
}

func (p *parser) run(list []file, o ldif.Options) {
	defer close(p.out)
	for _, in := range list {
		if !p.parse(in, o) {
			return
		}
	}
}

// parse reports whether to go on with the next file.
func (p *parser) parse(in file, o ldif.Options) bool {
	p.source = in.reader
	if in.size >= 0 {
		p.source = io.NewSectionReader(in.reader, 0, math.MaxInt64) // from the start, on every pass
	}
	o.Name = in.name
	o.Warn = func(line int, message string) {
		p.events = append(p.events, event{warning: message, at: overlay.Position{File: in.name, Line: line}})
	}
	reader, err := ldif.NewReader(p, o)
	if err != nil {
		p.fail(err)
		return false
	}
	for {
		record, err := reader.Read()
		switch {
		case err == nil:
			p.events = append(p.events, event{record: &overlay.ImportRecord{Change: record.Change, File: in.name, Line: record.Line}})
			if (len(p.events) >= batchRecords || p.offset-p.sentAt >= batchBytes) && !p.flush() {
				return false
			}
		case isBadRecord(err):
			if !p.fail(err) {
				return false
			}
		case errors.Is(err, io.EOF):
			return p.flush()
		default:
			p.fail(err)
			return false
		}
	}
}

func (p *parser) fail(err error) bool {
	p.events = append(p.events, event{err: err})
	return p.flush()
}

// flush reports whether anyone still listens.
func (p *parser) flush() bool {
	select {
	case p.out <- batch{p.events, p.offset}:
		p.events, p.sentAt = make([]event, 0, batchRecords), p.offset
		return true
	case <-p.stop:
		return false
	}
}
