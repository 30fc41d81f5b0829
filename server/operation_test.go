package server

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/ubidir/ubidir/overlay"
	"github.com/ubidir/ubidir/schema"
)

func TestAnyFailedBindLeavesTheConnectionAnonymous(t *testing.T) {
	overEachTransport(t, func(t *testing.T, r *rig) {
		w := r.dial()
		same(t, w.identity(), "")
		for _, c := range []struct {
			request  string
			code     int64
			controls []string
		}{
			{bindRequest(alice, "wrong"), 49, nil},
			{element(0x60, integer(2), text(alice), element(0x80, password)), 2, nil},
			{element(0x60, integer(3), text(""), element(0xa3, text("DIGEST-MD5"))), 7, nil},
			{bindRequest(alice, password), 12, []string{critical("1.2.3")}},
		} {
			w.ask(bindRequest(alice, password), 0)
			same(t, w.identity(), "dn:"+alice)
			w.ask(c.request, c.code, c.controls...)
			same(t, w.identity(), "")
		}
	})
}

func TestSearch(t *testing.T) {
	overEachTransport(t, func(t *testing.T, r *rig) {
		c := r.client()
		const filter = `(&(|(cn=a\00)(!(sn=*)))(cn=a*b*c*d)(cn=*e)(a>=1)(b<=2)(c~=3)(ou:dn:1.2.3:=x)(:1.2.4:=y))`
		req := ldap.NewSearchRequest(suffix, ldap.ScopeChildren, ldap.DerefAlways, 7, 60, false, filter, []string{"cn", "+"}, nil)
		result, err := c.Search(req)
		must(t, err)
		same(t, len(result.Entries), 1)
		same(t, result.Entries[0].DN, alice)
		same(t, result.Entries[0].GetAttributeValues("cn"), []string{"Alice", "Al"})
		same(t, result.Entries[0].GetAttributeValues("sn;lang-fi"), []string{"Ä"})

		got := received[overlay.SearchRequest](r)
		want, err := schema.ParseFilter(filter)
		must(t, err)
		same(t, got.Filter.String(), want.String())
		got.Filter, got.Slow = nil, nil
		same(t, got, overlay.SearchRequest{Base: suffix, Scope: schema.ScopeChildren, SizeLimit: 7, Attributes: req.Attributes})

		req.TypesOnly = true
		result, err = c.Search(req)
		must(t, err)
		same(t, result.Entries[0].Attributes[0].Name, "cn")
		same(t, len(result.Entries[0].Attributes[0].Values), 0)
	})
}

func TestLongSearchesShareAConnection(t *testing.T) {
	overEachTransport(t, func(t *testing.T, r *rig) {
		r.entries = nil
		for size := 0; size < 300_000; size += 1 + size/4 { // every width of length, and many flushes
			r.entries = append(r.entries, r.entry(t, fmt.Sprintf("cn=%d", size), attribute("description", strings.Repeat("x", size))))
		}
		c := r.client()
		var searches sync.WaitGroup
		for range 4 {
			searches.Go(func() {
				result, err := c.Search(&ldap.SearchRequest{BaseDN: suffix, Filter: "(cn=*)"})
				if err != nil || len(result.Entries) != len(r.entries) {
					t.Errorf("entries are missing: %v", err)
					return
				}
				for i, e := range result.Entries {
					if e.DN != r.entries[i].DN || e.GetAttributeValue("description") != r.entries[i].Attributes[0].Values[0] {
						t.Errorf("entry %d is damaged", i)
					}
				}
			})
		}
		searches.Wait()
	})
}

func TestTimeLimit(t *testing.T) {
	t.Parallel()
	_, err := newRig(t, clearText).client().Search(&ldap.SearchRequest{BaseDN: heldDN, Filter: "(cn=*)", TimeLimit: 1})
	wantCode(t, err, 3)
}

