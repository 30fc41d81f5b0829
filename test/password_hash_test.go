package test

import (
	"fmt"
	"strings"
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

func TestBindWithEveryHashScheme(t *testing.T) {
	const secret = "Pässi 1 sana"
	known := []string{
		// OpenLDAP's slappasswd.
		"{SHA}G04A2nKIyYsV+Cvcap8j5NAzprU=",
		"{SSHA}z7uNWLybwXCcD5BX3lFcTUXpH8AjmPww",
		"{SHA256}n/k+v0hNZ7LxkWe0+T1cjxiXVR2pp7Pspa6OAMdnSDk=",
		"{SSHA256}hDMS7SOtwgG6dLf27JM+VV23lwUqNGCre3SlhzfSrJ2h9PytcRoWAA==",
		"{SHA384}00PeAZ28WDcfG0j47A3NMGrxvcFIQhwvFakfSo/KGRF4Ne+IlxBrAFZ6tiRkDBG4",
		"{SSHA384}DezShjZnu5er6dBxrzAe7lwzM17htA1x1RqFoSgfxFo10BGtEbvyEa0mvvvgRsP/4Pedrzk6z6g=",
		"{SHA512}CG1JgTE1DyjjeWfhvgK+XuMidbvLGwl4RtXOLgLVphUy+3KDnty3WggGRENz/hwGpz60aCYmW5SEan68xMtQag==",
		"{SSHA512}+fBUJvQtJI0x+FlqxVML2fZMpXkaKm2b/yA/4OEsVMxaDxhirhZ4mkFd3bQvPjQM4jj8+hLmvcnHTWz5Dz5TC4J03xad8qsg",
		"{PBKDF2}10000$R3eGqoip84U3TxJepUG6vQ$pYI/FNF3XpvcXpBcIRG9D1V/xXQ",
		"{PBKDF2-SHA1}10000$tQmXshS.2Djm39sQAaRB7A$IOWR6GvMPP2QOCPchNLFpj0U7n4",
		"{PBKDF2-SHA256}10000$jfhRist1DKsCC0YnpxyfRQ$pNKi1XUi38pna2zi2RViCLw7OIfCKp1GqjXmaAhBrpM",
		"{PBKDF2-SHA512}10000$6Q6Xayr6bNoUu8SKvP4BFQ$vRbm7DSfBsjRnGh0McvDsMevDgs0PlkPXJiQ5iFVAYJEsZtOmpQfvdrtGbo3WvLv5FUV650aUyQhUw4r.3pGMg",
		"{ARGON2}$argon2i$v=19$m=4096,t=3,p=1$uf+YiSpac1igAFKTwQOjrw$PH/J0j4YC5if07vT9oiQhF0HpBSU7eVN9KBrwxK70SU",
		// Python's hashlib, and libxcrypt.
		"{PKCS5S2}IDLt1TfU+BhR19Wcu64ivKSxXx3ihmN6VzAI81x0eLcKgd3gk/p5y44CHe44B6Vg",
		"{BCRYPT}$2b$04$8HkAyFfcUjZIxhYFgQ41sOgSBkcYPYQtqyThDba3j7UGSW7fiTAPK",
		"{PLAIN}" + secret,
	}
	unknown := []string{"{MD5}0Re6z2Y5aTOIdXLjxO7qHA==", "{SMD5}ZXmW5eaaPjlb1YsbkS13W4R91a8="}
	r := serveVault(t)
	r.inBothPlaces(t, func(t *testing.T, add func(string) vaultUser) {
		for _, hash := range known {
			u := add(hash)
			for password, code := range map[string]int{secret: 0, secret + " ": 49, hash: 49} {
				if err := u.bind(password); h.Code(err) != code {
					t.Errorf("%s with %q: want %d, got %v", hash, password, code, err)
				}
			}
		}
		for _, hash := range unknown {
			u := add(hash)
			h.WantCode(t, u.bind(secret), 49)
			h.WantCode(t, u.bind(hash), 49)
		}
		u := add("clear-text")
		h.WantCode(t, u.bind("clear-text"), 0)
		h.WantCode(t, u.bind("Clear-text"), 49)
	})
	h.WantCode(t, r.addPerson(secret).bind(secret), 0)
	h.WantCode(t, r.addUser(secret).bind(secret), 49) // in a child, it is a setting
}

func TestPasswordEncoding(t *testing.T) {
	r := serveVault(t)
	u := r.addUser("first")
	h.Must(t, r.root.Change(u.holder, "add ubiloginConfString: some.key value"))
	for _, tc := range []struct{ encoding, password, prefix string }{
		{"", "one", "{SSHA}"},
		{"{SSHA512}", "two", "{SSHA512}"},
		{"sha256", "three", "{SHA256}"},
		{"{PKCS5S2}", "four", "{PKCS5S2}"},
		{"{ARGON2}", "five", "{ARGON2}$argon2id$"},
		{"{PLAIN}", "six 6", "{PLAIN}six 6"},
		{"{CLEARTEXT}", "seven", "seven"},
		{"{CLEARTEXT}", "like a setting", "{PLAIN}like a setting"},
	} {
		r.setPolicy("password.encoding " + tc.encoding)
		h.Must(t, changePassword(r.root, u.dn, "", tc.password))
		h.WantCode(t, u.bind(tc.password), 0)
		values := r.root.Values(u.holder, "ubiloginConfString")
		if len(values) != 2 || values[0] != "some.key value" || !strings.HasPrefix(values[1], tc.prefix) {
			t.Errorf("%s: want the setting and %s..., got %q", tc.encoding, tc.prefix, values)
		}
	}
	h.WantCode(t, changePassword(r.root, u.dn, "", "not-utf8-\xff"), 21)

	r.setPolicy("password.encoding {ROT13}")
	h.WantCode(t, changePassword(r.root, u.dn, "", "never"), 53)
	h.WantCode(t, u.bind("like a setting"), 0)
	p := r.addPerson("first")
	h.Must(t, changePassword(r.root, p.dn, "", "second"))
	wantText(t, r.root.Values(p.dn, "userPassword")[0], "{ARGON2}$argon2id$")
	r.Stop()
	wantText(t, fmt.Sprint(r.Check()), `policy.password.encoding is "{ROT13}"`)
}
