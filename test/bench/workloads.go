package main

import (
	"fmt"
	"math/rand/v2"
	"strings"
)

// An overlay is what slapd needs for a workload.
type overlay int

const (
	noOverlay overlay = iota
	memberOfOverlay
	dynlistOverlay
	noPeer // slapd cannot do it
)

// A workload is one row of the table.
type workload struct {
	key, title  string
	peer        overlay
	connections int
	goal        float64 // times slapd's rate
	single      bool    // about one entry, and so measured at the large size too
	asService   bool    // measured as cn=Server too

	// script returns a series of calls that leaves the directory as it found it.
	script func(s scene) []call
}

// A scene is what a script is written for.
type scene struct {
	dataset
	*rand.Rand
	directOnly bool // memberOf holds no nested or dynamic groups
}

func (s scene) user() int { return s.IntN(s.users) }

func parts(texts ...string) (all [][]byte) {
	for _, t := range texts {
		all = append(all, []byte(t))
	}
	return all
}

func readMemberOf(s scene) []call {
	i := s.user()
	want := s.allGroups(i)
	if s.directOnly {
		want = s.directGroups(i)
	}
	for i, dn := range want {
		want[i], _, _ = strings.Cut(dn, ",") // dynlist puts the rest in lower case
	}
	return []call{{request: searchRequest(userDN(i), scopeBase, anyEntry, "memberOf"), entries: 1, has: parts(want...), values: len(want)}}
}

const loginOID = "2.25.273281945138149336851514993693327407673.3.1"

var workloads = []workload{
	{key: "bind", title: "Bind", connections: 8, goal: 1.5, single: true, script: func(s scene) []call {
		i := s.user()
		return []call{{request: bindRequest(userDN(i), userPassword(i))}}
	}},
	{key: "uid", title: "Search by uid, whole entry", connections: 8, goal: 1.5, single: true, asService: true, script: func(s scene) []call {
		i := s.user()
		return []call{{request: searchRequest(suffix, scopeSub, equal("uid", uid(i))), entries: 1, has: parts(userDN(i), uid(i)+"@example.com", "{SSHA}")}}
	}},
	{key: "all", title: "All users in one search", connections: 1, goal: 2, asService: true, script: func(s scene) []call {
		return []call{{request: searchRequest(people, scopeSub, equal("objectClass", "inetOrgPerson")), entries: s.users, has: parts("@example.com")}}
	}},
	{key: "memberof", title: "A user's memberOf, against stored memberof", peer: memberOfOverlay, connections: 8, goal: 1.3, single: true, asService: true, script: readMemberOf},
	{key: "team", title: "`(memberOf=team)`, against stored memberof", peer: memberOfOverlay, connections: 8, goal: 1.5, asService: true, script: func(s scene) []call {
		return []call{{request: searchRequest(people, scopeSub, equal("memberOf", teamDN(s.IntN(s.teams()))), "uid"), entries: teamSize, has: parts("uid")}}
	}},
	{key: "dynlist", title: "A user's memberOf, against dynlist with nesting", peer: dynlistOverlay, connections: 8, goal: 1000, script: readMemberOf},
	{key: "login", title: "Login: federation, nested groups, ten items", peer: noPeer, connections: 8, single: true, asService: true, script: func(s scene) []call {
		i := s.IntN(s.users/linkEvery) * linkEvery
		request := fmt.Sprintf(`{"method":"bank.1","application":%q,"subject":{"value":"subject-%s"},"attributes":{"level":["2"]},"sso":{"id":"s1"}}`, application, uid(i))
		return []call{{request: extendedRequest(loginOID, request), has: parts(`"granted"`, uid(i)+"@example.com", `"name":"a9"`, departmentDN(s.teamOf(i)/10))}}
	}},
	{key: "modify", title: "Modify one attribute", connections: 8, goal: 2, single: true, script: func(s scene) []call {
		return []call{{request: modifyRequest(userDN(s.user()), replaceValue, "description", fmt.Sprint("Desk ", s.IntN(100_000)))}}
	}},
	{key: "sessions", title: "Add and delete SSO session entries", connections: 8, goal: 2, single: true, script: func(s scene) []call {
		// Each connection keeps up to fifty sessions alive.
		var adds, deletes []call
		for range 50 {
			id := fmt.Sprintf("_%016x%016x%08x", s.Uint64(), s.Uint64(), s.Uint32())
			dn := "cn=" + id + "," + sessionStore
			adds = append(adds, call{request: addRequest(dn, attribute("objectClass", "ubiloginSingleSignOnSession"), attribute("cn", id),
				attribute("ubiloginUserDN", userDN(s.user())), attribute("ubiloginConfString", "state "+strings.Repeat(id, 5)))})
			deletes = append(deletes, call{request: deleteRequest(dn)})
		}
		return append(adds, deletes...)
	}},
	{key: "join", title: "Join and leave the group of 50,000, against stored memberof", peer: memberOfOverlay, connections: 1, goal: 50, single: true, script: func(s scene) []call {
		outsider := userDN(s.user() | 1)
		return []call{{request: modifyRequest(bigDN(0), addValue, "member", outsider)}, {request: modifyRequest(bigDN(0), deleteValue, "member", outsider)}}
	}},
	{key: "rename", title: "Rename a site and back", peer: noPeer, connections: 1, single: true, script: func(s scene) []call {
		dn := branchDN(s.IntN(s.users / branchSize))
		rdn, _, _ := strings.Cut(dn, ",")
		return []call{{request: renameRequest(dn, "ou=moved")}, {request: renameRequest("ou=moved,"+people, rdn)}}
	}},
}
