package properties

import (
	"context"
	"encoding/json"
	"slices"

	"github.com/ubidir/ubidir/overlay"
	"github.com/ubidir/ubidir/schema"
	"github.com/ubidir/ubidir/test/internal/tenant"
)

// A write is a change, or else a Password Modify of the entry that it names.
type write struct {
	schema.Change
	NewPassword string
}

func (c write) String() string {
	text, _ := json.Marshal(c) // it holds only text and numbers
	return [...]string{"add ", "modify ", "delete ", "rename "}[c.Kind] + string(text)
}

func (c write) newDN() string {
	if c.Kind == schema.Rename {
		return c.NewRDN + "," + *c.NewSuperior
	}
	return c.DN
}

func (w *world) send(who overlay.Identity, c write) error {
	if c.NewPassword == "" {
		return w.Apply(who, c.Change)
	}
	_, err := w.ChangePassword(context.Background(), who, &overlay.PasswordRequest{User: c.DN, New: c.NewPassword})
	return err
}

var (
	awaited = []string{tenant.AwaitedReader, tenant.AwaitedHelper, tenant.AwaitedGroup}
	methods = append([]string{tenant.Password}, tenant.Providers...)
	classes = []string{
		"person ubiloginUser", "ubiloginAuthMethod", "ubiloginGroup", "ubiloginAgent", "ubiloginRefreshTokenEntry", "ubiloginOutboundMapping",
		"ubiloginFederationEntry", "ubiloginSingleSignOnSession", "ubiloginSessionStore", "ubiloginDirectoryService", "ubiloginUAS",
	}
	extraClasses = []string{
		"ubiloginRefreshTokenEntry", "ubiloginOutboundMapping", "ubiloginUserCredentialsEntry", "ubiloginUser", "ubiloginAccount",
		"ubiloginSessionStore", "ubiloginAgent", "extensibleObject", "ubiloginNovelty",
	}
)

// A writer draws the writes of one account.
type writer struct {
	*world
	tenant.Account
	state tenant.State
	// likely is where its writes are likely to be accepted. Most go there.
	likely []string
}

func (w writer) target(fits func(tenant.Entry) bool) tenant.Entry {
	all := w.state.Where(fits)
	if likely := all.Where(func(e tenant.Entry) bool { return slices.Contains(w.likely, e.DN) }); len(likely) > 0 && !tenant.OneIn(w.t, 6, "anywhere") {
		all = likely
	}
	if len(all) == 0 {
		all = w.state
	}
	return tenant.Pick(w.t, "target", all...)
}

func (w writer) anyEntry() tenant.Entry {
	return w.target(func(e tenant.Entry) bool { return e.DN != tenant.Suffix })
}

func (w writer) ofClass(classes ...string) tenant.Entry {
	return w.target(func(e tenant.Entry) bool { return e.Is(classes...) })
}

func (w writer) value() (name, value string) {
	pair := tenant.Pick(w.t, "value", append([][2]string{
		{"description", "changed"}, {"mobile", "+358 40 3"}, {"mail", "stranger@acme.example"}, {"title", "Manager"}, {"ubiloginEnabled", "TRUE"},
		{"ubiloginBadLogonCount", "0"}, {"userPassword", w.Password}, {"ubiloginConfString", w.Password}, {"manager", w.DN}, {"member", w.DN},
		{"ubiloginMemberOf", w.Groups[0]}, {"ubiloginMemberOf", tenant.HelpDesk}, {"ubiloginAllowAccess", tenant.Everyone},
		{"ubiloginMemberURL", tenant.MemberURLs[2]}, {"ubiloginCondition", "(method:country=*)"}, {"ubiloginUserDN", w.Users[1].DN},
		{"ubiloginPolicyDN", w.Groups[0]}, {"ubiloginRequiredAttribute", "role"}, {tenant.Clearance, "high"},
	}, tenant.OffStates...)...)
	if tenant.OneIn(w.t, 10, "with an option") {
		pair[0] += tenant.Pick(w.t, "option", ";lang-fi", ";x-a", ";binary")
	}
	return pair[0], pair[1]
}

// unknownName is new to the schema in most rounds, since the store learns it only from an accepted write.
func (w writer) unknownName() string {
	return "ubiloginNote" + tenant.Pick(w.t, "unknown name", "Alpha", "Bravo", "Charlie", "Delta", "Echo", "Foxtrot", "Golf", "Hotel")
}

func (w writer) modify(e tenant.Entry) schema.Change {
	name, value := w.value()
	c := tenant.Modify(e.DN, tenant.Pick(w.t, "operation", schema.ReplaceValues, schema.AddValues), name, value)
	if tenant.OneIn(w.t, 3, "a stored attribute") {
		if c = tenant.Modify(e.DN, schema.ReplaceValues, tenant.Pick(w.t, "attribute", e.Attributes...).Name); e.Values(tenant.Clearance) != nil {
			c = tenant.Modify(e.DN, schema.ReplaceValues, tenant.Clearance, "high")
		}
	}
	if tenant.OneIn(w.t, 6, "and an unknown name") {
		c.Modifications = append(c.Modifications, tenant.Modify(e.DN, schema.AddValues, w.unknownName(), "x").Modifications...)
	}
	return c
}

