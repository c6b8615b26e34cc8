package gen

import (
	"go/ast"
	"go/types"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

const fiberPath = "github.com/gofiber/fiber/v2"

// middleware picks the functions that return a fiber.Handler.
func middleware(s source) ([]part, error) {
	parts, err := s.each(s.makesHandler, []string{"guard", "ondemand"}, func(fn *ast.FuncDecl, marks []string) (part, error) {
		if !givesOne(typesOf(fn.Type.Results)) {
			return part{}, s.refuse(fn, "make it return fiber.Handler or (fiber.Handler, error)")
		}
		p := s.part(fn, useFunc)
		p.name = s.middlewareName()
		if slices.Contains(strings.Split(p.name, "."), "") {
			return part{}, s.refuse(fn, "its path gives the name %q, which has an empty part; rename the file", p.name)
		}
		if slices.Contains(marks, "guard") {
			p.options = append(p.options, "Guard")
		}
		if slices.Contains(marks, "ondemand") {
			p.options = append(p.options, "OnDemand")
		}
		return p, nil
	})
	if len(parts) > 0 || err != nil {
		return parts, err
	}
	// A near miss is an error: a check that is silently left out would leave routes open.
	_, err = s.each(func(fn *ast.FuncDecl) bool { return named("New")(fn) || s.isHandler(fn.Type) }, nil,
		func(fn *ast.FuncDecl, _ []string) (part, error) {
			return part{}, s.refuse(fn, "make it return a fiber.Handler")
		})
	return nil, err
}

func (s source) middlewareName() string {
	file := strings.TrimSuffix(filepath.Base(s.fset.File(s.Pos()).Name()), ".go")
	words := strings.Split(strings.TrimPrefix(path.Join(s.dir, file), "app/middleware/"), "/")
	for i, word := range words {
		words[i] = Camel(word)
	}
	return strings.Join(words, ".")
}

// Camel turns the name of a file or a folder into one for config: foo-bar and foo_bar are fooBar.
func Camel(name string) string {
	var b strings.Builder
	change := unicode.ToLower
	for word := range strings.FieldsFuncSeq(name, func(r rune) bool { return r == '-' || r == '_' || r == ' ' }) {
		first, size := utf8.DecodeRuneInString(word)
		b.WriteString(string(change(first)) + word[size:])
		change = unicode.ToUpper
	}
	return b.String()
}

func (s source) makesHandler(fn *ast.FuncDecl) bool {
	results := typesOf(fn.Type.Results)
	return len(results) > 0 && s.isHandler(results[0])
}

func (s source) isHandler(t ast.Expr) bool {
	fn, ok := t.(*ast.FuncType)
	if !ok {
		return types.ExprString(t) == s.fiber("Handler")
	}
	params, results := typesOf(fn.Params), typesOf(fn.Results)
	return len(params) == 1 && types.ExprString(params[0]) == "*"+s.fiber("Ctx") && len(results) == 1 && isError(results[0])
}

// fiber spells one of Fiber's names as this file would.
func (s source) fiber(name string) string {
	for _, spec := range s.Imports {
		if p, _ := strconv.Unquote(spec.Path.Value); p == fiberPath && spec.Name != nil {
			return strings.TrimPrefix(spec.Name.Name+"."+name, "..")
		}
	}
	return "fiber." + name
}
