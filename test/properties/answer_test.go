package properties

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"pgregory.net/rapid"

	"github.com/ubidir/ubidir/ldif"
	h "github.com/ubidir/ubidir/test/internal/harness"
	"github.com/ubidir/ubidir/test/internal/tenant"
)

const allowedApplication = "ubidirAllowedApplication"

// An account's ubidirAllowedApplication, as a value and as a filter, is the applications to which a
// login by one of its methods is granted. A round is one state: the last one, after one more accepted write.
func TestOneAnswer(t *testing.T) {
	n := check(t, 300, func(w *world) func() {
		state, writes := w.start, 0
		return func() {
			if writes++; writes%10 == 0 { // before little is left of the tenant
				w.Restore(w.start)
				state = w.start
			}
			for accepted := false; !accepted; {
				for _, c := range (writer{world: w, Account: w.Users[0].Account, state: state}).draw() {
					if w.send(w.Root(), c) == nil {
						accepted = true
						w.t.Logf("%s", c)
					}
				}
			}
			if state = w.State(); len(state) < len(w.start)/2 {
				w.Restore(w.start)
				state = w.start
			}
			w.checkAnswers(state)
		}
	})
	n.wantShare(t, "granted", "logins", 10)
	n.wantShare(t, "denied", "logins", 10)
}

// methodsOf returns the names of an account's method children.
func methodsOf(s tenant.State, account string) (found []string) {
	for _, e := range s {
		if rdn, parent := tenant.Split(e.DN); parent == account && e.Is("ubiloginAuthMethod") {
			found = append(found, rdn[len("cn="):])
		}
	}
	return found
}

func (w *world) checkAnswers(s tenant.State) {
	values := w.Find(w.Root(), tenant.Suffix, "(objectClass=*)", allowedApplication)
	apps := names(s.Where(func(e tenant.Entry) bool { return e.Is("ubiloginAgent") }))
	for _, app := range apps {
		byValue := names(values.Where(func(e tenant.Entry) bool { return slices.Contains(e.Values(allowedApplication), app) }))
		if byFilter := names(w.Find(w.Root(), tenant.Suffix, "("+allowedApplication+"="+app+")", "1.1")); !slices.Equal(byValue, byFilter) {
			w.t.Fatalf("%s is a value of %q, but the filter finds %q", app, byValue, byFilter)
		}
	}
	for _, account := range names(s.Where(func(e tenant.Entry) bool { return e.Is("person") })) {
		var logins []tenant.Login
		for _, method := range methodsOf(s, account) {
			for _, app := range apps {
				logins = append(logins, tenant.Login{Method: method, User: account, Application: app})
			}
		}
		denied := w.denials(logins)
		granted := slices.DeleteFunc(slices.Clone(apps), func(app string) bool {
			refusals := slices.DeleteFunc(slices.Clone(denied), func(d denial) bool { return d.request.Application != app })
			return len(refusals) == len(logins)/len(apps)
		})
		if shown := values.At(account).Values(allowedApplication); !slices.Equal(shown, granted) {
			w.t.Fatalf("%s has %s %q, but logins are granted to %q; the denials are %+v", account, allowedApplication, shown, granted, denied)
		}
	}
}

// The same through the binary: login and show, on a store and with --url, and a client's
// search. Each answer takes a process, so there is one tenant for 2,000 rounds, and one at least.
func TestOneAnswerFromTheCommands(t *testing.T) {
	service, n := tenant.NewService(t), tally{}
	for seed := range max(1, *roundsFlag/2000) {
		var users []tenant.User
		var apps []string
		state := rapid.Custom(func(t *rapid.T) tenant.State {
			drawn := tenant.Draw(t, service)
			users, apps = drawn.Users, drawn.Applications
			return drawn.Open(t).State()
		}).Example(seed)
		t.Run("tenant", func(t *testing.T) { checkCommands(t, state, users, apps, n) })
	}
	t.Logf("%v", n)
	n.wantShare(t, "allowed", "pairs", 5)
	n.wantShare(t, "refused", "pairs", 5)
}

var shownApplications = regexp.MustCompile(`Allowed applications \(\d+\)\n((?:  .*\n)*)`)

func checkCommands(t *testing.T, s tenant.State, users []tenant.User, apps []string, n tally) {
	var text strings.Builder
	out := ldif.NewWriter(&text)
	for _, e := range s {
		h.Must(t, out.Write(e.DN, e.Attributes))
	}
	h.Must(t, out.Flush())
	store := h.NewStore(t)
	store.Import(text.String()).Want(0)

	type pair struct{ user, app string }
	answers := map[pair]map[string]bool{}
	note := func(p pair, source string, allowed bool) {
		if answers[p] == nil {
			answers[p] = map[string]bool{}
		}
		answers[p][source] = allowed
	}
	ask := func(where string, run func(string, ...string) h.Result) {
		for _, u := range users {
			shown := shownApplications.FindStringSubmatch(run("show", u.DN).Want(0).Stdout)
			if shown == nil {
				t.Fatalf("show %s has no list of applications", u.DN)
			}
			for _, app := range apps {
				note(pair{u.DN, app}, "show "+where, strings.Contains(shown[1], strings.TrimSuffix(app, ","+tenant.Suffix)+"\n"))
				note(pair{u.DN, app}, "login "+where, slices.ContainsFunc(methodsOf(s, u.DN), func(method string) bool {
					r := run("login", "--method", method, "--user", u.DN, "--app", app)
					if !strings.HasPrefix(r.Stdout, "Outcome") {
						t.Fatalf("login gave no outcome:\n%s", r)
					}
					return r.Exit == 0
				}))
			}
		}
	}
	ask("on a store", store.Run)
	server := store.Serve()
	ask("with --url", server.Remote)
	c := server.Root()
	for p, sources := range answers {
		note(p, "the value", slices.Contains(c.Values(p.user, allowedApplication), p.app))
		note(p, "the filter", slices.Contains(h.EntryNames(c.Entries(h.Request(tenant.Suffix, ldap.ScopeWholeSubtree, "("+allowedApplication+"="+p.app+")"))), p.user))
		n["pairs"]++
		n[map[bool]string{true: "allowed", false: "refused"}[sources["the value"]]]++
		for _, allowed := range sources {
			if allowed != sources["the value"] {
				t.Fatalf("may %s enter %s? %v", p.user, p.app, sources)
			}
		}
	}
}
