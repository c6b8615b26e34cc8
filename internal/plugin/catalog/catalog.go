// Package catalog works out which plugins exist, which of them are on, and their order.
// It builds none of them.
package catalog

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tenonfx/tenon/internal/base/fault"
	"github.com/tenonfx/tenon/internal/config/document"
	"github.com/tenonfx/tenon/internal/config/settings"
)

// Entry is a plugin that the app could load.
type Entry struct {
	Meta // after the files' overrides

	Decl *Decl  // nil with a folder or a kind
	Path string // absolute
	// Program is set if the path is a file. Until describe has run, Decl may be nil.
	Program  *Program
	describe func() error
	// Kind is the plugin that builds it from Spec, if it is a deployment.
	Kind string
	Spec []byte
	// PartOf is the plugin, or main, whose agent part it is.
	PartOf string
	// Off says why it is disabled, and is "" if it is on.
	Off string
	// OutsideEnv is set when Env leaves out the current environment, whatever else Off says.
	OutsideEnv bool
	// Err is why a disabled plugin could not be loaded later.
	Err error
}

// Input is all that a catalog is made from.
type Input struct {
	Dir, Env string
	Decls    []*Decl
	Bundles  []*settings.Files // their plugin files lie below the app's
	// Describe asks a program for its plugin. It may be nil. Those of Running are not asked again.
	Describe func(Program) (*Decl, error)
	Running  map[string]*Entry
	NoFiles  bool
	listing  bool
}

// Build reads the plugin files afresh, and returns every plugin in declaration order.
func Build(in Input) ([]*Entry, error) {
	in.Env = cmp.Or(in.Env, "local")
	if err := settings.CheckEnv(in.Env); err != nil {
		return nil, fault.Mark(ErrInvalid, err)
	}
	decls, err := declare(in.Decls)
	if err != nil {
		return nil, err
	}
	files, err := readFiles(in)
	if err != nil {
		return nil, fault.Mark(ErrInvalid, err)
	}
	var external []string
	for _, name := range files.names {
		if decls.byName[name] == nil && files.rules[name].path != nil {
			external = append(external, name)
		}
	}
	names := slices.Concat(files.arrange(decls.names), files.arrange(external))

	var errs []error
	for _, name := range files.names {
		if r := files.rules[name]; decls.byName[name] == nil && r.path == nil && len(errs) < maxErrors {
			errs = appendError(errs, r.stray(name, decls, names))
		}
	}
	entries := make([]*Entry, len(names))
	for i, name := range names {
		e := resolve(in, name, decls, cmp.Or(files.rules[name], &rule{}))
		entries[i] = e
		if e.Off == "" {
			errs = appendError(errs, e.Err)
		}
	}
	if len(errs) > 0 {
		return nil, errors.Join(errs...)
	}
	return entries, nil
}

// resolve lays what the files say of a plugin over its own metadata.
func resolve(in Input, name string, decls *declared, r *rule) *Entry {
	e := &Entry{}
	var origin string
	if r.path != nil {
		origin, e.Err = e.readPath(in, name, r)
	} else {
		e.Decl = decls.byName[name]
		e.Meta, origin = e.Decl.Meta, e.Decl.At
		e.Err = cmp.Or(e.Decl.check(), r.checkPackage(name, decls))
	}
	if r.path == nil && (r.sha256 != "" || r.memory != 0) {
		e.Err = fault.Mark(ErrInvalid, r.key.Errorf("plugin %q is compiled in, and sha256 and memory are for a program; give it a path, or remove them", name))
	}
	if r.envAt != "" {
		e.Env, origin = r.env, r.envAt
	}
	// A Decl outlives the catalog, so nothing of it may be shared.
	e.Name, e.Env, e.Dependencies = name, slices.Clone(e.Env), addDependencies(e.Dependencies, r.dependencies)
	e.OutsideEnv = len(e.Env) > 0 && !slices.Contains(e.Env, in.Env)
	if r.offAt != "" {
		e.Off = "switched off by " + r.offAt
	} else if e.OutsideEnv {
		e.Off = fmt.Sprintf("its env is [%s]%s, and the environment is %q", strings.Join(e.Env, ", "), fault.Aside(origin), in.Env)
	}
	return e
}

// readPath fills in a plugin from its folder, and returns the place of its env list.
func (e *Entry) readPath(in Input, name string, r *rule) (origin string, err error) {
	written := filepath.FromSlash(r.path.Text)
	e.Path = written
	if !filepath.IsAbs(written) {
		e.Path = filepath.Join(in.Dir, written)
	}
	e.Path, err = filepath.Abs(e.Path)
	if err != nil {
		return "", fault.Mark(ErrInvalid, r.path.Errorf("plugin %q: %w", name, err))
	}
	if info, err := os.Stat(e.Path); err == nil && !info.IsDir() || errors.Is(err, os.ErrNotExist) && r.source != "" && in.listing {
		return "", e.readProgram(in, name, r)
	} else if errors.Is(err, os.ErrNotExist) {
		return "", fault.Mark(ErrMissing, r.path.Errorf(
			"plugin %q: there is no folder %q; path names the folder that holds %s, or a program, from the app's folder", name, e.Path, metaFile))
	} else if r.sha256 != "" || r.memory != 0 {
		return "", fault.Mark(ErrInvalid, r.path.Errorf("plugin %q: sha256 and memory are for a program, and %q is a folder; remove them", name, e.Path))
	}
	label := filepath.ToSlash(filepath.Join(written, metaFile))
	data, unread := document.ReadBytes(os.DirFS(e.Path), metaFile, label)
	meta, root, err := parseMeta(data, label)
	err = cmp.Or(unread, err)
	if err != nil {
		return "", fault.Mark(ErrInvalid, r.path.Errorf("plugin %q: %w", name, err))
	}
	if meta.Name != name {
		return "", fault.Mark(ErrInvalid, r.path.Errorf("the key is %q, but %s names the plugin %q; make them the same",
			name, root.At("name").Where(), meta.Name))
	}
	e.Meta = meta
	return cmp.Or(root.At("env"), root).Where(), nil
}

// addDependencies returns both lists as one. What either requires is required.
func addDependencies(own, added []Dependency) []Dependency {
	var all []Dependency
	index := make(map[string]int, len(own)+len(added))
	for _, d := range slices.Concat(own, added) {
		if i, ok := index[d.Name]; ok {
			all[i].Optional = all[i].Optional && d.Optional
		} else {
			index[d.Name], all = len(all), append(all, d)
		}
	}
	return all
}

// Folders returns the plugins that the files give a path, even those whose folder is missing or bad.
func Folders(in Input) ([]*Entry, error) {
	in.Env, in.listing = cmp.Or(in.Env, "local"), true
	files, err := readFiles(in)
	if err != nil {
		return nil, fault.Mark(ErrInvalid, err)
	}
	var entries []*Entry
	for _, name := range files.names {
		if r := files.rules[name]; r.path != nil {
			entries = append(entries, resolve(in, name, nil, r))
		}
	}
	return entries, nil
}
