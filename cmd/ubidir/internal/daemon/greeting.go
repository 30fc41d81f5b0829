package daemon

import (
	"bytes"
	"crypto/x509"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/demo"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/terminal"
)

// A greeting tells whoever started the server how to reach it. It knows the
// files that hold passwords, and never a password.
type greeting struct {
	endpoints        []endpoint
	suffix, rootDN   string
	empty            bool
	rootPasswordFile string // "" if the password came from the environment
	rootFileBinds    bool
	demoPasswordFile string // "" without the demo

	certificate *x509.Certificate // set if a bind needs TLS
	certFile    string
}

// bindsAsItIs reports whether `ldapsearch -y file` works: it sends every byte
// of the file, and a hash is no password.
func bindsAsItIs(file, password string) bool {
	info, err := os.Stat(file)
	return err == nil && info.Mode().IsRegular() && info.Size() == int64(len(password)) && !strings.HasPrefix(password, "{")
}

func (g *greeting) print(w io.Writer) {
	var lines []string
	for _, e := range g.endpoints {
		lines = append(lines, fmt.Sprintf("Listening on %s://%s", e.scheme, e.Addr()))
	}
	source := "UBIDIR_ROOT_PASSWORD"
	if g.rootPasswordFile != "" {
		source = absolute(g.rootPasswordFile)
	}
	lines = append(lines, "", "Bind as "+g.rootDN, "  with the password from "+source)
	if g.demoPasswordFile != "" {
		lines = append(lines,
			"The demo has the accounts "+demo.Server+g.suffix,
			"  and users such as "+demo.User+g.suffix,
			"  all with the password from "+absolute(g.demoPasswordFile))
	}
	lines = append(lines, "", "Try:", "  "+g.search())
	for i, line := range lines {
		lines[i] = terminal.Escape(line)
	}
	fmt.Fprintln(w, strings.Join(lines, "\n"))
}

// search returns a shell command that works from any folder.
func (g *greeting) search() string {
	e := g.endpoints[0]
	host := e.address().IP.String()
	if e.address().IP.IsUnspecified() {
		host = "127.0.0.1"
	}
	words := []string{"ldapsearch", "-x", "-LLL"}
	var prefix string
	if g.certificate != nil {
		host = certifiedHost(g.certificate, host)
		if e.scheme == "ldap" {
			words = append(words, "-ZZ")
		}
		if bytes.Equal(g.certificate.RawIssuer, g.certificate.RawSubject) {
			prefix = "LDAPTLS_CACERT=" + terminal.ShellQuote(absolute(g.certFile)) + " "
		}
	}
	words = append(words, "-H", e.scheme+"://"+net.JoinHostPort(host, strconv.Itoa(e.address().Port)))

	switch {
	case g.rootFileBinds:
		words = append(words, "-D", g.rootDN, "-y", absolute(g.rootPasswordFile))
	case g.demoPasswordFile != "":
		words = append(words, "-D", demo.Server+g.suffix, "-y", absolute(g.demoPasswordFile))
	default:
		words = append(words, "-D", g.rootDN, "-W")
	}
	switch {
	case g.demoPasswordFile != "":
		words = append(words, "-b", g.suffix, "(uid=aino)", "cn", "mail", "memberOf")
	case g.empty:
		words = append(words, "-b", "", "-s", "base", "namingContexts")
	default:
		words = append(words, "-b", g.suffix, "-s", "one", "dn")
	}
	for i, word := range words {
		words[i] = terminal.ShellQuote(word)
	}
	return prefix + strings.Join(words, " ")
}

// certifiedHost returns host, or a name in the certificate if a client would
// refuse it for host.
func certifiedHost(certificate *x509.Certificate, host string) string {
	if certificate.VerifyHostname(host) == nil {
		return host
	}
	for _, name := range certificate.DNSNames {
		if !strings.HasPrefix(name, "*") {
			return name
		}
	}
	return host
}

func absolute(path string) string {
	if full, err := filepath.Abs(path); err == nil {
		return full
	}
	return path
}
