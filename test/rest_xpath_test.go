package test

import (
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

// Each reply names two or three people, and only an exact reading of XPath 1.0 picks Sven.
func TestRESTXPathPicksTheRightPerson(t *testing.T) {
	tenant := quayTenant(quayDirectory) + quayREST(restService(t, echoID)+"/?id=${id}")
	for _, uid := range []string{"liisa", "aino", "sven"} {
		tenant += record("uid="+uid+","+quay, person("uid: "+uid)...)
	}
	_, c := serve(t, tenant)
	const setLogin = "replace ubiloginServiceOutputParameter: directory.login "
	for path, reply := range map[string]string{
		`/a/u[@s='on'][position()=2]`: `<a><u s="off">liisa</u><u s="on">aino</u><u s="on">sven</u></a>`,
		`(/a/v|/a/u)[1]`:              `<a><u>sven</u><v>aino</v></a>`,
		`string(/a/v|/a/u)`:           `<a><u>sven</u><v>aino</v></a>`,
		`/a/node()[2]`:                `<a><!-- first --><u>sven</u><u>aino</u></a>`,
	} {
		h.Must(t, c.Change(quayService, setLogin+path))
		wantMapped(t, c, reply, "uid=sven,"+quay)
	}
	for path, cause := range map[string]string{
		"/a/namespace::*": "position 4: the namespace axis",
		"/a[count('u')]":  "position 4: count() needs nodes",
	} {
		err := c.Change(quayService, setLogin+path)
		if h.WantCode(t, err, 21); err != nil {
			wantText(t, err.Error(), cause)
		}
	}
}
