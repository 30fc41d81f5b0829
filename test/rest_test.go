package test

import (
	"compress/gzip"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"html"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/go-ldap/ldap/v3"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

// The tenant of the mapping tests. Its kiosk admits every account of the site.
const (
	quay          = "ou=Quay," + suffix
	quayIlona     = "uid=ilona," + quay
	quayVisitors  = "cn=Visitors," + quay
	quayKiosk     = "cn=Kiosk," + quay
	quayMethod    = "cn=quay.1," + ssoNode
	quayTable     = "cn=quay-mapping," + ssoNode
	quayMapper    = "cn=entry1," + quayTable
	quayService   = "cn=Quay Lookup," + services
	quayDirectory = "cn=Ubilogin Directory," + services

	ilonaInXML = "<uniqueid>" + quayIlona + "</uniqueid>"
)

func quayTenant(directory string) string {
	return record(quay, "objectClass: organizationalUnit", "ou: Quay") +
		record(quayIlona, person("uid: ilona", "mail: ilona@example.com")...) +
		record(quayVisitors, "objectClass: ubiloginGroup", "cn: Visitors", "ubiloginMemberURL: ldap:///"+quay+"??sub?objectclass=ubiloginUser") +
		record(quayTable, "objectClass: ubiloginLDAPURLUserMappingTable", "cn: quay-mapping") +
		record(quayMethod, "objectClass: ubiloginAuthMethod", "cn: quay.1", "ubiloginEnabled: TRUE",
			"ubiloginDirectoryServiceDN: "+directory, "ubiloginLDAPURLUserMappingTableDN: "+quayTable) +
		record(quayKiosk, "objectClass: ubiloginAgent", "cn: Kiosk", "ubiloginEnabled: TRUE", "ubiloginAllowAccess: "+quayVisitors) +
		record("cn=quay.1,"+quayKiosk, "objectClass: ubiloginAuthMethod", "cn: quay.1", "ubiloginEnabled: TRUE")
}

func quayREST(template string) string {
	return record(quayService, "objectClass: ubiloginService", "cn: Quay Lookup",
		"ubiloginClassname: com.ubisecure.ubilogin.restclient.impl.UbiloginRestClientFactory",
		"ubiloginServiceTemplate: "+template,
		"ubiloginServiceOutputParameter: directory.uniqueid /uniqueid/text()",
		"ubiloginServiceOutputParameter: directory.login /account/login") +
		record(quayMapper, "objectClass: ubiloginServiceUserMappingEntry", "cn: entry1", "ubiloginServiceDN: "+quayService,
			"ubiloginServiceInputParameter: id ${method.id }")
}

// quayRequest asks to enter the kiosk, with the method attribute id.
func quayRequest(id string) string {
	quoted, _ := json.Marshal(id)
	return fmt.Sprintf(`{"method": "quay.1", "application": %q, "attributes": {"id": [%s], "sn": ["Öberg & Co"]}, "explain": true}`, quayKiosk, quoted)
}

func wantMapped(t *testing.T, c *h.Client, id, user string) h.LoginResponse {
	t.Helper()
	response := c.Login(quayRequest(id)).Want(t, "granted", "")
	if response.User != user {
		t.Errorf("%q: want the user %s, got %s", id, user, response)
	}
	return response
}

func wantUnmapped(t *testing.T, c *h.Client, id string) {
	t.Helper()
	response := c.Login(quayRequest(id)).Want(t, "denied", "not-allowed")
	if response.User != "" {
		t.Errorf("%q: want no user, got %s", id, response)
	}
}

func restService(t *testing.T, handler http.HandlerFunc) string {
	service := httptest.NewServer(handler)
	t.Cleanup(service.Close)
	return service.URL
}

// echoID answers with the value that it was asked about.
func echoID(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "application/xml")
	fmt.Fprint(w, r.FormValue("id"))
}

