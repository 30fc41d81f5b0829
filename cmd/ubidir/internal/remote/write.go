package remote

import (
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/ubidir/ubidir/overlay"
	"github.com/ubidir/ubidir/schema"
)

const (
	relaxRulesOID       = "1.3.6.1.4.1.4203.666.5.12"
	permissiveModifyOID = "1.2.840.113556.1.4.1413"
)

// A writer sends the records of one import, and passes on each warning once.
type writer struct {
	*Client
	options overlay.ImportOptions
	warned  map[string]bool
	notRoot bool
}

// write sends one change. Relax Rules lets a dump keep its entryUUID and
// timestamps, and is for the root DN alone. Only the server knows which DN that
// is. It never refuses root access, so the first such refusal settles the matter.
func (w *writer) write(at overlay.Position, change *schema.Change) error {
	var controls []ldap.Control
	var warnings []string
	sent := change
	if w.notRoot {
		sent, warnings = withoutServerAttributes(w.schema, *change)
	} else {
		controls = append(controls, ldap.NewControlString(relaxRulesOID, false, ""))
	}
	message, err := w.replies.diagnostic(func() error { return w.send(sent, controls) })
	if !w.notRoot && schema.ResultCode(err) == ldap.LDAPResultInsufficientAccessRights {
		w.notRoot = true
		return w.write(at, change)
	}
	if err != nil {
		return err
	}
	for _, warning := range append(warnings, strings.Split(message, "\n")...) {
		if warning != "" && !w.warned[warning] && w.options.Warn != nil {
			w.warned[warning] = true
			w.options.Warn(at, warning)
		}
	}
	return nil
}

// withoutServerAttributes leaves out of a change what a dump holds but an ordinary
// write may not. A lock is never left out, since that would open the account.
func withoutServerAttributes(s *schema.Schema, change schema.Change) (_ *schema.Change, warnings []string) {
	var classes []string
	for _, a := range change.Attributes {
		if s.AttributeType(a.Name) == s.AttributeType("objectClass") {
			classes = append(classes, a.Values...)
		}
	}
	computesMembers := hasClass(s, classes, "groupOfURLs") || hasClass(s, classes, "ubiloginGroup")
	leaveOut := func(a schema.RawAttribute) bool {
		switch t := s.AttributeType(a.Name); {
		case t == nil || slices.Contains(locks, t.Key):
			return false
		case change.Kind == schema.Add && (t.Computed || computesMembers && t == s.AttributeType("member")):
			warnings = append(warnings, t.Name+" is computed here, so the values in the input are left out")
		case t.NoUserModification && !t.Computed:
			warnings = append(warnings, "only the root DN can store "+t.Name+", so the values in the input are left out")
		default:
			return false
		}
		return true
	}
	change.Attributes = slices.DeleteFunc(slices.Clone(change.Attributes), leaveOut)
	change.Modifications = slices.DeleteFunc(slices.Clone(change.Modifications), func(m schema.Modification) bool { return leaveOut(m.RawAttribute) })
	return &change, warnings
}

// locks are the attributes of OpenLDAP's password policy that keep a person out.
var locks = []string{"pwdaccountlockedtime", "pwdaccounttmplockoutend", "pwdstarttime", "pwdendtime"}

func (c *Client) send(change *schema.Change, controls []ldap.Control) error {
	switch change.Kind {
	case schema.Add:
		request := ldap.NewAddRequest(change.DN, controls)
		for _, a := range change.Attributes {
			request.Attribute(a.Name, a.Values)
		}
		return plain(c.conn.Add(request))
	case schema.Modify:
		if change.Permissive {
			controls = append(controls, ldap.NewControlString(permissiveModifyOID, true, ""))
		}
		request := ldap.NewModifyRequest(change.DN, controls)
		for _, m := range change.Modifications {
			request.Changes = append(request.Changes,
				ldap.Change{Operation: uint(m.Op), Modification: ldap.PartialAttribute{Type: m.Name, Vals: m.Values}})
		}
		return plain(c.conn.Modify(request))
	case schema.Delete:
		if change.Subtree {
			controls = append(controls, ldap.NewControlString(ldap.ControlTypeSubtreeDelete, true, ""))
		}
		return plain(c.conn.Del(ldap.NewDelRequest(change.DN, controls)))
	}
	var superior string
	if change.NewSuperior != nil {
		// go-ldap would leave an empty one out, and so rename in place.
		if superior = *change.NewSuperior; superior == "" {
			return schema.Errorf(ldap.LDAPResultUnwillingToPerform, "newsuperior is empty, and an entry cannot move out of the suffix")
		}
	}
	return plain(c.conn.ModifyDN(ldap.NewModifyDNWithControlsRequest(change.DN, change.NewRDN, change.DeleteOldRDN, superior, controls)))
}
