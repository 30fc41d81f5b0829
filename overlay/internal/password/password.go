// Package password writes and verifies stored passwords of the form
// {SCHEME}data (RFC 2307 section 5.3).
package password

import (
	"context"
	"crypto"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"strings"
)

// A format is one way to store a password. Its data is what follows {SCHEME}.
type format interface {
	verify(data, password string) bool
	hash(password string) (data string, err error)
}

type scheme struct {
	name   string
	format format
	costly bool
}

// The PBKDF2 iteration counts follow OWASP's Password Storage Cheat Sheet.
var schemes = [...]scheme{
	{"SSHA", digest{crypto.SHA1, true}, false},
	{"SSHA256", digest{crypto.SHA256, true}, false},
	{"SSHA384", digest{crypto.SHA384, true}, false},
	{"SSHA512", digest{crypto.SHA512, true}, false},
	{"SHA", digest{crypto.SHA1, false}, false},
	{"SHA256", digest{crypto.SHA256, false}, false},
	{"SHA384", digest{crypto.SHA384, false}, false},
	{"SHA512", digest{crypto.SHA512, false}, false},
	{"ARGON2", argon2Format{}, true},
	{"BCRYPT", bcryptFormat{}, true},
	{"PBKDF2", pbkdf2Format{crypto.SHA1, 1_300_000}, true},
	{"PBKDF2-SHA1", pbkdf2Format{crypto.SHA1, 1_300_000}, true},
	{"PBKDF2-SHA256", pbkdf2Format{crypto.SHA256, 600_000}, true},
	{"PBKDF2-SHA512", pbkdf2Format{crypto.SHA512, 220_000}, true},
	{"PKCS5S2", pkcs5s2Format{}, true},
	{"PLAIN", plain{}, false},
}

// clearText is OpenLDAP's name for storing a password with no prefix.
const clearText = "CLEARTEXT"

// Verify reports whether password is the one that stored holds. A value with no
// {SCHEME} is clear text. An empty password, an unknown scheme, a malformed hash
// and one whose cost is out of bounds never match. Nor does anything once ctx
// has ended, so check ctx before counting a failure.
func Verify(ctx context.Context, stored, password string) bool {
	if password == "" || ctx.Err() != nil {
		return false
	}
	name, data := split(stored)
	if name == "" {
		return plain{}.verify(stored, password)
	}
	s := find(name)
	return s != nil && s.format.verify(data, password)
}

// Hash returns the value to store for password. The scheme's name may be in any
// case, with or without braces; CLEARTEXT asks for the bare password.
func Hash(ctx context.Context, scheme, password string) (string, error) {
	if err := ctx.Err(); err != nil {
		return "", err
	}
	if password == "" {
		return "", errors.New("the password is empty, and an empty password never authenticates")
	}
	name := strings.TrimSuffix(strings.TrimPrefix(strings.TrimSpace(scheme), "{"), "}")
	if strings.EqualFold(name, clearText) {
		if prefix, _ := split(password); prefix == "" {
			return password, nil
		}
		name = "PLAIN" // bare, it would be taken for a hash
	}
	s := find(name)
	if s == nil {
		return "", fmt.Errorf("unknown password scheme %q: use one of %s", scheme, SchemeNames())
	}
	data, err := s.format.hash(password)
	if err != nil {
		return "", fmt.Errorf("hashing with {%s}: %w", s.name, err)
	}
	return "{" + s.name + "}" + data, nil
}

// Scheme returns the scheme of a stored value, in upper case without braces, and
// whether Verify knows it. Clear text is "" and known.
func Scheme(stored string) (name string, known bool) {
	name, _ = split(stored)
	return strings.ToUpper(name), name == "" || find(name) != nil
}

// Costly reports whether verifying stored takes enough time or memory that the
// caller should bound how many run at once.
func Costly(stored string) bool {
	name, _ := split(stored)
	s := find(name)
	return s != nil && s.costly
}

// split cuts {name} off stored. Any word in braces counts, so that a hash in a
// scheme that we have never heard of cannot serve as its own password.
func split(stored string) (name, data string) {
	if rest, ok := strings.CutPrefix(stored, "{"); ok {
		if name, data, ok = strings.Cut(rest, "}"); ok && name != "" && !strings.Contains(name, " ") {
			return name, data
		}
	}
	return "", stored
}

func find(name string) *scheme {
	for i := range schemes {
		// Equal lengths keep out letters that only Unicode folds to ASCII.
		if s := &schemes[i]; len(s.name) == len(name) && strings.EqualFold(s.name, name) {
			return s
		}
	}
	return nil
}

// SchemeNames lists the known schemes, for a message.
func SchemeNames() string {
	var names strings.Builder
	for _, s := range schemes {
		names.WriteString(s.name + ", ")
	}
	return names.String() + clearText
}

func newSalt(size int) []byte {
	salt := make([]byte, size)
	_, _ = rand.Read(salt) // documented never to fail
	return salt
}

func equal(a, b []byte) bool { return subtle.ConstantTimeCompare(a, b) == 1 }

type plain struct{}

// verify compares digests, so that its time does not tell whether the lengths agree.
func (plain) verify(data, password string) bool {
	a, b := sha256.Sum256([]byte(data)), sha256.Sum256([]byte(password))
	return equal(a[:], b[:])
}

func (plain) hash(password string) (string, error) { return password, nil }
