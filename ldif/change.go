package ldif

import (
	"errors"
	"fmt"
	"strings"

	"github.com/ubidir/ubidir/schema"
)

const (
	treeDeleteControl       = "1.2.840.113556.1.4.805"
	permissiveModifyControl = "1.2.840.113556.1.4.1413"
)

// parseChange reads the lines after the DN.
func (r *Reader) parseChange(record *Record, lines []line) *Error {
	n := 0
	for n < len(lines) && is(lines[n].name, "control") {
		n++
	}
	controls, lines := lines[:n], lines[n:]

	record.Content = len(lines) == 0 || !is(lines[0].name, "changetype")
	if !record.Content {
		var known bool
		if record.Kind, known = changeKind(lines[0].word()); !known {
			return lines[0].refuse("changetype must be add, modify, delete, modrdn or moddn")
		}
		// Many tools end every kind of change with a dash.
		if lines = lines[1:]; len(lines) > 0 && lines[len(lines)-1].form == dash {
			lines = lines[:len(lines)-1]
		}
	}
	for i := range controls {
		if fault := r.applyControl(record, &controls[i]); fault != nil {
			return fault
		}
	}
	switch record.Kind {
	case schema.Add:
		return r.parseAdd(record, lines)
	case schema.Modify:
		return r.parseModify(record, lines)
	case schema.Rename:
		return r.parseRename(record, lines)
	}
	if len(lines) > 0 {
		return lines[0].refuse("nothing may follow changetype: delete; to delete values, use changetype: modify")
	}
	return nil
}

// changeKind also knows the ntdsSchema forms that Active Directory's ldifde has.
func changeKind(word string) (schema.ChangeKind, bool) {
	switch strings.TrimPrefix(strings.ToLower(word), "ntdsschema") {
	case "add":
		return schema.Add, true
	case "modify":
		return schema.Modify, true
	case "delete":
		return schema.Delete, true
	case "modrdn", "moddn":
		return schema.Rename, true
	}
	return 0, false
}

func modifyOp(name string) (schema.ModifyOp, bool) {
	switch {
	case is(name, "add"):
		return schema.AddValues, true
	case is(name, "delete"):
		return schema.DeleteValues, true
	case is(name, "replace"):
		return schema.ReplaceValues, true
	case is(name, "increment"):
		return schema.IncrementValue, true
	}
	return 0, false
}

// isChangeKeyword reports whether name has a meaning of its own in change records.
func isChangeKeyword(name string) bool {
	_, isOp := modifyOp(name)
	return isOp || is(name, "changetype") || is(name, "control") || isRenameField(name)
}

func isRenameField(name string) bool {
	return is(name, "newrdn") || is(name, "deleteoldrdn") || is(name, "newsuperior")
}

// applyControl reads "control: OID [true|false] [: value]".
func (r *Reader) applyControl(record *Record, l *line) *Error {
	head, _, _ := strings.Cut(l.value, ":")
	oid, flag, _ := strings.Cut(head, " ")
	flag = strings.Trim(flag, blanks)
	critical := is(flag, "true")
	if oid == "" || strings.Trim(oid, "0123456789.") != "" || !critical && flag != "" && !is(flag, "false") {
		return l.refuse("control: takes an OID, then true or false if wanted")
	}
	switch {
	case oid == treeDeleteControl && record.Kind == schema.Delete:
		record.Subtree = true
	case oid == permissiveModifyControl && record.Kind == schema.Modify:
		record.Permissive = true
	case critical:
		return l.fail(fmt.Errorf("the critical control %s is not supported on this kind of change: remove it, or mark it false", oid))
	default:
		r.options.Warn(l.number, "the control "+oid+" is not supported on this kind of change, and was ignored")
	}
	return nil
}

func (r *Reader) parseAdd(record *Record, lines []line) *Error {
	if len(lines) == 0 {
		return &Error{Line: record.Line, Err: errors.New("the record has no attributes; is there a stray blank line after it?")}
	}
	for i := range lines {
		l := &lines[i]
		if l.form == dash {
			return l.refuse(`a "-" line belongs in a record with changetype: modify`)
		}
		if record.Content && isChangeKeyword(l.name) {
			return l.refuse(l.name + ": belongs in a change record, which has its changetype: line straight after the DN and any controls")
		}
		if fault := r.completeValue(l); fault != nil {
			return fault
		}
	}
	record.Attributes = r.groupValues(lines)
	return nil
}

func (r *Reader) parseModify(record *Record, lines []line) *Error {
	for len(lines) > 0 {
		head := &lines[0]
		if lines = lines[1:]; head.form == dash {
			continue
		}
		op, known := modifyOp(head.name)
		if !known {
			return head.fail(errors.New("a modification must start with an add:, delete:, replace: or increment: line"))
		}
		step := schema.Modification{Op: op, RawAttribute: schema.RawAttribute{Name: head.word()}}
		if !isName(step.Name) {
			return head.refuse(head.name + ": takes the name of one attribute")
		}
		for ; len(lines) > 0 && lines[0].form != dash; lines = lines[1:] {
			l := &lines[0]
			if !r.sameAttribute(l.name, step.Name) {
				return l.fail(fmt.Errorf(`expected a value of %s, or the "-" line that ends its modification`, step.Name))
			}
			if fault := r.completeValue(l); fault != nil {
				return fault
			}
			step.Values = append(step.Values, l.value)
		}
		if op == schema.AddValues && len(step.Values) == 0 {
			return head.fail(fmt.Errorf("add: %s needs at least one value", step.Name))
		}
		if op == schema.IncrementValue && len(step.Values) != 1 {
			return head.fail(fmt.Errorf("increment: %s needs exactly one value", step.Name))
		}
		record.Modifications = append(record.Modifications, step)
	}
	return nil
}

func (r *Reader) sameAttribute(a, b string) bool {
	if strings.EqualFold(a, b) {
		return true
	}
	first, errFirst := r.options.Schema.Describe(a)
	second, errSecond := r.options.Schema.Describe(b)
	return errFirst == nil && errSecond == nil && first == second
}

func (r *Reader) parseRename(record *Record, lines []line) *Error {
	var sawRDN, sawDelete bool
	for i := range lines {
		switch l := &lines[i]; {
		case is(l.name, "newrdn") && !sawRDN:
			sawRDN, record.NewRDN = true, l.value
			if l.form == plain {
				record.NewRDN = trimDN(l.value)
			}
		case is(l.name, "deleteoldrdn") && !sawDelete:
			word := l.word()
			sawDelete, record.DeleteOldRDN = true, word == "1" || is(word, "true")
			if !record.DeleteOldRDN && word != "0" && !is(word, "false") {
				return l.refuse("deleteoldrdn must be 0 or 1")
			}
		case is(l.name, "newsuperior") && record.NewSuperior == nil:
			superior, fault := r.completeDNLine(l)
			if fault != nil {
				return fault
			}
			record.NewSuperior = &superior
		default:
			return l.refuse("a rename takes only newrdn:, deleteoldrdn: and newsuperior:, each once")
		}
	}
	if !sawRDN || !sawDelete {
		return &Error{Line: record.Line, Err: errors.New("a rename needs a newrdn: line and a deleteoldrdn: line")}
	}
	return nil
}
