package schema

import (
	"strings"

	"github.com/ubidir/ubidir/schema/internal/syntax"
)

// An AVA is one type and unescaped value of an RDN.
type AVA struct {
	Type  *AttributeType
	Value string
}

// An RDN is one component of a DN.
type RDN struct {
	Text string // the schema's names with the values as written; it parses back to this RDN
	Norm string // equal for RDNs that match, and only for them
	AVAs []AVA
}

// A DN is a distinguished name, leaf first. The root has no RDNs.
type DN []RDN

func (d DN) String() string { return d.join(func(r *RDN) string { return r.Text }) }

// Norm returns a string that is equal for DNs that match, and only for them.
func (d DN) Norm() string { return d.join(func(r *RDN) string { return r.Norm }) }

func (d DN) join(part func(*RDN) string) string {
	parts := make([]string, 0, 16)
	for i := range d {
		parts = append(parts, part(&d[i]))
	}
	return strings.Join(parts, ",")
}

// Parent returns d without its leaf. The root is its own parent.
func (d DN) Parent() DN {
	if len(d) == 0 {
		return nil
	}
	return d[1:]
}

// Equal reports whether d and o name the same entry.
func (d DN) Equal(o DN) bool { return len(d) == len(o) && d.Within(o) }

// Within reports whether d is base or lies below it.
func (d DN) Within(base DN) bool {
	depth := len(d) - len(base)
	if depth < 0 {
		return false
	}
	for i := range base {
		if d[depth+i].Norm != base[i].Norm {
			return false
		}
	}
	return true
}

// SplitUID splits a Name And Optional UID value. The uid is "" or like "#'0101'B".
func SplitUID(value string) (dn, uid string) {
	if !strings.HasSuffix(value, "'B") {
		return value, ""
	}
	at := strings.LastIndexByte(value, '#')
	if at < 0 || !syntax.IsBitString(value[at+1:]) || endsInEscape(value[:at]) {
		return value, ""
	}
	return value[:at], value[at:]
}

// trimDN drops the blanks around a DN, but not an escaped one at its end.
func trimDN(text string) string {
	text = strings.TrimLeft(text, blanks)
	end := len(strings.TrimRight(text, blanks))
	if end < len(text) && endsInEscape(text[:end]) {
		end++
	}
	return text[:end]
}

func endsInEscape(text string) bool { return (len(text)-len(strings.TrimRight(text, `\`)))%2 == 1 }
