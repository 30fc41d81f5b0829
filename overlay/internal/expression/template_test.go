package expression

import (
	"errors"
	"reflect"
	"runtime"
	"strings"
	"testing"
)

func lookup(values map[string][]string) func(string) ([]string, error) {
	return func(name string) ([]string, error) { return values[name], nil }
}

func testEnv() *Env {
	return &Env{
		User:    lookup(map[string][]string{"uid": {"eero"}, "mail": {"e@a.example", "e@b.example"}, "age": {"41"}, "photo": {"\xff\x00\xfe"}}),
		Method:  lookup(map[string][]string{"email": {"testuser@ubidemo.com"}, "pin": {"secret("}}),
		EIDM:    lookup(map[string][]string{"user:status": {"active"}}),
		Subject: NameID{Value: "s1", NameQualifier: "bank"},
		SSO:     SSO{ID: "_e1e08e0a0004c455f88531a9a2660830926effb7", Locale: "fi", Template: "plain"},
		Inputs:  map[string]string{"in": "put", "method": "shadow"},
	}
}

func values(v ...string) Result { return Result{Values: v} }

var variableCases = map[string]Result{
	`${user.mail}`:                    values("e@a.example", "e@b.example"),
	`<${user.mail}>`:                  values("<e@a.example>"),
	`${user['mail'][1]}`:              values("e@b.example"),
	`${user.mail[2]}`:                 {},
	`${user.none}`:                    {},
	`${user.none.trim()} ${user.nor}`: {},
	`${user.photo}`:                   values("\xff\x00\xfe"),
	`${user.mail.getFirst()} ${user.mail.getLast()} ${user.mail.size()}`:        values("e@a.example e@b.example 2"),
	`${user.mail.contains('e@b.example')} ${user.mail.contains('@')}`:           values("true false"),
	`${user.uid == 'eero'} ${user.age + 1} ${user.uid.toUpperCase()}`:           values("true 42 EERO"),
	`${'eero'.equals(user.uid)} ${['eero'].contains(user.uid)} ${user.age > 9}`: values("true true true"),
	`${{'eero': 'x'}[user.uid]} ${empty user.none} ${empty user.uid}`:           values("x true false"),
	`${[user.mail, null, 1]}`: values("e@a.example", "e@b.example", "1"),
	`${'a b'.split(' ')}`:     values("a", "b"),
	`${eidm['user:status']} ${sso.locale} ${sso.template} ${in}`:   values("active fi plain put"),
	`${username.nameQualifier}/${username}/${nameID.value}`:        values("bank/s1/s1"),
	`${nameID.value('x').value} ${nameID.value} ${username.value}`: values("x s1 s1"),
	`${nameID.nameFormat('f')}`:                                    {NameID: &NameID{Value: "s1", Format: "f", NameQualifier: "bank"}},
	`${username}`:                                                  {NameID: &NameID{Value: "s1", NameQualifier: "bank"}},
	`${nameID.value(user.none)} `:                                  {NameID: &NameID{NameQualifier: "bank"}},
	`${nameID.format('f').nameQualifier('').spNameQualifier('q').spProvidedID (user.uid).value(user.mail)}`: {
		NameID: &NameID{"e@a.example", "f", "", "q", "eero"}},
	`${attribute.name('m').values(user.mail, null).values(1)}`: {Name: "m", Values: []string{"e@a.example", "e@b.example", "1"}},
	`${attribute.name('role')} ${user.uid}`:                    {Name: "role", Values: []string{"eero"}},
	`${nameID.value(user.uid)} ${attribute.name('role').values('manager')}`: {
		NameID: &NameID{Value: "eero", NameQualifier: "bank"}, Name: "role", Values: []string{"manager"}},

	// The vendor publishes the first two results; the SHA-1 of "abc" is in FIPS 180.
	`${sha256.text(sso.id).zero().text(method.email)}`:      values("Ityonry8LFdTE4hBMWv0OUTksynqvl/FUJZoL3vK3Wk="),
	`${sha256.text(sso.id).zero().text(method.email).guid}`: values("9ea8dc22-bcbc-572c-5313-8841316bf439"),
	`${sha1.text('a').text('bc').uuid}`:                     values("a9993e36-4706-816a-ba3e-25717850c26c"),
	`${sha1.text('abc').substring(0, 4)}`:                   values("qZk+"),
}