func TestRESTGetOrCreate(t *testing.T) {
	s, c := serve(t, quayTenant(quayDirectory))
	provisioner := s.Root()
	var calls, created atomic.Int32
	s.Load(quayREST(restService(t, func(w http.ResponseWriter, r *http.Request) {
		calls.Add(1)
		dn := "uid=" + ldap.EscapeDN(r.FormValue("uid")) + "," + quay
		switch err := provisioner.Create(dn, "objectClass: inetOrgPerson", "objectClass: ubiloginUser",
			"uid: "+r.FormValue("uid"), "cn: New", "sn: "+r.FormValue("sn")); h.Code(err) {
		case 0:
			created.Add(1)
		case 68:
		default:
			t.Error(err)
		}
		fmt.Fprintf(w, "<uniqueid>%s</uniqueid>", html.EscapeString(dn))
	}) + `/jit ?uid=$\{id}&sn=${method.sn}`))

	const newcomer = "uid=noor," + quay
	h.WantCode(t, c.Probe(newcomer), 32)
	for range 2 {
		h.Same(t, wantMapped(t, c, "noor", newcomer).Groups, quayVisitors, "cn=Authenticated Users,"+system)
	}
	h.Same(t, c.Values(newcomer, "sn"), "Öberg & Co")
	if calls.Load() != 2 || created.Load() != 1 {
		t.Errorf("two logins made %d calls and %d accounts", calls.Load(), created.Load())
	}

	var racers sync.WaitGroup
	for range 10 {
		racers.Go(func() {
			if response, err := c.TryLogin(quayRequest("twin")); err != nil || response.Outcome != "granted" {
				t.Errorf("got %s, %v", response, err)
			}
		})
	}
	racers.Wait()
	h.Same(t, c.Find(quay, "(uid=twin)"), "uid=twin,"+quay)

	h.Must(t, c.Change(newcomer, "replace ubiloginEnabled: FALSE"))
	c.Login(quayRequest("noor")).Want(t, "denied", "account-disabled")
}

func TestRESTReadsAfreshAfterTheCall(t *testing.T) {
	s, c := serve(t, quayTenant(quayDirectory))
	updater := s.Root()
	s.Load(quayREST(restService(t, func(w http.ResponseWriter, _ *http.Request) {
		if err := updater.Change(quayIlona, "replace ubiloginEnabled: FALSE"); err != nil {
			t.Error(err)
		}
		fmt.Fprint(w, ilonaInXML)
	}) + "/?id=${id}"))
	c.Login(quayRequest("x")).Want(t, "denied", "account-disabled")
}

func TestRESTOutputs(t *testing.T) {
	_, c := serve(t, quayTenant(quayDirectory)+quayREST(restService(t, echoID)+"/?id=${id}")+
		record("cn=One,"+quay, person("cn: One", "uid: shared")...)+record("cn=Two,"+quay, person("cn: Two", "uid: shared")...))
	login := func(uid string) string { return "<account><login>" + uid + "</login></account>" }
	for _, reply := range []string{ilonaInXML, "<uniqueid>\n <![CDATA[UID=Ilona, " + quay + "]]>\n</uniqueid>", login("ilona")} {
		wantMapped(t, c, reply, quayIlona)
	}
	for _, reply := range []string{
		"<uniqueid/>", "<other/>", "<uniqueid>not a DN</uniqueid>", "<uniqueid>uid=nobody," + quay + "</uniqueid>",
		"<uniqueid>" + quayVisitors + "</uniqueid>", "<uniqueid>" + quayKiosk + "</uniqueid>",
		login(""), login("*"), login("ilo*"), login("x)(uid=ilona"),
	} {
		wantUnmapped(t, c, reply)
	}
	for _, reply := range []string{login("shared"), login("ilona</login><login>shared")} {
		c.Login(quayRequest(reply)).Want(t, "denied", "ambiguous-account")
	}
}

func TestRESTValuesCannotAlterTheURL(t *testing.T) {
	requests := make(chan *http.Request, 100)
	service := restService(t, func(w http.ResponseWriter, r *http.Request) {
		requests <- r
		http.SetCookie(w, &http.Cookie{Name: "session", Value: "1", Path: "/"})
		fmt.Fprint(w, ilonaInXML)
	})
	_, c := serve(t, quayTenant(quayDirectory)+quayREST(service+"/people/${id}/dn?id=${id}&role=guest"))
	for _, id := range []string{"../admin", "a&role=admin", "a?b#c", "@x/", "%2e%2e", "a b+c", "a\r\nCookie: x", `a\b`, "${method.sn}", "Åsa\x00"} {
		wantMapped(t, c, id, quayIlona)
		r := <-requests
		if r.Method != http.MethodGet || r.URL.Path != "/people/"+id+"/dn" || strings.Count(r.URL.EscapedPath(), "/") != 3 ||
			r.URL.Query().Encode() != (url.Values{"id": {id}, "role": {"guest"}}).Encode() || len(r.Cookies()) > 0 {
			t.Errorf("%q: got %s %s with %v", id, r.Method, r.RequestURI, r.Header)
		}
	}
	for _, id := range []string{"", ".", ".."} {
		wantUnmapped(t, c, id)
	}
	if len(requests) > 0 {
		t.Errorf("a call was made with no key: %s", (<-requests).RequestURI)
	}
	for _, template := range []string{"http://${id}/", service + "${id}", "file:///${id}"} {
		if err := c.Change(quayService, "replace ubiloginServiceTemplate: "+template); err == nil {
			t.Errorf("%s was accepted", template)
		}
	}
}

