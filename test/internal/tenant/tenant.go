// Package tenant makes random tenants for property tests, and opens them in process
// on a real store. Names are few and fixed, so that random writes and rules meet.
package tenant

import (
	"fmt"
	"slices"
	"strings"

	"pgregory.net/rapid"

	"github.com/ubidir/ubidir/overlay"
	"github.com/ubidir/ubidir/schema"
)

// The entries that every tenant has.
const (
	Suffix     = "cn=Ubilogin,dc=localhost"
	System     = "ou=System," + Suffix
	Server     = "cn=Server," + System
	Services   = "cn=Services," + System
	Sessions   = "cn=ServerSession," + System
	Everyone   = "cn=Authenticated Users," + System
	LocalUsers = "cn=Ubilogin Directory," + Services
	Federation = "cn=Federation," + Services
	Links      = "cn=Links," + Federation

	Top          = "ou=Acme," + Suffix
	Staff        = "ou=Staff," + Top
	Temps        = "ou=Temps," + Staff
	Partners     = "ou=Partners," + Top
	Groups       = "ou=Groups," + Top
	Applications = "ou=Applications," + Top
	HelpDesk     = "cn=Help Desk," + Groups
)

// The groups of the access table.
const (
	Management     = "cn=Management Services," + System
	Authentication = "cn=Authentication Services," + System
	Agents         = "cn=Authentication Agents," + System
	Readers        = "cn=Reader Services," + System
)

// Names that have no entry, though the tenant lists them.
const (
	AwaitedReader = "cn=new reader," + Staff    // a member of Readers
	AwaitedHelper = "cn=new helper," + Partners // a member of HelpDesk
	AwaitedGroup  = "cn=new group," + Groups    // admitted by an application
)

// Sites are those that hold users.
var Sites = []string{Staff, Partners, Temps}

// A Tenant is the content and the access rules of one directory.
type Tenant struct {
	Users        []User
	Accounts     []Account // of services, and the users' too
	Groups       []string
	Applications []string
	Rules        []overlay.AccessRule
	Key          Key // of the federation mapping

	// Open applies these in order. The states come last, since only an active account can be linked.
	entries []schema.Change
	links   []Login
	states  []schema.Change
}

// An Account can bind, if it is in force.
type Account struct {
	DN, Password string
	// MemberOf is the groups of the access table, and HelpDesk, that list it.
	MemberOf []string
}

// A User is a person. Name is the uid, and what the providers' values are made from.
type User struct {
	Account
	Name string
}

// Mail returns the user's address.
func (u User) Mail() string { return u.Name + "@acme.example" }

// Draw makes a tenant whose REST mapping calls the service.
func Draw(t *rapid.T, service *Service) *Tenant {
	g := generator{t: t, Tenant: &Tenant{}}
	for _, site := range []string{Top, Staff, Temps, Partners, Groups, Applications} {
		g.add(site, "organizationalUnit ubiloginUnit")
	}
	g.maybeOff(Temps, 5)
	if OneIn(t, 6, "the site limits methods") {
		for _, method := range append(some(t, 2, "site method", Providers...), Password) {
			g.set(Applications, "ubiloginAuthMethodDN", "cn="+method+","+Server)
		}
	}
	g.groups()
	g.users()
	g.providers(service)
	g.applications()
	g.accounts()
	g.rules()
	return g.Tenant
}

type generator struct {
	t *rapid.T
	*Tenant
}

// Add returns the change that adds an entry, from its classes and pairs of a name and a value.
func Add(dn, classes string, pairs ...string) schema.Change {
	c := schema.Change{DN: dn, Attributes: []schema.RawAttribute{{Name: "objectClass", Values: strings.Fields(classes)}}}
	for pair := range slices.Chunk(pairs, 2) {
		if i := slices.IndexFunc(c.Attributes, func(a schema.RawAttribute) bool { return a.Name == pair[0] }); i >= 0 {
			c.Attributes[i].Values = append(c.Attributes[i].Values, pair[1])
		} else {
			c.Attributes = append(c.Attributes, schema.RawAttribute{Name: pair[0], Values: []string{pair[1]}})
		}
	}
	return c
}

