package script

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/dop251/goja"

	"github.com/tenonfx/tenon/extend/internal/js"
)

// file returns what errors and the journal call a file of the plugin's.
func (s *script) file(name string) string { return path.Join(filepath.Base(s.dir), name) }

// require returns the exports of the module that spec names, for a file in the folder dir.
func (s *script) require(dir, spec string) (goja.Value, error) {
	// A root refuses what leads out of the folder, through a link too.
	root, err := os.OpenRoot(s.dir)
	if err != nil {
		return nil, fmt.Errorf("require %q: %w", spec, err)
	}
	defer root.Close()
	name, err := resolve(root.FS(), dir, spec)
	if err != nil {
		return nil, fmt.Errorf("require %q: %w", spec, err)
	}
	if module := s.modules[name]; module != nil {
		return module.Get("exports"), nil // unfinished, in a cycle
	}
	source, err := root.ReadFile(name)
	if err != nil {
		return nil, fmt.Errorf("require %q: %w", spec, err)
	}
	module := s.object(map[string]any{"exports": s.rt.NewObject(), "id": s.file(name)})
	s.modules[name] = module
	if err := s.evaluate(module, name, bytes.TrimPrefix(source, []byte("\ufeff"))); err != nil {
		delete(s.modules, name)
		return nil, err
	}
	return module.Get("exports"), nil
}

func (s *script) evaluate(module *goja.Object, name string, source []byte) error {
	file := s.file(name)
	if path.Ext(name) == ".json" {
		if err := json.Unmarshal(source, new(json.RawMessage)); err != nil {
			return fmt.Errorf("%s: %w", file, err)
		}
		return module.Set("exports", s.fromJSON(source))
	}
	if bytes.HasPrefix(source, []byte("#!")) {
		copy(source, "//")
	}
	// The head shares the file's first line, so that line numbers hold.
	wrapped, err := s.vm.Run(file, "(function (exports, require, module, __filename, __dirname) {"+string(source)+"\n})")
	if syntax, ok := err.(*js.Error); ok { //nolint:errorlint // only a syntax error comes as one
		explainSyntax(syntax, source)
	}
	if err != nil {
		return err
	}
	require := func(in goja.FunctionCall) goja.Value {
		exports, err := s.require(path.Dir(name), s.text(in.Argument(0), "require(path)"))
		s.check(err)
		return exports
	}
	exports := module.Get("exports")
	_, err = s.function(wrapped, file)(exports, exports, s.rt.ToValue(require), module, s.rt.ToValue(file), s.rt.ToValue(path.Dir(file)))
	return err
}

var errOutside = errors.New("it is outside the plugin's folder, and require reads only inside")

// resolve finds a module as Node.js does, but without "exports" and built-in modules.
func resolve(files fs.FS, dir, spec string) (string, error) {
	if path.IsAbs(spec) || filepath.VolumeName(spec) != "" {
		return "", errOutside
	}
	first, _, _ := strings.Cut(spec, "/")
	if first == "." || first == ".." {
		if name, err := find(files, path.Join(dir, spec)); !errors.Is(err, fs.ErrNotExist) {
			return name, err
		}
		return "", fmt.Errorf("%w in the plugin's folder", fs.ErrNotExist)
	}
	for ; !strings.HasPrefix(spec, "node:"); dir = path.Dir(dir) {
		if name, err := find(files, path.Join(dir, "node_modules", spec)); !errors.Is(err, fs.ErrNotExist) {
			return name, err
		} else if dir == "." {
			break
		}
	}
	return "", fmt.Errorf(`%w in the plugin's node_modules; scripts have no Node.js modules, and a file of your own starts with "./"`, fs.ErrNotExist)
}

func find(files fs.FS, name string) (string, error) {
	if !fs.ValidPath(name) {
		return "", errOutside
	}
	candidates := []string{name, name + ".js", name + ".json"}
	var manifest struct{ Main string }
	if data, err := fs.ReadFile(files, path.Join(name, "package.json")); err == nil && json.Unmarshal(data, &manifest) == nil && manifest.Main != "" {
		main := path.Join(name, manifest.Main)
		candidates = append(candidates, main, main+".js", path.Join(main, entry))
	}
	for _, candidate := range append(candidates, path.Join(name, entry)) {
		if info, err := fs.Stat(files, candidate); err == nil && info.Mode().IsRegular() {
			return candidate, nil
		} else if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return "", err
		}
	}
	return "", fs.ErrNotExist
}

var moduleStatement = regexp.MustCompile(`^\s*(import|export)\b`)

// explainSyntax rewords the errors that are about the wrapper of a file, or come of it.
func explainSyntax(e *js.Error, source []byte) {
	lines := bytes.Split(bytes.TrimRight(source, "\r\n"), []byte("\n"))
	if e.Line > len(lines) {
		e.Line, e.Message = len(lines), "the file ends too early, or its brackets don't match"
	} else if e.Line > 0 && moduleStatement.Match(lines[e.Line-1]) {
		e.Message += "; scripts are CommonJS, so use require and module.exports"
	}
}
