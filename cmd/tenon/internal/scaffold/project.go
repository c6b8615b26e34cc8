package scaffold

import (
	"bytes"
	"cmp"
	"embed"
	"fmt"
	"go/build"
	"go/format"
	"go/token"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"text/template"

	"github.com/samber/lo"
	"golang.org/x/mod/module"

	"github.com/tenonfx/tenon/cmd/tenon/internal/cli"
	"github.com/tenonfx/tenon/cmd/tenon/internal/gen"
	"github.com/tenonfx/tenon/internal/plugin/catalog"
)

// A project gets template/common, and template/app or template/plugin.
//
//go:embed all:template
var templates embed.FS

// project is what the templates are given.
type project struct {
	Plugin                bool
	Name, Module, Package string
	// Own is "" in an app and "fooBar/" in a plugin, whose routes, views, files and middleware
	// share their names with the app's. It is also the folder OWN in a template's path.
	Own string
}

func (p project) kind() string { return lo.Ternary(p.Plugin, "plugin", "app") }

// Key is the config section.
func (p project) Key() string { return lo.Ternary(p.Plugin, p.Name, "greeting") }

func describe(dir string, o options) (project, error) {
	if dir == "" {
		return project{}, cli.Usagef("DIR is empty; name a folder")
	}
	abs, err := filepath.Abs(dir)
	if err != nil {
		return project{}, err
	}
	base := filepath.Base(abs)
	p := project{Plugin: o.plugin, Name: base, Module: cmp.Or(o.module, base), Package: "main"}
	if err := module.CheckImportPath(p.Module); err != nil {
		return p, cli.Usagef("%w; give the module a path with --module, such as example.com/shop", err)
	}
	if reserved(p.Module) {
		return p, cli.Usagef("the module path %q belongs to Go or to Tenon; give another with --module, such as example.com/shop", p.Module)
	}
	if !o.plugin {
		return p, nil
	}
	p.Name = gen.Camel(strings.ReplaceAll(strings.TrimPrefix(base, "tenon-"), ".", "-"))
	p.Package, p.Own = strings.ToLower(p.Name), p.Name+"/"
	if err := (catalog.Meta{Name: p.Name}).Validate(); err != nil {
		return p, cli.Usagef("the folder %q names the plugin: %w", base, err)
	}
	if !token.IsIdentifier(p.Package) || slices.Contains([]string{"main", "init", "internal", "testdata", "vendor"}, p.Package) {
		return p, cli.Usagef("the folder %q gives the package name %q, which Go does not allow here; choose another", base, p.Package)
	}
	if slices.Contains([]string{"static", "view", "schedule", "host", "http", "journal", "log"}, p.Name) {
		return p, cli.Usagef("the folder %q gives the name %q, which is a plugin or a config section that the new one uses; choose another", base, p.Name)
	}
	return p, nil
}

// reserved reports whether the go command would take the path for something else.
func reserved(path string) bool {
	if slices.Contains([]string{tenon, "all", "cmd", "go", "main", "std", "tool", "toolchain", "work"}, path) {
		return true
	}
	sources, _ := fs.Glob(os.DirFS(build.Default.GOROOT), "src/"+path+"/*.go")
	return len(sources) > 0
}

// render returns the files by their paths, which have slashes.
func (p project) render() (map[string][]byte, error) {
	files := map[string][]byte{}
	for _, set := range []string{"template/common", "template/" + p.kind()} {
		err := fs.WalkDir(templates, set, func(from string, e fs.DirEntry, err error) error {
			if err != nil || e.IsDir() {
				return err
			}
			name := strings.Replace(strings.TrimSuffix(from[len(set)+1:], ".tmpl"), "OWN/", p.Own, 1)
			if files[name], err = p.execute(from); err != nil {
				return fmt.Errorf("make %s: %w", name, err)
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return files, nil
}

func (p project) execute(from string) ([]byte, error) {
	// The views have {{ }} of their own.
	t, err := template.New(filepath.Base(from)).Delims("[[", "]]").ParseFS(templates, from)
	if err != nil {
		return nil, err
	}
	var out bytes.Buffer
	if err := t.Execute(&out, p); err != nil {
		return nil, err
	}
	if strings.HasSuffix(from, ".go.tmpl") {
		return format.Source(out.Bytes())
	}
	return out.Bytes(), nil
}
