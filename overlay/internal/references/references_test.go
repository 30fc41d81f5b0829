package references_test

import (
	"slices"
	"testing"

	"github.com/ubidir/ubidir/overlay/internal/testdir"
)

// These tests write by import, which keeps references as any other write does.

const target = "cn=target," + testdir.Suffix

var targetRecord = testdir.Record("cn=target", "objectClass: ubiloginGroup")

// holders has an entry for each way to name the target, called after the attribute.
var holders = []struct {
	class, attribute, before, after string // the value is before, the DN, and after
	waits                           bool
}{
	{"ubiloginGroup", "ubiloginMemberOf", "", "", false},
	{"ubiloginAgent", "ubiloginAllowAccess", "", "", false},
	{"ubiloginPolicyItem", "ubiloginGroupDN", "", "", false},
	{"ubidirMandate", "ubidirMandateRole", "", "", false},
	{"ubiloginGroup", "ubiloginMemberURL", "ldap:///", "??base?(objectClass=ubiloginGroup)", false},
	{"ubiloginAgent", "ubiloginPolicyDN", "", "", true},
	{"ubiloginServiceUserMappingEntry", "ubiloginServiceDN", "", "", true},
	{"ubiloginLDAPURLUserMappingEntry", "ubiloginMappingURL", "ldap:///", "??sub?(uid={method:uid})", false},
	{"ubiloginDirectoryService", "ubiloginConfString", "directory ldap:///", "", true},
}

func newDirectory(t *testing.T) *testdir.Directory {
	records := []string{targetRecord, testdir.Record("cn=link", "objectClass: ubiloginFederationEntry", "ubiloginUserDN: "+target)}
	for _, h := range holders {
		records = append(records, testdir.Record("cn="+h.attribute, "objectClass: "+h.class, h.attribute+": "+h.before+target+h.after))
	}
	return testdir.New(t, records...)
}

func valuesOf(v testdir.View, attribute string) []string {
	return v.Tx.Whole(v.Entry("cn=" + attribute).ID).Values(v.Type(attribute))
}

func TestEveryValueFollowsARename(t *testing.T) {
	d := newDirectory(t)
	d.Import(testdir.Record("cn=target", "changetype: modrdn", "newrdn: cn=renamed", "deleteoldrdn: 1"), targetRecord)
	d.View(func(v testdir.View) {
		for _, h := range holders {
			if got := valuesOf(v, h.attribute); !slices.Equal(got, []string{h.before + "cn=renamed," + testdir.Suffix + h.after}) {
				t.Errorf("%s is %q", h.attribute, got)
			}
		}
	})
}

func TestDeleteRevokesGrantsAndLetsConfigurationWait(t *testing.T) {
	d := newDirectory(t)
	d.Import(testdir.Record("cn=target", "changetype: delete"))
	d.Import(targetRecord)
	d.View(func(v testdir.View) {
		for _, h := range holders {
			if got := valuesOf(v, h.attribute); (len(got) > 0) != h.waits {
				t.Errorf("%s is %q", h.attribute, got)
			}
		}
		if v.Find("cn=link") != nil {
			t.Error("the link outlived its user")
		}
	})
}
