package external

import "testing"

func TestDepth(t *testing.T) {
	for _, c := range []struct {
		dn, base string
		levels   int
		within   bool
	}{
		{"CN=Åsa, DC=Corp", `cn=\c3\a5sa,dc=corp`, 0, true},
		{"cn=a+sn=b,dc=corp", "sn=b+cn=a,dc=corp", 0, true},
		{"cn=a,ou=b,dc=corp", "dc=corp", 2, true},
		{"dc=corp", "", 1, true},
		{`cn=a\,ou=b,dc=corp`, "ou=b,dc=corp", 0, false},
		{"dc=corp", "ou=b,dc=corp", 0, false},
		{"nonsense", "nonsense", 0, false},
	} {
		levels, within := Depth(c.dn, c.base)
		if levels != c.levels || within != c.within || SameDN(c.dn, c.base) != (c.within && c.levels == 0) {
			t.Errorf("%s under %s: got %d, %t", c.dn, c.base, levels, within)
		}
	}
}

func TestParent(t *testing.T) {
	for dn, want := range map[string]string{
		`cn=a\,b, OU=Ä,dc=corp`: "OU=Ä,dc=corp", `cn=a\\,dc=corp`: "dc=corp", "dc=corp": "", "": "", "a,b": "",
	} {
		if got, ok := Parent(dn); got != want || ok != (want != "") {
			t.Errorf("%s: got %q, %t", dn, got, ok)
		}
	}
}

func TestSID(t *testing.T) {
	for binary, want := range map[string]string{
		"\x01\x02\x00\x00\x00\x00\x00\x05\x20\x00\x00\x00\x20\x02\x00\x00": "S-1-5-32-544", "\x01\n": "010a",
	} {
		if got := SID(binary); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
