package test

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

// A brokenEntry is a record, and the one finding that it must cause.
type brokenEntry struct {
	ldif string
	want h.Finding // Problem and Mend are parts of the text
}

func brokenEntries() []brokenEntry {
	const (
		group     = "objectClass: ubiloginGroup"
		service   = "objectClass: ubiloginService"
		mapper    = "objectClass: ubiloginServiceUserMappingEntry"
		table     = "cn=table," + ssoNode
		fed       = "cn=Fed," + services
		fedClass  = "ubiloginClassname: com.example.UbiloginFederationTableFactory"
		restClass = "ubiloginClassname: com.example.UbiloginRestClientFactory"
		gone      = "cn=Gone," + shopSite
	)
	var all []brokenEntry
	add := func(dn, severity, kind, problem, mend string, lines ...string) {
		all = append(all, brokenEntry{record(dn, lines...), h.Finding{Severity: severity, Kind: kind, DN: dn, Problem: problem, Mend: mend}})
	}
	also := func(ldif string) { all[len(all)-1].ldif += ldif }
	item := func(cn, value, severity, kind, problem, mend string, more ...string) {
		add("cn="+cn+","+shopTerms, severity, kind, problem, mend, append(more, "objectClass: ubiloginPolicyItem",
			"ubiloginGroupDN: "+shopAnyone, "ubiloginAttributeName: x", "ubiloginAttributeValue: "+value)...)
	}

	application := func(cn, severity, kind, problem, mend string, lines ...string) {
		add("cn="+cn+","+shopSite, severity, kind, problem, mend, append(lines, "objectClass: ubiloginAgent")...)
		also(record("cn=password.1,cn="+cn+","+shopSite, "objectClass: ubiloginAuthMethod"))
	}
	const admits = "ubiloginAllowAccess: " + shopAnyone

	application("NoPolicy", "error", "reference", "ubiloginPolicyDN names "+gone, "add that entry", admits, "ubiloginPolicyDN: "+gone)
	application("WrongPolicy", "error", "reference", "is not a ubiloginPolicy", "correct", admits, "ubiloginPolicyDN: "+shopOwners)
	application("Closed", "warning", "application", "admits no group", "ubiloginAllowAccess", "ubiloginPolicyDN: cn=Strict,"+shopSite)
	add("cn=NoWayIn,"+shopSite, "warning", "application", "allows no method", "add a ubiloginAuthMethod child", admits, "objectClass: ubiloginAgent")
	add("cn=pasword.1,cn=NoWayIn,"+shopSite, "warning", "reference", "no method named pasword.1", "if password.1 was meant", "objectClass: ubiloginAuthMethod")
	add("cn=Idle,"+shopSite, "warning", "policy", "no application uses it", "ubiloginPolicyDN", "objectClass: ubiloginPolicy")
	add("cn=Orphan,"+shopSite, "warning", "reference", "ubiloginMemberOf names "+gone, "add that entry", group, "ubiloginMemberOf: "+gone)
	add("cn=NoBase,"+shopSite, "warning", "reference", "does not exist", "add that entry", group, "ubiloginMemberURL: ldap:///"+gone+"??sub?(uid=*)")
	add("cn=NoHost,"+shopSite, "warning", "group", "no directory service has the host", "add a directory service", group, "ubiloginMemberURL: ldap://ad.example/dc=ad??sub?(uid=*)")
	add("cn=NoMethod,"+shopSite, "error", "group", "a condition but no enabled method", "add a ubiloginAuthMethod child", group, "ubiloginCondition: (method:a=*)")
	add("cn=BadCondition,"+shopSite, "error", "rule", "ubiloginCondition: ", "correct", group, "ubiloginCondition: (method:a>=1)")
	also(record("cn=password.1,cn=BadCondition,"+shopSite, "objectClass: ubiloginAuthMethod"))
	add("cn=Slip,"+shopSite, "error", "unusable", "a likely typo of ubiloginGroup", "correct the name", group, "objectClass: ubiloginGruop")
	add("cn=Novel,"+shopSite, "warning", "class", "ubiloginNovelty is unknown", "correct the name", group, "objectClass: ubiloginNovelty")
	add("cn=Clear,"+shopSite, "warning", "password", "clear text", "hash-password", "objectClass: person", "sn: C", "userPassword: hush-hush")
	add("cn=Scheme,"+shopSite, "warning", "password", "unknown {scheme}", "hash-password", "objectClass: person", "sn: S", "userPassword: {hush}hush")
	add("cn=password.1,cn=Child,"+shopSite, "warning", "password", "clear text", "ldappasswd", "objectClass: ubiloginAuthMethod", "ubiloginConfString: {PLAIN}hush-hush")
	also(record("cn=Child,"+shopSite, person()...))

	add("cn=Unused,"+services, "warning", "class", `"com.example.Other" is unknown`, "correct ubiloginClassname", service, "ubiloginClassname: com.example.Other")
	add("cn=Used,"+services, "error", "class", `"com.example.Other" is unknown`, "UbiloginRestClientFactory", service, "ubiloginClassname: com.example.Other")
	also(record(table, "objectClass: ubiloginLDAPURLUserMappingTable") + record("cn=used,"+table, mapper, "ubiloginServiceDN: cn=Used,"+services))
	add("cn=lost.1,"+ssoNode, "error", "directory", "a user mapping but no directory", "set ubiloginDirectoryServiceDN",
		"objectClass: ubiloginAuthMethod", "ubiloginLDAPURLUserMappingTableDN: "+table)
	add("cn=NoTable,"+services, "error", "federation", "no federation table", "ubiloginFederationTable", service, fedClass)
	add("cn=Links,"+fed, "note", "federation", "does not match: 1", "link again", "objectClass: ubiloginFederationTable")
	also(record(fed, service, fedClass) + record("cn=old,cn=Links,"+fed, "objectClass: ubiloginFederationEntry", "ubiloginNameIDHandle: old", "ubiloginUserDN: "+shopIlona))
	add("cn=no-subject,"+table, "error", "mapping", "subject", "ubiloginServiceInputParameter", mapper, "ubiloginServiceDN: "+fed)
	add("cn=variable,"+table, "error", "rule", `unknown variable "nameId"`, "nameID", mapper, "ubiloginServiceDN: "+fed, "ubiloginServiceInputParameter: subject ${nameId}")
	add("cn=BadXPath,"+services, "error", "rule", "ubiloginServiceOutputParameter: ", "correct", service, restClass,
		"ubiloginServiceTemplate: https://accounts.example/a", "ubiloginServiceOutputParameter: directory.login /a[")

	add("cn=Strict,"+shopSite, "error", "policy", `"mail" is required, but no item gives it`, "add an item", "objectClass: ubiloginPolicy", "ubiloginRequiredAttribute: mail")
	add("cn=no-group,"+shopTerms, "error", "policy", "names no group", "set ubiloginGroupDN",
		"objectClass: ubiloginPolicyItem", "ubiloginAttributeName: x", "ubiloginAttributeValue: text:x")
	add("cn=no-name,"+shopTerms, "error", "policy", "no ubiloginAttributeName", "add one",
		"objectClass: ubiloginPolicyItem", "ubiloginGroupDN: "+shopAnyone, "ubiloginAttributeValue: text:x")
	item("scoped", "text:x", "error", "policy", "never applies to "+shopTill, "remove the scope", "ubiloginNameValue: scope a")
	item("syntax", "${user.}", "error", "rule", "ubiloginAttributeValue: ", "correct")
	item("key", "eidm:role", "error", "rule", "eidm:role is unknown", "correct")
	item("variable", "${usr.mail}", "error", "rule", `unknown variable "usr"`, "use user, method")
	item("roles", "eidm:roles:p", "error", "policy", `no role policy "p"`, "--authorizer")
	item("secret", "user:2.5.4.35", "warning", "policy", "never released", "remove the item")
	item("secret2", "${user.ubiloginSecret}", "warning", "policy", "never released", "remove the item")
	for written, meant := range map[string]string{"usr": "user", "User": "user", "users": "user", "mehtod": "method", "txt": "text", "eidn": "eidm"} {
		item("prefix "+written, written+":mail", "warning", "policy", "released as plain text", "start it with "+meant+":")
	}
	return all
}

