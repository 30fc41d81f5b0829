package password

import (
	"crypto"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
)

const digestSaltSize = 8

// digest is the {SHA} and {SSHA} family: Base64 of hash(password + salt) + salt.
type digest struct {
	algorithm crypto.Hash
	salted    bool
}

// verify runs for most binds, so it keeps inputs of ordinary size on the stack.
func (d digest) verify(data, password string) bool {
	var decoded, input [160]byte
	raw, err := base64.StdEncoding.AppendDecode(decoded[:0], []byte(data))
	size := d.algorithm.Size()
	if err != nil || len(raw) < size || d.salted != (len(raw) > size) {
		return false
	}
	sum := d.sum(append(append(input[:0], password...), raw[size:]...))
	return equal(sum[:size], raw[:size])
}

func (d digest) hash(password string) (string, error) {
	var salt []byte
	if d.salted {
		salt = newSalt(digestSaltSize)
	}
	sum := d.sum(append([]byte(password), salt...))
	return base64.StdEncoding.EncodeToString(append(sum[:d.algorithm.Size()], salt...)), nil
}

// sum calls each function by name: through hash.Hash, input would move to the heap.
func (d digest) sum(input []byte) (out [sha512.Size]byte) {
	switch d.algorithm {
	case crypto.SHA1:
		*(*[sha1.Size]byte)(out[:]) = sha1.Sum(input)
	case crypto.SHA256:
		*(*[sha256.Size]byte)(out[:]) = sha256.Sum256(input)
	case crypto.SHA384:
		*(*[sha512.Size384]byte)(out[:]) = sha512.Sum384(input)
	default:
		out = sha512.Sum512(input)
	}
	return out
}
