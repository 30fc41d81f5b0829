package server

import (
	"bytes"
	"io"
	"testing"
	"time"

	asn1 "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"

	"github.com/ubidir/ubidir/schema"
)

// FuzzDecode checks that any message is refused as a protocol error, or gives a
// request within the limits that can be answered.
func FuzzDecode(f *testing.F) {
	filter := element(0xa0, element(0xa2, anyEntry), element(0xa3, text("cn"), text("a")),
		element(0xa4, text("cn"), sequence(element(0x80, "a"), element(0x81, "b"), element(0x82, "c"))),
		element(0xa9, element(0x81, "2.5.13.2"), element(0x82, "cn"), element(0x83, "a"), element(0x84, "\xff")))
	for _, seed := range append(malformedMessages(),
		message(1, bindRequest(alice, password), critical(ldap.ControlTypeBeheraPasswordPolicy)),
		message(2, searchRequest(suffix, filter), critical(ldap.ControlTypePaging, sequence(integer(2), text("c"))),
			critical(oidSort, sequence(sequence(text("cn")))), critical(oidSubentries, yes)),
		message(3, element(0x68, text(alice), sequence(sequence(text("cn"), element(0x31, text("a")))))),
		message(4, modifyRequest(alice, 3, text("1")), critical(oidAssertion, filter), critical(oidPreRead, sequence(text("*")))),
		message(5, element(0x6c, text(alice), text("cn=b"), yes, element(0x80, suffix))),
		message(6, element(0x6e, text(alice), sequence(text("cn"), text("a")))),
		message(7, deleteRequest(alice)),
		message(8, passwordRequest(element(0x80, alice), element(0x81, "a"), element(0x82, "b"))),
		message(9, abandonRequest(1)),
		message(10, unbind),
	) {
		f.Add(seed)
	}
	limits := Limits{FilterDepth: 4, FilterTerms: 8}
	s := New(newFake(f), Options{Limits: limits})
	f.Fuzz(func(t *testing.T, input string) {
		var r request
		if err := s.decode(&r, input); err != nil {
			same(t, schema.ResultCode(err), 2)
			return
		}
		if r.kind == kindUnbind || r.kind == kindAbandon {
			return
		}
		if r.refusal == nil {
			for _, filter := range []*schema.Filter{r.search.Filter, r.assert} {
				if depth, terms := measure(filter); depth > limits.FilterDepth || terms > limits.FilterTerms {
					t.Fatalf("accepted a filter of %d levels and %d terms", depth, terms)
				}
			}
			_, r.refusal = decodePasswordRequest(r.value)
		}
		result := new(operation).result(r.refusal)
		reply, err := asn1.DecodePacketErr(appendResponse(nil, r.id, r.responseTag(), &response{result: result}))
		must(t, err)
		same(t, reply.Children[0].Value.(int64), r.id)
	})
}

func measure(f *schema.Filter) (depth, terms int) {
	if f == nil {
		return 0, 0
	}
	for _, child := range f.Children {
		d, n := measure(child)
		depth, terms = max(depth, d), terms+n
	}
	return depth + 1, max(terms, 1)
}

// BenchmarkSmallSearch measures the protocol layer alone: eight connections,
// each with one search at a time, and a client that only compares bytes.
func BenchmarkSmallSearch(b *testing.B) {
	r := newRig(b, clearText)
	request := []byte(message(1, searchRequest("ou=people,"+suffix, element(0xa3, text("uid"), text("alice")))))
	w := r.dial()
	w.send(string(request))
	want := append(w.next().Bytes(), w.next().Bytes()...)

	const connections = 8
	done := make(chan error)
	b.ReportAllocs()
	b.ResetTimer()
	for range connections {
		w := r.dial()
		must(b, w.SetDeadline(time.Time{}))
		go func() {
			var err error
			got := make([]byte, len(want))
			for i := 0; i < b.N && err == nil; i += connections {
				if _, err = w.Write(request); err == nil {
					_, err = io.ReadFull(w, got)
				}
				if !bytes.Equal(got, want) {
					b.Error("wrong reply")
					break
				}
			}
			done <- err
		}()
	}
	for range connections {
		must(b, <-done)
	}
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "searches/s")
}
