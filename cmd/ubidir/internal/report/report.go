// Package report shows one entry with its relations, for a person to read. It
// learns everything by searching, so it shows only what the account may read.
package report

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/target"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/terminal"
	"github.com/ubidir/ubidir/schema"
)

// Entry returns the report on one entry. Names in it leave out the suffix.
func Entry(ctx context.Context, d target.Directory, dn string) (string, error) {
	known, err := d.Schema()
	if err != nil {
		return "", err
	}
	r := &report{ctx: ctx, directory: d, schema: known, suffix: d.Suffix()}
	e, err := r.find(dn)
	if err != nil {
		return "", err
	}
	switch {
	case r.is(e, "ubiloginGroup", "groupOfURLs", "groupOfNames", "groupOfUniqueNames"):
		r.group(e)
	case r.is(e, "ubiloginPolicy"):
		r.policy(e)
	case r.is(e, "ubiloginAgent"):
		r.application(e)
	case r.is(e, "ubiloginUser", "person", "ubiloginUAS"):
		r.user(e)
	default:
		r.other(e)
	}
	return r.text.String(), r.err
}

// A report collects text. The first failed search sticks.
type report struct {
	ctx       context.Context
	directory target.Directory
	schema    *schema.Schema
	suffix    string

	text strings.Builder
	err  error
}

// find takes a whole DN, or one without the suffix as the reports print them.
func (r *report) find(name string) (*schema.Entry, error) {
	name = strings.TrimSuffix(strings.TrimSpace(name), ",")
	dn, err := r.schema.ParseDN(name)
	if err != nil {
		return nil, err
	}
	if suffix, err := r.schema.ParseDN(r.suffix); err == nil && !dn.Within(suffix) {
		name = slices.Concat(dn, suffix).String()
	}
	found, err := r.directory.Search(r.ctx, name, schema.ScopeBase, "(objectClass=*)", "*", "memberOf", "ubidirAccountStatus", "ubidirAllowedApplication",
		"ubidirPolicy", "ubidirApplication", "ubidirFederationLink", "numSubordinates")
	if err == nil && len(found) == 0 {
		err = fmt.Errorf("this account may not read %s", name)
	}
	if err != nil {
		return nil, err
	}
	return found[0], nil
}

func (r *report) search(base string, scope schema.Scope, filter string, attributes ...string) []*schema.Entry {
	if r.err != nil {
		return nil
	}
	var found []*schema.Entry
	found, r.err = r.directory.Search(r.ctx, base, scope, filter, attributes...)
	slices.SortFunc(found, func(a, b *schema.Entry) int { return cmp.Compare(strings.ToLower(a.DN), strings.ToLower(b.DN)) })
	return found
}

// naming returns the entries with a value of attribute that names dn.
func (r *report) naming(attribute, dn string, attributes ...string) []*schema.Entry {
	return r.search(r.suffix, schema.ScopeSub, "("+attribute+"="+schema.EscapeFilterValue(dn)+")", attributes...)
}

func (r *report) is(e *schema.Entry, classes ...string) bool {
	return slices.ContainsFunc(classes, func(class string) bool { return r.schema.HasClass(e, r.schema.ObjectClass(class)) })
}

func (r *report) values(e *schema.Entry, attributes ...string) (values []string) {
	for _, name := range attributes {
		values = append(values, e.Values(r.schema.AttributeType(name))...)
	}
	return values
}

func (r *report) short(dn string) string {
	if n := len(dn) - len(r.suffix) - 1; n > 0 && strings.EqualFold(dn[n:], ","+r.suffix) {
		return dn[:n]
	}
	return dn
}

// names returns the DN values of attributes, short and sorted.
func (r *report) names(e *schema.Entry, attributes ...string) (names []string) {
	for _, dn := range r.values(e, attributes...) {
		names = append(names, r.short(dn))
	}
	slices.Sort(names)
	return names
}

// leaf returns the value of a DN's first RDN.
func (r *report) leaf(name string) string {
	if dn, err := r.schema.ParseDN(name); err == nil && len(dn) > 0 {
		return dn[0].AVAs[0].Value
	}
	return name
}

func (r *report) heading(kind string, e *schema.Entry) {
	fmt.Fprintf(&r.text, "%s %s\n", kind, terminal.Escape(r.leaf(e.DN)))
	r.field("DN", e.DN)
	r.field("Description", r.values(e, "description")...)
}

func (r *report) field(label string, values ...string) {
	if len(values) > 0 {
		fmt.Fprintf(&r.text, "  %-14s%s\n", label, terminal.Escape(strings.Join(values, ", ")))
	}
}

// An item is a line of a section, and the lines below it.
type item struct {
	title   string
	details []string
}

func (r *report) list(title string, lines []string) {
	items := make([]item, len(lines))
	for i, line := range lines {
		items[i].title = line
	}
	r.section(title, items)
}

func (r *report) section(title string, items []item) {
	fmt.Fprintf(&r.text, "\n%s (%d)\n", title, len(items))
	for _, it := range items {
		fmt.Fprintf(&r.text, "  %s\n", terminal.Escape(it.title))
		for _, detail := range it.details {
			fmt.Fprintf(&r.text, "      %s\n", terminal.Escape(detail))
		}
	}
}
