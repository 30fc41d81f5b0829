package test

import (
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

// sortControl takes keys as ldapsearch does: [-]attribute[:rule], with slashes between.
func sortControl(keys string, critical bool) ldap.Control {
	var list string
	for key := range strings.SplitSeq(keys, "/") {
		key, reverse := strings.CutPrefix(key, "-")
		attribute, rule, _ := strings.Cut(key, ":")
		fields := h.TLV(0x04, attribute)
		if rule != "" {
			fields += h.TLV(0x80, rule)
		}
		if reverse {
			fields += h.TLV(0x81, "\xff")
		}
		list += h.TLV(0x30, fields)
	}
	return ldap.NewControlString(ldap.ControlTypeServerSideSorting, critical, h.TLV(0x30, list))
}

func wantSortResult(t *testing.T, a answer, code int64) {
	t.Helper()
	result := a.controls[ldap.ControlTypeServerSideSortingResult]
	if result == nil {
		t.Fatal("no sort response came")
	}
	if got := result.Children[0].Value; got != code {
		t.Errorf("want sort result %d, got %v", code, got)
	}
}

func TestSort(t *testing.T) {
	user := func(uid string, lines ...string) string {
		return record("uid="+uid+","+people, append(lines, "objectClass: inetOrgPerson", "objectClass: extensibleObject", "cn: x")...)
	}
	s, _ := serve(t, record(people, "objectClass: organizationalUnit")+
		user("c", "sn: berg", "uidNumber: 10", "title: m")+
		user("a", "sn: Castro", "uidNumber: 9", "title: z", "title: b")+
		user("e", "sn: Berg", "uidNumber: -3", "title: c")+
		user("b", "sn: aalto", "uidNumber: 100")+
		user("d", "sn: BERG", "uidNumber: 2", "title: n"))
	w, search := rootWire(t, s), searchRequest(people, h.TLV(0x87, "uid"))
	uids := func(a answer) (letters string) {
		for _, dn := range a.dns {
			letters += dn[len("uid="):][:1]
		}
		return letters
	}
	for keys, want := range map[string]string{
		"uid":                       "abcde",
		"-uid":                      "edcba",
		"sn/uid":                    "bcdea",
		"sn/-uid":                   "bedca",
		"-sn/uidNumber":             "aedcb",
		"uidNumber":                 "edacb",
		"sn:caseExactOrderingMatch": "deabc",
		"title":                     "aecdb", // RFC 2891: the least value counts, and none is the greatest
		"-title":                    "bdcea",
		"cn/givenName/initials/mail/l/st/street/o/ou/description/postalCode/mobile/pager/roomNumber/carLicense/uid": "abcde",
	} {
		whole := exchange(t, w, search, sortControl(keys, true)).want(t, 0)
		wantSortResult(t, whole, 0)
		var paged string
		var cookie []byte
		for range 3 {
			page := exchange(t, w, search, sortControl(keys, true), &ldap.ControlPaging{PagingSize: 2, Cookie: cookie}).want(t, 0)
			wantSortResult(t, page, 0)
			paged, cookie = paged+uids(page), page.controls[ldap.ControlTypePaging].Children[1].Data.Bytes()
		}
		if uids(whole) != want || paged != want || len(cookie) > 0 {
			t.Errorf("%s: want %s, got %s, and in pages %s with the last cookie %q", keys, want, uids(whole), paged, cookie)
		}
	}
}

func TestSortThatCannotBeDone(t *testing.T) {
	s, _ := servePeople(t)
	w, search := rootWire(t, s), searchRequest(people, h.TLV(0x87, "uid"))
	for keys, cause := range map[string]int64{"noSuchName": 16, "sn/jpegPhoto": 18, "sn:1.2.3": 18, "sn:integerOrderingMatch": 18} {
		refused := exchange(t, w, search, sortControl(keys, true)).want(t, 12)
		wantSortResult(t, refused, cause)
		h.Same(t, refused.dns)
		unsorted := exchange(t, w, search, sortControl(keys, false)).want(t, 0)
		wantSortResult(t, unsorted, cause)
		h.Same(t, unsorted.dns, userA, userB, userC)
	}
	exchange(t, w, search, sortControl(strings.Join(slices.Repeat([]string{"sn"}, 17), "/"), true)).want(t, 53)
}
