package expression

import (
	"slices"
	"strings"
	"testing"
)

// java_test.go also puts these two lists to a real Java EL engine.
var languageCases = []struct{ source, want string }{
	{`plain`, `plain`},
	{`a${1}b${null}c`, `a1bc`},
	{`\${a} \#{b} $ {c} $$ \d }`, `${a} #{b} $ {c} $$ \d }`},
	{`\\${1}`, `\${1}`},
	{`${'}'}${"it's \"so\" \\"}`, `}it's "so" \`},
	{"${ 'a' . concat\n( 'b' ) }", `ab`},
	{`${'a'['concat']('b')}`, `ab`},
	{`${1 + 2 * 3 - 4 mod 3}`, `6`},
	{`${1 + 2 += 3 + 4}`, `37`},
	{`${1 += 2 == 12}`, `true`},
	{`${6 div 3}`, `2.0`},
	{`${-7 % 2} ${7.5 % 2}`, `-1 1.5`},
	{`${1 / 0} ${-1 / 0} ${0 / 0} ${-0.0}`, `Infinity -Infinity NaN -0.0`},
	{`${1e7} ${9999999.0} ${.001} ${.00099} ${4.9e-324} ${0.1 + 0.2}`, `1.0E7 9999999.0 0.001 9.9E-4 4.9E-324 0.30000000000000004`},
	{`${9223372036854775807 + 1}`, `-9223372036854775808`},
	{`${'1' + '2'} ${'1.0' + 2} ${null + null} ${'' + 1} ${null / null}`, `3 3.0 0 1 0`},
	{`${'01' == 1} ${'01' == '1'} ${null == ''} ${true eq 'TRUE'} ${0.0 == -0.0}`, `true false false true false`},
	{`${'10' < '9'} ${'10' lt 9} ${null le null} ${null < 1} ${false < true}`, `true false true false true`},
	{`${'😀' < 'ﬁ'}`, `true`},
	{`${empty ''} ${empty []} ${empty {}} ${empty null} ${empty 0} ${not empty 'a'}`, `true true true true false true`},
	{`${false and 1 % 0} ${true || 1 % 0} ${'yes' ? 1 % 0 : false ? 2 : 3}`, `false true 3`},
	{`${[1, 'a', null, [2.0]]}.`, `[1, a, null, [2.0]].`},
	{`${['a', 'b']['1']}${['a'][5]}${['a'][-1]}${null.a.b}${null.trim()}`, `b`},
	{`${[1, 2].contains(2)} ${[1].contains('1')} ${[1] == [1]} ${[1, 2].size()} ${['a'].get(0)}`, `true false true 2 a`},
	{`${{'01': 'person', '02': 'firm'}['02']} ${{'a': 1, 'a': 2}.a} ${{'a': 1}.containsKey('b')} ${{1, 1, 2}.size()}`, `firm 2 false 2`},
	{`${'a😀b'.length()} ${'a😀b'.indexOf('b')} ${'a😀b'.substring(1, 3)} ${'a😀b'.substring(2)}`, "4 3 😀 \uFFFDb"},
	{`${'abc'.charAt(1)} ${'abc'.charAt(1) + 1} ${'1'.charAt(0) == '1'} ${'abc'.indexOf(99)}`, `b 99 false 2`},
	{`${'Straße'.toUpperCase()} ${'ΟΔΟΣ'.toLowerCase()} ${'Å'.equalsIgnoreCase('å')}`, `STRASSE οδος true`},
	{`${'abc'.substring('1')} ${'a'.concat(1)} ${'a'.concat(null)} ${'a.b'.replace('.', '$1')}`, `bc a1 a a$1b`},
	{`${'abc'.replaceAll('b*', '-')} ${'abc'.replaceAll('.*', 'x')} ${'aa'.replaceFirst('a', '\\$')}`, `-a--c- xx $a`},
	{`${'a@b'.replaceAll('(?<u>.)@(.)', '$2_${u}$10')}`, `b_aa0`},
	{`${'ab'.matches('a|ab')} ${'ab'.matches('a')} ${'a.'.matches('a\\Q.')} ${'å'.matches('\\p{Alpha}')}`, `true false true false`},
	{`${'a'.matches('[' += 'a]')} ${'a@b'.split('@')[1]} ${'a,,'.split(',', -1)[2] == ''}`, `true b true`},
}

var javaErrorCases = []struct{ source, want string }{
	{`å${1 +}`, `position 7: expected a value`},
	{`${1`, `position 4: expected an operator or "}"`},
	{`${}`, `position 3: expected a value`},
	{`${'a}`, `position 3: the string has no closing quote`},
	{`${'\d'}`, `position 4: a backslash`},
	{`${(1}`, `position 5: expected ")"`},
	{`${[1,]}`, `position 6: expected a value`},
	{`${'a'.empty}`, `position 7: expected a name`},
	{`${'a'.nothing()}`, `position 7: there is no method "nothing"`},
	{`${'a'.substring()}`, `takes 1 or 2 arguments, not 0`},
	{`${f(1)}`, `there is no function "f"`},
	{`${'a'.matches('(')}`, `position 7: matches(): bad regular expression`},
	{`${nobody}`, `there is no variable "nobody"`},
	{`x ${'a' + 1}`, `position 3: text that is not a whole number`},
	{`${'inf' / 1}`, `not a number`},
	{`${1 % 0}`, `division by zero`},
	{`${1 ? 2 : 3}`, `a number cannot be used as a boolean`},
	{`${true + 1}`, `a boolean cannot be used as a number`},
	{`${'a'.substring(2)}`, `substring(): the index is out of range`},
	{`${[].get(0)}`, `out of range`},
	{`${'a'.repeat(-1)}`, `negative`},
	{`${'a'.replaceAll('a', '$1')}`, `names no group`},
	{`${(1).trim()}`, `a number has no such method`},
	{`${'a'.size}`, `reading "size": text has no such property`},
}

func run(source string, l Limits, env *Env) (Result, error) {
	template, err := Parse(source, l)
	if err != nil {
		return Result{}, err
	}
	return template.Eval(env)
}

func wantError(t *testing.T, source string, l Limits, want string) {
	t.Helper()
	if _, err := run(source, l, testEnv()); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("%.80s: got error %v, want %q", source, err, want)
	}
}

func TestLanguage(t *testing.T) {
	for _, c := range languageCases {
		if got, err := run(c.source, Limits{}, nil); err != nil || !slices.Equal(got.Values, []string{c.want}) {
			t.Errorf("%s = %q, %v; want %q", c.source, got.Values, err, c.want)
		}
	}
	for _, c := range javaErrorCases {
		wantError(t, c.source, Limits{}, c.want)
	}
}

func TestRefusesWhatOnlyJavaHas(t *testing.T) {
	for source, want := range map[string]string{
		`${a = 1}`:                      "assignment",
		`${x -> x}`:                     "lambdas",
		`${1; 2}`:                       "; is not supported",
		`${'a'.getClass()}`:             "no method",
		`${'a'.class}`:                  "no such property",
		`${'a'[sso.id]()}`:              "must be constant",
		`${9223372036854775808}`:        "64 bits",
		`${'a'.matches('[a&&b]')}`:      "nested character classes",
		`${'a'.matches('[[:alpha:]]')}`: "nested character classes",
		`${'a'.matches('(a)\\11')}`:     "backreferences",
		`${'a'.matches('(?iU)a')}`:      "flag U",
		`${'a'.matches('a)(b')}`:        "bad regular expression",
	} {
		wantError(t, source, Limits{}, want)
	}
}
