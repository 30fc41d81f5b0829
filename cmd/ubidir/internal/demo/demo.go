// Package demo holds the tenant that `ubidir serve --demo` loads.
package demo

import (
	"context"
	_ "embed" // tenant.ldif
	"errors"
	"io"
	"strings"

	"github.com/ubidir/ubidir/ldif"
	"github.com/ubidir/ubidir/overlay"
)

// Accounts of the tenant, without the suffix.
const (
	Server = "cn=Server,ou=System,"
	User   = "cn=Aino Virtanen,ou=Users,ou=Example,"
)

const fileName = "tenant.ldif"

//go:embed tenant.ldif
var tenant string

// Load puts the base tree and the tenant in an empty directory, in one
// transaction. Every account gets the given password.
func Load(ctx context.Context, d *overlay.Directory, password string) error {
	text, err := withHashes(ctx, password)
	if err != nil {
		return err
	}
	s, _ := d.Schema()
	reader, err := ldif.NewReader(strings.NewReader(text), ldif.Options{Name: fileName, Suffix: d.Suffix(), Schema: s})
	if err != nil {
		return err
	}
	_, err = d.Import(ctx, func(yield func(*overlay.ImportRecord, error) bool) {
		for {
			record, err := reader.Read()
			if err != nil {
				if !errors.Is(err, io.EOF) {
					yield(nil, err)
				}
				return
			}
			if !yield(&overlay.ImportRecord{Change: record.Change, File: fileName, Line: record.Line}, nil) {
				return
			}
		}
	}, overlay.ImportOptions{})
	return err
}

// withHashes replaces each @SCHEME@ with a hash that has a salt of its own.
func withHashes(ctx context.Context, password string) (string, error) {
	text := tenant
	for _, scheme := range []string{"SSHA", "ARGON2"} {
		mark := "@" + scheme + "@"
		for range strings.Count(text, mark) {
			hash, err := overlay.HashPassword(ctx, scheme, password)
			if err != nil {
				return "", err
			}
			text = strings.Replace(text, mark, hash, 1)
		}
	}
	return text, nil
}
