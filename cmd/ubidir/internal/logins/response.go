package logins

import (
	"fmt"
	"strings"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/terminal"
)

// A Response is the answer to a login, link or unlink; see docs/reference/logins.md.
type Response struct {
	Outcome, Reason, Message, User, Template, Link string
	Groups, Trace                                  []string
	Subject                                        nameID
	Attributes                                     []struct {
		Name, NameFormat, FriendlyName string
		Values                         []string
	}
}

// Describe returns the response to an operation for a person to read. As in
// show, names leave out the suffix.
func (r *Response) Describe(operation, suffix string) string {
	var text string
	switch {
	case operation == "login":
		text = r.describeLogin(suffix)
	case operation == "link":
		text = "Linked by " + terminal.Escape(shortened(r.Link, suffix)) + "\n"
	case r.Link != "":
		text = "Removed " + terminal.Escape(shortened(r.Link, suffix)) + "\n"
	default:
		text = "The subject has no link.\n"
	}
	if len(r.Trace) > 0 {
		text += "\nTrace\n"
	}
	for _, line := range r.Trace {
		text += "  " + terminal.Escape(shortened(line, suffix)) + "\n"
	}
	return text
}

func (r *Response) describeLogin(suffix string) string {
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
	return t.String()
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
