package mapping

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/expression"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// A Key is what a federation link is made for. All five parts of the NameID count, exactly.
type Key struct {
	expression.NameID
	// Issuer is the provider that chose the name qualifier, if that is not its own.
	Issuer string
}

func (k Key) parts() [5]string {
	return [...]string{k.Value, k.Format, k.NameQualifier, k.SPNameQualifier, k.SPProvidedID}
}

// Digest is the name of the key's link. Each part follows its length, so no two
// keys are written alike. Stored links depend on this encoding.
func (k Key) Digest() string {
	parts := k.parts()
	return digest(parts[:]...)
}

func digest(parts ...string) string {
	var text []byte
	for _, part := range parts {
		text = append(binary.BigEndian.AppendUint32(text, uint32(len(part))), part...)
	}
	sum := sha256.Sum256(text)
	return hex.EncodeToString(sum[:])
}

// Links returns the entries of a table that are for the key. There is one at
// most, unless some were written by hand.
func (k Key) Links(tx *backend.Tx, v *vocabulary.Vocabulary, table backend.ID) (links []*backend.Entry) {
	for _, e := range k.SameValue(tx, v, table) {
		if k.Differences(v, e) == nil {
			links = append(links, e)
		}
	}
	return links
}

// SameValue returns the entries of a table with the key's value, whatever their other parts.
func (k Key) SameValue(tx *backend.Tx, v *vocabulary.Vocabulary, table backend.ID) (links []*backend.Entry) {
	term := v.Schema.Compile(&schema.Filter{Op: schema.Equal, Attribute: v.NameIDParts[0].Name, Value: k.Value})
	for id := range backend.Each(tx.Indexed(term)) {
		if e := tx.Entry(id); e.Parent == table && v.Is(e, vocabulary.FederationEntry) && e.Value(v.NameIDParts[0]) == k.Value {
			links = append(links, e)
		}
	}
	return links
}

// Differences names the attributes in which a link is not for the key.
func (k Key) Differences(v *vocabulary.Vocabulary, link *backend.Entry) (names []string) {
	for i, part := range k.parts() {
		if t := v.NameIDParts[i]; len(link.Values(t)) > 1 || link.Value(t) != part {
			names = append(names, t.Name)
		}
	}
	if issuerOf(v, link) != k.Issuer {
		names = append(names, v.LinkIssuer.Name)
	}
	return names
}

// issuerOf returns a link's Issuer. A qualifier that speaks for itself has none.
func issuerOf(v *vocabulary.Vocabulary, link *backend.Entry) string {
	if issuer := link.Value(v.LinkIssuer); issuer != link.Value(v.NameIDParts[2]) {
		return issuer
	}
	return ""
}

// NewLink returns the entry that links the key to a user.
func (k Key) NewLink(tx *backend.Tx, v *vocabulary.Vocabulary, table backend.ID, userDN string) schema.Change {
	name := k.Digest()
	if other := tx.Entry(tx.Child(table, v.Named(name))); other != nil && issuerOf(v, other) != k.Issuer {
		name = digest(name, k.Issuer) // another provider has the same five parts
	}
	link := schema.Change{DN: "cn=" + name + "," + tx.DN(table)}
	add := func(t *schema.AttributeType, values ...string) {
		if values[0] != "" {
			link.Attributes = append(link.Attributes, schema.RawAttribute{Name: t.Name, Values: values})
		}
	}
	add(v.ObjectClass, "top", v.ClassName(vocabulary.FederationEntry))
	add(v.CN, name)
	add(v.NameIDHandle, name)
	add(v.LinkIssuer, cmp.Or(k.Issuer, k.NameQualifier)) // so that no provider can adopt the link later
	for i, part := range k.parts() {
		add(v.NameIDParts[i], part)
	}
	add(v.UserDN, userDN)
	return link
}
