// Command api fails if the exported Go API in the folder NEW would break a
// program that was written against the one in the folder OLD. `make api` runs it.
//
// It calls apidiff as a library. The apidiff command takes a type that has moved
// to an internal package, and left an alias behind, for a different type, and
// then never compares its fields and methods.
package main

import (
	"errors"
	"fmt"
	"go/types"
	"log"
	"os"
	"slices"
	"strings"

	"golang.org/x/exp/apidiff"
	"golang.org/x/tools/go/packages"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) != 3 {
		log.Fatal("usage: api OLD NEW")
	}
	old, oldErr := load(os.Args[1])
	current, err := load(os.Args[2])
	if err := errors.Join(oldErr, err); err != nil {
		log.Fatal(err)
	}
	report := apidiff.ModuleChanges(old, current)
	if err := report.TextIncompatible(os.Stdout, false); err != nil {
		log.Fatal(err)
	}
	if slices.ContainsFunc(report.Changes, func(c apidiff.Change) bool { return !c.Compatible }) {
		log.Fatal("These changes break programs written against the release. Keep the old names, as aliases where they move.")
	}
	fmt.Printf("The %d packages of the release keep their API.\n", len(old.Packages))
}

// load returns the packages in dir that another module can import.
func load(dir string) (*apidiff.Module, error) {
	all, err := packages.Load(&packages.Config{Dir: dir, Mode: packages.NeedName | packages.NeedFiles | packages.NeedTypes | packages.NeedModule}, "./...")
	if err != nil {
		return nil, err
	}
	if packages.PrintErrors(all) > 0 || len(all) == 0 {
		return nil, fmt.Errorf("%s holds no module that compiles", dir)
	}
	module := &apidiff.Module{Path: all[0].Module.Path}
	for _, p := range all {
		if p.Name != "main" && len(p.GoFiles) > 0 && !isInternal(p.Types) {
			adoptAliases(p.Types)
			module.Packages = append(module.Packages, p.Types)
		}
	}
	return module, nil
}

func isInternal(p *types.Package) bool {
	return p != nil && strings.Contains(p.Path()+"/", "/internal/")
}

// adoptAliases gives each internal type that p exports the name by which callers
// know it. All loaded packages share the object, so they all see the new name.
func adoptAliases(p *types.Package) {
	for _, name := range p.Scope().Names() {
		alias, ok := p.Scope().Lookup(name).(*types.TypeName)
		if !ok || !alias.Exported() {
			continue
		}
		if named, ok := types.Unalias(alias.Type()).(*types.Named); ok && isInternal(named.Obj().Pkg()) {
			*named.Obj() = *types.NewTypeName(alias.Pos(), p, name, named)
		}
	}
}
