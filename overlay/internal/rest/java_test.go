//go:build interop

package rest

import (
	"encoding/base64"
	"flag"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	seed      = flag.Uint64("seed", 1, "the seed of the generated XPaths and documents")
	documents = flag.Int("documents", 200, "how many documents to generate, each with 100 XPaths")
)

// A question is an XPath on a document. Java needs a prefix for a default namespace.
type question struct{ document, path, javaPath string }

// mayMeetJavaFault finds those of javaFaults that no other spelling avoids.
func (q question) mayMeetJavaFault() bool {
	hasAttribute := strings.Contains(q.path, "@") || strings.Contains(q.path, "attribute::")
	rootHasSibling := strings.HasPrefix(q.document, "<!--") || strings.HasSuffix(q.document, "?>")
	return hasAttribute && strings.Contains(q.path, "following-sibling::node()") ||
		rootHasSibling && strings.Contains(q.path, "preceding::") || predicateAfterLast.MatchString(q.path)
}

var predicateAfterLast = regexp.MustCompile(`(ancestor|preceding).*last\(\).*\]\[`)

// An answer starts with "values", "error" or, from Java, "crash".
type answer []string

func askJava(t *testing.T, questions []question) (answers []answer) {
	t.Helper()
	var in, stderr strings.Builder
	for i, q := range questions {
		if i == 0 || q.document != questions[i-1].document {
			fmt.Fprintln(&in, "document", base64.StdEncoding.EncodeToString([]byte(q.document)))
		}
		fmt.Fprintln(&in, "path", base64.StdEncoding.EncodeToString([]byte(q.javaPath)))
	}
	java := exec.CommandContext(t.Context(), "java", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC",
		"-Djdk.xml.xpathExprGrpLimit=0", "-Djdk.xml.xpathExprOpLimit=0", "-Djdk.xml.xpathTotalOpLimit=0", "testdata/Evaluate.java")
	java.Stdin, java.Stderr = strings.NewReader(in.String()), &stderr
	out, err := java.Output()
	if err != nil {
		t.Fatalf("java, of a JDK 17 or later: %v\n%s", err, &stderr)
	}
	for _, line := range strings.Fields(string(out)) {
		fields := strings.Split(strings.TrimSuffix(line, ","), ",")
		for i, field := range fields[1:] {
			value, err := base64.StdEncoding.DecodeString(field)
			if err != nil {
				t.Fatal(err)
			}
			fields[i+1] = string(value)
		}
		answers = append(answers, fields)
	}
	if len(answers) != len(questions) {
		t.Fatalf("java gave %d answers to %d questions", len(answers), len(questions))
	}
	return answers
}

// askGo looks beneath Output.Evaluate, whose trimming would hide differences.
func askGo(t *testing.T, q question) answer {
	t.Helper()
	reply, err := parseReply([]byte(q.document), "")
	if err != nil {
		t.Fatalf("%q: %v", q.document, err)
	}
	output, err := ParseOutput(q.path)
	if err != nil {
		return answer{"error"}
	}
	values, err := output.path.Evaluate(reply.document)
	if err == nil && values == nil { // a number that is not finite gives no value, so ask for its name
		if _, notNodes := ParseOutput("count(" + q.path + ")"); notNodes != nil {
			return askGo(t, question{document: q.document, path: "string(" + q.path + ")"})
		}
	}
	if err != nil {
		t.Fatalf("%s: %v", q.path, err)
	}
	return append(answer{"values"}, values...)
}

func TestAgreesWithJavaXPath(t *testing.T) {
	var questions []question
	r := rand.New(rand.NewPCG(*seed, 2))
	for n := range *documents {
		prefix := []string{"", "", "d:"}[n%3]
		document := generateDocument(r, prefix != "")
		forJava := strings.NewReplacer("~", prefix, "«", "", "»", "")
		for len(questions) < 100*(n+1) {
			path := generatePath(r, "top", 3+r.IntN(4))
			if q := (question{document, onlyForJava.ReplaceAllString(path, ""), forJava.Replace(path)}); !q.mayMeetJavaFault() {
				questions = append(questions, q)
			}
		}
	}
	for _, e := range examples {
		questions = append(questions, question{e.document, e.path, e.path})
	}
	// The faults that the generated XPaths avoid must still be faults.
	shared := len(questions)
	for _, e := range javaFaults {
		questions = append(questions, question{e.document, e.path, e.path})
	}

	selective, crashes := 0, 0
	for i, java := range askJava(t, questions) {
		q := questions[i]
		if ours := askGo(t, q); java[0] == "crash" {
			crashes++
		} else if slices.Equal(ours, java) != (i < shared) {
			t.Errorf("%s (should agree: %t)\n   on: %q\n ours: %q\n Java: %q", q.path, i < shared, q.document, ours, java)
		}
		if len(java) > 1 {
			selective++
		}
	}
	t.Logf("%d XPaths, of which %d give a value and %d crash Java", len(questions), selective, crashes)
	if selective < len(questions)/2 || crashes > len(questions)/1000 {
		t.Error("too many XPaths give nothing, so the comparison shows little")
	}
}
