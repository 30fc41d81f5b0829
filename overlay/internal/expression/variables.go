package expression

import (
	"crypto/sha1"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"

	"github.com/google/uuid"
)

// The values of the built-in variables. NameID and SSO are values too.
type (
	attributes       func(name string) ([]string, error)
	username         NameID // read-only
	attributeBuilder struct {
		name   string
		values attributeValues
	}
	digest struct {
		sha1  bool // else SHA-256
		input string
	}
)

// IsBuiltIn reports whether a variable exists without being among Env.Inputs.
func IsBuiltIn(variable string) bool {
	_, ok := builtIn(&Env{}, variable)
	return ok
}

func builtIn(env *Env, name string) (any, bool) {
	switch name {
	case "user":
		return attributesOrNull(env.User), true
	case "method":
		return attributesOrNull(env.Method), true
	case "eidm":
		return attributesOrNull(env.EIDM), true
	case "username":
		return username(env.Subject), true
	case "nameID":
		return env.Subject, true
	case "attribute":
		return attributeBuilder{}, true
	case "sso":
		return env.SSO, true
	case "sha1", "sha256":
		return digest{sha1: name == "sha1"}, true
	}
	return nil, false
}

func attributesOrNull(read attributes) any {
	if read == nil {
		return nil
	}
	return read
}

type variable string

func (v variable) eval(e *evaluation) (any, error) {
	if text, ok := e.env.Inputs[string(v)]; ok && v != "method" {
		e.origin.read(text)
		return e.admit(text)
	}
	if value, ok := builtIn(e.env, string(v)); ok {
		return e.admit(value)
	}
	return nil, fmt.Errorf("there is no variable %q", string(v))
}

func property(base any, name string) (any, error) {
	switch base := base.(type) {
	case attributes:
		values, err := base(name)
		if len(values) == 0 || err != nil {
			return nil, err
		}
		return attributeValues(values), nil
	case username:
		return property(NameID(base), name)
	case NameID:
		if part := base.part(name); part != nil {
			return *part, nil
		}
	case SSO:
		switch name {
		case "id":
			return base.ID, nil
		case "locale":
			return base.Locale, nil
		case "template":
			return base.Template, nil
		}
	case digest:
		if name == "uuid" || name == "guid" {
			id := base.sum()[:16]
			if name == "guid" { // Microsoft stores the first three fields little-endian
				slices.Reverse(id[:4])
				slices.Reverse(id[4:6])
				slices.Reverse(id[6:8])
			}
			return uuid.UUID(id).String(), nil
		}
	}
	return nil, fmt.Errorf("%s has no such property", kindOf(base))
}

func (n *NameID) part(name string) *string {
	switch name {
	case "value":
		return &n.Value
	case "format", "nameFormat":
		return &n.Format
	case "nameQualifier":
		return &n.NameQualifier
	case "spNameQualifier":
		return &n.SPNameQualifier
	case "spProvidedID":
		return &n.SPProvidedID
	}
	return nil
}

func nameIDSetter(part string) method {
	return method{fewest: 1, most: 1, object: on(func(in *invocation, id NameID) any {
		*id.part(part) = in.text(0)
		return id
	})}
}

func setAttributeName(in *invocation, b attributeBuilder) any {
	// Falling back on the item's name would release values under the wrong one.
	if b.name = in.text(0); b.name == "" {
		in.fail(errors.New("the attribute's name is empty"))
	}
	return b
}

func addAttributeValues(in *invocation, b attributeBuilder) any {
	c := collector{evaluation: in.evaluation, size: sizeOf(b)}
	c.Values = slices.Clip(b.values)
	for _, v := range in.arguments {
		if id, ok := v.(NameID); ok {
			v = id.Value
		}
		in.fail(c.add(v))
	}
	if c.NameID != nil || c.Name != "" {
		in.fail(errors.New("a builder cannot be a value"))
	}
	b.values = c.Values
	return b
}

func (d digest) with(in *invocation, text string) digest {
	in.origin.Hashed = true
	if in.room(len(d.input) + len(text)) {
		d.input += text
	}
	return d
}

func (d digest) sum() []byte {
	if d.sha1 {
		sum := sha1.Sum([]byte(d.input))
		return sum[:]
	}
	sum := sha256.Sum256([]byte(d.input))
	return sum[:]
}

func (d digest) base64() string { return base64.StdEncoding.EncodeToString(d.sum()) }
