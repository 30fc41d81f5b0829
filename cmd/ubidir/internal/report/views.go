package report

import (
	"maps"
	"slices"
	"strings"

	"github.com/ubidir/ubidir/schema"
)

func (r *report) group(e *schema.Entry) {
	r.heading("Group", e)
	var users, groups []string
	static := r.names(e, "uniqueMember")
	if !r.is(e, "groupOfURLs") {
		static = append(static, r.names(e, "member")...)
	}
	for _, member := range r.naming("ubiloginMemberOf", e.DN, "1.1") {
		static = append(static, r.short(member.DN))
	}
	direct := map[string]string{} // with what to say of each
	if r.is(e, "ubiloginGroup", "groupOfURLs") {
		for _, self := range r.search(e.DN, schema.ScopeBase, "(objectClass=*)", "member") {
			for _, name := range r.names(self, "member") {
				direct[name] = "  (dynamic)"
			}
		}
	}
	for _, name := range static {
		direct[name] = ""
	}
	for _, member := range r.naming("memberOf", e.DN, "objectClass") {
		name := r.short(member.DN)
		note, isDirect := direct[name]
		delete(direct, name)
		if !isDirect {
			note = "  (through a group)"
		}
		if r.is(member, "ubiloginGroup", "groupOfURLs", "groupOfNames", "groupOfUniqueNames") {
			groups = append(groups, name+note)
		} else {
			users = append(users, name+note)
		}
	}
	for _, name := range static {
		if _, left := direct[name]; left {
			users = append(users, name+"  (no such entry)")
		}
	}
	r.list("Users", users)
	r.list("Groups", groups)
	r.list("Dynamic rules", r.values(e, "ubiloginMemberURL", "memberURL"))
	r.list("Conditions", r.values(e, "ubiloginCondition"))
	r.section("Member of", r.paths(e))
	r.allowedApplications(e)
	r.list("Allowed methods", r.methods(e))
	r.list("Policies", r.names(e, "ubidirPolicy"))
}

func (r *report) user(e *schema.Entry) {
	r.heading("User", e)
	r.field("Login", r.values(e, "uid")...)
	r.field("Mail", r.values(e, "mail")...)
	r.field("Status", r.values(e, "ubidirAccountStatus")...)
	r.section("Groups", r.paths(e))
	r.allowedApplications(e)
	r.list("Allowed methods", r.methods(e))
	var links []item
	for _, link := range r.naming("ubiloginUserDN", e.DN, "objectClass", "ubidirNameIDValue", "ubidirNameQualifier") {
		if !r.is(link, "ubiloginFederationEntry") {
			continue
		}
		title := strings.Join(r.values(link, "ubidirNameIDValue", "ubidirNameQualifier"), " at ")
		if title == "" {
			title = "(made by Ubisecure SSO)"
		}
		links = append(links, item{title, []string{r.short(link.DN)}})
	}
	r.section("Federation links", links)
}

// allowedApplications has no rule of its own, so that it always agrees with a login.
func (r *report) allowedApplications(e *schema.Entry) {
	r.list("Allowed applications", r.names(e, "ubidirAllowedApplication"))
}

// anyAllowedApplications is for the kinds of entry that seldom have any.
func (r *report) anyAllowedApplications(e *schema.Entry) {
	if len(r.values(e, "ubidirAllowedApplication")) > 0 {
		r.allowedApplications(e)
	}
}

// paths returns each group that e is in, with a shortest way to it.
func (r *report) paths(e *schema.Entry) (items []item) {
	type step struct {
		entry *schema.Entry
		path  string
	}
	// memberOf decides which groups are listed, and the walk only finds the way to each.
	left := map[string]bool{}
	for _, dn := range r.values(e, "memberOf") {
		left[dn] = true
	}
	for queue := []step{{e, r.leaf(e.DN)}}; len(queue) > 0; queue = queue[1:] {
		from := queue[0]
		reach := func(group *schema.Entry, how string) {
			if left[group.DN] {
				delete(left, group.DN)
				next := step{group, from.path + " > " + r.leaf(group.DN) + how}
				queue, items = append(queue, next), append(items, item{r.short(group.DN), []string{next.path}})
			}
		}
		for _, group := range r.groupsNamedBy(from.entry) {
			reach(group, "")
		}
		value := schema.EscapeFilterValue(from.entry.DN)
		filter := "(|(member=" + value + ")(uniqueMember=" + value + "))"
		for _, group := range r.search(r.suffix, schema.ScopeSub, filter, "objectClass", "ubiloginMemberOf") {
			if r.is(group, "ubiloginGroup", "groupOfURLs") {
				reach(group, " (dynamic)")
			} else {
				reach(group, "")
			}
		}
	}
	for _, dn := range slices.Sorted(maps.Keys(left)) { // the account may not read the way to these
		items = append(items, item{r.short(dn), nil})
	}
	return items
}

