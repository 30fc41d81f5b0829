package terminal

import "testing"

func TestEscape(t *testing.T) {
	for text, want := range map[string]string{
		`cn=Mäkinen\, E`: `cn=Mäkinen\, E`,
		"a\x1b[2J\nb":    `a\1B[2J\0Ab`,
		"\u009b\u202e":   `\C2\9B\E2\80\AE`,
		"\xe4\ufffd":     `\E4` + "\ufffd",
	} {
		if got := Escape(text); got != want || Escape(got) != want {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
	if got, want := EscapeJSON([]byte("[\n\"ä\u009b\U000e0001\"]")), "[\n"+`"ä\u009b\udb40\udc01"]`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestShellQuote(t *testing.T) {
	for word, want := range map[string]string{
		"ldap://127.0.0.1:1389": "ldap://127.0.0.1:1389",
		"":                      "''",
		"a b":                   "'a b'",
		"o=O'Neil $HOME":        `'o=O'\''Neil $HOME'`,
	} {
		if got := ShellQuote(word); got != want {
			t.Errorf("%q: got %s, want %s", word, got, want)
		}
	}
}
