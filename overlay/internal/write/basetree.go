package write

import (
	"context"
	"slices"
	"strings"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/core"
	"github.com/ubidir/ubidir/schema"
)

// CreateBaseTree gives an empty directory the entries that every Ubilogin
// directory has. It leaves any other directory alone.
func CreateBaseTree(ctx context.Context, d *core.Directory) error {
	return d.Store.Bulk(ctx, func(tx *backend.Tx) error {
		if tx.Entries().Estimate() > 0 {
			return nil
		}
		return completeBaseTree(d.RootView(tx))
	})
}

// completeBaseTree adds those entries of the base tree that are missing.
func completeBaseTree(v *core.View) error {
	w := newWriter(v, func(string) {})
	for _, add := range baseTree(v.Tx.Suffix()) {
		w.req = &core.WriteRequest{Change: add}
		if err := w.runSteps(); err != nil && schema.ResultCode(err) != gldap.ResultEntryAlreadyExists {
			return schema.Errorf(schema.ResultCode(err), "cannot create %q: %v; use --no-base-tree and import your own", add.DN, err)
		}
	}
	return nil
}

func baseTree(suffix schema.DN) []schema.Change {
	var tree []schema.Change
	add := func(dn, classes string, pairs ...string) {
		c := schema.Change{DN: dn, Attributes: []schema.RawAttribute{{Name: "objectClass", Values: strings.Fields("top " + classes)}}}
		for pair := range slices.Chunk(pairs, 2) {
			c.Attributes = append(c.Attributes, schema.RawAttribute{Name: pair[0], Values: pair[1:]})
		}
		tree = append(tree, c)
	}
	top := suffix.String()
	system := "ou=System," + top
	server, services := "cn=Server,"+system, "cn=Services,"+system
	directory := "cn=Ubilogin Directory," + services
	here := schema.URL{Scheme: "ldap", DN: top}

	add(top, map[string]string{
		"cn": "applicationProcess", "dc": "domain", "o": "organization", "ou": "organizationalUnit",
		"c": "country", "l": "locality", "st": "locality", "uid": "account",
	}[suffix[0].AVAs[0].Type.Key])
	add(system, "organizationalUnit ubiloginUnit")
	add(server, "ubiloginUAS")
	add(services, "ubiloginServices")
	add(directory, "ubiloginDirectoryService", "ubiloginConfString", "directory "+here.String(), "ubiloginConfString", "password-name password.1")
	add("cn=password.1,"+server, "ubiloginAuthMethod", "ubiloginEnabled", "TRUE", "ubiloginDirectoryServiceDN", directory)
	add("cn=ServerSession,"+system, "ubiloginSessionStore")
	add("cn=Administrators,"+system, "ubiloginGroup")
	add("cn=Authenticated Users,"+system, "ubiloginGroup")
	add("cn=Authentication Services,"+system, "groupOfNames", "member", server)
	for _, name := range []string{"cn=Management Services,", "cn=Reader Services,", "cn=Authentication Agents,"} {
		add(name+system, "groupOfNames", "member", name+system)
	}
	return tree
}

// isUntouchedBaseEntry reports whether an entry is just as the base tree made it.
// A dump may replace such an entry, since nothing is lost.
func isUntouchedBaseEntry(v *core.View, id backend.ID, dn schema.DN) bool {
	for _, made := range baseTree(v.Tx.Suffix()) {
		if name, err := v.Schema.ParseDN(made.DN); err != nil || !name.Equal(dn) {
			continue
		}
		var want, have []string
		for _, ava := range dn[0].AVAs {
			want = append(want, strings.ToLower(ava.Type.Name+":"+ava.Value))
		}
		for _, a := range made.Attributes {
			for _, value := range a.Values {
				want = append(want, strings.ToLower(a.Name+":"+value))
			}
		}
		for _, a := range v.Tx.Whole(id).Attributes {
			for _, value := range a.Values {
				if !a.Type.Operational {
					have = append(have, strings.ToLower(a.String()+":"+value))
				}
			}
		}
		slices.Sort(want)
		slices.Sort(have)
		return slices.Equal(want, have)
	}
	return false
}
