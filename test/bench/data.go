package main

import (
	"bufio"
	"crypto/sha1"
	"encoding/base64"
	"errors"
	"fmt"
	"os"
	"strings"
)

const (
	suffix       = "cn=Ubilogin,dc=localhost"
	people       = "ou=People," + suffix
	groups       = "ou=Groups," + suffix
	system       = "ou=System," + suffix
	rootDN       = "uid=System," + system
	serviceDN    = "cn=Server," + system
	sessionStore = "cn=ServerSession," + system
	application  = "cn=Portal," + suffix

	branchSize = 1000
	teamSize   = 100
	bigSize    = 50_000 // every other user of each 100,000
	linkEvery  = 10     // one user in ten has a federation link
)

// A dataset is the directory for a number of users. Everything follows from that number.
type dataset struct{ users int }

func (d dataset) teams() int       { return d.users / teamSize }
func (d dataset) teamOf(i int) int { return i % d.teams() } // so a team's members are scattered

func uid(i int) string          { return fmt.Sprintf("u%07d", i) }
func branchDN(i int) string     { return fmt.Sprintf("ou=b%04d,%s", i, people) }
func userDN(i int) string       { return "uid=" + uid(i) + "," + branchDN(i/branchSize) }
func userPassword(i int) string { return "password-" + uid(i) }
func teamDN(i int) string       { return fmt.Sprintf("cn=team%05d,%s", i, groups) }
func departmentDN(i int) string { return fmt.Sprintf("cn=department%04d,%s", i, groups) }
func urlGroupDN(i int) string   { return fmt.Sprintf("cn=branch%04d,%s", i, groups) }
func bigDN(i int) string        { return fmt.Sprintf("cn=big%d,%s", i, groups) }

// directGroups is what the stored memberof overlay knows of a user.
func (d dataset) directGroups(i int) []string {
	if i%2 == 0 {
		return []string{teamDN(d.teamOf(i)), bigDN(i / (2 * bigSize))}
	}
	return []string{teamDN(d.teamOf(i))}
}

func (d dataset) allGroups(i int) []string {
	return append(d.directGroups(i), departmentDN(d.teamOf(i)/10), urlGroupDN(i/branchSize))
}

func ssha(password, salt string) string {
	sum := sha1.Sum([]byte(password + salt))
	return "{SSHA}" + base64.StdEncoding.EncodeToString(append(sum[:], salt...))
}

// name spreads numbers over a few thousand pronounceable names.
func name(n, syllables int) string {
	parts := strings.Fields("ka le mi no pu ra si ta vo hy an el in or us ja ko lu ne ri")
	var b strings.Builder
	for ; syllables > 0; syllables, n = syllables-1, n/len(parts) {
		b.WriteString(parts[n%len(parts)])
	}
	return strings.ToUpper(b.String()[:1]) + b.String()[1:]
}

func writeFile(path string, write func(w *bufio.Writer)) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	w := bufio.NewWriter(file)
	write(w)
	return errors.Join(w.Flush(), file.Close())
}

