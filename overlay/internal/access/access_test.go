package access_test

import (
	"testing"

	"github.com/ubidir/ubidir/overlay/internal/access"
	"github.com/ubidir/ubidir/overlay/internal/grants"
	"github.com/ubidir/ubidir/overlay/internal/testdir"
)

const (
	none, read, write = grants.None, grants.Read, grants.Write

	ann     = "cn=ann,ou=people"
	session = "cn=s,cn=ServerSession,ou=System"
	suffix  = "," + testdir.Suffix
)

// The accounts that have the roles, in the order of the table's columns.
var columns = [...]string{"cn=manager", "cn=node", "cn=agent", "cn=reader"}

func newDirectory(t *testing.T) *testdir.Directory {
	user := []string{"objectClass: person", "objectClass: ubiloginUser", "sn: x"}
	records := []string{
		testdir.Record("ou=people", "objectClass: organizationalUnit"),
		testdir.Record(ann, user...),
		testdir.Record("cn=plain", user...),
		testdir.Record("cn=desk", "objectClass: ubiloginGroup"),
		testdir.Record("cn=clerk", append(user, "ubiloginMemberOf: cn=desk"+suffix)...),
		testdir.Record("cn=token", "objectClass: ubiloginRefreshTokenEntry"),
		testdir.Record("cn=outbound", "objectClass: ubiloginOutboundMapping"),
		testdir.Record("cn=mixed", "objectClass: ubiloginRefreshTokenEntry", "objectClass: ubiloginAuthMethod"),
		testdir.Record(session, "objectClass: ubiloginSingleSignOnSession"),
	}
	for i, name := range columns {
		records = append(records, testdir.Record(name, user...), testdir.Replace(grants.RoleGroups[i]+",ou=System", "member", name+suffix))
	}
	return testdir.New(t, records...)
}

func rightsOf(t *testing.T, v testdir.View, account string, rules ...access.Rule) *access.Rights {
	t.Helper()
	policy, err := access.NewPolicy(v.Tx.Schema(), v.Tx.Suffix(), rules)
	testdir.Must(t, err)
	rights := policy.For(v.Judge, v.Table, v.Entry(account))
	return &rights
}

func levelOf(v testdir.View, rights *access.Rights, entry, attribute string) grants.Level {
	target := rights.On(v.Entry(entry))
	return target.Attribute(v.Type(attribute))
}

func TestBuiltInTable(t *testing.T) {
	newDirectory(t).View(func(v testdir.View) {
		for _, c := range []struct {
			entry, attribute string
			want             [len(columns)]grants.Level
		}{
			{ann, "ubiloginSecret", [...]grants.Level{write, read, none, none}},
			{ann, "userPassword", [...]grants.Level{write, write, none, none}},
			{ann, "ubiloginBadLogonCount", [...]grants.Level{write, write, read, read}},
			{ann, "mail", [...]grants.Level{write, read, read, read}},
			{"cn=token", "description", [...]grants.Level{write, write, write, read}},
			{"cn=outbound", "description", [...]grants.Level{write, write, read, read}},
			{"cn=mixed", "description", [...]grants.Level{write, read, read, read}},
			{session, "description", [...]grants.Level{read, write, none, none}},
		} {
			for i, account := range columns {
				if got := levelOf(v, rightsOf(t, v, account), c.entry, c.attribute); got != c.want[i] {
					t.Errorf("%s has level %d to %s of %s, want %d", account, got, c.attribute, c.entry, c.want[i])
				}
			}
			if got := levelOf(v, rightsOf(t, v, "cn=plain"), c.entry, c.attribute); got != none {
				t.Errorf("an account with no role has level %d to %s of %s", got, c.attribute, c.entry)
			}
		}
	})
}

