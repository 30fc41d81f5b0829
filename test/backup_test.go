package test

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

func restored(t *testing.T, backup string) *h.Store {
	t.Helper()
	store := h.NewStore(t)
	store.Run("restore", backup).Want(0)
	for _, f := range store.Check() {
		if f.Kind == "store" {
			t.Errorf("the restored store is damaged: %+v", f)
		}
	}
	return store
}

// A writer keeps setting two entries to the next number, first one and then the
// other. In one snapshot the second is never ahead, nor more than one behind.
func TestBackupIsConsistentUnderWrites(t *testing.T) {
	t.Parallel()
	first, second := "cn=first,"+h.Suffix, "cn=second,"+h.Suffix
	ldif := "dn: " + first + "\nobjectClass: device\ndescription: 0\n\n"
	for i := range 3000 { // so that the two lie far apart in the backup
		ldif += fmt.Sprintf("dn: cn=%d,@suffix@\nobjectClass: device\nserialNumber: %s\n\n", i, strings.Repeat(fmt.Sprint(i*7919), 40))
	}
	server := h.Start(t, ldif+"dn: "+second+"\nobjectClass: device\ndescription: 0\n")
	c, stop, started := server.Root(), make(chan struct{}), make(chan struct{})
	var writer sync.WaitGroup
	writer.Go(func() {
		for n := 1; n < 100_000; n++ {
			for _, dn := range []string{first, second} {
				h.WantCode(t, c.Change(dn, fmt.Sprint("replace description: ", n)), 0)
			}
			if n == 1 {
				close(started)
			}
			select {
			case <-stop:
				return
			default:
			}
		}
	})
	<-started
	file := filepath.Join(t.TempDir(), "backup")
	server.Remote("backup", file).Want(0)
	close(stop)
	writer.Wait()

	copied := restored(t, file).Serve().Root()
	var a, b int
	_, err := fmt.Sscan(copied.Values(first, "description")[0]+" "+copied.Values(second, "description")[0], &a, &b)
	if err != nil || b < 1 || a != b && a != b+1 {
		t.Errorf("the backup has %d and %d (%v), which were never there together", a, b, err)
	}
}

func TestBackupKeepsEverything(t *testing.T) {
	t.Parallel()
	store := h.NewStore(t)
	site := h.File(t, "site.schema", "attributetype ( 2.999.1 NAME 'shoeSize' SUP name )\n")
	store.Import("dn: cn=g,o=shop\nobjectClass: ubiloginGroup\nobjectClass: extensibleObject\nshoeSize: 42\nubiloginNovelty: x\n",
		"--suffix", "o=shop", "--schema", site).Want(0)
	file := filepath.Join(t.TempDir(), "backup")
	store.Run("backup", file).Want(0)
	copied := restored(t, file)
	if got, want := copied.Export(), store.Export(); got != want || !strings.Contains(got, "shoeSize: 42") {
		t.Errorf("restored:\n%s\nwant:\n%s", got, want)
	}

	piped := h.NewStore(t)
	h.Command{Args: []string{"restore", "-", "--data", piped.Dir}, Stdin: store.Run("backup", "-").Want(0).Stdout}.Run(t).Want(0)
	if piped.Export() != store.Export() {
		t.Error("a backup through a pipe restores something else")
	}

	before := store.Export()
	store.Run("restore", file).Want(1, "holds a store already")
	if store.Export() != before {
		t.Error("a refused restore changed the store")
	}

	// A folder that others cannot enter protects all that is in it.
	for _, path := range []string{file, store.Dir, copied.Dir, filepath.Join(copied.Dir, "badger")} {
		if info, err := os.Stat(path); err != nil || info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s is open to others: %v, %v", path, info, err)
		}
	}
}

func TestBadBackupIsRefused(t *testing.T) {
	t.Parallel()
	store := h.NewStore(t)
	store.Import("dn: cn=a,@suffix@\nobjectClass: device\n").Want(0)
	good := store.Run("backup", "-").Want(0).Stdout
	flipped := func(at int) string { return good[:at] + string([]byte{good[at] ^ 1}) + good[at+1:] }
	for name, c := range map[string]struct{ content, message string }{
		"empty":           {"", "not a ubidir backup"},
		"LDIF":            {store.Export(), "not a ubidir backup"},
		"newer":           {strings.Replace(good, "format 1", "format 2", 1), "format 2"},
		"only the header": {good[:strings.Index(good, "\n")+1], "truncated"},
		"cut in half":     {good[:len(good)/2], "truncated"},
		"no checksum":     {good[:len(good)-32], "truncated"},
		"a byte short":    {good[:len(good)-1], "truncated"},
		"a byte more":     {good + "\n", "damaged"},
		"wrong checksum":  {flipped(len(good) - 1), "damaged"},
		"wrong content":   {flipped(len(good) / 2), "damaged"},
		"wrong frame":     {flipped(strings.Index(good, "\n") + 5), "damaged"},
	} {
		target := h.NewStore(t)
		target.Run("restore", h.File(t, "backup", c.content)).Want(1, c.message)
		if _, err := os.Stat(target.Dir); !os.IsNotExist(err) {
			t.Errorf("%s: the folder was left behind", name)
		}
	}
}

func TestOnlyRootTakesBackups(t *testing.T) {
	t.Parallel()
	const admin = "cn=admin," + h.Suffix
	server := h.Start(t, "dn: "+admin+"\nobjectClass: person\nsn: a\nuserPassword: password-of-admin\n\n"+
		"dn: cn=Management Services,ou=System,@suffix@\nobjectClass: groupOfNames\nmember: "+admin+"\n")
	file := filepath.Join(t.TempDir(), "backup")
	h.Command{Args: []string{"backup", file, "--url", server.URL, "--bind-dn", admin}, Env: []string{"UBIDIR_PASSWORD=password-of-admin"}}.
		Run(t).Want(1, "only the root DN")
	h.WantCode(t, server.Dial().Probe("cn=Backup"), 32)
	if entries, _ := fs.ReadDir(os.DirFS(filepath.Dir(file)), "."); len(entries) > 0 {
		t.Errorf("a failed backup left %v", entries)
	}
}