func TestRESTFaults(t *testing.T) {
	elsewhere := restService(t, func(w http.ResponseWriter, r *http.Request) {
		t.Errorf("%s was fetched", r.URL)
		fmt.Fprint(w, ilonaInXML)
	})
	answer := func(status int, body string) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Location", elsewhere)
			w.WriteHeader(status)
			fmt.Fprint(w, body)
		}
	}
	bomb := `<!DOCTYPE uniqueid [<!ENTITY e0 " ">`
	for i := range 12 {
		bomb += fmt.Sprintf(`<!ENTITY e%d "%s">`, i+1, strings.Repeat(fmt.Sprintf("&e%d;", i), 10))
	}
	padded := ilonaInXML + strings.Repeat(" ", 100_000)
	faults := map[string]struct {
		handler http.HandlerFunc
		trace   string
	}{
		"created":   {answer(201, ilonaInXML), "status 201"},
		"error":     {answer(500, ilonaInXML), "status 500"},
		"redirect":  {answer(302, ilonaInXML), "redirect is not followed"},
		"html":      {answer(200, "<html><body>"+ilonaInXML+"</body></html>"), "HTML"},
		"empty":     {answer(200, ""), "not well-formed"},
		"two roots": {answer(200, ilonaInXML+"<more/>"), "not well-formed"},
		"deep":      {answer(200, strings.Repeat("<uniqueid>", 1000)), "nests"},
		"bomb":      {answer(200, bomb+"]><uniqueid>"+quayIlona+"&e12;</uniqueid>"), "entities"},
		"entity":    {answer(200, `<!DOCTYPE uniqueid [<!ENTITY e SYSTEM "`+elsewhere+`">]><uniqueid>&e;</uniqueid>`), "entities"},
		"huge":      {answer(200, padded), "larger than 65536 bytes"},
		"compressed": {func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Encoding", "gzip")
			compressor := gzip.NewWriter(w)
			fmt.Fprint(compressor, padded)
			compressor.Close()
		}, "larger than 65536 bytes"},
		"cut short": {func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Length", "1000")
			fmt.Fprint(w, ilonaInXML)
		}, "cut short"},
		"hangs": {func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }, "within 2s"},
		"never ends": {func(w http.ResponseWriter, r *http.Request) {
			fmt.Fprint(w, ilonaInXML)
			w.(http.Flusher).Flush()
			<-r.Context().Done()
		}, "within 2s"},
	}
	service := restService(t, func(w http.ResponseWriter, r *http.Request) {
		if fault, found := faults[r.FormValue("id")]; found {
			fault.handler(w, r)
		} else {
			fmt.Fprint(w, `<!DOCTYPE uniqueid SYSTEM "`+elsewhere+`">`+ilonaInXML)
		}
	})
	s, c := serve(t, quayTenant(quayDirectory)+quayREST(strings.Replace(service, "//", "//api:hush@", 1)+"/hush?key=hush&id=${id}"),
		"--external-timeout", "2s", "--max-rest-reply-size", "65536")
	for name, fault := range faults {
		reason := "not-allowed"
		if name == "cut short" || name == "hangs" || name == "never ends" {
			reason = "directory-unavailable"
		}
		response := c.Login(quayRequest(name)).Want(t, "denied", reason)
		wantText(t, response.JSON, fault.trace, service)
		wantNoText(t, response.JSON, "hush", "ilona")
	}
	wantNoText(t, wantMapped(t, c, "sound", quayIlona).JSON, "hush")
	s.Stop()
	wantNoText(t, s.Log(), "hush")
}

