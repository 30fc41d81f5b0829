package remote

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"

	"github.com/go-ldap/ldap/v3"
)

// Backup writes what overlay.Directory.Backup would, and checks its checksum.
func (c *Client) Backup(ctx context.Context, w io.Writer) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	pieces := c.conn.SearchAsync(ctx, &ldap.SearchRequest{BaseDN: "cn=Backup", Filter: "(objectClass=*)", Attributes: []string{"ubidirBackupData"}}, 4)
	sum := sha256.New()
	var tail []byte // the end is the checksum of the rest
	for pieces.Next() {
		if pieces.Entry() == nil {
			continue
		}
		piece := pieces.Entry().GetRawAttributeValue("ubidirBackupData")
		if _, err := w.Write(piece); err != nil {
			return err
		}
		tail = append(tail, piece...)
		body := max(0, len(tail)-sha256.Size)
		sum.Write(tail[:body])
		tail = tail[body:]
	}
	switch err := errors.Join(ctx.Err(), pieces.Err()); {
	case ldap.IsErrorWithCode(pieces.Err(), ldap.LDAPResultNoSuchObject):
		return errors.New("only the root DN may take a backup")
	case err != nil:
		return fmt.Errorf("reading the backup: %w", plain(err))
	case !bytes.Equal(tail, sum.Sum(nil)):
		return errors.New("the backup did not arrive whole; try again")
	}
	return nil
}