// Modify returns the change that makes one modification.
func Modify(dn string, op schema.ModifyOp, name string, values ...string) schema.Change {
	return schema.Change{Kind: schema.Modify, DN: dn, Permissive: true, Modifications: []schema.Modification{
		{Op: op, RawAttribute: schema.RawAttribute{Name: name, Values: values}},
	}}
}

// Move returns the change that gives an entry another DN.
func Move(from, to string) schema.Change {
	rdn, parent := Split(to)
	return schema.Change{Kind: schema.Rename, DN: from, NewRDN: rdn, DeleteOldRDN: true, NewSuperior: &parent}
}

// Split returns the RDN and the parent of a DN. No name in a tenant has a comma.
func Split(dn string) (rdn, parent string) {
	rdn, parent, _ = strings.Cut(dn, ",")
	return rdn, parent
}

// Within reports whether dn is base or lies below it.
func Within(dn, base string) bool { return dn == base || strings.HasSuffix(dn, ","+base) }

func (g generator) add(dn, classes string, pairs ...string) {
	g.entries = append(g.entries, Add(dn, classes, pairs...))
}

func (g generator) set(dn, name string, values ...string) {
	if len(values) > 0 {
		g.entries = append(g.entries, Modify(dn, schema.AddValues, name, values...))
	}
}

// OffStates are the values that each put an entry out of force.
var OffStates = [][2]string{
	{"ubiloginEnabled", "FALSE"}, {"ubiloginNotOnOrAfter", "1000000000000"}, {"ubiloginNotBefore", "9000000000000"},
}

func (g generator) maybeOff(dn string, odds int) {
	if OneIn(g.t, odds, "out of force") {
		state := Pick(g.t, "state", OffStates...)
		g.states = append(g.states, Modify(dn, schema.ReplaceValues, state[0], state[1]))
	}
}

func (g generator) allowMethods(dn string, methods ...string) {
	for _, method := range methods {
		g.add("cn="+method+","+dn, "ubiloginAuthMethod", "ubiloginEnabled", "TRUE")
		g.maybeOff("cn="+method+","+dn, 10)
	}
}

// MemberURLs are the rules of dynamic groups.
var MemberURLs = []string{
	"ldap:///" + Partners + "??sub?(objectClass=ubiloginUser)",
	"ldap:///" + Top + "??sub?(&(objectClass=ubiloginUser)(title=Manager))",
	"ldap:///" + Top + "??sub?(&(uid=*)(!(title=Consultant)))",
	"ldap:///" + Staff + "??one?(!(objectClass=ubiloginAccount))",
	"ldap:///" + Staff + "?manager?sub",
}

func (g generator) groups() {
	for i, kind := range []string{"static", "static", "dynamic", "dynamic", "conditional", "conditional"} {
		dn := fmt.Sprintf("cn=%s %d,%s", kind, i, Groups)
		g.add(dn, "ubiloginGroup")
		switch kind {
		case "dynamic":
			g.set(dn, "ubiloginMemberURL", Pick(g.t, "member URL", MemberURLs...))
		case "conditional":
			g.set(dn, "ubiloginCondition", Pick(g.t, "condition", "(method:personId=*)", "(method:country=FI)",
				"(&(method:personId=*)(!(method:country=SE)))", "(!(subject:username=stranger))"))
			g.allowMethods(dn, append(some(g.t, 3, "group method", Bank, Mail, Password), Card)...)
		}
		g.maybeOff(dn, 10)
		g.Groups = append(g.Groups, dn)
	}
	for _, dn := range g.Groups {
		g.set(dn, "ubiloginMemberOf", some(g.t, 8, "nested in", g.Groups...)...)
	}
}