func TestVariables(t *testing.T) {
	for source, want := range variableCases {
		got, err := run(source, Limits{}, testEnv())
		if got.Origin = (Origin{}); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s = %+v, %v; want %+v", source, got, err, want)
		}
	}
	if got, err := run(`${user == null}${eidm.roles}${sso}`, Limits{}, &Env{Inputs: map[string]string{"sso": "!"}}); err != nil || got.Values[0] != "true!" {
		t.Errorf("null and shadowed variables gave %+v, %v", got, err)
	}
	for source, want := range map[string]string{
		`${username.value('x')}`:                        "username has no such method",
		`${nameID.value('a')}${nameID.format('b')}`:     "two different NameIDs",
		`${attribute.name('a')}${attribute.name('b')}`:  "two attribute names",
		`${attribute.name(user.none).values(user.uid)}`: "name is empty",
		`${attribute.values(attribute.name('a'))}`:      "cannot be a value",
		`${re:replace(user.uid, 'a', 'b')}`:             "re:replace() is not supported",
		`${server.decrypt(user.uid)}`:                   "server.decrypt() is not supported",
		`${username.handle}`:                            "username.handle is not supported",
		`${user}`:                                       "cannot be used as text",
		`${user == user}`:                               "cannot be compared",
	} {
		wantError(t, source, Limits{}, want)
	}
}

func TestLookupErrorIsWrapped(t *testing.T) {
	down := errors.New("down")
	_, err := run(`${empty user.uid ? 1 : 2}`, Limits{}, &Env{User: func(string) ([]string, error) { return nil, down }})
	if !errors.Is(err, down) {
		t.Errorf("got %v", err)
	}
}

func TestErrorsQuoteNoValue(t *testing.T) {
	for _, source := range []string{
		`${method.pin + 1}`, `${method.pin / 1}`, `${sso[method.pin]}`, `${[1][method.pin]}`,
		`${'a'.matches(method.pin)}`, `${'a'.replaceAll('a', '${' += method.pin += '}')}`,
	} {
		if _, err := run(source, Limits{}, testEnv()); err == nil || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s: got %v", source, err)
		}
	}
}

func TestInspection(t *testing.T) {
	check := func(got, want any) {
		t.Helper()
		if !reflect.DeepEqual(got, want) {
			t.Errorf("got %#v, want %#v", got, want)
		}
	}
	template, err := Parse(`a${user.mail}${eidm.x}\${${eidm['y:z'] += eidm.x += eidm[in]}`, Limits{})
	check(err, nil)
	check(template.Literals(), []string{"a", "", "${", ""})
	check(template.Variables(), []string{"user", "eidm", "in"})
	check(template.Keys("eidm"), []string{"x", "y:z"})
	parts, err := template.Parts(testEnv())
	check(err, nil)
	check(parts, []Part{
		{"a", true, false}, {"e@a.example", false, false}, {"", true, false}, {"", false, true}, {"${", true, false}, {"", false, true}, {"", true, false},
	})
	check([]bool{IsBuiltIn("sha1"), IsBuiltIn("user"), IsBuiltIn("in")}, []bool{true, true, false})

	for source, wantDynamic := range map[string]bool{
		`${attribute.values(1).name('a')}`:                 false,
		`${in ? attribute.name('a') : attribute.name(in)}`: true,
	} {
		template, err = Parse(source, Limits{})
		check(err, nil)
		names, dynamic := template.AttributeNames()
		check(names, []string{"a"})
		check(dynamic, wantDynamic)
	}
}

