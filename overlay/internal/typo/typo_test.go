package typo

import "testing"

func TestOf(t *testing.T) {
	for written, want := range map[string]string{
		"scope": "", "slope": "", "Scope": "scope", "scpoe": "scope", "scop": "scope", "scopes": "scope", "cope": "scope",
		"skope": "scope", "sco": "", "csoep": "", "": "",
	} {
		if got := Of(written, "scope", "slope"); got != want {
			t.Errorf("%q is taken for %q, want %q", written, got, want)
		}
	}
}

func TestWithinTwoEdits(t *testing.T) {
	for written, want := range map[string]bool{"Condtin": true, "ocnditoin": true, "conditional": true, "contin": false} {
		if got := Within(written, "condition", 2); got != want {
			t.Errorf("%q: got %t", written, got)
		}
	}
}