func TestCheckFindings(t *testing.T) {
	t.Parallel()
	broken, ldif := brokenEntries(), shopLDIF()
	for _, b := range broken {
		ldif += b.ldif
	}
	store := h.NewStore(t)
	store.Import(ldif).Want(0)
	findings := store.Check()
	left := slices.Clone(findings)
	for _, b := range broken {
		i := slices.IndexFunc(left, func(f h.Finding) bool {
			return f.DN == b.want.DN && f.Severity == b.want.Severity && f.Kind == b.want.Kind &&
				strings.Contains(f.Problem, b.want.Problem) && strings.Contains(f.Mend, b.want.Mend)
		})
		if i < 0 {
			t.Errorf("missing: %+v", b.want)
			continue
		}
		left = slices.Delete(left, i, i+1)
	}
	for _, f := range left {
		t.Errorf("unexpected: %+v", f)
	}

	text := store.Run("check").Want(1, "the check found").Stdout
	for _, f := range findings {
		wantText(t, text, f.Severity+" ["+f.Kind+"] "+f.DN+"\n  "+f.Problem+"\n  To mend: "+f.Mend+"\n")
	}
	wantNoText(t, text, "hush")

	s := store.Serve()
	var online []h.Finding
	h.Must(t, json.Unmarshal([]byte(s.Remote("check", "--json").Want(1).Stdout), &online))
	if !slices.Equal(online, findings) || s.Remote("check").Want(1).Stdout != text {
		t.Errorf("with --url: %+v\noffline: %+v", online, findings)
	}
}

