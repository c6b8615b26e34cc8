package gen

import (
	"errors"
	"fmt"
	"go/ast"
	"go/token"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// A part is a function that the wiring file names.
type part struct {
	dir, pkg, fn string // dir has slashes, and begins with "app"
	at           string
	call         string   // what it is given to, such as "di.PerRequest"
	shape        *shape   // nil unless it is given through di.Typed
	name         string   // a middleware's
	options      []string // a middleware's, such as "Guard"
}

// source is a file, and where it is.
type source struct {
	*ast.File
	fset *token.FileSet
	dir  string
}

// A folder under app, with the rule that picks the parts of each of its files.
type folder struct {
	name string
	rule func(source) ([]part, error)
}

// scan returns the parts in the order in which they are wired.
func scan(dir string) ([]part, error) {
	var parts []part
	var errs []error
	for _, f := range []folder{
		{"app/proxy", constructors},
		{"app/service", constructors},
		{"app/controller", constructors},
		{"app/extend", registrations},
		{"app/middleware", middleware},
		{"app", registrations},
		{"app/schedule", registrations},
	} {
		found, err := f.scan(dir, f.name)
		parts, errs = append(parts, found...), append(errs, err)
	}
	named := map[string]part{}
	for _, p := range parts {
		if first, ok := named[p.name]; ok && p.name != "" {
			errs = append(errs, fmt.Errorf("%s: %w: %s and %s (%s) are both the middleware %q; "+
				"a file's path is the name, so move one to a file with another", p.at, errClash, p.fn, first.fn, first.at, p.name))
		}
		named[p.name] = p
	}
	return parts, errors.Join(errs...)
}

// scan reads the package in dir, and then those below it.
func (f folder) scan(root, dir string) ([]part, error) {
	full := filepath.Join(root, filepath.FromSlash(dir))
	entries, err := os.ReadDir(full)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	if _, err := os.Stat(filepath.Join(full, "go.mod")); err == nil {
		return nil, nil // another module
	}
	fset := token.NewFileSet()
	files, err := parseDir(fset, full)
	errs := []error{err}
	var parts []part
	for _, file := range files {
		if file.Name.Name != "main" {
			found, err := f.rule(source{file, fset, dir})
			parts, errs = append(parts, found...), append(errs, err)
		}
	}
	for _, e := range entries {
		if f.name != "app" && e.IsDir() && importable(e.Name()) {
			found, err := f.scan(root, dir+"/"+e.Name())
			parts, errs = append(parts, found...), append(errs, err)
		}
	}
	return parts, errors.Join(errs...)
}

func importable(name string) bool {
	return !strings.HasPrefix(name, ".") && !strings.HasPrefix(name, "_") &&
		name != "testdata" && name != "vendor" && name != "internal"
}

func (s source) part(fn *ast.FuncDecl, call string) part {
	return part{dir: s.dir, pkg: s.Name.Name, fn: fn.Name.Name, at: place(s.fset, fn), call: call}
}

func (s source) refuse(fn *ast.FuncDecl, format string, args ...any) error {
	return fmt.Errorf("%s: %s %w: %s, or mark it //tenon:ignore", place(s.fset, fn), fn.Name, errConvention, fmt.Sprintf(format, args...))
}