// write gives the LDIF that both servers load. slapadd runs no overlay, so for
// the memberof overlay the values that it would have stored are written in.
func (d dataset) write(w *bufio.Writer, storedMemberOf bool) {
	unit := func(dn string) {
		fmt.Fprintf(w, "dn: %s\nobjectClass: organizationalUnit\nou: %s\n\n", dn, dn[len("ou="):strings.Index(dn, ",")])
	}
	group := func(dn, class string) {
		fmt.Fprintf(w, "dn: %s\nobjectClass: %s\ncn: %s\n", dn, class, dn[len("cn="):strings.Index(dn, ",")])
	}
	members := func(dn func(int) string, first, end, step int) {
		for i := first; i < end; i += step {
			fmt.Fprintf(w, "member: %s\n", dn(i))
		}
		fmt.Fprintln(w)
	}
	unit(people)
	unit(groups)
	for i := range d.users {
		if i%branchSize == 0 {
			unit(branchDN(i / branchSize))
		}
		given, family := name(i*31, 2), name(i*7919, 3)+"nen"
		fmt.Fprintf(w, "dn: %s\nobjectClass: inetOrgPerson\nuid: %s\ncn: %s %s\nsn: %s\ngivenName: %s\n", userDN(i), uid(i), given, family, family, given)
		fmt.Fprintf(w, "mail: %s@example.com\nmobile: +358 40 %07d\nemployeeNumber: %d\n", uid(i), i*7919%10_000_000, i)
		fmt.Fprintf(w, "userPassword: %s\n", ssha(userPassword(i), uid(i)))
		for _, dn := range d.directGroups(i) {
			if storedMemberOf {
				fmt.Fprintf(w, "memberOf: %s\n", dn)
			}
		}
		fmt.Fprintln(w)
	}
	for i := range d.teams() {
		group(teamDN(i), "groupOfNames")
		members(userDN, i, d.users, d.teams())
	}
	for i := range d.teams() / 10 {
		group(departmentDN(i), "groupOfNames")
		members(teamDN, 10*i, 10*i+10, 1)
	}
	for i := range d.users / branchSize {
		group(urlGroupDN(i), "groupOfURLs")
		fmt.Fprintf(w, "memberURL: ldap:///%s??one?(objectClass=inetOrgPerson)\n\n", branchDN(i))
	}
	for first := 0; first < d.users; first += 2 * bigSize {
		group(bigDN(first/(2*bigSize)), "groupOfNames")
		members(userDN, first, min(first+2*bigSize, d.users), 2)
	}
}

// policyValues are the ten items of the login workload.
var policyValues = []string{
	"user:uid", "user:mail", "user:givenName", "user:sn", "user:mobile", "user:../ou", "text:customer", "method:level",
	"${user.givenName} ${user.sn.toUpperCase()}", "${sha256.text(sso.id).zero().text(user.mail)}",
}

// writeLogins gives what only ubidir loads: the service account's password, and
// an application with a policy, which admits the departments, behind a federated method.
func (d dataset) writeLogins(w *bufio.Writer, password string) {
	entry := func(dn, class string, lines ...string) {
		fmt.Fprintf(w, "dn: %s\nobjectClass: %s\n%s\n", dn, class, strings.Join(append(lines, ""), "\n"))
	}
	fmt.Fprintf(w, "dn: %s\nchangetype: modify\nreplace: userPassword\nuserPassword: %s\n\n", serviceDN, ssha(password, "salt"))
	everyone, policy := "cn=Authenticated Users,"+system, "cn=Release,"+suffix
	service, table := "cn=Federation,cn=Services,"+system, "cn=mapping,"+serviceDN
	var departments []string
	for i := range d.teams() / 10 {
		departments = append(departments, "ubiloginAllowAccess: "+departmentDN(i))
	}
	entry(policy, "ubiloginPolicy", "ubiloginRequiredAttribute: a0")
	for i, value := range policyValues {
		entry(fmt.Sprintf("cn=%d,%s", i, policy), "ubiloginPolicyItem",
			"ubiloginGroupDN: "+everyone, fmt.Sprint("ubiloginAttributeName: a", i), "ubiloginAttributeValue: "+value)
	}
	entry(application, "ubiloginAgent", append(departments, "ubiloginPolicyDN: "+policy)...)
	entry("cn=bank.1,"+application, "ubiloginAuthMethod")
	entry(service, "ubiloginService", "ubiloginClassname: UbiloginFederationTableFactory")
	entry("cn=Links,"+service, "ubiloginFederationTable")
	entry(table, "ubiloginLDAPURLUserMappingTable")
	entry("cn=1,"+table, "ubiloginServiceUserMappingEntry", "ubiloginServiceDN: "+service, "ubiloginServiceInputParameter: subject ${nameID}")
	entry("cn=bank.1,"+serviceDN, "ubiloginAuthMethod",
		"ubiloginLDAPURLUserMappingTableDN: "+table, "ubiloginDirectoryServiceDN: cn=Ubilogin Directory,cn=Services,"+system)
	for i := 0; i < d.users; i += linkEvery {
		entry(fmt.Sprintf("cn=%d,cn=Links,%s", i, service), "ubiloginFederationEntry",
			"ubidirNameIDValue: subject-"+uid(i), "ubidirNameQualifier: bank.1", "ubiloginUserDN: "+userDN(i))
	}
}