func TestWritesAndCompare(t *testing.T) {
	overEachTransport(t, func(t *testing.T, r *rig) {
		c := r.client()
		check := func(err error, want schema.Change) {
			t.Helper()
			must(t, err)
			same(t, received[overlay.WriteRequest](r), overlay.WriteRequest{Change: want})
		}
		add := ldap.NewAddRequest(alice, nil)
		add.Attribute("cn", []string{"a", "\x00\xff", ""})
		check(c.Add(add), schema.Change{Kind: schema.Add, DN: alice, Attributes: []schema.RawAttribute{attribute("cn", "a", "\x00\xff", "")}})

		modify := ldap.NewModifyRequest(alice, nil)
		modify.Add("a", []string{"1"})
		modify.Delete("b", nil)
		modify.Replace("c", []string{"2", "3"})
		modify.Increment("d", "4")
		check(c.Modify(modify), schema.Change{Kind: schema.Modify, DN: alice, Modifications: []schema.Modification{
			{Op: schema.AddValues, RawAttribute: attribute("a", "1")},
			{Op: schema.DeleteValues, RawAttribute: attribute("b")},
			{Op: schema.ReplaceValues, RawAttribute: attribute("c", "2", "3")},
			{Op: schema.IncrementValue, RawAttribute: attribute("d", "4")},
		}})
		check(c.ModifyDN(ldap.NewModifyDNRequest(alice, "uid=b", false, "")), schema.Change{Kind: schema.Rename, DN: alice, NewRDN: "uid=b"})
		check(c.ModifyDN(ldap.NewModifyDNRequest(alice, "uid=b", true, "o=x")),
			schema.Change{Kind: schema.Rename, DN: alice, NewRDN: "uid=b", DeleteOldRDN: true, NewSuperior: new("o=x")})
		check(c.Del(ldap.NewDelRequest(alice, nil)), schema.Change{Kind: schema.Delete, DN: alice})

		for value, want := range map[string]bool{"Alice": true, "Bob": false} {
			equal, err := c.Compare(alice, "cn", value)
			must(t, err)
			same(t, equal, want)
			same(t, received[overlay.CompareRequest](r), overlay.CompareRequest{DN: alice, Attribute: "cn", Value: value})
		}
	})
}

func TestHandlerErrors(t *testing.T) {
	c := newRig(t, clearText).client()
	err := c.Del(ldap.NewDelRequest(missingDN, nil))
	wantCode(t, err, 32)
	e, _ := errors.AsType[*ldap.Error](err)
	same(t, e.MatchedDN, suffix)
	same(t, e.Err.Error(), "not \uFFFD here")

	err = c.Del(ldap.NewDelRequest(brokenDN, nil))
	wantCode(t, err, 80)
	same(t, strings.Contains(err.Error(), "private"), false)
}

func TestRefusedRequestsKeepTheConnection(t *testing.T) {
	r := newRig(t, clearText)
	w := r.dial()
	for _, request := range []string{
		element(0x63, text(suffix), enumerated(4), enumerated(0), integer(0), integer(0), no, anyEntry, sequence()),
		element(0x63, text(suffix), enumerated(0), enumerated(4), integer(0), integer(0), no, anyEntry, sequence()),
		element(0x63, text(suffix), enumerated(0), enumerated(0), integer(-1), integer(0), no, anyEntry, sequence()),
		searchRequest(suffix, element(0xa4, text("cn"), sequence())),
		searchRequest(suffix, element(0xa4, text("cn"), sequence(element(0x82, "a"), element(0x81, "b")))),
		searchRequest(suffix, element(0xa9, element(0x83, "x"))),
		element(0x68, text(alice), sequence()),
		element(0x68, text(alice), sequence(sequence(text("cn"), element(0x31)))),
		modifyRequest(alice, 0),
		modifyRequest(alice, 3, text("1"), text("2")),
		modifyRequest(alice, 256, text("1")),
		extendedRequest("1.2.3"),
		extendedRequest(ldap.ControlTypeWhoAmI, "x"),
		extendedRequest("1.3.6.1.1.8"),
		passwordRequest(element(0x82, "new"), element(0x81, "old")),
	} {
		w.ask(request, 2)
	}
	w.ask(passwordRequest(element(0x82)), 53)
	same(t, len(r.requests), 0)
}