func TestCheckPassesSoundConfiguration(t *testing.T) {
	s := serveShop(t, eidmLDIF()+shopItems(shopAnyone,
		"mail", "user:mail", "role", "eidm:roles", "a", "urn:example:${user.uid}", "b", "https://shop.example/", "c", "tel:1", "d", "text:usr:x",
		"Described", "${attribute.name('renamed').values(sso.locale)}", "either", "${empty user.mail ? nameID : user.mail}"))
	s.change(shopTerms, "add ubiloginRequiredAttribute: MAIL", "add ubiloginRequiredAttribute: renamed", "add ubiloginRequiredAttribute: either")
	wantText(t, s.server.Remote("check").Want(0).Stdout, "0 errors, 0 warnings, 0 notes.")
	h.Same(t, strings.Fields(s.server.Remote("check", "--json").Want(0).Stdout), "[]")

	// A scoped item is only a warning while it serves some application, and warnings pass.
	s.server.Load(shopItem("scoped", shopAnyone, "x", "text:x", "ubiloginNameValue: scope a") +
		record("cn=App,"+shopSite, "objectClass: ubiloginAgent", "ubiloginAgentType: urn:ietf:rfc:6749", "ubiloginPolicyDN: "+shopTerms, "ubiloginAllowAccess: "+shopAnyone) +
		record("cn=password.1,cn=App,"+shopSite, "objectClass: ubiloginAuthMethod"))
	wantText(t, s.server.Remote("check").Want(0).Stdout, "0 errors, 1 warning, 0 notes.")
}

func TestCheckPassesTheDemo(t *testing.T) {
	t.Parallel()
	wantText(t, h.NewStore(t).Serve("--demo").Remote("check").Want(0).Stdout, "0 errors, 0 warnings, 0 notes.")
}
