package files

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestPasswordAsEditorsSaveIt(t *testing.T) {
	for _, saved := range []string{
		"pä ", "pä \n", "pä \r\n", "\xef\xbb\xbfpä \r\n\r\n",
		"\xff\xfep\x00\xe4\x00 \x00\r\x00\n\x00", "\xfe\xff\x00p\x00\xe4\x00 ", "p\x00\xe4\x00 \x00", "\x00p\x00\xe4\x00 ",
	} {
		if got, err := Password(strings.NewReader(saved)); got != "pä " || err != nil {
			t.Errorf("%q: got %q, %v", saved, got, err)
		}
	}
	for _, saved := range []string{"", "\r\n", "one\ntwo", "\xff\xfep"} {
		if got, err := Password(strings.NewReader(saved)); err == nil {
			t.Errorf("%q: got %q, want an error", saved, got)
		}
	}
}

func TestEnsurePasswordKeepsWhatItGenerated(t *testing.T) {
	path := filepath.Join(t.TempDir(), "password")
	first, err := EnsurePassword(path)
	if err != nil || len(first) < 20 {
		t.Fatalf("got %q, %v", first, err)
	}
	if again, err := EnsurePassword(path); again != first {
		t.Errorf("the password changed: %v", err)
	}
	if raw, err := os.ReadFile(path); string(raw) != first {
		t.Errorf("the file holds more than the password: %v", err)
	}
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("got %v, %v; want mode 0600", info, err)
	}
}

func TestFailedReplaceKeepsTheOldFile(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "dump")
	if err := os.WriteFile(path, []byte("old"), 0o600); err != nil {
		t.Fatal(err)
	}
	broken := errors.New("broken")
	err := Replace(path, func(w io.Writer) error {
		_, err := io.WriteString(w, "half")
		return errors.Join(err, broken)
	})
	text, _ := os.ReadFile(path)
	left, _ := os.ReadDir(dir)
	if !errors.Is(err, broken) || string(text) != "old" || len(left) != 1 {
		t.Errorf("got error %v, text %q and files %v", err, text, left)
	}
}

func TestUndoRemovesOnlyNewFolders(t *testing.T) {
	dir := t.TempDir()
	for _, folder := range []string{dir, filepath.Join(dir, "a", "b")} {
		undo, err := MakeFolder(folder)
		if err != nil {
			t.Fatal(err)
		}
		if err := errors.Join(os.WriteFile(filepath.Join(folder, "file"), nil, 0o600), undo()); err != nil {
			t.Fatal(err)
		}
		if left, err := os.ReadDir(dir); len(left) != 1 || left[0].Name() != "file" {
			t.Errorf("after undoing %s: %v, %v", folder, left, err)
		}
	}
}
