package rest

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"strings"
)

// productions is a grammar of XPaths. The first choice of each symbol leads to an
// end. The mark ~ stands where an element's name needs the prefix of a default namespace.
// Text in «» is only for Java. It leaves the meaning as it is, and avoids one of javaFaults.
var productions = map[string][]string{
	"any":   {"{nodes}", "{nodes}", "{string}", "{number}", "{bool}"},
	"top":   {"{absolute}", "{absolute}", "{absolute}", "{nodes}", "{any}", "{string}", "{number}", "{bool}", "count({absolute})"},
	"nodes": {"{relative}", "{relative}", "{relative}", "{relative}", "{absolute}", "{absolute}", "(/)"},
	"absolute": {"//{step}", "//{step}", "/*/{relative}", "//{step}/{relative}", "//*[{predicate}]", "//node()[{predicate}]", "//@*/{relative}",
		"«(»{absolute} | {absolute}«)[true()]»", "({absolute})[{predicate}]", "({absolute} | {absolute})[{predicate}]", "({absolute})/{relative}"},
	"relative": {"{step}", "{step}", "{step}", "{step}/{relative}", "{step}//{step}", "({step} | {step})«[true()]»"},
	"step": {"{test}", "{test}", ".", "..", "@{attribute}", "{axis}::{test}", "{axis}::{test}", "{test}[{predicate}]", "{axis}::{test}[{predicate}]",
		"{test}[{predicate}][{predicate}]", "{axis}::{test}[{predicate}][{predicate}]", "attribute::{attribute}[{predicate}]"},
	"axis": strings.Fields("child descendant descendant-or-self parent ancestor ancestor-or-self self following following-sibling preceding preceding-sibling"),
	"test": {"*", "*", "*", "~a", "~a", "~b", "~div", "p:a", "p:*", "node()", "node()", "text()", "comment()",
		"processing-instruction()", "processing-instruction('go')"},
	"attribute": {"*", "id", "s", "p:id", "p:*", "xml:lang", "node()"},
	"predicate": {"{index}", "{index}", "last()", "last() - 1", "position() {compare} {index}", "position() mod 2 = 1", "position() < last()",
		"{bool}", "{bool}", "{nodes}", "{string}", "«position() = (»{number}«)»", "@s = 'on'", ". {compare} {literal}"},
	"bool": {"{relative} {compare} {literal}", "{any} {compare} {any}", "({any}) {compare} ({any})", "{nodes} {compare} {nodes}", "{nodes} {compare} {number}",
		"not({any})", "boolean({any})", "{any} and {any}", "({any} or {any})", "true()", "false()", "lang('fi')",
		"contains({any}, {literal})", "starts-with({any}, {string})"},
	"number": {"{digits}", "{digits}", "count({nodes})", "sum({nodes})", "number({any})", "number()", "string-length({any})", "string-length()",
		"{number} {operator} {number}", "({any}) {operator} ({any})", "-({any})", "floor({number})", "ceiling({number})", "round({number})"},
	"string": {"{literal}", "string({any})", "string()", "concat({any}, '-', {any})", "substring({any}, {start})", "substring({any}, {start}, {digits})",
		"substring-before({any}, {literal})", "substring-after({any}, {literal})", "normalize-space({any})", "normalize-space()",
		"translate({any}, {literal}, {literal})", "name(«(»{nodes}«)[1]»)", "local-name(«(»{nodes}«)[1]»)", "namespace-uri(«(»{nodes}«)[1]»)", "name()", "local-name()", "namespace-uri()"},
	"start":    {"{index}", "0", "-1", "1.5", "2.4", "count({nodes})"},
	"index":    {"1", "1", "2", "2", "3"},
	"digits":   {"1", "2", "0", "3", "10", "1.5", ".5", "2.", "007", "0.1", "123456789012"},
	"literal":  {"'aino'", "'sven'", `"on"`, "''", "' '", "'a'", "'n'", "'1'", "' 2 '", "'1.0'", "'-1.5'", "'1e1'", "'Åsa'", "'ani'"},
	"compare":  {"=", "=", "!=", "<", "<=", ">", ">="},
	"operator": {"+", "-", "*", "div", "mod"},
}

var (
	nonterminal = regexp.MustCompile(`\{[a-z]+\}`)
	onlyForJava = regexp.MustCompile(`~|«[^»]*»`)
)

func generatePath(r *rand.Rand, symbol string, depth int) string {
	choices := productions[symbol]
	if depth <= 0 && strings.Contains(strings.Join(choices, ""), "{") {
		choices = choices[:1]
	}
	return nonterminal.ReplaceAllStringFunc(pick(r, choices...), func(inner string) string {
		return generatePath(r, strings.Trim(inner, "{}"), depth-1)
	})
}

func pick(r *rand.Rand, choices ...string) string { return choices[r.IntN(len(choices))] }

// generateDocument puts every element that has no prefix in the namespace urn:d, or none.
func generateDocument(r *rand.Rand, defaultNamespace bool) string {
	declarations := ` xmlns:p="urn:p"`
	if defaultNamespace {
		declarations += ` xmlns="urn:d"`
	}
	return pick(r, "", "<?xml version='1.0'?>\n", "<!--before-->\n") + generateElement(r, declarations, 3) + pick(r, "", "\n", "<?go after?>")
}

func generateElement(r *rand.Rand, attributes string, depth int) string {
	// The order of attributes is left open by XPath, and the JDK sorts them.
	for _, name := range []string{"id", "p:id", "s"} {
		if r.IntN(2) == 0 {
			attributes += fmt.Sprintf(" %s='%s'", name, pick(r, "on", "on", "off", "1", "2", "", " 3", "a\tb\r\nc", "a&#10;&lt;b", "aino"))
		}
	}
	attributes += pick(r, "", "", "", "", " xml:lang='FI-fi'", " xml:lang='fil'")
	name, content := pick(r, "a", "a", "b", "div", "p:a", "p:b"), ""
	for range depth + r.IntN(3) {
		if depth > 0 && r.IntN(5) < 3 {
			content += generateElement(r, "", depth-1)
		} else {
			content += pick(r, "aino", "sven", "Åsa", "1", "2", "-1.5", " 10 ", "1e1", "+1", " ", "\r\n\t", "a  b\u00a0", "&amp;&#13;",
				"<![CDATA[<n>]]>", "<![CDATA[3]]>", "<!--c\r\n-->", "<!--1-->", "<?go  on ?>", "<?stop?>")
		}
	}
	return "<" + name + attributes + ">" + content + "</" + name + ">"
}
