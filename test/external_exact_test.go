package test

import (
	"maps"
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

// add puts an active user in the directory, with attributes that replace the usual ones.
func (ad *activeDirectory) add(dn string, attributes map[string][]string) {
	entry := map[string][]string{"objectClass": {"top", "person", "user"}, "userAccountControl": {"512"}}
	maps.Copy(entry, attributes)
	ad.with(func() { ad.entries[dn] = entry })
}

func TestExternalAccountHoldsExactlyTheValuesAskedFor(t *testing.T) {
	const saari, accented = "CN=Saari," + corpStaff, "CN=Other," + corpStaff
	ad := startActiveDirectory(t)
	location := "ldap://" + ad.address
	ad.add(saari, map[string][]string{"mail": {"saari@corp.example"}, "uid": {"saari"}, "title": {"Porter"}, "manager": {"CN=Maki," + corp}})
	_, c := serve(t, corpTenant(location)+corpByName(location))
	mapBy := func(url string) {
		t.Helper()
		h.Must(t, c.Change(quayMapper, "replace ubiloginMappingURL: "+location+"/"+url))
	}
	for _, m := range []struct{ url, exact, similar string }{
		{corp + "??sub?(mail={method:id})", "SAARI@corp.example", "sääri@corp.example"},
		{corp + "??sub?(&(objectClass=user)(|(mail={method:id})(uid={method:id})))", "saari", "sääri"},
		{corp + "??sub?(|(uid={method:id})(title=Mayor))", "saari", "sääri"},
		{corp + "??sub?(manager=CN={method:id}," + corp + ")", "maki", "mäki"},
		{"CN={method:id}," + corpStaff + "??base", "saari", "sääri"},
	} {
		mapBy(m.url)
		wantMapped(t, c, m.exact, saari)
		wantUnmapped(t, c, m.similar)
	}
	mapBy(corp + "??sub?(|(uid={method:id})(title=Porter))")
	wantMapped(t, c, "sääri", saari) // by the title
	h.WantCode(t, failure(c.TryLogin(quayUserRequest("CN=Sääri,"+corpStaff))), 32)

	mapBy(corp + "??sub?(uid={method:id})")
	ad.add(accented, map[string][]string{"uid": {"sääri"}})
	wantMapped(t, c, "saari", saari)
	wantMapped(t, c, "sääri", accented)

	// A match that cannot be confirmed may be a disabled person's account.
	ad.with(func() { ad.hidden = "uid" })
	c.Login(quayRequest("teemu")).Want(t, "denied", "configuration-error")
}

func TestExternalAccountIsNamedExactly(t *testing.T) {
	const similar = `CN=Ahö\, Teemu,` + corpStaff
	ad := startActiveDirectory(t)
	const service = "cn=Quay Linking," + services
	s, c := serve(t, corpTenant("ldap://"+ad.address)+quayREST(restService(t, echoID)+"/?id=${id}"))
	wantUnmapped(t, c, loginInXML("téemu"))
	wantUnmapped(t, c, "<uniqueid>"+similar+"</uniqueid>")

	s.Load(record(service, "objectClass: ubiloginService", "cn: Quay Linking", "ubiloginClassname: com.ubisecure.customerid.federation.CIDFederationManagerFactory",
		"ubiloginServiceInputParameter: subject") +
		record("cn=Links,"+service, "objectClass: ubiloginFederationTable", "cn: Links"))
	h.Must(t, c.Change(quayMapper, "replace ubiloginServiceDN: "+service, "replace ubiloginServiceInputParameter: subject ${method.id}"))
	link := func(user string) error {
		return failure(c.Link(`{"method": "quay.1", "user": "` + user + `", "attributes": {"id": ["r-1"]}}`))
	}
	h.WantCode(t, link("CN=Riikkä,OU=Lab,"+corpStaff), 32)
	h.Must(t, link(corpRiikka))
	wantMapped(t, c, "r-1", corpRiikka)
	// She leaves, and someone with a similar name arrives.
	ad.with(func() { delete(ad.entries, corpRiikka) })
	ad.add("CN=Riikkä,OU=Lab,"+corpStaff, nil)
	c.Login(quayRequest("r-1")).Want(t, "denied", "configuration-error")
}

func TestLocalAccountHoldsExactlyTheValuesAskedFor(t *testing.T) {
	const strauss = "uid=strauss," + quay
	_, c := serve(t, quayTenant(quayDirectory)+record(strauss, person("uid: strauss", "mobile: +358 40 123")...)+
		quayURLMapper("1", "ldap:///uid={method:id},"+quay+"??base")+
		quayURLMapper("2", "ldap:///"+quay+"??sub?(|(uid={method:id})(mobile={method:id}))"))
	wantMapped(t, c, "Strauss", strauss)
	wantMapped(t, c, "+35840-123", strauss)
	for _, id := range []string{"strauß", "ſtrauss", "ｓtrauss"} {
		wantUnmapped(t, c, id)
		h.WantCode(t, failure(c.TryLogin(quayUserRequest("uid="+id+","+quay))), 32)
	}
}

func TestExternalMemberURLsCompareExactly(t *testing.T) {
	ad := startActiveDirectory(t)
	location := "ldap://" + ad.address
	_, c := serve(t, corpTenant(location)+corpByName(location)+
		quayGroup("Exact", location+"/"+corp+"??sub?(title=designer)")+
		quayGroup("Title", location+"/"+corp+"??sub?(title=Désigner)")+
		quayGroup("Listed", location+"/CN=Désign,"+corp+"?member?base")+
		quayGroup("Token", location+"/CN=Désign,"+corp+"?objectSid?base??x-tokengroups"))
	h.Same(t, wantMapped(t, c, "teemu", corpTeemu).Groups, quayVisitors, "cn=Authenticated Users,"+system, "cn=All,"+quay, "cn=Exact,"+quay)
}

func TestOnlyPeopleAreExternalAccounts(t *testing.T) {
	ad := startActiveDirectory(t)
	location := "ldap://" + ad.address
	_, c := serve(t, corpTenant(location)+quayURLMapper("entry1", location+"/"+corp+"??sub?(uid={method:id})"))
	for name, attributes := range map[string]map[string][]string{
		"contact":  {"objectClass": {"person", "organizationalPerson", "contact"}, "userAccountControl": nil},
		"computer": {"objectClass": {"person", "user", "computer"}},
		"trust":    {"userAccountControl": {"2080"}},
		"device":   {"objectClass": {"device", "posixAccount"}},
		"unit":     {"objectClass": {"organizationalUnit", "uidObject"}},
	} {
		dn := "CN=" + name + "," + corp
		attributes["uid"] = []string{name, "teemu"}
		ad.add(dn, attributes)
		wantUnmapped(t, c, name)
		h.WantCode(t, failure(c.TryLogin(quayUserRequest(dn))), 32)
	}
	wantMapped(t, c, "teemu", corpTeemu) // they do not make him ambiguous
}
