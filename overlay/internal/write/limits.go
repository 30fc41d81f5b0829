package write

import (
	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/core"
	"github.com/ubidir/ubidir/schema"
)

// All writes share one goroutine, so none may cost much more than its size.
const (
	maxLearnedNames = 1000 // in one change; each is compared with the whole schema

	// An increment rewrites every value, and reading a number takes quadratic time.
	maxIncrementedValues = 64
	maxIncrementedDigits = 256
)

// checkNewName holds a name that is being given to the site's limits. Reading
// never consults them, so lowering one hides no entry.
func checkNewName(d *core.Directory, dn schema.DN) error {
	if limit := d.DNDepth; limit > 0 && len(dn) > limit {
		return schema.Errorf(gldap.ResultInvalidDNSyntax, "the new name has more than the limit of %d RDNs", limit)
	}
	size := len(dn) - 1
	for _, rdn := range dn {
		size += len(rdn.Text)
	}
	if limit := d.DNBytes; limit > 0 && size > limit {
		return schema.Errorf(gldap.ResultInvalidDNSyntax, "the new name is longer than the limit of %d bytes", limit)
	}
	return nil
}

// screen refuses a costly change from an account that may write nothing, before
// it queues for the writer, which checks values before rights.
func screen(d *core.Directory, who core.Identity, c *schema.Change) error {
	if core.IsRoot(who) || !isCostly(d, c) {
		return nil
	}
	return d.Store.View(func(tx *backend.Tx) error {
		v, err := d.ViewAs(tx, who)
		if err == nil && v.Rights.WritesNothing() {
			return core.Denied("write anything")
		}
		return err
	})
}

// isCostly reports whether a change is large, or would extend the schema.
func isCostly(d *core.Directory, c *schema.Change) bool {
	const large, perItem = 16 << 10, 64
	cost := 0
	count := func(a *schema.RawAttribute) {
		cost += perItem + len(a.Name)
		for _, value := range a.Values {
			cost += perItem + len(value)
		}
	}
	for i := range c.Attributes {
		count(&c.Attributes[i])
	}
	for i := range c.Modifications {
		count(&c.Modifications[i].RawAttribute)
	}
	if cost+len(c.DN)+len(c.NewRDN) > large {
		return true
	}
	unknown := d.Names().Schema.Unknown(c)
	return len(unknown.Attributes)+len(unknown.Classes) > 0
}
