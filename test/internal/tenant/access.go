package tenant

import (
	"slices"

	"github.com/ubidir/ubidir/overlay"
)

// accounts adds one for each column of the access table, a help desk, and entries of the
// kinds that SSO nodes keep. Most hold their password in a child, whose hash is cheap to make.
func (g generator) accounts() {
	g.add(HelpDesk, "groupOfNames", "member", AwaitedHelper)
	g.set(Readers, "member", AwaitedReader)
	for i, group := range []string{Management, Authentication, Agents, Readers, HelpDesk} {
		name := []string{"admin", "node", "agent", "reader", "helper"}[i]
		a := Account{DN: "cn=" + name + "," + Pick(g.t, "service site", System, Staff, Partners), Password: "secret-of-" + name, MemberOf: []string{group}}
		if OneIn(g.t, 8, "has userPassword") {
			g.add(a.DN, "person", "sn", name, "userPassword", a.Password)
		} else {
			g.add(a.DN, "person ubiloginUser", "sn", name)
			g.add("cn="+Password+","+a.DN, "ubiloginAuthMethod", "ubiloginConfString", a.Password)
		}
		g.Accounts = append(g.Accounts, a)
	}
	for i := range g.Users {
		g.Users[i].MemberOf = some(g.t, 6, "user's role", Agents, Readers, HelpDesk)
		g.Accounts = append(g.Accounts, g.Users[i].Account)
	}
	for _, a := range g.Accounts {
		for _, group := range a.MemberOf {
			g.set(group, "member", a.DN)
		}
	}
	g.add("cn=session,"+Sessions, "ubiloginSingleSignOnSession", "description", "open")
	g.add("cn=token,"+g.Applications[0], "ubiloginRefreshTokenEntry", "ubiloginUserDN", g.Users[0].DN)
}

func (g generator) rules() {
	who := []string{HelpDesk, HelpDesk, "authenticated", "self", Agents, g.Users[0].DN, g.Users[1].DN}
	for range Pick(g.t, "rules", 1, 2, 3, 4, 5) {
		rule := overlay.AccessRule{
			Who:     Pick(g.t, "who", who...),
			Subtree: Pick(g.t, "subtree", "", Top, Top, Staff, Staff, Partners, Temps, Groups, Applications),
			Allow:   Pick(g.t, "allow", "write", "write", "write", "write", "read", "none"),
		}
		if OneIn(g.t, 4, "by class") {
			rule.Class = Pick(g.t, "class", "ubiloginUser", "person", "ubiloginAuthMethod", "ubiloginGroup", "ubiloginAgent", "ubiloginAccount")
		}
		if rule.Allow == "none" || OneIn(g.t, 3, "by attribute") {
			rule.Attributes = slices.Clone(Pick(g.t, "attributes", []string{"mobile", "mail"}, []string{"title"}, []string{"objectClass", "description"},
				[]string{"ubiloginConfString", "userPassword"}, []string{"ubiloginMemberOf"}, []string{"ubiloginEnabled"}))
		}
		g.Rules = append(g.Rules, rule)
	}
	if OneIn(g.t, 3, "has a site manager") {
		rule := overlay.AccessRule{Who: Pick(g.t, "who", who...), Subtree: Pick(g.t, "managed site", Top, Staff, Partners), Allow: "write"}
		withPasswords := rule
		withPasswords.Attributes = []string{"ubiloginConfString", "userPassword"}
		g.Rules = append(g.Rules, withPasswords, rule)
	}
	// A site's own attribute, which the schema has only learned, is closed to its holder.
	g.set(g.Users[0].DN, Clearance, "low")
	if OneIn(g.t, 2, "clearance is closed") {
		g.Rules = slices.Insert(g.Rules, 0, overlay.AccessRule{Attributes: []string{Clearance}, Allow: "read"})
	}
}

// Clearance is an attribute that the schema does not define, and that rules may name.
const Clearance = "ubiloginClearance"
