package badgerfiles

import (
	"os/exec"
	"strings"
	"testing"
)

// Badger may change its private formats in any release. A format that is misread
// here would get a sound store refused, or a log that is still needed removed.
func TestFormatsWereCheckedForThisBadger(t *testing.T) {
	const checked = "v4.9.6"
	out, err := exec.CommandContext(t.Context(), "go", "list", "-m", "-f", "{{(or .Replace .).Version}}", "github.com/dgraph-io/badger/v4").Output()
	if err != nil {
		t.Fatal(err)
	}
	if version := strings.TrimSpace(string(out)); version != checked {
		t.Errorf("format.go was written for Badger %s, and go.mod has %q. Compare it with Badger's memtable.go, structs.go, "+
			"value.go, discard.go and table/builder.go, run the kv and damage tests, and then change the version here", checked, version)
	}
}
