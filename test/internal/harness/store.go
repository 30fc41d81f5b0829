package harness

import (
	"encoding/json"
	"path/filepath"
	"slices"
	"testing"
)

// The defaults of a new store, and the root password of every test server.
const (
	Suffix       = "cn=Ubilogin,dc=localhost"
	RootDN       = "uid=System,ou=System," + Suffix
	RootPassword = "root-test-password"
)

// A Store is a data folder. If a server or an import has used it, it is checked
// when the test ends.
type Store struct {
	Dir string

	t    testing.TB
	used bool

	// These are set once the store is in a cluster; see clusterVariable.
	etcdFlags []string
	firstNode *Server
}

// A Finding is one item of `ubidir check --json`.
type Finding struct{ Severity, Kind, DN, Problem, Mend string }

// NewStore names a data folder that does not exist yet.
func NewStore(t testing.TB) *Store {
	s := &Store{Dir: filepath.Join(t.TempDir(), "data"), t: t}
	t.Cleanup(func() {
		if s.leaveCluster(); !s.used {
			return
		}
		for _, f := range s.Check() {
			// Other kinds are about the configuration, which tests break on purpose.
			if f.Kind == "store" {
				t.Errorf("the store is damaged: %+v", f)
			}
		}
	})
	return s
}

// Run runs a ubidir command on the store, offline.
func (s *Store) Run(command string, args ...string) Result {
	s.t.Helper()
	return Run(s.t, slices.Concat([]string{command, "--data", s.Dir}, s.etcdFlags, args)...)
}

// Import writes the text to input.ldif and imports that.
func (s *Store) Import(ldif string, flags ...string) Result {
	s.t.Helper()
	r := s.Run("import", append([]string{File(s.t, "input.ldif", ldif)}, flags...)...)
	s.used = s.used || r.Exit == 0 && !slices.Contains(flags, "--dry-run")
	return r
}

// Export returns the store as LDIF.
func (s *Store) Export() string {
	s.t.Helper()
	return s.Run("export").Want(0).Stdout
}

// Check returns what `ubidir check` finds.
func (s *Store) Check() []Finding {
	s.t.Helper()
	r := s.Run("check", "--json")
	var findings []Finding
	if err := json.Unmarshal([]byte(r.Stdout), &findings); err != nil || findings == nil {
		s.t.Fatalf("check printed no JSON array (%v):\n%s", err, r)
	}
	if r.Exit != 0 && len(findings) == 0 {
		s.t.Fatalf("check failed with no finding:\n%s", r)
	}
	return findings
}
