package password

import (
	"crypto"
	"crypto/pbkdf2"
	"crypto/sha1"
	"encoding/base64"
	"fmt"
	"strconv"
	"strings"

	"golang.org/x/crypto/argon2"
	"golang.org/x/crypto/bcrypt"
)

// A stored hash names its own cost, and a computation cannot be interrupted.
// These bounds hold one verification to a few seconds.
const (
	maxPBKDF2Iterations = 5_000_000
	maxBcryptCost       = 15
	maxArgon2Memory     = 256 << 10 // KiB
	maxArgon2Work       = 2 << 20   // KiB times passes
	maxArgon2Passes     = 256
	maxArgon2Lanes      = 64
	minArgon2Key        = 12 // bytes; wrong passwords would hit a much shorter key
	maxArgon2Key        = 1024
)

// What Hash writes: the minimums of OWASP's Password Storage Cheat Sheet.
const (
	saltSize     = 16
	keySize      = 32
	bcryptCost   = 10
	argon2Memory = 19 << 10 // KiB
	argon2Passes = 2
	argon2Lanes  = 1
)

// pbkdf2Format is the layout of OpenLDAP's pw-pbkdf2 module: iterations$salt$key,
// in unpadded Base64 with "." for "+".
type pbkdf2Format struct {
	algorithm  crypto.Hash
	iterations int
}

func (f pbkdf2Format) verify(data, password string) bool {
	fields := strings.SplitN(data, "$", 3)
	if len(fields) != 3 {
		return false
	}
	iterations, okIterations := parseCost(fields[0], maxPBKDF2Iterations)
	salt, okSalt := decodeField(fields[1])
	want, okKey := decodeField(fields[2])
	if !okIterations || !okSalt || !okKey || len(want) != f.algorithm.Size() {
		return false
	}
	key, err := pbkdf2.Key(f.algorithm.New, password, salt, int(iterations), len(want))
	return err == nil && equal(key, want)
}

func (f pbkdf2Format) hash(password string) (string, error) {
	salt := newSalt(saltSize)
	key, err := pbkdf2.Key(f.algorithm.New, password, salt, f.iterations, f.algorithm.Size())
	if err != nil {
		return "", err
	}
	return strings.ReplaceAll(fmt.Sprintf("%d$%s$%s", f.iterations, encodeField(salt), encodeField(key)), "+", "."), nil
}

// pkcs5s2Format is Base64 of salt + key, by PBKDF2-SHA1 with a fixed cost.
type pkcs5s2Format struct{}

const pkcs5s2Iterations = 10_000

func (pkcs5s2Format) verify(data, password string) bool {
	raw, ok := decodeField(data)
	if !ok || len(raw) != saltSize+keySize {
		return false
	}
	key, err := pbkdf2.Key(sha1.New, password, raw[:saltSize], pkcs5s2Iterations, keySize)
	return err == nil && equal(key, raw[saltSize:])
}

func (pkcs5s2Format) hash(password string) (string, error) {
	salt := newSalt(saltSize)
	key, err := pbkdf2.Key(sha1.New, password, salt, pkcs5s2Iterations, keySize)
	if err != nil {
		return "", err
	}
	return base64.StdEncoding.EncodeToString(append(salt, key...)), nil
}

// bcryptFormat is the crypt(3) form, $2b$cost$.... It covers only the first 72
// bytes of a password, so hash refuses a longer one.
type bcryptFormat struct{}

func (bcryptFormat) verify(data, password string) bool {
	cost, err := bcrypt.Cost([]byte(data))
	return err == nil && cost <= maxBcryptCost && bcrypt.CompareHashAndPassword([]byte(data), []byte(password)) == nil
}

func (bcryptFormat) hash(password string) (string, error) {
	data, err := bcrypt.GenerateFromPassword([]byte(password), bcryptCost)
	return string(data), err
}

// argon2Format is the PHC string $argon2id$v=19$m=KiB,t=passes,p=lanes$salt$key.
type argon2Format struct{}

func (argon2Format) verify(data, password string) bool {
	fields := strings.SplitN(data, "$", 6)
	if len(fields) != 6 || fields[0] != "" || fields[2] != "v=19" {
		return false
	}
	memory, passes, lanes, okCost := parseArgon2Cost(fields[3])
	salt, okSalt := decodeField(fields[4])
	want, okKey := decodeField(fields[5])
	if !okCost || !okSalt || !okKey || len(want) < minArgon2Key || len(want) > maxArgon2Key {
		return false
	}
	switch fields[1] {
	case "argon2id":
		return equal(argon2.IDKey([]byte(password), salt, passes, memory, lanes, uint32(len(want))), want)
	case "argon2i":
		return equal(argon2.Key([]byte(password), salt, passes, memory, lanes, uint32(len(want))), want)
	}
	return false
}

func (argon2Format) hash(password string) (string, error) {
	salt := newSalt(saltSize)
	key := argon2.IDKey([]byte(password), salt, argon2Passes, argon2Memory, argon2Lanes, keySize)
	return fmt.Sprintf("$argon2id$v=19$m=%d,t=%d,p=%d$%s$%s",
		argon2Memory, argon2Passes, argon2Lanes, encodeField(salt), encodeField(key)), nil
}

// parseArgon2Cost takes the parameters in any order, as libraries differ in it.
func parseArgon2Cost(text string) (memory, passes uint32, lanes uint8, ok bool) {
	var p uint32
	for _, parameter := range strings.SplitN(text, ",", 3) {
		switch name, value, _ := strings.Cut(parameter, "="); name {
		case "m":
			memory, _ = parseCost(value, maxArgon2Memory)
		case "t":
			passes, _ = parseCost(value, maxArgon2Passes)
		case "p":
			p, _ = parseCost(value, maxArgon2Lanes)
		}
	}
	return memory, passes, uint8(p), memory > 0 && passes > 0 && p > 0 && memory*passes <= maxArgon2Work
}

// parseCost returns a number from 1 to limit, or else 0 and false.
func parseCost(text string, limit uint64) (uint32, bool) {
	n, err := strconv.ParseUint(text, 10, 32)
	if err != nil || n == 0 || n > limit {
		return 0, false
	}
	return uint32(n), true
}

func encodeField(raw []byte) string { return base64.RawStdEncoding.EncodeToString(raw) }

// decodeField reads Base64 with or without padding, and with "." or "+".
func decodeField(text string) ([]byte, bool) {
	raw, err := base64.RawStdEncoding.DecodeString(strings.ReplaceAll(strings.TrimRight(text, "="), ".", "+"))
	return raw, err == nil
}
