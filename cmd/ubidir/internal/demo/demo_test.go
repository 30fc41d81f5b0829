package demo

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"strings"
	"testing"
)

// The link's name is written out in the file, so an edit to its parts would
// leave it stale.
func TestLinkIsNamedByItsDigest(t *testing.T) {
	var encoded []byte
	for _, name := range []string{"NameIDValue", "NameIDFormat", "NameQualifier", "SPNameQualifier", "SPProvidedID"} {
		_, rest, _ := strings.Cut(tenant, "\nubidir"+name+": ")
		part, _, _ := strings.Cut(rest, "\n")
		encoded = append(binary.BigEndian.AppendUint32(encoded, uint32(len(part))), part...)
	}
	for _, format := range []string{"\ndn: cn=%x,", "\ncn: %x\n", "\nubiloginNameIDHandle: %x\n"} {
		if want := fmt.Sprintf(format, sha256.Sum256(encoded)); !strings.Contains(tenant, want) {
			t.Errorf("the tenant lacks %q", want)
		}
	}
}