func TestRESTHungCallsHoldUpNothing(t *testing.T) {
	const hung = 40
	arrived, resume := make(chan struct{}, hung), make(chan struct{})
	service := restService(t, func(w http.ResponseWriter, r *http.Request) {
		if r.FormValue("id") == "slow" {
			arrived <- struct{}{}
			select {
			case <-resume:
			case <-r.Context().Done():
			}
		}
		fmt.Fprint(w, ilonaInXML)
	})
	_, c := serve(t, quayTenant(quayDirectory)+quayREST(service+"/?id=${id}"), "--external-timeout", "1m")
	var logins sync.WaitGroup
	for range hung {
		logins.Go(func() {
			if response, err := c.TryLogin(quayRequest("slow")); err != nil || response.Outcome != "granted" {
				t.Errorf("got %s, %v", response, err)
			}
		})
	}
	for range hung {
		<-arrived
	}
	// All of this shares their connection, and must end before they do.
	h.Must(t, c.Change(quayIlona, "replace sn: Busy"))
	h.Same(t, c.Values(quayIlona, "sn"), "Busy")
	wantMapped(t, c, "quick", quayIlona)
	close(resume)
	logins.Wait()
}

// certificateFile writes the certificate of httptest's servers, which is good for 127.0.0.1.
func certificateFile(t *testing.T, server *httptest.Server) string {
	return h.File(t, "ca.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})))
}

func TestRESTVerifiesCertificates(t *testing.T) {
	service := httptest.NewUnstartedServer(http.HandlerFunc(echoID))
	service.Config.ErrorLog = log.New(io.Discard, "", 0)
	service.StartTLS()
	t.Cleanup(service.Close)
	s, c := serve(t, quayTenant(quayDirectory)+quayREST(service.URL+"/?id=${id}"))
	wantText(t, c.Login(quayRequest(ilonaInXML)).Want(t, "denied", "directory-unavailable").Message, "certificate is not trusted")
	s.Flags = append(s.Flags, "--external-ca-file", certificateFile(t, service))
	s.Restart()
	wantMapped(t, s.Root(), ilonaInXML, quayIlona)
}

func TestRESTServiceThatIsDownLetsNobodyIn(t *testing.T) {
	service := httptest.NewServer(http.NotFoundHandler())
	t.Cleanup(service.Close)
	s, c := serve(t, quayTenant(quayDirectory)+quayREST(service.URL+"/?id=${id}"))
	admitEveryone(t, c)
	wantMapped(t, c, "ilona", "") // an answer other than 200 says that there is no account
	service.Close()
	c.Login(quayRequest("ilona")).Want(t, "denied", "directory-unavailable")

	s.Load(quayURLMapper("entry2", "ldap:///"+quay+"??sub?uid={method:id}"))
	wantMapped(t, c, "ilona", quayIlona)
	c.Login(quayRequest("stranger")).Want(t, "denied", "directory-unavailable")
}

func TestRESTLoginAttribute(t *testing.T) {
	const setting = "ubiloginConfString: directory.account.login "
	s, c := serve(t, quayTenant(quayDirectory)+quayREST(restService(t, echoID)+"/?id=${id}"))
	h.Must(t, c.Change(quayDirectory, "add "+setting+"mail"))
	wantMapped(t, c, loginInXML("ilona@example.com"), quayIlona)
	wantUnmapped(t, c, loginInXML("ilona"))

	h.Must(t, c.Change(quayMethod, "add "+setting+"uid"))
	wantMapped(t, c, loginInXML("ilona"), quayIlona)
	wantUnmapped(t, c, loginInXML("ilona@example.com"))

	h.Must(t, c.Change(quayMethod, "replace "+setting+"emial"))
	wantText(t, c.Login(quayRequest(loginInXML("ilona"))).Want(t, "denied", "configuration-error").Message, "the nearest name is")
	s.Remote("check").Want(1, "the check found")
}

func TestRESTNamesAnAccountExactly(t *testing.T) {
	_, c := serve(t, quayTenant(quayDirectory)+quayREST(restService(t, echoID)+"/?id=${id}"))
	wantMapped(t, c, loginInXML("ILONA"), quayIlona)
	for _, name := range []string{"ilo\u200Bna", "\u00ADilona", "ｉlona"} {
		wantUnmapped(t, c, loginInXML(name))
		wantUnmapped(t, c, "<uniqueid>uid="+name+","+quay+"</uniqueid>")
	}
}

func loginInXML(name string) string { return "<account><login>" + name + "</login></account>" }

// admitEveryone makes the kiosk grant even a login that maps nobody.
func admitEveryone(t *testing.T, c *h.Client) {
	t.Helper()
	h.Must(t, c.Change(quayKiosk, "add ubiloginAllowAccess: cn=Authenticated Users,"+system))
}
