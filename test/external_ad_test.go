package test

import (
	"crypto/tls"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"
	"github.com/jimlambrt/gldap"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

const (
	corp         = "DC=corp,DC=example"
	corpStaff    = "OU=Staff," + corp
	corpTeemu    = `CN=Aho\, Teemu,` + corpStaff
	corpRiikka   = "CN=Riikka,OU=Lab," + corpStaff
	corpGuest    = "CN=Guest," + corp
	corpDesign   = "CN=Design," + corp  // holds Teemu, past its first two ranges
	corpProduct  = "CN=Product," + corp // holds Design
	corpReader   = "CN=Reader," + corp
	corpPassword = "reader-hush"

	corpRange = 1500 // MaxValRange
)

// An activeDirectory answers as Microsoft documents it in [MS-ADTS]: no search
// before a bind, constructed attributes only by name, tokenGroups only in a base
// search, long attributes in ranges, and comparison without accents. As Samba does,
// it answers name;binary with nothing, and can refuse a bind in clear text.
type activeDirectory struct {
	address string

	mu      sync.Mutex
	entries map[string]map[string][]string
	binds   []string // "name password"
	bound   map[int]bool

	tls        *tls.Config // if set, StartTLS is offered
	needsTLS   bool
	encrypted  map[int]bool
	clearBinds []string // the passwords that came without StartTLS

	hidden string // an attribute that can be searched by, but not read
	// fault, if set, may answer a search with a result code other than 0, or with silence (-1).
	fault func(*gldap.SearchMessage) int
}

func corpSID(rid byte) string {
	return "\x01\x05\x00\x00\x00\x00\x00\x05\x15\x00\x00\x00\xA1\xFF\x00\x80\x02\x00\x00\x00\x03\x00\x00\x00" + string([]byte{rid, 4, 0, 0})
}

func corpEntries() map[string]map[string][]string {
	user := func(name, title string, groups ...string) map[string][]string {
		return map[string][]string{
			"objectClass": {"top", "person", "user"}, "sAMAccountName": {name}, "uid": {name}, "title": {title},
			"userAccountControl": {"512"}, "accountExpires": {"9223372036854775807"}, "tokenGroups": groups,
		}
	}
	var members []string
	for i := range 2*corpRange + 10 {
		members = append(members, fmt.Sprintf("CN=Former %d,%s", i, corpStaff))
	}
	return map[string]map[string][]string{
		corp:       {"objectClass": {"top", "domain"}},
		corpStaff:  {"objectClass": {"top", "organizationalUnit"}},
		corpTeemu:  user("teemu", "Designer", corpSID('A'), corpSID('B')),
		corpRiikka: user("riikka", "Chemist", corpSID('b')), // differs from Product's only as case does
		corpGuest:  user("guest", "Designer"),
		corpDesign: {"objectClass": {"top", "group"}, "sAMAccountName": {"design"}, "objectSid": {corpSID('A')},
			"member": append(members, strings.ToLower(corpTeemu))},
		corpProduct: {"objectClass": {"top", "group"}, "objectSid": {corpSID('B')}, "member": {corpDesign}},
	}
}

// startActiveDirectory must come before the ubidir that uses it, since gldap stops only once its clients have left.
func startActiveDirectory(t *testing.T, options ...gldap.Option) *activeDirectory {
	t.Helper()
	ad := &activeDirectory{entries: corpEntries(), bound: map[int]bool{}, encrypted: map[int]bool{}}
	mux, err := gldap.NewMux()
	h.Must(t, err)
	h.Must(t, mux.Bind(ad.bind))
	h.Must(t, mux.Search(ad.search))
	h.Must(t, mux.ExtendedOperation(ad.startTLS, gldap.ExtendedOperationStartTLS))
	server, err := gldap.NewServer()
	h.Must(t, err)
	h.Must(t, server.Router(mux))
	free, err := net.Listen("tcp", "127.0.0.1:0") // gldap cannot tell which port it was given
	h.Must(t, err)
	ad.address = free.Addr().String()
	free.Close()
	ended := make(chan error, 1)
	go func() { ended <- server.Run(ad.address, options...) }()
	for !server.Ready() {
		select {
		case err := <-ended:
			t.Fatal(err)
		case <-time.After(time.Millisecond):
		}
	}
	t.Cleanup(func() { h.Must(t, server.Stop()) })
	return ad
}

func (ad *activeDirectory) with(change func()) {
	ad.mu.Lock()
	defer ad.mu.Unlock()
	change()
}

func (ad *activeDirectory) credentialsSeen() (seen []string) {
	ad.with(func() { seen = slices.Compact(slices.Sorted(slices.Values(ad.binds))) })
	return seen
}

func (ad *activeDirectory) startTLS(w *gldap.ResponseWriter, r *gldap.Request) {
	var config *tls.Config
	ad.with(func() { config, ad.encrypted[r.ConnectionID()] = ad.tls, ad.tls != nil })
	if config == nil {
		_ = w.Write(r.NewExtendedResponse(gldap.WithResponseCode(gldap.ResultUnavailable)))
		return
	}
	_ = w.Write(r.NewExtendedResponse(gldap.WithResponseCode(gldap.ResultSuccess)))
	_ = r.StartTLS(config) // the client reports a failed handshake
}

func (ad *activeDirectory) bind(w *gldap.ResponseWriter, r *gldap.Request) {
	ad.mu.Lock()
	defer ad.mu.Unlock()
	response := r.NewBindResponse(gldap.WithResponseCode(gldap.ResultInvalidCredentials))
	if m, err := r.GetSimpleBindMessage(); err == nil {
		ad.binds = append(ad.binds, m.UserName+" "+string(m.Password))
		if !ad.encrypted[r.ConnectionID()] {
			if m.Password != "" {
				ad.clearBinds = append(ad.clearBinds, string(m.Password))
			}
			if ad.needsTLS {
				_ = w.Write(r.NewBindResponse(gldap.WithResponseCode(gldap.ResultStrongAuthRequired)))
				return
			}
		}
		response.SetDiagnosticMessage("you sent " + string(m.Password)) // as a careless server might
		if ad.bound[r.ConnectionID()] = m.UserName == corpReader && m.Password == corpPassword; ad.bound[r.ConnectionID()] {
			response.SetResultCode(gldap.ResultSuccess)
		}
	}
	_ = w.Write(response)
}

func (ad *activeDirectory) search(w *gldap.ResponseWriter, r *gldap.Request) {
	ad.mu.Lock()
	defer ad.mu.Unlock()
	code := gldap.ResultOperationsError
	if m, err := r.GetSearchMessage(); err == nil && ad.bound[r.ConnectionID()] {
		code = ad.sendEntries(w, r, m)
	}
	if code >= 0 {
		_ = w.Write(r.NewSearchDoneResponse(gldap.WithResponseCode(code)))
	}
}

func (ad *activeDirectory) sendEntries(w *gldap.ResponseWriter, r *gldap.Request, m *gldap.SearchMessage) (code int) {
	if ad.fault != nil && ad.fault(m) != 0 {
		return ad.fault(m)
	}
	from, err := ldap.ParseDN(withoutAccents(m.BaseDN))
	if err != nil {
		return gldap.ResultInvalidDNSyntax
	}
	filter, err := ldap.CompileFilter(m.Filter)
	if err != nil {
		return gldap.ResultProtocolError
	}
	code, sent := gldap.ResultNoSuchObject, int64(0)
	for name, entry := range ad.entries {
		dn, _ := ldap.ParseDN(withoutAccents(name))
		if !from.EqualFold(dn) && !from.AncestorOfFold(dn) {
			continue
		}
		code = gldap.ResultSuccess
		if depth := len(dn.RDNs) - len(from.RDNs); m.Scope != gldap.WholeSubtree && depth != int(m.Scope) || !corpMatches(entry, filter) {
			continue
		}
		if sent++; m.SizeLimit > 0 && sent > m.SizeLimit {
			return gldap.ResultSizeLimitExceeded
		}
		shown := corpSelect(entry, m)
		delete(shown, ad.hidden)
		_ = w.Write(r.NewSearchResponseEntry(name, gldap.WithAttributes(shown)))
	}
	return code
}

func corpSelect(entry map[string][]string, m *gldap.SearchMessage) map[string][]string {
	selected := map[string][]string{}
	for name, values := range entry {
		constructed := name == "tokenGroups" || name == "msDS-UserPasswordExpired" || strings.HasSuffix(name, "-Computed")
		for _, asked := range m.Attributes {
			askedName, option, _ := strings.Cut(asked, ";")
			wanted := strings.EqualFold(askedName, name) || asked == "*" && !constructed
			if !wanted || option == "binary" || name == "tokenGroups" && m.Scope != gldap.BaseObject {
				continue
			}
			low, _ := strconv.Atoi(strings.TrimSuffix(strings.TrimPrefix(option, "range="), "-*"))
			switch rest := values[low:]; {
			case len(rest) > corpRange:
				selected[fmt.Sprintf("%s;range=%d-%d", name, low, low+corpRange-1)] = rest[:corpRange]
			case low > 0:
				selected[fmt.Sprintf("%s;range=%d-*", name, low)] = rest
			case len(rest) > 0:
				selected[name] = rest
			}
		}
	}
	return selected
}

var withoutAccents = strings.NewReplacer("ä", "a", "ö", "o", "é", "e").Replace

func corpMatches(entry map[string][]string, filter *ber.Packet) bool {
	holds := func(f *ber.Packet) bool { return corpMatches(entry, f) }
	values := func(attribute string) []string {
		for name, values := range entry {
			if strings.EqualFold(name, attribute) {
				return values
			}
		}
		return nil
	}
	switch filter.Tag {
	case ldap.FilterAnd:
		return !slices.ContainsFunc(filter.Children, func(f *ber.Packet) bool { return !holds(f) })
	case ldap.FilterOr:
		return slices.ContainsFunc(filter.Children, holds)
	case ldap.FilterPresent:
		return len(values(filter.Data.String())) > 0
	case ldap.FilterEqualityMatch:
		return slices.ContainsFunc(values(filter.Children[0].Data.String()), func(value string) bool {
			return strings.EqualFold(withoutAccents(value), withoutAccents(filter.Children[1].Data.String()))
		})
	}
	return true // no test configures another kind, so one that was smuggled in shows as a match
}
