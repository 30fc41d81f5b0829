//go:build interop

package interop

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

const harbourUser = "cn=Maija," + harbour

// A secureTenant is the test tenant behind StartTLS and LDAPS.
type secureTenant struct {
	*h.Server
	ldaps       string // the URL
	certificate string // a PEM file, self-signed for 127.0.0.1
}

func serveSecureTenant(t *testing.T, flags ...string) secureTenant {
	t.Parallel()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	h.Must(t, err)
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "ubidir test"}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour),
		IsCA: true, BasicConstraintsValid: true,
	}
	certDER, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	h.Must(t, err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	h.Must(t, err)
	certFile := h.File(t, "cert.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER})))
	keyFile := h.File(t, "key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER})))

	store := h.NewStore(t)
	store.Run("import", "../testdata/federation.ldif", "../testdata/tenant.ldif").Want(0)
	s := store.Serve(append(flags, "--listen-tls", "127.0.0.1:0", "--tls-cert", certFile, "--tls-key", keyFile)...)
	return secureTenant{s, s.AwaitOutput(`Listening on (ldaps://\S+)\n`)[1], certFile}
}

// deckhands returns the LDIF of n people, cn=hand0 and so on, in the tenant's site.
func deckhands(n int) string {
	var ldif strings.Builder
	for i := range n {
		fmt.Fprintf(&ldif, "dn: cn=hand%d,%s\nobjectClass: person\nsn: Deckhand\n\n", i, harbour)
	}
	return ldif.String()
}

// replace runs ldapmodify on one attribute.
func (s shell) replace(dn, attribute, value string, options ...string) h.Result {
	s.t.Helper()
	change := fmt.Sprintf("dn: %s\nchangetype: modify\nreplace: %s\n%[2]s: %s\n", dn, attribute, value)
	return s.run("ldapmodify", append(options, "-f", h.File(s.t, "change.ldif", change))...)
}

func wantPrinted(t *testing.T, r h.Result, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if !strings.Contains(r.Stdout+r.Stderr, text) {
			t.Errorf("want %q in the output:\n%s", text, r)
		}
	}
}

func TestUtilsSearchControls(t *testing.T) {
	s, root := serveTenant(t)
	s.Load(deckhands(5))
	const hands = "(sn=Deckhand)"
	paged := root.run("ldapsearch", "-E", "!pr=2/noprompt", "-b", harbour, hands, "1.1").Want(0)
	if pages, entries := strings.Count(paged.Stdout, "\npagedresults:"), strings.Count(paged.Stdout, "\ndn:"); pages != 3 || entries != 5 {
		t.Errorf("want 5 entries on 3 pages:\n%s", paged)
	}
	for _, options := range [][]string{
		{"-E", "!sss=-cn"},
		{"-E", "!sss=sn/-cn:caseIgnoreOrderingMatch"},
		{"-E", "!sss=-cn", "-E", "!pr=2/noprompt"},
	} {
		if got := root.values(harbour, hands, "cn", options...); !slices.Equal(got, []string{"hand4", "hand3", "hand2", "hand1", "hand0"}) {
			t.Errorf("%v: got the order %v", options, got)
		}
	}
	h.Same(t, root.values(harbour, "(objectClass=*)", "dn", "-E", "!subentries=true"))
	h.Same(t, root.values(harbour, "(uid=maija)", "dn", "-E", "!subentries=false"), harbourUser)
	h.Same(t, root.values(harbour, "(cn=Pilots)", "memberOf", "-e", "!manageDSAit"), "cn=Crew,"+harbour)
	h.Same(t, root.values(harbour, "(uid=maija)", "dn", "-e", "!assert=(ou=Harbour)"), harbourUser)
	root.run("ldapsearch", "-e", "!assert=(ou=Port)", "-b", harbour).Want(122)
	h.Same(t, root.values(harbour, "(uid=maija)", "dn", "-E", "1.2.3.4"), harbourUser)
	root.run("ldapsearch", "-E", "!1.2.3.4", "-b", harbour).Want(12)
}

func TestUtilsWriteControls(t *testing.T) {
	_, root := serveTenant(t)
	root.replace(harbourUser, "sn", "Lost", "-e", "!assert=(sn=Other)").Want(122)
	wantPrinted(t, root.replace(harbourUser, "sn", "Aalto", "-e", "!assert=(sn=Meri)", "-e", "!preread=sn", "-e", "!postread=sn").Want(0),
		"sn: Meri\n# <== preread", "sn: Aalto\n# <== postread")
	wantPrinted(t, root.run("ldapmodrdn", "-r", "-e", "!preread=cn", "-e", "!postread=cn", "cn=Crew,"+harbour, "cn=Watch").Want(0),
		"cn: Crew\n# <== preread", "cn: Watch\n# <== postread")

	again := h.File(t, "again.ldif", "dn: "+harbourUser+"\nchangetype: modify\nadd: uid\nuid: maija\n")
	root.run("ldapmodify", "-f", again).Want(20)
	root.run("ldapmodify", "-e", "!1.2.840.113556.1.4.1413", "-f", again).Want(0)

	root.run("ldapdelete", "-e", "!assert=(ubiloginEnabled=FALSE)", "cn=Logbook,"+harbour).Want(122)
	root.run("ldapdelete", "-r", "cn=Rules,"+harbour).Want(0)
	root.run("ldapsearch", "-b", "cn=Rules,"+harbour).Want(32)
	root.run("ldapdelete", harbour).Want(66)
	root.run("ldapdelete", "-e", "!1.2.840.113556.1.4.805", harbour).Want(0)
	root.run("ldapsearch", "-b", harbour).Want(32)
}

func TestUtilsPasswordChangeAndPolicy(t *testing.T) {
	s, root := serveTenant(t)
	root.replace("cn=password.1,"+ssoNode, "ubiloginConfString", "policy.password.length 12").Want(0)
	root.replace("cn=password.1,"+harbourUser, "ubiloginPasswordLastSet", "0").Want(0)
	user := as(t, s, harbourUser, "password-of-maija")
	wantPrinted(t, user.run("ldapsearch", "-e", "ppolicy", "-b", harbourUser).Want(50), "Password must be changed")

	old, next := h.File(t, "old", "password-of-maija"), h.File(t, "new", "a-longer-password")
	wantPrinted(t, user.run("ldappasswd", "-e", "ppolicy", "-t", old, "-T", h.File(t, "short", "short")).Want(1), "(19)", "ppolicy: error=6")
	wantPrinted(t, user.run("ldappasswd", "-t", next, "-T", next).Want(1), "(53)")
	user.run("ldappasswd", "-t", old, "-T", next).Want(0)
	user.run("ldapwhoami").Want(49)
	h.Same(t, as(t, s, harbourUser, "a-longer-password").values(harbourUser, "(uid=*)", "uid", "-e", "ppolicy"), "maija")

	generated := strings.TrimPrefix(strings.TrimSpace(root.run("ldappasswd", harbourUser).Want(0).Stdout), "New password: ")
	as(t, s, harbourUser, generated).run("ldapwhoami").Want(0)
}

func TestUtilsExtendedOperations(t *testing.T) {
	_, root := serveTenant(t)
	wantPrinted(t, root.run("ldapexop", "whoami").Want(0), "dn:"+h.RootDN)
	// ldapexop has a connection of its own, so there is never anything to cancel.
	wantPrinted(t, root.run("ldapexop", "cancel", "99").Want(1), "(119)")
	wantPrinted(t, root.run("ldapexop", "1.2.3.4").Want(1), "(2)")
}

func TestUtilsTLS(t *testing.T) {
	s := serveSecureTenant(t, "--require-tls")
	password := h.File(t, "password", h.RootPassword)
	whoami := func(args ...string) h.Result {
		args = append(args, "-x", "-D", h.RootDN, "-y", password, "-o", "tls_reqcert=demand")
		return h.Command{Program: "ldapwhoami", Args: args, Env: []string{"LDAPNOINIT=1"}}.Run(t)
	}
	trust := "tls_cacert=" + s.certificate
	wantPrinted(t, whoami("-H", s.URL, "-ZZ", "-o", trust).Want(0), "dn:"+h.RootDN)
	wantPrinted(t, whoami("-H", s.ldaps, "-o", trust).Want(0), "dn:"+h.RootDN)
	whoami("-H", s.URL).Want(13)
	whoami("-H", s.URL, "-ZZ").Want(1, "ldap_start_tls")
}
