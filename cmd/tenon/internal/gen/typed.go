package gen

import (
	"cmp"
	"fmt"
	"go/ast"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/samber/lo"
)

// A shape is all that the wiring file knows of a constructor's signature. The compiler infers the
// types, so the file needn't import them, and they may be unexported.
type shape struct {
	params int
	fails  bool // it returns an error too
}

// shapeOf returns nil for a variadic constructor, which is left to reflection.
func shapeOf(fn *ast.FuncDecl) *shape {
	params := typesOf(fn.Type.Params)
	if _, variadic := lo.LastOrEmpty(params).(*ast.Ellipsis); variadic {
		return nil
	}
	return &shape{params: len(params), fails: len(typesOf(fn.Type.Results)) == 2}
}

// adapters names the generic functions that give constructors to di.Typed, one for each shape.
type adapters map[shape]string

func (a adapters) name(s shape, taken map[string]bool) string {
	if a[s] == "" {
		name := fmt.Sprintf("typed%d%s", s.params, lo.Ternary(s.fails, "Err", ""))
		for taken[name] {
			name += "_"
		}
		a[s], taken[name] = name, true
	}
	return a[s]
}

func (a adapters) write(w io.Writer, im imports) {
	if len(a) > 0 {
		fmt.Fprint(w, "\n// The typed functions have constructors called without reflection. Each is for a number of parameters.\n")
	}
	byShape := func(x, y shape) int { return cmp.Or(cmp.Compare(x.params, y.params), cmp.Compare(a[x], a[y])) }
	for _, s := range slices.SortedFunc(maps.Keys(a), byShape) {
		s.write(w, a[s], im.library("di"))
	}
}

func (s shape) write(w io.Writer, name, di string) {
	types := lo.Times(s.params, func(i int) string { return fmt.Sprintf("P%d", i) })
	args := lo.Times(s.params, func(i int) string { return fmt.Sprintf("%s.Arg[P%d](a, %[2]d)", di, i) })
	result, noError := "T", ", nil"
	if s.fails {
		result, noError = "(T, error)", ""
	}
	fmt.Fprintf(w, "\nfunc %s[%s any](f func(%s) %s) any {\n", name, strings.Join(append(types, "T"), ", "), strings.Join(types, ", "), result)
	fmt.Fprintf(w, "return %s.Typed(f, func(a %[1]s.Args) (T, error) {\nreturn f(%s)%s\n})\n}\n", di, strings.Join(args, ", "), noError)
}
