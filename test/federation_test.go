package test

import (
	"crypto/sha256"
	"fmt"
	"sync"
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

const transientNameID = "urn:oasis:names:tc:SAML:2.0:nameid-format:transient"

// The vendor's nine steps for verifying an installation.
func TestFederationFromFirstVisitToLinkedLogin(t *testing.T) {
	w := serveTown(t, "")
	w.change("cn=password.1,"+townAnna, "add ubiloginConfString: {PLAIN}password-of-anna")
	local, remote := visitBy("password.1", "anna").as(townAnna), visitBy("eid.1", "e-7731")

	// 1, 2: the application offers a local and a remote method.
	h.Same(t, w.node.Find(townLibrary, "(&(ubiloginEnabled=TRUE)(|(cn=password.1)(cn=eid.1)))"), "cn=password.1,"+townLibrary, "cn=eid.1,"+townLibrary)
	// 3: the local one works.
	w.server.As(townAnna, "password-of-anna")
	w.wantGranted(local, townAnna)
	// 4 to 6: the remote one has no link yet.
	if r := w.want(remote, "link-required", ""); r.Template != "town-linking" || r.User != "" {
		t.Errorf("want the template and no user, got %s", r)
	}
	h.Same(t, w.links())
	// 7: a local login, and the link is saved.
	w.wantGranted(local, townAnna)
	link := w.link(remote, townAnna)
	// 8, 9: the remote method is enough, after a restart too.
	h.Same(t, w.wantGranted(remote, townAnna).Groups, townClerks, townResidents, townAnyone)
	w.server.Restart()
	node := w.server.As("uid=node,"+system, "password-of-node")
	node.Login(remote.String()).Want(t, "granted", "")

	// The name is the documented digest, and a plain search finds the link.
	digest := fmt.Sprintf("%x", sha256.Sum256([]byte("\x00\x00\x00\x06e-7731"+"\x00\x00\x00\x00"+"\x00\x00\x00\x17"+townEID+"\x00\x00\x00\x00\x00\x00\x00\x00")))
	h.Same(t, []string{link}, "cn="+digest+","+townLinks)
	h.Same(t, node.Values(link, "ubiloginNameIDHandle"), digest)
	h.Same(t, node.Values(link, "ubiloginUserDN"), townAnna)
	h.Same(t, node.Values(townAnna, "ubidirFederationLink"), link)
	h.Same(t, node.Find(townLinks, "(&(ubidirNameIDValue=e-7731)(ubidirNameQualifier="+townEID+")(ubidirAccountStatus=active))"), link)
}

func TestFederationWithoutALink(t *testing.T) {
	const rules = "cn=Rules," + townSite
	w := serveTown(t, record(rules, "objectClass: ubiloginPolicy", "ubiloginConfString: FederationManager.TemplateName from-policy"))
	v := visitBy("eid.1", "s1")
	w.change(townLibrary, "delete ubiloginConfString")
	w.want(v, "denied", "federation-missing")
	w.change(townLibrary, "add ubiloginPolicyDN: "+rules)
	h.Same(t, []string{w.want(v, "link-required", "").Template}, "from-policy")

	// Linking again would not help someone whose account is not admitted.
	w.link(visitBy("eid.1", "bo"), townBo)
	w.want(visitBy("eid.1", "bo"), "denied", "not-allowed")
	w.change(townByLink, "add ubiloginCondition: (method:level=high)")
	w.want(v, "denied", "not-allowed")
	w.want(v.with("level=high"), "link-required", "")
	w.change(townLibrary, "add ubiloginAllowAccess: "+townAnyone)
	w.wantGranted(v.with("level=high"), "")
}

func TestFederationReadsAccountStateAtEveryLogin(t *testing.T) {
	w := serveTown(t, "")
	w.change(townLibrary, "add ubiloginAllowAccess: "+townAnyone) // falling back to no account would get in
	v := visitBy("eid.1", "s1")
	link := w.link(v, townAnna)
	for attribute, c := range map[string]struct{ value, reason string }{
		"ubiloginEnabled":      {"FALSE", "account-disabled"},
		"ubiloginNotOnOrAfter": {"1000", "account-expired"},
		"ubiloginNotBefore":    {"99999999999999", "account-not-yet-valid"},
	} {
		w.change(townAnna, "replace "+attribute+": "+c.value)
		w.want(v, "denied", c.reason)
		w.want(v.to(""), "denied", c.reason)
		w.wantNoLink(visitBy("eid.1", "s2").as(townAnna), 53)
		w.change(townAnna, "delete "+attribute)
		w.wantGranted(v, townAnna)
	}
	h.Same(t, w.links(), link)
}

func TestFederationKeyIsAllFivePartsExactly(t *testing.T) {
	w := serveTown(t, "")
	by := func(id h.NameID) visit { return visit{Method: "eid.1", Application: townLibrary, Subject: id} }
	keys := []h.NameID{
		{Value: "ab"}, {Value: "AB"}, {Value: "ab "}, {Value: " ab"}, {Value: "a b"}, {Value: "a  b"},
		{Value: "\u00e4"}, {Value: "a\u0308"}, {Value: "a\u00adb"}, {Value: "a\x00b"}, {Value: "*"}, {Value: `x)(cn=*),cn=\`},
		{Value: "a", Format: "b"}, {Value: "ab", Format: "b"}, {Value: "ab", NameQualifier: "b"},
		{Value: "ab", SPNameQualifier: "b"}, {Value: "ab", SPProvidedID: "b"}, {Value: "ab", SPProvidedID: "B"},
	}
	for _, key := range keys {
		w.want(by(key), "link-required", "")
		w.link(by(key), townAnna)
		w.wantGranted(by(key), townAnna)
	}
	if n := len(w.links()); n != len(keys) {
		t.Errorf("%d keys made %d links", len(keys), n)
	}

	// The qualifier is the method's entity ID, else its cn.
	w.wantGranted(by(h.NameID{Value: "ab", NameQualifier: townEID}), townAnna)
	w.want(visitBy("social.1", "ab"), "link-required", "")
	h.Same(t, w.root.Values(w.link(visitBy("SOCIAL.1", "ab"), townBo), "ubidirNameQualifier"), "social.1")
}

func TestFederationEmptyAndTransientKeys(t *testing.T) {
	w := serveTown(t, record("cn=valueless,"+townLinks, "objectClass: ubiloginFederationEntry", "ubidirNameQualifier: "+townEID, "ubiloginUserDN: "+townAnna)+
		record("cn=transient,"+townLinks, "objectClass: ubiloginFederationEntry", "ubidirNameQualifier: "+townEID, "ubiloginUserDN: "+townAnna,
			"ubidirNameIDValue: t1", "ubidirNameIDFormat: "+transientNameID))
	transient := visitBy("eid.1", "t1")
	transient.Subject.Format = transientNameID
	unusable := func(v visit) {
		t.Helper()
		w.want(v.to(""), "unregistered", "")
		w.wantNoLink(v.as(townAnna), 53)
		h.WantCode(t, failure(w.node.Unlink(v.String())), 53)
	}
	subject := func(expression string) {
		w.change(townByLink, "replace ubiloginServiceInputParameter: subject "+expression)
	}
	unusable(visitBy("eid.1", ""))
	unusable(visitBy("eid.1", " "))
	unusable(transient)
	unusable(visitBy("guest.1", "no federation"))
	subject("${nameID.format('lasting')}")
	unusable(transient)
	for _, expression := range []string{"${nameID.value(method.number)}", "${method.number}"} {
		subject(expression)
		unusable(visitBy("eid.1", "s1"))
		unusable(visitBy("eid.1", "s1").with("number="))
	}
	h.Same(t, w.links(), "cn=valueless,"+townLinks, "cn=transient,"+townLinks)

	subject("${nameID.value(method.number)}")
	w.link(transient.with("number=77"), townAnna)
	transient.Subject.Value = "t2"
	w.wantGranted(transient.with("number=77"), townAnna)
}

func TestFederationMergesProvidersOnPurpose(t *testing.T) {
	w := serveTown(t, townTable("cn=social,"+ssoNode, "social.1", []string{"CITIZEN", "{uppercase:{nationalId}}"}))
	w.change(townByLink, "replace ubiloginServiceInputParameter: subject "+
		"${nameID.format('citizen').nameQualifier('').spNameQualifier('').spProvidedID(method.CITIZEN).value(method.CITIZEN)} ")
	eid, social := visitBy("eid.1", "e-1").with("CITIZEN=150385-912K"), visitBy("social.1", "s-9").with("nationalId=150385-912k")
	social.Subject.Format, social.Subject.SPNameQualifier = transientNameID, "urn:sp"
	w.want(social, "link-required", "")
	link := w.link(eid, townAnna)
	if r := w.wantGranted(social, townAnna); r.Subject.Value != "s-9" {
		t.Errorf("the key took the place of the subject: %s", r)
	}
	h.Same(t, []string{w.link(social, townAnna)}, link)
	h.Same(t, w.root.Find(townLinks, "(&(ubidirNameIDValue=150385-912K)(ubidirNameIDFormat=citizen)(!(ubidirNameQualifier=*)))"), link)
	w.want(eid.with("CITIZEN=010170-903A"), "link-required", "")

	w.change(townByLink, "replace ubiloginServiceInputParameter: subject ${nameID}")
	w.want(eid, "link-required", "")
}

func TestFederationTablesArePerTenant(t *testing.T) {
	const service, mapping = "cn=Village Federation," + services, "cn=village," + ssoNode
	w := serveTown(t, townFederation(service, mapping)+townProvider("eid.2", mapping, "ubiloginEntityID: "+townEID))
	first, second := visitBy("eid.1", "s1").to(""), visitBy("eid.2", "s1").to("")
	link := w.link(first, townAnna)
	w.want(second, "unregistered", "")
	h.Same(t, w.root.Find(service, "(ubiloginUserDN=*)"))
	h.Same(t, []string{w.link(second, townBo)}, w.root.Find(service, "(ubiloginUserDN=*)")...)
	w.wantGranted(first, townAnna)
	w.wantGranted(second, townBo)
	h.Must(t, failure(w.node.Unlink(second.String())))
	h.Same(t, w.links(), link)
}

func TestLinkAndUnlink(t *testing.T) {
	w := serveTown(t, "")
	v := visitBy("eid.1", "s1")
	unlink := func(v visit, want string) {
		t.Helper()
		got, err := w.node.Unlink(v.String())
		h.Must(t, err)
		h.Same(t, []string{got}, want)
	}
	link := w.link(v, townAnna)
	h.Same(t, []string{w.link(v, townAnna)}, link)
	h.Same(t, w.root.Values(link, "creatorsName"), "uid=node,"+system)
	w.wantNoLink(v.as(townBo), 68)
	h.WantCode(t, failure(w.node.Unlink(v.as(townBo).String())), 53)
	w.wantGranted(v, townAnna)
	unlink(v.as(townAnna), link)
	unlink(v, "")
	w.want(v, "link-required", "")

	// Any LDAP client can unlink.
	h.Must(t, w.node.Delete(w.link(v, townAnna)))
	w.want(v, "link-required", "")

	// The link follows its account, can go while that is disabled, and goes with it.
	const renamed = "cn=Anna Berg," + townSite
	w.link(v, townAnna)
	h.Must(t, w.root.Rename(townAnna, "cn=Anna Berg", ""))
	w.wantGranted(v, renamed)
	w.change(renamed, "replace ubiloginEnabled: FALSE")
	unlink(v.as(renamed), link)
	w.link(v, townBo)
	h.Must(t, w.root.Delete("cn=password.1,"+townBo))
	h.Must(t, w.root.Delete(townBo))
	h.Must(t, w.root.Create(townBo, person("ubiloginMemberOf: "+townClerks)...))
	w.want(v, "link-required", "")
}

func TestLinksThatOthersWrote(t *testing.T) {
	written := func(name, user, value string) string {
		return record("cn="+name+","+townLinks, "objectClass: ubiloginFederationEntry", "ubiloginUserDN: "+user,
			"ubidirNameIDValue: "+value, "ubidirNameQualifier: "+townEID)
	}
	w := serveTown(t, written("mine", townAnna, "s1")+written("twin1", townAnna, "s2")+written("twin2", townBo, "s2")+
		record("cn=vendor,"+townLinks, "objectClass: ubiloginFederationEntry", "ubiloginNameIDHandle: s3", "ubiloginUserDN: "+townAnna))
	w.wantGranted(visitBy("eid.1", "s1"), townAnna)
	h.Same(t, []string{w.link(visitBy("eid.1", "s1"), townAnna)}, "cn=mine,"+townLinks)
	w.wantNoLink(visitBy("eid.1", "s1").as(townBo), 68)
	w.want(visitBy("eid.1", "s2"), "denied", "ambiguous-account")
	w.want(visitBy("eid.1", "s3"), "link-required", "")
}

func TestOneOfFiftyRacingLinksWins(t *testing.T) {
	const racers = 50
	user := func(i int) string { return fmt.Sprintf("uid=racer%d,%s", i, townSite) }
	var ldif string
	for i := range racers {
		ldif += record(user(i), person("ubiloginMemberOf: "+townResidents)...)
	}
	w := serveTown(t, ldif)
	var clients [racers]*h.Client
	for i := range clients {
		clients[i] = w.server.Root()
	}
	for round := range 5 {
		v := visitBy("eid.1", fmt.Sprint("contested", round))
		var errs [racers]error
		var running sync.WaitGroup
		start := make(chan struct{})
		for i, c := range clients {
			running.Go(func() {
				<-start
				_, errs[i] = c.Link(v.as(user(i)).String())
			})
		}
		close(start)
		running.Wait()
		var winners []string
		for i, err := range errs {
			if err == nil {
				winners = append(winners, user(i))
			} else {
				h.WantCode(t, err, 68)
			}
		}
		if len(winners) != 1 || len(w.links()) != round+1 {
			t.Fatalf("the winners are %q, and the links %q", winners, w.links())
		}
		w.wantGranted(v, winners[0])
	}
}

func TestBrokenFederationDenies(t *testing.T) {
	const method, gone = "cn=eid.1," + ssoNode, "cn=Gone," + services
	w := serveTown(t, "")
	w.change(townLibrary, "add ubiloginAllowAccess: "+townAnyone) // skipping the fault would get in
	v := visitBy("eid.1", "s1")
	for _, c := range []struct{ dn, attribute, value, named string }{
		{townService, "ubiloginClassname", ": org.example.SQLMapper", "org.example.SQLMapper"},
		{townByLink, "ubiloginServiceDN", ": " + gone, "cn=Gone"},
		{townByLink, "ubiloginServiceDN", "", "cn=by-link"},
		{townByLink, "ubiloginServiceInputParameter", ": subject ${nameID.value(username.value.substring(9))}", "cn=by-link"},
		{method, "ubiloginLDAPURLUserMappingTableDN", ": " + gone, "cn=Gone"},
		{method, "ubiloginDirectoryServiceDN", ": " + gone, "cn=Gone"},
		{method, "ubiloginDirectoryServiceDN", "", "ubiloginDirectoryServiceDN"},
	} {
		old := w.root.Values(c.dn, c.attribute)[0]
		w.wantGranted(v, "")
		w.change(c.dn, "replace "+c.attribute+c.value)
		wantText(t, w.want(v, "denied", "configuration-error").Message, c.named)
		w.wantNoLink(v.as(townAnna), 53)
		w.change(c.dn, "replace "+c.attribute+": "+old)
	}
	h.Must(t, w.root.Delete(townLinks))
	wantText(t, w.want(v, "denied", "configuration-error").Message, "cn=Town Federation")
}
