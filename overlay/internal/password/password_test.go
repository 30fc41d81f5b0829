package password

import (
	"context"
	"encoding/hex"
	"strings"
	"testing"
)

const (
	secret     = "sälä sana"
	ssha       = "{SSHA}S/h5JwHj2Rg++P90dbC0qF5DmMy+PRyT"
	argon2Tail = "$c29tZXNhbHQ$bQk8UB/VmZZF4Oo79iDXuL5/0ttZwg2f/5U52iv1cDc"
)

func TestVerifyHashesOfOtherPrograms(t *testing.T) {
	rfc6070, err := hex.DecodeString("4b007901b765489abead49d926f721d065a429c1")
	if err != nil {
		t.Fatal(err)
	}
	for stored, password := range map[string]string{
		// OpenLDAP's slappasswd.
		ssha:                                secret,
		"{SHA}eMtx8n2YdrjdcvucDUNC2xHVvuc=": secret,
		"{SHA256}yNiI8r2EK7btF9SjgHu79KLmi3ETHqWqojMOJmXwVqs=":                                                                               secret,
		"{SSHA256}L4af/vhoLg0cpG94ZMMW8RSLh9fFgVrli4A/6t8oNpUTlZsr+FpK+A==":                                                                  secret,
		"{SHA384}ZUF57yFVlZJA/8XdfZEWdP+pB1US6iiqNXjKsfcmOOKEJ/2NRTCsTWl1twjdSdBD":                                                           secret,
		"{SSHA384}wTwJhOLZsllQpfbBK5cnFDBfro0tBZzoFg3i11pOO5GcAcRrpVgbNMqoIiMkgNichgCMGMngYro=":                                              secret,
		"{SHA512}3ciGnq+MIEvqiNtXMY/6zZTsmESx62hMdug8dK2uiW4dzv5TAF4AYN84nD+t58xQiZVpwyLjBEdbd5L5FfRDBQ==":                                   secret,
		"{SSHA512}6RzCdxLrxqoLd5nDqJEU4bdSn8b6WWFNApNLkzscHFcV9So0HS0yhdoBqXax4Ol0CjaASDsy8Vt3tfYdlElXyPBcfXIbuG9/":                          secret,
		"{PBKDF2}10000$4ljelYbQKps4/8gwdrn9VA$/8HuB9gFmTkeVI1ZfKGz9/pKBm4":                                                                   secret,
		"{PBKDF2-SHA1}10000$5liJt2JBHIhGGqLt23TQew$SCrfjFWOHG3csRS7AkxxpoTLvx0":                                                              secret,
		"{PBKDF2-SHA256}10000$wxxNkDlUTTaeKmSHAbo6nQ$9OBZmgYaRql/Gxupquh0C.zDMf73bYf30OYAanCA9BM":                                            secret,
		"{PBKDF2-SHA512}10000$ykxoa6zDtsnnP/9uOqm74A$DBS.S/mlbxYxjGYyZBZBRuxvnm5BFt.NlXwOXGCs2epZ8Busoh.4HgrqUGrmvAA/jLiQ1MzHWbBAYQNcm5xSsw": secret,
		"{ARGON2}$argon2i$v=19$m=4096,t=3,p=1$gzps8NwozAkZCrxwDCK0Uw$Mf8s2vcBriAH8HHR5rgTH63I4BLrgwxozTpRoBBL4Tk":                            secret,
		// Python's hashlib, and libxcrypt.
		"{PKCS5S2}R/cnG4q1cLfRl43/Rzt3F25lXxV+5b7Hmk3DN+8vNMJRllhTE7rXRc1Xme0FsGsk": secret,
		"{BCRYPT}$2y$05$abcdefghijklmnopqrstuuugSuEzt4ZZ8xTUSelulVJXazkHiTUbW":      secret,
		"{BCRYPT}$2b$04$abcdefghijklmnopqrstuubzadhGtS2zEF.gu0yd0opP6cVzb.e0i":      strings.Repeat("x", 80),
		// Published vectors: RFC 6070, crypt_blowfish, Argon2's reference implementation.
		"{PBKDF2}4096$c2FsdA$" + encodeField(rfc6070):                          "password",
		"{BCRYPT}$2a$05$CCCCCCCCCCCCCCCCCCCCC.E5YPO9kmyuRGyh0XouQYb4YMJKvyOeW": "U*U",
		"{ARGON2}$argon2id$v=19$m=256,t=2,p=2" + argon2Tail:                    "password",
		"{ARGON2}$argon2id$v=19$m=256,p=2,t=2" + argon2Tail:                    "password",
	} {
		name, data := split(stored)
		if !Verify(t.Context(), stored, password) || !Verify(t.Context(), "{"+strings.ToLower(name)+"}"+data, password) {
			t.Errorf("%s refuses its password", stored)
		}
		for _, wrong := range []string{"", "y" + password, stored, data} {
			if Verify(t.Context(), stored, wrong) {
				t.Errorf("%s accepts %q", stored, wrong)
			}
		}
		for n := range len(stored) {
			if Verify(t.Context(), stored[:n], "wrong") {
				t.Errorf("%s accepts a wrong password", stored[:n])
			}
		}
	}
}

