package server

import (
	"cmp"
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

// An auditor writes the audit log.
type auditor struct {
	log     *slog.Logger
	handler Handler
}

// wrap records each bind, write and login that next answers, before the reply is sent.
func (a auditor) wrap(next responder) responder {
	return func(op *operation) response {
		if op.kind&(kindBind|kindWrites) == 0 && !op.extension.audited {
			return next(op)
		}
		var dn string
		if op.kind != kindAdd {
			dn = a.loggable(op.write.DN) // while the entry can still say what it is
		}
		r := next(op)
		if op.kind&(kindBind|kindAdd) != 0 {
			dn = a.loggable(cmp.Or(op.bind.dn, op.write.DN))
		}
		a.record(op, dn, &r)
		return r
	}
}

func (a auditor) loggable(dn string) string {
	if dn == "" {
		return ""
	}
	return a.handler.Loggable(dn)
}

// record leaves out the result's message, which may quote a value.
func (a auditor) record(op *operation, dn string, r *response) {
	var facts []slog.Attr
	d := &r.decision
	for _, fact := range [...]struct{ key, value string }{
		{"client", op.conn.socket.RemoteAddr().String()}, {"as", op.who.DN()}, {"dn", dn},
		{"user", a.loggable(d.User)}, {"method", d.Method}, {"application", d.Application}, {"subject", d.Subject},
		{"outcome", d.Outcome}, {"reason", d.Reason}, {"link", d.Link},
	} {
		if fact.value != "" {
			facts = append(facts, slog.String(fact.key, abridge(fact.value)))
		}
	}
	if op.kind&kindWrites != 0 && r.err == nil {
		facts = append(facts, a.describeChange(&op.write.Change)...)
	}
	a.log.LogAttrs(op.conn.server.ctx, slog.LevelInfo, op.name(), append(facts, slog.Int("result", r.result.Code))...)
}

// describeChange is for a change that was made, so its names are the schema's.
func (a auditor) describeChange(c *schema.Change) []slog.Attr {
	current, _ := a.handler.Schema()
	var changes []string
	more := 0
	note := func(change string) {
		if len(changes) < maxAuditItems {
			changes = append(changes, abridge(change))
		} else {
			more++
		}
	}
	step := func(op schema.ModifyOp, raw schema.RawAttribute) {
		verb := [...]string{"add ", "delete ", "replace ", "increment "}[op]
		if len(raw.Values) == 0 || !decidesRights(current, raw.Name) {
			note(verb + raw.Name)
			return
		}
		for _, value := range raw.Values {
			note(verb + raw.Name + ": " + value)
		}
	}
	for _, raw := range c.Attributes {
		step(schema.AddValues, raw)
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
		facts = append(facts, slog.String("new_dn", abridge(a.handler.Loggable(newName(current, c)))))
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
