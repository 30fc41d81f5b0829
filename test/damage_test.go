package test

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

// storeFiles is the content of a data folder, by relative name.
type storeFiles map[string]storeFile

// A storeFile is sparse: Badger's logs are long, and mostly zeros.
type storeFile struct {
	data []byte
	size int64
}

func readStoreFiles(t *testing.T, dir string) storeFiles {
	files := storeFiles{}
	h.Must(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		file, err := os.Open(filepath.Join(dir, name))
		h.Must(t, err)
		defer func() { h.Must(t, file.Close()) }()
		info, err := file.Stat()
		h.Must(t, err)
		data := make([]byte, min(info.Size(), 3<<20)) // more than this test writes to any
		_, err = file.ReadAt(data, 0)
		files[name] = storeFile{bytes.TrimRight(data, "\x00"), info.Size()}
		return err
	}))
	return files
}

func (files storeFiles) write(t *testing.T) *h.Store {
	s := h.NewStore(t)
	h.Must(t, os.MkdirAll(filepath.Join(s.Dir, "badger"), 0o700))
	for name, file := range files {
		h.Must(t, os.WriteFile(filepath.Join(s.Dir, name), file.data, 0o600))
		h.Must(t, os.Truncate(filepath.Join(s.Dir, name), file.size))
	}
	return s
}

func (files storeFiles) sums() (sums []string) {
	for name, file := range files {
		sums = append(sums, fmt.Sprintf("%s %d %.8x", name, file.size, sha256.Sum256(file.data)))
	}
	return sums
}

// wantRefused requires the command to fail with the message, and to change no file.
func wantRefused(t *testing.T, s *h.Store, message string, command ...string) {
	t.Helper()
	before := readStoreFiles(t, s.Dir).sums()
	s.Run(command[0], command[1:]...).Want(1, s.Dir, message)
	h.Same(t, readStoreFiles(t, s.Dir).sums(), before...)
}

// Every file of a stopped store and of a killed one is damaged in several ways.
// One that holds data must get the store refused; any other may instead do no harm.
func TestDamagedStoreIsRefusedUntouched(t *testing.T) {
	s, c := servePeople(t)
	h.Must(t, c.Change(userA, "add description: in a table", "add carLicense: "+strings.Repeat("in the value log ", 70_000)))
	s.Restart()
	for n := range 20 {
		h.Must(t, s.Root().Create(fmt.Sprintf("uid=n%d,%s", n, people), person()...))
	}
	s.Kill()
	killed := readStoreFiles(t, s.Dir)
	want := s.Export()
	stopped := readStoreFiles(t, s.Dir)

	for state, files := range map[string]storeFiles{"killed": killed, "stopped": stopped} {
		if files.write(t).Export() != want {
			t.Fatalf("an undamaged copy of the %s store differs", state)
		}
		for name, file := range files {
			if len(file.data) == 0 && filepath.Base(name) != "DISCARD" {
				continue
			}
			ext := filepath.Ext(name)
			vital := slices.Contains([]string{".sst", ".mem"}, ext) || ext == ".vlog" && len(file.data) > 1<<20 ||
				name == "badger/MANIFEST"
			for how, damage := range damages(file) {
				t.Run(state+"/"+name+"/"+how, func(t *testing.T) {
					copied := files.write(t)
					h.Must(t, damage(filepath.Join(copied.Dir, name)))
					before := readStoreFiles(t, copied.Dir).sums()
					r := copied.Run("export")
					if r.Exit == 0 && !vital && r.Stdout == want {
						return
					}
					named := filepath.Base(name)
					if ext == ".mem" && (how == "removed" || how == "emptied") {
						named = ext // nothing records its number
					}
					r.Want(1, copied.Dir, "is damaged", named)
					h.Same(t, readStoreFiles(t, copied.Dir).sums(), before...)
				})
			}
		}
	}
}

func damages(file storeFile) map[string]func(path string) error {
	cut := func(size int) func(string) error {
		return func(path string) error { return os.Truncate(path, int64(size)) }
	}
	flip := func(at int) func(string) error {
		return func(path string) error {
			data := slices.Clone(file.data)
			data[at] ^= 0x55
			if err := os.WriteFile(path, data, 0o600); err != nil {
				return err
			}
			return os.Truncate(path, file.size)
		}
	}
	size := len(file.data)
	ways := map[string]func(string) error{"removed": os.Remove, "emptied": cut(0), "halved": cut(max(size/2, 1))}
	if size > 0 {
		ways["last byte cut"], ways["first byte flipped"], ways["last byte flipped"] = cut(size-1), flip(0), flip(size-1)
	}
	if size > 40 { // past the nonce of a log, which nothing reads
		ways["a byte flipped"] = flip(20 + rand.New(rand.NewPCG(1, 1)).IntN(size-20))
	}
	return ways
}

func TestEveryCommandRefusesAStoreItCannotRead(t *testing.T) {
	good := h.NewStore(t)
	good.Import(fixture(t, "people")).Want(0)
	files := readStoreFiles(t, good.Dir)
	for message, damage := range map[string]func(dir string) error{
		"has format 2": func(dir string) error {
			return os.WriteFile(filepath.Join(dir, "FORMAT"), []byte("ubidir store format 2\n"), 0o600)
		},
		"badger is missing or empty": func(dir string) error { return os.RemoveAll(filepath.Join(dir, "badger")) },
		"MANIFEST is missing":        func(dir string) error { return os.Remove(filepath.Join(dir, "badger", "MANIFEST")) },
	} {
		s := files.write(t)
		h.Must(t, damage(s.Dir))
		wantRefused(t, s, message, "serve", "--listen", "127.0.0.1:0")
		wantRefused(t, s, message, "import", h.File(t, "more.ldif", record("uid=z,"+people, person()...)))
		wantRefused(t, s, message, "export")
		wantRefused(t, s, message, "backup", filepath.Join(t.TempDir(), "backup"))
	}
}
