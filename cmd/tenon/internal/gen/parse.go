package gen

import (
	"errors"
	"fmt"
	"go/ast"
	"go/build"
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// parseDir parses the files that go build would compile, in the order of their names.
func parseDir(fset *token.FileSet, dir string, except ...string) ([]*ast.File, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	ctx := buildContext()
	var files []*ast.File
	var errs []error
	for _, e := range entries {
		name := e.Name()
		if e.IsDir() || !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") || slices.Contains(except, name) {
			continue
		}
		match, matchErr := ctx.MatchFile(dir, name)
		if matchErr == nil && !match {
			continue
		}
		name = filepath.Join(dir, name)
		f, err := parser.ParseFile(fset, name, nil, parser.ParseComments|parser.SkipObjectResolution)
		switch {
		case err != nil: // before matchErr, which has no line
			errs = append(errs, err)
		case matchErr != nil:
			errs = append(errs, fmt.Errorf("%s: %w", dir, matchErr))
		case len(files) > 0 && f.Name.Name != files[0].Name.Name:
			errs = append(errs, fmt.Errorf("%s: %w: this is package %s, and %s is package %s; a folder holds one",
				place(fset, f.Name), errClash, f.Name, place(fset, files[0].Name), files[0].Name))
		default:
			files = append(files, f)
		}
	}
	return files, errors.Join(errs...)
}

// buildContext adds the tags of GOFLAGS, which go/build does not read.
func buildContext() build.Context {
	ctx := build.Default
	for flag := range strings.FieldsSeq(os.Getenv("GOFLAGS")) {
		if tags, ok := strings.CutPrefix(strings.TrimLeft(flag, "-"), "tags="); ok {
			ctx.BuildTags = strings.Split(tags, ",")
		}
	}
	return ctx
}

func place(fset *token.FileSet, n ast.Node) string {
	p := fset.PositionFor(n.Pos(), false)
	return fmt.Sprintf("%s:%d", p.Filename, p.Line)
}

// typesOf lists a type for each parameter or result.
func typesOf(list *ast.FieldList) (types []ast.Expr) {
	if list == nil {
		return nil
	}
	for _, field := range list.List {
		for range max(1, len(field.Names)) {
			types = append(types, field.Type)
		}
	}
	return types
}
