package test

import (
	"slices"
	"strings"
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

// A mapping that finds nobody in silence would let a disabled person in as a stranger.
func TestBrokenMappingDeniesAndIsFound(t *testing.T) {
	const (
		home  = "cn=Quay Directory," + services
		inner = "ou=Inner," + quay
		gone  = "ou=Gone," + quay
	)
	byURL := func(url string) string { return quayURLMapper("entry1", "ldap:///"+url) }
	byUID := byURL(quay + "??sub?uid={method:id}")
	withOutput := func(name string) string {
		return strings.Replace(quayREST(restService(t, echoID)+"/?id=${id}"), "directory.uniqueid", name, 1)
	}
	for name, c := range map[string]struct{ base, mapper, at, problem string }{
		"the directory's base":  {gone, byUID, home, "does not exist"},
		"the URL's base":        {quay, byURL(gone + "??sub?uid={method:id}"), quayMapper, "does not exist"},
		"the tail of a base":    {quay, byURL("uid={method:id}," + gone + "??base"), quayMapper, "does not exist"},
		"a base elsewhere":      {quay, byURL(system + "??sub?uid={method:id}"), quayMapper, "lies outside"},
		"a scope too short":     {inner, byURL(quay + "??one?uid={method:id}"), quayMapper, "lies outside"},
		"a name too short":      {inner, byURL("uid={method:id}," + quay + "??base"), quayMapper, "lies outside"},
		"an attribute":          {quay, byURL(quay + "??sub?(|(uid={method:id})(givenNane={method:id}))"), quayMapper, "the nearest name is givenName"},
		"an attribute of a DN":  {quay, byURL("uidd={method:id}," + quay + "??base"), quayMapper, "the nearest name is uid"},
		"a class":               {quay, byURL(quay + "??sub?(&(objectClass=ubiloginUsr)(uid={method:id}))"), quayMapper, "the nearest name is ubiloginUser"},
		"an invalid value":      {quay, byURL(quay + "??sub?(&(manager=nobody)(uid={method:id}))"), quayMapper, "can never match"},
		"an output":             {quay, withOutput("directory.unqiueid"), quayService, "likely typo of directory.uniqueid"},
		"the case of an output": {quay, withOutput("directory.uniqueId"), quayService, "likely typo of directory.uniqueid"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			store := h.NewStore(t)
			store.Import(quayTenant(home) + record(inner, "objectClass: organizationalUnit", "ou: Inner") + c.mapper +
				record(home, "objectClass: ubiloginDirectoryService", "cn: Quay Directory", "ubiloginConfString: directory ldap:///"+c.base)).Want(0)
			findings := store.Check()
			if !slices.ContainsFunc(findings, func(f h.Finding) bool {
				return f.Severity == "error" && f.DN == c.at && strings.Contains(f.Problem, c.problem)
			}) {
				t.Errorf("the findings are %+v", findings)
			}
			client := store.Serve().Root()
			admitEveryone(t, client)
			wantText(t, client.Login(quayRequest("ilona")).Want(t, "denied", "configuration-error").Message, c.at, c.problem)
		})
	}
}

func TestMappingWorksOnceItsBaseExists(t *testing.T) {
	const home, later = "cn=Quay Directory," + services, "ou=Later," + quay
	s, c := serve(t, quayTenant(home)+quayURLMapper("entry1", "ldap:///"+suffix+"??sub?uid={method:id}")+
		quayURLMapper("entry2", "ldap:///uid={method:id},ou={method:id},"+quay+"??base")+quayURLMapper("entry3", "ldap:///??one?uid={method:id}")+
		record(home, "objectClass: ubiloginDirectoryService", "cn: Quay Directory", "ubiloginConfString: directory ldap:///"+later))
	c.Login(quayRequest("noor")).Want(t, "denied", "configuration-error")
	s.Load(record(later, "objectClass: organizationalUnit", "ou: Later") + record("uid=noor,"+later, person("uid: noor")...))
	wantMapped(t, c, "noor", "uid=noor,"+later)
	wantUnmapped(t, c, "ilona")
	s.Remote("check").Want(0)
}

func TestMisspeltOutputIsRefused(t *testing.T) {
	_, c := serve(t, quayTenant(quayDirectory)+quayREST(restService(t, echoID)+"/?id=${id}"))
	h.WantCode(t, c.Change(quayService, "add ubiloginServiceOutputParameter: directory.logn /a"), 21)
	h.Must(t, c.Change(quayService, "add ubiloginServiceOutputParameter: directory.locale /a"))
}

func TestMissingExternalBaseDenies(t *testing.T) {
	ad := startActiveDirectory(t)
	location := "ldap://" + ad.address
	_, c := serve(t, corpTenant(location)+corpByName(location))
	admitEveryone(t, c)
	wantMapped(t, c, "stranger", "")
	for url, problem := range map[string]string{
		"OU=Gone," + corp + "??sub?uid={method:id}":  "does not exist",
		"OU=Stäff," + corp + "??sub?uid={method:id}": "does not exist",
		"CN={method:id},OU=Gone," + corp + "??base":  "does not exist",
		"DC=other??sub?uid={method:id}":              "lies outside",
	} {
		h.Must(t, c.Change(quayMapper, "replace ubiloginMappingURL: "+location+"/"+url))
		wantText(t, c.Login(quayRequest("teemu")).Want(t, "denied", "configuration-error").Message, quayMapper, problem)
	}
	const setting = "ubiloginConfString: directory "
	h.Must(t, c.Change(quayMapper, "replace ubiloginMappingURL: "+location+"/??sub?uid={method:id}"))
	wantMapped(t, c, "teemu", corpTeemu)
	h.Must(t, c.Change(corpDirectory, "delete "+setting+location+"/"+corp, "add "+setting+location+"/OU=Gone,"+corp))
	wantText(t, c.Login(quayRequest("teemu")).Want(t, "denied", "configuration-error").Message, corpDirectory, "does not exist")
}
