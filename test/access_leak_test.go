package test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

// A transcript is all that one account is told, a line for each request.
type transcript []string

func (tr *transcript) note(parts ...any) { *tr = append(*tr, fmt.Sprintln(parts...)) }

func (tr *transcript) search(c *h.Client, req *ldap.SearchRequest) {
	result, err := c.Search(req)
	var text strings.Builder
	for _, e := range result.Entries {
		text.WriteString(" " + e.DN)
		for _, a := range e.Attributes {
			if !strings.HasPrefix(a.Name, "modif") { // that an entry changed is no secret
				fmt.Fprint(&text, " ", a.Name, a.Values)
			}
		}
	}
	if page, ok := ldap.FindControl(result.Controls, ldap.ControlTypePaging).(*ldap.ControlPaging); ok {
		text.Write(page.Cookie)
	}
	tr.note(req.BaseDN, req.Filter, err, h.MatchedDN(err), text.String())
}

func (tr *transcript) wantSame(t *testing.T, other transcript) {
	t.Helper()
	for i, line := range *tr {
		if line != other[i] {
			t.Errorf("the answer depends on what is hidden:\n%.600s\n%.600s", line, other[i])
		}
	}
}

func assertionControl(t *testing.T, filter string) ldap.Control {
	packet, err := ldap.CompileFilter(filter)
	h.Must(t, err)
	return criticalControl(assertionOID, string(packet.Bytes()))
}

// askAboutValue tries each way to learn whether userB has the value.
func askAboutValue(t *testing.T, c *h.Client, w *h.Wire, attribute, value string) (tr transcript) {
	attribute, _, _ = strings.Cut(attribute, ";")
	for _, form := range []string{
		"(A=V)", "(A=*)", "(A=V*)", "(A>=V)", "(A<=V)", "(A~=V)", "(A;lang-fi=V)", "(A:=V)", "(A:dn:=V)", "(A:caseExactMatch:=V)",
		"(:caseIgnoreMatch:=V)", "(:dn:caseExactMatch:=V)", "(:octetStringMatch:=V)", "(:distinguishedNameMatch:=V)",
		"(name=V)", "(distinguishedName=V)", "(memberOf=V)", "(ubidirAccountStatus=disabled)",
	} {
		term := strings.NewReplacer("(A", "("+attribute, "=V", "="+value).Replace(form)
		for _, filter := range []string{term, "(!" + term + ")", "(|(uid=c)" + term + ")"} {
			limited := h.Request(people, one, filter, "1.1")
			limited.SizeLimit = 1
			tr.search(c, limited)
			tr.search(c, controlled(h.Request(userB, base, "", "1.1"), assertionControl(t, filter)))
		}
		tr.note(term, exchange(t, w, wireReplace(userB, "ubiloginLastLogonTime", "1"), assertionControl(t, term)).code)
	}
	for _, name := range []string{attribute, attribute + ";lang-fi", "name", "*", "+", "@extensibleObject"} {
		tr.search(c, h.Request(userB, base, "", name))
		tr.note(exchange(t, w, wireCompare(userB, name, value)).code)
	}
	for _, key := range []string{attribute, "-" + attribute, attribute + ":caseIgnoreOrderingMatch", "name:caseIgnoreOrderingMatch"} {
		tr.search(c, controlled(h.Request(people, one, "", "1.1"), sortControl(key, false), ldap.NewControlPaging(1)))
	}
	wanted := h.TLV(0x30, h.TLV(0x04, "*"), h.TLV(0x04, attribute))
	a := exchange(t, w, wireReplace(userB, "ubiloginLastLogonTime", "1"), criticalControl(preReadOID, wanted), criticalControl(postReadOID, wanted))
	tr.note(a.code, a.entry(preReadOID), a.entry(postReadOID))
	return tr
}

