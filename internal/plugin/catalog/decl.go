package catalog

import (
	"errors"
	"fmt"
	"slices"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/internal/base/fault"
)

// Decl is a compiled-in plugin.
type Decl struct {
	Meta

	Package, At string // its import path, and the file:line that declares it
	Options     []fx.Option
	Payloads    []any // the directives among them
	Err         error // its meta.json was bad
	Replaces    bool  // it takes the place of the other plugin of its name
}

func (d *Decl) check() error {
	err := d.Err
	if err == nil {
		err = d.Validate()
	}
	if err != nil && d.At != "" {
		err = fmt.Errorf("the plugin declared at %s: %w", d.At, err)
	}
	return fault.Mark(ErrInvalid, err)
}

// declared is the compiled-in plugins, one for each name.
type declared struct {
	names  []string
	byName map[string]*Decl
	// original is the one that a file's `package` means, even when another has replaced it.
	original map[string]*Decl
}

func declare(decls []*Decl) (*declared, error) {
	all := &declared{original: map[string]*Decl{}}
	replacements := map[string]*Decl{}
	decls = lo.Uniq(lo.Compact(decls))
	var errs []error
	for _, d := range decls {
		group := all.original
		if d.Replaces {
			group = replacements
		}
		switch first := group[d.Name]; {
		case checkName(d.Name) != nil: // no file could switch it off
			errs = appendError(errs, d.check())
		case first != nil:
			errs = appendError(errs, fault.Mark(ErrDuplicate, fmt.Errorf(
				"two plugins are named %q: one at %s and one at %s; rename or remove one of them", d.Name, first.At, d.At)))
		default:
			group[d.Name] = d
		}
	}
	decls = slices.DeleteFunc(decls, func(d *Decl) bool { return d.Replaces && all.original[d.Name] != nil })
	all.names = lo.Map(decls, func(d *Decl, _ int) string { return d.Name })
	all.byName = lo.Assign(all.original, replacements)
	return all, errors.Join(errs...)
}

// inPackage returns the names of the plugins that a package declares.
func (d *declared) inPackage(pkg string) []string {
	return lo.Filter(d.names, func(name string, _ int) bool { return d.isIn(name, pkg) })
}

func (d *declared) isIn(name, pkg string) bool {
	original := d.original[name]
	return d.byName[name].Package == pkg || original != nil && original.Package == pkg
}
