// Package properties checks four promises about access over random tenants and random
// writes. Runs are seeded. `make properties` runs many more rounds, and
// -rapid.seed=0 explores other tenants.
package properties

import (
	"cmp"
	"flag"
	"slices"
	"strconv"
	"testing"

	"pgregory.net/rapid"

	h "github.com/ubidir/ubidir/test/internal/harness"
	"github.com/ubidir/ubidir/test/internal/tenant"
)

var roundsFlag = flag.Int("rounds", 0, "how many rounds of each property to run; 0 is a few seconds' worth")

// roundsPerTenant spreads the cost of a new store.
const roundsPerTenant = 50

func TestMain(m *testing.M) {
	setFlag("rapid.seed", "1")
	setFlag("rapid.nofailfile", "true") // the seed repeats a failure
	h.Main(m)
}

func setFlag(name, value string) {
	if err := flag.Set(name, value); err != nil {
		panic(err)
	}
}

// A world is one tenant, opened.
type world struct {
	*tenant.Tenant
	*tenant.Directory
	t       *rapid.T
	service *tenant.Service
	start   tenant.State
	tally   tally
}

// A tally counts what happened, so that a property cannot pass by trying nothing.
type tally map[string]int

// wantShare requires that part is so many percent of whole, at least.
func (n tally) wantShare(t *testing.T, part, whole string, percent int) {
	t.Helper()
	if n[part] == 0 || n[part]*100 < n[whole]*percent {
		t.Errorf("%q is %d and %q is %d; under %d%%, the generator tries too little", part, n[part], whole, n[whole], percent)
	}
}

// check runs a property. For each tenant it calls prepare, and then the round that this returns.
// The number of tenants is a flag of rapid's, so the properties cannot run in parallel.
func check(t *testing.T, defaultRounds int, prepare func(*world) (round func())) tally {
	rounds := cmp.Or(*roundsFlag, defaultRounds)
	service, n := tenant.NewService(t), tally{}
	setFlag("rapid.checks", strconv.Itoa((rounds+roundsPerTenant-1)/roundsPerTenant))
	firstFailure := 0
	defer func() {
		if t.Logf("%v", n); firstFailure > 0 {
			t.Logf("the first failure was in round %d", firstFailure)
		}
	}()
	rapid.Check(t, func(t *rapid.T) {
		defer func() {
			if t.Failed() && firstFailure == 0 {
				firstFailure = n["rounds"]
			}
		}()
		w := &world{Tenant: tenant.Draw(t, service), t: t, service: service, tally: n}
		w.Directory = w.Open(t)
		w.start = w.State()
		round := prepare(w)
		for range roundsPerTenant {
			n["rounds"]++
			round()
		}
	})
	if n["rounds"] < rounds {
		t.Fatalf("only %d rounds ran; raise -timeout", n["rounds"])
	}
	return n
}

// logins returns every way in: each user and two strangers, by each method, to each application.
func (w *world) logins() (all []tenant.Login) {
	for _, app := range w.Applications {
		add := func(l tenant.Login) {
			l.Application = app
			all = append(all, l)
		}
		for _, u := range w.Users {
			add(tenant.Login{Method: tenant.Password, User: u.DN})
			for _, method := range []string{tenant.Bank, tenant.Mail, tenant.REST} {
				add(tenant.Arrival(method, u.Name, "FI"))
			}
		}
		for _, method := range tenant.Providers {
			add(tenant.Arrival(method, "stranger", "FI"))
		}
		add(tenant.Arrival(tenant.Card, "visitor", "SE"))
	}
	return all
}

// A denial is a login that was not granted, with its answer.
type denial struct {
	request tenant.Login
	answer  h.LoginResponse
}

func (w *world) denials(logins []tenant.Login) (denied []denial) {
	for _, l := range logins {
		w.tally["logins"]++
		if answer := w.Login(l); answer.Outcome == "granted" {
			w.tally["granted"]++
		} else {
			w.tally["denied"]++
			denied = append(denied, denial{l, answer})
		}
	}
	return denied
}

func names(entries tenant.State) (dns []string) {
	for _, e := range entries {
		dns = append(dns, e.DN)
	}
	slices.Sort(dns)
	return dns
}
