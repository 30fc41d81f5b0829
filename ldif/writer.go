package ldif

import (
	"bufio"
	"encoding/base64"
	"fmt"
	"io"

	"github.com/ubidir/ubidir/schema"
)

const lineWidth = 76

// A Writer writes entries as content records, in ASCII. It is not safe for
// concurrent use.
type Writer struct {
	out  *bufio.Writer // keeps its first error, so only a call's last write is checked
	line []byte
}

// NewWriter returns a Writer whose output starts with "version: 1". Call Flush
// at the end.
func NewWriter(w io.Writer) *Writer {
	out := bufio.NewWriterSize(w, bufferBytes)
	_, _ = out.WriteString("version: 1\n\n")
	return &Writer{out: out}
}

// Write writes one entry, leaving out attributes that have no values. It writes
// nothing of an entry that LDIF cannot state.
func (w *Writer) Write(dn string, attributes []schema.RawAttribute) error {
	values, keywords := 0, false
	for _, a := range attributes {
		if !isName(a.Name) || is(a.Name, "dn") {
			return fmt.Errorf("writing %q: %q cannot name an attribute in LDIF", dn, a.Name)
		}
		values += len(a.Values)
		keywords = keywords || isChangeKeyword(a.Name)
	}
	if values == 0 {
		return fmt.Errorf("writing %q: an entry needs at least one value", dn)
	}
	w.writeLine("dn", dn)
	if keywords {
		// After this, a name such as changeType is only an attribute.
		w.writeLine("changetype", "add")
	}
	for _, a := range attributes {
		for _, value := range a.Values {
			w.writeLine(a.Name, value)
		}
	}
	return w.out.WriteByte('\n')
}

// Flush writes what is buffered.
func (w *Writer) Flush() error { return w.out.Flush() }

func (w *Writer) writeLine(name, value string) {
	text := append(append(w.line[:0], name...), ':')
	switch {
	case value == "":
	case needsBase64(value) || is(name, "version"):
		text = base64.StdEncoding.AppendEncode(append(text, ": "...), []byte(value))
	default:
		text = append(append(text, ' '), value...)
	}
	w.line = text
	for width := lineWidth; len(text) > width; width = lineWidth - 1 {
		_, _ = w.out.Write(text[:width])
		_, _ = w.out.WriteString("\n ")
		text = text[width:]
	}
	_, _ = w.out.Write(text)
	_ = w.out.WriteByte('\n')
}

// needsBase64 is true of what is not a SAFE-STRING of RFC 2849, and of what the
// Reader might complete, refuse or warn of.
func needsBase64(value string) bool {
	if first := value[0]; first == ' ' || first == ':' || first == '<' || value[len(value)-1] == ' ' {
		return true
	}
	for i := range len(value) {
		if value[i] < ' ' || value[i] > '~' {
			return true
		}
	}
	return mayLackSuffix(value) || hasInnerColon(value)
}
