package main

import (
	"fmt"
	"strings"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/terminal"
)

// A loginResponse is the response of docs/logins.md.
type loginResponse struct {
	Outcome, Reason, Message, User, Template string
	Groups, Trace                            []string
	Subject                                  nameID
	Attributes                               []releasedAttribute
}

type releasedAttribute struct {
	Name, NameFormat, FriendlyName string
	Values                         []string
}

type linkResponse struct {
	Link  string
	Trace []string
}

// describe returns the response for a person to read. As in show, names leave
// out the suffix.
func (r *loginResponse) describe(suffix string) string {
	var t table
	if r.Reason != "" {
		t.row("Outcome", r.Outcome+" ("+r.Reason+")")
	} else {
		t.row("Outcome", r.Outcome)
	}
	t.row("Why", shortened(r.Message, suffix))
	t.row("Template", r.Template)
	t.row("User", shortened(r.User, suffix))
	if r.Subject.Value != "" {
		t.row("Subject", r.Subject.Value, labelled("format", r.Subject.Format), labelled("name qualifier", r.Subject.NameQualifier),
			labelled("SP name qualifier", r.Subject.SPNameQualifier), labelled("SP-provided ID", r.Subject.SPProvidedID))
	}
	var groups, attributes []string
	for _, dn := range r.Groups {
		groups = append(groups, shortened(dn, suffix))
	}
	t.row("Groups", groups...)
	for _, a := range r.Attributes {
		for _, value := range a.Values {
			attributes = append(attributes, a.Name+" = "+value)
		}
		attributes = append(attributes, labelled("name format", a.NameFormat), labelled("friendly name", a.FriendlyName))
	}
	t.row("Attributes", attributes...)
	return t.String() + describeTrace(r.Trace, suffix)
}

func (r *linkResponse) describe(o operation, suffix string) string {
	text := "Removed " + r.Link
	if o == linkOperation {
		text = "Linked by " + r.Link
	} else if r.Link == "" {
		text = "The subject has no link."
	}
	return terminal.Escape(shortened(text, suffix)) + "\n" + describeTrace(r.Trace, suffix)
}

func describeTrace(trace []string, suffix string) string {
	if len(trace) == 0 {
		return ""
	}
	var b strings.Builder
	b.WriteString("\nTrace\n")
	for _, line := range trace {
		b.WriteString("  " + terminal.Escape(shortened(line, suffix)) + "\n")
	}
	return b.String()
}

// A table is labels with their values, one to a line.
type table struct{ strings.Builder }

// row leaves out empty values, and the label if all are.
func (t *table) row(label string, values ...string) {
	for _, value := range values {
		if value != "" {
			fmt.Fprintf(t, "%-12s%s\n", label, terminal.Escape(value))
			label = ""
		}
	}
}

// labelled returns a detail of the line above it, or "" if there is none.
func labelled(label, value string) string {
	if value == "" {
		return ""
	}
	return "  " + label + ": " + value
}

// shortened takes the suffix off the DNs in a text.
func shortened(text, suffix string) string { return strings.ReplaceAll(text, ","+suffix, "") }