func (r *report) groupsNamedBy(e *schema.Entry) (groups []*schema.Entry) {
	for _, dn := range slices.Sorted(slices.Values(r.values(e, "ubiloginMemberOf"))) {
		groups = append(groups, r.naming("entryDN", dn, "ubiloginMemberOf")...) // no error if it is missing
	}
	return groups
}

func (r *report) methods(e *schema.Entry) (names []string) {
	for _, child := range r.search(e.DN, schema.ScopeOne, "(objectClass=ubiloginAuthMethod)", "ubiloginEnabled") {
		name := r.leaf(child.DN)
		if r.isOff(child) {
			name += "  (disabled)"
		}
		names = append(names, name)
	}
	return names
}

func (r *report) isOff(e *schema.Entry) bool {
	return slices.Contains(r.values(e, "ubiloginEnabled"), "FALSE")
}

func (r *report) policy(e *schema.Entry) {
	r.heading("Policy", e)
	r.policyItems(e)
	r.list("Applications", r.names(e, "ubidirApplication"))
}

func (r *report) policyItems(policy *schema.Entry) {
	r.field("Required", r.values(policy, "ubiloginRequiredAttribute")...)
	r.field("Single value", r.values(policy, "ubiloginSingleValueAttribute")...)
	if slices.Contains(r.values(policy, "ubiloginBackwardsCompatible"), "TRUE") {
		r.field("Mode", "backwards compatible: every method attribute is released too")
	}
	var roles, attributes []item
	for _, child := range r.search(policy.DN, schema.ScopeOne, "(objectClass=ubiloginPolicyItem)", "*") {
		name := strings.Join(r.values(child, "ubiloginAttributeName"), ", ")
		it := item{title: name + " = " + strings.Join(r.values(child, "ubiloginAttributeValue"), ", ")}
		detail := func(label string, values []string) {
			for _, value := range values {
				it.details = append(it.details, label+value)
			}
		}
		detail("item ", []string{r.leaf(child.DN)})
		detail("for ", r.names(child, "ubiloginGroupDN"))
		detail("", r.values(child, "ubiloginNameValue"))
		detail("name format ", r.values(child, "ubiloginNameFormat"))
		detail("friendly name ", r.values(child, "ubiloginFriendlyName"))
		if name == "role" {
			roles = append(roles, it)
		} else {
			attributes = append(attributes, it)
		}
	}
	r.section("Roles", roles)
	r.section("Attributes", attributes)
}

func (r *report) application(e *schema.Entry) {
	r.heading("Application", e)
	status := "enabled"
	if r.isOff(e) {
		status = "disabled"
	}
	r.field("Status", status)
	r.field("Type", r.values(e, "ubiloginAgentType")...)
	r.field("Entity ID", r.values(e, "ubiloginEntityID")...)
	r.field("Policy", r.names(e, "ubiloginPolicyDN")...)
	for _, dn := range r.values(e, "ubiloginPolicyDN") {
		for _, policy := range r.naming("entryDN", dn, "*") {
			r.policyItems(policy)
		}
	}
	r.list("Allowed to", r.names(e, "ubiloginAllowAccess"))
	r.anyAllowedApplications(e)
	r.list("Allowed methods", r.methods(e))
	r.section("Member of", r.paths(e))
}

// other leaves the attributes to ldapsearch, since any of them might be a secret.
func (r *report) other(e *schema.Entry) {
	r.heading("Entry", e)
	r.field("Classes", r.values(e, "objectClass")...)
	var children []string
	for _, child := range r.search(e.DN, schema.ScopeOne, "(objectClass=*)", "1.1") {
		children = append(children, r.short(child.DN))
	}
	r.list("Children", children)
	r.anyAllowedApplications(e)
	r.section("Member of", r.paths(e))
}