func (g generator) users() {
	for _, name := range []string{"aino", "eero", "liisa", "sven", "tess"} {
		u := User{Name: name, Account: Account{DN: "cn=" + name + "," + Pick(g.t, "site", Sites...), Password: "secret-of-" + name}}
		g.add(u.DN, "person ubiloginUser", "sn", name, "uid", name, "mail", u.Mail(), "ubiloginEnabled", "TRUE",
			"title", Pick(g.t, "title", "Engineer", "Manager", "Consultant"))
		g.set(u.DN, "employeeNumber", some(g.t, 2, "has a number", "no-"+name)...)
		g.set(u.DN, "mobile", some(g.t, 2, "mobile", "+358 40 1", "+358 40 2")...)
		g.set(u.DN, "ubiloginMemberOf", some(g.t, 2, "member of", g.Groups[:2]...)...)
		if len(g.Users) > 0 && OneIn(g.t, 2, "has a manager") {
			g.set(u.DN, "manager", Pick(g.t, "manager", g.Users...).DN)
		}
		if child := "cn=" + Password + "," + u.DN; !OneIn(g.t, 8, "no password") {
			g.allowMethods(u.DN, Password)
			g.set(child, "ubiloginConfString", u.Password)
			if OneIn(g.t, 8, "locked") {
				g.states = append(g.states, Modify(child, schema.AddValues, "ubiloginBadLogonCount", "9"),
					Modify(child, schema.AddValues, "ubiloginBadLogonTime", "1000000000000"))
			}
		}
		g.allowMethods(u.DN, some(g.t, 4, "user method", Providers...)...)
		g.maybeOff(u.DN, 4)
		g.Users = append(g.Users, u)
	}
	g.set("cn="+Password+","+Server, "ubiloginConfString", "policy.lockout.threshold 8", "policy.lockout.duration 0")
}

func (g generator) applications() {
	for _, name := range []string{"portal", "shop", "wiki"} {
		dn := "cn=" + name + "," + Applications
		g.add(dn, "ubiloginAgent", "ubiloginEnabled", "TRUE", "ubiloginSecret", "key-of-"+name, "ubiloginAllowAccess", AwaitedGroup)
		g.set(dn, "ubiloginAllowAccess", some(g.t, 2, "admits", append([]string{Everyone, g.Users[0].DN}, g.Groups...)...)...)
		g.set(dn, "ubiloginConfString", some(g.t, 2, "offers linking", "FederationManager.TemplateName link")...)
		g.allowMethods(dn, slices.DeleteFunc(append([]string{Password}, Providers...), func(string) bool { return OneIn(g.t, 6, "lacks the method") })...)
		if !OneIn(g.t, 3, "no policy") {
			g.set(dn, "ubiloginPolicyDN", g.policy("cn="+name+" policy,"+Applications))
		}
		g.maybeOff(dn, 10)
		g.Applications = append(g.Applications, dn)
	}
}

// Pseudonyms are values of a policy item named username. Each is made from something that is one person's alone.
var Pseudonyms = []string{
	"${sha256.text(user.uid).zero().text('shop').uuid}", "${sha256.text(user.employeeNumber).guid}",
	"${nameID.value(user.employeeNumber)}", "staff-${user.employeeNumber}",
}

func (g generator) policy(dn string) string {
	g.add(dn, "ubiloginPolicy")
	item := func(cn, group, name, value string) {
		g.add("cn="+cn+","+dn, "ubiloginPolicyItem", "ubiloginGroupDN", group, "ubiloginAttributeName", name, "ubiloginAttributeValue", value)
	}
	item("phone", Everyone, "phone", Pick(g.t, "phone", "user:mobile", "${user.mobile}"))
	item("role 1", Pick(g.t, "role group", g.Groups...), "role", "text:buyer")
	item("role 2", Pick(g.t, "role group", append([]string{Everyone}, g.Groups...)...), "role", "text:seller")
	g.set(dn, "ubiloginRequiredAttribute", some(g.t, 4, "required", "phone", "role")...)
	g.set(dn, "ubiloginSingleValueAttribute", some(g.t, 3, "single", "phone", "role")...)
	if !OneIn(g.t, 3, "no pseudonym") {
		value := Pick(g.t, "pseudonym", Pseudonyms...)
		item("pseudonym", Everyone, "username", value)
		if !strings.Contains(value, "nameID") {
			g.set(dn, "ubiloginRequiredAttribute", "username")
		}
	}
	return dn
}
