package expression

import "strings"

// An Origin says what went into a result. EL turns a missing value into empty
// text, so without this a key or a pseudonym that was made from nothing would
// look like any other, and be the same for everybody who lacks the value.
//
// What is only tested, as in the condition of ?: or by empty, does not go in.
type Origin struct {
	Personal bool // some value of this person or login went in
	Hashed   bool // it went through a digest

	gap   bool // an attribute or an identifier was missing or blank
	blank bool // so was something that a login need not have, such as a qualifier
}

// Incomplete reports whether a value that the result needs was missing.
func (o Origin) Incomplete() bool { return o.gap || o.blank && !o.Personal }

// Identifies reports whether the result can stand for one person.
func (o Origin) Identifies() bool { return o.Personal && !o.gap }

func isBlank(v any) bool {
	switch v := v.(type) {
	case nil:
		return true
	case string:
		return strings.TrimSpace(v) == ""
	case attributeValues:
		return isBlank(v[0])
	}
	return false
}

// read notes a value that was taken from the person.
func (o *Origin) read(v any) {
	if isBlank(v) {
		o.gap = true
	} else {
		o.Personal = true
	}
}

// readProperty notes that v was read from base by a name or an index.
func (o *Origin) readProperty(base, key, v any) {
	switch base.(type) {
	case attributes:
		o.read(v)
	case NameID, username, SSO:
		switch {
		case key == "value" || key == "spProvidedID" || key == "id":
			o.read(v)
		case isBlank(v):
			o.blank = true
		}
	default:
		o.gap = o.gap || isBlank(v)
	}
}

// use notes that v is taken as text, which for a subject is its value.
func (o *Origin) use(v any) {
	switch v.(type) {
	case NameID, username:
		o.read(scalar(v))
	}
}

// test evaluates a node whose value only decides something.
func (e *evaluation) test(n node) (any, error) {
	before := e.origin
	v, err := n.eval(e)
	e.origin = before
	return v, err
}