func TestFilterLimits(t *testing.T) {
	w := newRig(t, clearText).dial()
	nested := func(levels int) string {
		filter := anyEntry
		for range levels - 1 {
			filter = element(0xa2, filter)
		}
		return filter
	}
	w.ask(searchRequest(suffix, nested(64)), 0)
	w.ask(searchRequest(suffix, nested(65)), 11)
	w.ask(deleteRequest(alice), 11, critical(oidAssertion, nested(65)))
	for _, term := range []string{anyEntry, element(0xa0)} {
		w.ask(searchRequest(suffix, element(0xa1, strings.Repeat(term, 10_000))), 0)
		w.ask(searchRequest(suffix, element(0xa1, strings.Repeat(term, 10_001))), 11)
	}
	w.ask(searchRequest(suffix, element(0xa4, text("cn"), sequence(strings.Repeat(element(0x81, "a"), 10_001)))), 11)
}

func TestPasswordModify(t *testing.T) {
	overEachTransport(t, func(t *testing.T, r *rig) {
		c := r.client()
		result, err := c.PasswordModify(ldap.NewPasswordModifyRequest(alice, "old", "new"))
		must(t, err)
		same(t, result.GeneratedPassword, "")
		same(t, received[overlay.PasswordRequest](r), overlay.PasswordRequest{User: alice, Old: "old", New: "new"})
		result, err = c.PasswordModify(ldap.NewPasswordModifyRequest("", "", ""))
		must(t, err)
		same(t, result.GeneratedPassword, "generated")
	})
}

func TestHandlerExtensions(t *testing.T) {
	r := newRig(t, clearText)
	w := r.dial()
	w.ask(bindRequest(alice, password), 0)
	w.send(message(1, extendedRequest(oidEcho, heldDN)))
	reply := w.ask(extendedRequest(oidEcho, "hello"), 0).Children[1].Children // not held up by the first
	same(t, reply[3].Data.String(), oidEcho)
	same(t, reply[4].Data.String(), alice+" hello")
	close(r.release)
	w.expect(1, 0)
	same(t, len(readEntry(t, r.client(), "", "(supportedExtension="+oidEcho+")", "supportedExtension")), 1)
}

func TestRequireTLS(t *testing.T) {
	overEachTransport(t, func(_ *testing.T, r *rig) {
		r.options.RequireTLS = true
		var code int64
		if r.transport == clearText {
			code = 13
		}
		w := r.dial()
		w.ask(bindRequest("", ""), 0)
		w.ask(bindRequest(alice, password), code)
		w.ask(passwordRequest(), code)
	})
}

func TestStartTLS(t *testing.T) {
	t.Run("drops a clear-text bind", func(t *testing.T) {
		r := newRig(t, clearText)
		c := r.client()
		must(t, c.Bind(alice, password))
		must(t, c.StartTLS(r.clientTLS))
		who, err := c.WhoAmI(nil)
		must(t, err)
		same(t, who.AuthzID, "")
	})
	t.Run("twice", func(t *testing.T) {
		w := newRig(t, upgraded).dial()
		w.ask(startTLSRequest(), 1)
		same(t, w.identity(), "")
	})
	t.Run("without a certificate", func(t *testing.T) {
		r := newRig(t, clearText)
		r.options.TLS = nil
		w := r.dial()
		w.ask(startTLSRequest(), 2)
		same(t, w.identity(), "")
	})
	t.Run("with a request behind it", func(t *testing.T) {
		r := newRig(t, clearText)
		w := r.dial()
		w.send(message(1, startTLSRequest()), message(2, deleteRequest(alice)))
		w.expect(1, 1)
		w.expectNotice(2)
		same(t, len(r.requests), 0)
	})
	t.Run("followed by clear text", func(t *testing.T) {
		r := newRig(t, clearText)
		w := r.dial()
		w.ask(startTLSRequest(), 0)
		w.send(message(2, deleteRequest(alice)))
		w.expectEnd()
		same(t, len(r.requests), 0)
	})
}
