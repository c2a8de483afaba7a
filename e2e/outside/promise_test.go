package outside

import (
	"flag"
	"fmt"
	"go/constant"
	"go/types"
	"os"
	"slices"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "add the newly exported names to api/v1.txt")

const promiseFile = root + "/api/v1.txt"

// Updating never takes a line away, so that breaking a promise takes an edit by hand.
func TestThePublicAPIIsAsPromised(t *testing.T) {
	content, err := os.ReadFile(promiseFile)
	must(t, err)
	promised := strings.FieldsFunc(string(content), func(r rune) bool { return r == '\n' || r == '\r' })
	var exported []string
	for _, pkg := range publicPackages(t) {
		exported = append(exported, features(pkg)...)
	}
	for _, line := range without(promised, exported) {
		t.Errorf("removed or changed, which breaks other people's programs: %s", line)
	}
	added := without(exported, promised)
	if *update {
		all := slices.Sorted(slices.Values(append(promised, added...)))
		must(t, os.WriteFile(promiseFile, []byte(strings.Join(all, "\n")+"\n"), 0o600))
	} else if len(added) > 0 {
		t.Errorf("newly exported; unexport it, or promise it with `go test ./e2e/outside -run Promised -update`:\n%s", strings.Join(added, "\n"))
	}
}

func without(lines, others []string) []string {
	return slices.DeleteFunc(slices.Clone(lines), func(line string) bool { return slices.Contains(others, line) })
}

// features returns a line for each thing in a package that a program can rely on.
func features(pkg *types.Package) []string {
	l := lister{pkg: pkg}
	for _, name := range pkg.Scope().Names() {
		if object := pkg.Scope().Lookup(name); object.Exported() {
			l.object(object)
		}
	}
	return l.lines
}

type lister struct {
	pkg   *types.Package
	lines []string
}

func (l *lister) add(name string, words ...string) {
	line := fmt.Sprintf("%s: %s %s", strings.TrimPrefix(l.pkg.Path(), module+"/"), name, strings.Join(words, " "))
	l.lines = append(l.lines, strings.TrimSpace(line))
}

func (l *lister) object(object types.Object) {
	name := object.Name()
	switch object := object.(type) {
	case *types.Const:
		// A word is stored or sent. A number is a limit or a version, which may move.
		value := ""
		if object.Val().Kind() == constant.String {
			value = "= " + object.Val().ExactString()
		}
		l.add(name, "const", l.spell(object.Type()), value)
	case *types.Var:
		l.add(name, "var", l.spell(object.Type()))
	case *types.TypeName:
		if object.IsAlias() {
			l.add(name, "type =", l.spell(types.Unalias(object.Type())))
		} else {
			l.definedType(name, object.Type())
		}
	default:
		l.add(name, l.spell(object.Type()))
	}
}

func (l *lister) definedType(name string, t types.Type) {
	switch underlying := t.Underlying().(type) {
	case *types.Struct:
		l.add(name, "type struct")
		for i := range underlying.NumFields() {
			if field := underlying.Field(i); field.Embedded() && field.Exported() {
				l.add(name+"."+field.Name(), "embedded", l.spell(field.Type()), underlying.Tag(i))
			} else if field.Exported() {
				l.add(name+"."+field.Name(), "field", l.spell(field.Type()), underlying.Tag(i))
			}
		}
	case *types.Interface:
		// On one line, because a further method would break whoever implements it.
		var methods []string
		for method := range underlying.Methods() {
			methods = append(methods, method.Name()+strings.TrimPrefix(l.spell(method.Type()), "func"))
		}
		l.add(name, "type interface {", strings.Join(methods, "; "), "}")
	default:
		l.add(name, "type", l.spell(underlying))
	}
	onValues := types.NewMethodSet(t)
	for selection := range types.NewMethodSet(types.NewPointer(t)).Methods() {
		if method := selection.Obj(); method.Exported() {
			kind := "method"
			if onValues.Lookup(l.pkg, method.Name()) == nil {
				kind = "pointer method"
			}
			l.add(name+"."+method.Name(), kind, l.spell(method.Type()))
		}
	}
}

// spell writes a type without the names of its parameters, which no caller can rely on.
func (l *lister) spell(t types.Type) string {
	return types.TypeString(unnamed(t), func(pkg *types.Package) string {
		if pkg == l.pkg {
			return ""
		}
		return strings.TrimPrefix(pkg.Path(), module+"/")
	})
}

func unnamed(t types.Type) types.Type {
	signature, ok := t.(*types.Signature)
	if !ok || signature.TypeParams() != nil {
		return t
	}
	strip := func(tuple *types.Tuple) *types.Tuple {
		var bare []*types.Var
		for v := range tuple.Variables() {
			bare = append(bare, types.NewParam(v.Pos(), v.Pkg(), "", unnamed(v.Type())))
		}
		return types.NewTuple(bare...)
	}
	return types.NewSignatureType(nil, nil, nil, strip(signature.Params()), strip(signature.Results()), signature.Variadic())
}
