package docs_test

import (
	"flag"
	"fmt"
	"go/token"
	"go/types"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/samber/lo"

	tu "github.com/tenonfx/tenon/internal/testutil"
)

const module = "github.com/tenonfx/tenon"

var record = flag.Bool("record", false, "add what is new in the public API to api.txt")

// api.txt has a line for each thing that a program can rely on. So an addition adds a line, and a break loses one.
func TestTheAPIIsAsListed(t *testing.T) {
	imports, paths := exportData(t, token.NewFileSet(), module+"/...")
	private := regexp.MustCompile(`/(internal|cmd|examples|docs)(/|$)`)
	var l listing
	l.add(lo.FilterMap(paths, func(path string, _ int) (*types.Package, bool) {
		if !strings.HasPrefix(path, module) || private.MatchString(path) {
			return nil, false
		}
		return lo.Must(imports.Import(path)), true
	}))
	listed := strings.Split(strings.TrimSpace(strings.ReplaceAll(string(lo.Must(os.ReadFile("api.txt"))), "\r", "")), "\n")
	lost, added := lo.Difference(lo.Compact(listed), lo.Uniq(l.lines))
	if len(lost) > 0 {
		t.Fatalf("programs that use these would break; add to the API instead:\n%s", strings.Join(lost, "\n"))
	}
	if *record {
		tu.WriteFile(t, "api.txt", strings.Join(slices.Compact(slices.Sorted(slices.Values(l.lines))), "\n")+"\n")
	} else if len(added) > 0 {
		t.Errorf("these are new; if they are to be kept for ever, run go test ./docs -run API -record:\n%s", strings.Join(added, "\n"))
	}
}

type listing struct {
	lines []string
	// public has the names that programs know internal types by. Their own may change.
	public *strings.Replacer
}

func (l *listing) add(packages []*types.Package) {
	var objects []types.Object
	var names []string
	for _, pkg := range packages {
		for _, name := range pkg.Scope().Names() {
			if object := pkg.Scope().Lookup(name); object.Exported() {
				objects = append(objects, object)
				if of := internalType(object); of != nil {
					names = append(names, of.Pkg().Path()+"."+of.Name()+"\x00", pkg.Path()+"."+name)
				}
			}
		}
	}
	l.public = strings.NewReplacer(append(names, "\x00", "")...)
	for _, object := range objects {
		name := object.Pkg().Path() + "." + object.Name()
		switch object := object.(type) {
		case *types.Const:
			l.line("%s const %v = %s", name, object.Type(), object.Val().ExactString())
		case *types.Var:
			l.line("%s var %v", name, object.Type())
		case *types.Func:
			l.line("%s %s", name, signature(object))
		case *types.TypeName:
			l.addType(name, object)
		}
	}
}

// internalType returns the type that object is an alias of, if that is an internal one.
func internalType(object types.Object) *types.TypeName {
	if name, ok := object.(*types.TypeName); ok && name.IsAlias() {
		if named, ok := types.Unalias(name.Type()).(*types.Named); ok && strings.Contains(named.Obj().Pkg().Path(), "/internal/") {
			return named.Obj()
		}
	}
	return nil
}

func (l *listing) addType(name string, object *types.TypeName) {
	t := object.Type()
	if object.IsAlias() && internalType(object) == nil {
		l.line("%v = %v", t, types.Unalias(t))
		return
	}
	var methods []string
	for _, receiver := range []types.Type{t, types.NewPointer(t)} {
		for m := range types.NewMethodSet(receiver).Methods() {
			if m.Obj().Exported() && !slices.Contains(methods, m.Obj().Name()) {
				methods = append(methods, m.Obj().Name())
				l.line("%s.%s %s%s", name, m.Obj().Name(), lo.Ternary(receiver == t, "", "(on a pointer) "), signature(m.Obj()))
			}
		}
	}
	switch under := t.Underlying().(type) {
	case *types.Struct:
		l.line("%v struct", t)
		for f := range under.Fields() {
			if f.Exported() {
				l.line("%s.%s field %v", name, f.Name(), f.Type())
			}
		}
		if types.Comparable(t) {
			l.line("%s is comparable", name)
		}
	case *types.Interface:
		// A new method would break those who implement it.
		l.line("%v interface{%s}", t, lo.Ternary(len(methods) < under.NumMethods(), "sealed", strings.Join(methods, ", ")))
	default:
		l.line("%v %v", t, under)
	}
}

// signature leaves out the names of the parameters.
func signature(fn types.Object) string {
	s := fn.Type().(*types.Signature)
	unnamed := func(list *types.Tuple) *types.Tuple {
		return types.NewTuple(lo.Map(slices.Collect(list.Variables()), func(v *types.Var, _ int) *types.Var { return types.NewParam(0, nil, "", v.Type()) })...)
	}
	text := types.NewSignatureType(nil, nil, nil, unnamed(s.Params()), unnamed(s.Results()), s.Variadic()).String()
	if s.TypeParams().Len() == 0 {
		return text
	}
	params := lo.Map(slices.Collect(s.TypeParams().TypeParams()), func(p *types.TypeParam, _ int) string { return fmt.Sprint(p, " ", p.Constraint()) })
	return "func[" + strings.Join(params, ", ") + "]" + strings.TrimPrefix(text, "func")
}

var qualified = regexp.MustCompile(regexp.QuoteMeta(module) + `/[\w/]+\.\w+`)

func (l *listing) line(format string, args ...any) {
	line := l.public.Replace(qualified.ReplaceAllString(fmt.Sprintf(format, args...), "$0\x00"))
	l.lines = append(l.lines, strings.ReplaceAll(line, module+"/", ""))
}
