package ldif

import (
	"bytes"
	"errors"
	"strings"
)

// LDIF copied from a web page or a PDF often has blanks where its line breaks
// were. The result can be valid LDIF with one long value, so the syntax alone
// does not catch it. This file weighs the attribute names found inside a value.

var errLostBreaks = errors.New(`line breaks were lost: this line holds several "name: value" pairs; ` +
	`start each on a line of its own with no blank before it, or write the value in Base64 if it is meant`)

// evidence counts the names inside a value that are followed by a colon and a blank.
type evidence struct {
	names      int // all of them
	technical  int // those that are not everyday words, as "mail" and "title" are
	structural int // those that open a record: dn, changetype, objectClass
}

// hasInnerColon is true of every text that checkBreaks might object to.
func hasInnerColon(text string) bool {
	return strings.IndexByte(text, ':') >= 0 && (strings.Contains(text, ": ") || strings.Contains(text, ":< "))
}

// checkBreaks refuses a line that is surely several, and warns of one that may be.
func (r *Reader) checkBreaks(l *line) *Error {
	if !hasInnerColon(l.value) {
		return nil
	}
	found := r.weigh(l.value)
	name, _, _ := strings.Cut(l.name, ";")
	var sure bool
	switch {
	case is(name, "objectclass"):
		sure = true
	case is(name, "description"), is(name, "info"):
		// People write about attributes in these.
		sure = found.technical > 2 || found.technical > 1 && found.structural > 0
	default:
		sure = found.technical > 0 || found.names > 1
	}
	if sure {
		return l.fail(errLostBreaks)
	}
	if found.names > 0 {
		r.options.Warn(l.number, "the value of "+l.name+` holds what looks like another "name: value" pair; it was kept whole, so check whether line breaks were lost`)
	}
	return nil
}

func (r *Reader) weigh(value string) (found evidence) {
	// Expressions and JSON have their own colons, inside braces.
	depth, lastBrace := 0, strings.LastIndexByte(value, '}')
	start := 0 // of the current word
	for i := range len(value) {
		switch c := value[i]; {
		case c == ' ' || c == '\t' || strings.HasSuffix(value[:i+1], noBreakSpace):
			start = i + 1
		case c == '{':
			depth++
		case c == '}':
			depth = max(depth-1, 0)
		case c == ':' && (depth == 0 || i > lastBrace):
			after := value[i+1:]
			if strings.HasPrefix(after, ":") || strings.HasPrefix(after, "<") {
				after = after[1:]
			}
			if rest, ok := strings.CutPrefix(after, " "); ok {
				r.weighWord(&found, value[:start], value[start:i], rest)
			}
		}
	}
	return found
}

// weighWord judges a word that stands before a colon.
func (r *Reader) weighWord(found *evidence, before, word, after string) {
	word, _, _ = strings.Cut(word, ";")
	lower := strings.ToLower(word)
	next, _, _ := strings.Cut(after, " ")
	_, isOp := modifyOp(word)
	switch {
	case strings.HasSuffix(lower, "objectclass"), strings.HasSuffix(lower, "changetype"),
		lower == "dn" && strings.Contains(next, "="):
		found.structural++
		found.technical++
	case strings.HasSuffix(word, "dn") && strings.Contains(next, "="),
		strings.HasSuffix(word, "version") && word != "version" && after == "1":
		// Perhaps a file joined to one with no final line break; perhaps "binddn".
	case isVendorName(word) && isName(word), isRenameField(word), isOp && strings.HasSuffix(before, " - "):
		found.technical++
	default:
		t := r.options.Schema.AttributeType(word)
		switch {
		case t == nil:
			return
		case isTechnicalName(t.Name) && before != "" && (word == t.Name || word == lower):
			found.technical++
		case word[0] != lower[0] && !isTechnicalName(t.Name):
			return // "Title: ..." is how people write, not programs
		}
	}
	found.names++
}

func isTechnicalName(name string) bool {
	switch name {
	case "cn", "sn", "uid", "ou", "dc":
		return true
	}
	return name != strings.ToLower(name)
}

// hidesRecord reports whether a comment has run on into a record. One that was
// commented out on purpose has its dn: first.
func hidesRecord(comment []byte) bool {
	_, after, found := bytes.Cut(bytes.TrimLeft(comment, "# "), []byte(" dn: "))
	return found && bytes.Contains(after, []byte("=")) && bytes.Contains(after, []byte(": "))
}
