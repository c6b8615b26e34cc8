package script

import (
	_ "embed"
	"encoding/json"
	"fmt"
	"path"
	"path/filepath"
	"strings"

	"github.com/dop251/goja"
	"github.com/samber/lo"

	"github.com/tenonfx/tenon/plugin"
)

//go:embed import.js
var importSource string

// module is a file that has been required, or is being.
type module struct {
	*goja.Object
	esm bool
}

// file returns what errors and the journal call a file of the plugin's.
func (s *script) file(name string) string { return path.Join(filepath.Base(s.dir), name) }

// require returns the exports of the module that spec names, for the file from. imported is set if that is an ES module.
func (s *script) require(from, spec string, imported bool) (goja.Value, error) {
	m, err := s.module(from, spec, imported)
	if err != nil {
		return nil, err
	} else if !imported {
		return m.Get("exports"), nil // unfinished, in a cycle
	}
	view := s.own(importSource)
	return view(nil, m.Get("exports"), s.rt.ToValue(spec), s.rt.ToValue(m.esm || isTypeScript(from)))
}

func (s *script) module(from, spec string, imported bool) (*module, error) {
	name, hidden, err := s.resolver.resolve(path.Dir(from), spec, imported)
	if err != nil && !strings.HasPrefix(spec, ".") {
		if builtin := s.globals.Module(spec); builtin != nil {
			return &module{Object: s.object(map[string]any{"exports": builtin})}, nil
		}
		err = fmt.Errorf(`%w; install it in the plugin's node_modules. Scripts have no Node.js modules but parts of crypto, buffer, url and util, `+
			`and a file of your own starts with "./"`, err)
	}
	if hidden {
		err = s.Self.Report(plugin.Finding{
			Code: "package-exports", Subject: spec, At: s.place(), Fix: "use a path that its package.json has under exports",
			Text: fmt.Sprintf("%s requires %q, which its package doesn't export. Node.js would refuse that", s.file(from), spec),
		})
	}
	if m := s.modules[name]; m != nil && err == nil {
		return m, nil
	}
	var source []byte
	if err == nil {
		source, err = s.resolver.read(name)
	}
	if err != nil {
		return nil, fmt.Errorf("%s %q: %w", lo.Ternary(imported, "import", "require"), spec, err)
	}
	m := &module{Object: s.object(map[string]any{"exports": s.rt.NewObject(), "id": s.file(name)})}
	s.modules[name] = m
	if err := s.evaluate(m, name, source); err != nil {
		delete(s.modules, name)
		return nil, err
	}
	return m, nil
}

func (s *script) evaluate(m *module, name string, source []byte) error {
	file := s.file(name)
	if path.Ext(name) == ".json" {
		if err := json.Unmarshal(source, new(json.RawMessage)); err != nil {
			return fmt.Errorf("%s: %w", file, err)
		}
		return m.Set("exports", s.fromJSON(source))
	}
	c, err := s.compile(name, source)
	if err != nil {
		return err
	}
	m.esm = c.esm
	require := func(in goja.FunctionCall) goja.Value {
		exports, err := s.require(name, s.text(in.Argument(0), "require(path)"), c.esm)
		s.check(err)
		return exports
	}
	exports := m.Get("exports")
	meta := s.object(map[string]any{"url": "file:///" + file, "filename": file, "dirname": path.Dir(file)})
	_, err = s.function(c.fn, file)(exports, exports, s.rt.ToValue(require), m.Object, meta.Get("filename"), meta.Get("dirname"), meta)
	return err
}
