//go:build interop

package interop

import (
	"path/filepath"
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

// javaProgram returns the command that compiles and runs one source file of
// testdata. The options go to the JVM, as -cp does. Set Env or Stdin, then Run.
func javaProgram(file string, options ...string) h.Command {
	// These two only shorten the start of a program that runs for a second.
	args := append([]string{"-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"}, options...)
	return h.Command{Program: "java", Args: append(args, filepath.Join("testdata", file))}
}

// The checks are in the Java file; a failed one is an uncaught exception.
func TestJNDIWorksAsAnSSONode(t *testing.T) {
	s := serveSecureTenant(t)
	s.Load(deckhands(2000))
	java := javaProgram("SsoNode.java")
	java.Env = []string{
		"LDAP_URL=" + s.URL, "LDAPS_URL=" + s.ldaps, "CA_FILE=" + s.certificate,
		"ROOT_PASSWORD=" + h.RootPassword, "NODE_PASSWORD=password-of-server", "USER_PASSWORD=password-of-maija",
	}
	java.Run(t).Want(0)

	root := s.Root()
	h.Same(t, root.Values("cn=link1,"+linkTable, "ubiloginUserDN"), `cn=Meri\, Maija,ou=Port,`+h.Suffix)
	h.Same(t, root.Find("cn=ServerSession,ou=System,"+h.Suffix, "(objectClass=ubiloginSingleSignOnSession)"))
}