func TestRules(t *testing.T) {
	const desk, people = "cn=desk" + suffix, "ou=people" + suffix
	type rules = []access.Rule
	mail := []string{"mail"}
	newDirectory(t).View(func(v testdir.View) {
		for name, c := range map[string]struct {
			rules              rules
			account, attribute string
			want               grants.Level // to Ann's entry
		}{
			"one's own entry":         {nil, ann, "mail", read},
			"one's own password":      {nil, ann, "userPassword", none},
			"self":                    {rules{{Who: "self", Attributes: mail, Allow: "write"}}, ann, "mail", write},
			"not self":                {rules{{Who: "self", Attributes: mail, Allow: "write"}}, "cn=clerk", "mail", none},
			"a member":                {rules{{Who: desk, Subtree: people, Allow: "write"}}, "cn=clerk", "mail", write},
			"no member":               {rules{{Who: desk, Subtree: people, Allow: "write"}}, "cn=plain", "mail", none},
			"another subtree":         {rules{{Who: desk, Subtree: "ou=System" + suffix, Allow: "write"}}, "cn=clerk", "mail", none},
			"another class":           {rules{{Who: desk, Class: "ubiloginGroup", Allow: "read"}}, "cn=clerk", "mail", none},
			"a subtype":               {rules{{Who: desk, Attributes: []string{"name"}, Allow: "read"}}, "cn=clerk", "sn", read},
			"the first rule decides":  {rules{{Attributes: mail, Allow: "read"}, {Who: desk, Allow: "write"}}, "cn=clerk", "mail", read},
			"a rule before the table": {rules{{Attributes: mail, Allow: "none"}}, "cn=manager", "mail", none},
			"a secret not named":      {rules{{Who: desk, Allow: "write"}}, "cn=clerk", "userPassword", none},
			"a secret named":          {rules{{Who: desk, Attributes: []string{"userPassword"}, Allow: "write"}}, "cn=clerk", "userPassword", write},
			"a membership not named":  {rules{{Who: desk, Allow: "write"}}, "cn=clerk", "ubiloginMemberOf", read},
			"a membership named":      {rules{{Who: desk, Attributes: []string{"ubiloginMemberOf"}, Allow: "write"}}, "cn=clerk", "ubiloginMemberOf", write},
		} {
			if got := levelOf(v, rightsOf(t, v, c.account, c.rules...), ann, c.attribute); got != c.want {
				t.Errorf("%s: got level %d, want %d", name, got, c.want)
			}
		}
	})
}

func TestDisabledGroupOpensNothingButStillHides(t *testing.T) {
	d := newDirectory(t)
	d.Import(testdir.Replace("cn=desk", "ubiloginEnabled", "FALSE"))
	d.View(func(v testdir.View) {
		rights := rightsOf(t, v, "cn=clerk",
			access.Rule{Who: "cn=desk" + suffix, Attributes: []string{"mail"}, Allow: "none"},
			access.Rule{Who: "cn=desk" + suffix, Allow: "write"},
			access.Rule{Who: "authenticated", Allow: "read"})
		if mail, mobile := levelOf(v, rights, ann, "mail"), levelOf(v, rights, ann, "mobile"); mail != none || mobile != read {
			t.Errorf("got level %d to mail and %d to mobile, want none and read", mail, mobile)
		}
	})
}

func TestWhoOutranksWhom(t *testing.T) {
	newDirectory(t).View(func(v testdir.View) {
		rule := access.Rule{Who: "cn=desk" + suffix, Allow: "write"}
		for pair, want := range map[[2]string]bool{
			{"cn=manager", "cn=node"}: false, {"cn=node", "cn=manager"}: true, {"cn=node", "cn=clerk"}: false,
			{"cn=clerk", "cn=plain"}: false, {"cn=plain", "cn=clerk"}: true, {"cn=clerk", "cn=agent"}: true,
		} {
			if got := rightsOf(t, v, pair[0], rule).IsOutrankedBy(v.Entry(pair[1])); got != want {
				t.Errorf("%s is outranked by %s: got %v", pair[0], pair[1], got)
			}
		}
	})
}

// A rule that fitted nothing in silence might have been meant to hide something.
func TestBadRuleIsRefused(t *testing.T) {
	testdir.New(t).View(func(v testdir.View) {
		for _, rule := range []access.Rule{
			{}, {Allow: "deny"}, {Who: "everyone", Allow: "none"}, {Subtree: "people", Allow: "none"}, {Subtree: "dc=elsewhere", Allow: "none"},
			{Class: "persn", Allow: "none"}, {Attributes: []string{"mial"}, Allow: "none"},
		} {
			if _, err := access.NewPolicy(v.Tx.Schema(), v.Tx.Suffix(), []access.Rule{rule}); err == nil {
				t.Errorf("%+v was taken", rule)
			}
		}
	})
}
