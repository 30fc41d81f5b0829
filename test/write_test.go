package test

import (
	"fmt"
	"sync"
	"testing"

	"github.com/go-ldap/ldap/v3"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

func TestAddResultCodes(t *testing.T) {
	_, c := servePeople(t)
	const dn = "uid=n," + people
	for name, tc := range map[string]struct {
		dn    string
		lines []string
		code  int
	}{
		"exists":              {"UID=A," + people, person(), 68},
		"no parent":           {"uid=n,ou=none," + suffix, person(), 32},
		"outside the suffix":  {"uid=n,dc=elsewhere", person(), 53},
		"bad DN":              {"uid", person(), 34},
		"unknown attribute":   {dn, person("noSuchName: x"), 17},
		"unknown class":       {dn, person("objectClass: noSuchClass"), 21},
		"bad syntax":          {dn, person("ubiloginEnabled: perhaps"), 21},
		"bad DN value":        {dn, person("seeAlso: no name"), 21},
		"empty value":         {dn, person("description: "), 21},
		"repeated value":      {dn, person("sn: ELSE"), 20},
		"repeated DN value":   {dn, person("seeAlso: "+userA, "seeAlso: UID=A,"+people), 20},
		"two of single value": {dn, person("displayName: x", "displayName: y"), 19},
		"operational":         {dn, person("createTimestamp: 20200101000000Z"), 19},
		"computed":            {dn, person("memberOf: " + g1), 19},
		"not allowed":         {dn, person("dc: x"), 65},
		"required missing":    {dn, []string{"objectClass: inetOrgPerson", "cn: x"}, 65},
		"no class":            {dn, []string{"cn: x"}, 65},
		"no structural class": {dn, []string{"objectClass: uidObject"}, 65},
		"two structural":      {dn, person("objectClass: organizationalUnit", "ou: x"), 65},
	} {
		t.Run(name, func(t *testing.T) { h.WantCode(t, c.Create(tc.dn, tc.lines...), tc.code) })
	}
	h.Same(t, c.Find(people, ""), people, userA, userB, userC)
}

func TestAddIsLenientAsTheManualNeeds(t *testing.T) {
	_, c := servePeople(t)
	h.Must(t, c.Create("cn=bare,"+services, "objectClass: top ", "objectClass: ubiloginService "))
	h.Same(t, c.Values("cn=bare,"+services, "cn"), "bare")
	h.Same(t, c.Values("cn=bare,"+services, "objectClass"), "top", "ubiloginService")
	h.Must(t, c.Create("cn=one,"+services, "objectClass: ubiloginService", "cn: other"))
	h.Same(t, c.Values("cn=one,"+services, "cn"), "one", "other")
}

func TestModifyResultCodes(t *testing.T) {
	_, c := servePeople(t)
	for change, code := range map[string]int{
		"add sn: AALTO":                    20,
		"delete sn: Berg":                  16,
		"delete description":               16,
		"delete seeAlso: " + userB:         16,
		"increment uidNumber: 1":           16,
		"add noSuchName: x":                17,
		"add ubiloginEnabled: perhaps":     21,
		"increment sn: 1":                  19,
		"replace entryDN: " + userB:        19,
		"add memberOf: " + g2:              19,
		"delete createTimestamp":           19,
		"replace ubidirAccountStatus: new": 19,
		"delete uid":                       64,
		"replace uid: z":                   64,
		"delete sn":                        65,
		"add dc: x":                        65,
	} {
		t.Run(change, func(t *testing.T) {
			h.WantCode(t, c.Change(userA, "replace title: captain", "add manager: "+userB, change), code)
		})
	}
	// A refused request leaves none of its changes behind.
	h.Same(t, c.Values(userA, "title"), "pilot")
	h.Same(t, c.Values(userA, "manager"))
	h.Same(t, c.Find(people, "(title=captain)"))

	h.WantCode(t, c.Change("uid=z,"+people, "replace sn: x"), 32)
	h.WantCode(t, c.Change(g1, "delete member"), 65)
	h.WantCode(t, c.Change(g1, "add member: UID=A,"+people), 20)
	h.WantCode(t, c.Change(dyn, "add member: "+userB), 19)
	h.Must(t, c.Create("cn=x,"+people, "objectClass: person", "sn: x"))
	h.WantCode(t, c.Change("cn=x,"+people, "delete sn", "replace objectClass: device"), 69)
}

func TestModify(t *testing.T) {
	_, c := servePeople(t)
	h.Must(t, c.Change(userA, "delete sn", "add sn: Uusi", "add sn: Toinen", "delete sn: TOINEN", "replace mail", "replace description"))
	h.Same(t, c.Values(userA, "sn"), "Uusi")
	wantFound(t, c, people, map[string][]string{
		"(sn=uusi)": {userA}, "(sn=*uus*)": {userA}, "(sn=aalto)": nil, "(sn=toinen)": nil, "(mail=aino*)": nil,
	})
	const photo = "\xff\xd8\x00\r\n\x80"
	h.Must(t, c.Change(userA, "add jpegPhoto: "+photo))
	h.Same(t, c.Values(userA, "jpegPhoto"), photo)
}

func TestConcurrentIncrementsAllCount(t *testing.T) {
	s, c := servePeople(t)
	h.Must(t, c.Change(userA, "add objectClass: posixAccount", "add uidNumber: -5", "add gidNumber: 1", "add homeDirectory: /a"))
	var wg sync.WaitGroup
	added := make([]string, 4)
	for i := range added {
		writer := s.Root()
		wg.Go(func() {
			added[i] = fmt.Sprint(h.Code(writer.Create("uid=raced,"+people, person()...)))
			for range 25 {
				h.WantCode(t, writer.Change(userA, "increment uidNumber: 2"), 0)
			}
		})
	}
	wg.Wait()
	h.Same(t, c.Values(userA, "uidNumber"), "195")
	h.Same(t, added, "0", "68", "68", "68")
}

func TestDelete(t *testing.T) {
	_, c := servePeople(t)
	h.WantCode(t, c.Delete(people), 66)
	h.Must(t, c.Delete(userC))
	h.WantCode(t, c.Delete(userC), 32)
	h.Same(t, c.Find(suffix, "(|(uid=c)(cn=*carita*))"))

	h.Must(t, c.Create("cn=deep,"+userA, person()...))
	h.Must(t, c.Delete(people, ldap.NewControlSubtreeDelete()))
	h.WantCode(t, c.Probe(people), 32)
	h.Same(t, c.Find(suffix, "(objectClass=person)"))
	h.Same(t, c.Values(g1, "member"), g1)
}

func TestModifyDN(t *testing.T) {
	_, c := servePeople(t)
	h.WantCode(t, c.Rename(userA, "UID=B", ""), 68)
	h.WantCode(t, c.Rename("uid=z,"+people, "uid=y", ""), 32)
	h.WantCode(t, c.Rename(userA, "uid=a", "ou=none,"+suffix), 32)
	h.WantCode(t, c.Rename(userA, "no name", ""), 34)
	h.WantCode(t, c.Rename(people, "ou=p", userA), 53)
	h.WantCode(t, c.Rename(userA, "dc=x", ""), 65)

	h.Must(t, c.Rename(userA, "uid=x", ""))
	h.Same(t, c.Values("uid=x,"+people, "uid"), "x")
	h.WantCode(t, c.Probe(userA), 32)
	h.Must(t, c.ModifyDN(ldap.NewModifyDNRequest(userB, "uid=y", false, "")))
	h.Same(t, c.Values("uid=y,"+people, "uid"), "b", "y")
	h.Must(t, c.Rename(userC, "uid=C", ""))
	h.Same(t, c.Values(userC, "uid"), "C")

	h.Must(t, c.Rename(people, "ou=q", groups))
	const moved = "ou=q," + groups
	h.Same(t, c.Find(groups, "(uid=*)"), "uid=x,"+moved, "uid=y,"+moved, "uid=C,"+moved)
	wantFound(t, c, suffix, map[string][]string{"(uid=x)": {"uid=x," + moved}, "(uid=a)": nil, "(ou=p)": nil})
}
