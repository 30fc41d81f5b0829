package properties

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/ubidir/ubidir/test/internal/tenant"
)

// Two subjects that differ never reach one link or one pseudonym, whichever attributes are
// missing. A round is a pair of subjects at the banks, and a pair of people at an application.
func TestPeopleStayApart(t *testing.T) {
	n := check(t, 1000, func(w *world) func() {
		told := map[string]map[string]string{}
		for _, app := range w.Applications {
			told[app] = map[string]string{}
		}
		return func() {
			w.checkLinks()
			w.checkPseudonyms(told)
		}
	})
	n.wantShare(t, "linked", "rounds", 15)
	n.wantShare(t, "found by the link", "linked", 90)
	n.wantShare(t, "others tried", "linked", 40)
	n.wantShare(t, "pseudonyms compared", "rounds", 10)
	n.wantShare(t, "mapped", "rounds", 10)
}

const (
	transient = "urn:oasis:names:tc:SAML:2.0:nameid-format:transient"
	missing   = "(missing)"
)

// alike are values that a careless comparison takes for one. None has a colon: it is
// a known limit that the key ${a}:${b} is ambiguous if its values hold the separator.
var alike = []string{"ss1", "ss1", "ss1", "SS1", "ß1", "ss1 ", "s\u200bs1", "ss10", "null", "", " ", missing, missing}

// vary draws one part of what a bank sends.
func (w *world) vary(l *tenant.Login, part string) {
	value := tenant.Pick(w.t, part, alike...)
	switch part {
	case "method":
		l.Method = map[string]string{tenant.Bank: tenant.OtherBank, tenant.OtherBank: tenant.Bank}[l.Method]
	case "value":
		l.Subject.Value = strings.TrimSuffix(value, missing)
	case "format":
		l.Subject.Format = tenant.Pick(w.t, "format", "", "urn:oasis:names:tc:SAML:2.0:nameid-format:persistent", "1", transient)
	case "qualifier":
		l.Subject.NameQualifier = tenant.Pick(w.t, "qualifier", "", tenant.EntityID(tenant.Bank), tenant.EntityID(tenant.OtherBank), "shared")
	default:
		if l.Attributes[part] = []string{value}; value == missing {
			delete(l.Attributes, part)
		}
	}
}

// person returns who a subject is under the tenant's key, or "" if the key cannot tell.
func (w *world) person(l tenant.Login) string {
	id, country := strings.Join(l.Attributes["personId"], ""), strings.Join(l.Attributes["country"], "")
	needed, scope := []string{id}, l.Method
	switch w.Key {
	case tenant.ByNameID:
		if l.Subject.Format == transient {
			return ""
		}
		needed, scope = []string{l.Subject.Value}, l.Method+" "+l.Subject.Format
		if q := l.Subject.NameQualifier; q != "" && q != tenant.EntityID(l.Method) {
			scope += " " + q
		}
	case tenant.ByPair:
		needed = append(needed, country)
	case tenant.Merged:
		scope = ""
	case tenant.ByID, tenant.ByDigest:
	}
	if slices.ContainsFunc(needed, func(value string) bool { return strings.TrimSpace(value) == "" }) {
		return ""
	}
	return fmt.Sprintf("%q %q", scope, needed)
}

func (w *world) checkLinks() {
	parts := []string{"method", "value", "format", "qualifier", "personId", "country"}
	first := tenant.Login{Method: tenant.Pick(w.t, "bank", tenant.Bank, tenant.OtherBank), Attributes: map[string][]string{}}
	for _, part := range parts {
		w.vary(&first, part)
	}
	second := first
	second.Attributes = maps.Clone(first.Attributes)
	for range tenant.Pick(w.t, "differences", 1, 2, 3) {
		w.vary(&second, tenant.Pick(w.t, "part", parts...))
	}
	link := first
	if link.User = tenant.Pick(w.t, "user", w.Users...).DN; w.Link(link) != nil {
		return
	}
	w.tally["linked"]++
	if w.Login(first).User == link.User {
		w.tally["found by the link"]++
	}
	if who := w.person(first); who == "" || who != w.person(second) {
		w.tally["others tried"]++
		if answer := w.Login(second); answer.User != "" {
			w.t.Fatalf("with the key %s, the link of %+v\nalso serves %+v:\n%s", w.Key, first, second, answer)
		}
	}
	if err := w.Unlink(link); err != nil {
		w.t.Fatalf("unlink %+v: %v", link, err)
	}
}

// checkPseudonyms lets two people arrive, by any method. Neither may be taken for someone
// else, or get another's pseudonym. told has, for each application, whose the earlier ones were.
func (w *world) checkPseudonyms(told map[string]map[string]string) {
	apps := names(w.start.Where(func(e tenant.Entry) bool {
		return e.Is("ubiloginAgent") && w.start.At("cn=pseudonym,"+strings.Join(e.Values("ubiloginPolicyDN"), "")).DN != ""
	}))
	hasPseudonyms := len(apps) > 0
	if !hasPseudonyms {
		apps = w.Applications
	}
	app := tenant.Pick(w.t, "application", apps...)
	people := append(slices.Clone(w.Users), tenant.User{Name: "stranger"}, tenant.User{Name: "teß"}, tenant.User{Name: "ai\u200bno"}, tenant.User{Name: "a*"})
	for range 2 {
		u := tenant.Pick(w.t, "person", people...)
		people = slices.DeleteFunc(people, func(other tenant.User) bool { return other.Name == u.Name })
		for _, method := range []string{tenant.Bank, tenant.Card, tenant.Mail, tenant.REST} {
			l := tenant.Arrival(method, u.Name, "FI")
			l.Application = app
			delete(l.Attributes, tenant.Pick(w.t, "missing", "", "", "", "mail", "personId", "country"))
			answer := w.Login(l)
			if answer.User != "" {
				if w.tally["mapped"]++; answer.User != u.DN {
					w.t.Fatalf("%+v is taken for someone else: %s", l, answer)
				}
			}
			if answer.Outcome == "granted" && hasPseudonyms {
				pseudonym := answer.Subject.Value
				if owner, taken := told[app][pseudonym]; pseudonym == "" || taken && owner != u.Name {
					w.t.Fatalf("%+v gets a pseudonym that is empty or another's: %s", l, answer)
				}
				if told[app][pseudonym] = u.Name; len(told[app]) > 1 {
					w.tally["pseudonyms compared"]++
				}
			}
		}
	}
}
