package schema

import (
	"encoding/asn1"
	"encoding/hex"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/schema/internal/prep"
	"github.com/ubidir/ubidir/schema/internal/syntax"
)

// The largest DN that can be parsed, and so stored.
const (
	MaxDNBytes = 8 << 10
	MaxRDNs    = 64
)

const dnQuotable = ` "#+,;<=>\`

// ParseDN reads a DN (RFC 4514). Like OpenLDAP it also takes blanks around the
// separators, and the quotes and semicolons of RFC 1779.
func (s *Schema) ParseDN(text string) (DN, error) { return s.parseDN(text, false) }

// A dnParser reads the AVAs of a DN one by one.
type dnParser struct {
	schema *Schema
	text   string
	at     int
	nested bool // the DN is the value of an RDN
}

// A parsedAVA is an AVA with what its RDN needs to know about it.
type parsedAVA struct {
	AVA
	written string // the value in RFC 4514 form
	source  string // the whole AVA if the input has it in its final form, else ""
	norm    string // the escaped normal form, or "" if that is just Value in lower case
}

func invalidDN(format string, args ...any) error {
	return Errorf(gldap.ResultInvalidDNSyntax, "invalid DN: "+format, args...)
}

func (s *Schema) parseDN(text string, nested bool) (DN, error) {
	if len(text) > MaxDNBytes {
		return nil, invalidDN("it is longer than %d bytes", MaxDNBytes)
	}
	p := dnParser{schema: s, text: text, nested: nested}
	if p.skipBlanks(); p.at == len(text) {
		return nil, nil
	}
	if !utf8.ValidString(text) {
		return nil, invalidDN("it is not UTF-8")
	}
	// Three allocations serve all the RDNs, their AVAs and their strings.
	expected := min(strings.Count(text, "="), MaxRDNs)
	dn, avas := make(DN, 0, expected), make([]AVA, 0, expected)
	var buffer strings.Builder
	buffer.Grow(len(text))
	parts := make([]parsedAVA, 0, 2)
	for size := -1; ; p.at++ {
		part, err := p.ava()
		if err != nil {
			return nil, err
		}
		if slices.ContainsFunc(parts, func(other parsedAVA) bool { return other.Type == part.Type }) {
			return nil, invalidDN("%s occurs twice in one RDN", part.Type.Name)
		}
		parts, avas = append(parts, part), append(avas, part.AVA)
		if p.at < len(text) && text[p.at] == '+' {
			continue
		}
		rdn := RDN{Text: rdnText(&buffer, parts), AVAs: slices.Clip(avas[len(avas)-len(parts):])}
		rdn.Norm = rdnNorm(&buffer, parts)
		dn, parts, size = append(dn, rdn), parts[:0], size+1+len(rdn.Text)
		if len(dn) > MaxRDNs || size > MaxDNBytes {
			return nil, invalidDN("it has more than %d RDNs or %d bytes", MaxRDNs, MaxDNBytes)
		}
		if p.at == len(text) {
			return slices.Clip(dn), nil
		}
	}
}

func rdnText(buffer *strings.Builder, parts []parsedAVA) string {
	if len(parts) == 1 && parts[0].source != "" {
		return parts[0].source
	}
	start := buffer.Len()
	for i := range parts {
		if i > 0 {
			buffer.WriteByte('+')
		}
		buffer.WriteString(parts[i].Type.Name)
		buffer.WriteByte('=')
		buffer.WriteString(parts[i].written)
	}
	return buffer.String()[start:]
}

// rdnNorm sorts parts.
func rdnNorm(buffer *strings.Builder, parts []parsedAVA) string {
	if len(parts) > 1 {
		slices.SortFunc(parts, func(a, b parsedAVA) int { return strings.Compare(a.Type.Key, b.Type.Key) })
	}
	start := buffer.Len()
	for i := range parts {
		part := &parts[i]
		if i > 0 {
			buffer.WriteByte('+')
		}
		buffer.WriteString(part.Type.Key)
		buffer.WriteByte('=')
		if part.norm != "" {
			buffer.WriteString(part.norm)
			continue
		}
		for j := range len(part.Value) {
			buffer.WriteByte(lowerASCII(part.Value[j]))
		}
	}
	return buffer.String()[start:]
}

func (p *dnParser) skipBlanks() {
	for p.at < len(p.text) && isBlank(p.text[p.at]) {
		p.at++
	}
}

func isSeparator(c byte) bool { return c == ',' || c == '+' || c == ';' }

// ava reads up to the next separator or the end.
func (p *dnParser) ava() (a parsedAVA, err error) {
	p.skipBlanks()
	start := p.at
	for p.at < len(p.text) && p.text[p.at] != '=' && !isSeparator(p.text[p.at]) {
		p.at++
	}
	if p.at == len(p.text) || p.text[p.at] != '=' {
		return a, invalidDN("expected type=value at position %d; a comma or plus sign in a value needs a backslash before it", start+1)
	}
	name := p.text[start:p.at]
	if a.Type = p.schema.AttributeType(name); a.Type == nil {
		if a.Type = p.schema.AttributeType(strings.TrimPrefix(strings.ToLower(trimBlanks(name)), "oid.")); a.Type == nil || !syntax.IsASCII(name) {
			return a, invalidDN("%.80q is not a known attribute type", name)
		}
	}
	p.at++
	p.skipBlanks()
	valueStart := p.at
	simple, err := p.value(&a)
	if err != nil {
		return a, err
	}
	if end := valueStart + len(a.written); name == a.Type.Name && valueStart == start+len(name)+1 &&
		end <= len(p.text) && p.text[valueStart:end] == a.written {
		a.source = p.text[start:end]
	}
	err = p.normalize(&a, simple)
	return a, err
}

// value sets Value and written. A simple value has no byte that needs escaping.
func (p *dnParser) value(a *parsedAVA) (simple bool, err error) {
	if p.at < len(p.text) && p.text[p.at] == '"' {
		return false, p.quotedValue(a)
	}
	start, end := p.at, p.at
	simple = true
	for ; p.at < len(p.text) && !isSeparator(p.text[p.at]); p.at++ {
		switch p.text[p.at] {
		case ' ', '\t', '\r', '\n':
			continue
		case '"', '<', '>', 0:
			return false, invalidDN("the character at position %d must be escaped with a backslash", p.at+1)
		case '\\':
			p.at, simple = min(p.at+1, len(p.text)-1), false
		case '#':
			simple = false
		}
		end = p.at + 1
	}
	a.written = p.text[start:end]
	if simple {
		a.Value = a.written
		return true, nil
	}
	if a.written[0] == '#' {
		return false, berValue(a)
	}
	var bad int
	if a.Value, bad = unescape(a.written, '\\', dnQuotable); bad >= 0 {
		return false, invalidDN("bad escape at position %d", start+bad+1)
	}
	return false, nil
}

func (p *dnParser) quotedValue(a *parsedAVA) error {
	start := p.at + 1
	for p.at++; p.at < len(p.text) && p.text[p.at] != '"'; p.at++ {
		if p.text[p.at] == '\\' {
			p.at++
		}
	}
	if p.at >= len(p.text) {
		return invalidDN("the quote at position %d is not closed", start)
	}
	var bad int
	if a.Value, bad = unescape(p.text[start:p.at], '\\', dnQuotable); bad >= 0 {
		return invalidDN("bad escape at position %d", start+bad+1)
	}
	a.written = EscapeDNValue(a.Value)
	p.at++
	if p.skipBlanks(); p.at < len(p.text) && !isSeparator(p.text[p.at]) {
		return invalidDN("text follows the closing quote at position %d", p.at+1)
	}
	return nil
}

// berValue reads the "#" form of RFC 4514 section 2.4, for the string types.
func berValue(a *parsedAVA) error {
	var raw asn1.RawValue
	encoded, err := hex.DecodeString(a.written[1:])
	if err == nil {
		encoded, err = asn1.Unmarshal(encoded, &raw)
	}
	stringTags := []int{asn1.TagOctetString, asn1.TagUTF8String, asn1.TagNumericString, asn1.TagPrintableString, asn1.TagIA5String}
	if err != nil || len(encoded) > 0 || raw.Class != asn1.ClassUniversal || raw.IsCompound || !slices.Contains(stringTags, raw.Tag) {
		return invalidDN("the value of %s starts with # but is not a BER string in hex; put a backslash before the #", a.Type.Name)
	}
	a.Value = string(raw.Bytes)
	a.written = EscapeDNValue(a.Value)
	return nil
}

// normalize checks the value and sets norm.
func (p *dnParser) normalize(a *parsedAVA, simple bool) error {
	t := a.Type
	if a.Value == "" {
		return invalidDN("the value of %s is empty", t.Name)
	}
	_, ok := tidy(t.syntax, a.Value)
	if ok && simple && t.Equality != nil && t.Equality.foldsCase && prep.Plain(a.Value) {
		return nil
	}
	if t.Equality != nil && (t.Equality.assertionOID == syntax.DN || t.Equality.assertionOID == syntax.NameAndUID) {
		// A DN may be the value of an RDN, but only one deep: the work multiplies.
		if p.nested {
			return invalidDN("DNs are nested too deeply")
		}
		if _, err := p.schema.parseDN(a.Value, true); err != nil {
			return err
		}
	}
	norm, err := p.schema.Normalize(t, a.Value)
	if !ok || err != nil || norm == "" {
		return invalidDN("the value of %s does not have the syntax %s", t.Name, t.syntax.Name)
	}
	// Hex escapes leave commas and plus signs to mean only what they separate.
	a.norm = escape(norm, '\\', func(i int) escaping {
		if c := norm[i]; strings.IndexByte(`"#+,;<>\`, c) >= 0 || c == ' ' && (i == 0 || i == len(norm)-1) {
			return inHex
		}
		return literal
	})
	return nil
}
