package validity_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/ubidir/ubidir/overlay/internal/testdir"
	"github.com/ubidir/ubidir/overlay/internal/validity"
)

func user(name string, lines ...string) string {
	return testdir.Record(name, append(lines, "objectClass: person", "objectClass: ubiloginUser", "objectClass: extensibleObject", "sn: x")...)
}

func site(name string, lines ...string) string {
	return testdir.Record(name, append(lines, "objectClass: organizationalUnit", "objectClass: ubiloginUnit")...)
}

func TestStatusAtTheEdgesOfItsTimes(t *testing.T) {
	edge := time.Date(2030, time.January, 1, 0, 0, 0, 0, time.UTC)
	cases := []struct {
		line          string
		before, after validity.Status
	}{
		{"description: nothing", validity.Active, validity.Active},
		{"ubiloginEnabled: TRUE", validity.Active, validity.Active},
		{"ubiloginEnabled: FALSE", validity.Disabled, validity.Disabled},
		{fmt.Sprint("ubiloginNotBefore: ", edge.UnixMilli()), validity.NotYetValid, validity.Active},
		{fmt.Sprint("ubiloginNotOnOrAfter: ", edge.UnixMilli()), validity.Active, validity.Expired},
		{"pwdStartTime: 20300101000000Z", validity.NotYetValid, validity.Active},
		{"pwdEndTime: 20300101020000+0200", validity.Active, validity.Expired},
		{fmt.Sprint("shadowExpire: ", edge.Unix()/(24*60*60)), validity.Active, validity.Expired},
		{"shadowExpire: -1", validity.Active, validity.Active},
		{"pwdAccountLockedTime: 20200101000000Z", validity.Locked, validity.Locked},
		{"ubiloginEnable: TRUE", validity.Unusable, validity.Unusable},
	}
	var records []string
	for i, c := range cases {
		records = append(records, user(fmt.Sprint("cn=", i), c.line))
	}
	testdir.New(t, records...).View(func(v testdir.View) {
		for i, c := range cases {
			terms := v.Judge.Of(v.Entry(fmt.Sprint("cn=", i)))
			if before, after := terms.At(edge.Add(-time.Millisecond)), terms.At(edge); before != c.before || after != c.after {
				t.Errorf("%s: got %s and then %s, want %s and then %s", c.line, before, after, c.before, c.after)
			}
			if c.before != c.after && !terms.IsTimed() {
				t.Errorf("%s: the status changes, so the terms must be timed", c.line)
			}
		}
	})
}

func TestTermsHoldBelowAndFollowChanges(t *testing.T) {
	const top, below = "ou=top", "cn=u,ou=inner,ou=top"
	d := testdir.New(t, site(top), site("ou=inner,"+top), user(below, "ubiloginEnabled: TRUE"), user("cn=beside"))
	for _, c := range []struct {
		attribute, value string
		want             validity.Status
	}{
		{"ubiloginEnabled", "TRUE", validity.Active},
		{"ubiloginEnabled", "FALSE", validity.Disabled},
		{"ubiloginEnabled", "TRUE", validity.Active},
		{"ubiloginNotOnOrAfter", "1000", validity.Expired},
	} {
		d.Import(testdir.Replace(top, c.attribute, c.value))
		d.View(func(v testdir.View) {
			terms := v.Judge.Of(v.Entry(below))
			if got := terms.At(d.Now); got != c.want || v.Judge.Holds(terms) != (got == validity.Active) {
				t.Errorf("after %s %s: got %s, want %s", c.attribute, c.value, got, c.want)
			}
			if c.want != validity.Active && terms.By != v.Entry(top).ID {
				t.Errorf("after %s %s: the terms blame %q", c.attribute, c.value, v.Tx.DN(terms.By))
			}
			if !v.Judge.Holds(v.Judge.Own(v.Entry(below))) || !v.Judge.Holds(v.Judge.Of(v.Entry("cn=beside"))) {
				t.Error("the site's terms must count neither as the user's own nor outside the site")
			}
		})
	}
}

func TestDoubts(t *testing.T) {
	cases := []struct{ class, line, problem string }{ // no problem means no doubt
		{"ubiloginGroup", "ubiloginCondition: (method:a=*)", ""},
		{"ubiloginGroup", "ubiloginConditon: (method:a=*)", "ubiloginCondition"},
		{"ubiloginGroup", "ubiloginCondition;lang-fi: (method:a=*)", "lang-fi"},
		{"ubiloginGroup", "description;lang-fi: ryhmä", ""},
		{"ubiloginGroup", "ubiloginPrerequisite: (method:a=*)", "ubiloginPrerequisite"},
		{"ubiloginGroup", "ubiloginColour: blue", ""},
		{"ubiloginGroup", "objectClass: ubiloginGruop", "ubiloginGroup"},
		{"ubiloginAgent", "ubiloginCondition: (method:a=*)", "ubiloginCondition"},
		{"ubiloginAgent", "ubiloginRequiredAttribute: mail", "ubiloginRequiredAttribute"},
		{"ubiloginPolicy", "ubiloginRequiredAttribute: mail", ""},
		{"ubiloginPolicyItem", "ubiloginNameValue: scope mail", ""},
		{"ubiloginPolicyItem", "ubiloginNameValue: scpoe mail", "scope"},
		{"ubiloginDirectoryService", "ubiloginConfString: policy.lockout.threshold 3", ""},
		{"ubiloginDirectoryService", "ubiloginConfString: policy.lockout.threshold three", "policy.lockout.threshold"},
		{"ubiloginDirectoryService", "ubiloginConfString: policy.lockout.treshold 3", "policy.lockout.threshold"},
		{"ubiloginDirectoryService", "ubiloginConfString: our.own.setting 3", ""},
	}
	var records []string
	for i, c := range cases {
		records = append(records, testdir.Record(fmt.Sprint("cn=", i), "objectClass: "+c.class, c.line))
	}
	testdir.New(t, records...).View(func(v testdir.View) {
		for i, c := range cases {
			doubt := v.Judge.Of(v.Entry(fmt.Sprint("cn=", i))).Doubt
			if (doubt == nil) != (c.problem == "") || doubt != nil && (!strings.Contains(doubt.Problem, c.problem) || doubt.Fix == "" || doubt.Code == 0) {
				t.Errorf("%s on a %s: got %+v, want the problem %q", c.line, c.class, doubt, c.problem)
			}
		}
	})
}
