package gen

import (
	"errors"
	"go/ast"
	"go/types"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// constructors picks New and NewXxx.
func constructors(s source) ([]part, error) {
	return s.each(named("New"), []string{"singleton", "transient"}, func(fn *ast.FuncDecl, marks []string) (part, error) {
		switch results := typesOf(fn.Type.Results); {
		case len(marks) > 1:
			return part{}, s.refuse(fn, "it has two lifetimes; keep one")
		case slices.Contains(marks, "singleton") && len(results) > 0:
			return s.part(fn, "fx.Provide"), nil
		case !givesOne(results):
			return part{}, s.refuse(fn, "make it return T or (T, error)")
		}
		p := s.part(fn, "di.PerRequest")
		if p.shape = shapeOf(fn); slices.Contains(marks, "transient") {
			p.call = "di.Transient"
		}
		return p, nil
	})
}

// registrations picks Register and RegisterXxx.
func registrations(s source) ([]part, error) {
	return s.each(named("Register"), nil, func(fn *ast.FuncDecl, _ []string) (part, error) {
		if results := typesOf(fn.Type.Results); len(results) > 1 || len(results) == 1 && !isError(results[0]) {
			return part{}, s.refuse(fn, "make it return nothing or an error")
		}
		return s.part(fn, "fx.Invoke"), nil
	})
}

// each makes a part of every exported function that is wanted and not marked //tenon:ignore.
func (s source) each(want func(*ast.FuncDecl) bool, known []string, build func(*ast.FuncDecl, []string) (part, error)) ([]part, error) {
	var parts []part
	var errs []error
	for _, decl := range s.Decls {
		fn, ok := decl.(*ast.FuncDecl)
		if !ok {
			continue
		}
		marks := marksOf(fn)
		unknown := slices.IndexFunc(marks, func(m string) bool { return !slices.Contains(known, m) })
		switch {
		case slices.Contains(marks, "ignore"):
		case fn.Recv != nil || !fn.Name.IsExported() || !want(fn):
			if len(marks) > 0 {
				errs = append(errs, s.refuse(fn, "it has //tenon:%s, but is not what this folder's convention looks for; rename it", marks[0]))
			}
		case unknown >= 0:
			errs = append(errs, s.refuse(fn, "//tenon:%s is not among this folder's marks (%s); remove that",
				marks[unknown], strings.Join(slices.Concat(known, []string{"ignore"}), ", ")))
		case fn.Type.TypeParams != nil:
			errs = append(errs, s.refuse(fn, "it has type parameters; remove them"))
		default:
			if p, err := build(fn, marks); err != nil {
				errs = append(errs, err)
			} else {
				parts = append(parts, p)
			}
		}
	}
	return parts, errors.Join(errs...)
}

// marksOf returns what follows each "//tenon:" above fn.
func marksOf(fn *ast.FuncDecl) (marks []string) {
	if fn.Doc == nil {
		return nil
	}
	for _, c := range fn.Doc.List {
		// With a space it is no directive to Go, but a guard must not be lost to one.
		if rest, ok := strings.CutPrefix(strings.TrimLeft(c.Text, "/ "), "tenon:"); ok {
			mark, _, _ := strings.Cut(strings.TrimSpace(rest), " ")
			marks = append(marks, mark)
		}
	}
	slices.Sort(marks)
	return slices.Compact(marks)
}

// named matches a first word: "New" is that of NewUser, and not of Newsletter.
func named(word string) func(*ast.FuncDecl) bool {
	return func(fn *ast.FuncDecl) bool {
		rest, ok := strings.CutPrefix(fn.Name.Name, word)
		next, _ := utf8.DecodeRuneInString(rest)
		return ok && !unicode.IsLower(next)
	}
}

func isError(t ast.Expr) bool { return types.ExprString(t) == "error" }

func givesOne(results []ast.Expr) bool {
	return (len(results) == 1 || len(results) == 2 && isError(results[1])) && !isError(results[0])
}
