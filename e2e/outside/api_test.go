package outside

import (
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"
)

func TestThePublicAPINamesNoInternalType(t *testing.T) {
	found := map[string][]string{}
	for _, pkg := range publicPackages(t) {
		for _, name := range pkg.Scope().Names() {
			if object := pkg.Scope().Lookup(name); object.Exported() {
				inspect(object, strings.TrimPrefix(pkg.Path(), module+"/")+"."+name, found)
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(found)) {
		t.Errorf("%s mentions %s, which another module cannot name", name, found[name])
	}
}

// publicPackages returns every package that another module can import.
func publicPackages(t *testing.T) (packages []*types.Package) {
	t.Helper()
	var paths []string
	for _, path := range strings.Fields(goTool(t, root, "list", "-f", `{{if ne .Name "main"}}{{.ImportPath}}{{end}}`, "./...")) {
		if !isInternal(path) {
			paths = append(paths, path)
			// go test sees only what this process reads, and would otherwise reuse a stale result.
			_, err := os.ReadDir(root + strings.TrimPrefix(path, module))
			must(t, err)
		}
	}
	exports := map[string]string{}
	for line := range strings.Lines(goTool(t, root, append([]string{"list", "-export", "-f", "{{.ImportPath}} {{.Export}}"}, paths...)...)) {
		path, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		exports[path] = file
	}
	compiled := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) })
	for _, path := range paths {
		pkg, err := compiled.Import(path)
		must(t, err)
		packages = append(packages, pkg)
	}
	return packages
}

func isInternal(path string) bool { return strings.Contains(path+"/", "/internal/") }

// inspect notes the internal types that an object shows, under its name or its member's.
func inspect(object types.Object, name string, found map[string][]string) {
	note := func(name string, t types.Type) {
		if internal := internalTypes(t); len(internal) > 0 {
			found[name] = append(found[name], internal...)
		}
	}
	if _, isType := object.(*types.TypeName); !isType {
		note(name, object.Type())
		return
	}
	note(name, types.Unalias(object.Type()))
	if fields, ok := object.Type().Underlying().(*types.Struct); ok {
		for field := range fields.Fields() {
			if field.Exported() {
				note(name+"."+field.Name(), field.Type())
			} else if field.Embedded() {
				note(name, field.Type().Underlying()) // its fields are promoted
			}
		}
	} else {
		note(name, object.Type().Underlying())
	}
	for method := range types.NewMethodSet(types.NewPointer(object.Type())).Methods() {
		if method.Obj().Exported() {
			note(name+"."+method.Obj().Name(), method.Type())
		}
	}
}

// internalTypes returns the internal types that it takes to write t.
func internalTypes(t types.Type) (names []string) {
	var parts []types.Type
	switch t := t.(type) {
	case interface {
		Obj() *types.TypeName
		TypeArgs() *types.TypeList
	}:
		if pkg := t.Obj().Pkg(); pkg != nil && isInternal(pkg.Path()) {
			names = append(names, pkg.Name()+"."+t.Obj().Name())
		}
		parts = slices.Collect(t.TypeArgs().Types())
	case *types.Map:
		parts = []types.Type{t.Key(), t.Elem()}
	case interface{ Elem() types.Type }:
		parts = []types.Type{t.Elem()}
	case *types.Signature:
		for _, v := range slices.AppendSeq(slices.Collect(t.Params().Variables()), t.Results().Variables()) {
			parts = append(parts, v.Type())
		}
	case *types.Struct:
		parts = exportedTypes(slices.Collect(t.Fields()))
	case *types.Interface:
		parts = exportedTypes(slices.Collect(t.Methods()))
	}
	for _, part := range parts {
		names = append(names, internalTypes(part)...)
	}
	return names
}

func exportedTypes[O types.Object](members []O) (found []types.Type) {
	for _, member := range members {
		if member.Exported() {
			found = append(found, member.Type())
		}
	}
	return found
}
