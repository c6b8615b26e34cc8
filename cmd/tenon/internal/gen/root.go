package gen

import (
	"errors"
	"fmt"
	"go/ast"
	"go/token"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"

	"golang.org/x/mod/modfile"
)

// The functions that the wiring file declares.
const (
	wiringFunc = "wiring"
	useFunc    = "wireMiddleware"
)

// root is the package that the wiring file belongs to.
type root struct {
	name, importPath string
	declared         map[string]bool // an import may not have one of these names
}

func readRoot(dir string) (root, error) {
	if info, err := os.Stat(filepath.Join(dir, "app")); err != nil || !info.IsDir() {
		return root{}, fmt.Errorf("%s: %w: it has no folder app; name the right one, or make one with tenon new", dir, errNoApp)
	}
	importPath, err := importPathOf(dir)
	if err != nil {
		return root{}, err
	}
	fset := token.NewFileSet()
	files, err := parseDir(fset, dir, File)
	if err != nil {
		return root{}, err
	}
	if len(files) == 0 {
		return root{}, fmt.Errorf("%s: %w: it has no Go file; add one that uses %s()", dir, errNoApp, wiringFunc)
	}
	r := root{name: files[0].Name.Name, importPath: importPath, declared: map[string]bool{}}
	for _, f := range files {
		for _, id := range declarations(f) {
			if slices.Contains([]string{wiringFunc, useFunc}, id.Name) {
				return root{}, fmt.Errorf("%s: %w: %s declares %s too; rename this one", place(fset, id), errClash, File, id.Name)
			}
			r.declared[id.Name] = true
		}
	}
	return r, nil
}

// reserved returns the names that the wiring file can't give to an import.
func (r root) reserved() map[string]bool {
	names := maps.Clone(r.declared)
	for _, name := range []string{wiringFunc, useFunc, "init", "main", "any", "string", "error", "nil"} {
		names[name] = true
	}
	return names
}

func declarations(f *ast.File) (names []*ast.Ident) {
	for _, decl := range f.Decls {
		switch decl := decl.(type) {
		case *ast.FuncDecl:
			if decl.Recv == nil {
				names = append(names, decl.Name)
			}
		case *ast.GenDecl:
			for _, spec := range decl.Specs {
				switch spec := spec.(type) {
				case *ast.TypeSpec:
					names = append(names, spec.Name)
				case *ast.ValueSpec:
					names = append(names, spec.Names...)
				}
			}
		}
	}
	return names
}

// importPathOf looks upwards, since a plugin may be a folder of a larger module.
func importPathOf(dir string) (string, error) {
	at, err := filepath.Abs(dir)
	if err != nil {
		return "", err
	}
	for below := ""; ; at, below = filepath.Dir(at), path.Join(filepath.Base(at), below) {
		name := filepath.Join(at, "go.mod")
		data, err := os.ReadFile(name)
		switch module := modfile.ModulePath(data); {
		case module != "":
			return path.Join(module, below), nil
		case err == nil:
			return "", fmt.Errorf("%s:1: %w: add a module line", name, errNoApp)
		case !errors.Is(err, fs.ErrNotExist):
			return "", err
		case filepath.Dir(at) == at:
			return "", fmt.Errorf("%s: %w: there is no go.mod in or above it; run go mod init", dir, errNoApp)
		}
	}
}
