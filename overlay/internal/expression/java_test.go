//go:build interop

package expression

import (
	"encoding/base64"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

const tomcatEL = "/usr/share/java/tomcat10-embed-el.jar"

// answer is a result with its Java type, or the type "error" with a message.
type answer struct{ kind, text string }

func (a answer) agrees(java answer) bool {
	if a.kind == "double" && java.kind == "double" {
		// Before Java 19, Double.toString could print more digits than it needs.
		if f, err := strconv.ParseFloat(java.text, 64); err == nil && len(java.text) > 17 {
			return a.text == formatDouble(f)
		}
	}
	return a == java || a.kind == "error" && java.kind == "error"
}

func askJava(t *testing.T, sources []string) []answer {
	t.Helper()
	if _, err := os.Stat(tomcatEL); err != nil {
		t.Fatalf("install libtomcat10-embed-java and a JDK: %v", err)
	}
	var in, stderr strings.Builder
	for _, source := range sources {
		in.WriteString(base64.StdEncoding.EncodeToString([]byte(source)) + "\n")
	}
	java := exec.CommandContext(t.Context(), "java", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-cp", tomcatEL, "testdata/Evaluate.java")
	java.Stdin, java.Stderr = strings.NewReader(in.String()), &stderr
	out, err := java.Output()
	if err != nil {
		t.Fatalf("java: %v\n%s", err, &stderr)
	}
	var answers []answer
	for _, line := range strings.Fields(string(out)) {
		kind, encoded, _ := strings.Cut(line, ":")
		text, err := base64.StdEncoding.DecodeString(encoded)
		if err != nil {
			t.Fatal(err)
		}
		answers = append(answers, answer{kind, string(text)})
	}
	if len(answers) != len(sources) {
		t.Fatalf("java gave %d answers to %d expressions", len(answers), len(sources))
	}
	return answers
}

// askGo looks beneath Eval, which hides the type of a result.
func askGo(source string) answer {
	template, err := Parse(source, Limits{})
	if err != nil {
		return answer{"error", err.Error()}
	}
	var v any
	if len(template.expressions) == 1 && strings.Join(template.literals, "") == "" {
		v, err = template.expressions[0].eval(newEvaluation(nil, defaultResultBytes))
	} else {
		var result Result
		result, err = template.Eval(nil)
		v = strings.Join(result.Values, "")
	}
	text, textErr := toText(v)
	if err != nil || textErr != nil {
		return answer{"error", fmt.Sprint(err, textErr)}
	}
	kinds := map[string]string{
		"<nil>": "null", "bool": "boolean", "int64": "long", "float64": "double",
		"string": "string", "expression.char": "character", "expression.list": "list",
	}
	return answer{kinds[fmt.Sprintf("%T", v)], text}
}

// productions is a grammar. <any> is an operand of any type, so that coercions
// and their errors come up; methods get the types that Java's signatures take.
var productions = map[string][]string{
	"any": {"<atom>", "<atom>", "<any> <op> <any>", "(<any> <op> <any>)", "(<number> <op> <number>)", "<prefix> <any>",
		"(<any> ? <any> : <any>)", "<any> ? <any> : <any>", "<string>", "<query>", "[<any>, <any>][<index>]"},
	"atom":   {"<number>", "<number>", "null", "true", "false", "''", "'true'", "'TRUE'", "'a'", "'B'", "'1e'", "' 1'", "' 1.5 '", "'2f'", "'2.f'", "'NaN'"},
	"number": {"0", "1", "2", "7", "10", "9223372036854775807", "0.0", "1.5", ".25", "3.", "1e3", "1e-4", "1.25E10", "'3'", "'-4'", "'+5'", "'007'", "'2.5'", "'1e2'"},
	"op":     strings.Fields("+ - * / % div mod += == != < > <= >= eq ne lt gt le ge && || and or"),
	"prefix": {"-", "!", "not", "empty"},
	"index":  {"0", "0", "1", "1", "2", "3", "5", "-1"},
	"text":   {"''", "'a'", "'b'", "'ab'", "'abcabc'", "'Aa,b,,'", "' a b '", "'Åsa ö'", "'Straße'", "'ΟΔΟΣ'", "'İı'", "'a-1.22'", "'\u2003a\u00a0'"},
	"wide":   {"<text>", "'a😀b'", "'😀😀'", "'😀'", "'\uFB01'"},
	"string": {"<text>", "<text>", "<string>.toUpperCase()", "<string>.toLowerCase()", "<string>.trim()", "<string>.strip()",
		"<string>.stripLeading()", "<string>.stripTrailing()", "<string>.concat(<text>)", "<string>.repeat(<index>)",
		"<string>.substring(<index>)", "<string>.substring(<index>, <index>)", "<string>.replace(<text>, <text>)",
		"<string>.replaceAll(<regex>, <replacement>)", "<string>.replaceFirst(<regex>, <replacement>)"},
	"query": {"<wide>.length()", "<wide>.hashCode()", "<wide>.isEmpty()", "<string>.isBlank()", "<text>.charAt(<index>)", "<wide>.codePointAt(<index>)",
		"<wide>.indexOf(<wide>)", "<wide>.indexOf(<wide>, <index>)", "<wide>.lastIndexOf(<wide>)", "<wide>.lastIndexOf(<wide>, <index>)",
		"<wide>.startsWith(<wide>)", "<wide>.startsWith(<wide>, <index>)", "<wide>.endsWith(<wide>)", "<wide>.contains(<wide>)",
		"<wide>.compareTo(<wide>)", "<string>.compareToIgnoreCase(<string>)", "<string>.equalsIgnoreCase(<string>)", "<string>.equals(<atom>)",
		"<string>.matches(<regex>)"},
	"method": {"<string>", "<query>", "<string>.split(<regex>)", "<string>.split(<regex>, <index>)",
		"<wide>.substring(<index>, <index>)", "<wide>.charAt(<index>)"},
	"regex": {"''", "','", "'a'", "'b*'", "'.*'", "'.*?'", "'(a)(b)?'", "'(a|)'", "'^'", "'$'", "'^a|b?'", "'[^a-c]+'", `'\\s*'`, `'(\\d+)'`,
		`'\\p{Alpha}+'`, `'[\\P{Lower}\\s]'`, `'\\p{L}'`, `'\\Q.\\E'`, `'\\u00c5'`, "'(?i)A'", "'(?<n>b*)'"},
	"replacement": {"''", "'-'", "'[$0]'", "'$1'", "'$10'", "'$2$1'", "'${n}'", `'\\$1'`, "'$'", `'\\'`},
}

var nonterminal = regexp.MustCompile(`<[a-z]{2,}>`)

func generate(r *rand.Rand, symbol string, depth int) string {
	choices := productions[symbol]
	if depth <= 0 && (symbol == "any" || symbol == "string") {
		choices = choices[:1]
	}
	return nonterminal.ReplaceAllStringFunc(choices[r.IntN(len(choices))], func(inner string) string {
		return generate(r, strings.Trim(inner, "<>"), depth-1)
	})
}

func TestAgreesWithJavaEL(t *testing.T) {
	var sources []string
	for _, c := range languageCases {
		sources = append(sources, c.source)
	}
	for _, c := range javaErrorCases {
		sources = append(sources, c.source)
	}
	r := rand.New(rand.NewPCG(1, 2))
	for range 5000 {
		sources = append(sources, "${"+generate(r, "any", 3)+"}", "${"+generate(r, "method", 3)+"}")
	}
	shared := len(sources)
	// The differences that docs/reference/expressions.md lists must still be differences.
	sources = append(sources,
		"${9223372036854775808}", "${'abc'.substring(4294967297)}", "${'a1'.contains(1)}", "${1; 2}", "#{1}",
		"${'😀'.replace('', '-')}", "${'a\r'.matches('a.')}", "${'a\n'.replaceAll('a$', '')}", "${'Å'.matches('(?i)å')}",
		"${'ab'.matches('a(?=b).')}", "${'a'.matches('[a-c&&[^b]]')}", "${[1].contains('a'.length())}", "${Math.max(1, 2)}")

	values := 0
	for i, java := range askJava(t, sources) {
		if ours := askGo(sources[i]); ours.agrees(java) != (i < shared) {
			t.Errorf("%s (should agree: %t)\n ours: %q\n Java: %q", sources[i], i < shared, ours, java)
		}
		if java.kind != "error" {
			values++
		}
	}
	t.Logf("%d expressions, of which %d give a value", len(sources), values)
	if values < len(sources)/2 {
		t.Error("most expressions are errors, so the comparison shows little")
	}
}
