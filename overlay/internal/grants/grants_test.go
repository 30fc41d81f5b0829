package grants_test

import (
	"testing"

	"github.com/ubidir/ubidir/overlay/internal/grants"
	"github.com/ubidir/ubidir/overlay/internal/testdir"
)

func TestRows(t *testing.T) {
	testdir.New(t).View(func(v testdir.View) {
		for name, want := range map[string]struct {
			grants grants.Grant
			secret bool
		}{
			"description": {grants.Nothing, false}, "ubiloginSecret": {grants.Key, true},
			"userPassword": {grants.Password, true}, "ubiloginConfString": {grants.Password, true},
			"ubiloginBadLogonCount": {grants.LogonState, false}, "ubiloginPolicyDN": {grants.Reference, false},
			"member": {grants.Membership, false}, "ubiloginCondition": {grants.Membership, false}, "ubiloginAllowAccess": {grants.Membership, false},
		} {
			if row := v.Table.Row(v.Type(name)); row.Grants != want.grants || row.IsSecret() != want.secret {
				t.Errorf("%s: got %+v, want %+v", name, row, want)
			}
		}
	})
}

func TestSeveralRolesGetTheMostThatAnyGives(t *testing.T) {
	for roles, want := range map[grants.Role]grants.Level{
		0: grants.None, grants.Agent | grants.Reader: grants.None,
		grants.Management | grants.Reader: grants.Read, grants.Management | grants.Authentication: grants.Write,
	} {
		if got := grants.Sessions.Of(roles); got != want {
			t.Errorf("the roles %b have level %d to sessions, want %d", roles, got, want)
		}
	}
}
