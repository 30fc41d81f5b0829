//go:build interop

package interop

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

// The editor changes a value, renames a group, deletes an entry and adds one.
// ldapvi may put +LINE before the file's name.
const ldapviEditor = `#!/bin/sh
for file; do :; done
sed -i -e 's/^sn: Meri$/sn: Merilä/' \
	-e 's/^\([0-9]* \)cn=Crew,/\1cn=Watch,/' -e 's/^cn: Crew$/cn: Watch/' \
	-e '/^[0-9]* cn=Logbook,/,/^$/d' "$file"
cat >>"$file" <<END

add cn=Cooks,` + harbour + `
objectClass: ubiloginGroup
cn: Cooks
ubiloginMemberURL: ldap:///` + harbour + `??one?(uid=maija)
END
`

func TestLdapviEdit(t *testing.T) {
	s, root := serveTenant(t)
	editor := h.File(t, "editor", ldapviEditor)
	h.Must(t, os.Chmod(editor, 0o700))
	profile := h.File(t, ".ldapvirc",
		fmt.Sprintf("profile ubidir\nhost: %s\nuser: %s\npassword: %s\n", s.URL, h.RootDN, h.RootPassword))
	h.Command{
		// ldapvi starts an editor only on a terminal, which script gives it.
		// --may makes it read the schema and list the attributes that each entry could have.
		Program: "script",
		Args:    []string{"--quiet", "--return", "--command", "ldapvi --profile ubidir --discover --may --noquestions", os.DevNull},
		Env:     []string{"HOME=" + filepath.Dir(profile), "VISUAL=" + editor, "SHELL=/bin/sh", "LDAPNOINIT=1", "TERM=dumb"},
	}.Run(t).Want(0)

	h.Same(t, s.Root().Values("cn=Maija,"+harbour, "sn"), "Merilä")
	h.Same(t, root.values(harbour, "(uid=maija)", "memberOf"),
		"cn=Pilots,"+harbour, "cn=Watch,"+harbour, "cn=Everyone,"+harbour, "cn=Cooks,"+harbour)
	h.Same(t, root.values(harbour, "(|(cn=Logbook)(cn=Crew))", "dn"))
}
