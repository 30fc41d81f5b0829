package syntax

import (
	"encoding/asn1"
	"strings"
	"unicode/utf8"
)

func isDigit(c byte) bool  { return c >= '0' && c <= '9' }
func isLetter(c byte) bool { return c|0x20 >= 'a' && c|0x20 <= 'z' }

func all(v string, ok func(byte) bool) bool {
	for i := range len(v) {
		if !ok(v[i]) {
			return false
		}
	}
	return true
}

func allParts(v, separator string, ok func(string) bool) bool {
	for part := range strings.SplitSeq(v, separator) {
		if !ok(part) {
			return false
		}
	}
	return true
}

func anything(string) bool    { return true }
func isUTF8(v string) bool    { return utf8.ValidString(v) }
func isText(v string) bool    { return v != "" && utf8.ValidString(v) }
func isBoolean(v string) bool { return v == "TRUE" || v == "FALSE" }
func isCountry(v string) bool { return len(v) == 2 && isPrintable(v) }
func isOID(v string) bool     { return IsName(v) || IsNumericOID(v) }
func isNumber(v string) bool  { return v == "0" || v != "" && v[0] != '0' && all(v, isDigit) }

// IsASCII reports whether v is an IA5 String.
func IsASCII(v string) bool { return all(v, func(c byte) bool { return c < utf8.RuneSelf }) }

// IsInteger reports whether v is a whole number with no plus sign or leading zero.
func IsInteger(v string) bool { return v != "-0" && isNumber(strings.TrimPrefix(v, "-")) }

// IsName reports whether v can name a type or class (RFC 4512 section 1.4, descr).
func IsName(v string) bool {
	return v != "" && isLetter(v[0]) && all(v, func(c byte) bool { return isLetter(c) || isDigit(c) || c == '-' })
}

// IsNumericOID reports whether v is an OID in dotted form.
func IsNumericOID(v string) bool { return strings.Contains(v, ".") && allParts(v, ".", isNumber) }

// IsBitString reports whether v has the form '0101'B.
func IsBitString(v string) bool {
	return len(v) >= 3 && v[0] == '\'' && strings.HasSuffix(v, "'B") && strings.Trim(v[1:len(v)-2], "01") == ""
}

func isNumeric(v string) bool {
	return v != "" && all(v, func(c byte) bool { return isDigit(c) || c == ' ' })
}

func isPrintable(v string) bool {
	return v != "" && all(v, func(c byte) bool {
		return isDigit(c) || isLetter(c) || strings.IndexByte(` '()+,-./:=?`, c) >= 0
	})
}

// isPrintableList checks fax and telex numbers as loosely as OpenLDAP does, so
// that what it exports can be imported.
func isPrintableList(v string) bool { return allParts(v, "$", isPrintable) }

func isTeletex(v string) bool {
	terminal, _, _ := strings.Cut(v, "$")
	return isPrintable(terminal)
}

func isDeliveryMethod(v string) bool {
	return allParts(v, "$", func(method string) bool {
		switch strings.ToLower(strings.Trim(method, " ")) {
		case "any", "mhs", "physical", "telex", "teletex", "g3fax", "g4fax", "ia5", "videotex", "telephone":
			return true
		}
		return false
	})
}

// isPostalAddress allows an empty one, which OpenLDAP stores and so a dump may hold.
func isPostalAddress(v string) bool {
	escapes := strings.Count(v, `\24`) + strings.Count(v, `\5C`) + strings.Count(v, `\5c`)
	return isUTF8(v) && strings.Count(v, `\`) == escapes
}

func isUUID(v string) bool {
	if len(v) != 36 {
		return false
	}
	for i := range len(v) {
		c := v[i]
		hex := isDigit(c) || c|0x20 >= 'a' && c|0x20 <= 'f'
		if hyphen := i == 8 || i == 13 || i == 18 || i == 23; hyphen && c != '-' || !hyphen && !hex {
			return false
		}
	}
	return true
}

func inParentheses(v string) bool { return len(v) >= 2 && v[0] == '(' && v[len(v)-1] == ')' }

func isNetgroupTriple(v string) bool {
	return inParentheses(v) && strings.Count(v, ",") == 2 && allParts(v[1:len(v)-1], ",", isNISWord)
}

// isNISWord takes what OpenLDAP takes for a host, user, domain or key.
func isNISWord(v string) bool {
	return all(v, func(c byte) bool { return isDigit(c) || isLetter(c) || strings.IndexByte("-.;", c) >= 0 })
}

func isBootParameter(v string) bool {
	key, rest, _ := strings.Cut(v, "=")
	server, path, found := strings.Cut(rest, ":")
	return found && isNISWord(key) && isNISWord(server) && (path == "" || isPrintable(path))
}

func isDescription(v string) bool { return inParentheses(strings.TrimSpace(v)) && isUTF8(v) }

// isSequence checks the outer layer of a certificate or the like.
func isSequence(v string) bool {
	var outer asn1.RawValue
	rest, err := asn1.Unmarshal([]byte(v), &outer)
	return err == nil && len(rest) == 0 && outer.Class == asn1.ClassUniversal && outer.Tag == asn1.TagSequence
}
