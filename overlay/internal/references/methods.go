package references

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// A method is allowed by a child that has its name, and no link joins the two.

// renameMethodChildren renames the children that allow a method on applications, groups
// and users. Left behind, they would allow whichever method took the name next.
func (k Keeper) renameMethodChildren(from, to schema.RDN) error {
	tx, v := k.Tx, k.Table
	// A large transaction keeps the index of cn on another goroutine, so it cannot be read here.
	for _, id := range slices.Collect(backend.Each(v.All(tx, vocabulary.Method))) {
		child := tx.Entry(id)
		if tx.RDN(child).Norm != from.Norm || v.Is(tx.Entry(child.Parent), vocabulary.Server) || tx.Exists(tx.Child(child.Parent, to.Norm)) {
			continue
		}
		dn, err := v.Schema.ParseDN(to.Text + "," + tx.DN(child.Parent))
		if err == nil {
			err = tx.Move(id, dn)
		}
		if err != nil {
			return err
		}
		draft := tx.Edit(id)
		draft.Set(v.CN, to.AVAs[0].Value)
		k.Save(draft)
	}
	return nil
}

// methodNames returns the normalised RDNs of the methods among the entries.
func (k Keeper) methodNames(ids []backend.ID) (names []string) {
	server := k.Table.System(k.Tx, "cn=Server")
	for _, id := range ids {
		if k.Tx.Parent(id) != server {
			continue
		}
		if e := k.Tx.Entry(id); k.Table.Is(e, vocabulary.Method) {
			names = append(names, strings.Clone(k.Tx.RDN(e).Norm))
		}
	}
	return names
}

// disallowMethod disables the children of applications and groups that are named after
// a method that is gone. A user's child stays as it is: it may hold the password, and
// it admits to no application by itself.
func (k Keeper) disallowMethod(name string) {
	tx, v := k.Tx, k.Table
	disabled := 0
	for _, owner := range slices.Collect(backend.Each(v.All(tx, vocabulary.Application|vocabulary.AnyGroup))) {
		if child := tx.Entry(tx.Child(owner, name)); v.Is(child, vocabulary.Method) && v.IsEnabled(child) {
			draft := tx.Edit(child.ID)
			draft.Set(v.Enabled, "FALSE")
			k.Save(draft)
			disabled++
		}
	}
	if disabled > 0 {
		k.Warn(fmt.Sprintf("the method is now disabled on the applications and groups that allowed it (%d); "+
			"to allow a new method of that name, set %s to TRUE on their children again", disabled, v.Enabled.Name))
	}
}
