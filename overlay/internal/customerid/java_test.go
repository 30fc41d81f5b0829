//go:build interop

package customerid

import (
	"encoding/base64"
	"maps"
	"math/rand/v2"
	"os/exec"
	"slices"
	"strings"
	"testing"
)

func randomFiles(n int) (files []string) {
	pieces := []string{
		"a", "b", "t", "n", "policy.1", "=", "=", ":", " ", " ", "\t", "\f", "#", "!", "\n", "\n", "\r", "\r\n",
		`\`, `\`, `\\`, "\\\n", "\\\r\n", `\u00e4`, `\ud83d\ude00`, `\u00`, "41", "ä", "\xe4", "\u00a0", "\u2028",
	}
	random := rand.New(rand.NewPCG(1, 2))
	for range n {
		var file strings.Builder
		for range random.IntN(20) {
			file.WriteString(pieces[random.IntN(len(pieces))])
		}
		files = append(files, file.String())
	}
	return files
}

func TestAgreesWithJava(t *testing.T) {
	files := randomFiles(20_000)
	for _, c := range javaCases() {
		files = append(files, c.file)
	}
	encode := func(text string) string { return base64.StdEncoding.EncodeToString([]byte(text)) }
	var in, stderr strings.Builder
	for _, file := range files {
		in.WriteString(encode(file) + "\n")
	}
	java := exec.CommandContext(t.Context(), "java", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "testdata/Load.java")
	java.Stdin, java.Stderr = strings.NewReader(in.String()), &stderr
	out, err := java.Output()
	answers := strings.Split(string(out), "\n")
	if err != nil || len(answers) != len(files)+1 {
		t.Fatalf("java gave %d answers to %d files: %v\n%s", len(answers)-1, len(files), err, &stderr)
	}

	compared := 0
	for i, file := range files {
		commented := false
		properties, err := readProperties([]byte(file), func(int, string) { commented = true })
		if commented {
			continue // we differ on purpose, and warn
		}
		pairs := map[string]string{}
		for _, p := range properties {
			pairs[p.key] = encode(p.key) + ":" + encode(p.value)
		}
		if err != nil {
			pairs["error"] = "error"
		}
		// Java makes an empty key of a lone backslash that ends the file. No policy has that key.
		unnamed := func(pair string) bool { return pair[0] == ':' }
		got := slices.DeleteFunc(slices.Sorted(maps.Values(pairs)), unnamed)
		want := slices.DeleteFunc(slices.Sorted(slices.Values(strings.Fields(answers[i]))), unnamed)
		if compared++; !slices.Equal(got, want) {
			t.Fatalf("%q: got %q (%+v), and Java %q", file, got, properties, want)
		}
	}
	if compared < len(files)*3/4 {
		t.Errorf("only %d of %d files were compared", compared, len(files))
	}
}
