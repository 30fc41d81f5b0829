package test

import (
	"sync"
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

func TestLockoutCountsFailuresInARow(t *testing.T) {
	r := serveVault(t, "lockout.threshold 3", "lockout.duration 10")
	r.inBothPlaces(t, func(t *testing.T, add func(string) vaultUser) {
		u := add("right")
		u.fail(2)
		h.WantCode(t, u.bind("right"), 0)
		u.wantState("active", "0")
		u.fail(4)
		u.wantState("locked", "3")
		u.wantBind("right", 49, ppolicyNone) // the control does not tell of the lock

		u.set("ubiloginBadLogonTime", minutesAgo(11))
		u.fail(1)
		u.wantState("active", "1")
		u.fail(2)
		h.WantCode(t, changePassword(r.node(), u.dn, "right", "never"), 53)
		h.Must(t, changePassword(r.root, u.dn, "", "reset"))
		u.wantState("active", "0")
	})
}

func TestLockoutWithZeroSettings(t *testing.T) {
	r := serveVault(t, "lockout.threshold 1", "lockout.duration 0")
	u := r.addUser("right")
	u.fail(1)
	u.set("ubiloginBadLogonTime", "1")
	h.WantCode(t, u.bind("right"), 49)
	u.set("ubiloginBadLogonCount", "0")
	h.WantCode(t, u.bind("right"), 0)

	r.setPolicy("lockout.threshold 0")
	u.fail(6)
	u.wantState("active", "0")
}

func TestRacingGuessesStopAtTheThreshold(t *testing.T) {
	r := serveVault(t)
	r.inBothPlaces(t, func(t *testing.T, add func(string) vaultUser) {
		u := add("{PKCS5S2}IDLt1TfU+BhR19Wcu64ivKSxXx3ihmN6VzAI81x0eLcKgd3gk/p5y44CHe44B6Vg")
		var guessers sync.WaitGroup
		start := make(chan struct{})
		for range 20 {
			c := r.Dial()
			guessers.Go(func() {
				<-start
				h.WantCode(t, c.Bind(u.dn, "wrong"), 49)
			})
		}
		close(start)
		guessers.Wait()
		u.wantState("locked", "5") // each guess that is checked is counted
	})
}

func TestPasswordStateOfAPlainPersonSurvivesExport(t *testing.T) {
	r := serveVault(t, "password.history 1")
	u := r.addPerson("first")
	h.Must(t, changePassword(r.root, u.dn, "", "second"))
	u.fail(5)
	h.Must(t, r.root.Change(u.dn, "replace sn: Still editable"))
	r.Stop()

	restored := h.Start(t, r.Export())
	root := restored.Root()
	h.Same(t, root.Values(u.dn, "ubidirAccountStatus"), "locked")
	h.WantCode(t, restored.Dial().Bind(u.dn, "second"), 49)
	h.WantCode(t, changePassword(root, u.dn, "", "first"), 19)
	h.Must(t, root.Change(u.dn, "delete ubiloginBadLogonCount"))
	restored.As(u.dn, "second")
}

func TestServiceAccountsAreNeverLocked(t *testing.T) {
	r := serveVault(t, "lockout.threshold 1", "lockout.duration 0")
	r.node()
	application := r.newName()
	h.Must(t, r.root.Create(application, "objectClass: ubiloginAgent", "userPassword: agent"))
	accounts := map[string]string{h.RootDN: h.RootPassword, ssoNode: "node", application: "agent"}
	for _, group := range []string{"Management Services", "Authentication Services", "Authentication Agents", "Reader Services"} {
		u := r.addPerson("member")
		h.Must(t, r.root.Change("cn="+group+","+system, "add member: "+u.dn))
		accounts[u.dn] = "member"
	}
	for dn, password := range accounts {
		vaultUser{vault: r, dn: dn}.fail(4)
		h.WantCode(t, r.guest.Bind(dn, password), 0)
	}
	h.Same(t, r.root.Find(suffix, "(ubiloginBadLogonCount=*)"))
}

func TestSuccessfulBindChangesNothing(t *testing.T) {
	r := serveVault(t, "password.max-age 60")
	users := []vaultUser{r.addPerson("right"), r.addUser("right"), r.addUser("right")}
	users[2].fail(1)
	h.Must(t, users[2].bind("right"))
	r.node()
	before := r.Remote("export").Want(0).Stdout
	wantText(t, before, "ubiloginBadLogonCount: 0")
	for _, u := range users {
		h.Must(t, u.bind("right"))
	}
	r.As(ssoNode, "node")
	wantSameExport(t, r.Remote("export").Want(0).Stdout, before)
}
