package read

import (
	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/core"
	"github.com/ubidir/ubidir/schema"
)

// Compare reports whether the entry has the value.
func Compare(d *core.Directory, who core.Identity, req *core.CompareRequest) (equal bool, err error) {
	err = d.Store.View(func(tx *backend.Tx) error {
		v, err := d.ViewAs(tx, who)
		if err == nil {
			equal, err = compare(v, req)
		}
		return err
	})
	return equal, err
}

func compare(v *core.View, req *core.CompareRequest) (bool, error) {
	dn, err := v.Schema.ParseDN(req.DN)
	if err != nil {
		return false, err
	}
	description, err := v.Schema.Describe(req.Attribute)
	if err != nil {
		return false, err
	}
	if description.Type.Equality == nil {
		return false, schema.Errorf(gldap.ResultInappropriateMatching, "%s has no equality rule", description)
	}
	equal := v.Schema.Compile(&schema.Filter{Op: schema.Equal, Attribute: req.Attribute, Value: req.Value})
	if equal.Invalid {
		return false, schema.Errorf(gldap.ResultInvalidAttributeSyntax, "the value is not valid for %s", description)
	}
	s, err := v.Find(dn)
	if err == nil {
		err = v.Assert(&s, req.Assert)
	}
	switch {
	case err != nil:
		return false, err
	case !s.CanRead(description):
		return false, schema.Errorf(gldap.ResultInsufficientAccessRights, "this account may not read %s", description)
	case v.Matches(&s, equal):
		return true, nil
	case !v.Matches(&s, v.Schema.Compile(&schema.Filter{Op: schema.Present, Attribute: req.Attribute})):
		return false, schema.Errorf(gldap.ResultNoSuchAttribute, "the entry has no %s", description)
	}
	return false, nil
}
