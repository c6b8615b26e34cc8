package gen

import (
	"bytes"
	"fmt"
	"go/format"
	"go/token"
	"maps"
	"path"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/samber/lo"
	"golang.org/x/mod/module"
)

// useCode gives each handler a name in fx, so that it needn't know what a constructor takes.
// Its verbs are useFunc and the names of fx, http and fiber.
const useCode = `
// %[1]s adds the handler that a constructor returns.
func %[1]s(name string, constructor any, options ...%[3]s.Option) %[2]s.Option {
	tag := ` + "`name:\"middleware ` + name + `\"`" + `
	use := func(h %[4]s.Handler, r *%[3]s.Router) { r.Use(name, h, options...) }
	return %[2]s.Options(
		%[2]s.Provide(%[2]s.Annotate(constructor, %[2]s.ResultTags(tag))),
		%[2]s.Invoke(%[2]s.Annotate(use, %[2]s.ParamTags(tag))),
	)
}
`

// imports gives each package of the wiring file a name of its own.
type imports struct {
	taken map[string]bool
	names map[string]string // by import path
}

// name returns the first of the choices that is free, else the last with a number.
func (im imports) name(importPath string, choices ...string) string {
	for i := 0; im.names[importPath] == ""; i++ {
		name := choices[min(i, len(choices)-1)]
		if i >= len(choices) {
			name += strconv.Itoa(i - len(choices) + 2)
		}
		if !im.taken[name] && token.IsIdentifier(name) {
			im.taken[name], im.names[importPath] = true, name
		}
	}
	return im.names[importPath]
}

func (im imports) library(name string) string {
	return im.name(map[string]string{
		"fx":    "go.uber.org/fx",
		"fiber": fiberPath,
		"di":    "github.com/tenonfx/tenon/di",
		"http":  "github.com/tenonfx/tenon/http",
	}[name], name)
}

// own names a package under app. A nested one is named after its path, as in adminService, so
// that adding one does not rename another.
func (im imports) own(r root, p part) string {
	words := strings.Split(p.dir, "/")
	if len(words) <= 2 {
		return im.name(r.importPath+"/"+p.dir, p.pkg, Camel("app-"+p.pkg))
	}
	long := Camel(strings.Map(func(r rune) rune {
		return lo.Ternary(unicode.IsLetter(r) || unicode.IsDigit(r), r, '-')
	}, strings.Join(append(words[2:], words[1]), "-")))
	return im.name(r.importPath+"/"+p.dir, long, Camel("app-"+long))
}

func render(r root, parts []part) ([]byte, error) {
	im := imports{taken: r.reserved(), names: map[string]string{}}
	fx := im.library("fx")
	typed := adapters{}
	var body bytes.Buffer
	fmt.Fprintf(&body, "// %s returns what the folders under app declare.\nfunc %[1]s() %s.Option {\nreturn %[2]s.Options(\n", wiringFunc, fx)
	// A line for each function keeps diffs small, and lets a load's error point at it.
	for _, p := range parts {
		if err := module.CheckImportPath(p.dir); err != nil {
			return nil, fmt.Errorf("%s: %s %w: %w; rename the folder", p.at, p.fn, errConvention, err)
		}
		fn := im.own(r, p) + "." + p.fn
		if p.shape != nil {
			fn = typed.name(*p.shape, im.taken) + "(" + fn + ")"
		}
		if lib, call, ok := strings.Cut(p.call, "."); ok {
			fmt.Fprintf(&body, "%s.%s(%s),\n", im.library(lib), call, fn)
			continue
		}
		fmt.Fprintf(&body, "%s(%q, %s", useFunc, p.name, fn)
		for _, option := range p.options {
			fmt.Fprintf(&body, ", %s.%s()", im.library("http"), option)
		}
		body.WriteString("),\n")
	}
	body.WriteString(")\n}\n")
	if slices.ContainsFunc(parts, func(p part) bool { return p.call == useFunc }) {
		fmt.Fprintf(&body, useCode, useFunc, fx, im.library("http"), im.library("fiber"))
	}
	typed.write(&body, im)

	var libraries, own string
	for _, importPath := range slices.Sorted(maps.Keys(im.names)) {
		line := strconv.Quote(importPath) + "\n"
		p, isOwn := lo.Find(parts, func(p part) bool { return r.importPath+"/"+p.dir == importPath })
		if name := im.names[importPath]; name != path.Base(strings.TrimSuffix(importPath, "/v2")) || isOwn && name != p.pkg {
			line = name + " " + line
		}
		if isOwn {
			own += line
		} else {
			libraries += line
		}
	}
	return format.Source(fmt.Appendf(nil, "%s\n\npackage %s\n\nimport (\n%s\n%s)\n\n%s", header, r.name, libraries, own, &body))
}
