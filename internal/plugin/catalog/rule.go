package catalog

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/tenonfx/tenon/internal/base/fault"
	"github.com/tenonfx/tenon/internal/base/suggest"
	"github.com/tenonfx/tenon/internal/config/document"
)

// rule is what the files say of one name, with later files over earlier ones.
type rule struct {
	key          *document.Node // the last mention
	offAt        string         // where it is switched off; "" if it is not
	pkg, path    *document.Node
	env          []string
	envAt        string // "" if env is not overridden
	dependencies []Dependency

	sha256, source string // of a program
	memory         uint64
}

func (r *rule) add(name string, n *document.Node) error {
	r.key = n
	if err := checkName(name); err != nil {
		return n.Errorf("%w", err)
	}
	if n.Kind != document.Map {
		if n.Kind != document.Scalar {
			return n.Errorf("%s: want true, false or a map of enable, package, path, env and dependencies, got %s", name, n.Kind)
		}
		err := r.enable(name, n)
		if err != nil && strings.ContainsAny(n.Text, `/\`) {
			err = fmt.Errorf("%w; for a folder, write {path: %s}", err, n.Text)
		}
		return err
	}
	var shape struct {
		Enable            any
		Package, Path     string
		Source, Memory    string
		Sum               string `config:"sha256"`
		Env, Dependencies any
	}
	if err := n.DecodeAt(name, &shape); err != nil {
		return err
	}
	for _, key := range n.Keys {
		// Taking a forgotten value for an empty one could switch a plugin on.
		if child := n.Fields[key]; child.Kind == document.Null && key != "dependencies" {
			return child.Errorf("%s.%s has no value; give it one, or remove the key", name, key)
		}
	}
	r.pkg, r.path = override(r.pkg, n.At("package")), override(r.path, n.At("path"))
	added, depErr := readDependencies(n.At("dependencies"))
	r.dependencies = append(r.dependencies, added...)
	var envErr error
	if env := n.At("env"); env != nil {
		r.envAt = env.Where()
		r.env, envErr = readEnv(env)
	}
	return errors.Join(r.enable(name+".enable", n.At("enable")), envErr, depErr, r.addProgram(name, n))
}

// override lets an empty string take back what an earlier file set.
func override(old, n *document.Node) *document.Node {
	if n != nil && n.Text == "" {
		return nil
	}
	return cmp.Or(n, old)
}

func (r *rule) enable(key string, n *document.Node) error {
	if n == nil {
		return nil
	}
	var on bool
	err := n.DecodeAt(key, &on)
	r.offAt = n.Where()
	if on {
		r.offAt = ""
	}
	return err
}

// checkPackage holds a compiled-in plugin to the package that the files expect.
func (r *rule) checkPackage(name string, decls *declared) error {
	if r.pkg == nil || decls.isIn(name, r.pkg.Text) {
		return nil
	}
	d := decls.byName[name]
	return fault.Mark(ErrInvalid, r.pkg.Errorf("plugin %q: package is %q, but the plugin that is compiled in comes from %q%s; correct or remove package",
		name, r.pkg.Text, d.Package, fault.Aside(d.At)))
}

// stray judges a key that is not compiled in and has no path. One file may serve several builds, so
// it may switch off what is not there, unless that looks like a slip which leaves a plugin on.
func (r *rule) stray(name string, decls *declared, known []string) error {
	if r.pkg != nil {
		if names := decls.inPackage(r.pkg.Text); len(names) > 0 {
			return fault.Mark(ErrInvalid, r.key.Errorf(`the key is %q, but package %q names its plugin "%s"; make them the same`,
				name, r.pkg.Text, strings.Join(names, `" or "`)))
		}
	}
	hint := suggest.Hint(name, known)
	switch {
	case r.offAt != "" && hint == "":
		return nil
	case r.offAt != "":
		return fault.Mark(ErrMissing, r.key.Errorf("there is no plugin %q to switch off%s", name, hint))
	case r.pkg != nil && hint == "":
		return fault.Mark(ErrMissing, r.pkg.Errorf("plugin %q: package %q is not compiled in; import it and pass its plugin to fx.New", name, r.pkg.Text))
	}
	return fault.Mark(ErrMissing, r.key.Errorf("plugin %q is not compiled in and has no path%s",
		name, cmp.Or(hint, "; pass it to fx.New, or give it a path")))
}
