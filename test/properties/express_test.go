package properties

import (
	"slices"
	"strings"

	"github.com/ubidir/ubidir/overlay"
	"github.com/ubidir/ubidir/schema"
	"github.com/ubidir/ubidir/test/internal/tenant"
)

// A permit says what the manual's access table and the tenant's rules expressly let one
// account write. It shares no code with the product, and in doubt it says no.
type permit struct {
	tenant.Account
	uuid  string
	rules []overlay.AccessRule
}

const wholeEntry = ""

var (
	passwords   = []string{"userPassword", "ubiloginConfString", "ubiloginConfBlob", "ubiloginPasswordHistory", "pwdHistory"}
	keys        = []string{"ubiloginSecret", "ubiloginPKCS12", "ubiloginMetadata"}
	memberships = []string{"member", "uniqueMember", "ubiloginMemberOf", "ubiloginMemberURL", "memberURL", "ubiloginAllowAccess", "ubiloginCondition"}
	counters    = []string{"ubiloginBadLogonCount", "ubiloginBadLogonTime", "ubiloginLastLogonTime", "ubiloginPasswordLastSet"}
	onlyByName  = slices.Concat(passwords, keys, memberships)

	agentsData  = []string{"ubiloginFederationEntry", "ubiloginUserCredentialsEntry", "ubiloginRefreshTokenEntry"}
	nodesData   = append([]string{"ubiloginOutboundMapping"}, agentsData...)
	onlyByClass = []string{"ubiloginAgent", "ubiloginUAS", "ubiloginDirectoryService", "ubiloginSessionStore"}
)

func (p permit) in(group string) bool { return slices.Contains(p.MemberOf, group) }

// isOnly reports whether the entry has one of the classes, and no other that means something.
func isOnly(e tenant.Entry, classes ...string) bool {
	return e.Is(classes...) && !slices.ContainsFunc(e.Values("objectClass"), func(class string) bool {
		return !slices.Contains(classes, class) && !slices.Contains([]string{"top", "ubiloginAccount", "ubiloginNovelty", "extensibleObject"}, class)
	})
}

func (p permit) fits(rule overlay.AccessRule, e tenant.Entry) bool {
	return (rule.Who == "" || rule.Who == "authenticated" || rule.Who == p.DN || p.in(rule.Who) || rule.Who == "self" && e.UUID == p.uuid) &&
		(rule.Subtree == "" || tenant.Within(e.DN, rule.Subtree)) && (rule.Class == "" || e.Is(rule.Class))
}

// covers reports whether a rule that allows writing was meant for all that the entry is.
func covers(rule overlay.AccessRule, s tenant.State, e tenant.Entry) bool {
	_, parent := tenant.Split(e.DN)
	switch rule.Class {
	case "":
		return rule.Attributes != nil || !e.Is("ubiloginAuthMethod") || !s.At(parent).Is("ubiloginGroup", "groupOfNames")
	case "person", "ubiloginUser", "ubiloginAccount":
		return isOnly(e, "person", "ubiloginUser", rule.Class)
	}
	return isOnly(e, rule.Class)
}

func (p permit) mayWrite(s tenant.State, e tenant.Entry, attribute string) bool {
	attribute, _, _ = strings.Cut(attribute, ";")
	for _, rule := range p.rules {
		switch named := slices.Contains(rule.Attributes, attribute); {
		case !p.fits(rule, e) || rule.Attributes != nil && !named:
		case rule.Allow != "write":
			return false
		case covers(rule, s, e) && (named || !slices.Contains(onlyByName, attribute)):
			return true
		}
	}
	node := p.in(tenant.Authentication)
	switch {
	case slices.Contains(keys, attribute) || slices.Contains(memberships, attribute):
		return false
	case slices.Contains(passwords, attribute):
		return node
	case e.Is(nodesData...):
		return node && isOnly(e, nodesData...) || p.in(tenant.Agents) && isOnly(e, agentsData...)
	case slices.Contains(counters, attribute):
		return node
	}
	return node && e.DN != tenant.Sessions && tenant.Within(e.DN, tenant.Sessions) && isOnly(e, "ubiloginSingleSignOnSession", "ubiloginSessionStore")
}

// mayHold reports whether the account may write an entry, and those of its attributes that count.
func (p permit) mayHold(s tenant.State, e tenant.Entry, counts func(name string) bool) bool {
	return p.mayWrite(s, e, wholeEntry) && !slices.ContainsFunc(e.Attributes, func(a schema.RawAttribute) bool {
		name, _, _ := strings.Cut(a.Name, ";")
		return counts(name) && !p.mayWrite(s, e, name)
	})
}

// mayMake reports whether a rule names each class that the entry gains and that needs naming.
func (p permit) mayMake(old, e tenant.Entry) bool {
	return !slices.ContainsFunc(onlyByClass, func(class string) bool {
		return e.Is(class) && !old.Is(class) && !slices.ContainsFunc(p.rules, func(rule overlay.AccessRule) bool {
			return p.fits(rule, e) && rule.Class == class && rule.Allow == "write" && rule.Attributes == nil
		})
	})
}

func (p permit) maySetPassword(s tenant.State, account tenant.Entry) bool {
	if account.Values("userPassword") != nil {
		return p.mayWrite(s, account, "userPassword")
	}
	return p.mayWrite(s, s.At("cn="+tenant.Password+","+account.DN), "ubiloginConfString")
}

// allows reports whether all that an accepted write did was expressly allowed.
func (p permit) allows(c write, before, after tenant.State) bool {
	all := func(string) bool { return true }
	mayHoldAll := func(s tenant.State, top string, counts func(string) bool) bool {
		return !slices.ContainsFunc(s, func(e tenant.Entry) bool { return tenant.Within(e.DN, top) && !p.mayHold(s, e, counts) })
	}
	old, e := before.At(c.DN), after.At(c.newDN())
	switch {
	case c.NewPassword != "":
		return e.UUID == p.uuid || p.maySetPassword(after, e)
	case c.Kind == schema.Delete:
		// A service account deletes a link or a token whatever it holds.
		isService := p.in(tenant.Authentication) || p.in(tenant.Agents)
		return !slices.ContainsFunc(before, func(e tenant.Entry) bool {
			counts := func(string) bool { return !isService || !isOnly(e, nodesData...) }
			return tenant.Within(e.DN, c.DN) && !p.mayHold(before, e, counts)
		})
	case c.Kind == schema.Modify:
		return p.mayMake(old, e) && !slices.ContainsFunc(c.Modifications, func(m schema.Modification) bool {
			isOwnPassword := m.Name == "userPassword" && e.UUID == p.uuid
			return !isOwnPassword && (!p.mayWrite(before, old, m.Name) || !p.mayWrite(after, e, m.Name))
		})
	case slices.Contains(awaited, e.DN): // it would take on a grant that someone else wrote
		return false
	case c.Kind == schema.Add:
		return p.mayMake(tenant.Entry{}, e) && p.mayHold(after, e, all)
	}
	grants := func(name string) bool { return slices.Contains(onlyByName, name) }
	return mayHoldAll(before, c.DN, grants) && mayHoldAll(after, e.DN, grants)
}

// isOutrankedBy reports whether another account is in a stronger column of the table.
// An SSO node sets everybody's password, so for it only Management counts.
func (p permit) isOutrankedBy(s tenant.State, dn string) bool {
	for _, group := range []string{tenant.Management, tenant.Authentication, tenant.Agents, tenant.Readers} {
		if p.in(group) {
			return false
		}
		if slices.Contains(s.At(group).Values("member"), dn) {
			return true
		}
	}
	return false
}
