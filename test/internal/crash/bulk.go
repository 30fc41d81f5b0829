package crash

import (
	"crypto/sha256"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

const noStore = "there is no store"

// people is LDIF that is too large for one of Badger's transactions, and for the
// memory that an import allows itself.
func people(site string) string {
	var ldif strings.Builder
	fmt.Fprintf(&ldif, "dn: ou=%s,%s\nobjectClass: organizationalUnit\n\n", site, h.Suffix)
	for n := range 3000 {
		fmt.Fprintf(&ldif, "dn: uid=u%d,ou=%s,%s\nobjectClass: inetOrgPerson\ncn: Someone\nsn: Else\ntitle: t%[1]d\ncarLicense: %[4]s\n\n",
			n, site, h.Suffix, strings.Repeat("x", 7000))
	}
	return ldif.String()
}

// A change is one large write to the store in dir.
type change struct {
	name  string
	from  *h.Store // nil for none
	start func(t *testing.T, s *h.Store) (done <-chan struct{}, kill func())
}

// LargeWrites kills each kind of large write the given number of times.
func LargeWrites(t *testing.T, seed uint64, kills int) {
	first, second := h.File(t, "first.ldif", people("first")), h.File(t, "second.ldif", people("second"))
	full, small := h.NewStore(t), h.NewStore(t)
	full.Run("import", first).Want(0)
	small.Import("dn: ou=small," + h.Suffix + "\nobjectClass: organizationalUnit\n").Want(0)
	backup := filepath.Join(t.TempDir(), "backup")
	full.Run("backup", backup).Want(0)
	index := h.File(t, "ubidir.yaml", "indexes: {title: [equality, substring]}\n")
	marker := h.File(t, "marker.ldif", "dn: ou=rebuilt,"+h.Suffix+"\nobjectClass: organizationalUnit\n")

	for i, c := range []change{
		{"import into an empty store", nil, command("import", first)},
		{"import into a full store", full, command("import", second)},
		{"restore", nil, command("restore", backup)},
		{"index rebuild", full, command("import", marker, "--config", index)},
		{"large group", small, addLargeGroup},
	} {
		t.Run(c.name, func(t *testing.T) { c.test(t, rand.New(rand.NewPCG(seed, uint64(i))), kills) })
	}
}

func (c change) test(t *testing.T, random *rand.Rand, kills int) {
	s := h.NewStore(t)
	reset := func() {
		h.Must(t, os.RemoveAll(s.Dir))
		if c.from != nil {
			h.Must(t, os.CopyFS(s.Dir, os.DirFS(c.from.Dir)))
		}
	}
	reset()
	before := state(t, s)
	done, kill := c.start(t, s)
	began := time.Now()
	awaitCommit(s, done)
	preparing := time.Since(began)
	<-done
	committing := time.Since(began) - preparing
	kill()
	after := state(t, s)
	if after == before {
		t.Fatal("the write changes nothing even when it is left alone")
	}

	undone := 0
	for n := range kills {
		reset()
		done, kill := c.start(t, s)
		// Most of the time passes before the store is touched, so aim at the commit.
		span := preparing
		if n%4 != 3 {
			awaitCommit(s, done)
			span = committing
		}
		time.Sleep(time.Duration(random.Float64() * float64(span)))
		kill()
		<-done
		if n%2 == 1 { // and once more while that is undone
			killAfter(t, time.Duration(random.IntN(200))*time.Millisecond, "check", "--data", s.Dir)
		}
		switch got := state(t, s); got {
		case before:
			undone++
		case after:
		default:
			t.Fatalf("kill %d left %s; want %s or %s", n+1, got, before, after)
		}
	}
	t.Logf("%d kills left the old state, and %d the new", undone, kills-undone)
}

// awaitCommit returns when the first megabyte of a change is in Badger's files.
func awaitCommit(s *h.Store, done <-chan struct{}) {
	for start := written(s.Dir); written(s.Dir) < start+1<<20; {
		select {
		case <-done:
			return
		case <-time.After(time.Millisecond):
		}
	}
}

func written(dir string) int64 {
	return DiskUse(dir, ".mem") + DiskUse(dir, ".sst")
}

// state sums up what a store holds, less the values that differ from run to run.
func state(t *testing.T, s *h.Store) string {
	t.Helper()
	r := s.Run("export")
	if strings.Contains(r.Stderr, noStore) || r.Exit == 0 && !strings.Contains(r.Stdout, "dn: ") {
		return "no entries"
	}
	r.Want(0)
	wantSound(t, s)
	varying, sum := regexp.MustCompile(`^(entryUUID|entryCSN|createTimestamp|modifyTimestamp):`), sha256.New()
	for line := range strings.Lines(r.Stdout) {
		if !varying.MatchString(line) {
			_, _ = io.WriteString(sum, line) // a hash cannot fail
		}
	}
	return fmt.Sprintf("%d entries (%.6x)", strings.Count(r.Stdout, "\ndn: "), sum.Sum(nil))
}

func command(args ...string) func(*testing.T, *h.Store) (<-chan struct{}, func()) {
	return func(t *testing.T, s *h.Store) (<-chan struct{}, func()) {
		return start(t, append([]string{"--data", s.Dir}, args...)...)
	}
}

func start(t *testing.T, args ...string) (done <-chan struct{}, kill func()) {
	cmd := exec.Command(h.Binary(t), args...)
	var stderr strings.Builder
	cmd.Env, cmd.Stderr = []string{"UBIDIR_ROOT_PASSWORD=" + h.RootPassword}, &stderr
	h.Must(t, cmd.Start())
	exited := make(chan struct{})
	go func() {
		_ = cmd.Wait() // the outcome is read from ProcessState
		close(exited)
	}()
	return exited, func() {
		_ = cmd.Process.Kill() // it may have finished
		<-exited
		// A check follows a kill, which may have come before there was a store. state tells whether that is the old state.
		nothingToCheck := args[0] == "check" && strings.Contains(stderr.String(), noStore)
		if cmd.ProcessState.ExitCode() > 0 && !nothingToCheck {
			t.Errorf("ubidir %s failed by itself:\n%s", strings.Join(args, " "), &stderr)
		}
	}
}

func killAfter(t *testing.T, delay time.Duration, args ...string) {
	done, kill := start(t, args...)
	select {
	case <-done:
	case <-time.After(delay):
	}
	kill()
}

func addLargeGroup(_ *testing.T, s *h.Store) (done <-chan struct{}, kill func()) {
	members := make([]string, 30_000)
	for n := range members {
		members[n] = fmt.Sprintf("uid=u%d,ou=small,%s", n, h.Suffix)
	}
	req := ldap.NewAddRequest("cn=Large,"+h.Suffix, nil)
	req.Attribute("objectClass", []string{"groupOfNames"})
	req.Attribute("member", members)
	server := s.Serve()
	c, answered := server.Root(), make(chan struct{})
	go func() {
		_ = c.Add(req) // the store shows what came of it
		close(answered)
	}()
	return answered, server.Kill
}
