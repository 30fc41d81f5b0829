package definition

import (
	"maps"
	"strings"

	"github.com/ubidir/ubidir/schema/internal/syntax"
)

// maxMacroDepth ends macros that are defined by each other.
const maxMacroDepth = 32

// Expand returns the definitions of all files, with OID macros replaced. A file
// may use the macros of any other, but its own come first.
func Expand(files []*File) ([]*Definition, error) {
	shared := map[string]string{}
	for _, f := range files {
		maps.Copy(shared, f.macros)
	}
	var all []*Definition
	for _, f := range files {
		for _, d := range f.Definitions {
			oid, ok := f.expand(d.OID, shared)
			if !ok {
				return nil, d.Errorf("%q is neither a numeric OID nor a macro that objectidentifier defines", d.OID)
			}
			d.OID = oid
			if oid, ok := f.expand(d.Syntax, shared); ok {
				d.Syntax = oid
			}
			all = append(all, d)
		}
	}
	return all, nil
}

func (f *File) expand(oid string, shared map[string]string) (string, bool) {
	suffix := ""
	for range maxMacroDepth {
		if oid == "" || oid[0] >= '0' && oid[0] <= '9' {
			return oid + suffix, syntax.IsNumericOID(oid + suffix)
		}
		name, arcs, found := strings.Cut(strings.ToLower(oid), ":")
		if found {
			suffix = "." + arcs + suffix
		}
		if oid = f.macros[name]; oid == "" {
			oid = shared[name]
		}
	}
	return "", false
}