func TestHashVerifies(t *testing.T) {
	long := strings.Repeat("ä", 300)
	for _, s := range schemes {
		t.Run(s.name, func(t *testing.T) {
			t.Parallel()
			password := secret
			if !s.costly {
				password = long
			}
			stored, err := Hash(t.Context(), "{"+strings.ToLower(s.name)+"}", password)
			if err != nil || !Verify(t.Context(), stored, password) {
				t.Fatalf("%q, %v does not verify", stored, err)
			}
			if name, known := Scheme(stored); name != s.name || !known {
				t.Errorf("Scheme = %q, %v", name, known)
			}
		})
	}
}

func TestHashWrites(t *testing.T) {
	for _, c := range []struct {
		scheme, password, prefix string
		salted, costly           bool
	}{
		{"argon2", secret, "{ARGON2}$argon2id$v=19$m=19456,t=2,p=1$", true, true},
		{"PKCS5S2", secret, "{PKCS5S2}", true, true},
		{"SSHA", secret, "{SSHA}", true, false},
		{"SHA", secret, "{SHA}eMtx8n2YdrjdcvucDUNC2xHVvuc=", false, false},
		{"cleartext", secret, secret, false, false},
		{"cleartext", "{x}y", "{PLAIN}{x}y", false, false},
	} {
		a, err := Hash(t.Context(), c.scheme, c.password)
		b, _ := Hash(t.Context(), c.scheme, c.password)
		if err != nil || !strings.HasPrefix(a, c.prefix) || (a != b) != c.salted || Costly(a) != c.costly || !Verify(t.Context(), a, c.password) {
			t.Errorf("%+v: got %q and %q, %v", c, a, b, err)
		}
	}
}

func TestHashRefuses(t *testing.T) {
	for scheme, password := range map[string]string{"": secret, "MD5": secret, "SSHA": "", "BCRYPT": strings.Repeat(secret, 8)} {
		if _, err := Hash(t.Context(), scheme, password); err == nil || strings.Contains(err.Error(), secret) {
			t.Errorf("%q: %v", scheme, err)
		}
	}
}

// Without the bounds, the costly ones would hang this test or exhaust memory.
func TestBadHashesNeverMatch(t *testing.T) {
	for _, stored := range []string{
		"", "{PLAIN}", "{CRYPT}password", "{CLEARTEXT}password", "{SSHA}", "{SSHA}!",
		"{SSHA}W6ph5Mm5Pz8GgiULbPgzG37mj9g=", // the right digest, but no salt
		"{PBKDF2}1$c2FsdA$",
		"{PBKDF2}4000000000$c2FsdA$SwB5AbdlSJq.rUnZJvch0GWkKcE",
		"{BCRYPT}$2a$31$CCCCCCCCCCCCCCCCCCCCC.E5YPO9kmyuRGyh0XouQYb4YMJKvyOeW",
		"{ARGON2}$argon2id$v=19$m=4000000000,t=1,p=1" + argon2Tail,
		"{ARGON2}$argon2id$v=19$m=256,t=4000000000,p=1" + argon2Tail,
		"{ARGON2}$argon2id$v=19$m=262144,t=256,p=1" + argon2Tail,
		"{ARGON2}$argon2id$v=19$m=256,t=0,p=2" + argon2Tail,
		"{ARGON2}$argon2id$v=19$m=256,t=2,p=258" + argon2Tail,
		"{ARGON2}$argon2id$v=19$m=256,t=2" + argon2Tail,
		"{ARGON2}$argon2id$v=16$m=256,t=2,p=2" + argon2Tail,
		"{ARGON2}$argon2d$v=19$m=256,t=2,p=2" + argon2Tail,
		"{ARGON2}$argon2id$v=19$m=256,t=2,p=2$c29tZXNhbHQ$",
	} {
		for _, password := range []string{"", "password", stored} {
			if Verify(t.Context(), stored, password) {
				t.Errorf("%q accepts %q", stored, password)
			}
		}
	}
}

func TestScheme(t *testing.T) {
	for _, c := range []struct {
		stored, name string
		known        bool
	}{
		{"secret", "", true}, {"{open", "", true}, {"{}x", "", true}, {"{two words}x", "", true},
		{"{ssha}x", "SSHA", true}, {"{crypt}x", "CRYPT", false}, {"{a@b_1}x", "A@B_1", false},
	} {
		if name, known := Scheme(c.stored); name != c.name || known != c.known {
			t.Errorf("Scheme(%q) = %q, %v", c.stored, name, known)
		}
		if got := Verify(t.Context(), c.stored, c.stored); got != (c.name == "") {
			t.Errorf("%q as its own password: %v", c.stored, got)
		}
	}
}

func TestEndedContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Hash(ctx, "SSHA", secret); err == nil || Verify(ctx, ssha, secret) {
		t.Error("work was done for an ended context")
	}
}

func TestSSHADoesNotAllocate(t *testing.T) {
	if n := testing.AllocsPerRun(100, func() { Verify(t.Context(), ssha, secret) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func BenchmarkVerifySSHA(b *testing.B) {
	for b.Loop() {
		Verify(b.Context(), ssha, secret)
	}
}
