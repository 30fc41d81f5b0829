// Package files reads the small text files that people edit, and writes files
// that only their owner may read.
package files

import (
	"bytes"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/text/encoding/unicode"
)

// maxText stops a wrong name, such as a device or a dump, from filling memory.
const maxText = 16 << 20

// ReadText returns a file's text as Text does.
func ReadText(path string) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer f.Close()
	text, err := Text(f)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

// Text reads r and undoes what Windows editors do: a byte order mark, UTF-16
// and CRLF. Other bytes stay as they are.
func Text(r io.Reader) (string, error) {
	data, err := io.ReadAll(io.LimitReader(r, maxText+1))
	if err != nil {
		return "", err
	}
	if len(data) > maxText {
		return "", fmt.Errorf("it is larger than %d MiB", maxText>>20)
	}
	if order, ok := utf16Order(data); ok {
		if len(data)%2 != 0 {
			return "", errors.New("it starts as UTF-16 but has an odd length; save it as UTF-8")
		}
		if data, err = unicode.UTF16(order, unicode.UseBOM).NewDecoder().Bytes(data); err != nil {
			return "", err
		}
	}
	data = bytes.TrimPrefix(data, []byte("\xef\xbb\xbf"))
	return strings.ReplaceAll(string(data), "\r\n", "\n"), nil
}

// utf16Order knows UTF-16 by its mark, or by the zero byte in its first letter.
func utf16Order(data []byte) (unicode.Endianness, bool) {
	switch {
	case len(data) < 2:
		return unicode.BigEndian, false
	case data[0] == 0xff && data[1] == 0xfe, data[0] != 0 && data[1] == 0:
		return unicode.LittleEndian, true
	}
	return unicode.BigEndian, data[0] == 0xfe && data[1] == 0xff || data[0] == 0 && data[1] != 0
}

// Replace gives path what write produces, with mode 0600. A reader sees the old
// file or the whole new one, even after a crash.
func Replace(path string, write func(io.Writer) error) error {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return writeInPlace(path, write) // a rename would destroy a device or a pipe
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	f, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*")
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
	}
	defer os.Remove(f.Name())
	defer f.Close()
	if err := write(f); err != nil {
		return err
	}
	if err := f.Sync(); err != nil {
		return err
	}
	if err := f.Close(); err != nil {
		return err
	}
	if err := os.Rename(f.Name(), path); err != nil {
		return err
	}
	return syncFolder(filepath.Dir(path))
}

func writeInPlace(path string, write func(io.Writer) error) error {
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	return errors.Join(write(f), f.Close())
}

func syncFolder(path string) error {
	folder, err := os.Open(path)
	if err != nil {
		return err
	}
	defer folder.Close()
	return folder.Sync()
}

// Scratch returns a private temporary file. It has no name, so nothing stays
// behind however the process ends.
func Scratch() (*os.File, error) {
	f, err := os.CreateTemp("", "ubidir-*")
	if err != nil {
		return nil, fmt.Errorf("%w; set TMPDIR to a folder that can be written", err)
	}
	if err := os.Remove(f.Name()); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// MakeFolder creates dir and its missing parents. Undo removes dir with all
// that it holds, and those parents; it does nothing if dir was there already.
func MakeFolder(dir string) (undo func() error, err error) {
	dir = filepath.Clean(dir)
	var made []string
	for p := dir; p != filepath.Dir(p); p = filepath.Dir(p) {
		if _, err := os.Lstat(p); !errors.Is(err, os.ErrNotExist) {
			break
		}
		made = append(made, p)
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	return func() error {
		if len(made) == 0 {
			return nil
		}
		if err := os.RemoveAll(dir); err != nil {
			return err
		}
		for _, parent := range made[1:] {
			if os.Remove(parent) != nil {
				break // someone else has put something there
			}
		}
		return nil
	}, nil
}

// ReadCertificates returns the PEM certificates in a file.
func ReadCertificates(file string) (*x509.CertPool, error) {
	pem, err := ReadText(file)
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM([]byte(pem)) {
		return nil, fmt.Errorf("%s holds no PEM certificate", file)
	}
	return pool, nil
}
