// Package docs_test holds the manual to the code.
package docs_test

import (
	"errors"
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"maps"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/samber/lo"

	tu "github.com/tenonfx/tenon/internal/testutil"
)

// A snippet that begins with a file's name is that whole file, and is checked with the others of its
// page and folder. Any other is checked alone, with the imports and the names of testdata/context.go.

var (
	goBlock   = regexp.MustCompile("(?ms)^```go\n(.*?)^```")
	wholeFile = regexp.MustCompile(`^// (\S+\.go)\npackage `)
	function  = regexp.MustCompile(`(?m)^func (?:.*\}$|(?s:.*?)^\}$)`)
	lastComma = regexp.MustCompile(`(?m)^((?:[\w}].*)?\)),( +//.*)?$`)
)

func pages(t *testing.T) map[string]string {
	names := slices.Concat([]string{"../README.md", "../CONTRIBUTING.md", "../SECURITY.md"}, lo.Must(filepath.Glob("*.md")), lo.Must(filepath.Glob("../examples/*/README.md")))
	return lo.SliceToMap(names, func(name string) (string, string) {
		data, err := os.ReadFile(name)
		tu.OK(t, err)
		return name, strings.ReplaceAll(string(data), "\r\n", "\n")
	})
}

type checker struct {
	files    *token.FileSet
	context  *ast.File
	imports  string
	importer types.Importer
}

func newChecker(t *testing.T) *checker {
	c := &checker{files: token.NewFileSet()}
	c.context = lo.Must(parser.ParseFile(c.files, "testdata/context.go", nil, 0))
	var paths []string
	for _, spec := range c.context.Imports {
		c.imports += fmt.Sprintf("import %s %s;", lo.FromPtr(spec.Name).Name, spec.Path.Value)
		paths = append(paths, strings.Trim(spec.Path.Value, `"`))
	}
	c.importer, _ = exportData(t, c.files, paths...)
	return c
}

// exportData compiles packages, and returns an importer of them and their dependencies, with the paths of all.
func exportData(t *testing.T, files *token.FileSet, patterns ...string) (types.Importer, []string) {
	list := exec.CommandContext(t.Context(), "go", append([]string{"list", "-export", "-deps", "-f", "{{.ImportPath}}={{.Export}}"}, patterns...)...)
	list.Stderr = t.Output()
	out, err := list.Output()
	tu.OK(t, err)
	built := lo.SliceToMap(strings.Split(string(out), "\n"), func(line string) (path, file string) {
		path, file, _ = strings.Cut(line, "=")
		return path, file
	})
	return importer.ForCompiler(files, "gc", func(path string) (io.ReadCloser, error) { return os.Open(built[path]) }), slices.Sorted(maps.Keys(built))
}

// check returns what the compiler would refuse. A fragment may leave names unused.
func (c *checker) check(fragment bool, sources ...string) error {
	var files []*ast.File
	for _, source := range sources {
		file, err := parser.ParseFile(c.files, "snippet", source, 0)
		if err != nil {
			return err
		}
		files = append(files, file)
	}
	if fragment {
		context := *c.context
		context.Decls = lo.Reject(context.Decls, func(d ast.Decl, _ int) bool {
			return slices.ContainsFunc(files[0].Decls, func(own ast.Decl) bool { return funcName(d) != "" && funcName(own) == funcName(d) })
		})
		files = append(files, &context)
	}
	var errs []error
	config := types.Config{Importer: c.importer, Error: func(err error) {
		if !fragment || !strings.Contains(err.Error(), "and not used") {
			errs = append(errs, err)
		}
	}}
	_, _ = config.Check("snippet", c.files, files, nil) // Error has them all
	return errors.Join(errs...)
}

func funcName(d ast.Decl) string {
	if fn, ok := d.(*ast.FuncDecl); ok {
		return fn.Name.Name
	}
	return ""
}

// fragment checks functions, statements, and options that end in a comma.
func (c *checker) fragment(code string) error {
	body := lastComma.ReplaceAllString(function.ReplaceAllString(code, ""), "$1")
	return c.check(true, fmt.Sprintf("package snippet;%s\n%s\nfunc _() {\n%s\n}", c.imports, strings.Join(function.FindAllString(code, -1), "\n"), body))
}

func TestSnippetsCompile(t *testing.T) {
	c, count := newChecker(t), 0
	for name, text := range pages(t) {
		folders := map[string][]string{}
		for _, at := range goBlock.FindAllStringSubmatchIndex(text, -1) {
			code := text[at[2]:at[3]]
			count++
			if file := wholeFile.FindStringSubmatch(code); file != nil {
				folders[path.Dir(file[1])] = append(folders[path.Dir(file[1])], code)
			} else if err := c.fragment(code); err != nil {
				t.Errorf("%s:%d: %v", name, 1+strings.Count(text[:at[0]], "\n"), err)
			}
		}
		for _, files := range folders {
			if err := c.check(false, files...); err != nil {
				t.Errorf("%s: %v", name, err)
			}
		}
	}
	if count < 40 {
		t.Errorf("found only %d snippets", count)
	}
	tu.Fails(t, c.fragment(`Placed.Emit(ctx, list, "tea")`), nil, "cannot use")
	tu.Fails(t, c.fragment("func main() { app.Run() }"), nil, "undefined: app.Run")
}
