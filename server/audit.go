package server

import (
	"fmt"
	"log/slog"
	"strings"

	"github.com/ubidir/ubidir/schema"
)

// These keep one request from filling the audit log.
const (
	maxAuditText  = 1024
	maxAuditItems = 100
)

// audit records a bind, a write or a login before its reply is sent. It leaves
// out the result's message, which may quote a value.
func (op *operation) audit(r *response, code int) {
	s := op.conn.server
	name := op.name()
	var facts []slog.Attr
	text := func(key, value string) {
		if value != "" {
			facts = append(facts, slog.String(key, abridge(value)))
		}
	}
	dn := func(key, value string) {
		if value != "" {
			text(key, s.handler.Loggable(value))
		}
	}
	text("client", op.conn.socket.RemoteAddr().String())
	text("as", op.who.DN())
	switch {
	case op.kind == kindBind:
		dn("dn", op.bind.dn)
	case op.kind&kindWrites != 0:
		if op.auditedDN != "" {
			text("dn", op.auditedDN)
		} else {
			dn("dn", op.write.DN)
		}
		if code == 0 {
			facts = append(facts, s.describeChange(&op.write.Change)...)
		}
	case op.kind == kindExtended && op.extension.audited:
		dn("user", r.decision.User)
		text("method", r.decision.Method)
		text("application", r.decision.Application)
		text("subject", r.decision.Subject)
		text("outcome", r.decision.Outcome)
		text("reason", r.decision.Reason)
		text("link", r.decision.Link)
	default:
		return
	}
	s.options.Audit.LogAttrs(s.ctx, slog.LevelInfo, name, append(facts, slog.Int("result", code))...)
}

// describeChange is for a change that was made, so its names are the schema's.
func (s *Server) describeChange(c *schema.Change) []slog.Attr {
	current, _ := s.handler.Schema()
	var changes []string
	more := 0
	note := func(change string) {
		if len(changes) < maxAuditItems {
			changes = append(changes, abridge(change))
		} else {
			more++
		}
	}
	step := func(op schema.ModifyOp, a schema.RawAttribute) {
		verb := [...]string{"add ", "delete ", "replace ", "increment "}[op]
		if len(a.Values) == 0 || !decidesRights(current, a.Name) {
			note(verb + a.Name)
			return
		}
		for _, value := range a.Values {
			note(verb + a.Name + ": " + value)
		}
	}
	for _, a := range c.Attributes {
		step(schema.AddValues, a)
	}
	for _, m := range c.Modifications {
		step(m.Op, m.RawAttribute)
	}

	var facts []slog.Attr
	if changes != nil {
		facts = append(facts, slog.Any("changes", changes))
	}
	if more > 0 {
		facts = append(facts, slog.Int("more_changes", more))
	}
	if c.Subtree {
		facts = append(facts, slog.Bool("subtree", true))
	}
	if c.Kind == schema.Rename {
		facts = append(facts, slog.String("new_dn", abridge(s.handler.Loggable(newName(current, c)))))
	}
	return facts
}

// decidesRights lists the attributes whose values the audit log holds. None is a secret.
func decidesRights(s *schema.Schema, description string) bool {
	name, _, _ := strings.Cut(description, ";")
	t := s.AttributeType(name)
	for _, listed := range []string{"member", "uniqueMember", "ubiloginMemberOf", "ubiloginAllowAccess", "ubiloginUserDN", "ubiloginEnabled"} {
		if t != nil && t == s.AttributeType(listed) {
			return true
		}
	}
	return false
}

func newName(s *schema.Schema, c *schema.Change) string {
	if c.NewSuperior != nil {
		return c.NewRDN + "," + *c.NewSuperior
	}
	dn, _ := s.ParseDN(c.DN) // the rename has parsed it
	return c.NewRDN + "," + dn.Parent().String()
}

func abridge(text string) string {
	if len(text) <= maxAuditText {
		return text
	}
	return fmt.Sprintf("%s... (%d bytes)", strings.ToValidUTF8(text[:maxAuditText], ""), len(text))
}