func (w writer) add(dn, class string) schema.Change {
	var pairs []string
	if class == classes[0] {
		pairs = append(pairs, "sn", "new")
	}
	if tenant.OneIn(w.t, 3, "an extra class") {
		class += " " + tenant.Pick(w.t, "extra class", extraClasses...)
	}
	if tenant.OneIn(w.t, 2, "with a value") {
		name, value := w.value()
		pairs = append(pairs, name, value)
	}
	return tenant.Add(dn, class, pairs...)
}

func remove(dn string) schema.Change { return schema.Change{Kind: schema.Delete, DN: dn} }

// draw returns one write, or a few that belong together.
func (w writer) draw() (writes []write) {
	t := w.t
	var changes []schema.Change
	switch tenant.Pick(t, "write", "modify", "modify", "modify", "modify a person", "class", "add", "add", "add a method", "delete",
		"add again", "move", "move a method", "give away the password", "take an awaited name", "add a method in disguise", "set a password") {
	case "modify":
		changes = append(changes, w.modify(w.anyEntry()))
	case "modify a person":
		changes = append(changes, w.modify(w.ofClass("person")))
	case "class":
		e := w.anyEntry()
		changes = append(changes, tenant.Pick(t, "class change",
			tenant.Modify(e.DN, schema.AddValues, "objectClass", tenant.Pick(t, "extra class", extraClasses...)),
			tenant.Modify(e.DN, schema.DeleteValues, "objectClass", tenant.Pick(t, "class", e.Values("objectClass")...))))
	case "add":
		changes = append(changes, w.add("cn=new,"+w.anyEntry().DN, tenant.Pick(t, "class", classes...)))
	case "add a method":
		parent := w.ofClass("person", "ubiloginGroup", "ubiloginAgent")
		changes = append(changes, w.add("cn="+tenant.Pick(t, "method", methods...)+","+parent.DN, "ubiloginAuthMethod"))
	case "delete":
		changes = append(changes, schema.Change{Kind: schema.Delete, DN: w.anyEntry().DN, Subtree: tenant.OneIn(t, 2, "subtree")})
	case "add again":
		e := w.anyEntry()
		kept := slices.Clone(e.Attributes)
		if i := tenant.Pick(t, "left out", 0, 1, 2, 3, 4, 5); i < len(kept) && kept[i].Name != "objectClass" {
			kept = slices.Delete(kept, i, i+1)
		}
		changes = append(changes, schema.Change{Kind: schema.Delete, DN: e.DN, Subtree: true}, schema.Change{DN: e.DN, Attributes: kept})
	case "move":
		e := w.ofClass("person", "organizationalUnit", "ubiloginGroup", "ubiloginAgent", "ubiloginRefreshTokenEntry", "ubiloginSingleSignOnSession")
		rdn, _ := tenant.Split(e.DN)
		parent := w.ofClass("organizationalUnit", "ubiloginSessionStore")
		changes = append(changes, tenant.Move(e.DN, tenant.Pick(t, "new RDN", rdn, rdn, rdn[:3]+"moved")+","+parent.DN))
	case "move a method":
		parent := w.ofClass("person", "ubiloginGroup", "ubiloginAgent")
		changes = append(changes, tenant.Move(w.ofClass("ubiloginAuthMethod").DN, "cn="+tenant.Pick(t, "method", methods...)+","+parent.DN))
	case "give away the password":
		theirs := "cn=" + tenant.Password + "," + w.ofClass("person").DN
		changes = append(changes, remove(theirs), tenant.Move("cn="+tenant.Password+","+w.DN, theirs))
	case "take an awaited name":
		dn := tenant.Pick(t, "awaited", tenant.AwaitedReader, tenant.AwaitedHelper)
		changes = append(changes, tenant.Pick(t, "how", tenant.Move(w.DN, dn), tenant.Move(w.ofClass("ubiloginGroup").DN, tenant.AwaitedGroup),
			tenant.Add(dn, "person", "sn", "new", "userPassword", w.Password)))
	case "add a method in disguise":
		dn := "cn=" + tenant.Pick(t, "method", methods...) + "," + w.ofClass("ubiloginGroup", "ubiloginAgent").DN
		changes = append(changes, tenant.Add(dn, "ubiloginAuthMethod "+tenant.Pick(t, "extra class", extraClasses[:3]...)))
	case "set a password":
		// Only where the hash goes into a child, and so is a quick one.
		e := w.target(func(e tenant.Entry) bool { return e.Is("ubiloginUser") && e.Values("userPassword") == nil })
		return []write{{schema.Change{Kind: schema.Modify, DN: e.DN}, w.Password}}
	}
	for _, c := range changes {
		writes = append(writes, write{Change: c})
	}
	return writes
}