func TestNoAnswerDependsOnAHiddenValue(t *testing.T) {
	const asker = "uid=q," + system
	for _, c := range []struct{ group, rule, attribute, value string }{
		{"Reader Services", "", "ubiloginSecret", "0hidden"},
		{"Reader Services", "", "userPassword", "0hidden"},
		{"Authentication Agents", "", "ubiloginConfString", "0hidden"},
		{"", `subtree: "` + people + `", allow: write`, "ubiloginConfString", "0hidden"},
		{"Management Services", "attributes: [title], allow: none", "title", "0hidden"},
		{"Management Services", "attributes: [title], allow: none", "title;lang-fi", "0hidden"},
		{"Authentication Services", "attributes: [ubiloginEnabled], allow: none", "ubiloginEnabled", "FALSE"},
		{"Authentication Services", "attributes: [ubiloginMemberOf], allow: none", "ubiloginMemberOf", crew},
	} {
		t.Run(c.group+" "+c.attribute, func(t *testing.T) {
			rule := "who: anonymous, allow: none"
			if c.rule != "" {
				rule = `who: "` + asker + `", ` + c.rule
			}
			s, root := serveWithRules(t, "", rule)
			h.Must(t, root.Change(userB, "add objectClass: extensibleObject", "add ubiloginLastLogonTime: 1"))
			client, w := account(t, s, "q", c.group), s.Wire()
			wantReply(t, w, 1, bindRequest("\x03", asker, h.TLV(0x80, "password-of-q")), 0)
			h.Must(t, client.Probe(userB))
			ask := func(c2 *h.Client) transcript { return askAboutValue(t, c2, w, c.attribute, c.value) }
			before, rootBefore := ask(client), ask(root)
			h.Must(t, root.Change(userB, "add "+c.attribute+": "+c.value))
			before.wantSame(t, ask(client))
			if slices.Equal(rootBefore, ask(root)) {
				t.Error("the requests do not show the value even to root")
			}
		})
	}
}

func TestNoAnswerDependsOnAHiddenEntry(t *testing.T) {
	const hidden = "cn=Hidden," + harbour
	for _, c := range []struct{ name, group, rule, dn string }{
		{"a session", "Reader Services", "who: anonymous, allow: none", "cn=Hidden," + sessions},
		{"no role", "", "who: anonymous, allow: none", hidden},
		{"a rule for a missing subtree", "", `subtree: "ou=missing,` + suffix + `", allow: read`, hidden},
		{"by subtree", "Management Services", `subtree: "` + hidden + `", allow: none`, hidden},
		{"by class", "Authentication Services", "class: groupOfNames, allow: none", hidden},
	} {
		t.Run(c.name, func(t *testing.T) {
			s, root := serveWithRules(t, "", c.rule)
			client := account(t, s, "q", c.group)
			_, parent := splitDN(c.dn)
			ask := func() (tr transcript) {
				for _, dn := range []string{c.dn, "cn=below," + c.dn, parent, maija} {
					tr.search(client, h.Request(dn, sub, "", "*", "+"))
				}
				for _, filter := range []string{"(memberOf=" + c.dn + ")", "(member" + inChain + maija + ")", "(entryDN=" + c.dn + ")", "(hasSubordinates=TRUE)"} {
					tr.search(client, h.Request(suffix, sub, filter, "1.1"))
				}
				for _, dn := range []string{c.dn, "cn=below," + c.dn} {
					for _, err := range []error{
						failure(client.Compare(dn, "cn", "Hidden")), client.Change(dn, "replace description: x"), client.Delete(dn),
						client.Rename(dn, "cn=Shown", ""), client.Create("cn=new,"+dn, "objectClass: device"),
						client.Rename(userB, "uid=b", dn), changePassword(client, dn, "", "a-new-password"),
					} {
						tr.note(dn, err, h.MatchedDN(err))
					}
				}
				return tr
			}
			before := ask()
			h.Must(t, root.Create(c.dn, "objectClass: groupOfNames", "member: "+maija))
			before.wantSame(t, ask())
		})
	}
}

func TestWhoMayCallTheLoginOperations(t *testing.T) {
	s, _ := serveWithRules(t, "", `who: "uid=restricted,`+system+`", attributes: [mail], allow: none`)
	const request = `{"method": "password.1", "user": "` + maija + `", "subject": {"value": "s"}`
	// One letter each for login, explain, link and unlink; - is a refusal.
	for _, role := range []struct{ name, group, may string }{
		{"m", "Management Services", "le-u"}, {"n", "Authentication Services", "lelu"},
		{"restricted", "Authentication Services", "l-lu"},
		{"g", "Authentication Agents", "----"}, {"r", "Reader Services", "----"}, {"u", "", "----"},
	} {
		c := account(t, s, role.name, role.group)
		for i, err := range []error{
			failure(c.TryLogin(request + "}")), failure(c.TryLogin(request + `, "explain": true}`)),
			failure(c.Link(request + "}")), failure(c.Unlink(request + "}")),
		} {
			if refused := h.Code(err) == 50; refused != (role.may[i] == '-') {
				t.Errorf("%s, call %d: %v", role.name, i, err)
			}
		}
	}
}
