package script

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/evanw/esbuild/pkg/api"
	"github.com/samber/lo"
)

var errOutside = errors.New("it is outside the plugin's folder, and a script reads only inside")

// resolver finds modules as Node.js does. Its names are real paths from the plugin's folder, with slashes.
type resolver struct {
	dir     string // with no links in it
	context api.BuildContext
	ask     func(string, api.ResolveOptions) api.ResolveResult
}

func newResolver(dir string) (*resolver, error) {
	dir, err := filepath.EvalSymlinks(dir)
	if err != nil {
		return nil, err
	}
	r := &resolver{dir: dir}
	// Not the platform node, which would hide an installed package that has the name of one of Node.js's modules.
	build, failed := api.Context(api.BuildOptions{
		AbsWorkingDir: dir, Bundle: true, Platform: api.PlatformNeutral, Conditions: []string{"node"}, MainFields: []string{"main"},
		ResolveExtensions: []string{".js", ".json", ".ts", ".mjs", ".cjs", ".mts", ".cts"}, TsconfigRaw: "{}", LogLevel: api.LogLevelSilent,
		Plugins: []api.Plugin{{Name: "script", Setup: func(b api.PluginBuild) { r.ask = b.Resolve }}},
	})
	if failed != nil {
		return nil, failed
	}
	r.context = build
	return r, nil
}

// resolve returns the file that spec names for one in the folder from. hidden is set if its package doesn't export it.
func (r *resolver) resolve(from, spec string, imported bool) (name string, hidden bool, _ error) {
	first, _, _ := strings.Cut(spec, "/")
	relative := first == "." || first == ".."
	if path.IsAbs(spec) || filepath.VolumeName(spec) != "" || !fs.ValidPath(path.Join(from, spec)) {
		return "", false, errOutside
	}
	name, err := r.find(from, spec, imported)
	if relative || strings.HasPrefix(spec, "#") || !errors.Is(err, fs.ErrNotExist) {
		return name, false, err
	}
	for dir := from; ; dir = path.Dir(dir) {
		if name, missing := r.find(dir, "./node_modules/"+spec, imported); missing == nil {
			return name, true, nil
		} else if dir == "." {
			return "", false, err
		}
	}
}

func (r *resolver) find(from, spec string, imported bool) (string, error) {
	found := r.ask(spec, api.ResolveOptions{
		ResolveDir: filepath.Join(r.dir, from), Kind: lo.Ternary(imported, api.ResolveJSImportStatement, api.ResolveJSRequireCall),
	})
	if found.Path == "" || found.External || found.Namespace != "file" {
		return "", fmt.Errorf("%w in the plugin's folder", fs.ErrNotExist)
	}
	name, err := filepath.Rel(r.dir, found.Path)
	if err != nil || !filepath.IsLocal(name) {
		return "", errOutside
	}
	return filepath.ToSlash(name), nil
}

func (r *resolver) read(name string) ([]byte, error) {
	// A root refuses what leads out of the folder, should a link have changed since it was resolved.
	root, err := os.OpenRoot(r.dir)
	if err != nil {
		return nil, err
	}
	defer root.Close()
	source, err := root.ReadFile(name)
	return bytes.TrimPrefix(source, []byte("\ufeff")), err
}
