package test

import (
	"strings"
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

const showTenant = `
dn: ou=S,@suffix@
objectClass: organizationalUnit

dn: cn=Ines,ou=S,@suffix@
objectClass: person
objectClass: ubiloginUser
sn: Ines
uid: ines
ubiloginMemberOf: cn=Crew,ou=S,@suffix@
ubiloginMemberOf: cn=Gone,ou=S,@suffix@

dn: cn=password.1,cn=Ines,ou=S,@suffix@
objectClass: ubiloginAuthMethod
ubiloginConfString: secret-of-ines

dn: cn=Crew,ou=S,@suffix@
objectClass: ubiloginGroup
ubiloginMemberOf: cn=All,ou=S,@suffix@

dn: cn=All,ou=S,@suffix@
objectClass: ubiloginGroup
description:: Y2xlYXIbWzJK
ubiloginMemberURL: ldap:///ou=S,@suffix@??one?(cn=Shop)
ubiloginCondition: method:org=x

dn: cn=bank.1,cn=All,ou=S,@suffix@
objectClass: ubiloginAuthMethod
ubiloginEnabled: FALSE

dn: cn=Named,ou=S,@suffix@
objectClass: groupOfURLs
memberURL: ldap:///ou=S,@suffix@??one?(uid=ines)

dn: cn=Shop,ou=S,@suffix@
objectClass: ubiloginAgent
ubiloginSecret: secret-of-shop
ubiloginAllowAccess: cn=All,ou=S,@suffix@
ubiloginPolicyDN: cn=Release,ou=S,@suffix@

dn: cn=Release,ou=S,@suffix@
objectClass: ubiloginPolicy
ubiloginRequiredAttribute: role

dn: cn=1,cn=Release,ou=S,@suffix@
objectClass: ubiloginPolicyItem
ubiloginGroupDN: cn=All,ou=S,@suffix@
ubiloginAttributeName: role
ubiloginAttributeValue: text:buyer
ubiloginNameValue: scope shop
`

func TestShow(t *testing.T) {
	t.Parallel()
	store := h.NewStore(t)
	store.Import(showTenant).Want(0)
	views := map[string][]string{
		"cn=All,ou=S": {
			"Group All\n", `clear\1B[2J`,
			"Users (2)\n  cn=Ines,ou=S  (through a group)\n  cn=Shop,ou=S  (dynamic)\n", "Groups (1)\n  cn=Crew,ou=S\n",
			"Dynamic rules (1)\n  ldap:///ou=S,", "Conditions (1)\n  method:org=x\n", "Member of (0)",
			"Allowed applications (1)\n  cn=Shop,ou=S\n", "Allowed methods (1)\n  bank.1  (disabled)\n", "Policies (1)\n  cn=Release,ou=S\n",
		},
		"CN=ines,ou=S," + h.Suffix: {
			"User Ines\n", "active", "Groups (3)", "Ines > Crew\n", "Ines > Crew > All\n", "Ines > Named (dynamic)\n",
			"Allowed methods (1)\n  password.1\n",
		},
		"cn=Release,ou=S": {"Required      role", "Roles (1)\n  role = text:buyer\n", "for cn=All,ou=S", "scope shop", "Applications (1)\n  cn=Shop,ou=S\n"},
		"cn=Shop,ou=S":    {"Application Shop\n", "role = text:buyer", "Allowed to (1)\n  cn=All,ou=S\n", "Shop > All (dynamic)"},
		"ou=S":            {"Entry S\n", "Children (6)"},
	}
	offline := map[string]string{}
	for dn, wants := range views {
		text := store.Run("show", dn).Want(0).Stdout
		for _, want := range wants {
			if !strings.Contains(text, want) {
				t.Errorf("show %s lacks %q:\n%s", dn, want, text)
			}
		}
		if strings.Contains(text, "secret-of") {
			t.Errorf("show %s prints a secret:\n%s", dn, text)
		}
		offline[dn] = text
	}
	store.Run("show", "cn=Nobody,ou=S").Want(1, "there is no entry")
	store.Run("show").Want(2)

	server := store.Serve()
	for dn, want := range offline {
		if got := server.Remote("show", dn).Want(0).Stdout; got != want {
			t.Errorf("show %s with --url:\n%s\noffline:\n%s", dn, got, want)
		}
	}
}
