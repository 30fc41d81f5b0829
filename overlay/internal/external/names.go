package external

import (
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"
	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/overlay/internal/exact"
)

// SameDN reports whether two DNs are equal, ignoring case: another server's
// schema is not known. It is false if either does not parse.
func SameDN(a, b string) bool {
	levels, within := Depth(a, b)
	return within && levels == 0
}

// Depth reports whether dn is base or lies below it, and by how many levels.
func Depth(dn, base string) (levels int, within bool) {
	name, err := ldap.ParseDN(dn)
	if err != nil {
		return 0, false
	}
	ancestor, err := ldap.ParseDN(base)
	if err != nil {
		return 0, false
	}
	levels = len(name.RDNs) - len(ancestor.RDNs)
	if levels < 0 || !slices.EqualFunc(ancestor.RDNs, name.RDNs[levels:], exact.RDN) {
		return 0, false
	}
	return levels, true
}

// Parent returns dn without its first RDN, as it was written. It is false if
// nothing would be left, or dn does not parse.
func Parent(dn string) (string, bool) {
	if _, err := ldap.ParseDN(dn); err != nil {
		return "", false
	}
	for i := 0; i < len(dn); i++ {
		switch dn[i] {
		case '\\':
			i++
		case ',', ';':
			return strings.TrimLeft(dn[i+1:], " "), true
		}
	}
	return "", false
}

// SID formats a binary security identifier as S-1-5-..., or in hexadecimal if it is not one.
func SID(binary string) string {
	text, err := gldap.SIDBytesToString([]byte(binary))
	if err != nil {
		return hex.EncodeToString([]byte(binary))
	}
	return text
}

// GUID formats a binary objectGUID as Active Directory shows it, or returns "" if it is not one.
func GUID(binary string) string {
	if len(binary) != 16 {
		return ""
	}
	b := []byte(binary)
	slices.Reverse(b[:4])
	slices.Reverse(b[4:6])
	slices.Reverse(b[6:8])
	return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
}