func TestLimits(t *testing.T) {
	small := Limits{Bytes: 60, Depth: 3, ResultBytes: 8}
	if got, err := run(`${(('ab')).repeat(4)}`, small, nil); err != nil || got.Values[0] != "abababab" {
		t.Errorf("at the limits: %+v, %v", got, err)
	}
	wantError(t, strings.Repeat("a", 61), small, "limit of 60")
	for _, source := range []string{`${(((1)))}`, `${---1}`, `${[[[1]]]}`, `${a ? 1 : a ? 1 : a ? 1 : 1}`} {
		wantError(t, source, small, "deeper than the limit of 3")
	}
	for _, source := range []string{
		`123456789`, `${'12345'}6789`, `${'12345'}${'6789'}`, `${('12345' += '6789').length()}`, `${'12345'.concat('6789').length()}`,
		`${['12345', '6789']}`, `${sha1.text('12345').text('6789').length()}`, `${attribute.values('12345', '6789')}`, `${user.mail}`,
	} {
		wantError(t, source, small, "limit of 8 bytes")
	}
	template, err := Parse(`${'12345'}${'6789'}`, small)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := template.Parts(nil); err == nil {
		t.Error("Parts went over the limit")
	}
}

func TestHugeValuesAreRefusedBeforeTheyAreBuilt(t *testing.T) {
	for source, want := range map[string]string{
		`${'abc'.repeat(2147483647)}`:                                "larger than the limit",
		`${'a'.repeat(99999).replace('a', 'b'.repeat(99999))}`:       "larger than the limit",
		`${'a'.repeat(99999).replaceAll('.+', '$0'.repeat(99999))}`:  "larger than the limit",
		`${'a'.repeat(999999)` + strings.Repeat(".trim()", 99) + `}`: "too much text",
		`${'a'.repeat(99999).replaceAll('a*b|a', '')}`:               "too much text",
		`${'a'.repeat(999999).matches('(a?){500}')}`:                 "too much text",
		`${'a'.matches('a{1000}'.repeat(500))}`:                      "too large",
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		wantError(t, source, Limits{}, want)
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; used > 16<<20 {
			t.Errorf("%.80s allocated %d bytes", source, used)
		}
	}
}

func FuzzTemplate(f *testing.F) {
	for _, c := range append(languageCases, javaErrorCases...) {
		f.Add(c.source)
	}
	for source := range variableCases {
		f.Add(source)
	}
	const limit = 256
	env := testEnv()
	f.Fuzz(func(t *testing.T, source string) {
		template, err := Parse(source, Limits{ResultBytes: limit})
		if err != nil {
			if len(source) <= defaultBytes && !strings.HasPrefix(err.Error(), "position ") {
				t.Fatalf("no position in %q", err)
			}
			return
		}
		first, err := template.Eval(env)
		if size := len(strings.Join(first.Values, "")); size > limit {
			t.Fatalf("the result has %d bytes", size)
		}
		if again, errAgain := template.Eval(env); !reflect.DeepEqual(first, again) || (err == nil) != (errAgain == nil) {
			t.Fatalf("first %+v, %v; then %+v, %v", first, err, again, errAgain)
		}
		if parts, err := template.Parts(env); err == nil && len(parts) != 2*len(template.Literals())-1 {
			t.Fatalf("%d parts for %d literals", len(parts), len(template.Literals()))
		}
	})
}

func BenchmarkEval(b *testing.B) {
	for name, source := range map[string]string{
		"attribute": `${user.uid}`,
		"condition": `${user.age > 17 ? user.uid.toUpperCase() : 'minor'}`,
		"nameID":    `${nameID.format('x').value(user.uid)}`,
		"digest":    `${sha256.text(sso.id).zero().text(method.email)}`,
	} {
		b.Run(name, func(b *testing.B) {
			template, err := Parse(source, Limits{})
			if err != nil {
				b.Fatal(err)
			}
			env := testEnv()
			b.ReportAllocs()
			for b.Loop() {
				if _, err := template.Eval(env); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
