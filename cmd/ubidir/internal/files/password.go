package files

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
)

// Password reads a password that is the only line of r. Blanks are part of it.
func Password(r io.Reader) (string, error) {
	text, err := Text(r)
	if err != nil {
		return "", err
	}
	password := strings.TrimRight(text, "\r\n")
	switch {
	case password == "":
		return "", errors.New("the password is empty")
	case strings.ContainsAny(password, "\r\n"):
		return "", errors.New("expected a password alone, but there are several lines")
	}
	return password, nil
}

// ReadPassword returns the password in a file.
func ReadPassword(path string) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer f.Close()
	password, err := Password(f)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return password, nil
}

// EnsurePassword returns the password in a file, and first generates one if
// there is no file. It writes no final newline, which `ldapsearch -y` would
// send as part of the password.
func EnsurePassword(path string) (string, error) {
	password, err := ReadPassword(path)
	if !errors.Is(err, os.ErrNotExist) {
		return password, err
	}
	password = rand.Text()
	return password, Replace(path, func(w io.Writer) error {
		_, err := io.WriteString(w, password)
		return err
	})
}
